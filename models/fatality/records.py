"""What was known about cases and deaths on one date, from a line list or from a series."""

from dataclasses import dataclass
from datetime import date
from typing import Literal

import numpy as np
import pandas as pd

from ...schemas.calendar import (
    Calendar,
    WeeklyLabels,
    WeekStart,
    day_number,
    day_numbers,
    day_of,
    first_weekday,
    last_complete_week_end,
    weekdays,
    weekly_labels,
)
from ...schemas.errors import InputError, Notice
from ...schemas.fatality_delays import parse_death_delay
from ...schemas.settings.fatality import FatalitySettings
from ...schemas.tables.columns import validate
from ...schemas.tables.inputs import CASES, SERIES, SERIES_RELEASES, UNKNOWN
from ..cfr.series import ordered_series, require_fewer_deaths
from ..notices import notices_if
from ..strata import labelled
from .completeness import Earlier, Revisions, changes_since, revisions_of
from .inputs import DOUBTED_WEEKS

# dated: deaths say when they were recorded. undated: they do not. final: undated, and filled in after as_of.
Kind = Literal["dated", "undated", "final", "series"]

FEW_DEATHS = 30
YOUNG_WEEKS = 6
_NEVER = np.iinfo(np.int64).min
_GOLDEN_RATIO = (5**0.5 - 1) / 2


@dataclass(frozen=True)
class Records:
    """Dates are day numbers."""

    kind: Kind
    as_of: date
    calendar: (
        Calendar  # its as_of is the last day that the data cover, which a weekly table or a series may put earlier
    )
    weekly: bool  # onset dates are labels of weeks
    cases: pd.DataFrame  # region, onset, report, count, open (no outcome yet); a stratum where asked for
    death_case: np.ndarray  # [death]: its row in `cases`
    death_day: np.ndarray  # [death]: when it was recorded
    notices: list[Notice]
    revisions: Revisions | None = None  # of a series with earlier releases
    lead_in: int = 0  # the first weeks of a series, whose deaths may be of cases from before it began


def read_records(
    table: pd.DataFrame, as_of: date | None, week_start: WeekStart | None, settings: FatalitySettings, earlier: Earlier
) -> Records:
    columns = set(getattr(table, "columns", ()))
    if "onset_date" not in columns and columns & {"date", "deaths"}:
        if "age_group" in columns:
            raise InputError("A series cannot be split by age. Sum over age_group, or pass each age as a region.")
        series = validate(SERIES_RELEASES if "report_date" in columns else SERIES, table)
        return _from_series(series, as_of, week_start, settings, earlier)
    return _from_line_list(validate(CASES, table), as_of, week_start, settings)


def _from_series(
    table: pd.DataFrame, as_of: date | None, week_start: WeekStart | None, settings: FatalitySettings, earlier: Earlier
) -> Records:
    table, has_releases = table.assign(region=table.get("region", UNKNOWN)), "report_date" in table
    if has_releases and not (table.report_date >= table.date).all():
        raise InputError("Some rows of the series have a report_date before their date. Check those two columns.")
    if as_of is not None:
        table = table[table["report_date" if has_releases else "date"] <= pd.Timestamp(as_of)]
    if has_releases and len(table):
        as_of = as_of or table.report_date.max().date()
    series, step = ordered_series(_latest_release(table) if has_releases and len(table) else table)
    days = day_numbers(series.date)
    labels = WeeklyLabels(int(weekdays(days[0])), reports_too=True) if step == 7 else None
    weekday = first_weekday(week_start, as_of or day_of(days.max()), labels)
    ends = _week_ends(days, weekday) if labels else days
    as_of = as_of or day_of(ends.max())
    covered = ends <= day_number(as_of)
    if not covered.any():
        raise InputError(f"No week of the series has ended by {as_of}. Choose a later as_of.")
    series, days, ends = series[covered].reset_index(drop=True), days[covered], ends[covered]
    require_fewer_deaths(series)

    region, last_day, behind = series.region, day_of(ends.max()), day_number(as_of) - ends.max()
    calendar = Calendar(last_day, 7, weekday)
    if has_releases:
        dates = day_numbers(table.date)
        changes = table.assign(
            end=_week_ends(dates, weekday) if labels else dates, report=day_numbers(table.report_date)
        )
    else:
        before = [release for release in earlier if release[0] < day_number(as_of) and release[1] <= ends.max()]
        changes = changes_since(before, series.assign(end=ends, report=day_number(as_of)), calendar)
    revisions = revisions_of(changes, calendar)
    delay, weeks = parse_death_delay(settings.assumed_delay), calendar.horizon(days) - calendar.horizon(days.min())
    # A young outbreak cannot spare those weeks, and more likely begins with its first case.
    lead_in = int(np.ceil((delay.mean + delay.sd) / 7))
    lead_in *= bool(3 * lead_in <= weeks.max() < settings.fatality_window + lead_in)
    ahead = (series.deaths - series.cases).groupby(region).cumsum() > 0
    notices = [
        *notices_if("unlinked_deaths", series.deaths.sum(), delay=settings.assumed_delay),
        *notices_if("series_lead_in", series.deaths[weeks < lead_in].sum(), weeks=lead_in),
        *notices_if("series_completed", bool(revisions), releases=len(revisions.newest) - 1 if revisions else 0),
        *notices_if(
            "series_may_be_incomplete", not revisions and settings.incomplete_weeks is None, weeks=DOUBTED_WEEKS
        ),
        *notices_if("incomplete_weeks", bool(settings.incomplete_weeks), weeks=settings.incomplete_weeks or 0),
        *notices_if("series_ends_early", behind if behind >= step else 0, day=str(last_day)),
        *notices_if("regions_end_early", region.nunique() - (ends == ends.max()).sum()),
        *notices_if("deaths_before_cases", region[ahead].nunique()),
    ]
    cases = pd.DataFrame({"region": region, "onset": days, "report": days, "count": series.cases, "open": True})
    death_case = np.repeat(np.arange(len(series)), series.deaths)
    return Records(
        "series", as_of, calendar, bool(labels), cases, death_case, ends[death_case], notices, revisions, lead_in
    )


def _latest_release(changes: pd.DataFrame) -> pd.DataFrame:
    """The sums of the changes, with zeros for the dates that none touched."""
    step = "D" if (np.diff(day_numbers(changes.date)) % 7).any() else "7D"
    dates = pd.date_range(changes.date.min(), changes.date.max(), freq=step)
    sums = changes.groupby(["region", "date"])[["cases", "deaths"]].sum()
    if (sums < 0).any(axis=None):
        region, day = sums.index[(sums < 0).any(axis=1)][0]
        raise InputError(
            f"The changes to {day.date()} in region {region} add up to less than zero. Include the first release, "
            "with all that it held."
        )
    return sums.reindex(
        pd.MultiIndex.from_product([changes.region.unique(), dates], names=["region", "date"]), fill_value=0
    ).reset_index()


def _from_line_list(
    table: pd.DataFrame, as_of: date | None, week_start: WeekStart | None, settings: FatalitySettings
) -> Records:
    table = table.assign(count=table.get("count", 1))
    if as_of is not None:
        table = table[~(table.report_date > pd.Timestamp(as_of))]
    valid = table.report_date >= table.onset_date
    notices = notices_if("fatality_rows_excluded", table["count"][~valid].sum())
    table = table[valid]
    if table.empty and as_of is None:
        raise InputError("No case has an onset date and a report date on or after it. Check those two columns.")

    onset, report = day_numbers(table.onset_date), day_numbers(table.report_date)
    labels = weekly_labels(onset, report)
    weekday = first_weekday(week_start, as_of or day_of(report.max()), labels)
    happened, entered = (_days_from(table, name, onset) for name in ("outcome_date", "outcome_report_date"))
    recorded = np.maximum(report, np.maximum(happened, entered))
    if labels and labels.reports_too:
        report, recorded = _week_ends(report, weekday), _week_ends(recorded, weekday)
    as_of = as_of or day_of(report.max())
    last_day = last_complete_week_end(as_of, weekday) if labels and labels.reports_too else as_of
    calendar, today = Calendar(last_day, 7, weekday), day_number(last_day)

    resolved = table.outcome.notna().to_numpy() & (recorded <= today)
    other_death = resolved & (table.outcome == "other_death").to_numpy()
    died = resolved & (table.outcome == "death").to_numpy() | other_death & (settings.other_deaths == "count")
    count = np.where(other_death & (settings.other_deaths == "exclude"), 0, table["count"])
    cases = labelled(table).assign(onset=onset, report=report, count=count, open=~resolved)
    if not resolved.any():
        notices += notices_if("no_outcomes", count.sum())

    recent = calendar.horizon(onset) > calendar.horizon(today) - settings.fatality_window
    deaths = np.repeat(np.flatnonzero(died & recent), count[died & recent])
    dated, death_day = np.maximum(happened, entered)[deaths] > _NEVER, recorded[deaths]
    kind: Kind = "dated"
    if dated.sum() < len(deaths) / 2:
        kind = "final" if _outcomes_look_final(cases[recent], today) else "undated"
        code = "outcomes_look_final" if kind == "final" else "assumed_death_delay"
        notices += notices_if(code, len(deaths), delay=settings.assumed_delay)
    else:
        death_day[~dated] = _likely_days(cases.iloc[deaths[~dated]], (death_day - report[deaths])[dated], today)
        notices += notices_if("undated_deaths", (~dated).sum())
        notices += notices_if(
            "few_dated_deaths", dated.sum() * (dated.sum() < FEW_DEATHS), delay=settings.assumed_delay
        )
        if (today - onset[deaths] < 7 * YOUNG_WEEKS).all():
            notices += notices_if("young_outbreak", len(deaths), weeks=YOUNG_WEEKS, delay=settings.assumed_delay)
        notices += notices_if("no_outcome_report_date", dated.sum() * (entered[deaths] == _NEVER).all())

    reported = report <= today
    death_case = (reported.cumsum() - 1)[deaths]
    cases = cases[reported].reset_index(drop=True)
    return Records(kind, as_of, calendar, labels is not None, cases, death_case, death_day, notices)


def _week_ends(days: np.ndarray, weekday: int) -> np.ndarray:
    return days + (weekday - 1 - weekdays(days)) % 7


def _days_from(table: pd.DataFrame, column: str, onset: np.ndarray) -> np.ndarray:
    """An outcome's date, or `_NEVER` where it is blank or precedes the onset."""
    if column not in table:
        return np.full(len(table), _NEVER)
    days = day_numbers(table[column].fillna(table.onset_date))
    return np.where(table[column].notna() & (days >= onset), days, _NEVER)


def _outcomes_look_final(cases: pd.DataFrame, today: int) -> bool:
    """In a true extract, the last fortnight's cases lack outcomes far more often than the older ones do."""
    age = today - cases.onset
    new, old = cases[age < 14], cases[age >= 42]
    if min(new["count"].sum(), old["count"].sum()) < 20:
        return False
    new_share, old_share = (np.average(~part.open, weights=part["count"]) for part in (new, old))
    return bool(old_share > 0.5 and new_share > 0.9 * old_share)


def _likely_days(undated: pd.DataFrame, lags: np.ndarray, today: int) -> np.ndarray:
    """Spread undated deaths evenly over those of the dated ones' lags after report that have had time to pass."""
    lags, report = np.sort(lags), undated.report.to_numpy()
    possible = np.searchsorted(lags, today - report, side="right")
    rank = undated.reset_index(drop=True).sort_values(list(undated.columns)).index.argsort()
    chosen = ((rank + 1) * _GOLDEN_RATIO % 1 * possible).astype(int)
    return np.minimum(report + lags[chosen], today)
