"""Draws from a posterior by either inference, and what is computed from them: criteria and replicated data."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from numpyro import handlers
from numpyro.infer import Predictive

from .definition import OBSERVED, TRACING, run
from .laplace import Gaussian
from .nuts import sample_nuts
from .program import Program


class Draws(NamedTuple):
    """Of one series of a program."""

    program: Program
    series: int
    hypers: np.ndarray  # [draw, h]
    latents: np.ndarray  # [draw, k]
    checks: dict[str, Any]  # columns of the diagnostics table

    def of(self, *names: str) -> dict[str, np.ndarray]:
        return self.program.at_draws(self.series, self.hypers, self.latents, *names)

    def centre(self) -> "Draws":
        """One draw, at the mean of these."""
        return self._replace(hypers=self.hypers.mean(axis=0)[None], latents=self.latents.mean(axis=0)[None])


def checks_of(fit: Gaussian) -> dict[str, Any]:
    return {"inference": "laplace", "converged": fit.converged, "iterations": fit.iterations}


def posterior_draws(
    program: Program,
    chosen: Sequence[int],
    fits: Sequence[Gaussian],
    inference: str,
    count: int,
    generator: np.random.Generator,
) -> list[Draws]:
    """For series that share their hyperparameters, or for one. Their `fits` have converged."""
    if inference == "nuts":
        hypers, latents, checks = sample_nuts(program, chosen, fits, count, generator)
        checks = {"inference": inference} | checks
        return [Draws(program, series, hypers, latents[:, at], checks) for at, series in enumerate(chosen)]
    hyper_root = np.linalg.inv(np.linalg.cholesky(fits[0].hyper_information))
    hypers = fits[0].hypers + mirrored(hyper_root, count, generator)
    return [
        Draws(program, series, hypers, fit.latents + mirrored(fit.root, count, generator), checks_of(fit))
        for series, fit in zip(chosen, fits, strict=True)
    ]


def mirrored(root: np.ndarray, count: int, generator: np.random.Generator) -> np.ndarray:
    """[draw, value] with the covariance root.T @ root. Mirrored pairs halve the cost, and steady the median."""
    half = generator.standard_normal(((count + 1) // 2, len(root)), np.float32) @ root
    return np.concatenate([half, -half])[:count]


def information_criteria(draws: Draws) -> dict[str, float]:
    pointwise = draws.of("log_likelihood")["log_likelihood"]
    predictive = np.logaddexp.reduce(pointwise, axis=0) - np.log(len(pointwise))
    return {
        "waic": -2 * (predictive - pointwise.var(axis=0, ddof=1)).sum(),
        "dic": -4 * pointwise.mean(axis=0).sum() + 2 * draws.centre().of("log_likelihood")["log_likelihood"].sum(),
    }


def replicated(draws: Draws, prior: bool, generator: np.random.Generator) -> np.ndarray:
    """[draw, ...]: data as the model would make them, from the posterior's draws or as many of the prior's."""
    model, count = draws.program.model, len(draws.latents)

    def simulate(common: Any, series: Any, hypers: Any, latents: Any, seed: Any) -> Any:
        values = None if prior else jax.vmap(lambda *at: run(model, common, series, *at).sites)(hypers, latents)
        predictive = Predictive(handlers.uncondition(model), values, num_samples=count, return_sites=[OBSERVED])
        with TRACING:
            return predictive(jax.random.key(seed), common, series)[OBSERVED]

    arguments = draws.program.series(draws.series), draws.hypers, draws.latents, generator.integers(2**31)
    return draws.program.compiled(("replicated", prior, count), simulate, *arguments)
