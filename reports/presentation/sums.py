"""Which counts must be hidden beside the small ones, so that no sum gives those away."""

import numpy as np
import pandas as pd

from ...schemas.tables.keys import ALL_AGES, PERIOD_KEY
from .blanks import is_small
from .places import place_numbers, row_numbers


def is_telling(unknowns: np.ndarray, remainder: np.ndarray, below: int) -> np.ndarray:
    """Whether so many blanks with a known sum are no secret: there is one, or they are small, or all of them are 1."""
    return np.asarray((unknowns > 0) & ((unknowns == 1) | (remainder < below) | (remainder == unknowns)))


class Sums:
    """The two ways in which a table's rows add up: to the place above, and to all ages."""

    def __init__(self, table: pd.DataFrame, places: pd.DataFrame, below: int) -> None:
        keys, place = table[list(PERIOD_KEY)], place_numbers(table, places)
        above = keys.assign(level=places.parent_level.array[place], region=places.parent.array[place])
        all_ages = np.where(keys.age_group == ALL_AGES, -1, row_numbers(keys.assign(age_group=ALL_AGES), keys))
        # Each is the row that holds every row's sum, or -1, with the number of steps up to the top.
        self.ways = [(row_numbers(above, keys), places.level.nunique() - 1), (all_ages, 1)]
        self.below = below

    def protect(self, counts: pd.Series, also: np.ndarray | bool = False) -> np.ndarray:
        """The rows to hide: the small ones, and the smallest others that keep them from being worked out."""
        hidden, sizes = is_small(counts, self.below) | also, counts.abs().to_numpy()
        ascending = np.flatnonzero(sizes)[np.argsort(sizes[sizes != 0], kind="stable")]
        before = -1
        while before != (before := hidden.sum()):
            for total, steps in self.ways:
                exposed = self._exposed(hidden, sizes, total, steps)
                spare = ascending[~hidden[ascending] & (total[ascending] >= 0) & exposed[total[ascending]]]
                covered, smallest = np.unique(total[spare], return_index=True)
                exposed[covered] = False
                hidden |= exposed
                hidden[spare[smallest]] = True
        return hidden

    def _exposed(self, hidden: np.ndarray, sizes: np.ndarray, total: np.ndarray, steps: int) -> np.ndarray:
        """Sums that betray a hidden row: hidden with every part shown, or shown with too little hidden beneath."""
        parts = np.flatnonzero(hidden & (total >= 0))
        unknowns: np.ndarray = np.zeros(len(hidden))
        remainder = unknowns
        for _ in range(steps):
            # A hidden sum adds no unknown of its own: it passes up those of its parts.
            passes = unknowns[parts] > 0
            remainder = np.bincount(total[parts], np.where(passes, remainder[parts], sizes[parts]), len(hidden))
            unknowns = np.bincount(total[parts], np.where(passes, unknowns[parts], 1), len(hidden))
        return np.where(hidden, unknowns == 0, is_telling(unknowns, remainder, self.below))


class PartialSums(Sums):
    """Of a table that lacks some series. What a sum has beyond the parts that are listed is one more part."""

    def __init__(self, table: pd.DataFrame, places: pd.DataFrame, below: int) -> None:
        super().__init__(table, places, below)
        (by_place, steps), (by_age, _) = self.ways
        own, none = np.arange(len(table)), np.full(len(table), -1)
        self._listed = by_place, by_age
        self.ways = [(np.concatenate([by_place, own, none]), steps), (np.concatenate([by_age, none, own]), 1)]

    def protect(self, counts: pd.Series, also: np.ndarray | bool = False) -> np.ndarray:
        sizes, rests = counts.to_numpy(float), []
        for total in self._listed:
            listed, parts = (np.bincount(total + 1, weights, len(sizes) + 1)[1:] for weights in (sizes, None))
            rests.append(np.where(parts > 0, sizes - listed, 0).clip(min=0))
        chosen = np.pad(np.broadcast_to(also, len(sizes)), (0, 2 * len(sizes)))
        return super().protect(pd.Series(np.concatenate([sizes, *rests])), chosen)[: len(sizes)]
