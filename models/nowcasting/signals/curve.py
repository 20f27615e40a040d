"""The one posterior of each series' underlying curve, from the nowcast's joint draws. Alerts and Rt are read off it.

Behind the weekly counts lies a smooth log curve, which is normal under each of a few suppositions: how freely it bends,
how noisy its counts are, and whether it follows its neighbours. It is fitted to the mean and covariance of the draws'
logs. How common each supposition is gets learned from the other places of the level (empirical Bayes).
Axes: s series, k supposition, w week, t target, d draw.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ...batches import batched, generator_for
from .weeks import Weeks


class Course(NamedTuple):
    slope: float  # the SD of the log curve's change in a week
    lasts: float  # the weeks for which a slope persists
    noise: float  # the SD of a week's log count about the curve, beyond chance
    since: float = np.inf  # the curve was steady until this many weeks ago


STEADY_SLOPE = 0.02
OWN_COURSES = (
    *(Course(STEADY_SLOPE, 20, noise) for noise in (0.03, 0.1, 0.2)),
    Course(0.1, 20, 0.1),
    Course(0.2, 20, 0.15),
    Course(0.25, 8, 0.04),
    Course(0.35, 12, 0.15, since=4),
)
# How a place departs from the course of its neighbours, and what that course is like.
DEPARTURES = (Course(0.04, 8, 0.05), Course(0.15, 3, 0.1))
NEIGHBOURS = Course(0.12, 20, 0.08)
# Each neighbour has one vote, however large, once it has about this many cases a week.
VOTE_CASES = 30
# How many places the belief that the suppositions are equally common is worth.
PRIOR_PLACES = 3
DRAWS = 400
_LEVEL_VARIANCE = 25
_SERIES_AT_ONCE = 100


class CurveDraws(NamedTuple):
    series: np.ndarray  # [s]
    targets: np.ndarray  # [s, t, d]
    is_steady: np.ndarray  # [s, d]: what slope it has is too slight to call growth or a fall


class _Supposed(NamedTuple):
    covariance: np.ndarray  # [k, w + t, w + t], with the weeks' noise
    mean: np.ndarray  # [k, s, w + t]


def curve_draws(weeks: Weeks, targets: np.ndarray, wanted: np.ndarray) -> Iterator[CurveDraws]:
    """Of the `wanted` [series]. Each of the `targets` [t, day] weighs the curve's days, the last day last."""
    effects = np.vstack([week_means(7 * np.arange(1 - weeks.number, 1), targets.shape[1]), targets])
    own, departures, neighbours = (
        np.array([_covariance(course, effects, weeks.number) for course in courses])
        for courses in (OWN_COURSES, DEPARTURES, [NEIGHBOURS])
    )
    steady = np.flatnonzero([course.slope == STEADY_SLOPE for course in OWN_COURSES])
    draws, generator = DRAWS, generator_for("curve")
    # Evenly spread, because every series shares them, and would share the error of a random sample.
    choice, deviation = ((generator.permutation(draws) + 0.5) / draws for _ in range(2))
    deviation = ndtri(deviation).astype(np.float32)
    for peers in weeks.peers:
        peers = peers[weeks.reported[peers].any(axis=1)]
        if not len(series := peers[wanted[peers]]):
            continue
        groupings = [np.zeros(len(peers), int), *weeks.groups_above(peers)][: len(peers) - 1]
        courses = [_course_of_others(weeks.typical[peers], group, wanted[peers], neighbours[0]) for group in groupings]
        means = [np.zeros((len(series), len(effects)))] * len(own) + [one for one in courses for _ in departures]
        supposed = _Supposed(np.concatenate([own, *[departures] * len(courses)]), np.array(means, np.float32))
        parts = [np.array(part) for part in batched(range(len(series)), _SERIES_AT_ONCE)]
        found = zip(*(_fit(weeks, series, part, supposed) for part in parts), strict=True)
        fits, mean, sd = (np.concatenate(values) for values in found)
        likelihood = np.exp((fits - fits.max(axis=1, keepdims=True)).clip(min=-30))
        weights = (likelihood * _learned_priors(likelihood)).cumsum(axis=1)
        for part in parts:
            chosen = (weights[part, :, None] < choice * weights[part, -1:, None]).sum(axis=1)
            drawn = mean[part[:, None], chosen] + sd[part[:, None], chosen] * deviation[:, None]
            yield CurveDraws(series[part], drawn.mT, np.isin(chosen, steady))


def week_means(ends: np.ndarray, days: int) -> np.ndarray:
    """[week, day]: the means of the seven days up to each of `ends`, where 0 is the last day."""
    day = np.arange(1 - days, 1)
    return ((day <= ends[:, None]) & (day > ends[:, None] - 7)) / 7


def _covariance(course: Course, effects: np.ndarray, weeks: int) -> np.ndarray:
    day = np.arange(1 - effects.shape[1], 1)
    # Counted back from the last day, so that today's level does not widen with the length of the series.
    of_slopes = effects @ np.tri(len(day), k=-1).T / 7 * np.where(day > -7 * course.since, course.slope, STEADY_SLOPE)
    covariance = of_slopes @ np.exp(-np.abs(day[:, None] - day) / (7 * course.lasts)) @ of_slopes.T
    covariance[:weeks, :weeks] += _LEVEL_VARIANCE + course.noise**2 * np.eye(weeks)
    return covariance


def _course_of_others(typical: np.ndarray, group: np.ndarray, wanted: np.ndarray, prior: np.ndarray) -> np.ndarray:
    """[s, w + t]: the curve of the other places in each wanted series' `group`, from `typical` counts [s, w]."""
    weeks, vote = typical.shape[1], 1 / (typical.mean(axis=1, keepdims=True) + VOTE_CASES)

    def of_others(values: np.ndarray) -> np.ndarray:
        sums = np.zeros((group.max() + 1, weeks))
        np.add.at(sums, group, values)
        return (sums[group] - values)[wanted].clip(min=0)

    # Half a case is added, as a small place's.
    cases, variance = (of_others(typical * vote**power) + 0.5 / VOTE_CASES**power for power in (1, 2))
    logs = np.log(cases) - np.log(cases).mean(axis=1, keepdims=True)
    observed = prior[:weeks, :weeks] + (variance / cases**2)[..., None] * np.eye(weeks)
    return np.linalg.solve(observed, logs[..., None])[..., 0] @ prior[:weeks]


def _fit(weeks: Weeks, series: np.ndarray, part: np.ndarray, supposed: _Supposed) -> tuple[np.ndarray, ...]:
    """The log likelihood [s, k], averaged over the draws of the counts, and the targets' mean [s, k, t] and SD."""
    count, covariance, prior_mean = weeks.number, supposed.covariance, supposed.mean[:, part].swapaxes(0, 1)
    logs = np.log(np.concatenate([counts for _, counts in weeks.draws(series[part], count, DRAWS)]) + 0.5)
    centre = logs.mean(axis=2, dtype=float)
    spread = logs - centre[..., None].astype(np.float32)
    doubt = (spread @ spread.mT / logs.shape[2])[:, None]
    typical = np.pad(weeks.typical[series[part]], ((0, 0), (1, 1)), "edge")
    chance = 1 / ((typical[:, :-2] + 2 * typical[:, 1:-1] + typical[:, 2:]) / 4 + 0.5)
    observed = covariance[:, :count, :count] + chance[:, None, :, None] * np.eye(count)
    precision, cross = np.linalg.inv(observed), covariance[:, count:, :count]
    residuals = ((centre - centre.mean(axis=1, keepdims=True))[:, None] - prior_mean[..., :count])[..., None]
    squares = (precision * (residuals @ residuals.mT + doubt)).sum(axis=(2, 3))
    gain = cross @ precision
    variances = covariance.diagonal(axis1=1, axis2=2)[:, count:] + np.vecdot(gain, gain @ doubt - cross)
    mean = prior_mean[..., count:] + (gain @ residuals)[..., 0]
    fits = -(squares + np.linalg.slogdet(observed)[1]) / 2
    return fits, mean.astype(np.float32), np.sqrt(variances.clip(min=0), dtype=np.float32)


def _learned_priors(likelihood: np.ndarray) -> np.ndarray:
    """[s, k]: the share of the other series that each supposition appears to hold for, up to a factor."""
    prior = shares = np.full(likelihood.shape[1], PRIOR_PLACES / likelihood.shape[1])
    for _ in range(60):
        votes = likelihood * shares / (likelihood @ shares)[:, None]
        shares = votes.sum(axis=0) + prior
    return shares - votes
