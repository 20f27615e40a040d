"""How a text file is laid out: its encoding, line ends, separator and header."""

import codecs
import re
from collections.abc import Collection

from ...schemas.errors import InputError
from ...schemas.settings.source import SourceSettings
from .tables import HEADER_SEARCH_ROWS, Table, header_row, known_names
from .text_encoding import Decoder, wide_encoding
from .text_rows import Opener, TextRows, fields_of, unwrapped

_SAMPLE_BYTES = 1 << 20
_TELLING_CELLS = 20
_DATE_OR_CODE = re.compile("[0-9]{6}|[0-9]{8}|[0-9/-]{10}")
_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}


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
    filled = [line.encode("latin-1") for line in lines if line.strip()]
    is_wrapped = 2 * sum(_is_wrapped(line) for line in filled) > len(filled)
    if is_wrapped:
        lines = [unwrapped(line.encode("latin-1")).decode("latin-1") for line in lines]
    decoder = Decoder(None if wide else settings.encoding)

    def rows_by(separator: str) -> list[list[str]]:
        rows = (fields_of(line, separator) for line in lines)
        return [Decoder(decoder.code_page).decode([cell.encode("latin-1") for cell in row]) for row in rows]

    def merit(separator: str) -> tuple[int, int]:
        rows = rows_by(separator)
        widths = sorted(len(row) for row in rows if any(row))
        return max(known_names(row, known) for row in rows), widths[len(widths) // 2] if widths else 0

    separator = settings.separator or max(_SEPARATORS, key=merit)
    if not settings.separator and merit(separator)[1] == 1 and merit(" ")[0] > 1:
        separator = " "  # as R's write.table has it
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
    last_length = _fixed_length([row[-1] for row in body if len(row) == len(header) and row[-1]])
    text = TextRows(
        name,
        opener,
        wide,
        line_end,
        separator,
        at + 1,
        len(header),
        drops_trailing_blanks,
        last_length,
        decoder,
        is_wrapped,
    )
    form = f"text with {(_SEPARATORS | {' ': 'spaces'}).get(separator, repr(separator))}{f', {wide}' if wide else ''}"
    return Table(name, form, header, text.batches, decoder, title=tuple(map(separator.join, rows[:at])))


def _is_wrapped(line: bytes) -> bool:
    inner = unwrapped(line)
    return inner != line and any(separator.encode() in inner for separator in _SEPARATORS)


def _fixed_length(cells: list[str]) -> int:
    is_fixed = len(cells) >= _TELLING_CELLS and len(set(map(len, cells))) == 1
    return len(cells[0]) if is_fixed and all(_DATE_OR_CODE.fullmatch(cell) for cell in cells) else 0


def _refuse_other_content(name: str, start: bytes) -> None:
    opening = start[:200].lstrip().lower()
    if opening.startswith((b"<!doctype", b"<html", b"<?xml", b"<table", b"<head")):
        raise InputError(f"{name} is a web page or XML, not a table. Download the data file itself, or save it as CSV.")
    if opening.startswith(b"version https://git-lfs"):
        raise InputError(f"{name} is a Git LFS pointer, not the data. Fetch the data with `git lfs pull`.")
    if opening.startswith((b"%pdf", b"{", b"[{")) or sum(byte < 9 for byte in start[:2000]) > 20:
        raise InputError(f"{name} is not in a format that nowflow reads. Save it as CSV, Parquet, Excel or DBF.")
