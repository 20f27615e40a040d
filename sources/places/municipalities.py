"""Brazil's municipality codes."""

import re
from collections.abc import Collection
from functools import lru_cache

STATES = dict(
    zip(
        "11 12 13 14 15 16 17 21 22 23 24 25 26 27 28 29 31 32 33 35 41 42 43 50 51 52 53".split(),  # noqa: SIM905
        "RO AC AM RR PA AP TO MA PI CE RN PB PE AL SE BA MG ES RJ SP PR SC RS MS MT GO DF".split(),  # noqa: SIM905
        strict=True,
    )
)
_BRASILIA = "530010"
_SHARE_OF_BRAZILIAN_CODES = 0.8


@lru_cache(maxsize=50_000)
def state_of(code: str) -> str | None:
    return STATES.get(code[:2]) if re.fullmatch("[0-9]{6,7}", code) else None


def six_digits(code: str) -> str:
    """The seventh digit is a check digit, cut unverified because some real municipalities fail its formula."""
    return code[:6] if state_of(code) else code


@lru_cache(maxsize=50_000)
def municipality(code: str) -> str:
    """Residents of the Federal District carry the codes of its administrative regions."""
    if named := re.fullmatch(r"([0-9]{6,7})\W+[^\W\d].*", code):  # as TabWin writes 310620 BELO HORIZONTE
        code = named[1]
    if re.fullmatch("[0-9]{1,3}([., ][0-9]{3}){1,2}", code):  # formatted by a spreadsheet
        code = re.sub("[., ]", "", code)
    return _BRASILIA if state_of(code) == "DF" else six_digits(code)


def mostly_municipalities(codes: Collection[str]) -> bool:
    return 2 * sum(state_of(code) is not None for code in codes) >= len(codes)


def is_only_a_state(code: str) -> bool:
    """Each state has a code for cases whose municipality is unknown."""
    return state_of(code) is not None and code[2:6] == "0000"


def name_from_code(code: str) -> str | None:
    if is_only_a_state(code):
        return f"Município ignorado ({state_of(code)})"
    return "Brasília" if code == _BRASILIA else None


def mixes_code_lengths(codes: Collection[str]) -> bool:
    """Whether codes from a source with no preset are municipalities, some with their check digit and some without."""
    numeric = {code for code in codes if code.isdigit()}
    brazilian = {code for code in numeric if state_of(code)}
    long = {code for code in brazilian if len(code) == 7}
    if not long or long == brazilian or len(brazilian) < _SHARE_OF_BRAZILIAN_CODES * len(numeric) - 2:
        return False
    return len({code[:6] for code in long}) == len(long)


def mostly_names(regions: Collection[str]) -> bool:
    return 2 * sum(region[:1].isalpha() for region in regions) > len(regions)
