"""Leaving out the rows of a table of regions whose people are also in its other rows."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...schemas.tables.inputs import REGIONS
from ..formats.cell_text import name_key
from ..notices import listing, notice
from .areas import BRAZILS_NAMES, STATE_OF_NAME
from .matching import RegionIndex
from .municipalities import mostly_municipalities, municipality
from .region_table import RegionTable
from .sums import summing_rows

_ROUND_NUMBER = 1000
_TELLING_PARTS = 4
_NEARLY = 0.02


def without_sums(listed: RegionTable, written: list[str]) -> RegionTable:
    """A place that the source has cases in, among the codes `written`, is no sum, whatever its population."""
    rows = listed.rows
    if "population" not in rows:
        return listed
    index, codes = RegionIndex(rows), set(map(municipality, written))
    with_cases = {code for text in set(written) if text for code in index.find(text)}
    is_empty = ~(rows["region"].isin(with_cases) | rows["region"].map(municipality).isin(codes))
    is_sum = is_empty & rows["population"].notna() & _is_wider(rows)
    people = rows["population"][~is_sum].dropna()
    exact = people.index[summing_rows(people.to_numpy()[:, None], rows["region"][people.index].tolist())]
    # A few round numbers add up by chance.
    is_telling = len(people) >= _TELLING_PARTS or (people % _ROUND_NUMBER).any()
    if len(exact) and is_telling and is_empty[exact].all():
        is_sum[exact] = True
    elif len(people) > _TELLING_PARTS and np.isclose(people.max(), people.sum() - people.max(), rtol=_NEARLY):
        is_sum[people.idxmax()] = is_empty[people.idxmax()]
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
