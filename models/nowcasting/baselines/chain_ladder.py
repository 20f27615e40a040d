"""The chain ladder: a quick baseline whose spread comes from its own past errors."""

import numpy as np

from ..fits.fallback import ladder_shares, size_posterior
from ..fits.predictive import negative_binomial_log_mass
from ..fits.problem import SeriesFit
from ..triangles.grid import Grid

PAST_WEEKS = {True: 12, False: 4}  # for weekly and for daily data
CANDIDATE_SIZES = np.geomspace(0.3, 1000, 40)


def _expected_cells(grid: Grid, cells: np.ndarray, seen: np.ndarray) -> np.ndarray:
    shares = ladder_shares(grid, cells, seen)
    completeness = (shares * seen).sum(axis=1)
    shape, prior_rate = size_posterior((cells * seen).sum(axis=1), completeness)
    return (shape / (prior_rate + completeness))[:, None] * shares


def _error_sizes(grid: Grid, cells: np.ndarray) -> np.ndarray:
    """[open row]: the negative binomial size that best explains what came after earlier nowcasts at that horizon."""
    # A weak pull toward wide intervals decides where there are few past errors.
    log_posterior = np.tile(-(np.log(CANDIDATE_SIZES / 3) ** 2) / 8, (grid.open_rows, 1))
    for back in range(1, PAST_WEEKS[grid.weekly] * 7 // grid.calendar.period_days + 1):
        seen = grid.fitted & (grid.report_age >= grid.trim + back)
        if not (cells * seen).any() or back + grid.open_rows > len(cells):
            break
        since, rows = grid.fitted & ~seen, slice(-grid.open_rows - back, -back)
        predicted = (_expected_cells(grid, cells, seen) * since).sum(axis=1)[rows, None]
        actual = (cells * since).sum(axis=1)[rows, None]
        log_posterior += negative_binomial_log_mass(actual, np.log(predicted + 1e-3), CANDIDATE_SIZES)
    return CANDIDATE_SIZES[log_posterior.argmax(axis=1)]


def fit_chain_ladder(grid: Grid, cells: np.ndarray, draws: int, generator: np.random.Generator) -> SeriesFit:
    mean = _expected_cells(grid, cells, grid.fitted)
    to_come = (mean * grid.pending).sum(axis=1)[-grid.open_rows :, None]
    sizes = _error_sizes(grid, cells)[:, None]
    rates = to_come * generator.standard_gamma(sizes, (len(sizes), draws)) / sizes
    return SeriesFit("fit", rates.astype(np.float32), mean)
