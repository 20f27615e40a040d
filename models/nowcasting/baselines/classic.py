"""The model of Bastos et al. (2019), as in nowcaster: fixed delays, and a random walk for the curve.

Each stratum has its own intercept, curve and delays, and a region's strata share the hyperparameters.
"""

from functools import cache, partial
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pandas as pd
from jax import Array

from ....schemas.settings.nowcast import NowcastSettings
from ...inference.definition import Model, hyperparameter, observe
from ...inference.draws import checks_of, information_criteria, posterior_draws
from ...inference.families import negative_binomial
from ...inference.laplace import fit_laplace
from ...inference.program import Program
from ..fits.predictive import moments_to_come
from ..fits.problem import NOT_CONVERGED, SeriesFit, checked_rates
from ..triangles.grid import Grid

FLAT = 10.0


class ClassicData(NamedTuple):
    counts: np.ndarray  # [row, column]
    fitted: np.ndarray  # [row, column]
    offset: np.ndarray  # [row, column]


def classic_data(grid: Grid, cells: np.ndarray) -> ClassicData:
    typical = (cells.sum() + 1) / max(grid.fitted.sum(), 1)
    open_share = grid.routing @ (np.diff(grid.column_edges) / grid.calendar.period_days)
    return ClassicData(cells.astype(float), grid.fitted, np.log(typical * (open_share + 1e-9)))


@cache
def classic_model(walk_order: int, zero_inflated: bool) -> Model:
    """The same object for the same options, because compiled code is looked up by it."""
    return partial(_model, walk_order=walk_order, zero_inflated=zero_inflated)


def _model(_: None, data: ClassicData, walk_order: int, zero_inflated: bool) -> None:
    rows, columns = data.counts.shape
    alpha = numpyro.sample("alpha", dist.Normal(0.0, FLAT))
    beta = _random_walk("beta", rows, walk_order, start_precision=50.0)
    gamma = _random_walk("gamma", columns, 1, start_precision=3.0)
    log_mean = data.offset + alpha + beta[:, None] + gamma
    size = hyperparameter("phi", dist.Gamma(0.001, 0.001), 5.0)
    if zero_inflated:
        gate = hyperparameter("zero_share", dist.Beta(1.0, 4.0), 0.05)
        observe(_zero_inflated, log_mean, size, gate, values=data.counts, mask=data.fitted)
    else:
        observe(negative_binomial, log_mean, size, values=data.counts, mask=data.fitted)


def _random_walk(name: str, length: int, order: int, start_precision: float) -> Array:
    """It sums to zero, and has a flat prior on its slope where the order is two."""
    precision = hyperparameter(f"{name}_precision", dist.Gamma(0.001, 0.001), start_precision)
    steps = numpyro.sample(name, dist.Normal(np.zeros(length - order), precision**-0.5))
    if order == 2:
        steps = jnp.append(numpyro.sample(f"{name}_slope", dist.Normal(0.0, FLAT)), steps)
    walk = np.linalg.matrix_power(np.tri(length), order)[:, 1:]
    return (walk - walk.mean(axis=0)) @ steps


def _zero_inflated(log_mean: Array, size: Array, gate: Array) -> dist.Distribution:
    return dist.ZeroInflatedDistribution(negative_binomial(log_mean, size), gate=gate)


def fit_classic(
    grid: Grid, cells: np.ndarray, settings: NowcastSettings, generator: np.random.Generator
) -> list[SeriesFit | dict[str, Any]]:
    """For each stratum of one region's `cells`: its fit, or else the diagnostics that say why there is none."""
    program = classic_program(grid, cells, settings)
    fits = fit_laplace(program, shared=True)
    if not all(fit.converged for fit in fits):
        return [checks_of(fit) | {"converged": False, "note": NOT_CONVERGED} for fit in fits]
    strata = posterior_draws(program, range(len(fits)), fits, settings.inference, settings.draws, generator)
    criteria = pd.DataFrame(map(information_criteria, strata)).sum().to_dict() if settings.criteria else {}
    outcomes: list[SeriesFit | dict[str, Any]] = []
    for own, fit, draws in zip(cells, fits, strata, strict=True):
        moments = moments_to_come(draws.of("mean", "variance"), grid.pending[-grid.open_rows :])
        rates, checks = checked_rates(grid, own, draws.checks["converged"], moments, generator), draws.checks | criteria
        outcomes.append(
            checks | {"converged": False, "note": rates}
            if isinstance(rates, str)
            else SeriesFit("fit", rates, fit.results["mean"], checks)
        )
    return outcomes


def classic_program(grid: Grid, cells: np.ndarray, settings: NowcastSettings) -> Program:
    model = classic_model(settings.walk_order, settings.zero_inflated)
    return Program(model, None, [classic_data(grid, own) for own in cells])
