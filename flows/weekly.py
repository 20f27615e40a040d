"""The weekly run."""

from datetime import date
from pathlib import Path

from prefect.runtime import deployment, flow_run

from ..schemas.errors import InputError
from ..schemas.settings import Settings
from ..tasks.announcing import announce
from ..tasks.cleaning import take_extract
from ..tasks.gate import SourceNotReadyError
from ..tasks.messages.progress import Stages, name_run, say, warn
from ..tasks.running.provenance import fingerprint_of
from ..tasks.running.waiting import try_again_later, waiting_ends
from ..tasks.running.weeks import (
    day_before,
    expected_as_of,
    last_period_end,
    missed_weeks,
    overtaken_release,
    week_start_of,
)
from ..tasks.site import link_to
from .backfill import backfill_weeks
from .common import label_of, open_workers, pipeline, read_source, refresh_site, settings_from
from .release import make_release

# The tag of the run that `serve` starts for a folder with no release. It takes the source as it is, as a command does.
FIRST_RUN = "first-run"


@pipeline("nowflow-weekly")
def weekly_flow(settings: Settings | Path) -> Path:
    """Publish one release. A deployment's run stands for the last week completed before its scheduled time."""
    settings = settings_from(settings)
    name_run(label_of(settings))
    is_deployed = deployment.id is not None
    if not is_deployed or settings.as_of or FIRST_RUN in flow_run.tags:
        return _publish(settings, is_deployed=is_deployed)
    end = waiting_ends(settings)
    try:
        return _publish(settings, day_before(flow_run.scheduled_start_time, settings), can_wait=end is not None)
    except SourceNotReadyError as error:
        assert end
        raise try_again_later(str(error), end, settings) from None


def _publish(
    settings: Settings, scheduled_day: date | None = None, *, can_wait: bool = False, is_deployed: bool = True
) -> Path:
    out, stage = settings.out, Stages(announced=True)
    with stage("read"):
        try:
            source = read_source(settings, scheduled_day and expected_as_of(scheduled_day, settings))
        except ConnectionError as error:
            raise SourceNotReadyError(error) if can_wait else error from None
        if scheduled_day:
            week_start = week_start_of(source.extract(), settings.week_start)
            as_of = last_period_end(scheduled_day, week_start, settings)
            if kept := overtaken_release(out, as_of, week_start, periods=settings, schedule=settings):
                say(f"This run is late, and {as_of} has a live release already, which is kept: {kept}")
                refresh_site(kept, settings)
                return kept
            settings = settings.model_copy(update={"as_of": as_of})
        extract = take_extract(source, settings.as_of, out, settings.timestep)
        catching_up_from = source if scheduled_day else None
        del source  # a nation's records take hundreds of megabytes
    name_run(f"{label_of(settings)} as of {extract.as_of}")

    with open_workers(settings.dask) as workers:
        release, folder = make_release(extract, settings, "live", workers, stage, can_wait=can_wait)
        assert folder, "only a backfill gives way to another release"
        link = None
        try:
            refresh_site(folder, settings)
            link = link_to(settings)
        finally:  # a site that cannot be written must not keep the alerts from anyone
            announce(folder, release, settings, link, once=is_deployed)
        if catching_up_from and (missed := missed_weeks(out, extract.as_of, settings.catch_up)):
            warn(f"Catching up on the weeks that have no release, as backfills: {', '.join(map(str, missed))}.")
            try:
                backfill_weeks(catching_up_from, missed, fingerprint_of(extract, settings), settings, workers)
            except InputError as error:  # this week's release stands, and an old fault must not fail every run to come
                warn(str(error))
    return folder
