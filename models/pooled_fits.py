"""Fits the default model down the hierarchy, each place departing from the one above.

A parent's draws of the reports still to come are shared out among its children in proportion to their own draws. So
the children carry the uncertainty that they have in common, they add up, and every total is as wide as its own fit.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from ..schemas.nowcast_settings import NowcastSettings
from .batches import Mapper, batched, generator_for
from .default_data import default_data, is_small
from .default_model import default_model
from .default_priors import SURPRISE
from .disruptions import slowdown
from .grid import Grid
from .inference import FITTERS
from .latent import Posterior
from .predictive import PENDING_SITES, recentred, share_out, with_surprise
from .projection import fallback_fit, ladder_shares
from .series_fit import Offsets, Problem, SeriesFit, checked_rates, fit_diagnostics
from .triangles import without_revisions

# Delays drift, so older periods would only cost time. A window that the user sets is fitted whole.
FIT_BEYOND_DELAY = {"week": 8, "day": 28}
# Age groups are fitted for this many places at a time, which bounds the draws held in memory.
PLACES_PER_WAVE = 256
# The cases that a series with none is expected to have had: the mean under Jeffreys' prior.
EMPTY_SERIES_CASES = 0.5
# Chance outweighs the uncertainty of a small series' fit, so each of its latent draws can serve several of the counts'.
SMALL_SERIES_DRAWS = 250


class Request(NamedTuple):
    identity: tuple[object, ...]
    cells: np.ndarray  # [row, column]
    above: Offsets | None  # None for the total
    mean_above: np.ndarray | None  # [row, column]
    slowdown: np.ndarray | float = 0.0  # [row, column]: known to be added to the log hazards


@dataclass(frozen=True)
class RequestBatch:
    grid: Grid
    settings: NowcastSettings
    requests: Sequence[Request]


def fit_pooled(problem: Problem, mapper: Mapper) -> Iterator[tuple[int, int, SeriesFit]]:
    """Yield the place, age and fit of every series."""
    problem = _recent(problem)
    parent, only_child = problem.hierarchy.parent, problem.hierarchy.only_children()
    slowdowns = slowdown(problem.grid, problem.hierarchy, problem.cells[:, 0])
    above: dict[int, list[SeriesFit]] = {}  # [place][age], for the level above
    for tier in problem.hierarchy.tiers:
        own = [place for place in tier.tolist() if not only_child[place]]
        fits = _fit_all_ages(problem, mapper, own, above, slowdowns)
        level = {place: above[parent[place]] for place in tier.tolist() if only_child[place]}
        yield from ((place, age, fit) for place, by_age in level.items() for age, fit in enumerate(by_age))
        for wave in batched(own, PLACES_PER_WAVE):
            for place, by_age in _fit_age_groups(problem, mapper, {place: fits.pop(place) for place in wave}, above):
                yield from ((place, age, fit) for age, fit in enumerate(by_age))
                if tier is not problem.hierarchy.leaves:
                    level[place] = by_age
        above = level


def _recent(problem: Problem) -> Problem:
    grid, settings = problem.grid, problem.settings
    window = settings.window or min(grid.window, grid.max_delay + grid.trim + FIT_BEYOND_DELAY[settings.timestep])
    return replace(problem, grid=replace(grid, window=window), cells=problem.cells[:, :, grid.window - window :])


def _fit_all_ages(
    problem: Problem,
    mapper: Mapper,
    places: list[int],
    above: dict[int, list[SeriesFit]],
    slowdowns: dict[int, np.ndarray],
) -> dict[int, SeriesFit]:
    parent = problem.hierarchy.parent
    sources = [
        (above[parent[place]][0].offsets, above[parent[place]][0].mean) if place else (None, None) for place in places
    ]
    requests = [
        Request(problem.identity(place, 0), problem.cells[place, 0], *source, slowdowns.get(place, 0.0))
        for place, source in zip(places, sources, strict=True)
    ]
    fits = dict(zip(places, _fit_requests(problem, mapper, requests), strict=True))
    families: dict[int, list[int]] = {}
    for place in filter(None, places):
        families.setdefault(parent[place], []).append(place)
    for head, children in families.items():
        parts = [fits[child].rates for child in children]
        whole = recentred(above[head][0].rates, parts, _say_of(problem.grid, problem.cells[children, 0]))
        shares = share_out(whole, parts)
        fits.update({child: replace(fits[child], rates=rates) for child, rates in zip(children, shares, strict=True)})
    return fits


def _say_of(grid: Grid, children: np.ndarray) -> float:
    """The weight of the children's sum against their parent's own fit: up to half, as far as they are not small."""
    cases = children.sum(axis=(1, 2)).clip(min=0)
    return cases[[not is_small(grid, cells) for cells in children]].sum() / max(cases.sum(), 1) / 2


def _fit_age_groups(
    problem: Problem, mapper: Mapper, wholes: dict[int, SeriesFit], above: dict[int, list[SeriesFit]]
) -> Iterator[tuple[int, list[SeriesFit]]]:
    """Each age group departs from its place's curve and delays, shifted as that group's are in the place above."""
    ages = range(1, len(problem.ages))
    parents = {place: above.get(problem.hierarchy.parent[place]) for place in wholes}
    requests = [
        Request(problem.identity(place, age), problem.cells[place, age], *_shifted(whole, parents[place], age))
        for place, whole in wholes.items()
        for age in ages
    ]
    fits = iter(_fit_requests(problem, mapper, requests))
    for place, whole in wholes.items():
        groups = [next(fits) for _ in ages]
        weights = [fit.rates * _common_share(parents[place], age) for age, fit in zip(ages, groups, strict=True)]
        shares = share_out(whole.rates, weights) if groups else []
        yield place, [whole, *(replace(fit, rates=rates) for fit, rates in zip(groups, shares, strict=True))]


def _shifted(whole: SeriesFit, parent: list[SeriesFit] | None, age: int) -> tuple[Offsets | None, np.ndarray]:
    if parent is None or whole.offsets is None:
        return whole.offsets, whole.mean
    group, everyone = parent[age].offsets, parent[0].offsets
    if group is None or everyone is None:
        return whole.offsets, whole.mean
    offsets = Offsets(*(own + theirs - base for own, theirs, base in zip(whole.offsets, group, everyone, strict=True)))
    return offsets, whole.mean * np.exp(group.level - everyone.level)[:, None]


def _common_share(parent: list[SeriesFit] | None, age: int) -> np.ndarray | float:
    """[open row, draw], around one: the uncertainty in an age group's share, which all of a parent's places have."""
    if parent is None:
        return 1.0
    share = (parent[age].rates + 1e-9) / (parent[0].rates + 1e-9)
    return share / share.mean(axis=1, keepdims=True)


def _fit_requests(problem: Problem, mapper: Mapper, requests: list[Request]) -> list[SeriesFit]:
    batches = [RequestBatch(problem.grid, problem.settings, batch) for batch in batched(requests)]
    return list(chain.from_iterable(mapper(fit_series, batches))) if batches else []


def fit_series(batch: RequestBatch) -> list[SeriesFit]:
    grid, settings = batch.grid, batch.settings
    requests = [request._replace(cells=without_revisions(request.cells)) for request in batch.requests]
    generators = [generator_for(*request.identity, "fit") for request in requests]
    datasets = {
        index: default_data(grid, request.cells, request.above, request.mean_above, request.slowdown)
        for index, request in enumerate(requests)
        if (request.cells * grid.fitted).any()
    }
    posteriors: dict[int, Posterior] = {}
    for small in (False, True):
        chosen = [index for index, data in datasets.items() if data.small == small]
        fitted = FITTERS[settings.inference](
            default_model,
            [datasets[index] for index in chosen],
            [generators[index] for index in chosen],
            min(settings.draws, SMALL_SERIES_DRAWS) if small else settings.draws,
            PENDING_SITES,
            settings.criteria,
        )
        posteriors.update(zip(chosen, fitted, strict=True))

    fits = []
    for index, (request, generator) in enumerate(zip(requests, generators, strict=True)):
        if index not in posteriors:
            fits.append(_without_cases(batch, request, generator))
            continue
        posterior = posteriors[index]
        diagnostics = fit_diagnostics(posterior, settings.inference)
        moments = tuple(np.resize(posterior.draws[site], (settings.draws, grid.open_rows)) for site in PENDING_SITES)
        rates = checked_rates(grid, request.cells, posterior.converged, moments, generator)
        if isinstance(rates, str):
            fits.append(_fallback(batch, request, generator, diagnostics | {"converged": False, "note": rates}))
        else:
            offsets = Offsets(posterior.point["level"], posterior.point["log_hazard"] - request.slowdown)
            status = "pooled"
            if request.above is None:
                status, rates = "fit", with_surprise(rates, SURPRISE[grid.weekly], generator)
            fits.append(SeriesFit(status, rates, posterior.point["mean"], diagnostics, offsets))
    return fits


def _fallback(batch: RequestBatch, request: Request, generator: np.random.Generator, diagnostics: dict) -> SeriesFit:
    grid, like = batch.grid, request.mean_above
    if like is None:
        like = ladder_shares(grid, request.cells, grid.fitted)
    fit = fallback_fit(grid, request.cells, like, batch.settings.draws, generator, **diagnostics)
    return replace(fit, offsets=request.above)


def _without_cases(batch: RequestBatch, request: Request, generator: np.random.Generator) -> SeriesFit:
    """With no case to depart by, a series is a small multiple of the one above, whose posterior is a gamma."""
    grid = batch.grid
    if request.above is None or request.mean_above is None:
        return _fallback(batch, request, generator, {"note": "no case in the window"})
    per_case = request.mean_above / ((request.mean_above * grid.fitted).sum() + 1e-9)
    to_come = (per_case * grid.pending).sum(axis=1)[-grid.open_rows :, None]
    rates = to_come * generator.standard_gamma(EMPTY_SERIES_CASES, batch.settings.draws)
    return SeriesFit("pooled", rates.astype(np.float32), EMPTY_SERIES_CASES * per_case, offsets=request.above)
