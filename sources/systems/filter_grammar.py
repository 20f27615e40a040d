"""From the text of a filter to its tree.

    filter    = term, or several terms that are all joined by `and` (&) or all by `or` (|)
    term      = condition, or a preset's name for a filter, or a filter in brackets
    condition = COLUMN=A,B or COLUMN!=A,B

A name may itself hold a joining word, as Trinidad and Tobago does, so a word joins only where a term follows it.
"""

import re
from collections.abc import Mapping
from dataclasses import replace
from itertools import accumulate, pairwise

from ...schemas.errors import InputError
from ..formats.cell_text import column_key, key_of, unaccented
from .filters import Condition, Filter, Junction

_JOINT = re.compile(r"(?i)(?<=[\s)])(and|or)(?=[\s(])|(&&?|\|\|?)")
_QUOTED = re.compile(r"""(?<=[=,])\s*("[^"]*"|'[^']*')(?=\s*($|[,)&|])|\s+(?i:and|or)\b)""")
_BRACKETED = re.compile(r"\([^()]*\)")
_CONDITION = re.compile(r"([^=!<>&|]+)(!=|==?)(.*)", re.DOTALL)
_LOOKS_JOINED = re.compile(r"(^|\s)(and|or|not|e|ou|y|o)(\s|$)|[&|;()]|[0-9]\s*[\s/+:]\s*[0-9]")
_DEEPEST = 20
_HIDDEN = "\0"


def parse_filter(text: str, named: Mapping[str, Filter]) -> Filter:
    """`named` has the preset's own filters."""
    whole = text.strip()
    if len(whole) > 1 and whole[0] == whole[-1] in "'\"":  # Windows' command prompt passes single quotes on
        whole = whole[1:-1]
    try:
        return _filter(whole, {_name_key(name): (name, tree) for name, tree in named.items()})
    except _UnclearError as unclear:
        names = f", or one of this preset's: {', '.join(named)}" if named else ". Named filters need their preset"
        usual = f"Write COLUMN=A,B or COLUMN!=A,B, or several of those joined by and or by or{names}."
        raise InputError(f"--filter {text} is not understood. {str(unclear) or usual}") from None


def looks_joined(value: str) -> bool:
    """Whether a value may have been meant as several, or as more conditions, as in `5 or 4`."""
    return _LOOKS_JOINED.search(value) is not None


class _UnclearError(Exception):
    """Its message, if it has one, is the remedy."""


_Named = Mapping[str, tuple[str, Filter]]


def _filter(text: str, named: _Named) -> Filter:
    text = text.strip()
    outline = _outline(text)
    terms, words, end = [], set(), len(text)
    for joint in reversed(list(_JOINT.finditer(outline))):
        following = text[joint.end() : end]
        if "=" in following or _name_key(following) in named:
            terms.append(following)
            words.add("and" if joint[0].lower() in ("and", "&", "&&") else "or")
            end = joint.start()
    if len(words) > 1:
        raise _UnclearError("It mixes and with or, so show by brackets what goes together: (A=1 or B=1) and C=1.")
    if terms:
        parts = tuple(_filter(term, named) for term in (text[:end], *reversed(terms)))
        return Junction("and" if "and" in words else "or", parts)
    if text.startswith("(") and not outline.strip(_HIDDEN + "()") and outline.count("(") == 1:
        return _filter(text[1:-1], named)
    if "=" not in text and re.fullmatch(r"[\w -]+", text) and _name_key(text) in named:
        name, tree = named[_name_key(text)]
        return tree.changed(lambda condition: replace(condition, name=name))
    return _condition(text)


def _outline(text: str) -> str:
    """The text with what stands in quotes or brackets hidden, letter for letter."""
    outline = _without_quoted(text)
    for _ in range(_DEEPEST):
        outline = _BRACKETED.sub(lambda inner: f"\1{_HIDDEN * (len(inner[0]) - 2)}\2", outline)
    if "(" in outline or ")" in outline:
        raise _UnclearError("Its brackets do not pair up. Put a value that has a lone bracket in quotes.")
    return outline.replace("\1", "(").replace("\2", ")")


def _without_quoted(text: str) -> str:
    return _QUOTED.sub(lambda quoted: _HIDDEN * len(quoted[0]), text)


def _condition(text: str) -> Condition:
    parts = _CONDITION.fullmatch(text)
    if not parts or not column_key(parts[1]) or re.match(r"(?i)(not|and|or)[\s(]|[~(]", text):
        raise _UnclearError
    # An age group may begin with a sign, as >=80 does. Any other sign belongs to a condition that was not joined.
    values = _without_quoted(text)[parts.start(3) :].split(",")
    if any(
        re.search("=|[a-z_]\\s*[<>]", value.strip().lstrip("<>").removeprefix("="), re.IGNORECASE) for value in values
    ):
        raise _UnclearError
    starts = accumulate((len(value) + 1 for value in values), initial=parts.start(3))
    written = (text[start : end - 1] for start, end in pairwise(starts))
    keys = frozenset(unaccented(key_of(value.strip().strip("'\""))) for value in written)
    return Condition(parts[1].strip(), keys, parts[2] == "!=")


def _name_key(text: str) -> str:
    return column_key(text).replace("_", "")
