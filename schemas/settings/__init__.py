"""Every setting in one model, which serves `nowflow.toml`, the flags and Prefect's run form."""

import difflib
import tomllib
from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import Any, Self, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, ValidationError, field_validator, model_validator
from pydantic_core import ErrorDetails

from ..errors import InputError
from .fatality import FatalitySettings
from .gate import GateSettings
from .nowcast import NowcastSettings
from .operation import BackfillSettings, EvaluationSettings, PublishSettings, ServeSettings
from .portal import PortalSettings
from .report import ReportSettings
from .signals import SignalSettings
from .source import SourceSettings

__all__ = ["Settings", "load_settings"]

SETTINGS_FILE = Path("nowflow.toml")


# Pydantic lists the last parent's fields first, so Prefect's form starts with what one run is likely to change.
class Settings(
    ServeSettings,
    EvaluationSettings,
    ReportSettings,
    SignalSettings,
    FatalitySettings,
    NowcastSettings,
    SourceSettings,
    PortalSettings,
    GateSettings,
    BackfillSettings,
    PublishSettings,
):
    """What to read, how to estimate, and where and when to publish."""

    # A default must equal the same value written out, as Prefect's form does, or finished weeks would look changed.
    model_config = ConfigDict(validate_default=True)

    @field_validator("holidays", "events", mode="before")
    @classmethod
    def _dates_are_a_list(cls, value: Any) -> Any:
        if isinstance(value, str) and value.strip()[:1].isdigit():
            value = [part.strip() for part in value.split(",")]
        days = [value] if isinstance(value, date) else value
        if not isinstance(days, list | tuple):
            return value
        if len(days) == 1 and isinstance(days[0], str) and days[0][:1].isalpha():
            return days[0]
        try:
            return [date.fromisoformat(day) if isinstance(day, str) else day for day in days]
        except ValueError:
            raise ValueError("write each date as YYYY-MM-DD") from None

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if self.files and self.dataset:
            raise ValueError("Both a file and --dataset are given as the source. Leave one out")
        if self.years and not self.dataset:
            raise ValueError("--years chooses among a dataset's files. Add --dataset, or leave it out")
        return self

    @property
    def has_source(self) -> bool:
        return bool(self.files or self.dataset)

    def values_of(self, group: type[BaseModel]) -> dict[str, Any]:
        """The settings that one of the parent models declares."""
        return {name: getattr(self, name) for name in group.model_fields}

    def anchored_at(self, folder: Path) -> Self:
        """These settings with every path made absolute, so that they mean the same in any working folder."""
        return self.model_copy(update=_anchored(dict(self), folder))


KEYS = {field.alias or name: field for name, field in Settings.model_fields.items()}
_PATH_KEYS = {key for key, field in KEYS.items() if Path in (field.annotation, *get_args(field.annotation))}
# A flag for the source or the place also overrides the file's other way of giving it.
_REPLACES = {"files": ("dataset", "years"), "dataset": ("files",), "state": ("municipality",)}
_Group = TypeVar("_Group", bound=BaseModel)


def group_in(settings: BaseModel, group: type[_Group]) -> _Group:
    """One group of the settings, or its defaults where a program passed only another group."""
    return settings if isinstance(settings, group) else group()


def load_settings(path: Path | str | None = None, **overrides: Any) -> Settings:
    """Settings from a TOML file, whose paths are relative to it, with keywords that take precedence."""
    in_file = {} if path is None else _read_file(Path(path))
    for key, replaced in _REPLACES.items():
        if overrides.get(key):
            in_file = {name: value for name, value in in_file.items() if name not in replaced}
    # A run by hand and a scheduled one must find the same folder in the site.
    if path is not None and (in_file | overrides).get("site"):
        in_file.setdefault("name", name_from(Path(path)))
    try:
        return Settings.model_validate(in_file | overrides)
    except ValidationError as error:
        problems = (_explain(problem, overrides, path) for problem in error.errors())
        raise InputError(" ".join(dict.fromkeys(problems))) from None


def name_from(path: Path) -> str:
    """For a settings file that gives none: its own name, or its folder's if that is the usual one."""
    return (path.stem == SETTINGS_FILE.stem and path.absolute().parent.name) or path.stem


def flag_of(key: str) -> str:
    return f"--{key.replace('_', '-')}"


def closest(name: str, known: list[str], cutoff: float = 0.6) -> str | None:
    """A remedy for a name that does not exist, if one is like it."""
    matches = difflib.get_close_matches(name.lower(), known, cutoff=cutoff)
    return f"Did you mean {' or '.join(matches)}?" if matches else None


def _read_file(path: Path) -> dict[str, Any]:
    try:
        written = path.read_bytes()
        values = tomllib.loads(written.decode("utf-8-sig"))
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. `nowflow init` writes a settings file.") from None
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text. Save it again with that encoding.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Put text in quotes, and Windows paths in 'single quotes'."
        ) from None
    values = {key.replace("-", "_"): value for key, value in values.items()}
    if isinstance(values.get("files"), str):
        values["files"] = [values["files"]]
    values.setdefault("out", KEYS["out"].default)
    return values | _anchored(values, path.absolute().parent)


def _anchored(values: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    def anchor(value: Any) -> Any:
        if not isinstance(value, str | Path) or "://" in str(value):
            return value
        return type(value)(folder / Path(value).expanduser())

    paths = {key: anchor(values[key]) for key in _PATH_KEYS if values.get(key) is not None}
    if isinstance(files := values.get("files"), list | tuple):
        paths["files"] = type(files)(map(anchor, files))
    return paths


def _explain(problem: ErrorDetails, overrides: Mapping[str, Any], path: Path | str | None) -> str:
    reason = problem["msg"].removeprefix("Value error, ").replace("Input should", "it should").rstrip(".")
    if not problem["loc"]:
        return f"{reason}."
    key = str(problem["loc"][0])
    if problem["type"] == "extra_forbidden":
        where = "There is" if key in overrides else f"{path} sets {key}, but there is"
        if isinstance(problem["input"], dict):
            return f"{where} no section [{key}]. Write every key at the top level."
        return f"{where} no setting named {key}. {closest(key, list(KEYS)) or 'See `nowflow run --help`.'}"
    if problem["type"].startswith("date"):
        reason = "it should be a date, written as YYYY-MM-DD"
    name = flag_of(key) if key in overrides or path is None else f"{key} in {path}"
    given = ",".join(map(str, problem["input"])) if isinstance(problem["input"], list) else str(problem["input"])
    # A webhook's URL is a secret, and a mirror's may hold a password.
    value = "this value" if key in ("webhook", "portal") else repr(given)
    return f"{name} cannot be {value}: {reason}."
