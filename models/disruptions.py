"""Finds outages and backlogs in the volume of reports."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..schemas.calendar import weekdays
from .grid import Grid
from .hierarchy import Hierarchy

USUAL_WEEKS = 6
# Below this many reports a period, silence is not evidence of an outage.
MIN_USUAL_VOLUME = 15
OUTAGE_SHARE = 0.2
BACKLOG_WEEKS = 2
OUTAGE_SCALE = 2.0
# A closure's reports are already moved to the next open day, so only the pace of catching up is in doubt.
CLOSURE_SCALE = 0.4


def report_volume(grid: Grid, cells: np.ndarray) -> np.ndarray:
    """[row]: reports that arrived in the report period of the row's first column."""
    rows, columns = grid.shape
    period = np.arange(rows)[:, None] + np.arange(columns)
    return np.bincount(period.ravel(), cells.ravel())[:rows]


def outages(grid: Grid, cells: np.ndarray) -> np.ndarray:
    """[row]: open report periods with a small share of the usual volume, which in daily data is that weekday's."""
    volume = report_volume(grid, cells)
    if volume.max() < MIN_USUAL_VOLUME:
        return np.zeros(len(volume), bool)
    stride = 7 // grid.calendar.period_days
    padded = np.concatenate([np.zeros(USUAL_WEEKS * stride), volume])
    usual = np.median(sliding_window_view(padded[:-1], USUAL_WEEKS * stride)[:, ::stride], axis=1)
    low = (usual >= MIN_USUAL_VOLUME) & (volume < OUTAGE_SHARE * usual)
    # An outage outlasts the weeks that set the usual volume.
    for period in np.flatnonzero(low):
        later = volume[period + stride :: stride] < OUTAGE_SHARE * usual[period]
        low[period + stride :: stride] |= np.logical_and.accumulate(later)
    return low & grid.fitted[:, 0]


def disruption(grid: Grid, cells: np.ndarray) -> np.ndarray:
    """[row]: how far reporting may stray, as a log hazard, in an outage or a closure and the backlog after it."""
    days = grid.calendar.period_days
    last_day = grid.calendar.start(grid.horizons) + grid.first_column_days - 1
    closed = np.zeros(len(cells), bool)
    for first, last in grid.closed:
        closed |= (last_day >= first) & (last_day - days < last)

    def with_backlog(down: np.ndarray) -> np.ndarray:
        return np.convolve(down, np.ones(1 + (BACKLOG_WEEKS if grid.weekly else 7)))[: len(down)] > 0

    return np.maximum(OUTAGE_SCALE * with_backlog(outages(grid, cells)), CLOSURE_SCALE * with_backlog(closed))


def slowdown(grid: Grid, hierarchy: Hierarchy, cells: np.ndarray) -> dict[int, np.ndarray]:
    """[place][row, column]: the log share of a place that was reporting, where some of its regions were down.

    Without it, a parent would read a city's outage as fewer cases, and pass that on to all its other regions.
    """
    regions = cells[hierarchy.leaves]
    cases = regions.sum(axis=(1, 2)).clip(min=0)[:, None]
    down = np.array([outages(grid, region) for region in regions])
    shares = hierarchy.add_up(cases * down) / np.maximum(hierarchy.add_up(cases), 1)
    rows, columns = grid.shape
    period = np.arange(rows)[:, None] + np.arange(columns)
    # A place's own outage is left to its shocks.
    return {
        place: np.log1p(-np.pad(shares[place] * ~outages(grid, cells[place]), (0, columns)).clip(max=0.8))[period]
        for place in np.flatnonzero(shares[: hierarchy.leaves[0]].any(axis=1)).tolist()
    }


def silent_weekdays(report_days: np.ndarray, counts: np.ndarray) -> list[int]:
    """Weekdays on which nothing arrived, among reports so many and so spread out that it cannot be chance."""
    if np.abs(counts).sum() < 100 or np.ptp(report_days) < 21:
        return []
    return sorted(set(range(7)) - set(weekdays(np.unique(report_days)).tolist()))
