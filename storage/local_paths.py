"""Where a folder's source files are. A path can hold a user's name, so manifests record only the files' names."""

import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..schemas.release import Manifest
from .writing import read_note, update_note

_NOTE = "paths.json"

Paths = str | list[str]


def file_names(paths: Paths) -> Paths:
    return _each_local(paths, lambda path: path.absolute().name)


def remember_paths(out: Path, paths: dict[str, Paths]) -> None:
    """Keep each setting's paths beside the releases, for the commands that read the same files again."""
    entries = {_entry(key, file_names(value)): _each_local(value, _from, out) for key, value in paths.items()}
    if not entries.items() <= _read_note(out).items():
        update_note(out, _NOTE, lambda: json.dumps(_read_note(out) | entries, indent=2))


def settings_with_paths(out: Path, manifest: Manifest) -> dict[str, Any]:
    """A release's settings, with the paths of its files wherever this folder remembers them."""
    note = _read_note(out)
    return manifest.settings | {
        key: _each_local(note[entry], lambda path: os.path.normpath(out.resolve() / path.expanduser()))
        for key, value in manifest.settings.items()
        if (entry := _entry(key, value)) in note
    }


def _entry(key: str, names: Any) -> str:
    return f"{key}={names}"


def _read_note(out: Path) -> dict[str, Paths]:
    with suppress(ValueError, TypeError):
        return dict(json.loads(read_note(out, _NOTE) or "{}"))
    return {}


def _each_local(paths: Paths, change: Any, *arguments: Any) -> Any:
    if isinstance(paths, list):
        return [_each_local(path, change, *arguments) for path in paths]
    return paths if "://" in paths else change(Path(paths), *arguments)


def _from(path: Path, out: Path) -> str:
    """The way from the folder of releases, which survives a move of both, unless that would name the home folder."""
    path = path.expanduser().absolute()
    path, out = path.parent.resolve() / path.name, out.resolve()
    with suppress(RuntimeError):  # an account with no home folder
        if path.is_relative_to(home := Path.home().resolve()) and not out.is_relative_to(home):
            return str("~" / path.relative_to(home))
    with suppress(ValueError):  # another drive
        return os.path.relpath(path, out)
    return str(path)
