"""Final weekly counts of earlier years, and the checks that hold for every shape of table."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from ...schemas.calendar import WeekStart, day_number, day_of, timestamps
from ...schemas.errors import InputError, Notice
from ...schemas.settings.source import SourceSettings
from ...schemas.tables.keys import ALL_AGES
from ..dates.spellings import EARLIEST_DAY
from ..dates.styles import names_week_ends
from ..formats.cell_text import column_key
from ..formats.tables import Table, TableSummary
from ..notices import notice
from .long import FIRST_DAYS, long_counts
from .wide import wide_counts

_WEEKS_OF_A_LOST_YEAR = 50  # the models take a gap of this length as unknown, and a shorter one as zeros
_TELLING_WEEKS, _TELLING_RISES, _SHARE_OF_FALLS = 40, 20, 0.05


@dataclass(frozen=True)
class History:
    counts: pd.DataFrame  # HISTORY, with the regions as the files write them
    tables: tuple[TableSummary, ...]
    notices: tuple[Notice, ...]
    date_column: str | None  # where its name does not say whether a date begins its week or ends it
    lists_every_case: bool = False  # so a region with no row had none


def read_history(
    tables: list[Table], regions: tuple[str, ...], settings: SourceSettings, week_start: WeekStart | None
) -> History:
    parts, summaries, notices = [], [], []
    for table in tables:
        long = long_counts(table, regions, settings.date_order, week_start)
        counts, columns, said = long or wide_counts(
            table, is_filtered=bool(settings.filter or settings.event != "onset")
        )
        summaries.append(TableSummary(table.name, table.form, counts["line"].nunique(), columns))
        valid = counts["day"].between(EARLIEST_DAY, day_number(date.today()) + 7 * bool(long))
        if lost := int(counts["count"][~valid].sum()):
            notices.append(notice("history_without_week", file=table.name, cases=lost))
        parts.append(counts[valid].assign(file=table.name, is_wide=long is None))
        notices += said
    history = pd.concat(parts, ignore_index=True)
    ages = list(history.filter(["age_group"]))
    history["age_group"] = history["age_group"].fillna(ALL_AGES) if ages else ALL_AGES
    _require_one_row_a_week(history, tables[0].name)
    years = set(_years(history["day"]))
    if absent := sorted(set(range(min(years), max(years))) - years):
        notices.append(notice("history_has_gaps", years=", ".join(map(str, absent))))
    if (blank := history["count"].isna()).any():
        notices.append(_about_blanks(history, blank))
    history = history[~blank].sort_values(["region", "day"], kind="stable")
    _refuse_running_totals(history)
    history = history.sort_index().assign(period_start=lambda rows: timestamps(rows["day"]))
    column = summaries[0].columns.get("week", "")
    is_open = column and column_key(column) not in FIRST_DAYS and not names_week_ends(column_key(column))
    return History(
        history[["region", "period_start", *ages, "count"]].astype({"count": np.int64}),
        tuple(summaries),
        tuple({one.code: one for one in notices}.values()),
        column if is_open else None,
    )


def _years(days: pd.Series) -> pd.Series:
    """A week belongs to the year of its middle day."""
    return pd.Series(timestamps(days + 3), days.index).dt.year


def _require_one_row_a_week(history: pd.DataFrame, name: str) -> None:
    if history["count"].isna().all():
        raise InputError(f"{name} holds no weekly count. Check the file named by --history.")
    if ((history["day"] - history["day"].iloc[0]) % 7).any():
        raise InputError(
            f"The dates in {name} fall on several weekdays. The history needs one row for each region and week, dated "
            "by the week's first day."
        )
    if len(repeats := history[history.duplicated(["region", "age_group", "day"])]):
        raise InputError(
            f"The history has the week of {day_of(repeats['day'].iloc[0])} twice for {repeats['region'].iloc[0]}. Keep "
            "one row for each region and week, and name its column of places region."
        )


def _about_blanks(history: pd.DataFrame, blank: pd.Series) -> Notice:
    """A blank is unknown. That can be said only of a year or more, or of the weeks before or after all others."""
    blanks, filled = history[blank], np.unique(history["day"][~blank])
    following = np.searchsorted(filled, blanks["day"])
    is_outside = (blanks["day"] < filled[0]) | (blanks["day"] > filled[-1])
    gap = np.diff(filled, prepend=history["day"].min() - 7, append=history["day"].max() + 7)[following] // 7 - 1
    is_unknown = ~blanks["day"].isin(filled) & ((gap >= _WEEKS_OF_A_LOST_YEAR) | (is_outside & blanks["is_wide"]))
    if not is_unknown.all():
        first = blanks[~is_unknown].iloc[0]
        raise InputError(
            f"On line {first['line']} of {first['file']}, the count for the week of {day_of(first['day'])} is blank. "
            "Write 0 where there was no case. If the count is not known, remove that whole year from the history."
        )
    years = ", ".join(map(str, sorted(set(_years(blanks["day"])))))
    return notice("history_blanks", weeks=blanks["day"].nunique(), years=years)


def _refuse_running_totals(history: pd.DataFrame) -> None:
    """Weekly counts fall about as often as they rise. Totals so far fall only when they start again."""
    year = _years(history["day"])
    step = history["count"].groupby([history["region"], history["age_group"], year]).diff()
    signs = pd.DataFrame({"rises": step > 0, "falls": step < 0, "day": history["day"]})
    # One year among others has to be nearly whole, because half a season may well only rise.
    file = history["file"]
    for parts, fewest in (
        ([file], _TELLING_RISES),
        ([file, year], _TELLING_WEEKS),
        ([file + ", for " + history["region"] + ","], 2 * _TELLING_WEEKS),
    ):
        found = signs.groupby(parts).agg({"rises": "sum", "falls": "sum", "day": "nunique"})
        is_telling = (found["day"] >= fewest) & (found["rises"] >= _TELLING_RISES)
        if len(running := found[is_telling & (found["falls"] <= _SHARE_OF_FALLS * (found["rises"] + found["falls"]))]):
            raise InputError(
                f"The counts in {running.index.get_level_values(0)[0]} look cumulative: they hardly ever fall within a "
                "year. A history needs each week's new cases, so take the week before from each total."
            )
