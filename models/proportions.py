"""Estimates of a proportion with 95% limits, [row, 3]. Blank without trials, and where events exceed them."""

from collections.abc import Callable

import numpy as np
from scipy.special import betaincinv, xlog1py, xlogy

GRID_STEPS = 10_000
# Half of the 95% point of the chi-squared distribution with one degree of freedom.
LIKELIHOOD_DROP = 1.92


def exact_limits(events: np.ndarray, trials: np.ndarray) -> np.ndarray:
    """Clopper and Pearson's."""
    trials = np.where((trials > 0) & (events <= trials), trials, np.nan)
    low = np.where(events > 0, betaincinv(events, trials - events + 1, 0.025), 0)
    high = np.where(events < trials, betaincinv(events + 1, trials - events, 0.975), 1)
    return np.where(np.isnan(trials)[:, None], np.nan, np.column_stack([events / trials, low, high]))


def likelihood_limits(events: np.ndarray, trials: np.ndarray, poisson: np.ndarray) -> np.ndarray:
    """The binomial or Poisson likelihood's peak and range on a grid. It has one peak, so bisection finds all three."""

    def log_likelihood(point: np.ndarray) -> np.ndarray:
        share = point / GRID_STEPS
        return xlogy(events, share) + np.where(poisson, -share * trials, xlog1py(failures, -share))

    failures = np.maximum(trials - events, 0)
    first, last = np.full(len(events), 1), np.full(len(events), GRID_STEPS - 1)
    peak = _first_true(lambda point: log_likelihood(point + 1) <= log_likelihood(point), first, last)
    cut = log_likelihood(peak) - LIKELIHOOD_DROP
    low = _first_true(lambda point: log_likelihood(point) >= cut, first, peak)
    high = _first_true(lambda point: log_likelihood(point + 1) < cut, peak, last)
    defined = (trials > 0) & (events <= trials)
    return np.where(defined[:, None], np.column_stack([peak, low, high]) / GRID_STEPS, np.nan)


def _first_true(holds: Callable[[np.ndarray], np.ndarray], low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """The least point from `low` at which a condition starts to hold, or else `high`."""
    while (low < high).any():
        middle = (low + high) // 2
        found = holds(middle) | (low == high)
        low, high = np.where(found, low, middle + 1), np.where(found, middle, high)
    return low
