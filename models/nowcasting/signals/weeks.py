"""The recent weeks of every series, in the form that the signals share."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ....schemas.calendar import Calendar
from ....schemas.tables.keys import ALL_AGES

MOST_WEEKS = 16
# A place lacks reports when its stalled parts hold this share of its cases of the last weeks.
LACKING_SHARE, LACKING_WEEKS = 0.25, 8
_DRAWS_FOR_MEANS = 100
_VALUES_AT_ONCE = 250_000


@dataclass(frozen=True)
class Weeks:
    """Whole weeks that end with the last complete period. In a daily nowcast that is any day of the week."""

    keys: pd.DataFrame  # [series]: the places in order, and the ages of each, with `all` first
    parent: np.ndarray  # [place]; -1 for the total
    calendar: Calendar
    horizons: np.ndarray  # [period]
    reported_by_period: np.ndarray  # [series, period]
    to_come: Sequence[np.ndarray]  # [series][open period, draw]
    trend_known: np.ndarray  # [series]
    stalled_weeks: np.ndarray  # [series]: as Stalls.weeks
    reporting: np.ndarray  # [series]: usual, late or silent
    may_run_low: bool = False  # as in Curves

    @property
    def periods_a_week(self) -> int:
        return 7 // self.calendar.period_days

    @cached_property
    def end(self) -> int:
        """The number of periods that have ended."""
        return int((self.horizons <= 0).sum())

    @property
    def number(self) -> int:
        return min(self.end // self.periods_a_week, MOST_WEEKS)

    @cached_property
    def reported(self) -> np.ndarray:
        """[series, week]"""
        return self._by_week(self.reported_by_period).sum(axis=2).clip(min=0)

    @cached_property
    def all_ages(self) -> np.ndarray:
        """[series]"""
        return (self.keys.age_group == ALL_AGES).to_numpy()

    @cached_property
    def place(self) -> np.ndarray:
        """[series]"""
        return self.all_ages.cumsum() - 1

    @cached_property
    def peers(self) -> list[np.ndarray]:
        """The series of each level and age group."""
        return list(self.keys.groupby(["level", "age_group"]).indices.values())

    def groups_above(self, peers: np.ndarray) -> list[np.ndarray]:
        """The places that hold some `peers`, coarsest first, at each level that divides them further."""
        groupings, holders = [], self.parent[self.place[peers]]
        while holders[0] > 0:
            if len(np.unique(holders)) > len(np.unique(self.parent[holders])):
                groupings.append(holders)
            holders = self.parent[holders]
        return groupings[::-1]

    @cached_property
    def typical(self) -> np.ndarray:
        """[series, week]: the geometric mean of the draws."""
        typical, series = np.zeros(self.reported.shape), np.flatnonzero(self.reported.any(axis=1))
        for part, counts in self.draws(series, self.number, _DRAWS_FOR_MEANS):
            typical[series[part]] = np.exp(np.log(counts + 0.5).mean(axis=2)) - 0.5
        return typical.clip(min=0)

    @cached_property
    def lacking_weeks(self) -> np.ndarray:
        """[series]: the longest stall within its place, if the stalled parts are much of it; otherwise zero."""
        if not self.stalled_weeks.any() or not self.number:
            return np.zeros(len(self.keys), int)
        cases, weeks = self.typical[self.all_ages, -LACKING_WEEKS:].sum(axis=1), self.stalled_weeks[self.all_ages]
        unheard, longest, is_stalled = np.zeros(len(cases)), weeks.copy(), weeks > 0
        for place in np.flatnonzero(self.parent >= 0)[::-1]:
            above = self.parent[place]
            unheard[above] += cases[place] if is_stalled[place] else unheard[place]
            longest[above] = max(longest[above], longest[place])
        return np.where(unheard > LACKING_SHARE * cases, longest, 0)[self.place]

    def _by_week(self, values: np.ndarray) -> np.ndarray:
        recent = values[:, self.end - self.number * self.periods_a_week : self.end]
        return recent.reshape(len(values), self.number, self.periods_a_week).astype(float)

    def period_draws(
        self, series: np.ndarray, periods: int, draws: int | None = None
    ) -> Iterator[tuple[slice, np.ndarray]]:
        """Final counts of the last `periods` by [series, period, draw], a part of `series` at a time."""
        open_periods, draws = self.to_come[0][:, :draws].shape
        first, first_open = self.end - periods, len(self.horizons) - open_periods
        rows = slice(max(first - first_open, 0), max(self.end - first_open, 0))
        step = max(1, _VALUES_AT_ONCE // (periods * draws))
        for part in (slice(start, start + step) for start in range(0, len(series), step)):
            counts = self.reported_by_period[series[part], first : self.end, None].astype(np.float32).repeat(draws, 2)
            counts[:, max(first_open - first, 0) :] += np.array([self.to_come[at][rows, :draws] for at in series[part]])
            yield part, counts

    def draws(self, series: np.ndarray, weeks: int, draws: int | None = None) -> Iterator[tuple[slice, np.ndarray]]:
        """The same by [series, week, draw], for the last `weeks`."""
        for part, counts in self.period_draws(series, weeks * self.periods_a_week, draws):
            if self.periods_a_week > 1:
                counts = counts.reshape(len(counts), weeks, self.periods_a_week, -1).sum(axis=2)
            yield part, counts.clip(min=0, out=counts)

    def medians(self, series: np.ndarray, weeks: int) -> np.ndarray:
        """[series, week] for the last `weeks`, as the nowcast's table has them."""
        medians = np.empty((len(series), weeks))
        for part, counts in self.draws(series, weeks):
            medians[part] = np.sort(counts)[..., (counts.shape[2] - 1) // 2]
        return medians

    def keyed(self, repeats: int) -> pd.DataFrame:
        return self.keys.take(np.arange(len(self.keys)).repeat(repeats)).reset_index(drop=True)
