"""The part of Brazil that a run is narrowed to, or that a source covers."""

import difflib
import re
from collections.abc import Iterable
from dataclasses import dataclass

from ...schemas.errors import InputError
from ...schemas.places import STATE_NAMES
from ...schemas.settings.portal import PortalSettings
from ..formats.cell_text import column_key, name_key
from .kept import kept_table
from .municipalities import STATES, municipality, state_of


@dataclass(frozen=True)
class Area:
    states: tuple[str, ...]  # abbreviations, sorted
    municipality: str | None = None  # six digits
    in_part: tuple[str, ...] = ()  # those of the states of which a source seems to hold only some municipalities

    def holds(self, code: str) -> bool:
        """Whether a municipality's code, in any of its spellings, lies here."""
        code = municipality(code)
        return code == self.municipality if self.municipality else state_of(code) in self.states

    def __str__(self) -> str:
        return self.municipality or ",".join(self.states)


BRAZIL = Area(tuple(sorted(STATE_NAMES)))
# These two go by `name_key`.
BRAZILS_NAMES = ("brasil", "brazil")
STATE_OF_NAME = {name_key(text): state for code, state in STATES.items() for text in (code, state, STATE_NAMES[state])}


def states_named(names: Iterable[str]) -> tuple[str, ...]:
    """From abbreviations, names or IBGE's codes."""
    if wrong := [name for name in names if name_key(name) not in STATE_OF_NAME]:
        raise InputError(
            f"There is no state {wrong[0]}. Choose from: {', '.join(BRAZIL.states)}. For one municipality, use "
            "--municipality."
        )
    return tuple(sorted({STATE_OF_NAME[name_key(name)] for name in names}))


def asked_area(settings: PortalSettings) -> Area | None:
    states = states_named(settings.state)
    if not settings.municipality:
        return Area(states) if states else None
    text = settings.municipality.strip()
    code = _known_code(text) if text[:1].isdigit() else _code_of_name(text, states)
    if states and state_of(code) not in states:
        raise InputError(f"The municipality {text} is not in {', '.join(states)}. Correct it, or leave out --state.")
    return Area((str(state_of(code)),), code)


def _known_code(text: str) -> str:
    code, table = municipality(text), kept_table()
    if not state_of(code) or (table is not None and code not in table.index):
        raise InputError(f"No municipality has the code {text}. Give IBGE's code of six or seven digits, or the name.")
    return code


def _code_of_name(text: str, states: tuple[str, ...]) -> str:
    if (table := kept_table()) is None:
        raise InputError(f"Finding {text} needs the municipalities' names. Run `nowflow regions`, or give IBGE's code.")
    if (parts := re.fullmatch(r"(.+?) *[-/,(] *([A-Za-z]{2})\)?", text)) and parts[2].upper() in STATE_NAMES:
        text, states = parts[1], (parts[2].upper(),)
    names = table["name"][table["state"].isin(states or STATE_NAMES)].dropna()
    keys = names.map(column_key)
    if len(found := names[keys == column_key(text)]) == 1:
        return str(found.index[0])
    if len(found):
        choices = ", ".join(f"{code} ({state_of(code)})" for code in found.index)
        raise InputError(f"Several municipalities are named {text}. Add --state, or give a code: {choices}.")
    alike = difflib.get_close_matches(column_key(text), keys.tolist(), 1, cutoff=0.8)
    remedy = f"Did you mean {names[keys == alike[0]].iloc[0]}?" if alike else "Check the name, or give IBGE's code."
    raise InputError(f"No municipality of {', '.join(states) or 'Brazil'} is named {text}. {remedy}")
