"""What the solver needs to know of a model, derived from its NumPyro function by JAX and compiled for its shapes.

Only these pieces are compiled. The loop and the linear algebra around them would take far longer to compile, and run
no faster. Axes: b series or draw, c cell, k latent value, h and g hyperparameter.
"""

import hashlib
import math
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpyro.distributions.discrete import ZeroInflatedProbs

from .definition import PREDICTOR, Model, Trace, run
from .executables import executable

DRAWS_AT_ONCE = 250
_TINY = 1e-15

_MADE: dict[tuple[Any, ...], Any] = {}
_MAKING: dict[tuple[Any, ...], threading.Lock] = {}


class Linear(NamedTuple):
    """The model around some latent values."""

    slopes: dict[str, np.ndarray]  # [b, k, ...]: of the predictor and the sites that were asked for
    predictor: np.ndarray  # [b, ...]
    score: np.ndarray  # [b, c]: the slope of the log likelihood by each cell's predictor
    weights: np.ndarray  # [b, c]: each cell's expected information about its predictor
    weight_slopes: np.ndarray  # [b, c]
    scales: np.ndarray  # [b, k]: of the latent values' priors
    tails: np.ndarray  # [b, k]: one over their degrees of freedom, so zero for a normal value


class Local(NamedTuple):
    """The model around some hyperparameters."""

    results: dict[str, np.ndarray]  # the deterministic sites; the cells' `mean` and `variance`
    log_likelihood: np.ndarray  # [b]
    gain: np.ndarray  # [b]: in that, over an earlier predictor
    scale_slopes: np.ndarray  # [b, h, k]: of the log scales
    spread_slopes: np.ndarray  # [b, h, c]: of the observed cells' log variances
    hyper_score: np.ndarray  # [b, h]: the slope of the log likelihood
    zeros_information: np.ndarray  # [b, h, g]: what extra zeros say of the hyperparameters
    log_hyper_prior: np.ndarray  # [b]
    prior_score: np.ndarray  # [b, h]
    prior_information: np.ndarray  # [b, h, g]


class _Layout(NamedTuple):
    """How a tree of arrays lies in one vector. Handing an array to JAX costs much the same whatever its size."""

    structure: Any
    leaves: tuple[tuple[tuple[int, ...], np.dtype], ...]

    @classmethod
    def of(cls, tree: Any) -> "_Layout":
        leaves, structure = jax.tree.flatten(tree)
        return cls(structure, tuple((np.shape(leaf), np.result_type(leaf)) for leaf in leaves))

    def unpack(self, vector: Any) -> Any:
        ends = np.cumsum([0, *(math.prod(shape) for shape, _ in self.leaves)])
        parts = (vector[..., first:last] for first, last in pairwise(ends.tolist()))
        shaped = (
            part.reshape((*part.shape[:-1], *shape)).astype(dtype)
            for part, (shape, dtype) in zip(parts, self.leaves, strict=True)
        )
        return jax.tree.unflatten(self.structure, shaped)


def _packed(tree: Any) -> np.ndarray:
    return np.concatenate([np.zeros(0), *jax.tree.leaves(tree)], axis=None)


class Program:
    """A model and some series of one shape. It evaluates up to `at_once` of them in a call."""

    def __init__(
        self, model: Model, common: Any, series: Sequence[Any], at_once: int = 1, single: bool = False
    ) -> None:
        """With `single`, the model is linearised in single precision, at half the cost. That suits modest counts."""
        self.model, self.count, self.at_once, self._single = model, len(series), at_once, single
        self._common_layout, self._layout = _Layout.of(common), _Layout.of(series[0])
        self._common, self._series = _packed(common), np.array([_packed(one) for one in series])
        self._key = model, self._common_layout, self._layout
        with jax.enable_x64(True):
            found = self._once((_survey,), lambda: _survey(model, common, series[0]))
        self.hypers, self.latents, self.cells, self._digest = found

    def compile(self, sites: tuple[str, ...]) -> None:
        """Both of the solver's functions at once, since the compiler leaves the interpreter free."""

        def both() -> None:
            at = np.zeros(1, int), np.zeros((1, self.hypers)), np.zeros((1, self.latents))
            with ThreadPoolExecutor(1) as other:
                other.submit(self.linear, *at, sites)
                self.local(*at, np.zeros((1, *self.cells)))

        self._once((sites, self.at_once, self._single), both)

    def series(self, index: Any) -> Any:
        return self._layout.unpack(self._series[index])

    def inputs(self) -> bytes:
        """All that the model is given."""
        return self._common.tobytes() + self._series.tobytes()

    def in_calls(self, chosen: np.ndarray) -> list[np.ndarray]:
        return [chosen[first : first + self.at_once] for first in range(0, len(chosen), self.at_once)]

    def linear(self, chosen: np.ndarray, hypers: np.ndarray, latents: np.ndarray, sites: tuple[str, ...]) -> Linear:
        return Linear(**self._by_series(_linear, ((PREDICTOR, *sites), self._single), chosen, hypers, latents))

    def local(self, chosen: np.ndarray, hypers: np.ndarray, latents: np.ndarray, earlier: np.ndarray) -> Local:
        return Local(**self._by_series(_local, (), chosen, hypers, latents, earlier.astype(float)))

    def at_draws(self, index: int, hypers: np.ndarray, latents: np.ndarray, *names: str) -> dict[str, np.ndarray]:
        """[draw, ...] for one series: any of its sites, and its cells' `mean`, `variance` and `log_likelihood`."""

        def named(common: Any, series: Any, *at: Array) -> Any:
            return jax.vmap(partial(_named, self.model, names, common, series))(*at)

        parts = []
        for first in range(0, len(latents), DRAWS_AT_ONCE):
            chosen = np.arange(first, first + DRAWS_AT_ONCE).clip(max=len(latents) - 1)
            parts.append(self.compiled(("named", names), named, self.series(index), hypers[chosen], latents[chosen]))
        return {name: np.concatenate([part[name] for part in parts])[: len(latents)] for name in names}

    def _by_series(self, function: Callable[..., Any], options: tuple[Any, ...], chosen: np.ndarray, *at: Any) -> Any:
        """The compiled call has room for `at_once` series, and spends time only on those that it is given."""

        def each(common: Any, count: Array, *stacked: Array) -> Any:
            @jax.jit
            def one(slot: Array) -> Any:
                series, *values = (jax.lax.dynamic_index_in_dim(part, slot, keepdims=False) for part in stacked)
                return function(self.model, *options, common, self._layout.unpack(series), *values)

            def fill(slot: Array, found: Any) -> Any:
                return jax.tree.map(partial(jax.lax.dynamic_update_index_in_dim, index=slot, axis=0), found, one(slot))

            shapes = jax.eval_shape(one, count)
            room = jax.tree.map(lambda leaf: jax.lax.empty((self.at_once, *leaf.shape), leaf.dtype), shapes)
            return jax.lax.fori_loop(np.int64(0), count, fill, room)

        count, padded = len(chosen), np.arange(self.at_once).clip(max=len(chosen) - 1)
        given = np.int64(count), self._series[chosen[padded]], *(values[padded] for values in at)
        found = self.compiled((function.__name__, options, self.at_once), each, *given)
        return jax.tree.map(lambda leaf: leaf[:count], found)

    def compiled(self, what: tuple[Any, ...], function: Callable[..., Any], *given: Any) -> Any:
        """`function(common, *given)`, compiled once for this model, these shapes and the words for `what` it does."""

        def of_leaves(common: Array, *leaves: Any) -> Any:
            return function(self._common_layout.unpack(common), *jax.tree.unflatten(structure, leaves))

        def make() -> Any:
            return executable(f"{what}{self._digest}", of_leaves, self._common, *leaves)

        leaves, structure = jax.tree.flatten(given)
        with jax.enable_x64(True):
            return jax.tree.map(np.asarray, self._once(what, make)(self._common, *leaves))

    def _once(self, what: tuple[Any, ...], make: Callable[[], Any]) -> Any:
        """Threads that need the same thing wait for the first, instead of each compiling it."""
        key = *what, *self._key
        with _MAKING.setdefault(key, threading.Lock()):
            if key not in _MADE:
                _MADE[key] = make()
        return _MADE[key]


def _survey(model: Model, common: Any, series: Any) -> tuple[int, int, tuple[int, ...], str]:
    """The numbers of hyperparameters and latent values, the cells' shape, and a digest of all that the model computes.

    The digest comes from running the function, so it follows any edit, also of a constant or a helper.
    """

    def everything(common: Any, series: Any) -> Any:
        at = run(model, common, series)
        scales, densities = at.of_latents(lambda prior: prior.scale), (at.log_hyper_prior, at.log_density())
        return at.hypers, scales, at.sites, _moments(at), densities

    lowered = jax.jit(everything, keep_unused=True).lower(common, series)
    hypers, latents, sites, *_ = lowered.out_info
    return hypers.size, latents.size, sites[PREDICTOR].shape, hashlib.sha256(lowered.as_text().encode()).hexdigest()


def _linear(model: Model, sites: tuple[str, ...], single: bool, *arguments: Any) -> Any:
    def narrowed(tree: Any) -> Any:
        """By hand: JAX mixes up a constant that has been traced both with and without its 64-bit mode."""
        return jax.tree.map(lambda leaf: leaf.astype("float32") if single and leaf.dtype == float else leaf, tree)

    common, series, hypers, latents = narrowed(arguments)

    def values(latents: Array) -> dict[str, Array]:
        there = run(model, common, series, hypers, latents)
        return {name: there.sites[name] for name in sites}

    at = run(model, common, series, hypers, latents)
    predictor, ones = at.sites[PREDICTOR], jnp.ones_like(at.sites[PREDICTOR])
    weights, weight_slopes = jax.jvp(partial(_weights, at), (predictor,), (ones,))
    units = jnp.eye(len(latents), dtype=latents.dtype)
    found = {
        "slopes": jax.vmap(lambda unit: jax.jvp(values, (latents,), (unit,))[1])(units),
        "predictor": predictor,
        "score": jax.jvp(at.log_likelihood, (predictor,), (ones,))[1].ravel(),
        "weights": weights.ravel(),
        "weight_slopes": weight_slopes.ravel(),
        "scales": at.of_latents(lambda prior: prior.scale),
        "tails": 1 / at.of_latents(lambda prior: getattr(prior, "df", np.inf)),
    }
    return narrowed(found)


def _named(model: Model, names: tuple[str, ...], common: Any, series: Any, hypers: Array, latents: Array) -> Any:
    at = run(model, common, series, hypers, latents)
    known = at.sites | _moments(at) | {"log_likelihood": at.log_likelihood(at.sites[PREDICTOR])}
    return {name: known[name] for name in names}


def _moments(at: Trace) -> dict[str, Array]:
    family = at.family(at.sites[PREDICTOR])
    return {"mean": family.mean, "variance": family.variance}


def _local(model: Model, common: Any, series: Any, hypers: Array, latents: Array, earlier: Array) -> dict[str, Any]:
    at = run(model, common, series, hypers, latents)
    predictor = at.sites[PREDICTOR]
    cells = at.log_likelihood(predictor)

    def given(hypers: Array) -> tuple[Array, ...]:
        there = run(model, common, series, hypers, latents)
        counts, gate = _without_extra_zeros(there, predictor)
        spreads = jnp.where(at.mask, jnp.log(counts.variance + _TINY), 0.0)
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
        "gain": (cells - at.log_likelihood(earlier)).sum(),
        "scale_slopes": of_scales,
        "spread_slopes": of_spreads.astype(jnp.float32),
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
    weights = jnp.where(at.mask, slope**2 / (counts.variance + _TINY), 0.0)
    if gate is None:
        return weights
    is_extra = gate / (gate + (1 - gate) * jnp.exp(counts.log_prob(0.0))) * (at.values == 0)
    return weights * (1 - jax.lax.stop_gradient(is_extra))
