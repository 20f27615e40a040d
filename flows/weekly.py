"""The weekly run."""

from pathlib import Path

from prefect.runtime import deployment, flow_run

from ..schemas.errors import InputError
from ..schemas.settings import Settings
from ..tasks.artifacts import show_release
from ..tasks.progress import Stages, name_run, say, warn
from ..tasks.provenance import fingerprint_of
from ..tasks.read_ahead import seconds_ahead
from ..tasks.source import read_source, take_extract, week_start_of
from ..tasks.weeks import missed_weeks, overtaken_release, scheduled_as_of
from ..tasks.workers import open_workers
from .backfill import backfill_weeks
from .common import label_of, pipeline, settings_from
from .release import make_release


@pipeline("nowflow-weekly")
def weekly_flow(settings: Settings | Path) -> Path:
    """Publish one release. A deployment's run stands for the last week completed before its scheduled time."""
    settings = settings_from(settings)
    scheduled = deployment.id is not None and settings.as_of is None
    name_run(label_of(settings))
    stage = Stages(announced=True)
    with stage("read", seconds_ahead(settings)):
        source = read_source(settings)
        extract = take_extract(source, settings.as_of, settings)
        if scheduled:
            week_start = week_start_of(extract, settings)
            as_of = scheduled_as_of(flow_run.scheduled_start_time, week_start, settings)
            if kept := overtaken_release(as_of, week_start, settings):
                say(f"This run is late, and {as_of} has a live release already, which is kept: {kept}")
                return kept
            settings = settings.model_copy(update={"as_of": as_of})
            extract = take_extract(source, as_of, settings)
    name_run(f"{label_of(settings)} as of {extract.as_of}")

    with open_workers(settings.dask) as mapper:
        release, folder = make_release(extract, settings, "live", mapper, stage)
        assert folder, "only a backfill gives way to another release"
        show_release(release, folder)
        if scheduled and (missed := missed_weeks(extract.as_of, settings)):
            warn(f"Catching up on the weeks that have no release, as backfills: {', '.join(map(str, missed))}.")
            try:
                backfill_weeks(source, missed, fingerprint_of(extract, settings), settings, mapper)
            except InputError as error:  # this week's release stands, and an old fault must not fail every run to come
                warn(str(error))
    return folder
