"""A history with weeks on one side, and years, places or nothing on the other, as TabNet makes them."""

import re
from datetime import date

import numpy as np
import pandas as pd

from ...schemas.calendar import day_number
from ...schemas.errors import InputError, Notice
from ..cleaning.tabnet import YEAR, are_weeks, counts_of, is_by_two_weeks, stated_years, title_lines, week_number
from ..dates.spellings import UNREADABLE
from ..dates.weeks import names_weeks, read_week, week_start
from ..formats.cell_text import column_key, name_key, tidy
from ..formats.tables import Table
from ..notices import listing, notice
from ..places.areas import BRAZILS_NAMES, STATE_OF_NAME
from ..places.sums import summing_rows

TOTAL = "total"
SCOPE = "Abrangência"  # TabNet's word for the state or country that a whole table is of

# From the finest to the widest.
_KINDS_OF_PLACE = (
    "^munic",
    "regi.*saud|^micro|^macro|^meso|^divis|^regional|^capital|metropol|^drs|^cir",
    "^uf|^unid|^regi|^abrang",
)
_NO_SELECTION = re.compile("^(per.{1,2}odo|ano|fonte|nota|sem|data|atualiz|dados|casos|notific)")
_EVERYTHING = re.compile(r"(?i)^\s*($|tod[ao]s\b|//)")  # or else an address
_OF_SOME_PEOPLE = re.compile("^(faixa|fx|idade|sexo|raca|gestante|escolar|evolu)")


def is_wide(table: Table) -> bool:
    header = list(map(tidy, table.header))
    has_years = any(YEAR.fullmatch(name) for name in header)
    return has_years or names_weeks(column_key(header[0])) or are_weeks(header[1:], is_named=True)


def wide_counts(table: Table, *, is_filtered: bool) -> tuple[pd.DataFrame, dict[str, str], list[Notice]]:
    """region, day, count and line. The title gives the year or the place where the table itself does not."""
    counts, lines, totals = counts_of(table)
    corner, title = column_key(table.header[0]), title_lines(table)
    weeks_are_rows = are_weeks(counts.index, is_named=names_weeks(corner) or bool(YEAR.fullmatch(corner)))
    line = np.broadcast_to(np.array(lines, int)[:, None], counts.shape)
    if not weeks_are_rows:
        counts, line = counts.T, line.T
        if not are_weeks(counts.index, is_named=any(names_weeks(column_key(text)) for text in [*title, *counts.index])):
            raise InputError(
                f"{table.name} has neither the columns period_start and count, nor TabNet's epidemiological weeks in "
                "its rows or columns. Name its columns region, period_start and count, or tabulate it by week."
            )
    by_year = any(YEAR.fullmatch(label) for label in counts.columns)
    by_place = not by_year and (len(counts.columns) > 1 or not names_weeks(corner))
    if by_place and is_by_two_weeks(table) and weeks_are_rows:
        raise InputError(f"{table.name} has weeks on both sides. Tabulate a history by week of onset and by year.")
    notices = _about_the_title(table, is_filtered=is_filtered)
    if by_place:
        is_sum = _sums_among(counts, None if weeks_are_rows else totals, table.name)
        if is_sum.any():
            notices.append(notice("sums_left_out", file=table.name, labels=listing(list(counts.columns[is_sum]))))
        counts, line = counts.loc[:, ~is_sum], line[:, ~is_sum]
    place = _stated_place(title)
    regions = [label.lstrip(". ") for label in counts.columns] if by_place else [place] * len(counts.columns)
    days = _first_days(table, counts, by_year=by_year)
    long = pd.DataFrame(
        {"region": regions * len(counts), "day": days.ravel(), "count": counts.to_numpy().ravel(), "line": line.ravel()}
    )
    if days.max() + 3 >= day_number(date(date.today().year, 1, 1)):  # its later weeks were still to come
        long = long[long["day"] <= long["day"][long["count"] > 0].max()]
    sides = ("in rows", "in columns")[:: 1 if weeks_are_rows else -1]
    columns = {"weeks": sides[0]} | ({"places": sides[1]} if by_place else {"place": place})
    return long, columns | ({"years": sides[1]} if by_year else {}), notices


def _first_days(table: Table, counts: pd.DataFrame, *, by_year: bool) -> np.ndarray:
    """[week, column]. Years beyond those stated hold only the few cases that were notified late, or mistyped."""
    years = stated_years(table)
    full_labels = {label: week for label in counts.index if (week := read_week(label))}
    if not (by_year or full_labels) and len(years) != 1:
        found = "adds up the weeks of several years" if years else "does not say which year its weeks are in"
        raise InputError(
            f"{table.name} {found}. Save one table for each year, with its line 'Período', in one folder, and name "
            "that folder with --history. Or tabulate weeks by year."
        )

    def first_day(label: str, column: str) -> int:
        if full_labels:
            year, number = full_labels[label][:2] if label in full_labels else (None, None)
        else:
            year = (int(column) if YEAR.fullmatch(column) else None) if by_year else min(years)
            number = week_number(label)
        if not year or not number or (by_year and years and year not in years):
            return UNREADABLE
        return week_start(year, number, "epidemiological")

    columns = counts.columns if by_year else [""]
    return np.broadcast_to([[first_day(label, column) for column in columns] for label in counts.index], counts.shape)


def _sums_among(counts: pd.DataFrame, totals: pd.Series | None, name: str) -> np.ndarray:
    """[place]. TabNet indents the parts of a group with dots. Without them, the table's total shows the excess."""
    depth = np.array([len(label) - len(label.lstrip(".")) for label in counts.columns])
    is_sum, values = np.append(np.diff(depth) > 0, False), counts.fillna(0).to_numpy().T
    if totals is None or totals.isna().any() or values[~is_sum].sum() <= totals.sum():
        return is_sum
    is_sum = summing_rows(values, list(counts.columns))
    if values[~is_sum].sum() > totals.sum():
        raise InputError(
            f"The rows of {name} add up to more than its total, so some of them sum others. Keep one level of places."
        )
    return is_sum


def _selections(title: list[str]) -> dict[str, str]:
    """The lines such as Sexo: Feminino, by the key of what they select on."""
    parts = ((line, *line.partition(":")[::2]) for line in title)
    return {column_key(field): line for line, field, chosen in parts if not _EVERYTHING.search(chosen)}


def _is_about_places(key: str) -> bool:
    return any(re.search(kind, key) for kind in _KINDS_OF_PLACE)


def _about_the_title(table: Table, *, is_filtered: bool) -> list[Notice]:
    title, notices = title_lines(table), []
    if any(re.search("(?i)semana[a-z. _]* notif", line) for line in [*title, table.header[0]]):
        notices.append(notice("history_by_notification", file=table.name))
    chosen = {key: line for key, line in _selections(title).items() if not _NO_SELECTION.search(key)}
    if others := {key: line for key, line in chosen.items() if not _is_about_places(key)}:
        if not is_filtered and (narrow := [line for key, line in others.items() if _OF_SOME_PEOPLE.search(key)]):
            raise InputError(
                f"{table.name} counts only some cases ({narrow[0]}), and the source has no filter. Tabulate it again "
                "for all cases. If the source holds only those too, remove that line of the title."
            )
        notices.append(notice("history_selection", file=table.name, selection="; ".join(others.values())))
    return notices


def _stated_place(title: list[str]) -> str:
    """The title's line that selects the finest places or, with none, the area that ends its first line."""
    selections = _selections(title)
    for kind in _KINDS_OF_PLACE:
        if lines := [line for key, line in selections.items() if re.search(kind, key)]:
            return lines[0]
    areas = [name for name in (*STATE_OF_NAME, *BRAZILS_NAMES) if not name.isdigit()]
    endings = (line.rpartition(" - ")[2] for line in title if ":" not in line)
    return next((f"{SCOPE}: {ending}" for ending in endings if name_key(ending) in areas), TOTAL)
