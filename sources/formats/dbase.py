"""dBase files, plain (.dbf) or as DATASUS packs them (.dbc)."""

import re
import struct
import uuid
import zlib
from pathlib import Path

import numpy as np
import pyarrow as pa

from ...schemas.errors import InputError
from ...schemas.settings.source import SourceSettings
from .pkware import unpacked
from .tables import Batch, Batches, Table, coded_text
from .text_encoding import Decoder

_DBF_BLOCK_BYTES = 32 << 20
_DBF_PADDING_BYTES = 1 << 16
_DELETED, _KEPT, _END_OF_FILE = ord("*"), (ord(" "), 0), b"\x1a"


def dbf_table(name: str, path: Path, settings: SourceSettings, scratch: Path) -> Table:
    """dbfread reads the header. The records have a fixed width, so whole columns are cut out of them at once."""
    from dbfread import DBF

    with path.open("rb") as file:
        (start,) = struct.unpack("<8xH", file.read(10))
        file.seek(0)
        (header := scratch / uuid.uuid4().hex).write_bytes(_with_end_mark(file.read(start)))
    layout = DBF(header, encoding="latin-1", ignore_missing_memofile=True, ignorecase=False)
    start, width, records = layout.header.headerlen, layout.header.recordlen, layout.header.numrecords
    if path.stat().st_size < start + width * records:
        raise InputError(f"{name} declares {records:,} records but was cut short. Download or copy it again.")
    offsets = np.cumsum([1, *(field.length for field in layout.fields)])
    if offsets[-1] != width:
        raise _damaged(name, "its fields do not add up to its records' width")
    if start < 32 * (1 + len(layout.fields)) or _has_record_at(path, start + width * records, width):
        raise _damaged(name, "it holds more than its header declares")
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
                kept = np.flatnonzero(rows[:, 0] != _DELETED)
                if not np.isin(rows[kept, 0], _KEPT).all():
                    raise _damaged(name, "its records do not start where its header says")
                rows = rows[kept]
                yield Batch(first + 1 + kept, {position: column(rows, position) for position in wanted})

    return Table(name, "dBase", layout.field_names, batches, decoder)


def _with_end_mark(header: bytes) -> bytes:
    """Some of DATASUS's headers end in a zero, where dBase has a carriage return."""
    return header[:-1] + b"\r" if len(header) % 32 == 1 and header.endswith(b"\0") else header


def _has_record_at(path: Path, offset: int, width: int) -> bool:
    """An export that was interrupted leaves too low a count in the header. What follows the end mark is no record."""
    with path.open("rb") as file:
        file.seek(offset)
        rest = file.read(width)
    return len(rest) == width and not rest.startswith(_END_OF_FILE) and bool(rest.strip(b"\0"))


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
    """A .dbc file is the dBase header, the CRC-32 of the whole dBase file or else zeros, and the packed records."""
    with path.open("rb") as packed, destination.open("wb") as plain:
        records, start, width = struct.unpack("<4xIHH", packed.read(12))
        packed.seek(0)
        plain.write(header := packed.read(start))
        declared = int.from_bytes(packed.read(4), "little")
        checksums = {zlib.crc32(header), zlib.crc32(_with_end_mark(header))}
        for block in unpacked(packed):
            plain.write(block)
            checksums = {zlib.crc32(block, checksum) for checksum in checksums}
            # Only the declared size was checked against the limit.
            if plain.tell() > start + width * records + _DBF_PADDING_BYTES:
                raise _damaged(name, "it holds more than its header declares")
    if declared not in (0, *checksums):
        raise _damaged(name, "its checksum is wrong")
    return destination


def _damaged(name: str, sign: str) -> InputError:
    return InputError(f"{name} is damaged: {sign}. Download or export it again.")
