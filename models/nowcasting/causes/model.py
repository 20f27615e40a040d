"""The model of late causes, and how a place or an age group departs from the one above it.

Each gives a `split` of each week's cases, in logs: those reported whose class is known, those reported whose class is
yet to be, and those still to be reported. Its last class is the cases that get no result within the maximum delay.
Axes: t onset week, d column, r report week, k class.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jax import Array
from jax.nn import log_softmax, sigmoid, softmax

from ...inference.definition import hyperparameter, observe
from ...inference.families import negative_binomial
from ..hazard.design import autoregressive, leading
from ..triangles.grid import Grid

KNOWN, AWAITED, UNREPORTED = range(3)
MAX_LOG_HAZARD = 1.0
TINY = 1e-9


class CauseDesign(NamedTuple):
    delays: np.ndarray  # [d]
    seen: np.ndarray  # [t, d]: the cell's time has come
    fitted: np.ndarray  # [t, d]
    routing: np.ndarray  # [t, d, d]: as Grid.routing
    shapes: dict[str, np.ndarray]  # [t, d or r, latent]


class Results(NamedTuple):
    reports: np.ndarray  # [t, d]: new cases; where unseen, in proportion to those expected
    pending: np.ndarray  # [t, d]: cases with no result before the column
    results: np.ndarray  # [t, d, k]
    log_share: np.ndarray  # [k + 1]: over the whole window


class Departure(NamedTuple):
    split: np.ndarray  # [t, 3, k + 1]: what is expected from the series above
    counts: np.ndarray  # [t, k + 1]: the reported cases by class, and last those pending
    scales: np.ndarray  # of the shares' levels, and of their courses


def cause_design(grid: Grid) -> CauseDesign:
    rows, delays = grid.shape[0], grid.column_delays
    trend, reports = np.tri(rows) @ autoregressive(0.6, rows), rows + len(delays)
    walk = np.tri(len(delays), len(delays) - 1, -1) / (1 + delays[:-1])

    def of_reports(values: int, memory: float = 0.7) -> np.ndarray:
        """A spell of slow or quick results fades away in the weeks to come."""
        shapes = leading(autoregressive(memory, rows + 1), values, True)
        return np.vstack([shapes, shapes[-1] * memory ** np.arange(1, len(delays))[:, None]])

    shapes = {
        "course": leading(trend - trend.mean(axis=0), 12, True),
        "noise": leading(autoregressive(0.5, rows), 8, True),
        "habit": leading(autoregressive(0.95, rows), 3, True),
        "by_delay": leading(walk - walk[1], 4, False),
        "drift": of_reports(8),
        "cause_drift": of_reports(4),
        "shock": np.eye(reports, rows + 1),
    }
    return CauseDesign(delays, grid.report_age >= 0, grid.fitted, grid.routing, shapes)


def cause_model(design: CauseDesign, series: Results) -> None:
    """Every case has a class, which comes with its report or is found later at that class's own pace, or never."""
    (rows, columns, classes), shapes = series.results.shape, design.shapes
    bends = jnp.exp(hyperparameter("log_bends", dist.Normal(np.zeros(classes), 0.6), 0.0))
    noise, unsteady, size = jnp.exp(hyperparameter("log_factors", dist.Normal(0.0, np.array([0.6, 0.6, 1.2])), 0.0))

    def effect(name: str, scale: Array | float, *shape: int, tails: float | None = None) -> Array:
        scale = jnp.broadcast_to(scale, shape)
        return numpyro.sample(name, dist.StudentT(tails, 0.0, scale) if tails else dist.Normal(0.0, scale))

    def course(name: str, scale: Array | float, *shape: int, tails: float | None = None) -> Array:
        return shapes[name] @ effect(name, scale, shapes[name].shape[1], *shape, tails=tails)

    share = series.log_share[:-1] + effect("level", 1.0, classes) + course("noise", 0.08 * noise, classes)
    share += course("course", 0.06 * bends, classes, tails=4.0)
    age, report = jnp.log1p(design.delays)[:, None], np.arange(rows)[:, None] + np.arange(columns)
    # The share that never gets a result is a habit of the service, and moves less than a virus does.
    never = sigmoid(effect("never", 1.0, 1) - 2.5 + course("habit", 0.05, 1)[:, None] + effect("lapsing", 0.3) * age)
    shares = softmax(share[:, None] + effect("reported_later", 0.2, classes) * age)
    shares = jnp.concatenate([shares * (1 - never), never], axis=2)

    pace = effect("speed", 0.5, classes) + effect("tilt", 0.25, classes) * (age - 1)
    pace += (course("drift", 0.12 * unsteady)[:, None] + course("cause_drift", 0.04 * unsteady, classes))[report]
    usual, by_delay = effect("usual", 1.0, 2) - 1, course("by_delay", 1.2, 2)
    at_once = pace + (usual[0] + by_delay[:, :1]) + effect("at_once", 0.4, classes)
    later = pace + (usual[1] + by_delay[:, 1:]) + course("shock", 0.4 * unsteady, tails=4.0)[report][..., None]
    at_once, later = (
        jnp.pad(jnp.exp(jnp.minimum(logs, MAX_LOG_HAZARD)), ((0, 0), (0, 0), (0, 1))) for logs in (at_once, later)
    )
    later = jnp.einsum("tdj,tjk->tdk", design.routing, later)

    # `waiting` follows each column's new cases as results thin them, so the slow classes come to fill it.
    up_to, cases = np.tri(columns), (series.reports + TINY)[..., None] * shares
    left, waited = cases * jnp.exp(-at_once), up_to @ later
    waiting = jnp.exp(-waited) * (up_to @ (left * jnp.exp(waited)))
    before = jnp.roll(waiting / waiting.sum(axis=2, keepdims=True), 1, axis=1)
    mean = cases - left - series.pending[..., None] * before * jnp.expm1(-later)
    size = numpyro.deterministic("size", 20 * size)
    observe(
        negative_binomial,
        jnp.log(mean[..., :-1] + 1e-3),
        size,
        values=series.results,
        mask=jnp.broadcast_to(design.fitted[..., None], series.results.shape),
    )

    seen, lapsing = design.seen[..., None] + TINY, left * jnp.exp(waited - waited[:, -1:])
    waited_by_now = (later * design.seen[..., None]).sum(axis=1, keepdims=True)
    pending = (seen * left * jnp.exp(jnp.minimum(waited - waited_by_now, 0))).sum(axis=1)
    parts = [(seen * cases).sum(axis=1) - pending]
    for weights, open_cases in ((seen, pending), (1 + 2 * TINY - seen, ((1 + 2 * TINY - seen) * cases).sum(axis=1))):
        lapsed = (weights * lapsing).sum(axis=1)
        parts.append(jnp.column_stack([(open_cases - lapsed)[:, :-1], lapsed.sum(axis=1)]))
    reported, unreported = (parts[0] + parts[1]).sum(axis=1), parts[2].sum(axis=1)
    split = jnp.stack(parts, axis=1) / jnp.stack([reported, reported, unreported], axis=1)[..., None]
    numpyro.deterministic("split", jnp.log(jnp.maximum(split, 0) + 1e-7))


def departure_design(grid: Grid) -> dict[str, np.ndarray]:
    rows = grid.shape[0]
    return {
        "course": leading(autoregressive(0.9, rows), 4, True),
        "pace": leading(autoregressive(0.8, rows), 3, True),
        "fitted": grid.fitted.sum(axis=1) > 0,
    }


def departure_model(design: dict[str, np.ndarray], series: Departure) -> None:
    """A series has its own mix of classes, and settles them sooner or later than the one above."""
    classes = series.counts.shape[1]
    level, bends, size = jnp.exp(hyperparameter("log_factors", dist.Normal(0.0, np.array([0.4, 0.5, 1.0])), 0.0))
    mix = numpyro.sample("level", dist.Normal(0.0, series.scales[0] * level).expand([classes]))
    mix += design["course"] @ numpyro.sample("course", dist.Normal(0.0, series.scales[1] * bends).expand([4, classes]))
    sooner = numpyro.sample("speed", dist.Normal(0.0, 0.8))
    sooner += design["pace"] @ numpyro.sample("pace", dist.Normal(0.0, 0.3).expand([3]))

    known, awaited, unreported = (series.split[:, part] for part in (KNOWN, AWAITED, UNREPORTED))
    faster = known + sooner[:, None]
    same_sum = mix + jnp.logaddexp(known, awaited) - jnp.logaddexp(faster, awaited)
    reported = log_softmax(jnp.stack([faster + same_sum, awaited + same_sum], axis=1), axis=(1, 2))
    numpyro.deterministic("split", jnp.concatenate([reported, log_softmax(unreported + mix)[:, None]], axis=1))
    pending = jnp.log(jnp.exp(reported[:, AWAITED]).sum(axis=1))
    log_mean = jnp.log(series.counts.sum(axis=1, keepdims=True) + TINY)
    log_mean += jnp.column_stack([reported[:, KNOWN, :-1], pending])
    mask = jnp.broadcast_to(design["fitted"][:, None], log_mean.shape)
    observe(negative_binomial, log_mean, 30 * size, values=series.counts, mask=mask)
