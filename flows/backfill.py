"""Past weeks, each as it would have looked at the time."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path

from ..schemas.errors import InputError
from ..schemas.settings import Settings
from ..tasks.artifacts import show_weeks
from ..tasks.headline import caveats
from ..tasks.progress import ProgressBar, Stages, name_run, say
from ..tasks.provenance import fingerprint_of
from ..tasks.publishing import KEPT_LIVE, reason_to_keep
from ..tasks.source import Source, read_source, take_extract, week_start_of
from ..tasks.weeks import week_ends
from ..tasks.workers import Mapper, open_workers
from .common import label_of, pipeline, settings_from
from .release import make_release


@pipeline("nowflow-backfill")
def backfill_flow(settings: Settings | Path) -> dict[date, str]:
    """Publish a release for each week that ends between `from` and `to`, reading the source once."""
    settings = settings_from(settings)
    first, last = settings.backfill_range()
    name_run(f"{label_of(settings)} backfill {first} to {last}")
    say("Reading the source")
    source = read_source(settings)
    whole = take_extract(source, None, settings)
    weeks = week_ends(first, last, week_start_of(whole, settings), settings)
    if not weeks:
        raise InputError(f"No week ends between {first} and {last}. Widen --from and --to.")

    fingerprint = fingerprint_of(whole, settings)
    with open_workers(settings.dask) as mapper:
        outcomes = backfill_weeks(source, weeks, fingerprint, settings, mapper)
    say(f"Releases: {settings.out}")
    return outcomes


def backfill_weeks(
    source: Source, weeks: Sequence[date], fingerprint: str, settings: Settings, mapper: Mapper | None
) -> dict[date, str]:
    """What became of each week. One that is refused stops no other, and fails the run at the end."""
    outcomes, refusals = {}, {}
    bar = ProgressBar("Weeks done", len(weeks))
    for number, as_of in enumerate(weeks, 1):
        dated = settings.model_copy(update={"as_of": as_of})
        try:
            outcomes[as_of] = reason_to_keep(as_of, fingerprint, dated) or _publish_week(source, dated, mapper)
        except InputError as error:
            outcomes[as_of] = f"refused. {error}"
            refusals[as_of] = error
        say(f"[{number}/{len(weeks)}] {as_of}: {outcomes[as_of]}")
        bar.advance()
    show_weeks(outcomes)
    if refusals:
        raise InputError(
            f"{len(refusals)} of {len(weeks)} past weeks were not published. The first, {min(refusals)}: "
            f"{refusals[min(refusals)]}"
        )
    return outcomes


def _publish_week(source: Source, settings: Settings, mapper: Mapper | None) -> str:
    stage = Stages(announced=False)
    with stage("read"):
        extract = take_extract(source, settings.as_of, settings)
    release, folder = make_release(extract, settings, "backfill", mapper, stage)
    if folder is None:
        return KEPT_LIVE
    warnings = len(caveats(release.manifest))
    return f"published, with {warnings} caveat{'s' * (warnings > 1)} in its bulletin" if warnings else "published"
