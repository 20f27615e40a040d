"""The caveats of a fatality estimate."""

from ...schemas.errors import Notice

_MESSAGES = {
    "fatality_rows_excluded": "Fatality risk leaves out {count:,} cases with a blank date or a report before onset.",
    "no_outcomes": (
        "None of the {count:,} cases has an outcome. The upper bound on fatality risk holds only if the source records "
        "deaths."
    ),
    "assumed_death_delay": (
        "The {count:,} deaths have no dates that link them to onset, so the delay to death is assumed to be {delay}. "
        "Set death_delay if that does not suit the disease, or if deaths are recorded late."
    ),
    "unlinked_deaths": (
        "A series does not say whose its {count:,} deaths are. A week's deaths and naive ratio go by date of death, "
        "and its risk by onset, with the delay assumed to be {delay}. Set death_delay if that does not suit the "
        "disease."
    ),
    "series_lead_in": (
        "The {count:,} deaths of the series' first {weeks} weeks do not inform the risk, because some may be of cases "
        "from before it began."
    ),
    "series_completed": (
        "The series' recent cases and deaths are not all in. Both are completed as its last {releases} releases were "
        "revised, and the limits allow for that."
    ),
    "series_may_be_incomplete": (
        "The series' last weeks may be incomplete, and it has no earlier releases to tell. The deaths of the last "
        "{weeks} count for less, so a real change shows late. Set incomplete_weeks if you know, or 0 if it is final."
    ),
    "silent_series": (
        "Some regions' series ({regions:,}) drop from a busy week to no case and no death. Those weeks are taken as "
        "not yet reported, and do not inform those regions' risk."
    ),
    "incomplete_weeks": "The deaths of the last {weeks} weeks are taken as incomplete, and do not inform the risk.",
    "learned_death_delay": (
        "The series fits a mean delay to death of {days} days better than the {assumed:,} assumed, and the risk "
        "goes by that. A risk that moves with the number of cases can give the same pattern."
    ),
    "few_dated_deaths": (
        "Only {count:,} deaths have dates, so their delay rests partly on an assumed one ({delay}). Set death_delay if "
        "that does not suit the disease."
    ),
    "young_outbreak": (
        "None of the {count:,} deaths is of a case that began {weeks} weeks ago or more, so the longer delays rest on "
        "an assumed one ({delay}). If deaths take longer to be recorded, the risk may lie above its limits."
    ),
    "outcomes_look_final": (
        "The {count:,} deaths have no dates, and recent cases have outcomes as often as old ones, so outcomes seem to "
        "have been filled in after as_of. They are taken as final, with no correction for delay."
    ),
    "undated_deaths": "Deaths with no date: {count:,}. They count, and are taken to have been recorded like the rest.",
    "no_outcome_report_date": (
        "The {count:,} dated deaths do not say when they were recorded. If that takes time, recent risk is too low. "
        "Give outcome_report_date if the source has it."
    ),
    "unknown_outcomes_kept": (
        "No case is yet {weeks} weeks old, so it is too early to tell which of the {count:,} missing outcomes will "
        "stay unknown. They stay in the denominator."
    ),
    "discards_expected": (
        "About {count:,} of the recent cases are expected to be discarded. Fatality risk is among the rest, while "
        "the cases and the naive ratio count them all."
    ),
    "series_ends_early": "The series ends on {day}, {count:,} days before as_of. Fatality risk is as of that day.",
    "regions_end_early": "The series of {count:,} regions end before the others, and are read as zeros from there on.",
    "deaths_before_cases": (
        "In {count:,} regions, deaths so far at times exceed cases so far. The excess waits for later cases."
    ),
    "poor_fatality_record": (
        "Made again for earlier weeks of this source, the fatality estimates did poorly: their limits often "
        "missed, or the correction did not help. Read the recent risk with care."
    ),
    "fatality_fallback": "{count:,} fatality fits failed. Their rows have the status fallback, and wider limits.",
}


def notices_if(code: str, count: int, **values: str | int) -> list[Notice]:
    """The notice, unless `count` is zero."""
    if "{count" in _MESSAGES[code]:
        values["count"] = int(count)
    return [Notice(code=code, message=_MESSAGES[code].format(**values), values=dict(values))] if count else []
