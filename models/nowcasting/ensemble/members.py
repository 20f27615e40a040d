"""The members that stand beside the hazard model. Each says how far from it the reports to come will lie."""

from typing import NamedTuple

import numpy as np

from ..triangles.grid import Grid
from .seasons import HORIZONS, Seasons

LADDER_MEMORY_DAYS = 10.0
# With fewer cases than this, the ladder's ratios are mostly chance, and it gives way to the hazard model.
LADDER_CASES = 10.0
MOST_SHIFT = 1.0


class Opinion(NamedTuple):
    shift: np.ndarray  # [open row, column]: log of the member's count over the hazard model's, up to that column
    width: np.ndarray  # [open row]: its spread over the hazard model's


def ladder_shifts(grid: Grid, cells: np.ndarray, mean: np.ndarray, disruption: np.ndarray) -> np.ndarray:
    """[open row, column]. The ladder has no curve: each row grows from its own count as the latest rows did."""
    seen = cells * grid.fitted
    so_far, fitted_so_far = (counts.cumsum(axis=1) - counts for counts in (seen, mean))
    weights = grid.fitted * np.exp(-grid.report_age.clip(min=0) * grid.calendar.period_days / LADDER_MEMORY_DAYS)
    stride = 7 // grid.calendar.period_days
    alike = (np.subtract.outer(np.arange(len(cells)), np.arange(len(cells))) % stride == 0).astype(float)
    fitted_gain = mean / (fitted_so_far + 1e-6)
    gain = (alike @ (weights * seen) + LADDER_CASES * fitted_gain) / (alike @ (weights * so_far) + LADDER_CASES)
    odds = np.expm1(np.log1p(gain * grid.pending).cumsum(axis=1).clip(max=30))

    reported, due = seen.sum(axis=1, keepdims=True), (mean * grid.fitted).sum(axis=1, keepdims=True)
    fitted_odds = (mean * grid.pending).cumsum(axis=1) / (due + 1e-9)
    shifts = np.log((reported + LADDER_CASES / 2) / (due + LADDER_CASES / 2) * (odds + 1e-6) / (fitted_odds + 1e-6))
    # A ladder takes an outage for a fall, and the backlog for a surge.
    is_regular = not disruption[grid.report_age[:, 0] * grid.calendar.period_days < 21].any()
    return (is_regular * shifts.clip(-MOST_SHIFT, MOST_SHIFT) * due / (due + LADDER_CASES))[-grid.open_rows :]


def opinion_of(
    grid: Grid,
    cells: np.ndarray,
    mean: np.ndarray,
    disruption: np.ndarray,
    log_sd: np.ndarray,
    seasons: Seasons | None,
    origin: int,
) -> Opinion:
    """The ladder's for periods that have begun, and the seasonal member's for later ones.

    `log_sd` [open row] is the hazard model's for the reports to come. `origin` is horizon 0's week in `seasons`.
    """
    shift, width = ladder_shifts(grid, cells, mean, disruption), np.ones(grid.open_rows)
    horizons = grid.horizons[-grid.open_rows :]
    if seasons is None or not (ahead := horizons > grid.current).any():
        return Opinion(shift, width)
    to_come = (mean * grid.pending).sum(axis=1)
    final = (cells * grid.fitted).sum(axis=1) + to_come
    final_sd = np.pad(log_sd, (len(final) - len(log_sd), 0)) * to_come / (final + 1)
    past = (grid.horizons <= 0) & (grid.horizons >= grid.first_horizon)
    if not past.any():
        return Opinion(shift, width)
    centres, spreads = seasons.forecast(origin, np.log1p(final[past]), final_sd[past])
    # Beyond its reach, the member keeps the distance from the hazard model that it had at its last horizon.
    reach = horizons[ahead].clip(max=HORIZONS)
    row = reach - grid.horizons[0]
    # The member's spread includes counting noise, which is added later.
    spreads = np.sqrt(np.maximum(spreads[reach - 1] ** 2 - 1 / (final[row] + 1), (final_sd[row] / 3) ** 2))
    shift[ahead] = np.nan_to_num(centres[reach - 1] - np.log1p(final[row]))[:, None].clip(-2, 2)
    width[ahead] = np.nan_to_num(spreads / (final_sd[row] + 1e-6), nan=1).clip(max=2)
    return Opinion(shift, width)
