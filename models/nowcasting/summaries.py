"""The summary and trend tables, computed from joint draws."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np
import pandas as pd

from ...schemas.calendar import Calendar, timestamps
from ...schemas.settings.nowcast import NowcastSettings
from ...schemas.tables.columns import empty_table, validate
from ...schemas.tables.keys import SERIES_KEY
from ...schemas.tables.nowcast import DRAWS, NOWCAST, QUANTILES, STATUSES, TREND
from .packed_draws import PackedDraws, packed
from .signals.weeks import Weeks
from .triangles.stalls import Stalls

TREND_WEEKS = (3, 6)
PER_RESIDENTS = 100_000
STATUS_NAMES = list(STATUSES)


@dataclass(frozen=True)
class Curves:
    """Every series by period. The last periods are open, and have draws of what is still to come."""

    keys: pd.DataFrame  # [series]: SERIES_KEY
    population: np.ndarray  # [series]; NaN where unknown
    calendar: Calendar
    horizons: np.ndarray  # [period]
    reported: np.ndarray  # [series, period]
    late: np.ndarray  # [series, period]
    placed: np.ndarray  # [series, period]: reports with no onset, which are a part of `to_come`
    completeness: np.ndarray  # [series, period]
    status: np.ndarray  # [series, period]: positions in STATUS_NAMES
    to_come: PackedDraws  # [series][open period, draw]; negative where more are withdrawn than arrive
    trend_known: np.ndarray  # [series]: false where delays cannot yet be told from growth
    stalls: Stalls  # by series
    may_run_low: bool = False  # the last periods can show growth, but not its absence

    def final(self, series: int) -> np.ndarray:
        """[period, draw]"""
        to_come = self.to_come[series]
        counts = np.repeat(self.reported[series, :, None].astype(np.int64), to_come.shape[1], axis=1)
        counts[len(counts) - len(to_come) :] += to_come
        return counts

    def keyed(self, repeats: int) -> pd.DataFrame:
        return self.keys.take(np.arange(len(self.keys)).repeat(repeats)).reset_index(drop=True)

    def of(self, series: np.ndarray) -> "Curves":
        arrays = {one.name: getattr(self, one.name) for one in fields(self) if one.name != "horizons"}
        return replace(
            self,
            **{name: values[series] for name, values in arrays.items() if isinstance(values, np.ndarray)},
            keys=self.keys.take(series).reset_index(drop=True),
            to_come=self.to_come.of(series),
            stalls=self.stalls.of(series),
        )

    def weeks(self, parent: np.ndarray) -> Weeks:
        known = self.reported, self.to_come, self.trend_known, self.stalls.weeks, self.stalls.reporting
        return Weeks(self.keys, parent, self.calendar, self.horizons, *known, self.may_run_low)


def quantiles_of(draws: np.ndarray, levels: Sequence[float] = tuple(QUANTILES.values())) -> np.ndarray:
    """[..., level], each one of the `draws` [..., draw]."""
    ranks = np.ceil(np.array(levels) * draws.shape[-1] - 1e-9).astype(int) - 1
    return np.sort(draws.astype(np.promote_types(draws.dtype, np.int32)))[..., ranks]


def summary_table(curves: Curves, settings: NowcastSettings) -> pd.DataFrame:
    shape, rows = curves.reported.shape, slice(-len(curves.to_come[0]), None)
    threshold = np.full(shape[0], np.nan if settings.threshold is None else settings.threshold)
    if settings.threshold_unit == "incidence":
        threshold = threshold * np.where(curves.population > 0, curves.population, np.nan) / PER_RESIDENTS
    quantiles, mean, above = np.zeros((*shape, len(QUANTILES))), np.zeros(shape), np.full(shape, np.nan)
    for index, to_come in enumerate(curves.to_come):
        quantiles[index, rows], mean[index, rows] = quantiles_of(to_come), to_come.mean(axis=1)
        if np.isfinite(threshold[index]):
            above[index] = (curves.final(index) > threshold[index]).mean(axis=1)
    table = rows_of(curves, quantiles, mean).assign(p_above_threshold=above.ravel())
    return validate(NOWCAST, table[list(NOWCAST.columns)])


def rows_of(curves: Curves, quantiles: np.ndarray, mean: np.ndarray) -> pd.DataFrame:
    """From the `quantiles` [series, period, level] and the `mean` of what is still to come."""
    series, periods = curves.reported.shape
    per_resident = PER_RESIDENTS / np.where(curves.population > 0, curves.population, np.nan)
    columns = {name: quantiles[..., rank] + curves.reported for rank, name in enumerate(QUANTILES)}
    for name, quantile in {"incidence": "median", "incidence_low": "q025", "incidence_high": "q975"}.items():
        columns[name] = columns[quantile] * per_resident[:, None]
    columns |= {
        "reported": curves.reported,
        "late": curves.late,
        "placed": curves.placed.round(2),
        "mean": mean + curves.reported,
        "completeness": curves.completeness.clip(0, 1),
    }
    return curves.keyed(periods).assign(
        period_start=np.tile(timestamps(curves.calendar.start(curves.horizons)), series),
        horizon=np.tile(curves.horizons, series),
        status=pd.array(STATUS_NAMES, dtype="str").take(curves.status.ravel()),
        **{name: values.ravel() for name, values in columns.items()},
    )


def trend_table(curves: Curves) -> pd.DataFrame:
    """Slopes of log(count + 0.5) in each draw. Days are first summed to weeks that end on the last complete one."""
    recent = curves.weeks(parent=np.zeros(0, int))
    if not (spans := [weeks for weeks in TREND_WEEKS if weeks <= recent.number]):
        return empty_table(TREND)
    rows = np.empty((len(curves.keys), len(spans), 4))
    for part, counts in recent.draws(np.arange(len(curves.keys)), spans[-1]):
        logs, ranks = np.log(counts + 0.5, dtype=float), (np.array([0.5, 0.025, 0.975]) * counts.shape[2]).astype(int)
        for span, weeks in enumerate(spans):
            time = np.arange(weeks) - (weeks - 1) / 2
            slopes = (time / (time @ time) @ logs[:, -weeks:]).round(9)
            limits = np.sort(slopes.astype(np.float32))[:, ranks]
            rows[part, span] = np.column_stack([(1 + np.sign(slopes).mean(axis=1)) / 2, limits])
    p_growth, rate, low, high = rows.reshape(-1, 4).T
    p_growth = p_growth.round(9)
    trend = np.select(
        [
            (~curves.trend_known | (curves.stalls.weeks > 0)).repeat(len(spans))
            | curves.may_run_low & (p_growth < 0.75),
            p_growth >= 0.95,
            p_growth >= 0.75,
            p_growth <= 0.05,
            p_growth <= 0.25,
        ],
        ["unknown", "rising", "likely_rising", "falling", "likely_falling"],
        "stable",
    )
    table = curves.keyed(len(spans)).assign(weeks=np.tile(spans, len(curves.keys)), trend=trend, p_growth=p_growth)
    return validate(TREND, table.assign(growth_rate=rate, growth_rate_low=low, growth_rate_high=high))


def draws_table(curves: Curves) -> pd.DataFrame:
    open_periods, draws = curves.to_come[0].shape
    first = len(curves.horizons) - open_periods
    starts = timestamps(curves.calendar.start(curves.horizons[first:]))
    table = curves.keyed(open_periods * draws)[list(SERIES_KEY)].assign(
        period_start=np.tile(starts.repeat(draws), len(curves.keys)),
        draw=np.tile(np.arange(draws), open_periods * len(curves.keys)),
        count=np.concatenate([curves.final(index)[first:].ravel() for index in range(len(curves.keys))]),
    )
    return validate(DRAWS, table)


def summed_to_weeks(days: Curves) -> Curves:
    """Draw by draw. A week is left out unless all of its days have an estimate."""
    calendar = replace(days.calendar, period_days=7)
    week_of_day = calendar.horizon(days.calendar.start(days.horizons))
    weeks, lengths = np.unique(week_of_day, return_counts=True)
    weeks = weeks[lengths == 7]
    kept = np.isin(week_of_day, weeks)

    def by_week(by_day: np.ndarray) -> np.ndarray:
        return by_day[:, kept].reshape(len(by_day), len(weeks), 7)

    reported, status = by_week(days.reported).sum(axis=2), by_week(days.status)
    first_open = len(kept) - len(days.to_come[0])
    open_weeks = weeks >= week_of_day[first_open]
    to_come = [
        packed((by_week(days.final(index).T).sum(axis=2) - reported[index]).T[open_weeks])
        for index in range(len(days.keys))
    ]
    expected = by_week(np.array([days.final(index).mean(axis=1) for index in range(len(days.keys))])) + 1e-9
    completeness = (expected * by_week(days.completeness)).sum(axis=2) / expected.sum(axis=2)
    # A week is made as its first open day is: one day that rests on the trend does not make the whole week do so.
    first_open_day = (status != STATUS_NAMES.index("complete")).argmax(axis=2)
    return replace(
        days,
        calendar=calendar,
        horizons=weeks,
        reported=reported,
        late=by_week(days.late).sum(axis=2),
        placed=by_week(days.placed).sum(axis=2),
        completeness=completeness,
        status=np.take_along_axis(status, first_open_day[..., None], axis=2)[..., 0],
        to_come=PackedDraws(to_come),
    )
