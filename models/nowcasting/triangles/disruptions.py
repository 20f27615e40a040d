"""Finds outages and backlogs in the volume of reports."""

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ....schemas.calendar import day_number, weekdays
from ...hierarchy import Hierarchy
from .grid import Grid

USUAL_WEEKS = 6
# Below this many reports a period, silence is not evidence of an outage.
MIN_USUAL_VOLUME = 15
OUTAGE_SHARE = 0.2
MIN_MISSING_REPORTS = 30
LONGEST_WEEKEND = 3
BACKLOG_WEEKS = 2
BACKLOG_TIMES_USUAL = 3
OUTAGE_SCALE = 2.0
# A closure's reports are already moved to the next open day, so only the pace of catching up is in doubt.
CLOSURE_SCALE = 0.4


def report_volume(grid: Grid, cells: np.ndarray) -> np.ndarray:
    """[..., row]: reports that arrived in the report period of the row's first column."""
    rows, columns = grid.shape
    volume = np.zeros((*cells.shape[:-2], rows))
    for column in range(min(rows, columns)):
        volume[..., column:] += cells[..., : rows - column, column]
    return volume


def _usual(grid: Grid, volume: np.ndarray, at_first: float) -> np.ndarray:
    """[..., row]: the median of the weeks before, which in daily data are that weekday's."""
    stride = 7 // grid.calendar.period_days
    before = np.concatenate([np.full((*volume.shape[:-1], USUAL_WEEKS * stride), at_first), volume[..., :-1]], axis=-1)
    weeks = np.sort(sliding_window_view(before, USUAL_WEEKS * stride, axis=-1)[..., ::stride])
    return (weeks[..., USUAL_WEEKS // 2] + weeks[..., (USUAL_WEEKS - 1) // 2]) / 2


def outages(grid: Grid, cells: np.ndarray) -> np.ndarray:
    """[..., row]: open report periods with a small share of the usual volume."""
    volume, stride = report_volume(grid, cells), 7 // grid.calendar.period_days
    usual = _usual(grid, volume, 0)
    low = (usual >= MIN_USUAL_VOLUME) & (volume < OUTAGE_SHARE * usual)
    # An outage outlasts the weeks that set the usual volume.
    for start in np.argwhere(low):
        later = (*start[:-1], slice(start[-1] + stride, None, stride))
        low[later] |= np.logical_and.accumulate(volume[later] < OUTAGE_SHARE * usual[tuple(start)])
    return low & grid.fitted[:, 0]


def backlogs(grid: Grid, cells: np.ndarray) -> np.ndarray:
    """[..., row]: report periods in which old cases alone were several times the recent volume."""
    stride = 7 // grid.calendar.period_days
    old = report_volume(grid, cells * (grid.column_delays >= BACKLOG_WEEKS * stride))
    usual = _usual(grid, report_volume(grid, cells), np.inf)
    settled = grid.horizons >= max(grid.first_horizon, grid.horizons[0]) + USUAL_WEEKS * stride
    # What follows a closure is expected.
    expected = np.diff(grid.reach, axis=1, prepend=0) > 1
    return settled & (old > BACKLOG_TIMES_USUAL * usual + MIN_USUAL_VOLUME) & (report_volume(grid, expected) == 0)


def irregular(grid: Grid, cells: np.ndarray) -> np.ndarray:
    return outages(grid, cells) | backlogs(grid, cells)


def disruption(grid: Grid, cells: np.ndarray) -> np.ndarray:
    """[..., row]: how far reporting may stray, as a log hazard, in an outage or a closure and the backlog after it."""
    periods_later = np.subtract.outer(grid.horizons, grid.horizons).T
    with_backlog = (periods_later >= 0) & (periods_later <= (BACKLOG_WEEKS if grid.weekly else 7))
    undeclared = outages(grid, cells) @ with_backlog | backlogs(grid, cells)
    return np.maximum(OUTAGE_SCALE * undeclared, CLOSURE_SCALE * (grid.in_closure @ with_backlog))


def set_apart(
    grid: Grid, hierarchy: Hierarchy, cells: np.ndarray, stalled: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """[place]: which are `stalled` or irregular; and `cells` [place, stratum, ...] with theirs out of those above.

    Until a later week shows otherwise, a parent would read such reports as a change in all of its places. Where nearly
    all of it is affected, they stay.
    """
    weeks_ago = (grid.current - grid.trim - grid.horizons) * grid.calendar.period_days // 7
    latest = weeks_ago == 0
    apart, cells = np.zeros(len(cells), bool), cells.copy()
    for tier in hierarchy.tiers[:0:-1]:
        parent, cases = hierarchy.parent[tier], cells[tier, 0].sum(axis=(1, 2)).clip(min=0)
        affected = irregular(grid, cells[tier, 0])[:, latest].any(axis=1) | stalled[tier]
        regular_share = np.bincount(parent, cases * ~affected) / np.maximum(np.bincount(parent, cases), 1)
        apart[tier] = affected & (regular_share[parent] > OUTAGE_SHARE)
        cells[parent] = 0
        np.add.at(cells, parent[~apart[tier]], cells[tier[~apart[tier]]])
    return apart, cells


def silences(grid: Grid, report_days: np.ndarray, counts: np.ndarray) -> list[tuple[int, int]]:
    """First and last days of undeclared runs of periods with no report, after so many that it cannot be chance."""
    last_day, days = day_number(grid.calendar.as_of), grid.calendar.period_days
    volume = np.bincount((last_day - report_days) // days, np.abs(counts), minlength=1)[::-1]
    busy = np.flatnonzero(volume)
    rate = volume[busy[1:]] / np.diff(busy)
    silent = np.diff(busy, append=len(volume))[1:] - 1
    # The last three periods with reports set the rate, so that one lump in a quiet series does not.
    usual = np.array([rate[max(end - 3, 0) : end].min() for end in range(1, len(rate) + 1)])
    closed = (usual * 7 / days >= MIN_USUAL_VOLUME) & (usual * silent >= MIN_MISSING_REPORTS)
    firsts = last_day + 1 - (len(volume) - 1 - busy[1:]) * days
    lasts = firsts + silent * days - 1
    closed &= lasts >= grid.calendar.start(grid.horizons[0])
    spells = zip(firsts[closed].tolist(), lasts[closed].tolist(), strict=True)
    return [(first, last) for first, last in spells if grid.is_open(np.arange(first, last + 1)).any()]


def batch_days(grid: Grid, report_days: np.ndarray, counts: np.ndarray) -> tuple[int, ...]:
    """The days of a source that reports in large batches on no fixed weekday, and then the day after `as_of`.

    A week's reports then say as much about the days between two batches as about the cases.
    """
    days, position = np.unique(report_days, return_inverse=True)
    recent = days >= grid.calendar.start(grid.horizons[0])
    if len(np.unique(weekdays(days[recent]))) < 2 or recent.sum() < USUAL_WEEKS:
        return ()
    size, gap = np.median(np.bincount(position, np.abs(counts))[recent]), np.median(np.diff(days[recent]))
    is_batched = gap > LONGEST_WEEKEND and size >= MIN_MISSING_REPORTS
    return (*days.tolist(), day_number(grid.calendar.as_of) + 1) if is_batched else ()


def closed_while_silent(grid: Grid, volume: np.ndarray) -> Grid:
    """The grid of one series, whose own silences are closures. `volume` is its `report_volume`."""
    begun = grid.horizons <= grid.current
    spells = not volume[begun].all() and silences(grid, grid.report_period_ends[begun], volume[begun])
    return replace(grid, closed=[*grid.closed, *spells]) if spells else grid


def silent_weekdays(report_days: np.ndarray, counts: np.ndarray) -> list[int]:
    """Weekdays on which nothing arrived, among reports so many and so spread out that it cannot be chance."""
    if np.abs(counts).sum() < 100 or np.ptp(report_days) < 21:
        return []
    return sorted(set(range(7)) - set(weekdays(np.unique(report_days)).tolist()))
