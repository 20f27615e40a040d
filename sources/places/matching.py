"""One code for each region, however the source and the table of regions spell it."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ...schemas.errors import InputError, Notice
from ...schemas.tables.columns import validate
from ...schemas.tables.inputs import REGIONS, UNKNOWN
from ..formats.cell_text import TOTAL_WORDS, key_of, name_key
from ..notices import listing, notice
from .municipalities import (
    mixes_code_lengths,
    mostly_municipalities,
    mostly_names,
    municipality,
    name_from_code,
    six_digits,
    state_of,
)
from .region_table import RegionTable, nests

_STATE_LEVELS = ("state", "uf", "estado", "sg_uf", "sigla_uf")
_CODE = re.compile(r"[\w.-]*[0-9][\w.-]*|\w{1,3}")
_DOCUMENT = re.compile(r"([0-9][-./ ]?){8}|@")
_SURELY_PERSONAL = re.compile(r"[0-9]{3}\.[0-9]{3}\.[0-9]{3}-[0-9]{2}|\w@\w")  # a CPF, or an e-mail address
_LONGEST_USUAL_CODE, _SEVERAL_CASES = 7, 5
_TELLING_ROWS = 50
_NEARLY_ALL_ROWS = 0.95


@dataclass(frozen=True)
class MatchedRegions:
    codes: list[str]  # of the regions that have rows, sorted
    of_place: np.ndarray  # [place]: position in `codes`
    table: pd.DataFrame | None  # REGIONS
    notices: list[Notice]


def match_regions(
    places: list[tuple[str, str]], rows: np.ndarray, cases: np.ndarray, listed: RegionTable | None, municipalities: bool
) -> MatchedRegions:
    """`rows` and `cases` are those known for each place. One with no row has no say, so later rows change nothing."""
    seen = {place: places[place] for place in np.flatnonzero(rows).tolist()}
    written = [*(code for code, _ in seen.values()), *(() if listed is None else listed.rows["region"].tolist())]
    standard: Callable[[str], str] = (
        municipality if municipalities else six_digits if mixes_code_lengths(written) else str
    )
    table = _listed_once(listed, standard)
    standardised = {place: standard(code) or UNKNOWN for place, (code, _) in seen.items()}
    notices = []
    if municipalities and mostly_municipalities(list(standardised.values())):
        # Text among the codes may have slipped in from a column of names or documents, and must not be published.
        garbled = [place for place, code in standardised.items() if not re.fullmatch(f"[0-9]{{1,7}}|{UNKNOWN}", code)]
        standardised |= dict.fromkeys(garbled, UNKNOWN)
        notices += [notice("garbled_regions", rows=int(rows[garbled].sum()))] if garbled else []
    elif municipalities and not listed and mostly_names(set(standardised.values()) - {UNKNOWN}):
        notices.append(notice("names_for_codes"))
    index = RegionIndex(table)
    in_table = {code: index.find(code) for code in set(standardised.values())}
    unmatched = {place: code for place, code in standardised.items() if not in_table[code]}
    if strays := _strays(unmatched, cases, table["region"].tolist() if listed else None):
        standardised |= dict.fromkeys(strays, UNKNOWN)
        in_table[UNKNOWN] = index.find(UNKNOWN)
        notices.append(notice("stray_regions", rows=int(rows[strays].sum())))
    spelling = _commonest(
        (name_key(code), code, rows[at]) for at, code in standardised.items() if len(in_table[code]) != 1
    )
    region = {
        place: min(in_table[code]) if len(in_table[code]) == 1 else spelling[name_key(code)]
        for place, code in standardised.items()
    }
    ambiguous = {spelling[name_key(code)] for code, found in in_table.items() if len(found) > 1}
    if merged := {
        region[at] for at, code in standardised.items() if not in_table[code] and key_of(code) != key_of(region[at])
    }:
        notices.append(notice("merged_spellings", count=len(merged), codes=listing(merged)))
    codes = sorted(set(region.values()))
    of_place = np.zeros(len(places), np.int32)
    of_place[list(region)] = pd.Index(codes).get_indexer(list(region.values()))

    unlisted = sorted(set(codes) - set(table["region"].tolist()) - {UNKNOWN})
    if len(codes) > 1 and (total := next((code for code in codes if key_of(code) in TOTAL_WORDS), None)):
        raise InputError(
            f"The region {total} seems to sum the others, which would count each case twice. Leave it out with "
            f'--filter "COLUMN!={total}", where COLUMN is the column of regions.'
        )
    for code, some in (("unmatched_regions", set(unlisted) - ambiguous), ("ambiguous_regions", ambiguous)):
        if listed and some:
            notices.append(notice(code, count=len(some), file=listed.name, codes=listing(some)))
    names = _commonest(
        (region[place], name, rows[place])
        for place, (code, name) in seen.items()
        if name and not (code and region[place] == UNKNOWN)
    )
    if not (listed or names or municipalities):
        return MatchedRegions(codes, of_place, None, notices)
    table = pd.concat([table, pd.DataFrame({"region": unlisted}, dtype="str")], ignore_index=True)
    if municipalities:
        names |= {code: name for code in table["region"].tolist() if (name := name_from_code(code))}
        table = _with_states(table)
    from_source = table["region"].map(names).astype("str")
    table["name"] = table["name"].fillna(from_source) if "name" in table else from_source
    if listed and "population" in table:
        notices += _table_too_wide(
            table, pd.Series(rows[list(region)]).groupby(list(region.values())).sum(), listed.name
        )
    ordered = [*table.filter(list(REGIONS.columns)), *table.columns.drop(list(REGIONS.columns), errors="ignore")]
    return MatchedRegions(codes, of_place, validate(REGIONS, table[ordered].sort_values("region")), notices)


def _strays(unmatched: dict[int, str], cases: np.ndarray, listed: list[str] | None) -> list[int]:
    """Text with few cases may be a person's name or document from another column, and must not be published."""
    by_name: defaultdict[str, int] = defaultdict(int)
    for place, text in unmatched.items():
        by_name[name_key(text)] += cases[place]
    usual = list(unmatched.values()) if listed is None else listed
    lengths = [len(text) for text in usual if _CODE.fullmatch(text)]
    longest = max(_LONGEST_USUAL_CODE, np.median(lengths) + 1 if 2 * len(lengths) > len(usual) else 0)
    # With no table, a rare name among names is most likely a small place.
    are_names = listed is None and 2 * len(lengths) <= len(usual)

    def is_a_place(text: str) -> bool:
        if _SURELY_PERSONAL.search(text):
            return False
        if by_name[name_key(text)] >= _SEVERAL_CASES or key_of(text) in (UNKNOWN, *TOTAL_WORDS):
            return True
        is_a_code = bool(_CODE.fullmatch(text) and len(text) <= longest)
        return is_a_code or (are_names and not _DOCUMENT.search(text))

    return [place for place, text in unmatched.items() if not is_a_place(text)]


def _table_too_wide(table: pd.DataFrame, rows_of_region: pd.Series, file: str) -> list[Notice]:
    """One state's cases over a whole country's people would give a total incidence that is far too low."""
    rows, population = table["region"].map(rows_of_region).fillna(0), table["population"]
    if rows.sum() < _TELLING_ROWS:
        return []
    for level in reversed(["region", *(name for name in table if name not in REGIONS.columns)]):
        by_place = rows.groupby(table[level]).sum()
        for place in by_place.index[by_place >= _NEARLY_ALL_ROWS * rows.sum()]:
            if 0 < 2 * population[table[level] == place].sum() < population.sum():
                return [notice("regions_too_wide", place=str(place), file=file)]
    return []


def _commonest(uses: Iterable[tuple[str, str, int]]) -> dict[str, str]:
    """Each key's usual spelling. A numeric code keeps its leading zeros if any row has them."""
    counted: defaultdict[tuple[str, str], int] = defaultdict(int)
    for key, text, rows in uses:
        counted[key, text] += int(rows)
    ranked = sorted(
        ((-len(text) * text.isdigit(), -rows, text, key) for (key, text), rows in counted.items()), reverse=True
    )
    return {key: text for _, _, text, key in ranked}


def _listed_once(listed: RegionTable | None, standard: Callable[[str], str]) -> pd.DataFrame:
    if listed is None:
        return pd.DataFrame({"region": []}, dtype="str")
    table = listed.rows.assign(region=listed.rows["region"].map(standard)).drop_duplicates()
    if len(repeats := table.index[table["region"].map(key_of).duplicated()]):
        raise InputError(
            f"Line {repeats[0]} of {listed.name} repeats the region {table['region'][repeats[0]]} with other values. "
            "Keep one row for each region."
        )
    return table


class RegionIndex:
    """Finds a table's regions by code, then by name as written, then by either without accents."""

    def __init__(self, table: pd.DataFrame) -> None:
        self._table = table
        self._by_code = {key_of(code): {code} for code in table["region"].tolist()}

    def find(self, text: str) -> set[str]:
        """More than one, for a name that several regions have."""
        if found := self._by_code.get(key_of(text)):
            return found
        as_written, plain = self._by_name
        # A name without accents may be the spelling of any that has them.
        return (not text.isascii() and as_written.get(key_of(text))) or plain.get(name_key(text), set())

    @cached_property
    def _by_name(self) -> tuple[dict[str, set[str]], dict[str, set[str]]]:
        as_written: dict[str, set[str]] = defaultdict(set)
        plain: dict[str, set[str]] = defaultdict(set)
        for column in self._table.filter(["region", "name"]):
            for text, code in zip(self._table[column].fillna("").tolist(), self._table["region"].tolist(), strict=True):
                as_written[key_of(text)].add(code)
                plain[name_key(text)].add(code)
        return as_written, plain


def _with_states(table: pd.DataFrame) -> pd.DataFrame:
    """Every code's state, under the name that the table gives to that state, and the levels above it."""
    states = table["region"].map(state_of).astype("str")
    levels = [name for name in table if name not in REGIONS.columns]
    level = next((name for name in levels if name in _STATE_LEVELS), None)
    if level is None:
        finer = [name for name in levels if nests(table[name], states)]
        coarser = levels[len(finer) :]
        if states.isna().all() or levels[: len(finer)] != finer or not all(nests(states, table[up]) for up in coarser):
            return table  # levels that cut across states
        level, levels = "state", [*finer, "state", *coarser]
        table = table.assign(state=states)[[*table.filter(list(REGIONS.columns)), *levels]]
    for name in levels[levels.index(level) :]:
        table[name] = table[name].fillna(table[name].groupby(states).transform("first"))
    return table.assign(**{level: table[level].fillna(states)})
