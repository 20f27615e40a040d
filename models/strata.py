"""Strata: parts of a place's cases, such as its age groups, that are estimated apart and add up to the whole.

The models know them only by number, and stratum 0 is the whole. Which column they come from is said here alone.
"""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from ..schemas.ages import sorted_age_groups
from ..schemas.errors import InputError
from ..schemas.tables.inputs import UNKNOWN
from ..schemas.tables.keys import ALL_AGES

COLUMN, WHOLE = "age_group", ALL_AGES


def labelled(table: pd.DataFrame) -> pd.DataFrame:
    """The columns that say which series each row belongs to. A blank is a place, or a stratum, of its own."""
    return table.filter(["region", COLUMN]).fillna(UNKNOWN)


def strata_of(tables: Iterable[pd.DataFrame]) -> tuple[str, ...]:
    named = {label for table in tables if COLUMN in table for label in table[COLUMN].unique()}
    if WHOLE in named and len(named) > 1:
        raise InputError(
            f"{COLUMN} holds {WHOLE!r} beside other groups, which would count cases twice. Remove the rows that are "
            "totals: the sum is added for you."
        )
    return WHOLE, *sorted_age_groups(sorted(named - {WHOLE}))


def stratum_numbers(table: pd.DataFrame, strata: tuple[str, ...]) -> np.ndarray:
    """[row]; -1 for a label that is not among the `strata`."""
    if COLUMN not in table:
        return np.zeros(len(table), np.int16)
    codes, distinct = pd.factorize(table[COLUMN])
    return pd.Index(strata).get_indexer(distinct).astype(np.int16)[codes]
