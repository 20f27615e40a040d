"""The hazard model's view of a table: reports as they arrived, with or without an onset, and their withdrawals."""

from typing import NamedTuple

import numpy as np

from ....schemas.calendar import day_number
from .cells import Rows, add_by, cell_counts
from .grid import Grid

# A place's own reports outweigh the whole source's pattern of delays once there are more than this many.
OWN_PATTERN_FROM = 10.0
NEIGHBOUR_DAYS = 10.0


class Undated(NamedTuple):
    """Reports with no onset. Each entry is one series' reports in one report period."""

    series: np.ndarray  # [entry]: positions in the flattened [region, stratum]
    period: np.ndarray  # [entry]: the row whose first column is that report period
    cases: np.ndarray  # [entry]
    weights: np.ndarray  # [entry, column + 1]: of each column on that diagonal, and last of a delay too long to count


class Arrivals(NamedTuple):
    cells: np.ndarray  # [..., row, column], with the reports that lack an onset spread over their likely rows
    placed: np.ndarray  # [..., row]: how many of a row's those are
    withdrawn: np.ndarray | None  # [..., row, column]; None where the source has no withdrawal
    undated: Undated


def arrivals_of(grid: Grid, shape: tuple[int, ...], dated: Rows, undated: Rows) -> Arrivals:
    gains, losses = dated.where(dated.cases > 0), dated.where(dated.cases < 0)
    cells = cell_counts(grid, shape, gains).astype(np.float32)
    withdrawn = -cell_counts(grid, shape, losses) if len(losses.cases) else None
    entries = _undated_entries(grid, shape, gains, undated)

    rows, columns = grid.shape
    row = entries.period[:, None] - np.arange(columns)
    expected = entries.cases[:, None] * entries.weights[:, :-1] / entries.weights.sum(axis=1, keepdims=True)
    entry, column = np.nonzero(row >= 0)
    spread = expected[entry, column].astype(np.float32)
    np.add.at(cells.reshape(-1, rows, columns), (entries.series[entry], row[entry, column], column), spread)
    placed = add_by((entries.series[entry], row[entry, column]), (int(np.prod(shape)), rows), spread)
    is_used = withdrawn is not None and withdrawn.any()
    return Arrivals(cells, placed.reshape(*shape, rows), withdrawn if is_used else None, entries)


def _undated_entries(grid: Grid, shape: tuple[int, ...], dated: Rows, undated: Rows) -> Undated:
    """An onset is missing at random among one period's reports, so those that have one show where the others belong.

    These delays look back from the report. Delays that look forward from the onset would be too long in a rise.
    """
    rows, columns = grid.shape
    period = _report_period(grid, undated)
    kept = (period >= 0) & (period < rows)
    keys, position = np.unique(undated.series[kept] * rows + period[kept], return_inverse=True)
    count = np.bincount(position, undated.cases[kept], len(keys)).astype(np.int64)
    keys, count = keys[count > 0], count[count > 0]
    if not len(keys):
        return Undated(keys, keys, count, np.zeros((0, columns + 1)))

    period = _report_period(grid, dated)
    dated, period = dated.where(period >= 0), period[period >= 0]
    onset = grid.calendar.horizon(dated.onset)
    is_late = grid.calendar.horizon(dated.report) - onset > grid.max_delay
    column = np.where(is_late, columns, np.minimum(period - onset + grid.horizons[0], columns)).clip(min=0)
    period = period.clip(max=rows - 1)
    everyone = add_by((period, column), (rows, columns + 1), dated.cases)
    days_apart = np.abs(np.subtract.outer(np.arange(rows), np.arange(rows))) * grid.calendar.period_days
    if not grid.weekly:
        days_apart = np.where(days_apart % 7, days_apart + 3 * NEIGHBOUR_DAYS, days_apart)
    vague = np.append(grid.vague_hazards * np.exp(-grid.vague_hazards.cumsum()), 0)
    around = np.exp(-days_apart / NEIGHBOUR_DAYS) @ everyone + vague
    pattern = _shares(everyone + OWN_PATTERN_FROM * _shares(around))

    key = dated.series * rows + period
    entry = np.searchsorted(keys, key).clip(max=len(keys) - 1)
    own = keys[entry] == key
    weights = add_by((entry[own], column[own]), (len(keys), columns + 1), dated.cases[own])
    weights = weights + OWN_PATTERN_FROM * pattern[keys % rows]
    row = (keys % rows)[:, None] - np.arange(columns)
    weights[:, :-1] *= (row < 0) | (grid.horizons[row.clip(min=0)] >= grid.first_horizon)
    weights[:, -1] += 1e-9
    return Undated(keys // rows, keys % rows, count, weights)


def _report_period(grid: Grid, table: Rows) -> np.ndarray:
    arrival = np.minimum(grid.next_open(table.report), day_number(grid.calendar.as_of))
    return -((grid.report_period_ends[0] - arrival) // grid.calendar.period_days)


def _shares(weights: np.ndarray) -> np.ndarray:
    return weights / weights.sum(axis=-1, keepdims=True)


def draw_placements(undated: Undated, series: int, rows: int, draws: int, generator: np.random.Generator) -> np.ndarray:
    """[row, draw]: the series' reports with no onset that belong to each row."""
    placed = np.zeros((rows, draws), np.int64)
    for entry in range(*np.searchsorted(undated.series, [series, series + 1])):
        count, period, weights = undated.cases[entry], undated.period[entry], undated.weights[entry]
        # The shares are themselves estimates, which matters once several cases hang on them.
        shares = _shares(generator.standard_gamma(weights + 1e-9, (draws, len(weights))) if count > 3 else weights)
        by_column = generator.multinomial(count, shares, draws).T[:-1][: period + 1]
        placed[period + 1 - len(by_column) : period + 1] += by_column[::-1]
    return placed
