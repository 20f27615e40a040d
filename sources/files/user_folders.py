"""Where nowflow keeps things for its user between runs."""

import os
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from platformdirs import user_cache_path, user_data_path

from ...schemas.errors import InputError

_HOME = "NOWFLOW_HOME"
LOCKED_PAUSES = (0.05, 0.2, 0.5, 1.0, 2.0, 4.0)
_Result = TypeVar("_Result")


def regions_folder() -> Path:
    return (_chosen_home() or user_data_path("nowflow", appauthor=False)) / "regions"


def downloads_folder() -> Path:
    return (_chosen_home() or user_cache_path("nowflow", appauthor=False)) / "downloads"


def make_private(folder: Path) -> None:
    """Create a folder that only this user can open. On Windows, the user's profile is private already."""
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        folder.mkdir(mode=0o700, exist_ok=True)
        folder.chmod(0o700)
    except OSError as error:
        raise InputError(f"{folder} cannot be written: {error.strerror}. Set {_HOME} to a folder of yours.") from None


def write_whole(path: Path, content: bytes) -> None:
    """Another run sees the old content or the new, and no other user sees either."""
    handle, staged = tempfile.mkstemp(prefix=".", dir=path.parent)
    try:
        with os.fdopen(handle, "wb") as file:
            file.write(content)
        once_free(lambda: Path(staged).replace(path))
    finally:
        Path(staged).unlink(missing_ok=True)


def once_free(action: Callable[[], _Result]) -> _Result:
    """Windows refuses to open or rename a file while a virus scanner or another reader holds it."""
    for pause in LOCKED_PAUSES:
        try:
            return action()
        except PermissionError:
            time.sleep(pause)
    return action()


def _chosen_home() -> Path | None:
    return Path(home).expanduser().absolute() if (home := os.environ.get(_HOME)) else None
