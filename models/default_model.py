"""The default nowcast model: a smooth curve, reported through hazards that change over time.

Axes: t onset period, c and j column, r report period.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jax import Array

from .latent import hyperparameter, latent, log_normal_scale, observe
from .predictive import negative_binomial, record_pending

import os
NU = eval(os.environ.get("NU", "4"))
NUT = eval(os.environ.get("NUT", "4"))
NUG = eval(os.environ.get("NUG", "4"))
FUTURE = 3


class Priors(NamedTuple):
    growth: float
    noise: float
    shock: float
    drift: float
    early: float
    tilt: float
    baseline: float
    log_sd: float
    growth_memory: float
    level_memory: float
    drift_memory: float
    early_memory: float
    shock_memory: float
    noise_memory: float
    early_reach: float
    tilt_reach: float
    speed: float
    size: float
    size_slope: float
    normalise: float
    shock_reach: float
    weekday: float
    tilt_memory: float
    drift_reach: float
    tail: float
    first_sd: float
    size_sd: float


class Series(NamedTuple):
    counts: np.ndarray  # [t, c]
    fitted: np.ndarray  # [t, c]
    pending: np.ndarray  # [open t, c]
    reach: np.ndarray  # [t, c]
    delay: np.ndarray  # [c], in periods
    level_offset: np.ndarray  # [t]
    rate_offset: np.ndarray  # [t, c]
    disrupted: np.ndarray  # [t]
    weekday: np.ndarray  # [t + c, 7 or 0]
    priors: Priors

    @property
    def form(self) -> int:
        return 0


def autoregressive(memory, size):
    lag = np.subtract.outer(np.arange(size), np.arange(size))
    weights = jnp.where(lag >= 0, memory ** np.abs(lag), 0.0)
    return weights.at[:, 0].divide(jnp.sqrt(1 - memory**2))


def default_model(series: Series) -> None:
    priors, (rows, columns) = series.priors, series.counts.shape
    reports = rows + FUTURE
    report_of = np.minimum(np.arange(rows)[:, None] + np.arange(columns), reports - 1)

    def innovations(name, median, shape, df=None):
        return latent(name, log_normal_scale(f"{name}_scale", median, priors.log_sd) * shape, df)

    def process(name, median, memory, size):
        return autoregressive(memory, size) @ innovations(name, median, jnp.ones(size))

    lag = np.subtract.outer(np.arange(rows), np.arange(rows))
    integrate = jnp.where(lag >= 0, priors.level_memory ** np.abs(lag), 0.0)
    trend = (integrate @ autoregressive(priors.growth_memory, rows)) @ innovations("growth", priors.growth, jnp.ones(rows), NUG)
    level = series.level_offset + latent("intercept", jnp.full(1, 2.0)) + trend - trend.mean()
    level += process("noise", priors.noise, priors.noise_memory, rows)

    steps = innovations("baseline", priors.baseline, (1 + series.delay[:-1]) ** -priors.tail)
    baseline = jnp.append(0.0, np.tri(columns - 1) @ steps)
    baseline = latent("speed", jnp.full(1, priors.speed)) + baseline - baseline[1]
    scale = log_normal_scale("shock_scale", priors.shock, priors.log_sd)
    shock = autoregressive(priors.shock_memory, reports) @ latent("shock", jnp.where(jnp.pad(series.disrupted, (0, FUTURE)), 2.0, scale), NU)
    drift = process("drift", priors.drift, priors.drift_memory, reports)
    early = process("early", priors.early, priors.early_memory, rows)
    tilt = autoregressive(priors.tilt_memory, reports) @ innovations("tilt", priors.tilt, jnp.ones(reports), NUT)
    log_rate = series.rate_offset + baseline + drift[report_of] * jnp.exp(-series.delay / priors.drift_reach) + shock[report_of] * jnp.exp(-series.delay / priors.shock_reach) + early[:, None] * jnp.exp(-series.delay / priors.early_reach)
    log_rate += tilt[report_of] * (1 - jnp.exp(-series.delay / priors.tilt_reach))
    if series.weekday.shape[1]:
        level += series.weekday[:rows] @ latent("onset_weekday", jnp.full(7, priors.weekday))
        by_report = series.weekday[np.arange(rows)[:, None] + np.arange(columns)]
        log_rate += by_report @ latent("report_weekday", jnp.full(7, 2 * priors.weekday))
        first = innovations("first_days", priors.weekday / 2, jnp.ones(21)).reshape(7, 3)
        log_rate += jnp.pad(series.weekday[:rows] @ first, ((0, 0), (0, columns - 3)))

    rate = jnp.exp(jnp.minimum(log_rate, 3.0))
    through = jnp.clip(series.reach[:, :, None] - np.arange(columns), 0, 1)
    before = jnp.pad(through[:, :-1], ((0, 0), (1, 0), (0, 0)))
    spent, hazard = jnp.einsum("tcj,tj->tc", before, rate), jnp.einsum("tcj,tj->tc", through - before, rate)
    log_share = jnp.log(1e-12 - jnp.expm1(-hazard)) - spent - priors.normalise * jnp.log(-jnp.expm1(-rate.sum(axis=1, keepdims=True)))
    log_mean = level[:, None] + log_share

    size = log_normal_scale("size", priors.size, priors.size_sd)
    slope = hyperparameter("size_slope", dist.Normal(priors.size_slope, 0.7), priors.size_slope)
    sizes = size * (1 + series.delay) ** slope * log_normal_scale("first_size", 1.0, priors.first_sd) ** (np.arange(columns) == 0)
    observe(negative_binomial, log_mean, sizes, values=series.counts, mask=series.fitted)
    numpyro.deterministic("level", level)
    numpyro.deterministic("log_rate", log_rate)
    record_pending(jnp.exp(log_mean), 1 / sizes, series.pending)
