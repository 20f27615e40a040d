"""NumPyro's distributions of counts, with plainer densities: its own take seconds longer to compile."""

import math
from typing import Any

import jax.numpy as jnp
import numpyro.distributions as dist
from jax import Array
from jax.typing import ArrayLike


def negative_binomial(log_mean: Array, size: Array) -> dist.Distribution:
    return _NegativeBinomial(jnp.exp(jnp.minimum(log_mean, 40)) + 1e-12, size)


def binomial(logit: Array, trials: ArrayLike) -> dist.Distribution:
    return _Binomial(logit, trials)


def beta_binomial(logit: Array, trials: ArrayLike, size: Array) -> dist.Distribution:
    """The chance varies from cell to cell, with a variance of about 1 / size on the logit scale."""
    return _BetaBinomial(size * (1 + jnp.exp(logit)), size * (1 + jnp.exp(-logit)), trials)


class _NegativeBinomial(dist.NegativeBinomial2):
    def log_prob(self, value: ArrayLike) -> Array:
        size, rate = self.concentration, self.rate
        return _log_ways(size, value) - size * jnp.log1p(1 / rate) - value * jnp.log1p(rate)


class _Binomial(dist.BinomialLogits):
    def log_prob(self, value: ArrayLike) -> Array:
        ways = _log_ways(self.total_count - value + 1.0, value)
        return ways + value * self.logits - self.total_count * jnp.log1p(jnp.exp(self.logits))


class _BetaBinomial(dist.BetaBinomial):
    def log_prob(self, value: ArrayLike) -> Array:
        alpha, beta, trials = self.concentration1, self.concentration0, self.total_count
        return _log_ways(alpha, value) + _log_ways(beta, trials - value) - _log_ways(alpha + beta, trials)


def _log_ways(size: ArrayLike, count: ArrayLike) -> Array:
    return _log_gamma(size + count) - _log_gamma(size) - _log_gamma(count + 1.0)


def _log_gamma(x: Any) -> Array:
    """Stirling's series at x + 4, good to 1e-7. JAX's own, with its derivative, is a third of a model's compilation."""
    shifted = x + 4.0
    small = 1 / shifted
    series = small * (1 / 12 - small**2 * (1 / 360 - small**2 / 1260))
    passed = jnp.log(x * (x + 1.0) * (x + 2.0) * (x + 3.0))
    return (shifted - 0.5) * jnp.log(shifted) - shifted + math.log(2 * math.pi) / 2 + series - passed
