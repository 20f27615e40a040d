"""Reading the files named by --history and --thresholds."""

import re
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from ...schemas.calendar import WeekStart
from ...schemas.errors import InputError, Notice
from ...schemas.extract import InputFile
from ...schemas.settings.source import SourceSettings
from ...schemas.tables.columns import validate
from ...schemas.tables.signals import OWN_THRESHOLDS
from ..files.finding import existing_file, find_files
from ..formats.cell_text import column_key, number_of, whole_numbers
from ..formats.detection import TableFinder
from ..formats.tables import TableSummary
from ..places.region_table import AGE_COLUMNS, text_columns
from .history import History, read_history
from .long import KNOWN_COLUMNS, OTHER_PLACES, REGION_COLUMNS, age_group_of
from .wide import TOTAL

_LIMITS = {
    "epidemic": ("epidemic", "epidemico", "limiar", "threshold"),
    "medium": ("medium", "moderate", "medio", "moderado", "moderada"),
    "high": ("high", "alto", "alta"),
    "very_high": ("very_high", "muito_alto", "muito_alta"),
}
_NAMES_OF_A_LIMIT = ("{}", "{}_threshold", "threshold_{}", "{}_intensity", "limiar_{}", "intensidade_{}")
_QUALIFIERS = {
    "level": ("level", "nivel"),
    "unit": ("unit", "unidade"),
    "age_group": AGE_COLUMNS,
}
_UNITS = {"cases": "cases", "casos": "cases", "incidence": "incidence", "incidencia": "incidence"}


@dataclass(frozen=True)
class SeasonFiles:
    """Regions are as the files write them."""

    history: History | None = None
    thresholds: pd.DataFrame | None = None  # OWN_THRESHOLDS
    thresholds_table: TableSummary | None = None
    inputs: tuple[InputFile, ...] = ()
    notices: tuple[Notice, ...] = ()


def read_seasons(
    settings: SourceSettings, region_column: str, week_start: WeekStart | None, scratch: Path
) -> SeasonFiles:
    """The source's separator, encoding and sheet say nothing about these files."""
    history = thresholds = summary = None
    files = []
    regions = (*REGION_COLUMNS, column_key(region_column), *OTHER_PLACES) if region_column else REGION_COLUMNS
    if settings.history:
        limits = SourceSettings(files=[str(settings.history)], max_unpacked_gb=settings.max_unpacked_gb)
        files = find_files(limits, scratch, lambda line: None)
        finder = TableFinder(limits, {*KNOWN_COLUMNS, *regions}, scratch)
        tables = [table for file in files for table in finder.tables(file.name, file.path)]
        history = read_history(tables, regions, settings, week_start)
    if settings.thresholds:
        files.append(existing_file(settings.thresholds, settings))
        named = {role: [form.format(n) for form in _NAMES_OF_A_LIMIT for n in names] for role, names in _LIMITS.items()}
        roles = {"region": regions, **named, **_QUALIFIERS}
        known = {name for names in roles.values() for name in names}
        rows, form = text_columns(settings.thresholds, settings, known, scratch)
        columns = {role: found[0] for role, names in roles.items() if (found := [key for key in names if key in rows])}
        rows = pd.DataFrame({role: rows[name] for role, name in columns.items()})
        thresholds, summary = _thresholds(rows, files[-1].name), TableSummary(files[-1].name, form, len(rows), columns)
    return SeasonFiles(history, thresholds, summary, tuple(file.described() for file in files))


def _thresholds(rows: pd.DataFrame, file: str) -> pd.DataFrame:
    """`rows` has its columns by role."""
    if "epidemic" not in rows or rows.empty:
        raise InputError(
            f"{file} has no thresholds in a column named epidemic. Give it the columns region and epidemic and, if you "
            "have them, medium, high and very_high."
        )
    if "region" not in rows and (rows["age_group"].duplicated().any() if "age_group" in rows else len(rows) > 1):
        raise InputError(f"{file} has no column named region. Give that name to its column of places.")
    limits = rows.filter(list(_LIMITS))
    table = _as_numbers(limits, _decimal_mark(limits) or _doubtful_mark(limits, file), file)
    table["region"] = rows.get("region", TOTAL)
    if "level" in rows:
        table["level"] = rows["level"].mask(rows["level"] == "")
    if "unit" in rows:
        table["unit"] = rows["unit"].map(column_key).map(_UNITS)
        if len(wrong := table.index[table["unit"].isna() & (rows["unit"] != "")]):
            raise InputError(f"The unit on line {wrong[0]} of {file} is not known. Write cases or incidence.")
    if len(wrong := table.index[table["epidemic"].isna() | (table["region"] == "")]):
        raise InputError(
            f"Line {wrong[0]} of {file} lacks its region or its epidemic threshold. Fill it in, or remove it."
        )
    if "age_group" in rows:
        table["age_group"] = rows["age_group"].map(age_group_of)
    table = validate(OWN_THRESHOLDS, table)
    if len(wrong := table.index[table.duplicated(list(table.filter(["region", "level", "age_group"])))]):
        raise InputError(f"{file} has two rows for {table['region'][wrong[0]]}. Keep one for each place and age group.")
    return table


def _decimal_mark(limits: pd.DataFrame) -> str:
    """The one sign that the table's numbers show to be its decimal mark, or none. 1.234 shows nothing."""
    endings = (re.search(r"([.,])([0-9]{1,2}|[0-9]{4,})$|^0([.,])", text) for text in limits.to_numpy().ravel())
    marks = {ending[1] or ending[3] for ending in endings if ending}
    return marks.pop() if len(marks) == 1 else ""


def _doubtful_mark(limits: pd.DataFrame, file: str) -> str:
    """Thresholds are often worked out to three decimals, so 12.345 needs whole numbers around it to be thousands."""
    cells = limits.stack()
    cells = cells[cells != ""]
    doubtful = cells[cells.str.fullmatch("[1-9][0-9]{0,2}[.,][0-9]{3}")]
    if doubtful.empty or cells.str.fullmatch("[0-9]{1,3}([.,][0-9]{3}){2,}").any():
        return ""
    mark = doubtful.iloc[0][-4]
    if cells.str.fullmatch("[0-9]{4,}([.,][0-9]{3})?").any():  # so thousands are not set apart
        return mark
    rising = [one for one in ("", mark) if _rise(_as_numbers(limits, one, file))]
    if len(rising) == 1:
        return rising[0]
    if 2 * len(doubtful) <= len(cells):
        return ""
    (line, column), text = next(iter(doubtful.items()))
    raise InputError(
        f"{column} on line {line} of {file} is {text}, which could have decimals or thousands. Write the thresholds "
        "with no thousands separator, and with at most two decimals."
    )


def _rise(limits: pd.DataFrame) -> bool:
    return not (limits.ffill(axis=1).diff(axis=1) < 0).to_numpy().any()


def _as_numbers(limits: pd.DataFrame, decimal_mark: str, file: str) -> pd.DataFrame:
    return pd.DataFrame({name: _numbers(limits[name], name, file, decimal_mark) for name in limits})


def _numbers(texts: pd.Series, column: str, file: str, decimal_mark: str) -> pd.Series:
    """With no decimal mark to go by, 1.234 has a thousands separator where the column's other numbers are whole."""
    filled = texts[texts != ""]
    if decimal_mark:
        separator = f"[ '{'.' if decimal_mark == ',' else ','}](?=[0-9]{{3}}(?![0-9]))"
        values: list[float | None] = [number_of(re.sub(separator, "", text)) for text in filled]
    else:
        whole = whole_numbers(filled.tolist())
        values = list(map(number_of, filled)) if None in whole else list(whole)
    numbers = pd.Series(values, filled.index, float)
    if len(wrong := numbers.index[~numbers.between(0, 10**10)]):
        raise InputError(f"{column} on line {wrong[0]} of {file} is not a number, 0 or more. Correct or clear it.")
    return numbers.reindex(texts.index)
