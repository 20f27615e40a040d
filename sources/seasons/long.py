"""A history with a row for each place and week."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa

from ...schemas.calendar import WeekStart
from ...schemas.errors import InputError, Notice
from ...schemas.settings.source import DateOrder
from ...schemas.tables.keys import ALL_AGES
from ..cleaning.ages import group_label
from ..cleaning.tabnet import YEAR, count_text, week_number
from ..cleaning.week_columns import week_label
from ..dates.columns import DateReader, DateStyle
from ..dates.orders import evident_order
from ..dates.spellings import EARLIEST_DAY, IMPLAUSIBLE
from ..dates.styles import calendar_shown, names_week_ends, refuse_months
from ..dates.weeks import CALENDAR_OF_WEEKDAY, calendar_in_name, names_weeks
from ..formats.cell_text import TOTAL_WORDS, column_key, is_a_total, key_of, tidy, whole_numbers
from ..formats.tables import Table, all_cells
from ..notices import notice
from ..places.region_table import AGE_COLUMNS
from .wide import TOTAL, is_wide

REGION_COLUMNS = ("region", "location", "municipio_geocodigo", "geocode", "codigo_ibge", "municipio", "regiao")
# From the finest. A table of one place would pass for the whole if its column went unseen.
OTHER_PLACES = (
    *("municipality", "municipio_nome", "city", "cidade", "county", "district", "distrito", "place", "local", "area"),
    *("health_region", "regiao_de_saude", "province", "provincia", "departamento", "state", "estado", "uf", "sg_uf"),
)
FIRST_DAYS = ("period_start", "week_start", "data_inise", "start_date", "data_inicio")
_PERIODS = (*FIRST_DAYS, "onset_date", "date", "data", "epiweek", "week", "semana", "se", "fecha", "target_end_date")
_YEARS = ("year", "ano", "epiyear", "ano_epi", "epi_year", "iso_year", "mmwr_year")
_COUNTS = ("count", "casprov", "cases", "casos")  # InfoDengue's casos include the discarded, and its casprov do not
KNOWN_COLUMNS = (*_PERIODS, *_YEARS, *_COUNTS, "total", *(f"semana_{week:02}" for week in range(1, 54)))
_NAMES_A_DATE = re.compile("(^|_)(date|data|dt|fecha)(_|$)")
_NO_COUNT = re.compile(
    "death|obito|morte|pop|incid|rate|taxa|coef|acum|cumul|ytd|(^|_)(id|cod|code|codigo|mes|month)(_|$)"
)


def age_group_of(text: str) -> str:
    return ALL_AGES if not text or key_of(text) in TOTAL_WORDS else group_label(text)


def long_counts(
    table: Table, regions: tuple[str, ...], order: DateOrder | None, week_start: WeekStart | None
) -> tuple[pd.DataFrame, dict[str, str], list[Notice]] | None:
    """region, day, count, line and any age_group, with the columns by role. None for a table that has another shape."""
    cells, malformed = all_cells(table, count_text)
    cells = cells.set_axis(list(map(column_key, table.header)), axis=1)
    cells = cells.loc[:, ~cells.columns.duplicated() & (cells.columns != "")]
    periods = (*_PERIODS, *(key for key in cells if names_weeks(key) and not (week_number(key) or key in _YEARS)))
    periods += tuple(key for key in cells if _NAMES_A_DATE.search(key))
    period, year, count, region, age = (
        next((key for key in keys if key in cells), None) for keys in (periods, _YEARS, _COUNTS, regions, AGE_COLUMNS)
    )
    if period is None or any(YEAR.fullmatch(key) for key in cells):
        return None
    cells = cells[~cells[period].map(is_a_total).astype(bool)]
    labels, numbers = cells[period], cells[period].map(week_number)
    if 2 * numbers.notna().sum() > len(numbers):
        if not year:
            return None
        cells = cells[~cells[year].map(is_a_total).astype(bool)]
        labels = pd.Series([week_label(week, of) for week, of in cells[[period, year]].to_numpy()], cells.index)
    notices = []
    if count is None:
        if not (count := _only_counts(cells.drop(columns=[period, year, region, age], errors="ignore"))):
            if year is None and region is None and is_wide(table) and not _has_dates(labels):
                return None
            raise InputError(
                f"{table.name} has no column named count, and it is not clear which holds each week's cases. Give "
                "that column the name count."
            )
        notices.append(notice("history_counts", file=table.name, column=count))
    if count == "casos" and "casos_est" in cells:
        notices.append(notice("history_with_discards", file=table.name))
    if malformed:
        raise InputError(f"Line {malformed[0]} of {table.name} does not match the header. Correct it.")
    counts = pd.Series(whole_numbers(cells[count].tolist()), cells.index, float)
    # A table with the same weeks for every year has an empty week 53 in those that lack one.
    is_filler = labels.str.contains("(?:^|[^0-9]|[0-9]{4})53(?:$|[^0-9])") & ~(counts > 0)
    days = _first_days(labels, is_filler, period, table.name, order, week_start)
    is_void = (is_filler & (days < EARLIEST_DAY)) | ((days == IMPLAUSIBLE) & ~(counts > 0))
    for wrong, what in (
        ((days < EARLIEST_DAY) & ~is_void, f"{period} is no past date or week"),
        (~(counts >= 0) & (cells[count] != ""), f"{count} is no count"),
    ):
        if wrong.any():
            raise InputError(f"On line {cells.index[wrong][0]} of {table.name}, {what}. Correct or remove that line.")
    if names_week_ends(period) and _has_dates(labels):
        days = days - 6
        notices.append(notice("history_ends_weeks", column=period))
    long = pd.DataFrame(
        {"region": cells[region] if region else TOTAL, "day": days, "count": counts, "line": cells.index}
    )
    if age:
        long["age_group"] = cells[age].map(age_group_of)
    roles = {
        "region": region,
        "age": age,
        "week": period,
        "year": year if numbers.notna().any() else None,
        "count": count,
    }
    names = {column_key(name): tidy(name) for name in table.header}
    return long[~is_void], {role: names[key] for role, key in roles.items() if key}, notices


def _only_counts(others: pd.DataFrame) -> str | None:
    numeric = [
        key
        for key in others
        if not _NO_COUNT.search(key)
        and not key.startswith("unnamed")
        and 2 * sum(number is not None for number in whole_numbers(others[key].tolist())) > len(others)
    ]
    return numeric[0] if len(numeric) == 1 else None


def _read(labels: pd.Series, style: DateStyle) -> tuple[DateReader, np.ndarray]:
    reader = DateReader(style)
    return reader, reader.days("onset", pa.array(labels.tolist(), pa.string()).dictionary_encode())


def _has_dates(labels: pd.Series) -> bool:
    reader, days = _read(labels, DateStyle())
    return bool((days >= EARLIEST_DAY).any()) and not reader.seen["onset"].holds_weeks


def _first_days(
    labels: pd.Series, is_filler: pd.Series, key: str, name: str, order: DateOrder | None, week_start: WeekStart | None
) -> np.ndarray:
    trial, _ = _read(labels[~is_filler], DateStyle())
    weeks = trial.seen["onset"].weeks
    refuse_months(weeks, key, f"{key} in {name}", week_start)
    calendar = calendar_shown(weeks, name, week_start) or CALENDAR_OF_WEEKDAY.get(week_start) or calendar_in_name(key)
    # Dates that could be read either way fall on one weekday in the right order alone.
    order = evident_order(trial.all_dates, name, order) or order
    orders: list[DateOrder] = [order] if order else ["dmy", "mdy"]
    readings = (_read(labels, DateStyle(one, calendar))[1] for one in orders)
    return min(readings, key=lambda days: len(np.unique(days % 7)))
