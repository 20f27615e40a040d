"""How far a source's reports go."""

from datetime import date

import numpy as np
import pandas as pd

from ..schemas.calendar import WeekStart, day_number, day_of, end_of_week, first_weekday, weekly_labels

_STRAY_SHARE = 0.001
_STRAY_GAP_DAYS = 60
_GAPS_THAT_SHOW_A_RHYTHM = 10


def newest_regular_day(records: pd.DataFrame) -> int:
    """The newest report day, leaving out rows that a slip has put in the future or long after all the others."""
    report = records["report"].to_numpy()
    first = int(report.min())
    rows = np.bincount(report - first, records["rows"])
    if first <= (today := day_number(date.today())) < report.max() and (np.flatnonzero(rows) % 7).any():
        rows = rows[: today - first + 1]  # only a week's label may lie ahead
    days = np.flatnonzero(rows)
    gaps, later = np.diff(days), rows.sum() - np.cumsum(rows[days])[:-1]
    for at in np.flatnonzero((gaps > _STRAY_GAP_DAYS) & (later <= max(2, _STRAY_SHARE * rows.sum()))):
        if at >= _GAPS_THAT_SHOW_A_RHYTHM and gaps[at] > 5 * gaps[at - _GAPS_THAT_SHOW_A_RHYTHM : at].max():
            return first + int(days[at])
    return first + int(days[-1])


def last_day_covered(newest: int, records: pd.DataFrame, week_start: WeekStart | None) -> date:
    """In a table that is already weekly, the newest report's date stands for its whole week."""
    labels, day = weekly_labels(records["onset"].to_numpy(), records["report"].to_numpy()), day_of(newest)
    return end_of_week(day, first_weekday(week_start, day, labels)) if labels and labels.reports_too else day
