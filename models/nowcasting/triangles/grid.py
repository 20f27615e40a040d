"""The cells of a delay triangle: which exist, which have been seen, and which were closed for reporting.

Rows are onset periods, oldest first. Columns are report periods that end on the weekday of `as_of`. In a mid-week
extract every past row is thus cut at the same point as the newest, and the unfinished week needs no special case. On
the last day of a week, and in daily data, the column is simply the delay.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ....schemas.calendar import Calendar, day_number, day_of, weekdays

USUAL_DELAY_DAYS = 10
YOUNG_DAYS = 84


@dataclass(frozen=True)
class Grid:
    calendar: Calendar
    max_delay: int
    window: int
    forecast: int
    trim: int
    first_horizon: int  # of the source's first onset; what came before is unknown, not zero
    report_weekdays: Collection[int] = range(7)
    closed: Sequence[tuple[int, int]] = ()  # first and last day numbers
    holidays: tuple[int, ...] = ()  # day numbers, in order
    events: tuple[int, ...] = ()  # days on which reporting may have changed
    opening: int = -(10**6)  # the day on which reporting got under way
    batch_days: tuple[int, ...] = ()  # the only open days from the first of these to the last

    def earlier(self, periods: int) -> "Grid":
        """The grid of the same source, as it stood that many periods before."""
        as_of = day_of(day_number(self.calendar.as_of) - periods * self.calendar.period_days)
        return replace(self, calendar=replace(self.calendar, as_of=as_of), first_horizon=self.first_horizon + periods)

    @property
    def opens_in_window(self) -> bool:
        return bool(self.opening > self.calendar.start(self.horizons[0]))

    @property
    def is_young(self) -> bool:
        return self.opening > day_number(self.calendar.as_of) - YOUNG_DAYS

    @property
    def weekly(self) -> bool:
        return self.calendar.period_days == 7

    @property
    def current(self) -> int:
        """The horizon in which `as_of` falls."""
        return int(self.calendar.unfinished_days > 0)

    @cached_property
    def horizons(self) -> np.ndarray:
        """[row]. A weekly grid keeps a row for the unfinished week on every day, so that its shape never changes."""
        return np.arange(1 - self.window, max(self.forecast, self.weekly) + 1)

    @property
    def is_ahead(self) -> np.ndarray:
        """[row]: the period has not begun."""
        return self.horizons > self.current

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.horizons), self.max_delay + 1 + self.weekly

    @property
    def open_rows(self) -> int:
        """How many of the last rows can still gain reports."""
        return int((self.horizons > -self.max_delay - self.trim).sum())

    @cached_property
    def published(self) -> np.ndarray:
        """[row]"""
        return (self.horizons >= self.first_horizon) & (self.horizons <= max(self.forecast, self.current))

    @property
    def first_column_days(self) -> int:
        return self.calendar.unfinished_days or self.calendar.period_days

    @cached_property
    def column_edges(self) -> np.ndarray:
        """[column + 1]: days from the start of the onset period to the start of each column."""
        days = self.calendar.period_days
        edges = self.first_column_days + days * np.arange(-1, self.shape[1])
        return edges.clip(0, days * (self.max_delay + 1))

    @cached_property
    def report_period_ends(self) -> np.ndarray:
        """[row]: the last day of the row's first column."""
        return self.calendar.start(self.horizons) + self.first_column_days - 1

    @cached_property
    def cell_ends(self) -> np.ndarray:
        """[row, column]: the last day of the cell's report period."""
        return self.report_period_ends[:, None] + self.calendar.period_days * np.arange(self.shape[1])

    @cached_property
    def onset_holidays(self) -> np.ndarray:
        """[row]"""
        return self.holidays_until(self.calendar.start(self.horizons + 1) - 1)

    @cached_property
    def report_holidays(self) -> np.ndarray:
        """[row, column]"""
        return self.holidays_until(self.cell_ends)

    def holidays_until(self, last_days: np.ndarray) -> np.ndarray:
        """How much of a holiday the periods that end on these days are. Two days off make a holiday week."""
        ends = np.searchsorted(self.holidays, [last_days - self.calendar.period_days, last_days], side="right")
        return (ends[1] - ends[0]) / (2 if self.weekly else 1)

    @cached_property
    def in_closure(self) -> np.ndarray:
        """[row]: the report period of the row's first column has a day in a closed spell."""
        first, last = np.array(self.closed, int).reshape(-1, 2).T
        ends = self.report_period_ends[:, None]
        return ((ends >= first) & (ends - self.calendar.period_days < last)).any(axis=1)

    def column_of(self, days_after_start: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.column_edges, days_after_start, side="right") - 1

    @cached_property
    def report_age(self) -> np.ndarray:
        """[row, column]: 0 in the report period that ends on `as_of`, 1 in the one before, negative in the future."""
        return self.current - self.horizons[:, None] - np.arange(self.shape[1])

    def is_open(self, days: np.ndarray) -> np.ndarray:
        is_open = np.isin(weekdays(days), list(self.report_weekdays))
        for first, last in self.closed:
            is_open &= (days < first) | (days > last)
        if self.batch_days:
            is_open &= np.isin(days, self.batch_days) | (days < self.batch_days[0]) | (days > self.batch_days[-1])
        return is_open

    def next_open(self, days: np.ndarray) -> np.ndarray:
        """Each day, or the first open one after it. Days past `as_of` stand for any later day."""
        span = np.arange(days.min(initial=day_number(self.calendar.as_of)), day_number(self.calendar.as_of) + 2)
        open_days = span[self.is_open(span) | (span == span[-1])]
        return open_days[np.searchsorted(open_days, days)]

    @cached_property
    def reach(self) -> np.ndarray:
        """[row, column]: how many columns' worth of reports are through by the cell's end. Closure holds them back."""
        offsets = np.arange(self.column_edges[-1])
        is_open = self.is_open(self.calendar.start(self.horizons)[:, None] + offsets)
        through = np.maximum.accumulate(np.where(is_open, offsets + 1, 0), axis=1)[:, self.column_edges[1:] - 1]
        edges = np.unique(self.column_edges)
        return np.interp(through, edges, np.arange(len(edges)))

    @cached_property
    def routing(self) -> np.ndarray:
        """[row, column, due]: the share of the reports due in a column that arrive in this one."""
        through = np.clip(self.reach[:, :, None] - np.arange(self.shape[1]), 0, 1)
        return np.diff(through, axis=1, prepend=0)

    @cached_property
    def receives(self) -> np.ndarray:
        """[row, column]: the cell has an open day."""
        return np.diff(self.reach, axis=1, prepend=0) > 0

    @cached_property
    def fitted(self) -> np.ndarray:
        """[row, column]: the cell has a term in the likelihood."""
        return self.receives & (self.report_age >= self.trim) & (self.horizons >= self.first_horizon)[:, None]

    @cached_property
    def pending(self) -> np.ndarray:
        """[row, column]: the cell is predicted."""
        return self.receives & (self.report_age < self.trim) & (self.horizons >= self.first_horizon)[:, None]

    @cached_property
    def exposure(self) -> np.ndarray:
        """[column]: the time that an average case of the row spends in the column, in periods."""
        days = self.calendar.period_days
        share_ill = np.minimum(np.arange(1, self.column_edges[-1] + 1) / days, 1)
        return np.diff(np.append(0, share_ill.cumsum())[self.column_edges]) / days

    @cached_property
    def column_delays(self) -> np.ndarray:
        """[column]: its middle, as a delay in periods."""
        middles = (self.column_edges[1:] + self.column_edges[:-1]) / 2
        return np.maximum(middles / self.calendar.period_days - 0.5, 0)

    @cached_property
    def vague_hazards(self) -> np.ndarray:
        """[column]: a first guess, in which 95% of cases are reported within the maximum delay, at a steady pace.

        A young source rests on this guess, and a long maximum delay is no reason to multiply its few reports.
        """
        pace = 3 / (self.max_delay + 1)
        return self.exposure * (max(pace, self.calendar.period_days / USUAL_DELAY_DAYS) if self.is_young else pace)
