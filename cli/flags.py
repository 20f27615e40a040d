"""Flags, generated from the settings."""

import argparse
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from pathlib import Path
from types import UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from ..schemas.settings import KEYS, flag_of

_PLACEHOLDERS: dict[Any, str] = {date: "DATE", Path: "PATH", int: "N", float: "NUMBER"}


class _NameOrDates(argparse.Action):
    """A name stands alone, and dates add up when the flag is repeated."""

    def __call__(self, parser: Any, namespace: argparse.Namespace, text: Any, option_string: Any = None) -> None:
        earlier = getattr(namespace, self.dest, [])
        are_dates = text.strip()[:1].isdigit()
        if earlier and are_dates != isinstance(earlier, list):
            parser.error(f"give {option_string} a name or dates, and not both")
        setattr(namespace, self.dest, [*earlier, *_split(text)] if are_dates else text)


def add_flags(
    parser: argparse.ArgumentParser,
    title: str,
    group: type[BaseModel],
    *,
    shown: bool = True,
    several: Sequence[str] = (),
) -> None:
    """A flag that is not given leaves no value, so that the settings file's stands. Those in `several` give lists."""
    section = parser.add_argument_group(title)
    for name, field in group.model_fields.items():
        if (key := field.alias or name) != "files":
            text = _help(field) if shown else argparse.SUPPRESS
            form = _form(field.annotation)
            if key in several:
                text, form = (
                    f"{text} Give several, with commas, for a file each.",
                    form | {"action": "extend", "type": _split},
                )
            section.add_argument(flag_of(key), dest=key, default=argparse.SUPPRESS, help=text, **form)


def given_settings(arguments: argparse.Namespace) -> dict[str, Any]:
    return {key: value for key, value in vars(arguments).items() if key in KEYS and not (key == "files" and not value)}


def _help(field: FieldInfo) -> str:
    default = field.default
    if isinstance(default, list | tuple):
        default = ",".join(map(str, default))
    stated = "" if default in (None, "", {}) or isinstance(default, bool) else f" Default: {default}."
    return f"{field.description}{stated}".replace("%", "%%")


def _alternatives(annotation: Any) -> Iterator[Any]:
    if get_origin(annotation) in (Union, UnionType):
        for member in get_args(annotation):
            yield from _alternatives(member)
    elif get_origin(annotation) is Annotated:
        yield from _alternatives(get_args(annotation)[0])
    elif annotation is not type(None):
        yield annotation


def _form(annotation: Any) -> dict[str, Any]:
    """How a flag is written. Values stay text, for the settings model to convert and to explain."""
    kind, *others = _alternatives(annotation)
    if kind is bool:
        return {"action": argparse.BooleanOptionalAction}
    if list[date] in others:
        return {"action": _NameOrDates, "metavar": "NAME|DATE,..."}
    if others:
        return {"metavar": "VALUE"}
    if get_origin(kind) is Literal:
        choices = {str(choice): choice for choice in get_args(kind)}
        return {"type": lambda text: choices.get(text.lower(), text), "metavar": _listed(choices)}
    if get_origin(kind) in (list, tuple):
        item = get_args(kind)[0]
        if get_origin(item) is tuple:
            return {"action": "append", "type": lambda text: text.split(":"), "metavar": "FIRST:LAST"}
        if item is str:
            return {"action": "append", "metavar": "TEXT"}
        return {"action": "extend", "type": _split, "metavar": f"{_form(item)['metavar']},..."}
    return {"metavar": _PLACEHOLDERS.get(kind, "TEXT")}


def _listed(choices: Iterable[str]) -> str:
    return "{" + ",".join(choices) + "}"


def _split(text: str) -> list[str]:
    return [part.strip().lower() for part in text.split(",") if part.strip()]
