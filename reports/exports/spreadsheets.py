"""CSV and Excel files in which text stays text."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xlsxwriter

from ...schemas.errors import InputError

_EXCEL_ROWS = 1_048_575
_MONTHS = "jan|fe[vb]|mar|a[bp]r|ma[iy]|jun|jul|ago|aug|se[tp]|out|oct|nov|de[zc]"
_FORMULA = re.compile(r"\s*[=+\-@\uff1d\uff0b\uff0d\uff20]|[\t\r\n]")
_PLAIN_INTEGER = re.compile(r"0|[1-9]\d{0,10}")
_LIKE_A_VALUE = re.compile(
    rf"(?=.*\d)(?:e\+|[\d\s.,:/%$()e-]|r\$|\bde\b|[ap]m\b|(?:{_MONTHS})[^\W\d]*+)+|true|false|verdadeiro|falso|#.*",
    re.IGNORECASE,
)


def without_formula(text: str) -> str:
    """An apostrophe keeps a spreadsheet from running the text."""
    return f"'{text}" if _FORMULA.match(text) else text


def as_literal(text: str) -> str:
    """Also keep it from being read as a date or a number, unless that number would look the same."""
    changes = _LIKE_A_VALUE.fullmatch(text) and not _PLAIN_INTEGER.fullmatch(text)
    return f"'{text}" if changes else without_formula(text)


def _guarded(table: pd.DataFrame) -> pd.DataFrame:
    texts = table.select_dtypes("str")
    return table.assign(
        **{
            name: column.map({text: as_literal(text) for text in column.dropna().unique()})
            for name, column in texts.items()
        }
    )


def write_plain_csv(table: pd.DataFrame, path: Path) -> None:
    """For programs. pandas formats and quotes cell by cell, which would take a third of a large state's site."""
    cells = [_cells(column) for _, column in table.items()]
    with path.open("w", encoding="utf-8") as file:
        file.write(",".join(map(_quoted, table.columns)) + "\n")
        file.writelines(",".join(row) + "\n" for row in zip(*cells, strict=True))


def _cells(column: pd.Series) -> np.ndarray:
    codes, values = pd.factorize(column)
    if column.dtype.kind == "f":
        texts = [f"{value:.10g}" for value in values]
    else:
        texts = [_quoted(without_formula(text) if column.dtype == "str" else text) for text in values.astype("str")]
    return np.array([*texts, ""], object)[codes]


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",\r\n]', text) else text


def write_spreadsheet_csv(table: pd.DataFrame, path: Path, decimal: str) -> None:
    """For Excel, which needs the byte-order mark to see UTF-8, and semicolons where the decimal mark is a comma."""
    if "age_group" in table:
        # Excel would read 5-11 as the fifth of November.
        table = table.assign(age_group=table.age_group.str.replace(r"(?<=\d)-(?=\d)", "\N{EN DASH}", regex=True))
    _guarded(table).to_csv(
        path,
        index=False,
        sep=";" if decimal == "," else ",",
        decimal=decimal,
        float_format="%.10g",
        encoding="utf-8-sig",
        lineterminator="\r\n",
    )


def write_workbook(sheets: dict[str, pd.DataFrame], path: Path) -> None:
    """Cells carry their types, so each reader's Excel shows numbers and dates in its own way."""
    for name, table in sheets.items():
        if len(table) > _EXCEL_ROWS:
            raise InputError(
                f"The {name} table has {len(table):,} rows, more than an Excel sheet holds. "
                "Choose some with --level or --region, or export CSV."
            )
    with path.open("wb") as file, xlsxwriter.Workbook(file, {"constant_memory": True}) as book:
        bold, local_date = book.add_format({"bold": True}), book.add_format({"num_format": 14})
        for name, table in sheets.items():
            sheet = book.add_worksheet(name)
            writers: list[Callable[..., Any]] = []
            for number, (heading, column) in enumerate(table.items()):
                is_text, is_date = column.dtype == "str", column.dtype.kind == "M"
                longest = column.str.len().fillna(0).to_numpy().max(initial=0) if is_text else 10
                sheet.set_column(
                    number, number, min(max(longest, len(heading) + 2), 100) + 2, local_date if is_date else None
                )
                sheet.write_string(0, number, heading, bold)
                other = sheet.write_boolean if column.dtype.kind == "b" else sheet.write_number
                writers.append(sheet.write_string if is_text else other)
            sheet.freeze_panes(1, 0)
            sheet.autofilter(0, 0, len(table), len(writers) - 1)
            for row, values in enumerate(_cell_values(table).itertuples(index=False, name=None), start=1):
                for number, value in enumerate(values):
                    if value is not None:
                        writers[number](row, number, value)


def _cell_values(table: pd.DataFrame) -> pd.DataFrame:
    """Dates as Excel's day numbers, and None for blanks."""
    days = {
        name: (column - pd.Timestamp("1899-12-30")).dt.days for name, column in table.select_dtypes("datetime").items()
    }
    return table.assign(**days).astype(object).where(table.notna(), None)
