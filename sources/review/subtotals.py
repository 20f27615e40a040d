"""Rows of a table of counts that sum other rows, whatever they are called."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...schemas.errors import Notice
from ..cleaning.layout import subtotal_rows
from ..cleaning.one_pass import TableReading
from ..dates.spellings import BLANK
from ..formats.cell_text import TOTAL_WORDS, code_of, column_key, key_of, tidy
from ..notices import notice
from ..places.municipalities import STATES, state_of
from ..systems.presets import STRATA

_TELLING_CELLS = 4
_TELLING_CASES = 20
_SHARE_OF_EQUAL_CELLS = 0.9
_NEARLY = 0.05  # a total also holds the cases of unknown place or age
_MOST_LEVELS = 3


def judge_subtotals(readings: list[TableReading]) -> list[Notice]:
    """An exact sum is refused. A near one is pointed out, because a large city can hold about half of the cases."""
    readings = [reading for reading in readings if reading.cleaner.strata and not reading.is_a_copy]
    if not readings:
        return []
    parts = [part for reading in readings for part in reading.cleaner.strata if len(part)]
    if not parts:
        return []
    onset, report, count = (np.concatenate([part.index.get_level_values(at) for part in parts]) for at in range(3))
    cell = pd.factorize(onset.astype(np.int64) * 2**32 + report)[0]
    if (blank := onset == BLANK).any() and _agreement(pd.factorize(report)[0], count, blank, ~blank) == "exact":
        layout = readings[0].layout
        raise subtotal_rows(layout.table, layout.roles["onset"], "")
    notices = []
    for key in dict.fromkeys(key for part in parts for key in part):
        layout = next(reading.layout for reading in readings if key in reading.cleaner.strata[0])
        position = next(at for at in layout.strata if column_key(layout.table.header[at]) == key)
        number, labels = _labels(
            [part[key] if key in part else pd.Series("", part.index, "category") for part in parts]
        )
        if key in STRATA and len(labels) > 1 and (worded := [text for text in labels if key_of(text) in TOTAL_WORDS]):
            raise subtotal_rows(layout.table, position, min(worded))
        for whole, others, levels in _candidates(labels, np.bincount(number, count, len(labels))):
            agreement = _agreement(cell, count, np.isin(number, whole), np.isin(number, others), levels)
            named = ",".join(labels[at] for at in whole)
            if agreement == "exact":
                raise subtotal_rows(layout.table, position, named)
            if agreement == "near":
                notices.append(notice("likely_subtotal", column=tidy(layout.table.header[position]), label=named))
    return notices[:1]


def _labels(columns: list[pd.Series]) -> tuple[np.ndarray, list[str]]:
    joined = pd.api.types.union_categoricals([column.cat.rename_categories(_as_objects(column)) for column in columns])
    joined = joined.remove_unused_categories()
    numbers, labels = pd.factorize(np.array([code_of(text) for text in joined.categories], object))
    return numbers[joined.codes], labels.tolist()


def _as_objects(column: pd.Series) -> pd.Index:
    return column.cat.categories.astype(object)


def _candidates(labels: list[str], totals: np.ndarray) -> Iterator[tuple[list[int], list[int], int]]:
    """Labels that may sum others, those others, and how many levels of them there are, as with states and towns."""
    if len(labels) < 3:
        return
    second, largest = np.argsort(totals)[-2:]
    levels = (totals.sum() - totals[largest]) / max(totals[largest], 1)
    if totals[second] < totals[largest] and 1 <= round(levels) <= _MOST_LEVELS:
        yield [largest], [at for at in range(len(labels)) if at != largest], round(levels)
    # With no grand total, each state's rows may stand among those of its municipalities.
    states = {at: STATES.get(text, text.upper()) for at, text in enumerate(labels) if len(text) == 2}
    towns = [at for at, text in enumerate(labels) if state_of(text) in states.values()] if states else []
    if towns:
        yield [at for at, state in states.items() if state in STATES.values()], towns, 1


def _agreement(
    cell: np.ndarray, count: np.ndarray, whole: np.ndarray, parts: np.ndarray, levels: int = 1
) -> str | None:
    stated, added = np.bincount(cell, count * whole), np.bincount(cell, count * parts) / levels
    filled = (stated != 0) | (added != 0)
    stated, added = stated[filled], added[filled]
    if len(stated) < _TELLING_CELLS or stated.sum() < _TELLING_CASES:
        return None
    if np.mean(stated == added) >= _SHARE_OF_EQUAL_CELLS:
        return "exact"
    gap, by_chance = np.abs(stated - added).sum(), np.sqrt(np.abs(stated) + np.abs(added)).sum()
    is_always_above = len(stated) >= 3 * _TELLING_CELLS and (stated >= added).all()
    return "near" if gap <= _NEARLY * stated.sum() and (4 * gap < by_chance or is_always_above) else None
