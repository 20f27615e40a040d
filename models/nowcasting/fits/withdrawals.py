"""Withdrawals: each standing case faces a hazard of being taken back, by time since onset, pooled across places."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..triangles.grid import Grid

MEMORY_DAYS = 28.0
NEIGHBOUR_DAYS = 5.0
# Batches of withdrawals that a place needs before its own level, and then its own timing, outweigh its parent's.
OWN_LEVEL_FROM = 1.5
OWN_TIMING_FROM = 5.0
# How far the coming weeks' pace strays from the recent one, on the log scale: in one place, and in all together.
PLACE_SD = 0.3
COMMON_SD = 0.2


class Withdrawals(NamedTuple):
    hazards: np.ndarray  # [place, column]
    level_shape: np.ndarray  # [place]: of the gamma that says how well the place's level is known
    batch: float  # the variance of a cell's withdrawals over their mean: cases are often closed in batches

    def under(self, places: np.ndarray) -> "Withdrawals":
        return Withdrawals(self.hazards[places], self.level_shape[places], self.batch)


def fit_withdrawals(
    grid: Grid,
    parent: np.ndarray,
    tiers: Sequence[np.ndarray],
    arrived: np.ndarray,
    withdrawn: np.ndarray,
    watched: np.ndarray,
) -> Withdrawals:
    """From counts [place, row, column]. `watched` [row, column] marks the cells in which a withdrawal would show."""
    at_risk = np.maximum((arrived - withdrawn).cumsum(axis=2) + withdrawn - arrived / 2, withdrawn)
    days_ago = grid.report_age.clip(min=0) * grid.calendar.period_days
    weights = watched * np.exp(-days_ago / MEMORY_DAYS)
    events, exposure = ((counts * weights).sum(axis=1) for counts in (withdrawn, at_risk))
    delays = grid.column_delays * grid.calendar.period_days
    nearby = np.exp(-np.abs(np.subtract.outer(delays, delays)) / NEIGHBOUR_DAYS)

    def pooled(batch: float) -> np.ndarray:
        rates = np.zeros(events.shape)
        overall = events[0].sum() / (exposure[0].sum() + 1)
        for depth, tier in enumerate(tiers):
            above = rates[parent[tier]] if depth else np.full(events[tier].shape, overall)
            prior = OWN_LEVEL_FROM * batch
            above *= ((events[tier].sum(axis=1) + prior) / (np.vecdot(exposure[tier], above) + prior))[:, None]
            prior = batch * (OWN_TIMING_FROM if depth else 1)
            rates[tier] = above * (events[tier] @ nearby + prior) / ((exposure[tier] * above) @ nearby + prior)
        return rates.clip(max=0.9)

    leaves = tiers[-1]
    expected = at_risk[leaves] * pooled(1.0)[leaves, None] * watched
    seen = withdrawn[leaves] * watched
    batch = max(float(((seen - expected) ** 2).sum() / max(seen.sum(), 1)), 1.05)
    return Withdrawals(-np.log1p(-pooled(batch)), events.sum(axis=1) / batch + OWN_LEVEL_FROM, batch)


def hazard_ahead(grid: Grid, hazards: np.ndarray, mean: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """[..., row]: the hazard that standing cases still face, and the average of those that are still to be reported."""
    ahead = hazards[..., None, :] * (grid.report_age < 0)
    from_here = ahead[..., ::-1].cumsum(axis=-1)[..., ::-1]
    to_come = mean * grid.pending
    survivors = (to_come * np.exp(ahead / 2 - from_here)).sum(axis=-1)
    return from_here[..., 0], -np.log((survivors + 1e-30) / (to_come.sum(axis=-1) + 1e-30))


def draw_pace(withdrawals: Withdrawals, place: int, common: np.ndarray, generator: np.random.Generator) -> np.ndarray:
    """[draw]: a factor on the place's hazards. `common` is standard normal, and the same in every place."""
    shape = 1 / (1 / withdrawals.level_shape[place] + PLACE_SD**2)
    return generator.standard_gamma(shape, len(common)) / shape * np.exp(COMMON_SD * common)


def draw_withdrawn(
    standing: np.ndarray, hazard: np.ndarray, batch: float, generator: np.random.Generator
) -> np.ndarray:
    """[row, draw]: how many of the `standing` [row] cases will go, given their `hazard` [row, draw]."""
    withdrawn, rows = np.zeros(hazard.shape, np.int64), standing > 0
    shape = (standing[rows] * hazard[rows].mean(axis=1) / (batch - 1)).clip(min=1e-3)[:, None]
    in_batches = hazard[rows] * generator.standard_gamma(shape, hazard[rows].shape) / shape
    withdrawn[rows] = generator.binomial(standing[rows, None], -np.expm1(-in_batches))
    return withdrawn


def expected_withdrawals(
    grid: Grid, arrived: np.ndarray, withdrawn: np.ndarray, watched: np.ndarray, mean: np.ndarray, cells: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """[row]: the mean and variance of one series' withdrawals in some future `cells`."""
    alone = fit_withdrawals(grid, np.array([-1]), (np.array([0]),), arrived[None], withdrawn[None], watched)
    hazards = alone.hazards * cells
    from_here = hazards[:, ::-1].cumsum(axis=1)[:, ::-1]
    expected = -(arrived - withdrawn).sum(axis=1).clip(min=0) * np.expm1(-from_here[:, 0])
    expected -= (mean * cells * np.expm1(hazards / 2 - from_here)).sum(axis=1)
    return expected, alone.batch * expected + expected**2 * (1 / alone.level_shape + PLACE_SD**2 + COMMON_SD**2)
