"""The track record: how the calibrated nowcast of the total would have done on the latest earlier dates."""

import numpy as np
from scipy.special import ndtri

from ....schemas.record import TrackRecord
from ..triangles.grid import Grid
from .calibration import LEVELS, Calibration, Trials, quantiles

RECORD_DAYS = 91
SCORED_DAYS = 28
LEAST_DATES = 4
POOR_COVERAGE = 0.75
# A correction has not helped if it is worse than none by more than this share of the counts.
NEEDLESS_ERROR = 0.02


def track_record(
    grid: Grid, trials: Trials, calibration: Calibration, withdrawn: np.ndarray | None
) -> TrackRecord | None:
    """`withdrawn` is [4, d, r]: before that date, since then, and the mean and variance that were expected of those."""
    horizons = grid.horizons[-grid.open_rows :]
    chosen = trials.scored & (trials.days_ago <= RECORD_DAYS)[:, None]
    chosen &= (horizons <= 0) & (horizons * grid.calendar.period_days > -SCORED_DAYS)
    if (dates := int(chosen.any(axis=1).sum())) < LEAST_DATES:
        return None
    change = quantiles(trials, calibration.weight[:-1], calibration.width[:-1])[chosen]
    known, came = trials.known[chosen], trials.came[chosen]
    if withdrawn is not None:
        before, since, expected, variance = withdrawn[:, chosen]
        spread = np.sqrt((change - change[:, 3:4]) ** 2 + ndtri(LEVELS) ** 2 * variance[:, None])
        change = (change[:, 3] - expected)[:, None] + np.sign(LEVELS - 0.5) * spread
        known, came = known - before, came - since
    return record_of(dates, known, known + came, *(known + change[:, [0, 3, -1]].round().T))


def record_of(
    dates: int, reported: np.ndarray, later: np.ndarray, low: np.ndarray, median: np.ndarray, high: np.ndarray
) -> TrackRecord:
    counts = max(float(later.sum()), 1)
    coverage = float(((low - 0.5 <= later) & (later <= high + 0.5)).mean())
    error, uncorrected = (float(np.abs(said - later).sum()) / counts for said in (median, reported))
    return TrackRecord(
        dates=dates,
        estimates=len(later),
        coverage=round(coverage, 4),
        error=round(error, 4),
        uncorrected_error=round(uncorrected, 4),
        poor=coverage < POOR_COVERAGE or error > uncorrected + NEEDLESS_ERROR,
    )
