"""Hiding small counts, together with whatever would give them away.

A hidden value is blank. Places and ages add up to their totals, so a lone blank could be had by subtraction: further
counts are hidden until none can.
"""

import numpy as np
import pandas as pd

from ...schemas.calendar import day_numbers, timestamps
from ...schemas.tables.keys import PERIOD_KEY, SERIES_KEY
from ...schemas.tables.nowcast import YEAR_TALLIES
from .blanks import ESTIMATES, blank, days_since_hidden, is_small
from .hidden_causes import hide_in_cause_alerts, hide_in_causes
from .hidden_signals import hide_in_alerts, hide_in_rt, hide_in_thresholds
from .places import row_numbers
from .standings import PROJECTED
from .sums import Sums

_KEY = list(PERIOD_KEY)
_RISKS = ["naive", "risk", "risk_low", "risk_high", "expected_deaths", "expected_deaths_low", "expected_deaths_high"]
_YEAR_ESTIMATES = ["median", "q025", "q975", "incidence"]
_WEEKLY = (("nowcast", ("reported", "late")), ("fatality", ("cases",)))
_RATES = ["growth_rate", "growth_rate_low", "growth_rate_high"]


def hide_small_counts(tables: dict[str, pd.DataFrame], below: int | None) -> dict[str, pd.DataFrame]:
    """The tables of a release that can be shown when counts from 1 to `below` - 1 may not be.

    The triangle, diagnostics and weekly sums are left out, because their counts are parts and sums of hidden ones.
    """
    if below is None:
        return tables
    safe: dict[str, pd.DataFrame] = {name: tables[name] for name in ("places", "delay") if name in tables}
    blanks = pd.DataFrame(columns=_KEY)
    if "nowcast" in tables:
        nowcast = safe["nowcast"] = hide_in_nowcast(tables["nowcast"], tables["places"], below)
        blanks = nowcast.loc[nowcast.reported.isna() | nowcast.late.isna(), _KEY]
        if "trend" in tables:
            safe["trend"] = _hide_rates(tables["trend"], nowcast)
        if "alerts" in tables:
            safe["alerts"] = hide_in_alerts(tables["alerts"], nowcast, below)
        if "rt" in tables:
            safe["rt"] = hide_in_rt(tables["rt"], nowcast)
        if "thresholds" in tables:
            safe["thresholds"] = hide_in_thresholds(tables["thresholds"], below)
        if "draws" in tables:
            safe["draws"] = tables["draws"].merge(nowcast.loc[nowcast["median"].notna(), _KEY])
    if "fatality" in tables:
        safe["fatality"] = _hide_in_fatality(tables["fatality"], tables["places"], blanks, below)
    if len(tables.get("causes", ())) and "nowcast" in safe:
        safe["causes"] = hide_in_causes(tables, safe, below)
        if "cause_alerts" in tables:
            safe["cause_alerts"] = hide_in_cause_alerts(tables, safe, below)
    if "thresholds" in safe:
        safe["thresholds"] = _hide_in_control_chart(safe, below)
    if "year_to_date" in tables and "nowcast" in tables:
        safe["year_to_date"] = _hide_in_year(tables, safe, below)
    return safe


def hide_in_nowcast(nowcast: pd.DataFrame, places: pd.DataFrame, below: int) -> pd.DataFrame:
    sums = Sums(nowcast, places, below)
    reported = sums.protect(nowcast.reported)
    shown = blank(blank(nowcast, ["reported"], reported), ["late"], sums.protect(nowcast.late))
    if "placed" in nowcast:
        shown = blank(shown, ["placed"], reported | is_small(nowcast["median"], below) | sums.protect(nowcast.placed))
    return blank(shown, ESTIMATES, reported | is_small(nowcast["median"], below))


def _hide_rates(trend: pd.DataFrame, nowcast: pd.DataFrame) -> pd.DataFrame:
    """A slope through known counts and one hidden count gives the hidden one."""
    return blank(trend, _RATES, days_since_hidden(trend, nowcast) < 7 * trend.weeks.to_numpy())


def _hide_in_fatality(fatality: pd.DataFrame, places: pd.DataFrame, blanks: pd.DataFrame, below: int) -> pd.DataFrame:
    """A week's cases are the nowcast's reported and late counts of that week, so they follow its `blanks`."""
    in_nowcast = np.zeros(len(fatality), bool)
    if len(blanks) and len(fatality):
        days = day_numbers(blanks.period_start)
        weeks = blanks.assign(period_start=timestamps(days - (days - day_numbers(fatality.period_start)[0]) % 7))
        in_nowcast = row_numbers(fatality[_KEY], weeks.drop_duplicates()) >= 0
    sums = Sums(fatality, places, below)
    cases, deaths = sums.protect(fatality.cases, also=in_nowcast), sums.protect(fatality.deaths)
    shown = blank(blank(blank(fatality, ["cases"], cases), ["deaths"], deaths), _RISKS, cases | deaths)
    shown = blank(shown, PROJECTED, cases | deaths | is_small(fatality.projected_deaths.round().fillna(0), below))
    # Whether a change can be judged says whether the deaths of some weeks add up to a known number.
    has_blanks = pd.Series(deaths, fatality.index).groupby([fatality[name] for name in SERIES_KEY]).transform("any")
    return blank(shown, ["p_rise", "change"], (has_blanks & ~fatality.change.isin(["rising", "falling"])).to_numpy())


def _hide_in_control_chart(safe: dict[str, pd.DataFrame], below: int) -> pd.DataFrame:
    """Its weekly counts are those of the other tables too, last year's a year earlier, so they follow their blanks."""
    chart = safe["thresholds"]
    if chart[["this_year", "last_year"]].isna().all(axis=None):
        return chart
    blanks = [
        safe[name].loc[safe[name][list(counts)].isna().any(axis=1), _KEY] for name, counts in _WEEKLY if name in safe
    ]
    hidden, sums = pd.concat(blanks).drop_duplicates(), Sums(chart, safe["places"], below)
    for name, weeks_back in {"this_year": (0,), "last_year": (52, 53)}.items():
        keys = (chart[_KEY].assign(period_start=chart.period_start - pd.Timedelta(weeks=back)) for back in weeks_back)
        elsewhere = np.any([row_numbers(key, hidden) >= 0 for key in keys], axis=0)
        chart = blank(chart, [name], sums.protect(chart[name].fillna(0), also=elsewhere & (chart[name] > 0).to_numpy()))
    return chart


def _hide_in_year(tables: dict[str, pd.DataFrame], safe: dict[str, pd.DataFrame], below: int) -> pd.DataFrame:
    """A year's sum, less its weeks that are shown, must not give away those that are not."""
    if (year := tables["year_to_date"]).empty:
        return year
    series, sums = year[list(SERIES_KEY)], Sums(year.assign(period_start=year.as_of), safe["places"], below)

    def weeks(name: str, *counts: str, back: int = 0) -> tuple[np.ndarray, np.ndarray]:
        """[series]: the sum of what a table shows of these weeks, so many years `back`, and its number of blanks."""
        if name not in safe:
            return np.zeros(len(year)), np.zeros(len(year))
        rows = safe[name]
        middle = (rows.period_start + pd.Timedelta(days=3)).dt
        counted = (middle.year == year.year.iloc[0] - back) & (middle.day_of_year <= 7 * year.epi_week.iloc[0])
        values, number = rows[list(counts)].astype(float), (row_numbers(rows[list(SERIES_KEY)], series) + 1) * counted
        parts = values, values.isna() & tables[name][list(counts)].notna()
        shown, blanks = (np.bincount(number, part.sum(axis=1), len(year) + 1)[1:] for part in parts)
        return shown, blanks

    def telling(total: pd.Series, shown: np.ndarray, blanks: np.ndarray) -> np.ndarray:
        rest = total.fillna(0).to_numpy(float) - shown
        return (rest > 0) & ((blanks == 1) | (rest < below) | (rest == blanks))

    in_nowcast, blanks = weeks("nowcast", "reported", "late")
    exposed = telling(year.reported, in_nowcast, blanks) | telling(year.reported, *weeks("fatality", "cases"))
    earlier, earlier_blanks = weeks("thresholds", "this_year")
    exposed |= telling(year.reported, in_nowcast + earlier, blanks + earlier_blanks)
    if safe["nowcast"].period_start.drop_duplicates().diff().min() == pd.Timedelta(days=1):
        exposed |= blanks > 0  # days do not end where weeks do
    cases = sums.protect(year.reported, also=exposed)
    shown = blank(blank(year, ["reported"], cases), _YEAR_ESTIMATES, cases | is_small(year["median"], below))
    exposures = {
        "deaths": telling(year.deaths, *weeks("fatality", "deaths")),
        "deaths_last_year": telling(year.deaths_last_year, *weeks("fatality", "deaths", back=1)),
        "last_year": telling(year.last_year, *weeks("thresholds", "last_year"))
        | telling(year.last_year, *weeks("fatality", "cases", back=1)),
    }
    for name in ("last_year", *YEAR_TALLIES, *(f"{name}_last_year" for name in YEAR_TALLIES)):
        shown = blank(shown, [name], sums.protect(year[name].fillna(0), also=exposures.get(name, False)))
    return shown
