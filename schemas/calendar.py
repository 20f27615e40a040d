"""Periods, weekdays and tables that are already weekly."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from .errors import InputError

Weekday = Literal["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]
WeekStart = Literal[Weekday, "rolling"]
Timestep = Literal["week", "day"]

WEEKDAYS: tuple[Weekday, ...] = get_args(Weekday)
PERIOD_DAYS = {"week": 7, "day": 1}
DEFAULT_MAX_DELAY = {"week": 15, "day": 27}

_EPOCH = date(1970, 1, 1)
# Five unrelated dates share a weekday once in 2,400 tables; three onsets and three reports, once in 17,000.
_LABELS_ALONE, _LABELS_TOGETHER = 5, 3


def as_date(value: object, name: str = "as_of") -> date:
    """Accept a date, a timestamp or ISO text."""
    try:
        day = value.date() if isinstance(value, datetime) else value
        return date.fromisoformat(str(day)[:10])
    except ValueError:
        raise InputError(f"{name} is {value!r}, which is not a date. Write it as YYYY-MM-DD.") from None


def day_numbers(dates: ArrayLike) -> np.ndarray:
    """Days since 1970-01-01. The dates must not be blank."""
    return np.asarray(dates, dtype="datetime64[D]").astype(np.int64)


def day_number(day: date) -> int:
    return (day - _EPOCH).days


def day_of(number: int) -> date:
    return _EPOCH + timedelta(days=int(number))


def timestamps(numbers: ArrayLike) -> np.ndarray:
    """Day numbers in the type that date columns have."""
    return np.asarray(numbers, dtype=np.int64).astype("datetime64[D]").astype("datetime64[s]")


def weekdays(numbers: ArrayLike) -> np.ndarray:
    """Monday is 0."""
    return (np.asarray(numbers) + _EPOCH.weekday()) % 7


@dataclass(frozen=True)
class WeeklyLabels:
    """The weekday on which every onset date of a table falls, and whether its report dates fall there too."""

    weekday: int
    reports_too: bool


def weekly_labels(onset_days: np.ndarray, report_days: np.ndarray) -> WeeklyLabels | None:
    """Recognise a table that is already weekly, from its day numbers."""
    if not len(onset_days) or np.any((onset_days - onset_days[0]) % 7):
        return None
    reports_too = not np.any((report_days - onset_days[0]) % 7)
    if len(np.unique(onset_days)) < (_LABELS_TOGETHER if reports_too else _LABELS_ALONE):
        return None
    return WeeklyLabels(int(weekdays(onset_days[0])), reports_too)


def first_weekday(week_start: WeekStart | None, as_of: date, labels: WeeklyLabels | None = None) -> int:
    """The weekday that starts a week. A weekly table keeps its own, unless its labels end the weeks asked for."""
    asked = (as_of.weekday() + 1) % 7 if week_start == "rolling" else WEEKDAYS.index(week_start or "sunday")
    if labels is None:
        return asked
    labels_end_weeks = week_start in WEEKDAYS and (labels.weekday + 1) % 7 == asked
    return asked if labels_end_weeks else labels.weekday


def end_of_week(day: date, weekday: int) -> date:
    """The last day of the week that holds `day`, for weeks that start on `weekday`."""
    return day + timedelta(days=(weekday - 1 - day.weekday()) % 7)


def last_complete_week_end(as_of: date, weekday: int) -> date:
    """The latest end of a week on or before `as_of`."""
    return end_of_week(as_of - timedelta(days=6), weekday)


@dataclass(frozen=True)
class Calendar:
    """Numbers periods by horizon: 0 is the last period that is complete on `as_of`."""

    as_of: date
    period_days: int
    weekday: int

    @property
    def origin(self) -> int:
        """Day number of the first day of horizon 0."""
        if self.period_days == 1:
            return day_number(self.as_of)
        return day_number(last_complete_week_end(self.as_of, self.weekday)) - 6

    @property
    def unfinished_days(self) -> int:
        """Days of horizon 1 that have passed."""
        return day_number(self.as_of) - self.origin - self.period_days + 1

    def horizon(self, days: ArrayLike) -> np.ndarray:
        return (np.asarray(days) - self.origin) // self.period_days

    def start(self, horizons: ArrayLike) -> np.ndarray:
        """Day numbers of the periods' first days."""
        return self.origin + np.asarray(horizons) * self.period_days
