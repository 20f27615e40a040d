# Deployments for a process work pool. Set the path of the settings file, then:
#
#   prefect worker start --pool nowflow --type process
#   prefect deploy --all --prefect-file prefect.yaml
#
# Set DO_NOT_TRACK=1 for these two commands, which are Prefect's own and would otherwise report their use.
# The worker's environment needs nowflow installed, and must reach the source and the folder of releases.

name: nowflow

# The flows come from the installed package, so there is no code to fetch.
pull: []

definitions:
  # Workers start runs in a temporary folder, so this path is absolute. Give the file the schedules' time zone too.
  parameters: &parameters
    settings: /srv/nowflow/nowflow.toml
  work_pool: &work_pool
    name: nowflow
    job_variables:
      env:
        DO_NOT_TRACK: "1"

deployments:
  - name: dengue
    entrypoint: nowflow.flows.weekly_flow
    parameters: *parameters
    work_pool: *work_pool
    schedules:
      - cron: "0 6 * * 1"
        timezone: America/Sao_Paulo

  - name: dengue
    entrypoint: nowflow.flows.backfill_flow
    parameters: *parameters
    work_pool: *work_pool

  - name: dengue
    entrypoint: nowflow.flows.evaluation_flow
    parameters: *parameters
    work_pool: *work_pool
    schedules:
      - cron: "0 12 * * 1"
        timezone: America/Sao_Paulo
