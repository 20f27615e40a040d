"""What a source's dates show about its weeks: their calendar, and which day of a week stands for it."""

import re
from collections import Counter
from collections.abc import Collection

import numpy as np

from ...schemas.calendar import WEEKDAYS, WeekStart, weekdays
from ...schemas.errors import InputError
from .orders import Reversals
from .spellings import UNREADABLE
from .weeks import CALENDAR_OF_WEEKDAY, CALENDARS, Week, WeekCalendar, names_weeks

_ENDING = re.compile("(week|wk|semana|sem|target)_?(end|fim|fin)|(end|fim|final|fin)(_[a-z]{2})*_(week|semana|se$)")
_TELLING_LABELS = 3
_SHARE_ON_ONE_WEEKDAY = 0.98
_SHARE_REPORTED_EARLY = 0.01
_SATURDAY = WEEKDAYS.index("saturday")


def refuse_months(weeks: Collection[Week], column: str, where: str, week_start: WeekStart | None) -> None:
    """2024-05 could be May. `column` is the key of the column's name."""
    if not weeks or any(week.is_worded or week.number > 12 for week in weeks) or names_weeks(column):
        return
    if len({week.year for week in weeks}) > 1:
        raise InputError(f"{where} holds months. nowflow needs days or weeks: export the source by one of those.")
    if week_start not in CALENDAR_OF_WEEKDAY:
        raise InputError(
            f"{where} could hold months or weeks, since no number beside the year is above 12. If they are weeks, pass "
            "--week-start sunday for epidemiological weeks, or --week-start monday for ISO weeks."
        )


def calendar_shown(weeks: Collection[Week], name: str, week_start: WeekStart | None) -> WeekCalendar | None:
    """A week 53 settles the calendar in the years in which only one of the two has it."""
    last_weeks = [week for week in weeks if week.number == 53 and not week.calendar]
    missing = {one: sum(week.first_day(one) == UNREADABLE for week in last_weeks) for one in CALENDARS}
    if len(set(missing.values())) == 1:
        return None
    shown = min(CALENDARS, key=missing.__getitem__)
    if (asked := CALENDAR_OF_WEEKDAY.get(week_start, shown)) != shown:
        year = next(week.year for week in last_weeks if week.first_day(asked) == UNREADABLE)
        raise InputError(
            f"{name} has a week 53 in {year}, which only {shown} weeks have, but --week-start {week_start} asks for "
            f"{asked} weeks. Leave out --week-start."
        )
    return shown


def names_week_ends(column: str) -> bool:
    """From a column's key, such as week_ending."""
    return _ENDING.search(column) is not None


def label_shifts(
    onsets: Counter[int], reports: Counter[int], early: Reversals, onset_column: str, week_start: str | None
) -> tuple[int, int]:
    """Days to add to onsets and to reports, where dates stand for weeks and so put reports before their onsets."""
    onset_weekday, report_weekday = _one_weekday(onsets), _one_weekday(reports)
    only_early = early.within_a_week == early.rows > 0
    rows = max(onsets.total(), reports.total())
    many_early = early.within_a_week >= max(2, _SHARE_REPORTED_EARLY * rows, early.rows / 2)
    if onset_weekday is None:  # the report's week may be labelled by its first day
        return 0, 6 * (report_weekday is not None and many_early)
    if WEEKDAYS[onset_weekday] == week_start:
        return 0, 0
    ends_a_week = onset_weekday == _SATURDAY or WEEKDAYS[(onset_weekday + 1) % 7] == week_start
    if names_week_ends(onset_column) or many_early or (only_early and ends_a_week):
        return -6, -6 * (report_weekday == onset_weekday)
    return 0, 0


def _one_weekday(rows: Counter[int]) -> int | None:
    if len(rows) < _TELLING_LABELS:
        return None
    by_weekday = np.bincount(weekdays(list(rows)), list(rows.values()))
    return int(by_weekday.argmax()) if by_weekday.max() >= _SHARE_ON_ONE_WEEKDAY * by_weekday.sum() else None
