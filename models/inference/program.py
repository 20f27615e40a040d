"""What the solver needs to know of a model, derived from its NumPyro function by JAX and compiled for its shapes.

Only these pieces are compiled. The loop and the linear algebra around them would take far longer to compile, and run
no faster. Axes: b series or draw, c cell, k latent value, h and g hyperparameter.
"""

import threading
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpyro.distributions.discrete import ZeroInflatedProbs

from .definition import PREDICTOR, Model, Trace, run

DRAWS_AT_ONCE = 250
# The older emitters compile many small kernels in half the time. Threads are left to the callers, who have more work.
_COMPILER_OPTIONS = {
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_multi_thread_eigen": False,
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
}

_MADE: dict[tuple[Any, ...], Any] = {}
_MAKING: dict[tuple[Any, ...], threading.Lock] = {}


class Local(NamedTuple):
    """The model around some values."""

    results: dict[str, np.ndarray]  # the deterministic sites; the cells' `mean` and `variance`
    log_likelihood: np.ndarray  # [b]
    score: np.ndarray  # [b, c]: its slope by each cell's predictor
    weights: np.ndarray  # [b, c]: each cell's expected information about its predictor
    weight_slopes: np.ndarray  # [b, c]
    scales: np.ndarray  # [b, k]: of the latent values' priors
    tails: np.ndarray  # [b, k]: one over their degrees of freedom, so zero for a normal value
    scale_slopes: np.ndarray  # [b, h, k]: of the log scales
    spread_slopes: np.ndarray  # [b, h, c]: of the observed cells' log variances
    hyper_score: np.ndarray  # [b, h]: the slope of the log likelihood
    zeros_information: np.ndarray  # [b, h, g]: what extra zeros say of the hyperparameters
    log_hyper_prior: np.ndarray  # [b]
    prior_score: np.ndarray  # [b, h]
    prior_information: np.ndarray  # [b, h, g]


class Program:
    """A model and some series of one shape. It evaluates up to `at_once` of them in a call."""

    def __init__(
        self, model: Model, common: Any, series: Sequence[Any], at_once: int = 1, single: bool = False
    ) -> None:
        """With `single`, slopes come in single precision, which halves the cost of a fit whose counts are modest."""
        self.model, self.count, self.at_once, self._single = model, len(series), at_once, single
        self._series = jax.tree.map(lambda *leaves: np.array(leaves), *series)
        with jax.enable_x64(True):
            # Single numbers are left where they are, since most go unused and moving each costs as much as an array.
            self.common = jax.tree.map(lambda leaf: jax.device_put(leaf) if np.ndim(leaf) else np.float64(leaf), common)
            leaves, structure = jax.tree.flatten((self.common, self.series(0)))
            self._key = model, structure, tuple((leaf.shape, leaf.dtype) for leaf in leaves), single
            sizes = self._once((_sizes,), lambda: jax.eval_shape(partial(_sizes, model), self.common, self.series(0)))
        self.hypers, self.latents = (part.size for part in sizes)

    def series(self, index: Any) -> Any:
        return jax.tree.map(lambda leaf: leaf[index], self._series)

    def in_calls(self, chosen: np.ndarray) -> list[np.ndarray]:
        return [chosen[first : first + self.at_once] for first in range(0, len(chosen), self.at_once)]

    def local(self, chosen: np.ndarray, hypers: np.ndarray, latents: np.ndarray) -> Local:
        return Local(**self._by_series(_local, (), chosen, hypers, latents))

    def slopes(self, chosen: np.ndarray, latents: np.ndarray, sites: tuple[str, ...]) -> dict[str, np.ndarray]:
        """[b, k, ...]: the derivatives of the predictor and of `sites` by the latent values."""
        return self._by_series(_slopes, ((PREDICTOR, *sites), self._single), chosen, latents)

    def at_draws(self, index: int, hypers: np.ndarray, latents: np.ndarray, *names: str) -> dict[str, np.ndarray]:
        """[draw, ...] for one series: any of its sites, and its cells' `mean`, `variance` and `log_likelihood`."""
        parts = []
        for first in range(0, len(latents), DRAWS_AT_ONCE):
            chosen = np.arange(first, first + DRAWS_AT_ONCE).clip(max=len(latents) - 1)
            parts.append(self._call(_named, (names,), None, self.series(index), hypers[chosen], latents[chosen]))
        return {name: np.concatenate([part[name] for part in parts])[: len(latents)] for name in names}

    def _by_series(self, function: Callable[..., Any], options: tuple[Any, ...], chosen: np.ndarray, *at: Any) -> Any:
        padded = np.arange(self.at_once).clip(max=len(chosen) - 1)
        found = self._call(function, options, 0, self.series(chosen[padded]), *(values[padded] for values in at))
        return found if len(chosen) == self.at_once else jax.tree.map(lambda leaf: leaf[: len(chosen)], found)

    def _call(self, function: Callable[..., Any], options: tuple[Any, ...], axis: int | None, *arguments: Any) -> Any:
        axes = None, axis, *[0] * (len(arguments) - 1)

        def mapped(*arguments: Any) -> Any:
            return jax.vmap(partial(function, self.model, *options), axes)(*arguments)

        return self.compiled((function, options, len(arguments[-1])), mapped, *arguments)

    def compiled(self, what: tuple[Any, ...], function: Callable[..., Any], *arguments: Any) -> Any:
        """`function(common, *arguments)`, compiled once for this model, these shapes and `what` it does."""
        with jax.enable_x64(True):
            call = self._once(what, lambda: _compile(jax.jit(function).lower(self.common, *arguments)))
            return jax.tree.map(np.asarray, call(self.common, *arguments))

    def _once(self, what: tuple[Any, ...], make: Callable[[], Any]) -> Any:
        """Threads that need the same thing wait for the first, instead of each compiling it."""
        key = *what, *self._key
        with _MAKING.setdefault(key, threading.Lock()):
            if key not in _MADE:
                _MADE[key] = make()
        return _MADE[key]


def _compile(lowered: Any) -> Any:
    try:
        return lowered.compile(_COMPILER_OPTIONS)
    except jax.errors.JaxRuntimeError:  # a JAX that no longer has one of the options
        return lowered.compile()


def _sizes(model: Model, common: Any, series: Any) -> tuple[Array, Array]:
    at = run(model, common, series)
    return at.hypers, at.of_latents(lambda prior: prior.scale)


def _slopes(model: Model, sites: tuple[str, ...], single: bool, common: Any, series: Any, latents: Array) -> Any:
    def values(latents: Array) -> dict[str, Array]:
        at = run(model, common, series, None, latents)
        return {name: at.sites[name].astype(jnp.float32 if single else float) for name in sites}

    return jax.vmap(lambda unit: jax.jvp(values, (latents,), (unit,))[1])(jnp.eye(len(latents)))


def _named(model: Model, names: tuple[str, ...], common: Any, series: Any, hypers: Array, latents: Array) -> Any:
    at = run(model, common, series, hypers, latents)
    known = at.sites | _moments(at) | {"log_likelihood": at.log_likelihood(at.sites[PREDICTOR])}
    return {name: known[name] for name in names}


def _moments(at: Trace) -> dict[str, Array]:
    family = at.family(at.sites[PREDICTOR])
    return {"mean": family.mean, "variance": family.variance}


def _local(model: Model, common: Any, series: Any, hypers: Array, latents: Array) -> dict[str, Any]:
    at = run(model, common, series, hypers, latents)
    predictor, ones = at.sites[PREDICTOR], jnp.ones_like(at.sites[PREDICTOR])
    cells, score = jax.jvp(at.log_likelihood, (predictor,), (ones,))
    weights, weight_slopes = jax.jvp(partial(_weights, at), (predictor,), (ones,))

    def given(hypers: Array) -> tuple[Array, ...]:
        there = run(model, common, series, hypers, latents)
        counts, gate = _without_extra_zeros(there, predictor)
        spreads = jnp.where(at.mask, jnp.log(counts.variance + 1e-100), 0.0)
        # On this scale, every observed cell tells as much of a share as of a mean with a variance of one.
        zeros = jnp.zeros(0) if gate is None else 2 * jnp.arcsin(jnp.sqrt(gate)) * at.mask
        log_scales = jnp.log(there.of_latents(lambda prior: prior.scale))
        return log_scales, spreads.ravel(), zeros.ravel(), there.log_likelihood(predictor).sum()

    def log_prior(hypers: Array) -> Array:
        return run(model, common, series, hypers, latents).log_hyper_prior

    units = jnp.eye(len(hypers))
    of_scales, of_spreads, of_zeros, hyper_score = jax.vmap(lambda unit: jax.jvp(given, (hypers,), (unit,))[1])(units)
    prior_score, curvature = jax.linearize(jax.grad(log_prior), hypers)
    return {
        "results": {name: at.sites[name] for name in at.results} | _moments(at),
        "log_likelihood": cells.sum(),
        "score": score.ravel(),
        "weights": weights.ravel(),
        "weight_slopes": weight_slopes.ravel(),
        "scales": at.of_latents(lambda prior: prior.scale),
        "tails": 1 / at.of_latents(lambda prior: getattr(prior, "df", np.inf)),
        "scale_slopes": of_scales,
        "spread_slopes": of_spreads,
        "hyper_score": hyper_score,
        "zeros_information": of_zeros @ of_zeros.T,
        "log_hyper_prior": at.log_hyper_prior,
        "prior_score": prior_score,
        "prior_information": -jax.vmap(curvature)(units),
    }


def _without_extra_zeros(at: Trace, predictor: Array) -> tuple[Any, Array | None]:
    """The cells' distribution without extra zeros, which say nothing of the predictor, and the share of those."""
    family = at.family(predictor)
    return (family.base_dist, family.gate) if isinstance(family, ZeroInflatedProbs) else (family, None)


def _weights(at: Trace, predictor: Array) -> Array:
    _, slope = jax.jvp(lambda eta: _without_extra_zeros(at, eta)[0].mean, (predictor,), (jnp.ones_like(predictor),))
    counts, gate = _without_extra_zeros(at, predictor)
    weights = jnp.where(at.mask, slope**2 / (counts.variance + 1e-100), 0.0)
    if gate is None:
        return weights
    is_extra = gate / (gate + (1 - gate) * jnp.exp(counts.log_prob(0.0))) * (at.values == 0)
    return weights * (1 - jax.lax.stop_gradient(is_extra))
