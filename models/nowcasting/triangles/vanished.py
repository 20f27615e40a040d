"""Withdrawals from a source whose withdrawn rows simply vanish, found by comparing its releases."""

from collections.abc import Sequence
from datetime import date
from itertools import pairwise

import numpy as np
import pandas as pd

from ....schemas.calendar import day_number, day_numbers
from ....schemas.tables.keys import REGION_LEVEL
from ...hierarchy import Hierarchy
from ...strata import COLUMN, WHOLE, stratum_numbers
from .cells import Rows, add_by
from .grid import Grid

Earlier = Sequence[tuple[date, pd.DataFrame]]


def comparable(earlier: Earlier, grid: Grid) -> Earlier:
    """The releases before `as_of` whose periods are this grid's, oldest first."""

    def fits(as_of: date, triangle: pd.DataFrame) -> bool:
        is_recent = grid.calendar.start(grid.horizons[0]) <= day_number(as_of) < day_number(grid.calendar.as_of)
        starts = day_numbers(triangle.period_start.unique())
        is_aligned = not ((starts - grid.calendar.origin) % grid.calendar.period_days).any()
        return bool(is_recent and len(starts) and is_aligned)

    return sorted((release for release in earlier if fits(*release)), key=lambda release: release[0])


def vanished_rows(earlier: Earlier, now: np.ndarray, grid: Grid, hierarchy: Hierarchy, strata: tuple[str, ...]) -> Rows:
    """Each case that a release had and the next lacks: once as its report, and once as its withdrawal.

    `now` is today's triangle by [region, stratum, row, delay]. What happens after `max_delay` is not counted.
    """
    releases = [(as_of, _as_cells(triangle, now.shape, grid, hierarchy, strata)) for as_of, triangle in earlier]
    found = [Rows(*np.zeros((4, 0), np.int64))]
    for (then, before), (seen_on, after) in pairwise([*releases, (grid.calendar.as_of, now)]):
        lost = (before - after).reshape(-1, *now.shape[2:])
        lost[:, grid.horizons < grid.calendar.horizon(day_number(seen_on)) - grid.max_delay] = 0
        series, row, delay = np.nonzero(lost > 0)
        count, onset = lost[series, row, delay].astype(np.int64), grid.calendar.start(grid.horizons[row])
        report = np.minimum(onset + (delay + 1) * grid.calendar.period_days - 1, day_number(then))
        found += [Rows(series, onset, report, count), Rows(series, onset, 0 * onset + day_number(seen_on), -count)]
    return Rows(*map(np.concatenate, zip(*found, strict=True)))


def _as_cells(
    triangle: pd.DataFrame, shape: tuple[int, ...], grid: Grid, hierarchy: Hierarchy, strata: tuple[str, ...]
) -> np.ndarray:
    """Regions and strata that today's run does not have are passed over."""
    cells = triangle[(triangle.level == REGION_LEVEL) & (triangle["count"].fillna(0) != 0)]
    cells = cells[(cells[COLUMN] == WHOLE) == (len(strata) == 1)]
    row = grid.calendar.horizon(day_numbers(cells.period_start)) - grid.horizons[0]
    axes = np.array([hierarchy.leaf_of(cells.region), stratum_numbers(cells, strata), row, cells.delay])
    kept = ((axes >= 0) & (axes < np.array(shape)[:, None])).all(axis=0)
    return add_by(tuple(axes[:, kept]), shape, cells["count"].to_numpy(np.int32)[kept])
