"""Fetching a file over HTTP(S), and going on from where a broken download stopped."""

import io
import re
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime
from email.message import Message
from pathlib import PurePosixPath
from typing import IO, Self, TypeVar
from urllib.parse import unquote

import httpx

from ...schemas.errors import InputError
from ..formats.detection import GIGABYTE
from .connections import SLOWEST_BYTES_A_SECOND, Connection, PassingError, RefusedError, http_date, on_mirror, shown
from .damage import WITH_CHECKSUMS

RETRY_PAUSES = (1.0, 4.0)
_SECONDS_BETWEEN_LINES = 3
_LARGEST_ANSWER_GB = 0.2
_ABSENT = (403, 404, 410)  # a file store that does not list its files forbids those that it lacks
_Result = TypeVar("_Result")


@dataclass(frozen=True)
class Version:
    """What a server tells of a file's content."""

    etag: str | None = None
    last_modified: str | None = None
    size: int | None = None

    @classmethod
    def of(cls, response: httpx.Response) -> Self:
        headers = response.headers
        whole = response.status_code == httpx.codes.OK
        size = headers.get("content-length", "") if whole else headers.get("content-range", "").rpartition("/")[2]
        return cls(headers.get("etag"), headers.get("last-modified"), int(size) if size.isdecimal() else None)

    @property
    def mark(self) -> str | None:
        """What changes whenever a byte does. A weak tag makes no such promise."""
        return self.etag if self.etag and not self.etag.startswith("W/") else self.last_modified

    def agrees_with(self, other: Self) -> bool:
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return all(mine == theirs for mine, theirs in pairs if mine is not None and theirs is not None)

    @property
    def modified(self) -> datetime | None:
        return http_date(self.last_modified)


@dataclass
class Download:
    """One file's transfer into `file`, whose bytes so far are the start of `version`."""

    connection: Connection
    address: str
    file: IO[bytes]
    max_gb: float
    say: Callable[[str], None] = lambda line: None
    version: Version | None = None
    on_start: Callable[[Version], None] = lambda version: None
    fault_in: Callable[[IO[bytes]], str | None] | None = None  # what is wrong with a finished file
    name: str = field(default="", init=False)

    def run(self) -> None:
        """A fault that may pass ends in `ConnectionError`, any other in `InputError`."""
        for pause in (*RETRY_PAUSES, None):
            _with_retries(self._attempt, self._where, self._resumable_bytes)
            if not (fault := self.fault_in and self.fault_in(self.file)):
                return
            self.file.truncate(0)
            if pause is not None:
                self.say(f"  {self.name} is {fault}, and is fetched again")
                time.sleep(pause)
        raise ConnectionError(f"What came from {self._where} is {fault}. Try again later.")

    @property
    def _where(self) -> str:
        return shown(on_mirror(self.address, self.connection.mirror))

    def _resumable_bytes(self) -> int:
        """With no mark, two versions could be joined unnoticed, unless the file has a checksum that will be tested."""
        self.file.seek(0)
        will_be_tested = self.fault_in and self.file.read(4).startswith(WITH_CHECKSUMS)
        known = self.version and (self.version.mark or (will_be_tested and self.version.size))
        return self.file.seek(0, io.SEEK_END) if known else 0

    def _attempt(self) -> None:
        if (start := self._resumable_bytes()) and self._resumed(start):
            return
        with self.connection.answer("GET", self.address) as response:
            self._save_whole(response)

    def _resumed(self, start: int) -> bool:
        """Not every server heeds If-Range, so the answer is checked as well."""
        assert self.version
        headers = {"range": f"bytes={start}-", "accept-encoding": "identity"}
        headers |= {"if-range": self.version.mark} if self.version.mark else {}
        try:
            with self.connection.answer("GET", self.address, headers) as response:
                if response.status_code == httpx.codes.OK:
                    self._save_whole(response)
                    return True
                follows = re.match(rf"bytes {start}-", response.headers.get("content-range", ""))
                if follows and Version.of(response).agrees_with(self.version):
                    self._save(response, self.version.size)
                    return True
        except RefusedError as refusal:
            if refusal.status != httpx.codes.REQUESTED_RANGE_NOT_SATISFIABLE:
                raise
        return False

    def _save_whole(self, response: httpx.Response) -> None:
        version = Version.of(response)
        self._check_size(version.size or 0)
        self.file.seek(0)
        self.file.truncate()
        self.version, is_encoded = version, response.headers.get("content-encoding", "identity") != "identity"
        if not is_encoded:
            self.on_start(version)
        try:
            self._save(response, None if is_encoded else version.size)
        except BaseException:
            if is_encoded:  # a range would count the bytes of the file, and not those of its encoding
                self.file.truncate(0)
            raise

    def _save(self, response: httpx.Response, size: int | None) -> None:
        self.name, start = _file_name(response), self.file.tell()
        total = f" ({_megabytes(size)})" if size else ""
        self.say(f"Resuming {self.name}{total} at {_megabytes(start)}" if start else f"Downloading {self.name}{total}")
        said = time.monotonic()
        # A gzip body stays packed, because httpx does not notice when one is cut short and the reader does.
        gzipped = response.headers.get("content-encoding") == "gzip"
        for block in response.iter_raw() if gzipped else response.iter_bytes():
            self.file.write(block)
            self._check_size(done := self.file.tell())
            if time.monotonic() - said >= _SECONDS_BETWEEN_LINES:
                self.say(f"  {self.name}: {_megabytes(done)}{f', {done / size:.0%}' if size else ''}")
                said = time.monotonic()
        if size and self.file.tell() != size:
            raise PassingError("the download was cut short")
        self.say(f"  {self.name}: {_megabytes(self.file.tell())}, 100%")

    def _check_size(self, size: int) -> None:
        if size > self.max_gb * GIGABYTE:
            raise InputError(f"{self._where} is larger than {self.max_gb:g} GB. If it should be, raise --max-file-gb.")


def fetch(connection: Connection, address: str) -> bytes:
    """A page or a small table, in memory. It may still be gzipped."""
    Download(connection, address, content := io.BytesIO(), _LARGEST_ANSWER_GB).run()
    return content.getvalue()


def current_version(connection: Connection, address: str, known: Version | None = None) -> Version | None:
    """What the server has at an address, without downloading it; None if it has nothing."""

    def ask() -> Version | None:
        try:
            with connection.answer("HEAD", address, {"accept-encoding": "identity"}) as response:
                return Version.of(response)
        except RefusedError as refusal:
            if refusal.status in _ABSENT:
                return None
        headers = {"range": "bytes=0-0"} | ({"if-none-match": known.etag} if known and known.etag else {})
        try:
            with connection.answer("GET", address, headers) as response:  # not every server knows HEAD
                return Version.of(response)
        except RefusedError as refusal:
            if refusal.status not in (*_ABSENT, httpx.codes.NOT_MODIFIED):
                raise
            return None if refusal.status in _ABSENT else known

    return _with_retries(ask, shown(on_mirror(address, connection.mirror)))


def _with_retries(attempt: Callable[[], _Result], where: str, progress: Callable[[], int] = lambda: 0) -> _Result:
    """A try that got further at a usable pace does not count, so a line that often drops still finishes."""
    pauses, furthest, tries = list(RETRY_PAUSES), progress(), 0
    while True:
        try:
            return attempt()
        except PassingError as fault:
            tries += 1
            if progress() - furthest > SLOWEST_BYTES_A_SECOND * fault.waited:
                pauses, furthest = list(RETRY_PAUSES), progress()
            elif pauses:
                furthest = max(furthest, progress())
                time.sleep(max(pauses.pop(0), fault.pause))
            else:
                raise ConnectionError(
                    f"{where} could not be downloaded in {tries} tries: {fault}. Try again later."
                ) from None


def _file_name(response: httpx.Response) -> str:
    headers = Message()
    headers["content-disposition"] = response.headers.get("content-disposition", "")
    return PurePosixPath(headers.get_filename() or unquote(response.url.path)).name or response.url.host


def _megabytes(size: int) -> str:
    return f"{size / 1e6:,.1f} MB"
