"""The newest copy of each of a dataset's files, kept so that only what changed is downloaded again."""

import os
import shutil
import uuid
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from filelock import FileLock, Timeout
from pydantic import BaseModel, ValidationError

from .connections import Connection, on_mirror, shown
from .damage import fault_in
from .downloads import Download, Version, current_version
from .finding import SourceFile, sha256_of
from .user_folders import downloads_folder, make_private, once_free, write_whole

_RECORD, _PARTIAL, _PARTIAL_RECORD = "record.json", "partial", "partial.json"


class Copy(BaseModel):
    """What is known of a kept file, or of the start of one."""

    name: str
    url: str
    listed: datetime | None  # its date in the catalogue
    version: Version
    downloaded: datetime
    sha256: str | None = None  # once it is complete
    is_tested: bool = False  # earlier versions kept files without reading them through


@dataclass(frozen=True)
class Shelf:
    """The place of one file, whatever its publisher calls it this week."""

    label: str

    @property
    def folder(self) -> Path:
        return downloads_folder() / self.label

    @property
    def copy(self) -> Copy | None:
        copy = self._recorded(_RECORD)
        return copy if copy and (self.folder / copy.name).is_file() else None

    def lock(self) -> FileLock:
        make_private(downloads_folder())
        return FileLock(downloads_folder() / f"{self.label}.lock", mode=0o600)

    def update(
        self,
        connection: Connection,
        address: str,
        name: str,
        listed: datetime | None,
        max_gb: float,
        say: Callable[[str], None],
    ) -> Copy:
        """Download the file, unless the copy that is here is whole and the same. The lock must be held."""
        url = shown(on_mirror(address, connection.mirror))

        def is_current(copy: Copy) -> bool:
            now = current_version(connection, address, copy.version) if copy.url == url else None
            # The catalogue's date can lag behind the file, and only the file's tag outranks a change in it.
            vouched = now and (
                now.etag or (listed == copy.listed and (listed or now.mark)) or (now.mark and not listed)
            )
            return bool(now and vouched and now.agrees_with(copy.version))

        if (copy := self.copy) and is_current(copy) and self.is_intact(copy):
            say(f"{name} has not changed since {copy.downloaded.astimezone():%Y-%m-%d}, when it was downloaded")
            return copy
        copy = self._recorded(_PARTIAL_RECORD)
        if not (copy and copy.sha256 and is_current(copy) and self.is_intact(copy, _PARTIAL)):
            wanted = Copy(name=name, url=url, listed=listed, version=Version(), downloaded=datetime.now(UTC))
            copy = self._download(connection, address, wanted, max_gb, say)
        self._put_in_place(copy)
        return copy

    def is_intact(self, copy: Copy, name: str | None = None) -> bool:
        path = self.folder / (name or copy.name)
        if not path.is_file() or once_free(lambda: sha256_of(path)) != copy.sha256:
            return False
        with path.open("rb") as file:
            return copy.is_tested or not fault_in(file)

    def lend(self, copy: Copy, scratch: Path) -> SourceFile:
        """A link in `scratch` stays as it is while another run replaces or removes the copy."""
        path, link = self.folder / copy.name, scratch / uuid.uuid4().hex
        (self.folder / _RECORD).touch()  # the shelves used longest ago are emptied first
        with suppress(OSError):  # links do not cross disks
            link.hardlink_to(path)
            path = link
        return SourceFile(copy.name, path, copy.url, copy.version.modified or copy.listed, copy.sha256)

    def _download(
        self, connection: Connection, address: str, copy: Copy, max_gb: float, say: Callable[[str], None]
    ) -> Copy:
        make_private(self.folder)
        partial, begun = self.folder / _PARTIAL, self._recorded(_PARTIAL_RECORD)
        goes_on = begun and begun.url == copy.url and (begun.version.mark or begun.listed == copy.listed)

        def record_start(version: Version) -> None:
            self._record(_PARTIAL_RECORD, copy.model_copy(update={"version": version}))

        with os.fdopen(os.open(partial, os.O_RDWR | os.O_CREAT | getattr(os, "O_BINARY", 0), 0o600), "r+b") as file:
            version = begun.version if begun and goes_on else None
            download = Download(connection, address, file, max_gb, say, version, record_start, fault_in)
            try:
                download.run()
            finally:
                if not file.seek(0, os.SEEK_END):
                    file.close()
                    partial.unlink()
        finished = {"version": download.version, "sha256": once_free(lambda: sha256_of(partial)), "is_tested": True}
        self._record(_PARTIAL_RECORD, copy := copy.model_copy(update=finished))
        return copy

    def _put_in_place(self, copy: Copy) -> None:
        try:
            once_free(lambda: (self.folder / _PARTIAL).replace(self.folder / copy.name))
        except PermissionError:
            raise PermissionError(
                f"{self.folder / copy.name} is held open by another program. Close it and try again; the download "
                "is kept."
            ) from None
        self._record(_RECORD, copy)
        for older in self.folder.iterdir():
            if older.name not in (copy.name, _RECORD):
                with suppress(OSError):  # Windows keeps a file that another run is reading
                    older.unlink()

    def _recorded(self, name: str) -> Copy | None:
        with suppress(OSError, ValidationError):
            return Copy.model_validate_json(once_free((self.folder / name).read_bytes))
        return None

    def _record(self, name: str, copy: Copy) -> None:
        write_whole(self.folder / name, copy.model_dump_json(indent=2).encode())


def trim_downloads(limit: float, in_use: Collection[Path], scratch: Path) -> dict[Path, Path]:
    """Empty shelves until `limit` bytes are left. Files in use move to `scratch`; the result says where."""
    shelves = {}
    for folder in downloads_folder().glob("*/"):
        with suppress(OSError):  # another run is emptying it
            files = [path.stat() for path in folder.iterdir()]
            shelves[folder] = max((file.st_mtime for file in files), default=0), sum(file.st_size for file in files)
    moved, excess = {}, sum(size for _, size in shelves.values()) - limit
    for folder in sorted(shelves, key=shelves.__getitem__):
        if excess <= 0:
            break
        with suppress(Timeout), Shelf(folder.name).lock().acquire(timeout=0):
            for path in in_use:
                if path.parent == folder:
                    moved[path] = Path(shutil.move(path, scratch / uuid.uuid4().hex))
            shutil.rmtree(folder, ignore_errors=True)
            excess -= shelves[folder][1]
    return moved
