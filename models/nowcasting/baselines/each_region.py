"""Fits each region on its own, as the classic model and the chain ladder do. The levels above are sums."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ....schemas.settings.nowcast import NowcastSettings
from ...batches import Mapper, batched, generator_for
from ..fits.fallback import fallback_fit, ladder_shares
from ..fits.predictive import share_out
from ..fits.problem import Problem, SeriesFit
from ..triangles.cells import without_revisions
from ..triangles.grid import Grid
from .chain_ladder import fit_chain_ladder

MIN_CASES = 10
TOO_FEW = {"note": f"fewer than {MIN_CASES} cases in the window"}

# A fit, or else the diagnostics that say why there is none.
Outcome = SeriesFit | dict[str, Any]


@dataclass(frozen=True)
class RegionBatch:
    grid: Grid
    settings: NowcastSettings
    identities: Sequence[tuple[object, ...]]
    cells: np.ndarray  # [region, stratum, row, column]


def fit_separately(problem: Problem, mapper: Mapper) -> Iterator[tuple[int, int, Outcome]]:
    """Yield the place, stratum and outcome of every finest series."""
    grid, settings = problem.grid, problem.settings
    strata = list(range(1, len(problem.strata))) or [0]
    groups = batched(problem.hierarchy.leaves.tolist())
    batches = [
        RegionBatch(grid, settings, [problem.identity(place, 0) for place in places], problem.cells[places][:, strata])
        for places in groups
    ]
    for places, outcomes in zip(groups, mapper(fit_regions, batches), strict=True):
        for place, by_stratum in zip(places, outcomes, strict=True):
            yield from ((place, stratum, outcome) for stratum, outcome in zip(strata, by_stratum, strict=True))


def fall_back(
    problem: Problem, unfitted: dict[tuple[int, int], dict[str, Any]]
) -> Iterator[tuple[int, int, SeriesFit]]:
    """Share out one fit of these series' sum: thousands of wide estimates, added up, would swamp the total."""
    grid, settings = problem.grid, problem.settings
    everything = without_revisions(problem.cells[0, 0])
    like = ladder_shares(grid, everything, grid.fitted)
    fits = [
        fallback_fit(
            grid,
            without_revisions(problem.cells[series]),
            like,
            settings.draws,
            problem.generator(*series, "fit"),
            **why,
        )
        for series, why in unfitted.items()
    ]
    rates = [fit.rates for fit in fits]
    if len(fits) > 1:
        together = np.sum([problem.cells[series] for series in unfitted], axis=0)
        [[whole]] = fit_regions(RegionBatch(grid, settings, [problem.identity(0, 0)], together[None, None]))
        if not isinstance(whole, SeriesFit):
            whole = fallback_fit(
                grid, without_revisions(together), like, settings.draws, problem.generator(0, 0, "fit")
            )
        rates = share_out(whole.rates, rates)
    for (place, stratum), fit, shared in zip(unfitted, fits, rates, strict=True):
        yield place, stratum, replace(fit, rates=shared)


def fit_regions(batch: RegionBatch) -> list[list[Outcome]]:
    """[region][stratum]"""
    grid, settings, cells = batch.grid, batch.settings, without_revisions(batch.cells)
    enough = (cells * grid.fitted).sum(axis=(2, 3)) >= MIN_CASES
    generators = [generator_for(*identity, "fit") for identity in batch.identities]
    outcomes: list[list[Outcome]] = [[TOO_FEW] * cells.shape[1] for _ in cells]
    if settings.model == "chain_ladder":
        for region, stratum in np.argwhere(enough):
            outcomes[region][stratum] = fit_chain_ladder(
                grid, cells[region, stratum], settings.draws, generators[region]
            )
        return outcomes

    from .classic import fit_classic  # which loads JAX

    for region in np.flatnonzero(enough.any(axis=1)):
        fits = fit_classic(grid, cells[region, enough[region]], settings, generators[region])
        for stratum, outcome in zip(np.flatnonzero(enough[region]), fits, strict=True):
            outcomes[region][stratum] = outcome
    return outcomes
