"""What every file format is read as: a header, and batches of the columns asked for, as coded text."""

from collections.abc import Callable, Collection, Generator, Sequence
from contextlib import closing
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ...schemas.errors import InputError
from ...schemas.settings.source import DateOrder
from .cell_text import code_of, column_key
from .text_encoding import Decoder

BATCH_ROWS = 250_000
HEADER_SEARCH_ROWS = 60
_LONGEST_NAME = 200


@dataclass(frozen=True)
class Batch:
    lines: np.ndarray  # [row]: where each row stands in its file
    columns: dict[int, pa.DictionaryArray]  # by position in the header; text with no nulls
    malformed: Sequence[int] = ()  # lines whose fields do not match the header


Batches = Generator[Batch, None, None]


@dataclass(frozen=True)
class Table:
    name: str
    form: str  # the format, in words
    header: list[str]
    batches: Callable[[list[int]], Batches]
    decoder: Decoder = field(default_factory=Decoder)
    partition: tuple[str, ...] = ()  # the values of the last columns, where folders' names give them
    title: tuple[str, ...] = ()  # the lines above the header


@dataclass(frozen=True)
class TableSummary:
    """How one table was understood."""

    name: str
    form: str
    rows: int
    columns: dict[str, str]  # by role
    date_order: DateOrder | None = None  # None where no date depends on it


def all_cells(table: Table, meaning: Callable[[str], str] = code_of) -> tuple[pd.DataFrame, list[int]]:
    """A small table's texts by line and by position, and the lines that do not match the header."""
    parts: list[pd.DataFrame] = []
    malformed: list[int] = []
    with closing(table.batches(list(range(len(table.header))))) as batches:
        for batch in batches:
            malformed += batch.malformed
            texts = {at: map_texts(column, meaning, object) for at, column in batch.columns.items()}
            parts.append(pd.DataFrame(texts, index=batch.lines, dtype=object))
    return pd.concat(parts), malformed


def coded_text(values: pa.Array | pa.ChunkedArray, decoder: Decoder) -> pa.DictionaryArray:
    """Any column as codes into its distinct texts, so that each text is interpreted once."""
    if pa.types.is_dictionary(values.type):
        values = values.cast(values.type.value_type)
    if isinstance(values, pa.ChunkedArray):
        values = values.combine_chunks()
    if pa.types.is_timestamp(values.type):
        # The day in the column's own time zone, by pandas because Arrow has no table of zones on Windows.
        values = pa.array(values.to_pandas().dt.tz_localize(None)).cast(pa.date32(), safe=False)
    if pa.types.is_null(values.type):
        values = values.cast(pa.string())
    coded = values.dictionary_encode(null_encoding="encode")
    return pa.DictionaryArray.from_arrays(coded.indices, _as_text(coded.dictionary, decoder).fill_null(""), safe=False)


def _as_text(values: pa.Array, decoder: Decoder) -> pa.Array:
    if pa.types.is_floating(values.type):
        whole = pc.and_(pc.equal(pc.floor(values), values), pc.less(pc.abs(values), 2.0**53))
        return pc.if_else(whole, values.cast(pa.int64(), safe=False).cast(pa.string()), values.cast(pa.string()))
    if pa.types.is_decimal(values.type):
        return pc.replace_substring_regex(values.cast(pa.string()), r"\.0+$|^(0)E-[0-9]+$", r"\1")
    if "binary" in str(values.type):
        return decoder.texts(values.cast(pa.binary()).fill_null(b""))
    texts = values.cast(pa.string())
    try:
        texts.validate(full=True)
    except pa.ArrowInvalid:  # R can write a code page's bytes into a column that Parquet declares to be UTF-8
        return _as_text(texts.cast(pa.binary()), decoder)
    return texts


def empty_batch(wanted: list[int]) -> Batch:
    return Batch(np.empty(0, np.int64), dict.fromkeys(wanted, pa.array([], pa.string()).dictionary_encode()))


def map_texts(column: pa.DictionaryArray, meaning: Callable[[str], object], dtype: type) -> np.ndarray:
    return np.array([meaning(text) for text in column.dictionary.to_pylist()], dtype)[column.indices.to_numpy()]


def known_names(row: Sequence[str], known: Collection[str]) -> int:
    return sum(column_key(cell) in known for cell in row if len(cell) <= _LONGEST_NAME)


def header_row(rows: Sequence[Sequence[str]], known: Collection[str]) -> int:
    """The first row with the most known column names or, with none, the first that is about as full as any."""
    named = [0 if _is_a_label_and_numbers(row) else known_names(row, known) for row in rows]
    filled = [sum(bool(cell.strip()) for cell in row) for row in rows]
    first_full = next(index for index, cells in enumerate(filled) if 2 * cells > max(filled))
    return named.index(max(named)) if max(named) > named[first_full] else first_full


def _is_a_label_and_numbers(row: Sequence[str]) -> bool:
    """As in a row of totals. A wide triangle's header may look alike, with the delays 0, 1, 2."""
    cells = [cell.strip() for cell in row[1:]]
    return any(cells) and all(cell.isdigit() or not code_of(cell) for cell in cells) and cells[:3] != ["0", "1", "2"]


def chosen_tables(file: str, tables: dict[str, Table], asked: list[str], known: Collection[str]) -> list[Table]:
    """Of a file's sheets or data frames: those asked for, or the one that has known columns."""
    listed = ", ".join(tables)
    if not tables:
        raise InputError(f"{file} holds no table. Check that it is the right file.")
    if asked:
        by_key = {column_key(name): table for name, table in tables.items()}
        if absent := [name for name in asked if column_key(name) not in by_key]:
            raise InputError(f"{file} has no table named {absent[0]}. Set --sheet to one of: {listed}.")
        return [by_key[key] for key in dict.fromkeys(map(column_key, asked))]
    named = {name: known_names(table.header, known) for name, table in tables.items()}
    likely = [name for name in tables if named[name] >= min(2, max(named.values()))]
    if len(likely) > 1:
        raise InputError(f"{file} holds several tables: {', '.join(likely)}. Name each one to read with --sheet.")
    return [tables[likely[0]]]
