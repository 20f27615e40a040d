"""Giving a history, or thresholds, the codes that the source has for their places, and its weeks."""

import re
from datetime import date

import pandas as pd

from ...schemas.calendar import WEEKDAYS
from ...schemas.errors import InputError, Notice
from ...schemas.tables.columns import validate
from ...schemas.tables.inputs import HISTORY, REGIONS, UNKNOWN
from ..cleaning.batches import ONE_REGION
from ..formats.cell_text import TOTAL_WORDS, column_key, is_a_total, key_of, name_key
from ..notices import listing, notice
from ..places.areas import BRAZIL, BRAZILS_NAMES, STATE_OF_NAME, Area
from ..places.matching import MatchedRegions, RegionIndex
from ..places.municipalities import STATES, is_only_a_state, municipality, state_of
from ..places.sums import summing_rows
from .history import History
from .wide import SCOPE, TOTAL

_CODE_AND_NAME = re.compile(r"([0-9]+)\W+([^\W\d].*)")
_MOST_STATES = 20
_TELLING_TOTALS = 4
_NEARLY = 0.1


def dated_by_first_days(
    history: History, first_weekday: int | None, ending: int | None
) -> tuple[pd.DataFrame, list[Notice]]:
    """Saturdays end their weeks, unless the source's weeks begin then. So does the weekday that ends the source's."""
    counts = history.counts
    weekday = counts["period_start"].iloc[0].weekday()
    if weekday == first_weekday:
        return counts, []
    if history.date_column and weekday in (WEEKDAYS.index("saturday"), ending):
        shifted = counts.assign(period_start=counts["period_start"] - pd.Timedelta(days=6))
        return shifted, [notice("history_ends_weeks", column=history.date_column)]
    return counts, [] if first_weekday is None else [notice("history_other_weeks", weekday=WEEKDAYS[weekday])]


def matched_history(
    history: pd.DataFrame, regions: MatchedRegions, area: Area | None, as_of: date, *, is_whole_source: bool
) -> tuple[pd.DataFrame | None, list[Notice]]:
    """Weeks that end after `as_of` are left out. A source with no regions takes the sum of the history's."""
    written = history["region"].unique().tolist()
    places, notices = _Places(regions, area), []
    codes = {text: places.code_of(text) for text in written}
    if regions.codes == [ONE_REGION] and not any(key_of(text) in TOTAL_WORDS for text in written):
        codes = dict.fromkeys(written, TOTAL)
    if area is None and (stated := [text for text in written if ":" in text and codes[text] == TOTAL]):
        notices.append(notice("history_taken_as_whole", places=listing(stated)))
    if is_whole_source and not any(codes.values()):
        raise InputError(
            f"No region of the history, such as '{written[0]}', is a place of the source or the whole of it. Use a "
            "history of the source's own places, written as the source does, or as total for the whole."
        )
    if sums := _sums_beside_their_parts(history, codes):
        history = history[~history["region"].isin(sums)]
        notices.append(notice("sums_left_out", file="--history", labels=listing(sums)))
    history = history[history["period_start"] + pd.Timedelta(days=6) <= pd.Timestamp(as_of)]
    region = history["region"].map(codes)
    if unmatched := set(history["region"][region.isna()]):
        share = float(history["count"][region.isna()].sum() / max(history["count"].sum(), 1))
        notices.append(notice("history_left_out", count=len(unmatched), share=share, codes=listing(unmatched)))
    if not region.notna().any():
        return None, notices
    added = history.assign(region=region).groupby(list(history.columns.drop("count")), as_index=False)["count"].sum()
    return validate(HISTORY, added), notices


def with_every_region(history: pd.DataFrame, regions: MatchedRegions) -> pd.DataFrame:
    """A row of zero says that a region had no cases, where no row would leave its past in doubt."""
    absent = sorted(set(regions.codes) - set(history["region"]))
    return pd.concat([history, history.iloc[[0] * len(absent)].assign(region=absent, count=0)], ignore_index=True)


def _sums_beside_their_parts(history: pd.DataFrame, codes: dict[str, str | None]) -> list[str]:
    """Only where several of the history's places become one could a sum be added to its own parts."""
    targets = pd.Series(codes).dropna()
    merged = targets.index[targets.duplicated(keep=False)]
    if merged.empty:
        return []
    worded = [text for text in merged if is_a_total(text) and key_of(text) not in TOTAL_WORDS]
    cells = history.pivot_table("count", "region", "period_start", "sum")
    cells = cells.loc[[text for text in codes if text not in worded]].fillna(0)
    is_sum = summing_rows(cells.to_numpy(), list(cells.index)) & (cells.sum().nunique() >= _TELLING_TOTALS)
    if len(set(codes.values())) == 1 and (wider := _seeming_sum(cells[~is_sum])):
        raise InputError(
            f"In the history, {wider} seems to hold the cases of other places too, which would then count twice. Keep "
            "either its rows or theirs."
        )
    return [*worded, *cells.index[is_sum].intersection(merged)]


def _seeming_sum(cells: pd.DataFrame) -> str | None:
    """A sum may also hold cases of unknown place, or of places that are not listed. `cells` is [place, week]."""
    if len(cells) < 2:
        return None
    largest = cells.sum(axis=1).idxmax()
    own, others = cells.loc[largest], cells.drop(index=largest)
    towns = {state_of(_parts(text)[0]) for text in others.index} - {None}
    name = name_key(_parts(largest)[1])
    is_named_so = name in BRAZILS_NAMES or (not state_of(_parts(largest)[0]) and STATE_OF_NAME.get(name) in towns)
    is_near = len(others) > 1 and own.nunique() >= _TELLING_TOTALS and own.sum() <= (1 + _NEARLY) * others.sum().sum()
    return largest if (is_named_so or is_near) and (own >= others.sum()).all() else None


def with_matched_regions(table: pd.DataFrame, regions: MatchedRegions) -> pd.DataFrame:
    """Of thresholds or populations. A place that is not found stays as written, for the signals to point out."""
    places = _Places(regions, None)
    return table.assign(
        region=table["region"].map({text: places.code_of(text) or text for text in set(table["region"])})
    )


class _Places:
    """With an area, a wider place is never taken for the source's part of it."""

    def __init__(self, regions: MatchedRegions, area: Area | None) -> None:
        table = pd.DataFrame({"region": regions.codes}, dtype="str") if regions.table is None else regions.table
        codes = [*table["region"].tolist(), *regions.codes]
        above = [text for level in table if level not in REGIONS.columns for text in table[level].dropna().unique()]
        self._area, self._index = area, RegionIndex(table)
        self._regions = {code for code in codes if code != UNKNOWN and not is_only_a_state(code)}
        self._municipalities = {municipality(code): code for code in codes if state_of(code)}
        bare = pd.Series(above, [name_key(re.sub(r" \(..\)$", "", text)) for text in above], object)
        self._above = dict(bare[~bare.index.duplicated(keep=False)]) | {name_key(text): text for text in above}
        self._above |= {UNKNOWN: UNKNOWN} if UNKNOWN in codes else {}

    def code_of(self, text: str) -> str | None:
        """TabNet writes a code and a name, as in 310620 BELO HORIZONTE, and a title may select several."""
        if key_of(text) in TOTAL_WORDS:
            return TOTAL
        kind, is_a_title, chosen = text.partition(":")
        if not (is_a_title and chosen.strip(" ,;")) or self._index.find(text):
            return self._one(text)
        key, names = column_key(kind), [name.strip() for name in re.split("[,;]", chosen) if name.strip()]
        if (is_scope := key.startswith(column_key(SCOPE))) or re.search("^uf|^unid", key):
            return self._states(names, is_scope=is_scope)
        codes = {self._one(name) if key.startswith("munic") else self._level(name) for name in names}
        if len(names) == 1:
            return codes.pop()
        return TOTAL if codes == self._regions else None

    def _states(self, names: list[str], *, is_scope: bool) -> str | None:
        states, area = {STATE_OF_NAME.get(name_key(_parts(name)[1])) for name in names}, self._area
        if name_key(names[0]) in BRAZILS_NAMES:
            return self._brazil(names[0])
        if area and (area.municipality or not states.isdisjoint(area.in_part)):
            return None
        if area and states == set(area.states) and (is_scope or len(names) > 1):
            return TOTAL
        found = self._one(names[0]) if len(names) == 1 else None
        is_unplaced = area is None and not any(name_key(code) in STATE_OF_NAME for code in self._regions)
        return found or (TOTAL if is_unplaced and len(names) == 1 else None)

    def _brazil(self, name: str) -> str | None:
        if self._area:
            return TOTAL if self._area == BRAZIL else None
        is_by_state = sum(name_key(code) in STATE_OF_NAME for code in self._regions) >= _MOST_STATES
        return TOTAL if is_by_state else self._above.get(name_key(name))

    def _level(self, text: str) -> str | None:
        """A health region is often named after its largest municipality, which must not get its cases."""
        if self._area and self._area.municipality:
            return None
        if not self._municipalities:
            return self._one(text)
        code, name = _parts(text)
        spellings = (text, code, STATES.get(code, code), name, STATE_OF_NAME.get(name_key(name), name))
        return next(filter(None, (self._above.get(name_key(spelling)) for spelling in spellings)), None)

    def _one(self, text: str) -> str | None:
        code, name = _parts(text)
        if unknown := re.fullmatch(r"(?i)munic.pio ignorado\W+([a-z]{2})\)?", text):
            code = next((f"{number}0000" for number, state in STATES.items() if state == unknown[1].upper()), text)
        if found := self._municipalities.get(municipality(code)):
            return found
        if self._municipalities and code != name and not state_of(code):
            return self._level(text)
        for spelling in dict.fromkeys((text or UNKNOWN, code, STATES.get(code, code), name)):
            if len(regions := self._index.find(spelling) if spelling else ()) == 1:
                return min(regions)
            if found := self._above.get(name_key(spelling)):
                return None if self._area and self._area.municipality and found != UNKNOWN else found
        if name_key(text) in BRAZILS_NAMES:
            return self._brazil(text)
        state = STATE_OF_NAME.get(name_key(name))
        return self._one(state) if state and state != text else None


def _parts(text: str) -> tuple[str, str]:
    """A label's code and name. Both are the label itself where it has only one of them."""
    named = _CODE_AND_NAME.fullmatch(text)
    return (named[1], named[2]) if named else (text, text)
