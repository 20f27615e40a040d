"""Parquet, spreadsheets, dBase and R's files."""

import importlib
import re
import struct
import warnings
from collections.abc import Collection, Iterator, Mapping
from datetime import date, datetime
from itertools import islice, takewhile
from pathlib import Path
from types import ModuleType
from typing import Any
from urllib.parse import unquote

import numpy as np
import pandas as pd
import pyarrow as pa

from ..schemas.errors import InputError
from ..schemas.source_settings import SourceSettings
from .tables import BATCH_ROWS, HEADER_SEARCH_ROWS, Batch, Batches, Table, chosen_tables, coded_text, header_row
from .text_encoding import Decoder

_ROWS_OF_A_FULL_SHEET = (65_536, 1_048_576)
_DBF_BLOCK_BYTES = 32 << 20


def parquet_table(name: str, path: Path, settings: SourceSettings) -> Table:
    from pyarrow import parquet

    stored, decoder = parquet.read_schema(path).names, Decoder(settings.encoding)
    partition = {column: value for column, value in _partition(path).items() if column not in stored}
    header = [*stored, *partition]

    def batches(wanted: list[int]) -> Batches:
        first = 1
        with parquet.ParquetFile(path) as file:
            for rows in file.iter_batches(BATCH_ROWS, columns=[stored[at] for at in wanted if at < len(stored)]):
                for column, value in partition.items():
                    rows = rows.append_column(column, pa.repeat(value, len(rows)))
                columns = {position: coded_text(rows[header[position]], decoder) for position in wanted}
                yield Batch(first + np.arange(len(rows)), columns)
                first += len(rows)

    return Table(name, "Parquet", header, batches, decoder, tuple(partition.values()))


def _partition(path: Path) -> dict[str, str]:
    """A partitioned data set keeps some columns in its folders' names, as in `state=RO`."""
    folders = takewhile(lambda name: "=" in name, reversed(path.absolute().parent.parts))
    pairs = (name.split("=", 1) for name in folders)
    return {column: "" if value == "__HIVE_DEFAULT_PARTITION__" else unquote(value) for column, value in pairs}


def workbook_tables(name: str, path: Path, settings: SourceSettings, known: Collection[str]) -> list[Table]:
    from python_calamine import CalamineError, CalamineWorkbook

    with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as workbook:
        try:
            sheets = {title: workbook.get_sheet_by_name(title) for title in workbook.sheet_names}
        except CalamineError as error:
            if "cell limit" not in str(error).lower():
                raise
            raise InputError(
                f"A sheet of {name} spans too many cells. Delete any stray cell far from the table, or save it as CSV."
            ) from None
    tables = {
        title: table
        for title, sheet in sheets.items()
        if sheet.start and (table := _sheet_table(name if len(sheets) == 1 else f"{name} [{title}]", sheet, known))
    }
    return chosen_tables(name, tables, settings.sheet, known)


def _sheet_table(name: str, sheet: Any, known: Collection[str]) -> Table | None:
    def filled_rows() -> Iterator[tuple[int, list[object]]]:
        return ((line, row) for line, row in enumerate(sheet.iter_rows(), 1) if any(str(cell).strip() for cell in row))

    top = [list(map(_cell_text, row)) for _, row in islice(filled_rows(), HEADER_SEARCH_ROWS)]
    if not top:
        return None
    at = header_row(top, known)

    def batches(wanted: list[int]) -> Batches:
        rows = ((line, [row[position] for position in wanted]) for line, row in islice(filled_rows(), at + 1, None))
        last_lines: list[int] = []
        while some := list(islice(rows, BATCH_ROWS)):
            lines, cells = zip(*some, strict=True)
            texts = (pa.array(map(_cell_text, column), pa.string()) for column in zip(*cells, strict=True))
            last_lines = [*last_lines, *lines[-2:]][-2:]
            yield Batch(np.array(lines), {at: text.dictionary_encode() for at, text in zip(wanted, texts, strict=True)})
        if any(last_lines == [full - 1, full] for full in _ROWS_OF_A_FULL_SHEET):
            raise InputError(
                f"{name} fills all {last_lines[1]:,} rows of its sheet, so the spreadsheet has cut it short. Use the "
                "original export."
            )

    return Table(name, "spreadsheet", top[at], batches)


def _cell_text(cell: object) -> str:
    if isinstance(cell, datetime):
        return cell.date().isoformat()
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


def dbf_table(name: str, path: Path, settings: SourceSettings) -> Table:
    """dbfread reads the header. The records have a fixed width, so whole columns are cut out of them at once."""
    from dbfread import DBF

    layout = DBF(path, encoding="latin-1", ignore_missing_memofile=True, ignorecase=False)
    start, width, records = layout.header.headerlen, layout.header.recordlen, layout.header.numrecords
    if path.stat().st_size < start + width * records:
        raise InputError(f"{name} declares {records:,} records but was cut short. Download or copy it again.")
    offsets = np.cumsum([1, *(field.length for field in layout.fields)])
    decoder = Decoder(settings.encoding)

    def column(rows: np.ndarray, position: int) -> pa.DictionaryArray:
        cells, kind = (
            np.ascontiguousarray(rows[:, offsets[position] : offsets[position + 1]]),
            layout.fields[position].type,
        )
        if kind == "I":
            return coded_text(pa.array(cells.view("<i4").ravel()), decoder)
        if kind not in "CDFLNV":
            raise InputError(f"{name} holds {layout.field_names[position]} in a binary field. Save the file as CSV.")
        return coded_text(pa.array(cells.view(f"S{cells.shape[1]}").ravel(), pa.binary()), decoder)

    def batches(wanted: list[int]) -> Batches:
        step = _DBF_BLOCK_BYTES // width
        with path.open("rb") as file:
            file.seek(start)
            for first in range(0, records, step):
                rows = np.frombuffer(file.read(min(step, records - first) * width), np.uint8).reshape(-1, width)
                kept = np.flatnonzero(rows[:, 0] != ord("*"))  # the mark of a deleted record
                rows = rows[kept]
                yield Batch(first + 1 + kept, {position: column(rows, position) for position in wanted})

    return Table(name, "dBase", layout.field_names, batches, decoder)


def dbf_size(start: bytes) -> int:
    """The size that the header of a .dbf or .dbc file declares."""
    records, header, width = struct.unpack_from("<IHH", start, 4)
    return header + records * width


def is_dbc(path: Path) -> bool:
    """Where a .dbf file has its first record, a .dbc file has a checksum and then the start of a PKWARE stream."""
    with path.open("rb") as file:
        records, header, width = struct.unpack("<4xIHH", file.read(12))
        file.seek(header + 4)
        is_packed = re.fullmatch(rb"[\x00\x01][\x04-\x06]", file.read(2)) is not None
    return is_packed and path.stat().st_size - header - records * width not in (0, 1)


def expand_dbc(name: str, path: Path, destination: Path) -> Path:
    caveat = " On Python 3.13 or later that may need a Rust compiler; 3.11 and 3.12 need none."
    _extra("datasus_dbc", "dbc", name, caveat).decompress(str(path), str(destination))
    return destination


def r_tables(name: str, path: Path, settings: SourceSettings, known: Collection[str]) -> list[Table]:
    rdata = _extra("rdata", "r", name)
    constructors = {**rdata.conversion.DEFAULT_CLASS_MAP, "Date": _r_dates, "POSIXct": _r_times}
    with warnings.catch_warnings(action="ignore"):  # about classes, such as tibble, that are read as their parents
        with path.open("rb") as file:
            suffix = ".rda" if file.read(2) == b"RD" else ".rds"
        parsed = rdata.parser.parse_file(path, extension=suffix)
        content = rdata.conversion.convert(parsed, constructors, default_encoding=settings.encoding)
    objects = content if isinstance(content, dict) else {name: content}
    frames = {str(title): frame for title, frame in objects.items() if isinstance(frame, pd.DataFrame)}
    tables = {
        title: _frame_table(name if len(frames) == 1 else f"{name} [{title}]", frame) for title, frame in frames.items()
    }
    return chosen_tables(name, tables, settings.sheet, known)


def _r_dates(days: Any, _: Mapping[str, Any]) -> pd.api.extensions.ExtensionArray:
    return _r_times(pd.array(days, "Float64") * 86_400, {"tzone": ["UTC"]})


def _r_times(seconds: Any, attributes: Mapping[str, Any]) -> pd.api.extensions.ExtensionArray:
    """Clock times in the column's zone or, as in R, in this machine's."""
    from tzlocal import get_localzone

    known = pd.Series(pd.array(seconds, "Float64").to_numpy(float, na_value=np.nan))
    known = known.where(known.abs() < (date.max - date(1970, 1, 2)).total_seconds())
    zone = str(attributes.get("tzone", [""])[0]) or get_localzone()
    times = pd.Series(known.to_numpy().astype("datetime64[s]"))
    return times.dt.tz_localize("UTC").dt.tz_convert(zone).dt.tz_localize(None).array


def _frame_table(name: str, frame: pd.DataFrame) -> Table:
    decoder = Decoder()

    def batches(wanted: list[int]) -> Batches:
        columns = {at: coded_text(pa.array(frame.iloc[:, at], from_pandas=True), decoder) for at in wanted}
        yield Batch(1 + np.arange(len(frame)), columns)

    return Table(name, "R data frame", list(map(str, frame.columns)), batches, decoder)


def _extra(module: str, extra: str, name: str, caveat: str = "") -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"Reading {name} needs an optional package. Install nowflow with its [{extra}] extra, or run "
            f"`pip install {module.replace('_', '-')}`.{caveat}"
        ) from None
