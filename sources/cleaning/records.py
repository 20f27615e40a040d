"""Cleaned rows as whole numbers, and their sums.

A frame of records has the `KEY` columns, and `AMOUNTS` that add up. Dates are day numbers, or `BLANK`.
"""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import Generic, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...schemas.extract import SET_ASIDE
from ...schemas.tables.inputs import OUTCOMES

# Only a source with causes has these, and only one that is split by virus has all three pairs.
RESULTS = (("finding", "found_on"), ("second_finding", "second_found_on"), ("third_finding", "third_found_on"))
FINDING, FOUND_ON = RESULTS[0]
KEY = (
    "reason",  # position in REASONS
    "place",  # number of a pair of region code and name, as spelled
    "age",  # number of an age group's label
    "onset",
    "report",
    "outcome",  # 0 while unknown, else 1 + position in OUTCOMES, or DISCARDED
    "death_day",
    "recorded",  # when the outcome, or the discard, reached the system
    "grade",  # 0, or 1 + position in GRADES
    "graded",  # when that reached the system
    *(name for result in RESULTS for name in result),
)
AMOUNTS = ("rows", "count", "deaths")
GRADES = {"11": "warning_signs", "12": "severe"}  # by dengue's class

FAULTS = {
    "malformed_row": "its fields do not match the header",
    "missing_onset": "no onset date, and no report date of its own",
    "missing_death_date": "a death with no date",
    "missing_report": "no report date",
    "unreadable_date": "a date that cannot be read",
    "implausible_date": "a date in the future or the distant past",
    "report_before_onset": "reported before its onset",
    "unreadable_count": "a count that is blank or not a whole number",
}
REASONS = ("used", *SET_ASIDE, *FAULTS)
USED, FILTERED, DUPLICATE = map(REASONS.index, ("used", "filtered", "duplicate"))
FIRST_FAULT = 1 + len(SET_ASIDE)
DEATH, RECOVERED = 1 + OUTCOMES.index("death"), 1 + OUTCOMES.index("recovered")
DISCARDED = np.int8(-1)  # a case until the day on which that is recorded

_FEW_RECORDS = 1_000_000
_FEW_VALUES = 512

Label = TypeVar("Label", bound=Hashable)


class Vocabulary(Generic[Label]):
    """Numbers labels in the order in which they are first seen."""

    def __init__(self) -> None:
        self._numbers: dict[Label, int] = {}

    def number(self, label: Label) -> int:
        return self._numbers.setdefault(label, len(self._numbers))

    @property
    def labels(self) -> list[Label]:
        return list(self._numbers)


def key_in(records: pd.DataFrame) -> list[str]:
    return [name for name in KEY if name in records]


def sums_by(numbers: ArrayLike, amounts: ArrayLike, size: int) -> np.ndarray:
    """As `np.bincount`, which would first copy both arrays into wider types."""
    numbers, amounts, sums = np.asarray(numbers), np.asarray(amounts), np.zeros(size, np.int64)
    for start in range(0, len(numbers), _FEW_RECORDS):
        some = slice(start, start + _FEW_RECORDS)
        sums += np.bincount(numbers[some], amounts[some], size).astype(np.int64)
    return sums


def summed(records: pd.DataFrame, key: Sequence[str], amounts: Sequence[str]) -> pd.DataFrame:
    """A sorted group-by sum. Packing the key into one integer makes it several times faster than pandas' own."""
    if records.empty:
        return records[[*key, *amounts]].reset_index(drop=True)
    packed, size = np.zeros(len(records), np.int64), 1
    for name in key:
        ranks, distinct = _ranks(records[name].to_numpy())
        if distinct > 1:
            if size * distinct >= 2**63:
                seen, packed = np.unique(packed, return_inverse=True)
                size = len(seen)
            packed *= distinct
            packed += ranks
            size *= distinct
    if size << (bits := len(records).bit_length()) < 2**63:  # sorting values is much faster than sorting positions
        packed = np.sort(packed << bits | np.arange(len(records)))
        order, packed = packed & (1 << bits) - 1, packed >> bits
    else:
        order = np.argsort(packed)
        packed = packed.take(order)
    starts = np.flatnonzero(np.append(True, packed[1:] != packed[:-1]))
    first = order.take(starts)
    sums = {
        name: np.add.reduceat(records[name].to_numpy().take(order), starts, dtype=records[name].dtype)
        for name in amounts
    }
    return pd.DataFrame({name: records[name].to_numpy().take(first) for name in key} | sums, copy=False)


def _ranks(values: np.ndarray) -> tuple[np.ndarray, int]:
    """Small numbers in the values' order, and how many there can be."""
    low, high = int(values.min()), int(values.max())
    offsets = values.astype(np.int32) - np.int32(low)
    if high - low < _FEW_VALUES:
        return offsets, high - low + 1
    is_present = np.zeros(high - low + 1, bool)
    is_present[offsets] = True
    present = np.flatnonzero(is_present)
    rank = np.empty(len(is_present), np.int32)
    rank[present] = np.arange(len(present))
    return rank.take(offsets), len(present)


class RunningSum:
    """Gathers batches of records, and merges equal ones whenever they have piled up, so that memory stays bounded."""

    def __init__(self) -> None:
        self._parts: dict[str, list[np.ndarray]] = defaultdict(list)
        self._limit = _FEW_RECORDS

    def add(self, records: pd.DataFrame) -> None:
        for name in records.filter([*KEY, *AMOUNTS]):
            self._parts[name].append(records[name].to_numpy())
        if sum(map(len, self._parts["rows"])) > self._limit:
            gathered = self.take()
            merged = summed(gathered, key_in(gathered), list(gathered.filter(AMOUNTS)))
            # Merging is not worth repeating soon where nearly every row is distinct.
            self._limit = _FEW_RECORDS + (2 if 2 * len(merged) < len(gathered) else 5) * len(merged)
            self.add(merged)

    def take(self) -> pd.DataFrame:
        """Hand over all that was gathered, a column at a time, so that it is never held twice."""
        return pd.DataFrame({name: np.concatenate(self._parts.pop(name)) for name in list(self._parts)}, copy=False)
