"""Finding the places of a table's rows, and naming them for readers."""

import re
import unicodedata
from typing import get_args

import numpy as np
import pandas as pd

from ...schemas.places import STATE_NAMES, are_municipal, is_unknown
from ...schemas.settings.report import Language
from ...schemas.tables.inputs import UNKNOWN
from ...schemas.tables.keys import REGION_LEVEL, TOTAL
from .wording import Wording

# The code of the one region of a source that has no column of regions.
_WHOLE_SOURCE = "all"
_AREA = rf"(?:Bra[sz]il|{'|'.join([*STATE_NAMES.values(), *STATE_NAMES])})(?: \((?:in part|em parte)\))?"
_AREA_IN_A_TITLE = re.compile(rf", ({_AREA}(?:, {_AREA})*|[^,]+ \((?:{'|'.join(STATE_NAMES)})\))$")


def row_numbers(wanted: pd.DataFrame, table: pd.DataFrame) -> np.ndarray:
    """For each row of `wanted`, the position of the row of `table` that agrees in its columns, or -1."""
    if wanted.empty:
        return np.zeros(0, int)
    return pd.MultiIndex.from_frame(table[wanted.columns]).get_indexer(pd.MultiIndex.from_frame(wanted))


def place_numbers(table: pd.DataFrame, places: pd.DataFrame) -> np.ndarray:
    return row_numbers(table[["level", "region"]], places)


def parent_numbers(places: pd.DataFrame) -> np.ndarray:
    return row_numbers(places[["parent_level", "parent"]].set_axis(["level", "region"], axis=1), places)


def full_names(places: pd.DataFrame) -> pd.Series:
    """With Brazil's states spelled out."""
    is_a_state = (places.level == "state") & are_municipal(places)
    return places.name.mask(is_a_state & places.name.isin(STATE_NAMES), places.name.map(STATE_NAMES))


def area_in(title: str | None) -> str | None:
    """The part of Brazil that a title ends with, as a preset's does."""
    found = _AREA_IN_A_TITLE.search(title or "")
    return found[1] if found else None


def name_of_the_whole(shown: pd.DataFrame, title: str | None, levels: dict[str, str], words: Wording) -> str:
    """The top place may be a bare total, or a level that happens to have one place, so the title knows better.

    A state is told apart from a town of its own name.
    """
    level, name = shown.level.iloc[0], str(shown.name.iloc[0])
    if level != REGION_LEVEL and (area := area_in(title)):
        has_a_namesake = area in STATE_NAMES.values() and (shown.name[shown.level == REGION_LEVEL] == area).any()
        return f"{area} ({words('level.state').lower()})" if has_a_namesake else area
    return f"{levels[level]} {name}" if name.isdigit() else name


def shown_places(places: pd.DataFrame, words: Wording) -> pd.DataFrame:
    """Coarsest first, starting at the finest level that has one place only: the levels above would repeat it."""
    places = places.assign(name=full_names(places), unknown=is_unknown(places))
    sizes = places.level.value_counts()
    above = places.drop_duplicates("level").set_index("parent_level").level
    levels = [TOTAL]
    while levels[-1] in above:
        levels.append(above[levels[-1]])
    while len(levels) > 1 and sizes[levels[1]] == 1:
        levels.pop(0)
    shown = pd.concat([places[places.level == level] for level in levels], ignore_index=True)
    names = shown.name.mask(shown.unknown, shown.name.str.replace(UNKNOWN, words("place.unknown"), n=1))
    whole = (shown.level == TOTAL) | ((shown.index == 0) & shown.name.isin([UNKNOWN, _WHOLE_SOURCE]))
    return shown.assign(name=names.mask(whole, words("place.total")))


def with_landmarks(places: pd.DataFrame, words: Wording) -> pd.DataFrame:
    """Few readers know a health region by its number, so it also gets the name of its most populous place."""
    numbered = places.name.str.isdigit()
    named = places.assign(above=parent_numbers(places))[~numbered & places.population.notna()]
    largest = named.sort_values("population").groupby("above").name.last().reindex(places.index)
    names = [
        words("place.including", code=name, name=landmark) if bare and pd.notna(landmark) else name
        for name, bare, landmark in zip(places.name, numbered, largest, strict=True)
    ]
    return places.assign(name=names)


def level_names(places: pd.DataFrame, words: Wording) -> dict[str, str]:
    """Levels are the user's column names. The usual ones are translated."""
    return {level: words.phrases.get(f"level.{key}", level.replace("_", " ")) for level, key in _level_keys(places)}


def find_level(places: pd.DataFrame, wanted: str) -> str | None:
    """By its own name, or by what a bulletin calls one or several of its places, in any language."""
    levels = {level: level for level in places.level.unique()}
    spellings = {plain(level): level for level in levels}
    for words in map(Wording, get_args(Language)):
        for names in (level_names(places, words), level_kinds(places, words)):
            spellings = {plain(name): level for level, name in names.items()} | spellings
    return levels.get(wanted) or spellings.get(plain(wanted))


def plain(name: str) -> str:
    """Without case, accents or punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name.casefold())))


def level_kinds(places: pd.DataFrame, words: Wording) -> dict[str, str]:
    """What several places of each level are called, such as "municipalities"."""
    return {
        level: words.phrases.get(f"kind.{key}") or words("kind.other", level=level.replace("_", " "))
        for level, key in _level_keys(places)
    }


def _level_keys(places: pd.DataFrame) -> list[tuple[str, str]]:
    finest = "municipality" if are_municipal(places) else REGION_LEVEL
    return [(level, finest if level == REGION_LEVEL else level) for level in places.level.unique()]


def in_age_order(groups: pd.Series) -> list[str]:
    """Labels by the first number in them; those without one come last."""
    labels = pd.Series(groups.unique(), dtype="str")
    youngest = labels.str.extract(r"(\d+)", expand=False).astype(float) - labels.str.startswith("<")
    return list(labels[youngest.sort_values(kind="stable").index])
