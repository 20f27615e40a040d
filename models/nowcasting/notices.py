"""The caveats that a nowcast and its signals can carry."""

from collections.abc import Sequence
from datetime import date

from ...schemas.errors import Notice
from ...schemas.record import TrackRecord


def _notice(code: str, template: str, **values: str | int | float) -> Notice:
    return Notice(code=code, message=template.format(**values), values=values)


def excluded_rows(reason: str, rows: int) -> Notice:
    return _notice("excluded_counts", "Rows of counts excluded as {reason}: {rows}.", reason=reason, rows=rows)


def weekly_table(weekday: str) -> Notice:
    return _notice(
        "weekly_table", "The table is already weekly, so weeks start on its own weekday, {weekday}.", weekday=weekday
    )


def unfinished_label(last_day: date) -> Notice:
    return _notice(
        "unfinished_label",
        "The table is weekly and as_of falls inside its last week, so only reports to {last_day} were used. "
        "To use that week, set as_of to its last day.",
        last_day=str(last_day),
    )


def label_covers_week(last_day: date) -> Notice:
    return _notice(
        "label_covers_week",
        "The table is weekly, so as_of was read as a label for the whole week that ends on {last_day}.",
        last_day=str(last_day),
    )


def learned_cycle(weekdays: Sequence[str]) -> Notice:
    return _notice(
        "learned_cycle",
        "Reports arrive only on {weekdays}, so other days count as closed.",
        weekdays=", ".join(weekdays),
    )


def short_history(periods: int, needed: int, timestep: str) -> Notice:
    return _notice(
        "short_history",
        "The data span {periods} {timestep}s, and {needed} are needed to see every delay. The longer delays rest on "
        "the prior, so the estimates are wide and may be off. Add history, or lower max_delay.",
        periods=periods,
        needed=needed,
        timestep=timestep,
    )


def many_late(share: float, max_delay: int, timestep: str) -> Notice:
    return _notice(
        "many_late",
        "{share:.0%} of past reports came after max_delay ({max_delay} {timestep}s). They are shown as late and are "
        "not predicted, so intensity against final counts of past years runs low. A longer max_delay would include "
        "them.",
        share=round(share, 3),
        max_delay=max_delay,
        timestep=timestep,
    )


def silence(last_days: Sequence[date]) -> Notice:
    return _notice(
        "silence",
        "No report at all arrived in the spells that end on {dates}, so they count as closed for reporting. If the "
        "source is out of date, refresh it.",
        dates=", ".join(map(str, last_days)),
    )


def outage(last_days: Sequence[date], timestep: str) -> Notice:
    return _notice(
        "outage",
        "Few or no reports arrived in the {timestep}s that end on {dates}. If the system was down, declare it with "
        "closed; if the source is out of date, refresh it.",
        dates=", ".join(map(str, last_days)),
        timestep=timestep,
    )


def regional_outages(names: Sequence[str]) -> Notice:
    return _notice(
        "regional_outages",
        "Regions that sent far fewer reports than usual in the latest period ({count}): {regions}. Their "
        "latest estimates rest mostly on their trends.",
        count=len(names),
        regions=_some(names),
    )


def revised_down(cases: int) -> Notice:
    return _notice(
        "revised_down",
        "Cases removed by downward revisions in the window: {cases}. The intervals do not allow for further removals.",
        cases=cases,
    )


def withdrawals(cases: int, share: float) -> Notice:
    return _notice(
        "withdrawals",
        "Cases withdrawn in the window: {cases}, or {share:.1%} of those reported. The estimates allow for more, so "
        "they can lie below the reported counts.",
        cases=cases,
        share=round(float(share), 4),
    )


def few_releases(releases: int, needed: int) -> Notice:
    return _notice(
        "few_releases",
        "Discarded cases vanish from this source, so recent weeks may be too high and seem to rise. Correcting that "
        "takes about {needed} earlier runs, each on its own week's download; backfills and reruns of one file do not "
        "count. Such runs so far: {releases}. Keep running it every week.",
        releases=releases,
        needed=needed,
    )


def placed_onsets(cases: int, placed: int) -> Notice:
    return _notice(
        "placed_onsets",
        "Reports in the window with no onset date: {cases:,}. They were spread over their likely onsets, and the "
        "estimates include those likely to have begun in the window and come in time ({placed:,}).",
        cases=cases,
        placed=placed,
    )


def new_outbreak(opening: date) -> Notice:
    return _notice(
        "new_outbreak",
        "Reporting got under way only on {opening}. The data cannot yet tell more cases from faster reporting, so the "
        "latest estimates are wide and no trend is claimed.",
        opening=str(opening),
    )


def poor_record(record: TrackRecord) -> Notice:
    return _notice(
        "poor_record",
        "The method has done badly on this source lately: its 95% intervals held {coverage:.0%} of the counts, and it "
        "was off by {error:.0%}, against {uncorrected_error:.0%} with no correction. Read the latest weeks with care.",
        **{name: round(getattr(record, name), 3) for name in ("coverage", "error", "uncorrected_error")},
    )


def unmatched_history(codes: Sequence[str]) -> Notice:
    return _notice(
        "unmatched_history",
        "Regions of the history that are no place of this nowcast ({count}) were left out: {regions}.",
        count=len(codes),
        regions=_some(codes),
    )


def gap_in_history(weeks: int) -> Notice:
    return _notice(
        "gap_in_history",
        "The history has no row for {weeks} weeks, a year or more at a time, so they are taken as unknown. Add the "
        "missing years, or rows with a count of 0 if they had no case.",
        weeks=weeks,
    )


def not_in_history(names: Sequence[str]) -> Notice:
    return _notice(
        "not_in_history",
        "Regions with many cases now have no row in the history ({count}), so it is not used for them, nor for the "
        "areas of which they are a large part: {regions}. Add their counts, or a row of 0 if they had no cases.",
        count=len(names),
        regions=_some(names),
    )


def unlisted_regions(codes: Sequence[str]) -> Notice:
    return _notice(
        "unlisted_regions",
        "Reported regions that are not in the regions table ({count}) were kept: {regions}.",
        count=len(codes),
        regions=_some(codes),
    )


def fallbacks(count: int, reason: str) -> Notice:
    return _notice(
        "fallbacks", "Series with a fallback estimate: {count}. The usual reason: {reason}.", count=count, reason=reason
    )


def _some(names: Sequence[str]) -> str:
    return ", ".join(names[:5]) + (", ..." if len(names) > 5 else "")


def few_seasons(seasons: int, needed: int) -> Notice:
    return Notice(
        code="few_seasons",
        message=f"Intensity needs {needed} whole past seasons, and the data have {seasons}. Give the weekly counts of "
        "earlier years as history, or your own thresholds.",
        values={"seasons": seasons, "needed": needed},
    )


def unmatched_thresholds(regions: Sequence[str]) -> Notice:
    examples = ", ".join(regions[:3])
    return Notice(
        code="unmatched_thresholds",
        message=f"Rows of thresholds that match no place, and were not used: {len(regions)}, such as {examples}.",
        values={"places": len(regions), "examples": examples},
    )


def undated_causes() -> Notice:
    return _notice(
        "undated_causes",
        "Nothing says when the results became known, so recent weeks may run low, and no fall is claimed. The cases "
        "that await a result are shared out on a guess at the wait. Add the results' dates to the source.",
    )


def causes_not_fitted() -> Notice:
    return _notice(
        "causes_not_fitted",
        "How soon each cause is settled could not be fitted, so recent weeks may run low, and no fall is claimed.",
    )


def no_causes_yet() -> Notice:
    return _notice("no_causes_yet", "No case has a result yet, so the nowcast is not split by cause.")
