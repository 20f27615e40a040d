"""How the total's risk did on the source's own past."""

from datetime import timedelta

import numpy as np
import pandas as pd

from ...schemas.calendar import timestamps
from ...schemas.record import TrackRecord
from ...schemas.tables.columns import validate
from ...schemas.tables.inputs import CASES
from .inputs import RECENT_WEEKS
from .stages import PreparedFatality, assemble_fatality, fit_group, fit_total, prepare_fatality

# Long enough ago for nearly all the deaths to be known.
WEEKS_AGO = (12, 16, 20, 24)
TELLING_DEATHS, POOR_COVERAGE = 10, 0.7


def track_record(table: pd.DataFrame, prepared: PreparedFatality, summary: pd.DataFrame) -> TrackRecord | None:
    """None where the `table` cannot say what was known on earlier dates, or too few died then."""
    is_series = prepared.window.kind == "series"
    if is_series and "report_date" in table:
        table = table.assign(region="all", report_date=pd.to_datetime(table.report_date))
        today = _of_total(summary).risk
    elif prepared.window.kind == "dated":
        # A source need not date its recoveries, so they could show which open cases were about to die.
        table = validate(CASES, table).drop(columns="age_group", errors="ignore").assign(region="all")
        table = table.assign(outcome=table.outcome.mask(table.outcome == "recovered"))
    else:
        return None

    def total(rows: pd.DataFrame, weeks_ago: int) -> PreparedFatality:
        day = prepared.as_of - timedelta(weeks=weeks_ago)
        return prepare_fatality(rows, day, prepared.settings, week_start=prepared.week_start)

    scored = []
    for weeks_ago in WEEKS_AGO:
        known = table[table.report_date <= pd.Timestamp(prepared.as_of - timedelta(weeks=weeks_ago))]
        if known.empty or (is_series and known.date.nunique() < RECENT_WEEKS):
            continue
        then = total(known, weeks_ago)
        fitted = fit_total(then)
        result = assemble_fatality(then, fitted, [fit_group(group) for group in fitted.groups])
        said = _of_total(result.summary).tail(RECENT_WEEKS).query("cases > 0")
        if is_series:
            limits = {f"expected_deaths{end}": said[f"risk{end}"] * said.cases for end in ("_low", "_high")}
            said = said.assign(died=today * said.cases, **limits)
        else:
            said = said.assign(died=_deaths_by_week(total(known, 0)))
        scored.append(said.dropna(subset="died"))
    if not scored or (rows := pd.concat(scored)).died.sum() < TELLING_DEATHS:
        return None
    coverage = rows.died.between(rows.expected_deaths_low, rows.expected_deaths_high).mean()
    error, uncorrected = (
        (rows[name] - rows.died).abs().sum() / rows.died.sum() for name in ("expected_deaths", "deaths")
    )
    poor = bool(coverage < POOR_COVERAGE or error > uncorrected)
    return TrackRecord(
        dates=rows.as_of.nunique(),
        estimates=len(rows),
        coverage=coverage,
        error=error,
        uncorrected_error=uncorrected,
        poor=poor,
    )


def _deaths_by_week(prepared: PreparedFatality) -> pd.Series:
    deaths = np.bincount(prepared.window.deaths.week, minlength=prepared.window.weeks)
    return pd.Series(deaths[-len(prepared.starts) :], timestamps(prepared.starts))


def _of_total(summary: pd.DataFrame) -> pd.DataFrame:
    return summary.query("level == 'total' and age_group == 'all'").set_index("period_start")
