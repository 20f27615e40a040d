"""From the hazard model's posterior for each series to draws of what its open rows have still to gain."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ....schemas.settings.nowcast import NowcastSettings
from ...batches import generator_for
from ...inference.definition import PREDICTOR
from ...inference.draws import checks_of, information_criteria, mirrored, posterior_draws
from ...inference.laplace import Gaussian, fit_laplace
from ...inference.program import Program
from ..fits.predictive import moments_to_come
from ..fits.problem import Offsets
from .design import design_of
from .inputs import Form, Request, series_of
from .model import hazard_model
from .priors import Priors

# Chance outweighs the uncertainty of a small series' fit, so each draw of its rates can serve several of its counts.
SMALL_SERIES_DRAWS = 250
# However little is known of a period, its cases are at most this far above their estimate, in logs.
MOST_DOUBT = 3.0
# Series in one compiled call. A fixed number needs one compilation, and more would not stay in the processor's cache.
AT_ONCE = {"full": 1, "leading": 16, "outline": 32}


class Posterior(NamedTuple):
    """One series', by either inference."""

    mean_to_come: np.ndarray  # [draw, open row]
    variance_to_come: np.ndarray  # [draw, open row]: beyond Poisson's
    mean: np.ndarray  # [row, column]
    offsets: Offsets
    log_evidence: float
    diagnostics: dict[str, Any]


def posteriors_of(
    priors: Priors, series: dict[int, tuple[Form, Request]], settings: NowcastSettings
) -> dict[int, Posterior]:
    alike = defaultdict(list)
    for key, (form, _) in series.items():
        alike[form.detail, tuple(form.grid.closed)].append(key)
    posteriors = {}
    for keys in alike.values():
        program = program_of(priors, [series[key] for key in keys])
        for slot, (key, fit) in enumerate(zip(keys, fit_laplace(program), strict=True)):
            posteriors[key] = _posterior(program, slot, fit, *series[key], settings)
    return posteriors


def program_of(priors: Priors, series: Sequence[tuple[Form, Request]]) -> Program:
    """The series have one grid and one detail."""
    grid, detail = series[0][0].grid, series[0][0].detail
    data = [series_of(priors, form, request) for form, request in series]
    return Program(hazard_model, design_of(grid, priors, detail), data, AT_ONCE[detail], single=True)


def _posterior(
    program: Program, slot: int, fit: Gaussian, form: Form, request: Request, settings: NowcastSettings
) -> Posterior:
    # Every fit of a series takes the same random numbers, so that their draws can be averaged one by one.
    grid, generator = form.grid, generator_for(*request.identity, "effects")
    asked, results, checks = (grid.pending | form.unheard)[-grid.open_rows :], fit.results, checks_of(fit)
    draws = min(settings.draws, SMALL_SERIES_DRAWS) if form.detail == "outline" else settings.draws
    mean = variance = np.zeros((draws, len(asked)))
    if fit.converged:
        # The log of each row's expected reports to come is drawn as a whole, and no cell on its own.
        centre, excess = moments_to_come(results, asked)
        factors = log_factors(fit, asked, np.sum)
        covariance = factors @ factors.T
        lower = np.linalg.cholesky(covariance + 1e-8 * np.diag(1 + np.diag(covariance))).astype(np.float32)
        growth = np.exp(np.minimum(mirrored(lower.T, draws, generator), _most_growth(fit, centre, covariance)))
        mean, variance = centre * growth, excess * growth**2
    if fit.converged and (settings.inference == "nuts" or settings.criteria):
        [drawn] = posterior_draws(program, [slot], [fit], settings.inference, settings.draws, generator)
        checks = drawn.checks | (information_criteria(drawn) if settings.criteria else {})
        if settings.inference == "nuts":
            # In the order of the draws above, so that they too can be averaged with those of another fit.
            sampled, spread = moments_to_come(drawn.of("mean", "variance"), asked)
            order = sampled[:draws].sum(axis=1).argsort()[mean.sum(axis=1).argsort().argsort()]
            mean, variance = sampled[order], spread[order]
            results = {name: values[0] for name, values in drawn.centre().of("mean", *Offsets._fields).items()}
    if form.unheard.any():
        # What did come during a stall is part of what was predicted for it.
        came = (request.cells * form.unheard)[-grid.open_rows :].sum(axis=1)
        left = np.maximum(1 - came / (mean + 1e-30), 0.1)
        mean, variance = mean * left, variance * left**2
    offsets = Offsets(results["level"], results["log_hazard"])
    return Posterior(mean, variance, results["mean"], offsets, fit.log_evidence, checks)


def _most_growth(fit: Gaussian, centre: np.ndarray, covariance: np.ndarray) -> np.ndarray | float:
    """[open row], in logs. Slower reporting can leave all of a row's cases to come, but no more than all.

    The normal approximation does not know that, and where reporting is in great doubt its upper tail would explode.
    """
    if covariance.diagonal().max() < 1:
        return np.inf
    whole = np.ones(fit.results["mean"][-len(centre) :].shape)
    sd = np.linalg.norm(log_factors(fit, whole, np.sum), axis=1)
    return np.log(moments_to_come(fit.results, whole)[0] / (centre + 1e-30)) + np.minimum(3 * sd, MOST_DOUBT)


def log_factors(fit: Gaussian, asked: np.ndarray, add: Callable[..., np.ndarray]) -> np.ndarray:
    """[open row, ..., value], whose products are the covariances of the log expected counts in the `asked` cells.

    `add` is `np.sum` for each row's whole, or `np.cumsum` for the cells up to each column.
    """
    mean = (fit.results["mean"][-len(asked) :] * asked)[..., None]
    slopes = np.moveaxis(fit.slopes[PREDICTOR][:, -len(asked) :], 0, -1)
    return add(mean * slopes, axis=1) / (add(mean, axis=1) + 1e-300) @ fit.root.T
