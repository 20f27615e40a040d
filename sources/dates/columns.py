"""Columns of dates as day numbers, with a count of what each held."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...schemas.calendar import day_number
from ...schemas.settings.source import DateOrder
from ..formats.cell_text import TOTAL_WORDS, key_of
from .spellings import (
    BLANK,
    EARLIEST_DAY,
    IMPLAUSIBLE,
    PLACEHOLDER,
    UNREADABLE,
    Readings,
    is_placeholder,
    read_date,
)
from .weeks import Week, WeekCalendar, read_week

# Day 0 of SAS, of Unix in two time zones, of Mac spreadsheets, and of others when the year has only two digits.
_DAYS_ZERO = [
    day_number(date.fromisoformat(day))
    for day in ("1901-01-01", "1904-01-01", "1960-01-01", "1969-12-31", "1970-01-01", "1999-12-30", "2000-01-01")
]
_MANY_TEXTS = 5_000


@dataclass(frozen=True)
class DateStyle:
    """What a cell does not say of itself."""

    order: DateOrder = "dmy"
    calendar: WeekCalendar | None = None  # by default ISO for 2024-W05, and otherwise epidemiological
    onset_shift: int = 0  # days to add to dates that stand for whole weeks
    report_shift: int = 0

    def calendar_of(self, week: Week) -> WeekCalendar:
        return week.calendar or self.calendar or ("ISO" if week.looks_iso else "epidemiological")


@dataclass
class Seen:
    """The rows of one column, by what they held."""

    dates: Counter[Readings] = field(default_factory=Counter)  # in the order in which they first appear
    weeks: Counter[Week] = field(default_factory=Counter)
    days_before_months: int = 0  # rows such as 2024-31-01

    @property
    def holds_weeks(self) -> bool:
        return self.weeks.total() > sum(rows for dates, rows in self.dates.items() if max(dates) > PLACEHOLDER)

    def rows_by_day(self, order: DateOrder) -> Counter[int]:
        rows: Counter[int] = Counter()
        for dates, number in self.dates.items():
            if (day := getattr(dates, order)) >= EARLIEST_DAY:
                rows[day] += number
        return rows


class DateReader:
    """Reads one table's dates in a given style, and gathers what they say about the right one."""

    def __init__(self, style: DateStyle) -> None:
        self.style = style
        self.seen: defaultdict[str, Seen] = defaultdict(Seen)
        # A week's slack, for a label that ends the current week.
        self._latest_day = day_number(date.today()) + 7

    def days(self, role: str, column: pa.DictionaryArray) -> np.ndarray:
        """Read the onsets first. Beside exact onsets, a later event's week is taken at its end, to follow them."""
        texts, codes = column.dictionary, column.indices.to_numpy()
        if len(texts) > _MANY_TEXTS:  # times of day make every value distinct
            dates = pc.replace_substring_regex(texts, r"^([0-9/.-]{8,10})[ T][0-9]{1,2}:.*", r"\1").dictionary_encode()
            texts, codes = dates.dictionary, dates.indices.to_numpy()[codes]
        cells, rows = texts.to_pylist(), np.bincount(codes, minlength=len(texts)).tolist()
        seen = self.seen[role]
        into_week = 0 if role == "onset" or self.seen["onset"].holds_weeks else 6
        shift = {"onset": self.style.onset_shift, "report": self.style.report_shift}.get(role, 0)
        days = np.empty(len(cells), np.int32)
        for at, (text, week, number) in enumerate(zip(cells, _weeks_among(cells, rows), rows, strict=True)):
            if week:
                seen.weeks[week] += number
                day, later = week.first_day(self.style.calendar_of(week)), into_week
            elif is_placeholder(text):
                day, later = UNREADABLE if key_of(text) in TOTAL_WORDS else PLACEHOLDER, 0
            else:
                seen.dates[dates := read_date(text)] += number
                day, later = getattr(dates, self.style.order), shift
                seen.days_before_months += number * (day == UNREADABLE and _has_day_before_month(text))
            days[at] = day + later * (day >= EARLIEST_DAY)
        days[(days > self._latest_day) | ((days < EARLIEST_DAY) & (days > PLACEHOLDER))] = IMPLAUSIBLE
        days[_lone_days_zero(days)] = PLACEHOLDER
        return days.take(codes)

    @property
    def all_dates(self) -> Counter[Readings]:
        return sum((seen.dates for seen in self.seen.values()), Counter())

    @property
    def order_matters(self) -> bool:
        return any(dates.dmy != dates.mdy for seen in self.seen.values() for dates in seen.dates)


def _weeks_among(cells: list[str], rows: list[int]) -> list[Week | None]:
    """A bare number such as 202405 is a week only in a column of weeks."""
    weeks = [read_week(text) for text in cells]
    if any(week and not week.is_worded for week in weeks):
        filled = [read_date(text).dmy != BLANK and not is_placeholder(text) for text in cells]
        if 2 * np.dot(rows, [week is not None for week in weeks]) <= np.dot(rows, filled):
            return [week if week and week.is_worded else None for week in weeks]
    return weeks


def _has_day_before_month(text: str) -> bool:
    parts = re.match(r"\s*((?:19|20)[0-9]{2})[-/.]?([0-9]{2})[-/.]?([0-9]{2})(?![0-9])", text)
    return parts is not None and read_date(f"{parts[1]}-{parts[3]}-{parts[2]}").dmy >= EARLIEST_DAY


def _lone_days_zero(days: np.ndarray) -> np.ndarray:
    """A program's day 0 is a real date too, but only in a column that has others near it."""
    lone = np.isin(days, _DAYS_ZERO)
    others = days[~lone & (days >= EARLIEST_DAY)]
    for at in np.flatnonzero(lone):
        lone[at] = len(others) and np.abs(others - days[at]).min() > 366
    return lone
