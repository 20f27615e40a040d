"""Each row of the alerts in plain English."""

import math
from typing import Any

import pandas as pd

_GROWTH = {
    "growing": "Growing by about {pace:.0%} a week {span} (probability {sure}): {counts}.",
    "possibly_growing": "Possibly growing {span} (probability {sure}), but not enough for an alert: {counts}.",
    "no_growth": "No clear sign of growth {span}: {counts}.",
    "falling": "Probably falling, by about {pace:.0%} a week {span}: {counts}.",
    "unknown": "Growth is unknown, because reporting is {reporting}. Ask the place whether reports are waiting.",
    "few_cases": "Too few cases were reported to judge growth.",
    "trend_unknown": "Growth is not judged, because the data cannot yet tell it from changes in reporting delay.",
    "short_series": "Growth is not judged, because it needs 4 weeks of data.",
}
_THRESHOLDS = {
    "own_seasons": "its past seasons",
    "pooled": "past seasons in the area around it",
    "supplied": "the thresholds supplied",
}


def reasons(alerts: pd.DataFrame) -> list[str]:
    return [" ".join(filter(None, (_growth(row), _intensity(row), _threshold(row)))) for row in alerts.itertuples()]


def _growth(row: Any) -> str:
    if math.isnan(row.growth_rate):
        return _GROWTH[row.growth].format(reporting=row.reporting)
    span = {1: "week", 2: "two weeks", 3: "three weeks", 4: "four weeks"}[row.growth_weeks]
    before = "a week" if span == "week" else span
    counts = f"an estimated {_cases(row.cases)} in the last week, against {row.cases_before:,.0f} {before} before"
    pace, sure = abs(math.expm1(row.growth_rate)), _sure(row.p_growing)
    return _GROWTH[row.growth].format(pace=pace, sure=sure, counts=counts, span=f"over the last {span}")


def _intensity(row: Any) -> str:
    if row.seasons_needed:
        return f"Intensity needs {row.seasons_needed} more past {'seasons' if row.seasons_needed > 1 else 'season'}."
    if not isinstance(row.intensity, str):
        return "Past seasons had too few cases to judge intensity." if row.intensity_status == "few_cases" else ""
    level = "below the epidemic threshold" if row.intensity == "baseline" else row.intensity.replace("_", " ")
    sure = _sure(getattr(row, f"p_{row.intensity}"))
    return f"Intensity is {level} (probability {sure}), by {_THRESHOLDS[row.intensity_status]}."


def _threshold(row: Any) -> str:
    if row.ground != "above_threshold":
        return ""
    return f"Above the threshold that was set (probability {_sure(row.p_over_threshold)})."


def _cases(count: float) -> str:
    return f"{count:,.0f} {'case' if count == 1 else 'cases'}"


def _sure(probability: float) -> str:
    """Rounded down, as in the bulletin."""
    return "over 99%" if probability > 0.99 else f"{int(round(100 * probability, 6))}%"
