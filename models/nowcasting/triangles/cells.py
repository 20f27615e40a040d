"""Counts sorted into the cells of a grid, for every region and stratum."""

from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from ....schemas.calendar import day_number, timestamps
from ....schemas.tables.columns import validate
from ....schemas.tables.long_table import LongTable
from ....schemas.tables.nowcast import CELL_STATES, TRIANGLE
from .grid import Grid


class Triangles(NamedTuple):
    """Leading axes are [region, stratum], or [place, stratum] once the totals have been added."""

    cells: np.ndarray  # [..., row, column], as the models see them
    by_delay: np.ndarray  # [..., row, delay], as published
    late: np.ndarray  # [..., row]
    held: np.ndarray  # [..., row]: dated on a closed day, with no open day since, so known but in no cell


class Rows(NamedTuple):
    """A table of counts as numbers."""

    series: np.ndarray  # positions in the flattened [region, stratum]
    onset: np.ndarray  # day numbers
    report: np.ndarray
    cases: np.ndarray

    def where(self, chosen: np.ndarray) -> "Rows":
        return self if chosen.all() else Rows(*(column[chosen] for column in self))

    def as_one_series(self) -> "Rows":
        return self._replace(series=np.zeros_like(self.series))


def add_by(axes: tuple[np.ndarray, ...], shape: tuple[int, ...], values: np.ndarray) -> np.ndarray:
    sums = np.zeros(shape, values.dtype)
    np.add.at(sums.reshape(-1), np.ravel_multi_index(axes, shape), values)
    return sums


class _Located(NamedTuple):
    table: Rows  # those with an onset in the window
    row: np.ndarray
    column: np.ndarray
    delay: np.ndarray
    in_time: np.ndarray
    in_a_cell: np.ndarray

    def total(self, chosen: np.ndarray, shape: tuple[int, ...], axes: dict[str, int]) -> np.ndarray:
        positions = (self.table.series[chosen], *(getattr(self, name)[chosen] for name in axes))
        sums = add_by(positions, (int(np.prod(shape)), *axes.values()), self.table.cases[chosen].astype(np.int32))
        return sums.reshape(*shape, *axes.values())


def _locate(grid: Grid, table: Rows) -> _Located:
    table = table.where(table.onset >= grid.calendar.start(grid.horizons[0]))
    horizon = grid.calendar.horizon(table.onset)
    delay, arrival = grid.calendar.horizon(table.report) - horizon, grid.next_open(table.report)
    column = grid.column_of(arrival - grid.calendar.start(horizon))
    in_time = delay <= grid.max_delay
    in_a_cell = in_time & (arrival <= day_number(grid.calendar.as_of)) & (column < grid.shape[1])
    return _Located(table, horizon - grid.horizons[0], column, delay, in_time, in_a_cell)


def cell_counts(grid: Grid, shape: tuple[int, ...], table: Rows) -> np.ndarray:
    """[..., row, column], where `shape` gives the leading axes."""
    found = _locate(grid, table)
    return found.total(found.in_a_cell, shape, {"row": grid.shape[0], "column": grid.shape[1]})


def build_triangles(grid: Grid, shape: tuple[int, ...], table: Rows) -> Triangles:
    found, by_row = _locate(grid, table), {"row": grid.shape[0]}
    return Triangles(
        cells=found.total(found.in_a_cell, shape, by_row | {"column": grid.shape[1]}),
        by_delay=found.total(found.in_time, shape, by_row | {"delay": grid.max_delay + 1}),
        late=found.total(~found.in_time, shape, by_row),
        held=found.total(found.in_time & ~found.in_a_cell, shape, by_row),
    )


def without_revisions(cells: np.ndarray) -> np.ndarray:
    """Take each negative count off the latest reports before it, which keeps the row's latest total."""
    if cells.min(initial=0) >= 0:
        return cells
    lowest_from_here = np.minimum.accumulate(cells.cumsum(axis=-1)[..., ::-1], axis=-1)[..., ::-1]
    return np.diff(lowest_from_here.clip(min=0), axis=-1, prepend=0).astype(cells.dtype)


def triangle_table(grid: Grid, keys: pd.DataFrame, by_delay: np.ndarray) -> LongTable:
    """One row for each cell of each series [series, row, delay] that has a case."""
    return LongTable(keys, partial(_triangle_rows, grid, keys, by_delay))


def _triangle_rows(grid: Grid, keys: pd.DataFrame, by_delay: np.ndarray, series: np.ndarray) -> pd.DataFrame:
    rows = grid.published & (grid.horizons <= grid.current)
    horizons, delays = grid.horizons[rows], np.arange(grid.max_delay + 1)
    report_horizon = horizons[:, None] + delays
    report_days = grid.calendar.start(report_horizon)[..., None] + np.arange(grid.calendar.period_days)
    state = np.select(
        [report_horizon > grid.current, ~grid.is_open(report_days).any(axis=-1), report_horizon > 0],
        [CELL_STATES.index(name) for name in ("unobserved", "closed", "partial")],
        CELL_STATES.index("observed"),
    ).ravel()

    with_cases = series[by_delay[series].any(axis=(1, 2))]
    counts = by_delay[with_cases][:, rows].ravel().astype(np.int64)
    states = np.tile(state, len(with_cases))
    blank = np.isin(states, [CELL_STATES.index("unobserved"), CELL_STATES.index("closed")]) & (counts == 0)
    table = keys.take(np.repeat(with_cases, len(state))).reset_index(drop=True)
    table = table.assign(
        period_start=np.tile(np.repeat(timestamps(grid.calendar.start(horizons)), len(delays)), len(with_cases)),
        delay=np.tile(delays, len(horizons) * len(with_cases)),
        state=pd.array(CELL_STATES, dtype="str").take(states),
        count=pd.arrays.IntegerArray(counts, blank),
    )
    return validate(TRIANGLE, table)
