"""The caveats that an estimate can carry."""

from collections.abc import Sequence

from ..schemas.errors import Notice
from ..schemas.record import TrackRecord

_NAMED_REGIONS = 5
_MESSAGES = {
    # Of a nowcast and its signals.
    "excluded_counts": "Rows of counts excluded as {reason}: {rows}.",
    "weekly_table": "The table is already weekly, so weeks start on its own weekday, {weekday}.",
    "unfinished_label": "The table is weekly and as_of falls inside its last week, so only reports to {last_day} were "
    "used. To use that week, set as_of to its last day.",
    "label_covers_week": "The table is weekly, so as_of was read as a label for the whole week that ends on "
    "{last_day}.",
    "learned_cycle": "Reports arrive only on {weekdays}, so other days count as closed.",
    "short_history": "The data span {periods} {timestep}s, and {needed} are needed to see every delay. The longer "
    "delays rest on the prior, so the estimates are wide and may be off. Add history, or lower max_delay.",
    "many_late": "{share:.0%} of past reports came after max_delay ({max_delay} {timestep}s). They are shown as late "
    "and are not predicted, so intensity against final counts of past years runs low. A longer max_delay would include "
    "them.",
    "silence": "No report at all arrived in the spells that end on {dates}, so they count as closed for reporting. If "
    "the source is out of date, refresh it.",
    "outage": "Few or no reports arrived in the {timestep}s that end on {dates}. If the system was down, declare it "
    "with closed; if the source is out of date, refresh it.",
    "regional_outages": "Regions that sent far fewer reports than usual in the latest period ({count}): {regions}. "
    "Their latest estimates rest mostly on their trends.",
    "revised_down": "Cases removed by downward revisions in the window: {cases}. The intervals do not allow for "
    "further removals.",
    "withdrawals": "Cases withdrawn in the window: {cases}, or {share:.1%} of those reported. The estimates allow for "
    "more, so they can lie below the reported counts.",
    "few_releases": "Discarded cases vanish from this source, so recent weeks may be too high and seem to rise. "
    "Correcting that takes about {needed} earlier runs, each on its own week's download; backfills and reruns of one "
    "file do not count. Such runs so far: {releases}. Keep running it every week.",
    "placed_onsets": "Reports in the window with no onset date: {cases:,}. They were spread over their likely onsets, "
    "and the estimates include those likely to have begun in the window and come in time ({placed:,}).",
    "new_outbreak": "Reporting got under way only on {opening}. The data cannot yet tell more cases from faster "
    "reporting, so the latest estimates are wide and no trend is claimed.",
    "poor_record": "The method has done badly on this source lately: its 95% intervals held {coverage:.0%} of the "
    "counts, and it was off by {error:.0%}, against {uncorrected_error:.0%} with no correction. Read the latest weeks "
    "with care.",
    "unmatched_history": "Regions of the history that are no place of this nowcast ({count}) were left out: {regions}.",
    "gap_in_history": "The history has no row for {weeks} weeks, a year or more at a time, so they are taken as "
    "unknown. Add the missing years, or rows with a count of 0 if they had no case.",
    "not_in_history": "Regions with many cases now have no row in the history ({count}), so it is not used for them, "
    "nor for the areas of which they are a large part: {regions}. Add their counts, or a row of 0 if they had no "
    "cases.",
    "unlisted_regions": "Reported regions that are not in the regions table ({count}) were kept: {regions}.",
    "fallbacks": "Series with a fallback estimate: {count}. The usual reason: {reason}.",
    "undated_causes": "Nothing says when the results became known, so recent weeks may run low, and no fall is "
    "claimed. The cases that await a result are shared out on a guess at the wait. Add the results' dates to the "
    "source.",
    "causes_not_fitted": "How soon each cause is settled could not be fitted, so recent weeks may run low, and no fall "
    "is claimed.",
    "no_causes_yet": "No case has a result yet, so the nowcast is not split by cause.",
    "few_seasons": "Intensity needs {needed} whole past seasons, and the data have {seasons}. Give the weekly counts "
    "of earlier years as history, or your own thresholds.",
    "unmatched_thresholds": "Rows of thresholds that match no place, and were not used: {places}, such as {examples}.",
    # Of fatality risk.
    "fatality_rows_excluded": "Fatality risk leaves out {count:,} cases with a blank date or a report before onset.",
    "no_outcomes": "None of the {count:,} cases has an outcome. The upper bound on fatality risk holds only if the "
    "source records deaths.",
    "assumed_death_delay": "The {count:,} deaths have no dates that link them to onset, so the delay to death is "
    "assumed to be {delay}. Set death_delay if that does not suit the disease, or if deaths are recorded late.",
    "unlinked_deaths": "A series does not say whose its {count:,} deaths are. A week's deaths and naive ratio go by "
    "date of death, and its risk by onset, with the delay assumed to be {delay}. Set death_delay if that does not suit "
    "the disease.",
    "series_lead_in": "The {count:,} deaths of the series' first {weeks} weeks do not inform the risk, because some "
    "may be of cases from before it began.",
    "series_completed": "The series' recent cases and deaths are not all in. Both are completed as its last {releases} "
    "releases were revised, and the limits allow for that.",
    "series_may_be_incomplete": "The series' last weeks may be incomplete, and it has no earlier releases to tell. The "
    "deaths of the last {weeks} count for less, so a real change shows late. Set incomplete_weeks if you know, or 0 if "
    "it is final.",
    "silent_series": "Some regions' series ({regions:,}) drop from a busy week to no case and no death. Those weeks "
    "are taken as not yet reported, and do not inform those regions' risk.",
    "incomplete_weeks": "The deaths of the last {weeks} weeks are taken as incomplete, and do not inform the risk.",
    "learned_death_delay": "The series fits a mean delay to death of {days} days better than the {assumed:,} assumed, "
    "and the risk goes by that. A risk that moves with the number of cases can give the same pattern.",
    "few_dated_deaths": "Only {count:,} deaths have dates, so their delay rests partly on an assumed one ({delay}). "
    "Set death_delay if that does not suit the disease.",
    "young_outbreak": "None of the {count:,} deaths is of a case that began {weeks} weeks ago or more, so the longer "
    "delays rest on an assumed one ({delay}). If deaths take longer to be recorded, the risk may lie above its limits.",
    "outcomes_look_final": "The {count:,} deaths have no dates, and recent cases have outcomes as often as old ones, "
    "so outcomes seem to have been filled in after as_of. They are taken as final, with no correction for delay.",
    "undated_deaths": "Deaths with no date: {count:,}. They count, and are taken to have been recorded like the rest.",
    "no_outcome_report_date": "The {count:,} dated deaths do not say when they were recorded. If that takes time, "
    "recent risk is too low. Give outcome_report_date if the source has it.",
    "unknown_outcomes_kept": "No case is yet {weeks} weeks old, so it is too early to tell which of the {count:,} "
    "missing outcomes will stay unknown. They stay in the denominator.",
    "discards_expected": "About {count:,} of the recent cases are expected to be discarded. Fatality risk is among the "
    "rest, while the cases and the naive ratio count them all.",
    "series_ends_early": "The series ends on {day}, {count:,} days before as_of. Fatality risk is as of that day.",
    "regions_end_early": "The series of {count:,} regions end before the others, and are read as zeros from there on.",
    "deaths_before_cases": "In {count:,} regions, deaths so far at times exceed cases so far. The excess waits for "
    "later cases.",
    "poor_fatality_record": "Made again for earlier weeks of this source, the fatality estimates did poorly: their "
    "limits often missed, or the correction did not help. Read the recent risk with care.",
    "fatality_fallback": "{count:,} fatality fits failed. Their rows have the status fallback, and wider limits.",
}


def notice(code: str, **values: str | int | float) -> Notice:
    return Notice(code=code, message=_MESSAGES[code].format(**values), values=values)


def notices_if(code: str, count: int, **values: str | int) -> list[Notice]:
    """The notice, unless `count` is zero."""
    if "{count" in _MESSAGES[code]:
        values["count"] = int(count)
    return [notice(code, **values)] if count else []


def about_regions(code: str, names: Sequence[str]) -> list[Notice]:
    """The notice, unless there are no `names`."""
    some = ", ".join(names[:_NAMED_REGIONS]) + (", ..." if len(names) > _NAMED_REGIONS else "")
    return notices_if(code, len(names), regions=some)


def about_record(record: TrackRecord | None) -> list[Notice]:
    """A warning, if the nowcast's `record` is poor."""
    if record is None or not record.poor:
        return []
    figures = {name: round(getattr(record, name), 3) for name in ("coverage", "error", "uncorrected_error")}
    return [notice("poor_record", **figures)]
