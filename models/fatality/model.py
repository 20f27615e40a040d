"""The model of fatality risk by onset week: one course of the risk, seen through deaths in one of three ways.

This function is its only definition, which the default fit and NUTS both follow. docs/fatality.md says it in words.
Axes: week (of onset, oldest first), delay (in weeks that end on `as_of`), band (of delays), speed (of the case's own
report), stretch (of a delay).
"""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jax import Array
from jax.typing import ArrayLike

from ..inference.definition import hyperparameter, observe
from ..inference.families import beta_binomial, binomial
from .death_recording import DELAYS, ENTRY_BANDS, LATER_BANDS, SPEEDS, as_trials, expected_recording, seen_delays
from .inputs import FLOOR, STRETCH_NODES, AssumedDelayData, LearnedDelayData, PlaceData, PooledData, change_by_week

TAILS = 4.0
KNOT_WEEKS = 4
TREND_WEEKS, TREND_SHARE = 6, 0.6
SLOWING_WEEKS = 16
# Of the error in a series' last deaths, the part that those weeks share, and how many have one of their own.
SHARED_DOUBT, OWN_DOUBT_WEEKS = 0.8, 4
# Until old cohorts show otherwise, few deaths recorded slowly look like many recorded even more slowly. So the prior
# lets the hazards of the first weeks be some ten times off, and holds those of the tail. Any wider, and with a handful
# of deaths it takes seriously that almost none has been recorded, which inflates the deaths to come.
ENTRY_SD = np.array([1.5, 1.2, 1.0, 1.0, 1.0, 1.0])
LATER_SD = np.array([1.2, 1.0, 0.9, 0.8, 0.7, 0.6, 0.45, 0.35, 0.3])
BAND_CORRELATION = 0.7
SEVERITY_SD = 0.25
SLOWNESS_SD, TILT_SD, RECENT_SLOWNESS_SD = 0.2, 0.15, 0.12
STEP_SCALE_SD = 0.7
# Log-normal priors: the median, and the standard deviation of the logarithm.
SHOCK_SCALE, DRIFT_SCALE = (0.15, 0.6), (0.05, 0.6)
LEARNED_SIZE, ASSUMED_SIZE = (100.0, 1.5), (200.0, 0.7)


def fatality_model(_: None, data: PlaceData) -> None:
    """Gives `logit_risk`, its `change` at equal ages, and `logit_pending`: the chance of a death yet to be recorded."""
    prior = data.prior
    # A departure from the parent's risk is smooth. A risk of a place's own may jump in any week.
    knot_weeks, tails = (KNOT_WEEKS, None) if isinstance(data, PooledData) else (1, TAILS)
    step_scale = _log_normal("step_scale", prior.step_scale, STEP_SCALE_SD)
    walk = _walk("risk_steps", step_scale, len(prior.centre), knot_weeks, tails)
    if isinstance(data, AssumedDelayData):
        # A walk alone would be too sure that a rise or fall has stopped in the weeks that these deaths hardly show.
        walk += _values("trend", step_scale * TREND_SHARE, 1) * (np.arange(1 - len(walk), 1) + TREND_WEEKS).clip(0)
    level = numpyro.sample("level", dist.StudentT(TAILS, 0.0, prior.level_scale))
    centre = prior.centre + _values("centre_errors", 1.0, len(prior.errors)) @ prior.errors
    at_equal_ages = centre + level + walk - walk @ prior.weights
    numpyro.deterministic("change", at_equal_ages @ change_by_week(len(walk)))
    logit_risk = numpyro.deterministic("logit_risk", at_equal_ages + prior.age_mix)
    if isinstance(data, LearnedDelayData):
        logit_pending = _through_learned_delays(data, logit_risk)
    elif isinstance(data, PooledData):
        logit_pending = _through_the_parents_delays(data, logit_risk)
    else:
        logit_pending = _through_an_assumed_delay(data, logit_risk)
    numpyro.deterministic("logit_pending", logit_pending)


def _through_learned_delays(data: LearnedDelayData, logit_risk: Array) -> Array:
    """Deaths by onset week and delay, which show the hazards of recording."""
    weeks = len(data.entering)
    effects = {"entry": _band_effects(ENTRY_BANDS, ENTRY_SD), "later": _band_effects(LATER_BANDS, LATER_SD)}
    baseline = data.hazards + jnp.stack([_values(name, 1.0, len(shapes)) @ shapes for name, shapes in effects.items()])
    shock = _values("shock", _log_normal("shock_scale", *SHOCK_SCALE), weeks, TAILS)
    drift_scale = _log_normal("drift_scale", *DRIFT_SCALE)
    drift = jnp.stack([_walk(name, drift_scale, weeks, KNOT_WEEKS) for name in ("entry_drift", "later_drift")])
    # Recording in the future is like that of the last week.
    recorded_in = np.minimum(np.arange(weeks)[:, None] + DELAYS, weeks - 1)
    hazards = numpyro.deterministic("hazards", baseline[:, None] + (shock + drift)[:, recorded_in])

    by_speed = data.entering * SPEEDS.T[:, None]
    cases = by_speed.sum(axis=2)
    severity = np.tri(len(cases), len(cases) - 1, -1) @ _values("severity_steps", SEVERITY_SD, len(cases) - 1)
    severity -= jnp.log(jnp.exp(severity) @ cases.sum(axis=1) / cases.sum())
    risk = jax.nn.sigmoid(logit_risk + numpyro.deterministic("severity", severity)[:, None])

    on_entry, later = expected_recording(risk[..., None] * by_speed, hazards, jnp)
    seen = seen_delays(weeks)
    expected, trials = as_trials(data.entering, on_entry.sum(axis=0), later * seen, jnp)
    size = _log_normal("size", *LEARNED_SIZE)
    observe(beta_binomial, _logit(expected, trials), data.trials, size, values=data.deaths, mask=data.trials > 0)
    to_come = (later * ~seen).sum(axis=(0, 2))
    return _logit(to_come, to_come + ((1 - risk) * cases).sum(axis=0))


def _through_the_parents_delays(data: PooledData, logit_risk: Array) -> Array:
    """The same deaths in a few bands, under a tilt of the parent's delays that may have changed of late."""
    weeks, bands = data.seen.shape
    steps = _values("slowness", SLOWNESS_SD, 1) + _values("tilt_steps", TILT_SD, bands - 1)
    lasting = np.tri(bands, bands - 1, -1) @ steps
    lately = lasting + _values("recent_slowness", RECENT_SLOWNESS_SD, 1) * np.arange(bands)
    recency = np.clip(1 - np.arange(weeks)[::-1, None] / SLOWING_WEEKS, 0, 1)
    tilt = numpyro.deterministic("tilt", (1 - recency) * jnp.exp(lasting) + recency * jnp.exp(lately))

    total = ((data.seen + data.unseen) * tilt).sum(axis=1) + FLOOR
    expected = (jax.nn.sigmoid(logit_risk + data.mix) / total)[:, None] * data.seen * tilt
    predictor = _logit(expected, 1 - expected @ np.tri(bands, k=-1).T)
    observe(binomial, predictor, data.trials, values=data.deaths, mask=(data.trials > 0) & (data.seen > 0))
    return logit_risk + data.mix + jnp.log((data.unseen * tilt).sum(axis=1) / total + FLOOR)


def _through_an_assumed_delay(data: AssumedDelayData, logit_risk: Array) -> Array:
    """Undated deaths by onset week, or deaths by date, whose delay is known only roughly."""
    stretch = numpyro.deterministic("stretch", data.stretch + _values("stretching", 1.0, 1))
    mixture = jax.nn.softmax(-2 * (stretch - STRETCH_NODES) ** 2)
    own = _values("weeks_shortfall", 1.0, OWN_DOUBT_WEEKS, TAILS) @ np.eye(len(logit_risk))[-OWN_DOUBT_WEEKS:]
    of_cases, of_deaths = _values("shortfall", 1.0, 2, TAILS)
    cases = jnp.exp(data.doubt[0] * of_cases)
    excess = SHARED_DOUBT * of_deaths + np.sqrt(1 - SHARED_DOUBT**2) * own
    # Counts that nothing has completed can be too low, but not too high.
    deaths = jnp.exp(data.doubt[1] * jnp.where(data.completed, excess, -jax.nn.softplus(-4 * excess) / 4))
    expected = mixture @ (data.exposure @ (cases * jax.nn.sigmoid(logit_risk))) * deaths
    predictor = _logit(expected, data.pool - data.earlier @ expected)
    size = _log_normal("size", *ASSUMED_SIZE)
    observe(beta_binomial, predictor, data.trials, size, values=data.deaths, mask=data.trials > 0)
    return logit_risk + jnp.log(mixture @ data.unseen + FLOOR)


def _values(name: str, scale: ArrayLike, count: int, tails: float | None = None) -> Array:
    zeros = np.zeros(count)
    return numpyro.sample(name, dist.StudentT(tails, zeros, scale) if tails else dist.Normal(zeros, scale))


def _log_normal(name: str, median: ArrayLike, log_sd: float) -> Array:
    return hyperparameter(name, dist.LogNormal(jnp.log(median), log_sd), median)


def _walk(name: str, scale: Array, weeks: int, knot_weeks: int, tails: float | None = None) -> Array:
    """[week]: a random walk back from zero in the last week, straight between its knots."""
    knots = np.arange(0, weeks - 1, knot_weeks)
    ramps = np.clip((np.arange(weeks)[::-1] - knots[:, None]) / knot_weeks, 0, 1)
    return _values(name, scale * knot_weeks**0.5, len(knots), tails) @ ramps


def _band_effects(bands: np.ndarray, sd: np.ndarray) -> np.ndarray:
    """[value, delay]: departures that are alike in neighbouring bands, and straight between the bands' middles."""
    correlation = BAND_CORRELATION ** np.abs(np.subtract.outer(np.arange(len(sd)), np.arange(len(sd))))
    middles = DELAYS @ bands / bands.sum(axis=0)
    spread = np.column_stack([np.interp(DELAYS, middles, unit) for unit in np.diag(sd)])
    return (spread @ np.linalg.cholesky(correlation)).T


def _logit(events: Array, trials: Array) -> Array:
    floor = FLOOR * (trials + 1)
    return jnp.log((events + floor) / (jnp.maximum(trials - events, 0) + floor))
