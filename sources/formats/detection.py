"""From a file to its tables. The format is told from the content, and archives are unpacked within a limit."""

import bz2
import errno
import gzip
import io
import lzma
import shutil
import uuid
import zipfile
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any

from ...schemas.errors import InputError
from ...schemas.settings.source import SourceSettings
from .dbase import dbf_size, dbf_table, expand_dbc, is_dbc
from .parquet import parquet_table
from .r_data import r_tables
from .tables import Batches, Table, empty_batch
from .text_layout import text_table
from .text_rows import Opener
from .workbooks import workbook_tables

GIGABYTE = 10**9

_Decompress = Callable[[IO[bytes]], Any]
_COMPRESSIONS: dict[bytes, _Decompress] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ": lzma.open,
    b"BZh": bz2.open,
}
_DATA_SUFFIXES = {
    *(".csv", ".tsv", ".tab", ".txt", ".gz", ".xz", ".bz2", ".zip", ".parquet", ".pq"),
    *(".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".dbf", ".dbc", ".rds", ".rda", ".rdata"),
}
_NOT_DATA = (".", "~$", "__macosx", "readme", "leia", "licen", "dicion", "dictionary")
_DBF_VERSIONS = b"\x03\x04\x30\x31\x83\x8b\xf5"
_DEEPEST_NESTING = 3
_TELLING_BYTES = 64 << 20


def is_data_file(relative: PurePosixPath | Path) -> bool:
    """Whether a file that was found in a folder or an archive, and not asked for by name, should be read."""
    hidden = any(part.lower().startswith(_NOT_DATA) for part in relative.parts)
    return relative.suffix.lower() in _DATA_SUFFIXES and not hidden


@contextmanager
def _explained(name: str) -> Iterator[None]:
    """Parsers fail in many ways on a damaged file, and their messages may quote a patient's row."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except PermissionError:
        raise InputError(
            f"{name} cannot be opened. Close any program that has it open, and check its permissions."
        ) from None
    except Exception as error:
        if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL):
            raise
        raise InputError(
            f"{name} is damaged, cut short or protected by a password ({type(error).__name__}). Download or export it "
            "again."
        ) from None


class _Limited(io.RawIOBase):
    """A stream that refuses to give more than so many bytes."""

    def __init__(self, stream: IO[bytes], check: Callable[[int], None]) -> None:
        self._stream, self._check, self._given = stream, check, 0

    def read(self, size: int = -1) -> bytes:
        data = self._stream.read(size)
        self._given += len(data)
        self._check(self._given)
        return data


@dataclass(frozen=True)
class TableFinder:
    settings: SourceSettings
    known: Collection[str]  # column names by which a header is recognised
    scratch: Path

    def tables(self, name: str, path: Path) -> list[Table]:
        with _explained(name):
            found = self._tables(name, lambda: path.open("rb"), path, 0)
        return [replace(table, batches=partial(_explained_batches, table)) for table in found]

    def _tables(self, name: str, opener: Opener, path: Path | None, depth: int) -> list[Table]:
        if depth > _DEEPEST_NESTING:
            raise InputError(f"{name} is an archive within several archives. Unpack it first.")
        with opener() as stream:
            start = stream.read(64)
        for mark, decompress in _COMPRESSIONS.items():
            if start.startswith(mark):
                return self._tables(name, partial(self._unpacked, name, opener, path, decompress), None, depth + 1)
        if start.startswith(b"PK") and start[2:3] < b" ":
            return self._zip_tables(name, path or self._copy(opener), depth)
        if start.startswith(b"PAR1"):
            return [parquet_table(name, path or self._copy(opener), self.settings)]
        if start.startswith(b"\xd0\xcf\x11\xe0"):
            return workbook_tables(name, path or self._copy(opener), self.settings, self.known)
        if start.startswith((b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n", b"X\n\0\0", b"A\n2\n", b"A\n3\n")):
            return r_tables(name, path or self._copy(opener), self.settings, self.known)
        if len(start) > 32 and start[0] in _DBF_VERSIONS and start[2] <= 12 and start[3] <= 31 and any(start[8:10]):
            return [self._dbf_table(name, path or self._copy(opener), dbf_size(start))]
        return [text_table(name, opener, self.settings, self.known)]

    def _dbf_table(self, name: str, path: Path, size: int) -> Table:
        self._check_size(name, size)
        if is_dbc(path):
            path = expand_dbc(name, path, self.scratch / uuid.uuid4().hex)
        return dbf_table(name, path, self.settings, self.scratch)

    def _zip_tables(self, name: str, path: Path, depth: int) -> list[Table]:
        with zipfile.ZipFile(path) as archive:
            sizes = {member.filename: member.file_size for member in archive.infolist() if not member.is_dir()}
        self._check_size(name, sum(sizes.values()))
        if sizes.keys() & {"[Content_Types].xml", "content.xml"}:
            return workbook_tables(name, path, self.settings, self.known)
        members = sorted(member for member in sizes if len(sizes) == 1 or is_data_file(PurePosixPath(member)))
        if not members:
            raise InputError(f"{name} holds no data file. Check that it is the right archive.")
        return [
            table
            for member in members
            for table in self._tables(f"{name}/{member}", partial(_zip_member, path, member), None, depth + 1)
        ]

    @contextmanager
    def _unpacked(self, name: str, opener: Opener, path: Path | None, decompress: _Decompress) -> Iterator[Any]:
        def check(size: int) -> None:
            self._check_size(name, size)
            if path and size > _TELLING_BYTES:  # a file on course for twice the limit need not get there
                self._check_size(name, size * path.stat().st_size // packed.tell() // 2)

        with opener() as packed, decompress(packed) as stream:
            yield _Limited(stream, check)

    def _copy(self, opener: Opener) -> Path:
        """For formats that cannot be read as a stream. The scratch folder goes when the reading ends."""
        path = self.scratch / uuid.uuid4().hex
        with opener() as stream, path.open("wb") as copy:
            shutil.copyfileobj(stream, copy)
        return path

    def _check_size(self, name: str, size: int) -> None:
        if size > self.settings.max_unpacked_gb * GIGABYTE:
            raise InputError(
                f"{name} unpacks to more than {self.settings.max_unpacked_gb:g} GB. If that is right, raise "
                "--max-unpacked-gb."
            )


@contextmanager
def _zip_member(path: Path, member: str) -> Iterator[IO[bytes]]:
    with zipfile.ZipFile(path) as archive, archive.open(member) as stream:
        yield stream


def _explained_batches(table: Table, wanted: list[int]) -> Batches:
    with _explained(table.name):
        yield from table.batches(wanted)
    yield empty_batch(wanted)  # so that a table with no rows still gives typed columns
