"""The rows of delimited text, a block at a time: by Arrow where every row is sound, otherwise line by line."""

import codecs
import csv
import os
import re
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, closing, suppress
from dataclasses import dataclass
from typing import IO, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from ...schemas.errors import InputError
from .cell_text import code_of
from .tables import BATCH_ROWS, Batch, Batches
from .text_encoding import Decoder

Opener = Callable[[], AbstractContextManager[IO[bytes]]]

BLOCK_BYTES = 4 << 20
_PIECE_BYTES = 128 << 10
_LONGEST_LINE = 4 << 20
_LINES_OF_A_RECORD = 50
_ONE_QUOTED_FIELD = re.compile(rb'(?m)^"((?:[^"\n]++|"")*+)"[;,]*(?=\r?$)')
_PARSERS = min(4, os.cpu_count() or 1)


class _Block(NamedTuple):
    """Lines are counted from the block's first, which is 0."""

    lines: int
    rows: np.ndarray  # [row]: the line on which it starts
    columns: list[pa.DictionaryArray]  # bytes, not yet decoded
    malformed: Sequence[int] = ()


_Parsed = tuple[bytes, _Block | None]


def unwrapped(lines: bytes) -> bytes:
    """A spreadsheet that expects another separator holds each line in one cell, and saves that in quotes."""
    return _ONE_QUOTED_FIELD.sub(lambda field: field[1].replace(b'""', b'"'), lines)


def fields_of(line: str, separator: str) -> list[str]:
    """One line's fields. A quote that is never closed is a letter like any other."""
    line = line.rstrip("\r\n\x1a")
    if '"' not in line or line.count('"') % 2:
        return [field.strip('"') for field in line.split(separator)] if '"' in line else line.split(separator)
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=separator != " "))
    except csv.Error:
        return line.split(separator)


@dataclass(frozen=True)
class TextRows:
    name: str
    opener: Opener
    wide: str | None
    line_end: bytes
    separator: str
    header_line: int
    width: int
    drops_trailing_blanks: bool
    last_length: int  # of the last field, if it is a date or a code of fixed length; otherwise 0
    decoder: Decoder
    is_wrapped: bool = False  # each line is one quoted field

    def batches(self, wanted: list[int]) -> Batches:
        line, unfinished = self.header_line + 1, b""
        gathered: list[tuple[int, _Block]] = []
        with closing(self._parsed_ahead(wanted)) as blocks:
            for text, block in self._narrowed(blocks, wanted):
                if unfinished or block is None:
                    block, unfinished = self._line_by_line(unfinished + text, line, wanted, more=bool(text))
                gathered.append((line, block))
                line += block.lines
                if not text or line - gathered[0][0] >= BATCH_ROWS:
                    yield self._joined(gathered, wanted)
                    gathered = []

    def _narrowed(self, blocks: Iterable[_Parsed], wanted: list[int]) -> Iterator[_Parsed]:
        """Arrow gets a second try at the pieces of a block, so that one odd row does not slow thousands."""
        for text, block in blocks:
            start = 0
            while block is None and (end := text.find(b"\n", start + _PIECE_BYTES, -1) + 1):
                yield text[start:end], self._by_arrow(text[start:end], wanted)
                start = end
            yield text[start:], self._by_arrow(text[start:], wanted) if start else block

    def _joined(self, blocks: list[tuple[int, _Block]], wanted: list[int]) -> Batch:
        """A block of a wide file has few rows, and each distinct text of a batch is interpreted anew."""
        columns = {}
        for index, position in enumerate(wanted):
            coded = pa.chunked_array([block.columns[index] for _, block in blocks]).combine_chunks()
            texts = self.decoder.texts(coded.dictionary)
            columns[position] = pa.DictionaryArray.from_arrays(coded.indices, texts, safe=False)
        lines = np.concatenate([first + block.rows for first, block in blocks])
        return Batch(lines, columns, [first + line for first, block in blocks for line in block.malformed])

    def _parsed_ahead(self, wanted: list[int]) -> Generator[_Parsed, None, None]:
        """Blocks in order, then an empty one. Other cores parse the next few meanwhile."""
        waiting: deque[tuple[bytes, Future[_Block | None]]] = deque()
        with ThreadPoolExecutor(_PARSERS) as parsers, self.opener() as stream:
            for text in map(unwrapped, self._blocks(stream)) if self.is_wrapped else self._blocks(stream):
                waiting.append((text, parsers.submit(self._by_arrow, text, wanted)))
                if len(waiting) > _PARSERS:
                    first, parsing = waiting.popleft()
                    yield first, parsing.result()
            yield from ((text, parsing.result()) for text, parsing in waiting)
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

    def _by_arrow(self, text: bytes, wanted: list[int]) -> _Block | None:
        last_line = text[text.rstrip().rfind(b"\n") + 1 :]
        if last_line.count(b'"') % 2 or not text.endswith(b"\n"):  # Arrow would take an open quote as closed
            return None
        if text.isspace():
            return _Block(text.count(b"\n"), np.empty(0, np.int64), [_coded([])] * len(wanted))
        first_line = text[: text.index(b"\n")].decode("latin-1")
        if f'{self.separator} "' in first_line:  # Arrow sees no quote after a space
            return None
        names = [str(position) for position in range(max(self.width, len(fields_of(first_line, self.separator))))]
        beyond_header = names[self.width :]
        kept = [names[position] for position in wanted] + beyond_header
        try:
            table = arrow_csv.read_csv(
                pa.py_buffer(text),
                arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=len(text)),
                arrow_csv.ParseOptions(delimiter=self.separator, newlines_in_values=True),
                arrow_csv.ConvertOptions(include_columns=kept, column_types=dict.fromkeys(kept, pa.binary())),
            )
        except pa.ArrowInvalid:
            return None
        ends, rows = _lines_with_text(text)
        if len(table) < len(rows):
            rows = self._first_lines(text, ends, rows)
        if len(table) != len(rows) or any(pc.max(pc.binary_length(table[name])).as_py() for name in beyond_header):
            return None
        columns = [table[str(position)].combine_chunks().dictionary_encode() for position in wanted]
        return None if _has_blank_row(columns) else _Block(len(ends), rows, columns)

    def _first_lines(self, text: bytes, ends: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """The rows, less the lines that continue a quoted field. Only lines with an odd quote need a closer look."""
        starts = np.append(0, ends[:-1] + 1)
        is_odd = np.bitwise_xor.reduceat(np.frombuffer(text, np.uint8) == ord('"'), starts)
        continues = np.zeros(len(ends), bool)
        for at in np.flatnonzero(is_odd):
            if not continues[at]:
                following = text[starts[at] : ends[at : at + _LINES_OF_A_RECORD][-1]].decode("latin-1").split("\n")
                _, span = self._record([line + "\n" for line in following], 0)
                continues[at + 1 : at + span] = True
        return rows[~continues[rows]]

    def _line_by_line(self, text: bytes, first: int, wanted: list[int], *, more: bool) -> tuple[_Block, bytes]:
        """The rows, and the start of a quoted record that the next block may finish."""
        *lines, unended = text.decode("latin-1").split("\n")
        lines = [line + "\n" for line in lines] + ([unended] if unended else [])
        rows, starts, malformed, at = [], [], [], 0
        while at < len(lines):
            fields, span = self._record(lines, at)
            if more and span == 1 and len(lines) - at < _LINES_OF_A_RECORD and lines[at].count('"') % 2:
                break
            if any(map(str.strip, fields)):
                if not lines[at].endswith("\n"):
                    self._refuse_cut_line(lines[at], fields, first + at)
                if self.drops_trailing_blanks:
                    fields += [""] * (self.width - len(fields))
                if not self._fits_header(fields):
                    malformed.append(at)
                else:
                    starts.append(at)
                    rows.append([fields[position].encode("latin-1") for position in wanted])
            at += span
        columns = [_coded([row[index] for row in rows]) for index in range(len(wanted))]
        return _Block(at, np.array(starts, np.int64), columns, malformed), "".join(lines[at:]).encode("latin-1")

    def _record(self, lines: list[str], at: int) -> tuple[list[str], int]:
        """Fields, and the lines they take. A stray quote must not swallow the rows that follow it."""
        if lines[at].count('"') % 2:
            reader = csv.reader(lines[at : at + _LINES_OF_A_RECORD], delimiter=self.separator, strict=True)
            with suppress(csv.Error):
                fields = next(reader)
                if len(fields) == self.width and sum(map(self._is_a_row, lines[at : at + reader.line_num])) < 2:
                    return fields, reader.line_num
        return fields_of(lines[at], self.separator), 1

    def _is_a_row(self, line: str) -> bool:
        return self._fits_header(fields_of(line, self.separator)) and any(map(str.isdigit, line))

    def _fits_header(self, fields: list[str]) -> bool:
        return len(fields) >= self.width and not any(map(str.strip, fields[self.width :]))

    def _refuse_cut_line(self, line: str, fields: list[str], number: int) -> None:
        is_footnote = len(fields) == 1 and (
            line.rstrip().endswith(("&", ":")) or (" " in line and not line[0].isdigit())
        )
        lacks_fields = len(fields) < self.width and not self.drops_trailing_blanks and not is_footnote
        lacks_letters = len(fields) == self.width and bool(code_of(fields[-1])) and len(fields[-1]) < self.last_length
        if lacks_fields or lacks_letters or line.count('"') % 2:
            raise InputError(
                f"{self.name} stops in the middle of line {number:,}, so it seems to have been cut short. Download or "
                "copy it again. If it is complete, end that line with a line break."
            )


def _coded(cells: list[bytes]) -> pa.DictionaryArray:
    return pa.array(cells, pa.binary()).dictionary_encode()


def _lines_with_text(text: bytes) -> tuple[np.ndarray, np.ndarray]:
    """Where each line ends, and which of them are not empty."""
    letters = np.frombuffer(text, np.uint8)
    ends = np.flatnonzero(letters == ord("\n"))
    return ends, np.flatnonzero(np.diff(ends, prepend=-1) > 1 + (letters[ends - 1] == ord("\r")))


def _has_blank_row(columns: list[pa.DictionaryArray]) -> bool:
    blank = np.True_
    for column in columns:
        empty = pc.equal(pc.ascii_trim_whitespace(column.dictionary.view(pa.string())), "")
        blank = blank & empty.to_numpy(zero_copy_only=False)[column.indices.to_numpy()]
        if not blank.any():
            return False
    return True
