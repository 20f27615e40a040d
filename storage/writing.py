"""Publishing, whole or not at all, with only what Windows has too: a lock file and renames to free names."""

import errno
import os
import shutil
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from uuid import uuid4

import pandas as pd
import pandera.pandas as pa
import pyarrow
import pyarrow.parquet as pq
from filelock import FileLock, Timeout

from ..schemas.errors import InputError
from ..schemas.release import RELEASE_TABLES, Release
from ..schemas.tables.columns import arrow_schema
from .layout import (
    BULLETIN,
    EVALUATION,
    MANIFEST,
    list_releases,
    release_folder,
    set_aside_dates,
    set_aside_folder,
    work_folder,
)
from .reading import DamagedReleaseError, read_manifest

_SCRATCH_PREFIX = "scratch-"
LOCK_SECONDS = 600
_ROWS_AT_A_TIME = 250_000
_UNWRITABLE = {errno.EEXIST, errno.ENOTDIR, errno.EACCES, errno.EPERM, errno.EROFS}
_RENAME_PAUSES = (0.1, 0.3, 1.0, 3.0)


def open_store(out: Path) -> None:
    """Create the folder, or finish what a killed run left undone in it."""
    try:
        with _locked(out):
            pass
    except OSError as error:
        if error.errno not in _UNWRITABLE:
            raise
        raise InputError(f"Releases cannot be written in {out}: {error.strerror}. Choose another --out.") from None


def require_writable(folder: Path, flag: str) -> None:
    """Without creating it, so that a run that is refused for another cause leaves nothing behind."""
    nearest = next((path for path in (folder, *folder.absolute().parents) if os.path.exists(path)), None)  # noqa: PTH110
    if nearest and not os.access(nearest, os.W_OK):
        raise InputError(f"Nothing can be written in {folder}: {nearest} is read-only. Choose another {flag}.")


@contextmanager
def served_alone(out: Path) -> Iterator[None]:
    """Two schedules for one folder would publish and announce each week twice."""
    open_store(out)
    lock = FileLock(work_folder(out) / "serving.lock", timeout=1)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(f"Another `nowflow serve` is publishing to {out}. Stop that one first.") from None
    try:
        yield
    finally:
        lock.release()


def require_same_source(out: Path, definition: dict[str, str]) -> None:
    """Refuse a source or case definition other than the one that the folder's releases were made from."""
    for as_of in reversed(list_releases(out)):
        with suppress(DamagedReleaseError):
            held = read_manifest(out, as_of).definition
            # The same files may be fetched by hand in one week and with --dataset in the next.
            unknown = {"dataset"} - (held.keys() & definition.keys())
            changes = [
                f"{key} was {held.get(key) or 'not set'} and is now {definition.get(key) or 'not set'}"
                for key in sorted((held | definition).keys() - unknown)
                if held.get(key) != definition.get(key)
            ]
            if changes:
                raise InputError(
                    f"{out} holds releases of another source or case definition: {'; '.join(changes)}. "
                    "Choose another --out."
                )
            return


def write_release(out: Path, release: Release, bulletin: str, *, replace_live: bool = True) -> Path | None:
    """Publish a release and return its folder, or None where a live release of that date is kept instead."""
    manifest = release.manifest.model_copy(update={"tables": list(release.tables)})
    folder, set_aside = release_folder(out, manifest.as_of), set_aside_folder(out, manifest.as_of)
    with _locked(out):
        # Another run may have published since this one began, so both rules are applied under the lock.
        require_same_source(out, manifest.definition)
        if not replace_live and folder.exists() and read_manifest(out, manifest.as_of).mode == "live":
            return None
        staging = _scratch_path(out)
        staging.mkdir()
        for name, frame in release.tables.items():
            parts = release.unabridged[name]() if name in release.unabridged else _in_parts(frame)
            _write_table(staging / f"{name}.parquet", parts, RELEASE_TABLES[name])
        write_bytes(staging / BULLETIN, bulletin.encode())
        write_bytes(staging / MANIFEST, manifest.model_dump_json(indent=2).encode())
        _flush_folder(staging)
        if folder.exists():
            _set_aside(folder, set_aside)
        rename(staging, folder)
        _flush_folder(out)
    return folder


def _set_aside(folder: Path, target: Path) -> None:
    try:
        rename(folder, target)
    except PermissionError as error:
        cause = f"{folder.name} is read-only, or another program has one of its files open. Close that and run again"
        raise PermissionError(error.errno, cause) from error


def write_evaluation(out: Path, scores: pd.DataFrame, schema: pa.DataFrameSchema) -> Path:
    """Replace one table of scores, and return its path."""
    path = out / EVALUATION / f"{schema.name}.parquet"
    with _locked(out):
        staging = _scratch_path(out)
        staging.mkdir()
        _write_table(staging / path.name, _in_parts(scores), schema)
        path.parent.mkdir(exist_ok=True)
        rename(staging / path.name, path)
    return path


def read_note(out: Path, name: str) -> str | None:
    with suppress(OSError, ValueError):
        return (work_folder(out) / name).read_text(encoding="utf-8")
    return None


def update_note(out: Path, name: str, change: Callable[[], str]) -> None:
    """Replace a small file of nowflow's own. `change` gives its text, with no other writer at work."""
    with _locked(out):
        staging = _scratch_path(out)
        staging.mkdir()
        write_bytes(staging / name, change().encode())
        rename(staging / name, work_folder(out) / name)


@contextmanager
def _locked(out: Path) -> Iterator[None]:
    """One writer at a time. The system frees the lock when its holder dies, and the next one tidies up."""
    work_folder(out).mkdir(parents=True, exist_ok=True)
    with FileLock(work_folder(out) / "lock", timeout=LOCK_SECONDS):
        _tidy(out)
        try:
            yield
        except OSError as error:
            cause = f"{out} could not be written: {error.strerror}. Its releases are as they were."
            raise OSError(error.errno, cause) from error
        finally:
            _tidy(out)


def _tidy(out: Path) -> None:
    for as_of in set_aside_dates(out):
        # Deleting takes many steps, so it starts with a rename: half a release must never be put back.
        folder = release_folder(out, as_of)
        rename(set_aside_folder(out, as_of), _scratch_path(out) if folder.exists() else folder)
    for scratch in work_folder(out).glob(f"{_SCRATCH_PREFIX}*"):
        shutil.rmtree(scratch, ignore_errors=True)


def _scratch_path(out: Path) -> Path:
    return work_folder(out) / f"{_SCRATCH_PREFIX}{uuid4().hex[:12]}"


def rename(source: Path, target: Path) -> None:
    """Windows refuses while a reader or a virus scanner has a file open, which seldom lasts."""
    for pause in _RENAME_PAUSES:
        try:
            source.replace(target)
            return
        except PermissionError:
            time.sleep(pause)
    source.replace(target)


def _in_parts(frame: pd.DataFrame) -> Iterator[pd.DataFrame]:
    return (frame.iloc[first : first + _ROWS_AT_A_TIME] for first in range(0, len(frame) or 1, _ROWS_AT_A_TIME))


def _write_table(path: Path, parts: Iterable[pd.DataFrame], schema: pa.DataFrameSchema) -> None:
    sink, declared = pyarrow.BufferOutputStream(), arrow_schema(schema)
    with pq.ParquetWriter(sink, declared) as writer:
        for part in parts:
            table = pyarrow.Table.from_pandas(part[list(schema.columns)], preserve_index=False)
            writer.write_table(table.replace_schema_metadata().cast(declared))
    write_bytes(path, memoryview(sink.getvalue()))


def write_bytes(path: Path, content: bytes | memoryview) -> None:
    with path.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def _flush_folder(folder: Path) -> None:
    """Make the folder's entries outlast a power cut. Windows and some network shares have no such call."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
