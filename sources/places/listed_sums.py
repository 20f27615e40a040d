"""Leaving out the rows of a table of regions whose people are also in its other rows."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...schemas.tables.inputs import REGIONS
from ..formats.cell_text import name_key
from ..notices import listing, notice
from .areas import BRAZILS_NAMES, STATE_OF_NAME
from .matching import RegionIndex
from .municipalities import is_only_a_state, mostly_municipalities, municipality, state_of
from .region_table import RegionTable
from .sums import summing_rows

_ROUND_NUMBER = 1000
_TELLING_PARTS = 4
_TELLING_CASES, _MOST = 50, 0.8
_NEARLY = 0.02


def without_sums(listed: RegionTable, cases: pd.Series) -> RegionTable:
    """A place that the source has is no sum, whatever its population. `cases` is by the source's codes, as written."""
    rows, written = listed.rows, cases.index.tolist()
    if "population" not in rows:
        return listed
    index, codes = RegionIndex(rows), set(map(municipality, written))
    with_cases = {code for text in set(written) if text for code in index.find(text)}
    is_empty = ~(rows["region"].isin(with_cases) | rows["region"].map(municipality).isin(codes))
    is_sum = is_empty & rows["population"].notna() & _is_wider(rows)
    if mostly_municipalities(
        rows["region"].tolist()
    ):  # cases may have this code, but only a whole state has its people
        is_sum |= rows["region"].map(is_only_a_state) & (rows["population"] > 0)
    people = rows["population"][~is_sum].dropna()
    towns = set(rows["region"].map(municipality))
    listed_cases = cases[[bool(text and index.find(text)) or municipality(text) in towns for text in written]].sum()
    has_its_cases = listed_cases >= max(_TELLING_CASES, _MOST * cases.sum())  # or a large place may be misspelt
    exact = people.index[summing_rows(people.to_numpy()[:, None], rows["region"][people.index].tolist())]
    # A few round numbers add up by chance.
    is_telling = len(people) >= _TELLING_PARTS or (people % _ROUND_NUMBER).any()
    if len(exact) and is_telling and is_empty[exact].all():
        is_sum[exact] = True
    elif len(people) > _TELLING_PARTS and np.isclose(people.max(), people.sum() - people.max(), rtol=_NEARLY):
        is_sum[people.idxmax()] = is_empty[people.idxmax()]
    elif has_its_cases and people.max() >= (1 - _NEARLY) * (people.sum() - people.max()) > 0:
        # Half of the people and not one of many cases: a country above some of its parts, or a sum of another year.
        largest = people.idxmax()
        is_a_town = state_of(municipality(rows["region"][largest])) is not None
        is_sum[largest] = is_empty[largest] and not is_a_town and (~is_empty).sum() > 1
    if not is_sum.any():
        return listed
    left_out = notice("sums_left_out", file=listed.name, labels=listing(rows["region"][is_sum].tolist()))
    return replace(listed, rows=rows[~is_sum], notices=(*listed.notices, left_out))


def _is_wider(rows: pd.DataFrame) -> pd.Series:
    """Brazil, a place of a level above with all of its people, or a state's shorter code among municipalities."""
    codes, labels = rows["region"], rows.filter(["region", "name"]).fillna("").map(name_key)
    is_wider = labels.isin(BRAZILS_NAMES).any(axis=1)
    for level in rows.columns.drop(list(REGIONS.columns), errors="ignore"):
        above = rows[level].fillna("").map(name_key)
        for label in (labels[column] for column in labels):
            people = rows["population"][above != label].groupby(above).sum().drop("", errors="ignore")
            is_wider |= rows["population"] == label.map(people)
    if mostly_municipalities(codes.tolist()):
        is_wider |= codes.str.fullmatch("[0-9]{1,5}") | labels["region"].isin([*STATE_OF_NAME, "br"])
    return is_wider
