"""Places that are the sum of others in the same table, such as a country's row below its states'."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

_MOST_LEVELS = 3


def summing_rows(values: np.ndarray, labels: Sequence[str]) -> np.ndarray:
    """[place]: whether it is an exact sum, for `values` by [place, column] in the table's own order."""
    found = np.zeros(len(values), bool)
    if len(values) < 3 or not values.any():
        return found
    for sums, levels in _candidates(values, labels):
        if sums.sum() < np.count_nonzero(values[~sums].any(axis=1)):
            found[sums], found[~sums] = True, summing_rows(values[~sums], np.array(labels, object)[~sums].tolist())
            # What the sums hold beyond one level must itself have been found.
            if (values[sums].sum(axis=0) == values[~found].sum(axis=0)).all() and (levels == 1 or found[~sums].any()):
                return found
    return np.zeros(len(values), bool)


def _candidates(values: np.ndarray, labels: Sequence[str]) -> Iterator[tuple[np.ndarray, int]]:
    """Rows that together hold everything once: the largest, those of one form of code, or those at one end."""
    total, places = values.sum(axis=0), np.arange(len(values))
    codes = pd.Series(labels, dtype="str").str.extract("^([0-9]*)")[0].str.len().to_numpy()
    running = values.cumsum(axis=0)
    for levels in range(_MOST_LEVELS, 0, -1):
        share = total / (levels + 1)
        ends = np.flatnonzero((running == share).all(axis=1))[:1]
        starts = np.flatnonzero((total - running == share).all(axis=1))[-1:]
        choices = [places == values.sum(axis=1).argmax(), *(codes == length for length in np.unique(codes))]
        for rows in (*choices, *(places <= end for end in ends), *(places > start for start in starts)):
            if (values[rows].sum(axis=0) == share).all():
                yield rows, levels
    if (heads := _heads(values)) is not None:
        yield heads, 1
    if (feet := _heads(values[::-1])) is not None:
        yield feet[::-1], 1


def _heads(values: np.ndarray) -> np.ndarray | None:
    """The first rows of groups, if the whole table is made of groups that each begin with their sum."""
    sizes = values.sum(axis=1)
    running, heads, at = sizes.cumsum(), np.zeros(len(values), bool), 0
    while at < len(values):
        last = int(np.searchsorted(running, running[at] + sizes[at], side="right")) - 1
        if last <= at or (values[at + 1 : last + 1].sum(axis=0) != values[at]).any():
            return None
        heads[at], at = True, last + 1
    return heads
