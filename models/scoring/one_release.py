"""Scores one release's nowcast, alerts and fatality risk. Scores are summed over places, to be averaged later."""

import numpy as np
import pandas as pd

from ...schemas.calendar import PERIOD_DAYS, day_number, day_numbers, timestamps
from ...schemas.release import Manifest
from ...schemas.tables.inputs import UNKNOWN
from ...schemas.tables.keys import ALL_AGES
from ...schemas.tables.nowcast import QUANTILES
from .rules import score_quantiles
from .truth import LaterReports, SeriesIndex, Span

# An alert's own week is 0.
WEEKS_BEFORE, WEEKS_AFTER = (-5, -4, -3), (1, 2, 3)
SURGE_RATIO, SURGE_CASES = 2, 20
# A week's deaths are taken as final this long after it. Earlier weeks of a release had almost all of theirs already.
DEATHS_FINAL_WEEKS, FATALITY_WEEKS = 12, 8
# Why growth may not have been judged, by its code in the alerts table.
UNJUDGED = {
    "trend_unknown": "the data could not yet tell it from reporting delay",
    "short_series": "there were too few weeks of data",
    "few_cases": "too few cases had been reported",
}

_SERIES = ["level", "region", "age_group"]


def nowcast_sums(rows: pd.DataFrame, manifest: Manifest, later: LaterReports) -> pd.DataFrame | None:
    """By level, age group and horizon, for the estimates and forecasts whose counts have become final."""
    days = PERIOD_DAYS[manifest.timestep]
    span = Span(days, days, manifest.max_delay)
    last_estimates = rows.loc[rows.horizon == 0, [*_SERIES, "median"]].rename(columns={"median": "last"})
    rows = rows[(rows.status != "complete") & later.are_final(rows.period_start, span) & _still_held(rows, later)]
    if rows.empty:
        return None
    rows = rows.merge(last_estimates, how="left").assign(truth=later.final_counts(rows, span))
    # A stand-in for missing places that never holds a case is always right, and would flatter its level.
    cases = (rows.reported + rows.truth).groupby([rows.level, rows.region]).transform("sum")
    rows = rows[(cases > 0) | ~rows.region.str.fullmatch(rf"{UNKNOWN}( \(.*\))?")]
    uncorrected = rows.assign(**dict.fromkeys(QUANTILES, rows.reported))
    scores = score_quantiles(rows, "truth").assign(
        periods=1,
        log_wis=score_quantiles(rows, "truth", "log").wis,
        uncorrected_wis=(rows.reported - rows.truth).abs(),
        uncorrected_log_wis=score_quantiles(uncorrected, "truth", "log").wis,
        no_change_wis=(rows["last"] - rows.truth).abs().where(rows.horizon > 0),
    )
    return scores.groupby([rows.level, rows.age_group, rows.horizon]).sum(min_count=1).reset_index()


def cause_sums(rows: pd.DataFrame, manifest: Manifest, later: dict[str, LaterReports]) -> pd.DataFrame | None:
    """As `nowcast_sums`, for all ages and each cause that the source still has."""
    rows = rows[(rows.age_group == ALL_AGES) & rows.cause.isin(list(later))]
    sums = {cause: nowcast_sums(own, manifest, later[cause]) for cause, own in rows.groupby("cause")}
    scored = [table.assign(cause=cause) for cause, table in sums.items() if table is not None]
    return pd.concat(scored) if scored else None


def alert_sums(alerts: pd.DataFrame, manifest: Manifest, later: LaterReports) -> pd.DataFrame | None:
    """By level: the flags of growth, and what the weeks after them brought."""
    span = Span(7, PERIOD_DAYS[manifest.timestep], manifest.max_delay)
    alerts = alerts[alerts.age_group == ALL_AGES]

    def moved(weeks: int) -> pd.DataFrame:
        return alerts.assign(period_start=timestamps(day_numbers(alerts.period_start) + 7 * weeks))

    if alerts.empty or not _still_held(moved(0), later).all():
        return None
    tallies = {"waiting": alerts.growing}
    if later.are_final(moved(WEEKS_AFTER[-1]).period_start, span).all():
        weeks = pd.concat([moved(week) for week in (*WEEKS_BEFORE, *WEEKS_AFTER)])
        before, after = later.final_counts(weeks, span).reshape(2, -1, len(alerts)).sum(axis=1)
        surge, flagged = (after >= SURGE_RATIO * before) & (after - before >= SURGE_CASES), alerts.growing
        tallies = {
            "alerts": flagged,
            "borne_out": flagged & (after > before),
            "surges": surge,
            "surges_found": flagged & surge,
            **{code: surge & ~flagged & (alerts.growth == code) for code in UNJUDGED},
        }
    table = pd.DataFrame(tallies).reindex(
        columns=["alerts", "borne_out", "waiting", "surges", "surges_found", *UNJUDGED], fill_value=0
    )
    return table.groupby(alerts.level).sum().reset_index()


class LaterOutcomes:
    """CASES as they stand today."""

    def __init__(self, cases: pd.DataFrame, places: pd.DataFrame) -> None:
        cases = cases[cases.report_date >= cases.onset_date]
        self.series = SeriesIndex(places, cases)
        self._onset, self._report = day_numbers(cases.onset_date), day_numbers(cases.report_date)
        self._count = np.broadcast_to(cases.get("count", 1), len(cases))
        self._died, self._other = ((cases.outcome == outcome).to_numpy() for outcome in ("death", "other_death"))
        self._unknown = cases.outcome.isna().to_numpy()

    def cases_and_deaths(self, rows: pd.DataFrame, manifest: Manifest) -> list[np.ndarray]:
        """Among the cases that the release had, by its own rules for other deaths and unknown outcomes."""
        others, unknown = (manifest.settings.get(rule) for rule in ("other_deaths", "unknown_outcomes"))
        reported = self._report <= day_number(manifest.as_of)
        counted = ~(self._other & (others == "exclude") | self._unknown & (unknown == "exclude"))
        died = self._died | self._other & (others == "count")
        return [
            self.series.sums(self.series.of_row[chosen], self._onset[chosen], self._count[chosen], rows, 7)
            for chosen in (reported & counted, reported & died)
        ]


def fatality_sums(
    rows: pd.DataFrame, manifest: Manifest, later: LaterReports, outcomes: LaterOutcomes
) -> pd.DataFrame | None:
    """By level, age group and horizon, for the release's last weeks whose deaths have become final."""
    horizon = -((day_number(manifest.as_of) - 6 - day_numbers(rows.period_start)) // 7)
    is_final = later.are_final(rows.period_start, Span(7, 7, DEATHS_FINAL_WEEKS))
    rows = rows.assign(horizon=horizon)[
        (horizon > -FATALITY_WEEKS) & is_final & (rows.cases > 0) & _still_held(rows, later)
    ]
    if rows.empty:
        return None
    cases, deaths = outcomes.cases_and_deaths(rows, manifest)
    sums = {
        "periods": 1,
        "cases": cases,
        "deaths": deaths,
        "expected_deaths": rows.expected_deaths,
        "known_deaths": rows.deaths,
        "error": (rows.risk * cases - deaths).abs(),
        "naive_error": (rows.naive * cases - deaths).abs(),
        "coverage_95": (rows.expected_deaths_low <= deaths) & (deaths <= rows.expected_deaths_high),
    }
    return pd.DataFrame(sums).groupby([rows.level, rows.age_group, rows.horizon]).sum().reset_index()


def _still_held(rows: pd.DataFrame, later: LaterReports) -> np.ndarray:
    """A source that has since dropped its old years no longer knows their final counts."""
    return day_numbers(rows.period_start) + 6 >= later.first_onset
