"""The form of NumPyro model that the solver and NUTS fit, and how one is run at given values.

A model is a module-level function `model(common, series)` of two trees of arrays: what the series that are fitted
together have in common, and one series' own data. It declares:

- `hyperparameter`s, which may set the scales of latent values and the parameters of the family, but not the predictor;
- latent values, with a plain `numpyro.sample` from `Normal` or `StudentT`, from which it builds a predictor in any
  differentiable way;
- one `observe`;
- its results, as `numpyro.deterministic` sites.
"""

import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist
from jax import Array
from jax.typing import ArrayLike
from numpyro import handlers
from numpyro.distributions.transforms import biject_to

Model = Callable[[Any, Any], None]
Family = Callable[..., dist.Distribution]

OBSERVED, PREDICTOR = "observed", "predictor"

# NumPyro has one stack of handlers for all threads.
TRACING = threading.RLock()


def hyperparameter(name: str, prior: dist.Distribution, start: ArrayLike) -> Array:
    return numpyro.sample(name, prior, infer={"start": start})


def observe(family: Family, predictor: Array, *parameters: ArrayLike, values: ArrayLike, mask: ArrayLike) -> None:
    """`values` follow `family(predictor, *parameters)` where `mask` is true. The predictor is finite everywhere."""
    numpyro.deterministic(PREDICTOR, predictor)
    parts = {"family": lambda other: family(other, *parameters), "mask": mask}
    numpyro.sample(OBSERVED, family(predictor, *parameters).mask(mask), obs=values, infer=parts)


class Trace(NamedTuple):
    """A model at some values."""

    sites: dict[str, Array]  # every one but the observed
    results: tuple[str, ...]  # the names of the deterministic ones
    hypers: Array  # [hyper]: unconstrained, and counted from their starts
    log_hyper_prior: Array  # on that scale
    priors: list[tuple[dist.Distribution, Array]]  # of the latent values, and those values
    family: Callable[[Array], dist.Distribution]  # of the cells, given a predictor
    values: Array
    mask: Array

    def log_likelihood(self, predictor: Array) -> Array:
        """By cell; zero where nothing is observed."""
        return jnp.where(self.mask, self.family(predictor).log_prob(self.values), 0.0)

    def log_density(self) -> Array:
        """Of the latent values and the cells, given the hyperparameters."""
        of_latents = sum(prior.log_prob(at).sum() for prior, at in self.priors)
        return of_latents + self.log_likelihood(self.sites[PREDICTOR]).sum()

    def of_latents(self, parameter: Callable[[Any], ArrayLike]) -> Array:
        """[latent]: something of each value's prior."""
        return jnp.concatenate([jnp.broadcast_to(parameter(prior), at.shape).ravel() for prior, at in self.priors])


def run(model: Model, common: Any, series: Any, hypers: Array | None = None, latents: Array | None = None) -> Trace:
    """The sites take their values from the two vectors, in the order in which they are declared. None means zeros."""
    taken: dict[bool, list[Array]] = {True: [], False: []}
    log_priors, priors = [], []

    def value(site: dict[str, Any]) -> Array | None:
        if site["type"] != "sample" or site["is_observed"]:
            return None
        prior, is_hyper = site["fn"], "start" in site["infer"]
        vector, first, part = hypers if is_hyper else latents, sum(map(len, taken[is_hyper])), jnp.zeros(prior.shape())
        part = part if vector is None else vector[first : first + part.size].reshape(part.shape)
        taken[is_hyper].append(part.ravel())
        if not is_hyper:
            priors.append((prior := _latent_prior(site), (part + prior.loc).astype(part.dtype)))
            return priors[-1][1]
        to_support = biject_to(prior.support)
        free = to_support.inv(jnp.asarray(site["infer"]["start"])) + part
        at = to_support(free)
        log_priors.append(prior.log_prob(at).sum() + to_support.log_abs_det_jacobian(free, at).sum())
        return at

    with TRACING, handlers.block(), numpyro.validation_enabled(False):
        sites = handlers.trace(handlers.substitute(model, substitute_fn=value)).get_trace(common, series)
    observed = sites.pop(OBSERVED)
    return Trace(
        {name: site["value"] for name, site in sites.items() if site["type"] != "plate"},
        tuple(name for name, site in sites.items() if site["type"] == "deterministic"),
        jnp.concatenate([jnp.zeros(0), *taken[True]]),
        sum(log_priors, jnp.zeros(())),
        priors,
        observed["infer"]["family"],
        observed["value"],
        observed["infer"]["mask"],
    )


def _latent_prior(site: dict[str, Any]) -> dist.Distribution:
    prior = site["fn"]
    while isinstance(prior, dist.ExpandedDistribution | dist.Independent):
        prior = prior.base_dist
    if not isinstance(prior, dist.Normal | dist.StudentT):
        raise TypeError(f"The site {site['name']!r} must be Normal or StudentT, or be declared as a hyperparameter.")
    return prior
