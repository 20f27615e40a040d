"""A series' folder in the static site. Each file is replaced whole, and only once all of an update is written."""

import errno
import json
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple
from uuid import uuid4

from filelock import FileLock

from ..schemas.errors import InputError
from .layout import work_folder
from .writing import LOCK_SECONDS, read_note, rename, require_writable, update_note, write_bytes

_IDENTITY, _RECORD = "identity.txt", ".series.json"


class Placed(NamedTuple):
    paths: set[Path]
    held: list[Path]  # those of them that keep their earlier content


@dataclass(frozen=True)
class SeriesFolder:
    site: Path
    name: str
    out: Path

    @property
    def path(self) -> Path:
        return self.site / self.name

    def require_usable(self) -> None:
        site, out = self.site.resolve(), self.out.resolve()
        if site.is_relative_to(out) or out.is_relative_to(site):
            raise InputError(
                f"The site, {self.site}, and the releases, {self.out}, lie one inside the other. Releases hold every "
                "small count, and programs read all of their folder. Choose another --site."
            )
        require_writable(self.site, "--site")
        if (self.site / "index.html").exists() and not work_folder(self.site).exists():
            raise InputError(f"{self.site} has an index.html that nowflow did not write. Choose an empty --site.")
        if (owner := self.record().get("owner")) and owner != read_note(self.out, _IDENTITY):
            raise InputError(
                f"{self.path} shows another folder of releases than {self.out}. Set another name, or delete that "
                "part of the site to replace it."
            )

    def record(self) -> dict[str, Any]:
        """What the folder was last given. Deleting the folder deletes this too."""
        return _record_in(self.path)

    def other_records(self) -> dict[str, dict[str, Any]]:
        found = {path.parent.name: _record_in(path.parent) for path in self.site.glob(f"*/{_RECORD}")}
        return {name: record for name, record in found.items() if record and name != self.name}

    @contextmanager
    def locked(self) -> Iterator[None]:
        """One lock for the whole site, since its series share the front page."""
        work_folder(self.site).mkdir(parents=True, exist_ok=True)
        with FileLock(work_folder(self.site) / "lock", timeout=LOCK_SECONDS):
            self.require_usable()
            shutil.rmtree(self._staging, ignore_errors=True)
            try:
                yield
            finally:
                shutil.rmtree(self._staging, ignore_errors=True)

    def put(self, files: Iterable[tuple[str, bytes]]) -> Placed:
        """They take their places in this order, so a page never links to what has yet to come.

        A workbook can stay open in Excel for days, so a file that cannot be replaced does not hold up the others.
        """
        self._staging.mkdir(exist_ok=True)
        drafts = {}
        for name, content in files:
            drafts[self.path / name] = draft = self._staging / uuid4().hex
            write_bytes(draft, content)
        self.path.mkdir(exist_ok=True)
        held: list[Path] = []
        for path, draft in drafts.items():
            path.parent.mkdir(exist_ok=True)
            try:
                (Path.replace if held and path.exists() else rename)(draft, path)  # one wait is enough
            except PermissionError:
                if not path.exists():
                    raise
                held.append(path)
        return Placed(set(drafts), held)

    def remember(self, record: dict[str, Any]) -> None:
        update_note(self.out, _IDENTITY, lambda: read_note(self.out, _IDENTITY) or uuid4().hex)
        content = json.dumps(record | {"owner": read_note(self.out, _IDENTITY)}).encode()
        self.require_replaced(self.put([(_RECORD, content)]).held)

    def require_replaced(self, held: list[Path]) -> None:
        if held:
            more = f" and {len(held) - 1} more" if held[1:] else ""
            cause = (
                f"{held[0].relative_to(self.site)}{more} stayed as before, being open in another program or read-only"
            )
            raise PermissionError(errno.EACCES, cause)

    @property
    def _staging(self) -> Path:
        return work_folder(self.site) / "staging"


def _record_in(folder: Path) -> dict[str, Any]:
    with suppress(FileNotFoundError, NotADirectoryError, ValueError):
        return dict(json.loads((folder / _RECORD).read_bytes()))
    return {}
