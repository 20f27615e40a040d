"""Weights and widths by horizon, from how the members did on earlier dates.

Every pair of a weight and a width is scored by the interval score of the log count, and the pairs are averaged by
their prior times the exponential of that score. With no earlier date, that average is the prior's.
Axes: d earlier date, r open row, w weight, s width, q quantile.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaincinv, ndtri, stdtrit

from ..triangles.grid import Grid

LEVELS = np.array([0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975])
WEIGHTS = np.linspace(0, 1, 6)
WIDTHS = np.geomspace(0.35, 2.8, 13)
# Errors have heavier tails than a fit supposes, for what no fit foresees.
DEGREES_OF_FREEDOM = 20
LADDER_PRIOR = 0.25, 0.2
SEASONAL_PRIOR_SD = 0.25
WIDTH_LOG_SD = 0.3
MOST_STRETCH = 1.5
MEMORY_DAYS = 180.0
# What one week's score counts for against the prior: about what a log likelihood would.
SHARPNESS = 4.0


class Trials(NamedTuple):
    """Nowcasts of earlier dates, each for the reports that have come since."""

    days_ago: np.ndarray  # [d]
    scored: np.ndarray  # [d, r]: there were such reports to predict
    known: np.ndarray  # [d, r]: the count on that date
    came: np.ndarray  # [d, r]
    centre: np.ndarray  # [d, r]: the hazard model's expectation of `came`
    variance: np.ndarray  # [d, r]: of its log
    shape: np.ndarray  # [d, r]: of the gamma noise around it
    shift: np.ndarray  # [d, r]: as Opinion
    width: np.ndarray  # [d, r]: as Opinion


class Calibration(NamedTuple):
    weight: np.ndarray  # [..., r]: of the member that stands beside the hazard model
    width: np.ndarray  # [..., r]: a factor on the log spread


def quantiles(trials: Trials, weight: np.ndarray, width: np.ndarray) -> np.ndarray:
    """[..., d, r, q] of the reports to come, in closed form. `weight` and `width` broadcast against [d, r]."""
    normal, shape = ndtri(LEVELS), trials.shape.clip(0.05, 1e6)[..., None]
    noise = np.log(gammaincinv(shape, LEVELS) / shape + 1e-30)
    middle = noise[..., 3:4]
    deviation = np.sign(normal) * np.sqrt(normal**2 * trials.variance[..., None] + (noise - middle) ** 2)
    tails = np.divide(stdtrit(DEGREES_OF_FREEDOM, LEVELS), normal, out=np.ones(len(LEVELS)), where=normal != 0)
    factor = (width * (1 + weight * (trials.width - 1)))[..., None] * tails
    median = (trials.centre * np.exp(weight * trials.shift))[..., None] * np.exp(middle)
    rates = median * np.exp(stretched(deviation, factor))
    return (median + np.sign(normal) * np.sqrt((rates - median) ** 2 + normal**2 * (median + rates) / 2)).clip(min=0)


def stretched(deviation: np.ndarray, factor: np.ndarray) -> np.ndarray:
    """Log deviations from the median. One that is already large is not blown up without limit."""
    return deviation + np.minimum(deviation * (factor - 1), np.where(deviation > 0, MOST_STRETCH, MOST_STRETCH * 2))


def calibrate(grid: Grid, trials: Trials | None, seasonal_weight: float) -> Calibration:
    """[d + 1, r]: for each earlier date, oldest first, from those before it alone; and last for today."""
    horizons = grid.horizons[-grid.open_rows :]
    ahead = horizons > grid.current
    mean, sd = np.where(ahead, [[seasonal_weight], [SEASONAL_PRIOR_SD]], np.array(LADDER_PRIOR)[:, None])
    penalty = (((WEIGHTS[:, None] - mean) / sd) ** 2)[:, None] / 2 + (np.log(WIDTHS)[:, None] / WIDTH_LOG_SD) ** 2 / 2
    penalty = penalty[:, :, None]  # [w, s, d, r]
    if trials is not None:
        penalty = penalty + np.pad(_evidence(grid, trials, horizons).cumsum(axis=2), ((0, 0), (0, 0), (1, 0), (0, 0)))
    posterior = np.exp(penalty.min(axis=(0, 1)) - penalty)
    posterior /= posterior.sum(axis=(0, 1))
    weight, log_width = np.einsum("w,wsdr->dr", WEIGHTS, posterior), np.einsum("s,wsdr->dr", np.log(WIDTHS), posterior)
    return Calibration(weight, np.exp(log_width))


def _evidence(grid: Grid, trials: Trials, horizons: np.ndarray) -> np.ndarray:
    """[w, s, d, r]: each date's scores, in units of the spread that was claimed, and shared among nearby horizons."""
    known = trials.known[..., None]
    claimed = np.log1p(known + quantiles(trials, np.zeros(1), np.ones(1)))
    unit = (claimed[..., 5] - claimed[..., 1]) / 2.56 + 1 / (trials.known + trials.centre + 1)
    predicted = np.log1p(known + quantiles(trials, WEIGHTS[:, None, None, None], WIDTHS[:, None, None]))
    error = np.log1p(known + trials.came[..., None]) - predicted
    scores = np.maximum(LEVELS * error, (LEVELS - 1) * error).mean(axis=-1) * 2.7 / unit * trials.scored

    weeks = (horizons - grid.current) * grid.calendar.period_days / 7
    position = np.where(weeks > 0, 3 + np.log1p(np.abs(weeks)) / 2, -np.log1p(np.abs(weeks)))
    nearby = np.exp(-np.abs(np.subtract.outer(position, position)) / 0.5)
    spacing = np.abs(np.diff(trials.days_ago)).min(initial=7) / 7
    recency = np.exp(-trials.days_ago / MEMORY_DAYS)[:, None]
    return SHARPNESS * spacing * recency * (scores @ (nearby / nearby.sum(axis=0)))
