"""`nowflow init`: a commented settings file for a source."""

import json
import textwrap
from collections.abc import Iterator
from datetime import date
from pathlib import Path
from typing import Any

from ..schemas.errors import InputError
from ..schemas.plurals import plural
from ..schemas.settings import KEYS, SETTINGS_FILE, Settings, load_settings, name_from
from ..schemas.settings.portal import PortalSettings
from ..schemas.settings.source import SourceSettings
from ..sources.cleaning.roles import FLAGGED_ROLES, OUTCOME_ROLES
from ..sources.places.areas import states_named
from ..sources.reader import survey_source
from ..sources.systems.presets import PRESETS
from ..storage import Source

# The settings that most people change, with an example where the default is to have none.
_SUGGESTED: dict[str, dict[str, Any]] = {
    "The source": {
        "region": "municipality",
        "regions": "regions.csv",
        "filter": ["COLUMN=A,B"],
        "age_groups": "si-pni",
        "cause": "COLUMN",
    },
    "The release": {
        "out": None,
        "title": "Dengue, Rondonia",
        "language": None,
        "timestep": None,
        "week_start": "sunday",
        "max_delay": 15,
        "forecast": None,
        "schedule": None,
        "hide_below": 5,
        "site_url": "https://example.org/bulletins",
    },
}
_FOR_A_DATASET = {"state": ["MG"], "municipality": "3106200", "history_years": None, "age_groups": "si-pni"}
_SOURCE_KEYS = {*PortalSettings.model_fields, *SourceSettings.model_fields}


def init(given: dict[str, Any], destination: Path | None) -> None:
    """`given` are the flags, in which `dataset` is a list. Each of several gets a file, and they share one site."""
    datasets = list(dict.fromkeys(given.get("dataset") or [None]))
    if len(datasets) == 1:
        plans = {destination or SETTINGS_FILE: given | {"dataset": datasets[0]}}
    elif clash := next((key for key in ("name", "title") if key in given), destination and "config"):
        raise InputError(f"--{clash} cannot serve several datasets. Leave it out, and edit each one's file afterwards.")
    else:
        outs = {name: {"out": Path(given["out"]) / name} if "out" in given else {} for name in datasets}
        plans = {Path(f"{name}.toml"): given | {"dataset": name} | outs[name] for name in datasets}
    files = {path: load_settings(**_own_folders(path, values) | values) for path, values in plans.items()}
    for path in files:
        if path.exists():
            raise InputError(f"{path} exists already. Edit it, or name another file with --config.")
    for path, settings in files.items():
        _write(settings, path)
    if datasets[0]:
        first, *others = files
        flag = "" if first == SETTINGS_FILE else f" --config {first}"
        served = " ".join(["nowflow serve", *(map(str, files) if flag else ())])
        checked = f"checks {'the first' if others else 'them'}"
        print(f"`nowflow check{flag}` downloads and {checked}, and `{served}` publishes now and every week.")
        if (settings := files[first]).history_years and not (settings.years or settings.history):
            print(
                f"To rate intensity, nowflow also downloads up to {plural(settings.history_years, 'earlier year')}"
                " of national files, once. To decline, set history_years = 0."
            )
    if given.get("years"):
        print("Note: years is set, so no later year will be read. For a weekly service, remove it from the file.")


def _own_folders(destination: Path, values: dict[str, Any]) -> dict[str, Any]:
    """Files side by side share the site, and each has its own releases."""
    if destination.name == SETTINGS_FILE.name:
        return {"name": values["dataset"] or name_from(destination), "site": destination.with_name("site")}
    name = destination.stem
    return {"name": name, "site": destination.with_name("site"), "out": destination.with_name(f"releases-{name}")}


def _write(settings: Settings, destination: Path) -> None:
    if not settings.has_source:
        raise InputError("No source was given. Name a file, as in `nowflow init cases.csv`, or a --dataset.")
    states_named(settings.state)
    # A dataset's layout is known, so nothing is downloaded before the first check or run.
    source = None if settings.dataset else survey_source(settings)
    account = source and source.account(settings.as_of)
    text = "\n".join(_lines(settings, source, destination.absolute().parent))
    try:
        destination.parent.mkdir(parents=True, exist_ok=True)
        destination.write_text(f"{text}\n", encoding="utf-8")
    except OSError as error:
        raise InputError(f"{destination} cannot be written: {error.strerror}. Name another with --config.") from None
    flag = "" if destination == SETTINGS_FILE else f" --config {destination}"
    if account:
        print(
            f"Wrote {destination} for a source of {plural(account.rows_read, 'row')}, "
            f"of which {account.rows_used:,} {'is' if account.rows_used == 1 else 'are'} used."
        )
        print(f"Look it over, then run `nowflow check{flag}` and `nowflow run{flag}`.")
    else:
        print(f"Wrote {destination} for the ministry's {settings.dataset} files.")


def _lines(settings: Settings, source: Source | None, folder: Path) -> Iterator[str]:
    values = _understood(source) if source else {}
    values |= settings.model_dump(by_alias=True, exclude_unset=True, exclude_none=True)
    values = {key: _relative(value, folder) if isinstance(value, Path) else value for key, value in values.items()}
    if source:
        values["files"] = [name if "://" in name else _relative(Path(name), folder) for name in settings.files]
    preset = source.definition["preset"] if source else "sivep" if settings.dataset == "srag" else "sinan"
    named_filters = list(PRESETS[preset].filters)
    yield "# Settings for nowflow. Paths are relative to this file. Remove a line's # to set it."
    yield "# Every flag in `nowflow run --help` is also a key here: --max-delay 10 is max_delay = 10."
    for (section, examples), is_source in zip(_SUGGESTED.items(), (True, False), strict=True):
        yield f"\n# --- {section} ---"
        if is_source and named_filters:
            examples = (examples if source else _FOR_A_DATASET) | {"filter": named_filters[:1]}
        for key, field in KEYS.items():
            if (key in _SOURCE_KEYS) == is_source and (key in values or key in examples):
                yield "\n" + textwrap.fill(field.description or "", 110, initial_indent="# ", subsequent_indent="# ")
                value = values.get(key, examples.get(key) or field.default)
                yield f"{'' if key in values else '# '}{key} = {_toml(value)}"


def _understood(source: Source) -> dict[str, Any]:
    """What was detected, written down so that a later file with other columns is refused and not read differently."""
    values: dict[str, Any] = {"preset": source.definition["preset"]}
    for role in (role for role in FLAGGED_ROLES if source.has_outcomes or role not in OUTCOME_ROLES):
        if len(names := {table.columns.get(role) for table in source.tables}) == 1 and None not in names:
            values[role] = names.pop()
    if len(orders := {table.date_order for table in source.tables} - {None}) == 1:
        values["date_order"] = orders.pop()
    return values


def _relative(path: Path, folder: Path) -> str:
    path = path.expanduser().absolute()
    return (path.relative_to(folder) if path.is_relative_to(folder) else path).as_posix()


def _toml(value: Any) -> str:
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_toml, value))}]"
    if isinstance(value, date):
        return value.isoformat()
    return json.dumps(value.as_posix() if isinstance(value, Path) else value, ensure_ascii=False)
