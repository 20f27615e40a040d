"""Fits the model to many places, by either inference."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from ..batches import generator_for
from ..inference.runtime import load_jax
from .inputs import SHARED_ERRORS, PlaceData, PooledData, select

NUTS_DRAWS = 4000  # the limits are read off their tails
POOLED_AT_ONCE = 48
_SITES = ("logit_risk", "logit_pending", "change")
_PASSED_DOWN = ("hazards", "severity", "tilt", "stretch")


class Estimate(NamedTuple):
    """One place's fit, on the logit scale. The sites are the risk, a living case's chance of dying, and the change."""

    centres: np.ndarray  # [site, week]
    variances: np.ndarray  # [site, 2, week]: below the centre, and above it
    errors: np.ndarray  # [SHARED_ERRORS, week]: the principal components of the risk's uncertainty
    delays: dict[str, np.ndarray]
    checks: dict[str, Any]  # columns of DIAGNOSTICS


def fit_model(data: PlaceData, inference: str, identities: Sequence[tuple[object, ...]], lend: bool) -> list[Estimate]:
    """`data` has a first axis of places. Their `identities` seed NUTS. Only those that `lend` get `errors`."""
    load_jax()
    from ..inference.draws import checks_of, posterior_draws
    from ..inference.laplace import fit_laplace
    from ..inference.program import Program
    from .model import fatality_model

    places, is_pooled = [select(data, place) for place in range(len(identities))], isinstance(data, PooledData)
    program = Program(fatality_model, None, places, POOLED_AT_ONCE if is_pooled else 1, single=is_pooled)
    estimates = []
    for place, fit in enumerate(fit_laplace(program, _SITES)):
        delays, checks = {site: fit.results[site] for site in _PASSED_DOWN if site in fit.results}, checks_of(fit)
        centres = np.array([fit.results[site] for site in _SITES])
        factors = fit.root @ np.array([fit.slopes[site] for site in _SITES])
        variances, errors = (factors**2).sum(axis=1)[:, None].repeat(2, 1), np.zeros((SHARED_ERRORS, centres.shape[1]))
        if lend and fit.converged:
            _, sizes, shapes = np.linalg.svd(factors[0], full_matrices=False)
            errors[: len(sizes)] = (sizes[:, None] * shapes)[:SHARED_ERRORS]
        if inference == "nuts" and fit.converged:
            [draws] = posterior_draws(program, [place], [fit], inference, NUTS_DRAWS, generator_for(*identities[place]))
            drawn, checks = draws.of(*_SITES, *delays), draws.checks
            # The draws get the two half-normals that have their median and 95% limits.
            low, centres, high = np.quantile([drawn[site] for site in _SITES], [0.025, 0.5, 0.975], axis=1)
            variances = (np.stack([centres - low, high - centres], axis=1) / ndtri(0.975)) ** 2
            delays = {site: drawn[site].mean(axis=0) for site in delays}
        estimates.append(Estimate(centres, variances, errors, delays, checks))
    return estimates
