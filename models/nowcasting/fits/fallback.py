"""Estimates that need no sampler: chain-ladder delays, and the fallback for a series whose fit cannot be used."""

from typing import Any

import numpy as np

from ..triangles.grid import Grid
from .problem import SeriesFit

LADDER_ROUNDS = 30
# Neighbouring periods are taken to differ by about 70%, and the odds of having been reported by about 50%.
NEIGHBOUR_WEIGHT = 2.0
COMPLETENESS_LOG_SD = 0.5
YOUNG_COMPLETENESS_LOG_SD = 1.5


def ladder_shares(grid: Grid, cells: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """[row, column]: the share of a period's count in each cell, from the `seen` cells.

    This is the chain ladder in its Poisson form, which allows closed cells, with two imaginary cases for its gaps.
    """
    vague = grid.vague_hazards * np.exp(-grid.vague_hazards.cumsum())
    due = vague = vague / vague.sum()
    counts, routing = cells * seen, grid.routing * seen[..., None]
    exposure, flat_routing = routing.sum(axis=1), routing.reshape(-1, len(due))
    for _ in range(LADDER_ROUNDS):
        sizes = counts.sum(axis=1) / (exposure @ due + 1e-12)
        arrived = due * ((counts.ravel() / (flat_routing @ due + 1e-12)) @ flat_routing)
        due = (arrived + 2 * vague) / (sizes @ exposure + 2)
        due /= due.sum()
    return grid.routing @ due


def size_posterior(reported: np.ndarray, completeness: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Shape and prior rate [row] of each period's gamma-distributed size, with the periods before it as its prior."""
    floor = 0.5 / max(completeness.sum(), 1)
    recent = np.empty(len(reported))
    level = (reported.sum() + 0.5) / max(completeness.sum(), 1e-3)
    for row, (count, share) in enumerate(zip(reported, completeness, strict=True)):
        recent[row] = max(level, floor)
        level = (level + 2 * count) / (1 + 2 * share)
    periods_unseen = np.maximum((completeness[::-1].cumsum()[::-1] == 0).cumsum(), 1)
    weight = np.minimum(NEIGHBOUR_WEIGHT / periods_unseen, recent)
    return weight + reported, weight / recent


def fallback_fit(
    grid: Grid, cells: np.ndarray, like: np.ndarray, draws: int, generator: np.random.Generator, **diagnostics: Any
) -> SeriesFit:
    """A wide estimate from the series' own recent counts, with delays as in the expected counts `like`."""
    shares = like / (like.sum(axis=1, keepdims=True) + 1e-30)
    seen, to_come = (shares * grid.fitted).sum(axis=1), (shares * grid.pending).sum(axis=1)
    shape, prior_rate = size_posterior((cells * grid.fitted).sum(axis=1), seen)
    mean = (shape / (prior_rate + seen))[:, None] * shares

    shape, prior_rate, seen, to_come = (part[-grid.open_rows :, None] for part in (shape, prior_rate, seen, to_come))
    slower = to_come * generator.lognormal(
        0, YOUNG_COMPLETENESS_LOG_SD if grid.is_young else COMPLETENESS_LOG_SD, draws
    )
    share_to_come = slower / (seen + slower + 1e-30)
    sizes = generator.standard_gamma(shape, slower.shape) / (prior_rate + 1 - share_to_come)
    return SeriesFit("fallback", (sizes * share_to_come).astype(np.float32), mean, diagnostics)
