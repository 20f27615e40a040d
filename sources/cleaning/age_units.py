"""The units of ages, as lengths in years."""

import re
from collections.abc import Collection
from contextlib import closing

from ..formats.cell_text import code_of, column_key
from .headers import Header

HOUR, DAY, WEEK, MONTH = 1 / 8766, 1 / 365, 7 / 365, 1 / 12

_MOST_SPELLINGS = 20
_WORDS = {
    1: "a|y|yo|yrs?|years?(_old)?|an(i?os?|s|nees?|n[io])?|jahre?",
    MONTH: "m|mos?|mths?|months?|m(e|_|a_?a?)?s(es)?|mes[ei]|mois|monate?",
    WEEK: "w|wks?|weeks?|s|sem|semanas?|semaines?|wochen?",
    DAY: "d|days?|dias?|jours?|giorn[io]|tage?",
    HOUR: "h|hrs?|hours?|horas?",
    HOUR / 60: "min|minutes?|minutos?",
}
_NAMES_UNITS = re.compile(
    "uni(dad|dade)?_(de_)?med(ida)?|cod_edad"
    "|(.*_)?(unit[es]?|unidade?|tipo|type|tp|medida|cve_uni)_(de_|of_|da_|med_|medida_)*(age|edad|idade)"
    "|(age|edad|idade)_(unit[es]?|unidade?|tipo|type|medida|cod|code|measure|ani?os_meses(_dias)?)"
)


def column_of_units(header: Header, taken: Collection[int]) -> int | None:
    """One that is named as other countries' systems name theirs, or whose first rows hold words for units."""
    free = [at for at in range(len(header.keys)) if at not in taken]
    if named := [at for at in free if _NAMES_UNITS.fullmatch(header.keys[at])]:
        return named[0]
    if not free:
        return None
    with closing(header.table.batches(free)) as batches:
        columns = next(batches).columns
    for at in free:
        words = [text for text in columns[at].dictionary[:_MOST_SPELLINGS].to_pylist() if code_of(text)]
        units = [unit for word in words if (unit := unit_of(word))]
        # Initials alone could be sexes or classes, and a duration's unit is no age's.
        is_clear = max(map(len, words), default=0) > 2 or re.search("age|edad|idade|^uni", header.keys[at])
        if is_clear and 1 in units and len(set(units)) > 1 and 2 * len(units) > len(words):
            return at
    return None


def unit_of(word: str) -> float | None:
    """From a word or its abbreviation, as in months, Ano(s) or 2 - Mês."""
    key = re.sub("^[0-9]+_|_e?s$", "", column_key(word))
    return next((years for years, words in _WORDS.items() if re.fullmatch(words, key)), None)


def unit_in_name(column: str) -> float | None:
    """From the key of a column's name, such as age_in_months or idademeses."""
    named = re.fullmatch("(?:age|idade|edad)_?(?:in_|em_|en_)?([a-z]{2,})", column)
    return unit_of(named[1]) if named else None
