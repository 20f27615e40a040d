"""What earlier years say of a weekly curve: its usual growth, and the seasonal member's forecast.

Everything is on the log scale. A week's season comes from the other years alone, so how well it fits is a fair test.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

YEAR_WEEKS = 52.1775
YEARS = 10
HORIZONS = 4
# The share of the other years' growth that is expected to come true, until this source has shown how much does.
USUAL_TRUST = 0.6
SMOOTHING_WEEKS = 1.5
MEMORY_WEEKS = 400
# An analogue is a past week like the present in level, in growth and in its time of year.
ANALOGUE_REACH = 0.7
ANALOGUE_WEEKS = 6.0
# A year is odd once its growth over either span strays from the season this many times as far as is usual.
ODD_WEEKS, ODD_TIMES = (4, 10), 3.5
# Before the data speak: the means and standard deviations of the coefficients of `Seasons._predictors`.
PRIOR_MEANS = np.array([0.9, 0.4, 0.3, 0.25, 0.1, -0.04, 0.3])
PRIOR_SDS = np.array([0.3, 0.3, 0.15, 0.15, 0.15, 0.04, 0.3])


@dataclass(frozen=True)
class Seasons:
    logs: np.ndarray  # [week]: log(1 + count), NaN where unknown. It runs on past `as_of`
    most_trust: float = 1.0

    @cached_property
    def _smooth(self) -> np.ndarray:
        return smoothed(self.logs, SMOOTHING_WEEKS)

    @cached_property
    def years(self) -> np.ndarray:
        """[week]: how many other years know it."""
        return np.isfinite(_other_years(self.logs)).sum(axis=1)

    @cached_property
    def _usual_growth(self) -> np.ndarray:
        return _typical(_other_years(np.diff(self._smooth, prepend=np.nan)), doubt=1)

    @cached_property
    def trust(self) -> float:
        """How much of the usual growth has come true, in tenths. Waves that keep no calendar lose it."""
        growth = np.diff(self._smooth, prepend=np.nan)
        known = np.isfinite(growth) & (self.years > 0)
        if not known.any():
            return min(USUAL_TRUST, self.most_trust) if self.years.any() else 0.0
        usual, growth = self._usual_growth[known], growth[known]
        # Neighbouring weeks say much the same, and one or two years can agree by chance.
        doubt = np.mean(growth**2) * 40 + 1e-9
        return round(
            float(np.clip((usual @ growth + USUAL_TRUST * doubt) / (usual @ usual + doubt), 0, self.most_trust)), 1
        )

    @cached_property
    def curve(self) -> np.ndarray:
        """[week]: the shape that the season gives to the log counts."""
        return self.trust * self._usual_growth.cumsum()

    @cached_property
    def _detail(self) -> np.ndarray:
        """[week]: dips and bumps that keep to the calendar."""
        return self.trust * _typical(_other_years(self.logs - self._smooth), doubt=2)

    @cached_property
    def _usual_level(self) -> np.ndarray:
        return _typical(_other_years(self._smooth), doubt=1e-9)

    def _states(self, logs: np.ndarray) -> np.ndarray:
        plain = logs - self._detail
        return np.column_stack([plain / 2, plain - _lag(plain, 2), 0.6 * (_lag(plain, 1) - _lag(plain, 5))])

    def _predictors(self, logs: np.ndarray, origins: np.ndarray) -> np.ndarray:
        """[horizon, origin, predictor] of the growth since each origin, for a series that may hold estimates."""
        unusual = logs - self.curve - self._detail
        growths = [(_lag(unusual, a) - _lag(unusual, b))[origins] / (b - a) for a, b in ((0, 1), (1, 2), (2, 5))]
        above = self.trust * 1.5 * np.tanh((logs - self._detail - self._usual_level) / 1.5) * (self.years > 0)

        library = self._states(self.logs)
        spread = np.sqrt(np.nansum(library[:, 1] ** 2) / max(np.isfinite(library[:, 1]).sum(), 1)) + 1e-3
        # Every pair of weeks is compared, so the work on those is kept to a few passes, in single precision.
        own, past = (
            np.nan_to_num(states / (spread * ANALOGUE_REACH), nan=far).astype(np.float32)
            for states, far in ((self._states(logs)[origins], 1e3), (library, -1e3))
        )
        apart = np.abs(np.arange(1 - len(logs), len(logs)))
        by_date = np.where(apart > YEAR_WEEKS / 2, (self.most_trust * _off_season(apart) / ANALOGUE_WEEKS) ** 2, np.inf)
        distance = sliding_window_view(by_date.astype(np.float32), len(logs))[::-1][origins]
        for mine, theirs in zip(own.T, past.T, strict=True):
            distance += np.square(mine[:, None] - theirs)
        likeness = np.square(np.square(3 / (3 + distance)))

        by_horizon = []
        for horizon in range(1, HORIZONS + 1):
            usual, detail, then = (_lag(x, -horizon) - x for x in (self.curve, self._detail, self.logs - self._detail))
            gained, weight = np.array([np.nan_to_num(then), np.isfinite(then)], np.float32) @ likeness.T
            analogue = (gained + 0.1 * usual[origins]) / (weight + 0.1)
            carried = 4 * (1 - 0.8**horizon)
            columns = [usual[origins], detail[origins], *(carried * growth for growth in growths)]
            by_horizon.append(np.column_stack([*columns, horizon * above[origins], analogue - usual[origins]]))
        return np.array(by_horizon)

    @cached_property
    def _regression(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Coefficients [horizon, predictor], the past origins, and their errors [horizon, origin]."""
        origins = np.flatnonzero(np.isfinite(self._states(self.logs)).all(axis=1))
        coefficients, errors = np.tile(PRIOR_MEANS, (HORIZONS, 1)), np.full((HORIZONS, len(origins)), np.nan)
        for index, predictors in enumerate(self._predictors(self.logs, origins)):
            growth = (_lag(self.logs, -index - 1) - self.logs)[origins]
            known = np.isfinite(growth) & np.isfinite(predictors).all(axis=1)
            if not known.any():
                continue
            x, y, recency = predictors[known], growth[known], np.exp((origins[known] - len(self.logs)) / MEMORY_WEEKS)
            # Reweighting, as for Student's t, keeps a pandemic's weeks from setting the rule.
            for _ in range(4):
                error = y - x @ coefficients[index]
                variance = (1.25 * np.average(np.abs(error), weights=recency)) ** 2
                weights = recency / (0.8 * variance + 0.2 * error**2 + 2 * np.exp(-self.logs[origins[known]]))
                weighted = x.T * weights / (index + 1)
                precision = weighted @ x + np.diag(PRIOR_SDS**-2)
                coefficients[index] = np.linalg.solve(precision, weighted @ y + PRIOR_MEANS / PRIOR_SDS**2)
            errors[index, known] = y - x @ coefficients[index]
        return coefficients, origins, errors

    def forecast(self, origin: int, recent: np.ndarray, recent_sd: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """[horizon]: centres and spreads, from the nowcast of the weeks up to `origin`. NaN without enough weeks.

        The further the last weeks have strayed from the season, beyond what other years did, the less it counts.
        """
        centres, spreads = self._regressed(origin, recent, recent_sd)
        if not self.trust:
            return centres, spreads
        strayed, oddness = self._with(origin, recent) - self.curve, []
        for weeks in ODD_WEEKS:
            change = np.abs(strayed - _lag(strayed, weeks))
            if np.isfinite(change[origin]):
                oddness.append(change[origin] / (np.nanmean(change) + 1e-3))
        odd = 1 - 1 / (1 + (max(oddness, default=0) / ODD_TIMES) ** 4)
        plain, plain_spreads = self._without_season._regressed(origin, recent, recent_sd)
        spreads = np.sqrt((1 - odd) * spreads**2 + odd * plain_spreads**2)
        # However regular the past, this year's season may fail to come.
        return centres + odd * (plain - centres), np.maximum(spreads, 0.65 * np.abs(plain - centres))

    def _with(self, origin: int, recent: np.ndarray) -> np.ndarray:
        logs = self.logs.copy()
        logs[: origin + 1][-len(recent) :] = recent[-origin - 1 :]
        return logs

    @cached_property
    def _without_season(self) -> "Seasons":
        return Seasons(self.logs, most_trust=0.0)

    def _regressed(self, origin: int, recent: np.ndarray, recent_sd: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        coefficients, origins, errors = self._regression
        centres = []
        for estimates in (recent, recent + recent_sd):
            logs = self._with(origin, estimates)
            centres.append(logs[origin] + np.vecdot(self._predictors(logs, np.array([origin]))[:, 0], coefficients))
        # Past errors count more at this time of year, at this level, and lately.
        weights = np.exp((origins - origin) / MEMORY_WEEKS) * (
            0.2 + np.exp(-((_off_season(origin - origins) / 4) ** 2) / 2)
        )
        weights = (weights + np.exp(-np.abs(origin - origins) / 8)) / (1 + ((self.logs[origins] - recent[-1]) / 2) ** 2)
        vague = 0.15 * np.arange(1, HORIZONS + 1) ** 0.8
        spread = 1.15 * (np.nan_to_num(np.abs(errors)) @ weights + vague) / (np.isfinite(errors) @ weights + 1)
        return centres[0], np.hypot(spread, centres[1] - centres[0])


def smoothed(values: np.ndarray, sd: float) -> np.ndarray:
    kernel, known = np.exp(-((np.arange(-8, 9) / sd) ** 2) / 2), np.isfinite(values)
    sums, weights = (np.convolve(part, kernel)[8:-8] for part in (np.nan_to_num(values), known))
    return np.where(known, sums / (weights + 1e-12), np.nan)


def _lag(values: np.ndarray, weeks: int) -> np.ndarray:
    source = np.arange(len(values)) - weeks
    return np.where((source >= 0) & (source < len(values)), values[source.clip(0, len(values) - 1)], np.nan)


def _off_season(weeks_apart: np.ndarray) -> np.ndarray:
    return (weeks_apart + YEAR_WEEKS / 2) % YEAR_WEEKS - YEAR_WEEKS / 2


def _other_years(values: np.ndarray) -> np.ndarray:
    """[week, year]: the same week of the nearest years that are known."""
    years = np.arange(1, len(values) / YEAR_WEEKS + 1)
    table = np.column_stack([_lag(values, round(sign * year * YEAR_WEEKS)) for year in years for sign in (1, -1)])
    return np.where(np.isfinite(table).cumsum(axis=1) <= YEARS, table, np.nan)


def _typical(by_year: np.ndarray, doubt: float) -> np.ndarray:
    """[week]: between the mean and the median, so that an odd year counts little; shrunk by `doubt` years of zero."""
    years = np.isfinite(by_year).sum(axis=1)
    rank = (np.arange(by_year.shape[1]) + 0.5) / np.maximum(years, 1)[:, None]
    weights = (rank * (1 - rank)).clip(min=0)
    return np.vecdot(np.nan_to_num(np.sort(by_year)), weights) / (weights.sum(axis=1) + 1e-12) * years / (years + doubt)
