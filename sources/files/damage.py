"""Whether a download is sound. A bad one would push out a good copy, and be kept until its address changed."""

import gzip
import zipfile
import zlib
from typing import IO

import pyarrow as pa

_ZIP, _GZIP, _PARQUET = b"PK\3\4", b"\x1f\x8b", b"PAR1"
WITH_CHECKSUMS = (_ZIP, _GZIP)
_BLOCK_BYTES = 1 << 20


def fault_in(file: IO[bytes]) -> str | None:
    file.seek(0)
    start = file.read(64)
    if not start:
        return "empty"
    if start.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"<"):
        return "a web page, and not data"
    file.seek(0)
    try:
        _read_through(file, start)
    except (zipfile.BadZipFile, zlib.error, pa.ArrowException, OSError, EOFError, ValueError, RuntimeError):
        return "damaged or cut short"
    return None


def _read_through(file: IO[bytes], start: bytes) -> None:
    if start.startswith(_ZIP):
        with zipfile.ZipFile(file) as archive:
            if member := archive.testzip():
                raise zipfile.BadZipFile(member)
    elif start.startswith(_GZIP):
        with gzip.open(file) as stream:
            while stream.read(_BLOCK_BYTES):
                pass
    elif start.startswith(_PARQUET):
        from pyarrow import parquet

        for _ in parquet.ParquetFile(file, page_checksum_verification=True).iter_batches():
            pass
