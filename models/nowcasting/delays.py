"""What the fits say about reporting: the delay distribution, and how complete each period is."""

import numpy as np
import pandas as pd

from ...schemas.tables.columns import validate
from ...schemas.tables.nowcast import DELAY
from .triangles.grid import Grid

RECENT_DAYS = 28


def completeness(grid: Grid, mean: np.ndarray, withdrawal_hazards: np.ndarray | None = None) -> np.ndarray:
    """[series, row], from expected counts [series, row, column] and any hazards of withdrawal [series, column]."""
    future, still_standing = grid.report_age < 0, 1.0
    if withdrawal_hazards is not None:
        from_here = withdrawal_hazards[:, ::-1].cumsum(axis=1)[:, ::-1] - withdrawal_hazards / 2
        mean = mean * np.exp(-from_here, dtype=np.float32)[:, None]
        still_standing = np.exp(withdrawal_hazards @ future.T)
    expected = mean.sum(axis=2, dtype=np.float64)
    return still_standing * (1 - (mean * future).sum(axis=2, dtype=np.float64) / (expected + 1e-300))


def delay_table(
    grid: Grid, keys: pd.DataFrame, mean: np.ndarray, cells: np.ndarray, by_delay: np.ndarray
) -> pd.DataFrame:
    """The delays of the last four weeks' onsets. `cells` and `by_delay` are the total's."""
    recent = (grid.horizons <= 0) & (grid.horizons > -RECENT_DAYS // grid.calendar.period_days)
    shares = mean[:, recent].astype(np.float64) + 1e-30
    shares = (shares / shares.sum(axis=2, keepdims=True)).mean(axis=1)
    cumulative = shares.cumsum(axis=1)[:, : grid.max_delay + 1]
    if grid.current:
        cumulative += shares[:, 1:] * _share_before_week_ends(grid, cells, by_delay)
    cumulative = np.maximum.accumulate(cumulative / cumulative[:, -1:], axis=1).clip(0, 1)
    table = keys.take(np.arange(len(keys)).repeat(grid.max_delay + 1)).assign(
        delay=np.tile(np.arange(grid.max_delay + 1), len(keys)),
        probability=np.diff(cumulative, axis=1, prepend=0).ravel(),
        cumulative=cumulative.ravel(),
    )
    return validate(DELAY, table)


def _share_before_week_ends(grid: Grid, cells: np.ndarray, by_delay: np.ndarray) -> np.ndarray:
    """[delay]: mid-week, column d + 1 straddles delays d and d + 1. This share of it belongs to d."""
    seen = grid.report_age[:, 1:] >= 0
    early = ((by_delay.cumsum(axis=1) - cells.cumsum(axis=1)[:, :-1]) * seen).sum(axis=0)
    share = (early + 1 - grid.first_column_days / 7) / ((cells[:, 1:] * seen).sum(axis=0).clip(min=0) + 1)
    return np.append(share[:-1].clip(0, 1), 1)
