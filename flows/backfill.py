"""Past weeks, each as it would have looked at the time."""

import time
from collections.abc import Sequence
from datetime import date
from pathlib import Path

from ..schemas.errors import InputError
from ..schemas.plurals import plural
from ..schemas.settings import Settings
from ..tasks.cleaning import Source, take_extract
from ..tasks.messages.artifacts import show_weeks
from ..tasks.messages.headline import caveats
from ..tasks.messages.progress import ProgressBar, Stages, name_run, say, time_left
from ..tasks.publishing import KEPT_LIVE, reason_to_keep
from ..tasks.running.provenance import fingerprint_of
from ..tasks.running.step import for_past_week
from ..tasks.running.weeks import week_ends, week_start_of
from ..tasks.running.workers import Workers
from .common import label_of, open_workers, pipeline, read_source, refresh_site, settings_from
from .release import make_release


@pipeline("nowflow-backfill")
def backfill_flow(settings: Settings | Path) -> dict[date, str]:
    """Publish a release for each week that ends between `from` and `to`, reading the source once."""
    settings = settings_from(settings)
    first, last = settings.backfill_range()
    name_run(f"{label_of(settings)} backfill {first} to {last}")
    say("Reading the source")
    source = read_source(settings)
    whole = take_extract(source, None, settings.out, settings.timestep)
    rolling = settings.week_start == "rolling"
    weeks = week_ends(first, last, "rolling" if rolling else week_start_of(whole, settings.week_start))
    if not weeks:
        raise InputError(f"No week ends between {first} and {last}. Widen --from and --to.")

    fingerprint = fingerprint_of(whole, settings)
    del whole
    with open_workers(settings.dask) as workers:
        outcomes = backfill_weeks(source, weeks, fingerprint, settings, workers)
    say(f"Releases: {settings.out}")
    return outcomes


def backfill_weeks(
    source: Source, weeks: Sequence[date], fingerprint: str, settings: Settings, workers: Workers
) -> dict[date, str]:
    """What became of each week. One that is refused stops no other, and fails the run at the end."""
    outcomes, refusals = {}, {}
    bar, started, made = ProgressBar("Weeks done", len(weeks)), time.monotonic(), 0
    for number, as_of in enumerate(weeks, 1):
        try:
            kept = None if settings.force else reason_to_keep(settings.out, as_of, fingerprint)
            outcomes[as_of] = kept or _publish_week(source, as_of, settings, workers)
            made += not kept
        except InputError as error:
            outcomes[as_of] = f"refused. {error}"
            refusals[as_of] = error
        to_do = len(weeks) - number
        left = f" ({time_left(time.monotonic() - started, made, to_do)})" if made and to_do else ""
        say(f"[{number}/{len(weeks)}] {as_of}: {outcomes[as_of]}{left}")
        bar.advance()
    show_weeks(outcomes)
    refresh_site(settings.out, settings)
    if refusals:
        raise InputError(
            f"{len(refusals)} of {len(weeks)} past weeks were not published. The first, {min(refusals)}: "
            f"{refusals[min(refusals)]}"
        )
    return outcomes


def _publish_week(source: Source, as_of: date, settings: Settings, workers: Workers) -> str:
    stage, dated = Stages(announced=False), settings.model_copy(update={"as_of": as_of})
    with for_past_week(as_of):
        with stage("read"):
            extract = take_extract(source, as_of, settings.out, settings.timestep)
        release, folder = make_release(extract, dated, "backfill", workers, stage)
    if folder is None:
        return KEPT_LIVE
    warnings = len(caveats(release.manifest))
    return f"published, with {plural(warnings, 'caveat')} in its bulletin" if warnings else "published"
