"""Delimited text, a block at a time: by Arrow where each line is one well-formed row, otherwise line by line."""

import codecs
import csv
import os
from collections import deque
from collections.abc import Callable, Collection, Generator, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, closing, suppress
from dataclasses import dataclass
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from ..schemas.errors import InputError
from ..schemas.source_settings import SourceSettings
from .tables import HEADER_SEARCH_ROWS, Batch, Batches, Table, coded_text, header_row, known_names
from .text_encoding import Decoder, wide_encoding

Opener = Callable[[], AbstractContextManager[IO[bytes]]]
_Columns = dict[int, pa.DictionaryArray]

BLOCK_BYTES = 16 << 20
_SAMPLE_BYTES = 1 << 20
_LONGEST_LINE = 4 << 20
_LINES_OF_A_RECORD = 50
_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
_PARSERS = min(4, os.cpu_count() or 1)


def text_table(name: str, opener: Opener, settings: SourceSettings, known: Collection[str]) -> Table:
    with opener() as stream:
        start = stream.read(_SAMPLE_BYTES)
    declared_wide = settings.encoding if (settings.encoding or "").startswith(("utf-16", "utf-32")) else None
    wide = wide_encoding(start) or declared_wide
    start = start.decode(wide, "replace").encode() if wide else start.removeprefix(codecs.BOM_UTF8)
    _refuse_other_content(name, start)
    line_end = b"\r" if start.count(b"\r") > 4 * start.count(b"\n") else b"\n"
    # Latin-1 keeps every byte, so that fields are split first and decoded later.
    lines = [line + "\n" for line in start.replace(line_end, b"\n").decode("latin-1").split("\n")[:HEADER_SEARCH_ROWS]]
    decoder = Decoder(None if wide else settings.encoding)

    def rows_by(separator: str) -> list[list[str]]:
        rows = (_fields(line, separator) for line in lines)
        return [Decoder(decoder.code_page).decode([cell.encode("latin-1") for cell in row]) for row in rows]

    def merit(separator: str) -> tuple[int, int]:
        rows = rows_by(separator)
        widths = sorted(len(row) for row in rows if any(row))
        return max(known_names(row, known) for row in rows), widths[len(widths) // 2] if widths else 0

    separator = settings.separator or max(_SEPARATORS, key=merit)
    rows = rows_by(separator)
    if not any(cell.strip() for row in rows for cell in row):
        raise InputError(f"{name} is empty. Export or download it again.")
    at = header_row(rows, known)
    header, body = rows[at], [row for row in rows[at + 1 : -1] if any(row)]
    if body and all(len(row) == len(header) + 1 and row[0].isdigit() for row in body) and any(row[-1] for row in body):
        header = ["", *header]  # R writes row numbers with no name above them
    while not header[-1].strip():
        header = header[:-1]
    # Elsewhere a short row may have lost a field in its middle, and its values would be read under the wrong names.
    drops_trailing_blanks = all(row[-1] for row in body) and sum(1 < len(row) < len(header) for row in body) > 1
    text = _Text(name, opener, wide, line_end, separator, at + 1, len(header), drops_trailing_blanks, decoder)
    form = f"text with {_SEPARATORS.get(separator, repr(separator))}{f', {wide}' if wide else ''}"
    return Table(name, form, header, text.batches, decoder)


def _refuse_other_content(name: str, start: bytes) -> None:
    opening = start[:200].lstrip().lower()
    if opening.startswith((b"<!doctype", b"<html", b"<?xml", b"<table", b"<head")):
        raise InputError(f"{name} is a web page or XML, not a table. Download the data file itself, or save it as CSV.")
    if opening.startswith(b"version https://git-lfs"):
        raise InputError(f"{name} is a Git LFS pointer, not the data. Fetch the data with `git lfs pull`.")
    if opening.startswith((b"%pdf", b"{", b"[{")) or sum(byte < 9 for byte in start[:2000]) > 20:
        raise InputError(f"{name} is not in a format that nowflow reads. Save it as CSV, Parquet, Excel or DBF.")


def _fields(line: str, separator: str) -> list[str]:
    """One line's fields. A quote that is never closed is a letter like any other."""
    line = line.rstrip("\r\n\x1a")
    if '"' not in line or line.count('"') % 2:
        return [field.strip('"') for field in line.split(separator)] if '"' in line else line.split(separator)
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=separator != " "))
    except csv.Error:
        return line.split(separator)


@dataclass(frozen=True)
class _Text:
    name: str
    opener: Opener
    wide: str | None
    line_end: bytes
    separator: str
    header_line: int
    width: int
    drops_trailing_blanks: bool
    decoder: Decoder

    def batches(self, wanted: list[int]) -> Batches:
        line, unfinished = self.header_line + 1, b""
        with closing(self._parsed_ahead(wanted)) as blocks:
            for block, parsed in blocks:
                if unfinished or parsed is None:
                    batch, used, unfinished = self._line_by_line(unfinished + block, line, wanted, more=bool(block))
                else:
                    used = len(parsed[wanted[0]])
                    batch = Batch(line + np.arange(used), parsed)
                line += used
                yield batch

    def _parsed_ahead(self, wanted: list[int]) -> Generator[tuple[bytes, _Columns | None], None, None]:
        """Blocks in order, then an empty one. Other cores parse the next few meanwhile."""
        waiting: deque[tuple[bytes, Future[_Columns | None]]] = deque()
        with ThreadPoolExecutor(_PARSERS) as parsers, self.opener() as stream:
            for block in self._blocks(stream):
                waiting.append((block, parsers.submit(self._by_arrow, block, wanted)))
                if len(waiting) > _PARSERS:
                    first, parsing = waiting.popleft()
                    yield first, parsing.result()
            yield from ((block, parsing.result()) for block, parsing in waiting)
        yield b"", None

    def _blocks(self, stream: IO[bytes]) -> Iterator[bytes]:
        """Whole lines below the header, in an encoding that extends ASCII."""
        recode = codecs.getincrementaldecoder(self.wide)("replace").decode if self.wide else None
        rest, to_skip = b"", self.header_line
        while data := stream.read(BLOCK_BYTES):
            data = recode(data).encode() if recode else data
            data = data if self.line_end == b"\n" else data.replace(self.line_end, b"\n")
            start, end = 0, data.rfind(b"\n") + 1
            while to_skip and start < end:
                start, rest, to_skip = data.index(b"\n", start) + 1, b"", to_skip - 1
            if start < end:
                yield b"".join([rest, memoryview(data)[start:end]])
                rest = b""
            rest += data[end:]
            if len(rest) > _LONGEST_LINE:
                raise InputError(f"{self.name} has a line of several megabytes, so it is no table. Export it again.")
        if rest.strip() and not to_skip:
            yield rest

    def _by_arrow(self, block: bytes, wanted: list[int]) -> _Columns | None:
        if block[block.rfind(b"\n", 0, -1) + 1 :].count(b'"') % 2 or not block.endswith(b"\n"):
            return None
        first_line = block[: block.index(b"\n")].decode("latin-1")
        if f'{self.separator} "' in first_line:  # Arrow sees no quote after a space
            return None
        names = [str(position) for position in range(self.width)]
        kept = [names[position] for position in wanted]
        try:
            table = arrow_csv.read_csv(
                pa.py_buffer(block),
                arrow_csv.ReadOptions(column_names=names, use_threads=False),
                arrow_csv.ParseOptions(delimiter=self.separator, newlines_in_values=False),
                arrow_csv.ConvertOptions(include_columns=kept, column_types=dict.fromkeys(kept, pa.binary())),
            )
        except pa.ArrowInvalid:
            return None
        if len(table) != np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")):
            return None
        columns = {position: coded_text(table[str(position)], self.decoder) for position in wanted}
        return None if _has_blank_row(columns) else columns

    def _line_by_line(self, block: bytes, first: int, wanted: list[int], *, more: bool) -> tuple[Batch, int, bytes]:
        """The batch, the lines used, and a quoted record's start that the next block may finish."""
        *lines, unended = block.decode("latin-1").split("\n")
        lines = [line + "\n" for line in lines] + ([unended] if unended else [])
        rows, numbers, malformed, at = [], [], [], 0
        while at < len(lines):
            fields, span = self._record(lines, at)
            if more and span == 1 and len(lines) - at < _LINES_OF_A_RECORD and lines[at].count('"') % 2:
                break
            if any(map(str.strip, fields)):
                if not lines[at].endswith("\n"):
                    self._refuse_cut_line(lines[at], fields, first + at)
                if self.drops_trailing_blanks:
                    fields += [""] * (self.width - len(fields))
                if len(fields) < self.width or any(map(str.strip, fields[self.width :])):
                    malformed.append(first + at)
                else:
                    numbers.append(first + at)
                    rows.append([fields[position].encode("latin-1") for position in wanted])
            at += span
        columns = {
            position: coded_text(pa.array([row[index] for row in rows], pa.binary()), self.decoder)
            for index, position in enumerate(wanted)
        }
        return Batch(np.array(numbers, np.int64), columns, malformed), at, "".join(lines[at:]).encode("latin-1")

    def _record(self, lines: list[str], at: int) -> tuple[list[str], int]:
        """Fields, and the lines they take. A stray quote must not swallow the rows that follow it."""
        if lines[at].count('"') % 2:
            reader = csv.reader(lines[at : at + _LINES_OF_A_RECORD], delimiter=self.separator, strict=True)
            with suppress(csv.Error):
                fields = next(reader)
                swallowed = any(field.count(self.separator) >= self.width - 1 for field in fields if "\n" in field)
                if len(fields) == self.width and not swallowed:
                    return fields, reader.line_num
        return _fields(lines[at], self.separator), 1

    def _refuse_cut_line(self, line: str, fields: list[str], number: int) -> None:
        is_footnote = len(fields) == 1 and " " in line and not line[0].isdigit()
        if (len(fields) < self.width and not self.drops_trailing_blanks and not is_footnote) or line.count('"') % 2:
            raise InputError(
                f"{self.name} stops in the middle of line {number:,}, so it seems to have been cut short. Download or "
                "copy it again. If it is complete, delete that line."
            )


def _has_blank_row(columns: _Columns) -> bool:
    blank = np.True_
    for column in columns.values():
        empty = pc.equal(pc.utf8_trim_whitespace(column.dictionary), "").to_numpy(zero_copy_only=False)
        blank = blank & empty[column.indices.to_numpy()]
        if not blank.any():
            return False
    return True
