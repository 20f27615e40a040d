"""The installed command, in processes of its own."""

import os
import re
import socket
from collections import Counter
from contextlib import suppress
from datetime import date, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import httpx
import pandas as pd
import psutil
import pytest
from ministry_stand_in import PLACES, Ministry
from prefect.settings import get_current_settings

from nowflow import deployments
from nowflow.cli.main import main
from nowflow.flows import backfill_flow
from nowflow.models import simulate_line_list
from nowflow.schemas.calendar import last_complete_week_end
from nowflow.sources.ministry.years import epidemiological_year
from nowflow.storage import list_releases, read_manifest

# The processes share that server's database, which spares each of them its creation.
pytestmark = [pytest.mark.services, pytest.mark.usefixtures("prefect_server")]

WEEK = timedelta(weeks=1)


def have_ended(processes):
    def has_ended(process):
        with suppress(psutil.NoSuchProcess):
            return process.status() == psutil.STATUS_ZOMBIE
        return True

    return all(map(has_ended, processes))


def free_ports():
    """The first of two."""
    while True:
        with suppress(OSError), socket.create_server(("127.0.0.1", 0)) as first:
            port = first.getsockname()[1]
            with socket.create_server(("127.0.0.1", port + 1)):
                return port


def test_a_killed_backfill_leaves_no_process_and_is_resumed(quick, source, tmp_path, eventually, started):
    settings, log = quick(from_=date(2025, 6, 7), to=date(2025, 6, 28)), tmp_path / "log"
    flags = "--from 2025-06-07 --to 2025-06-28 --model chain_ladder --no-fatality --max-delay 4 --window 12 --draws 100"
    with started(log, "nowflow", "backfill", source, "--out", settings.out, *flags.split()) as process:
        assert eventually(lambda: list_releases(settings.out) or process.poll() is not None)
        assert process.poll() is None, log.read_text()
        children = process.children(recursive=True)
        process.kill()
        process.wait()
        assert children
        assert eventually(lambda: have_ended(children))
    finished = list_releases(settings.out)

    outcomes = backfill_flow(settings)

    assert 0 < len(finished) < len(outcomes)
    assert [as_of for as_of, outcome in outcomes.items() if outcome == "unchanged"] == finished
    assert list_releases(settings.out) == list(outcomes)


def test_a_schedule_waits_for_its_source_and_publishes_the_weeks_that_it_missed(
    quick, source, tmp_path, eventually, started
):
    zone = ZoneInfo("Pacific/Auckland")
    slot = (datetime.now(zone) - timedelta(days=3)).replace(hour=6, minute=0, second=0, microsecond=0)
    # Weeks end the day after the slot's weekday, so a run that went by the clock would take a later week.
    week_start, due = (slot + timedelta(days=2)).strftime("%A").lower(), slot.date() - timedelta(days=6)
    today = datetime.now(zone).date()
    simulation = simulate_line_list(regions=3, weeks=20, cases=3000, end=today)
    simulation.known_by(due - WEEK).to_csv(source, index=False)
    out = quick().out
    backfill_flow(quick(from_=due - 2 * WEEK, to=due - 2 * WEEK, week_start=week_start))
    (tmp_path / "flu.toml").write_text(
        f"""
        files = "cases.csv"
        out = "out"
        model = "chain_ladder"
        fatality = false
        week_start = "{week_start}"
        schedule = "0 6 * * {slot.isoweekday()}"
        timezone = "{zone}"
        evaluation_schedule = "0 0 29 2 *"
        retry_minutes = 0.1
        """
    )
    port = free_ports()
    log, site = tmp_path / "log", httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=60, trust_env=False)

    def runs_in(state):
        assert process.poll() is None, log.read_text()
        wanted = {"deployments": {"name": {"any_": ["flu"]}}, "flows": {"name": {"any_": ["nowflow-weekly"]}}}
        runs = site.post("/api/flow_runs/filter", json=wanted | {"sort": "EXPECTED_START_TIME_ASC"}).json()
        assert not [run["state"] for run in runs if run["state_type"] in ("FAILED", "CRASHED")]
        return [run for run in runs if run["state_name"] == state]

    options = {"cwd": tmp_path, "env": os.environ | {"PREFECT_RUNNER_POLL_FREQUENCY": "1"}}
    with site, started(log, "nowflow", "serve", "flu.toml", "--port", port, **options) as process:
        eventually(lambda: "Serving" in log.read_text() or process.poll() is not None)
        (waiting,) = eventually(lambda: runs_in("AwaitingSource"))
        simulation.known_by(today).to_csv(source, index=False)
        (run,) = eventually(lambda: runs_in("Completed"))
        coming = eventually(lambda: runs_in("Scheduled"))[0]
        registered = site.post("/api/deployments/filter", json={}).json()
        address = re.search(r"The UI is at (\S+/v2/\S*);", log.read_text())[1]
        assert "<title>Prefect" in site.get(address, headers={"accept": "text/html"}).text
        assert site.get("/api/health", headers={"origin": "http://other.invalid"}).status_code == 403

        children = process.children(recursive=True)
        process.terminate()
        assert process.wait() == 0 or os.name == "nt"
        assert eventually(lambda: have_ended(children))

    assert (run["id"], run["name"]) == (waiting["id"], f"flu as of {due}")
    assert re.match("Waiting for the source until .* not updated", waiting["state"]["message"])
    assert datetime.fromisoformat(coming["expected_start_time"]) == slot + WEEK
    schedules = sorted((deployment["name"], len(deployment["schedules"])) for deployment in registered)
    assert schedules == [("flu", 0), ("flu", 1), ("flu", 1)]
    modes = {as_of: read_manifest(out, as_of).mode for as_of in list_releases(out)}
    assert modes == {due - 2 * WEEK: "backfill", due - WEEK: "backfill", due: "live"}


def test_init_and_serve_give_a_site_for_three_arboviruses_although_serve_is_killed(
    tmp_path, monkeypatch, eventually, started, website, capsys
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("NOWFLOW_HOME", str(tmp_path / "home"))
    monkeypatch.setenv("PREFECT_RUNNER_POLL_FREQUENCY", "1")
    saturday, names = last_complete_week_end(date.today() - WEEK, weekday=6), ("chikungunya", "dengue", "zika")
    towns = pd.DataFrame({"region": PLACES.region[:4].str[:6]})
    simulation = simulate_line_list(regions=towns, weeks=70, cases=6000, end=saturday, report_delay=3)

    def publish(day, *diseases):
        cases = simulation.known_by(day)
        dates, season = ["onset_date", "report_date"], cases[cases.onset_date < cases.onset_date.min() + 52 * WEEK]
        cases = pd.concat([cases, *(season.assign(**(season[dates] - n * 52 * WEEK)) for n in range(1, 5))])
        for year, rows in cases.groupby(cases.onset_date.dt.date.map(epidemiological_year)):
            columns = {"DT_SIN_PRI": rows.onset_date, "DT_DIGITA": rows.report_date, "ID_MN_RESI": rows.region}
            for prefix, code in diseases:
                table = pd.DataFrame({"ID_AGRAVO": code, **columns, "CLASSI_FIN": ""})
                ministry.publish(f"{prefix}{year % 100}.csv.zip", table.to_csv(index=False).encode())

    def runs():
        assert process.poll() is None, log.read_text()
        wanted = {"deployments": {"name": {"any_": names}}, "flow_runs": {"tags": {"all_": ["first-run"]}}}
        with suppress(httpx.TransportError):
            return Counter(run["state_type"] for run in client.post(f"{api}/flow_runs/filter", json=wanted).json())
        return Counter()

    port, log = free_ports(), tmp_path / "log"
    api, site = f"http://127.0.0.1:{port}/api", f"http://127.0.0.1:{port + 1}"
    with Ministry() as ministry, httpx.Client(timeout=60, trust_env=False) as client:
        publish(saturday - WEEK, ("DENGBR", "A90"), ("CHIKBR", "A920"), ("ZIKABR", "A928"))
        simple = f"--model chain_ladder --no-fatality --max-delay 4 --draws 100 --announce --webhook {website.url}"
        flags = f"--state RO --language pt --portal {ministry.url} {simple}".split()
        assert main(["init", "--dataset", ",".join(names), *flags]) == 0

        ministry.failing["/"] = 503  # which keeps the first runs going
        with started(log, "nowflow", "serve", "--port", port, "--evaluation-schedule", "none") as process:
            eventually(lambda: ministry.requests or process.poll() is not None)
            children = process.children(recursive=True)
            assert runs()["RUNNING"] and len(children) > 1
            process.kill()
            assert eventually(lambda: have_ended(children))
        assert (list(tmp_path.glob("releases-*/as_of=*")), website.messages) == ([], [])

        ministry.failing.clear()
        with started(log, "nowflow", "serve", "--port", port, "--evaluation-schedule", "none") as process:
            eventually(lambda: runs()["COMPLETED"] == 3 or runs()["FAILED"])
            assert set(runs()) == {"COMPLETED", "CRASHED"}, log.read_text()
            assert sorted(message["url"] for message in website.messages) == [f"{site}/{n}/index.html" for n in names]
            assert client.get(site).text.count(f"Notificações até {saturday - WEEK:%d/%m/%Y}") == 3
            for name in names:
                assert re.search(r'Intensidade</dt>\s*<dd[^>]*><span class="tag ', client.get(f"{site}/{name}/").text)
            areas = re.findall(r'href="(regions/.*?)"', client.get(f"{site}/zika/").text)
            assert (
                ["Porto Velho" in client.get(f"{site}/zika/{area}").text for area in areas].count(True)
                == 1
                < len(areas)
            )
            assert main(["serve", "zika.toml", "--port", str(free_ports())]) == 2
            assert "Another `nowflow serve` is publishing" in capsys.readouterr().err

            publish(saturday, ("DENGBR", "A90"))
            assert main(["run", "--config", "dengue.toml"]) == 0
            assert client.get(site).text.count(f"Notificações até {saturday:%d/%m/%Y}") == 1
            assert f"{saturday},region,110020,1100205,Porto Velho," in client.get(f"{site}/dengue/latest.csv").text


def test_the_example_deployments_run_on_a_work_pool(prefect_server, source, tmp_path, eventually, started):
    examples, settings, client = Path(deployments.__file__).parent, tmp_path / "nowflow.toml", prefect_server.client
    example = (examples / "nowflow.toml").read_text().replace("extracts/*.csv", source.name).replace("sinan", "none")
    settings.write_text(f"as_of = 2025-06-28\nmodel = 'chain_ladder'\nfatality = false\n{example}")
    recipe = (examples / "prefect.yaml").read_text().replace("/srv/nowflow/nowflow.toml", settings.as_posix())
    (tmp_path / "prefect.yaml").write_text(recipe)
    api = get_current_settings().api
    access = {"PREFECT_API_URL": api.url, "PREFECT_API_AUTH_STRING": api.auth_string.get_secret_value()}
    options = {"env": os.environ | access | {"PREFECT_WORKER_QUERY_SECONDS": "1"}, "cwd": tmp_path}
    log = tmp_path / "log"

    with started(log, "prefect", "worker", "start", "--pool", "nowflow", "--type", "process", **options) as worker:
        eventually(lambda: "started!" in log.read_text() or worker.poll() is not None)
        with started(tmp_path / "deploy", "prefect", "--no-prompt", "deploy", "--all", **options) as deploying:
            assert deploying.wait() == 0, (tmp_path / "deploy").read_text()
        weekly, *_ = (
            client.read_deployment_by_name(f"nowflow-{flow}/dengue") for flow in ("weekly", "backfill", "evaluation")
        )
        run = client.create_flow_run_from_deployment(weekly.id)
        eventually(lambda: client.read_flow_run(run.id).state.is_final() or worker.poll() is not None)

    assert client.read_flow_run(run.id).state_name == "Completed", log.read_text()
    assert read_manifest(tmp_path / "releases").title == "Dengue"
