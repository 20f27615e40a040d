"""Fits the hazard model down the hierarchy, each place departing from the one above.

A parent's published draws are the sum of its children's, so evidence flows up as well as down. Large children keep
their own draws, which are made to move together. Small ones share out the draws of their sum, which is fitted as one.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from ...batches import Mapper, batched
from ..fits.predictive import drawn_together, moving_with, share_out
from ..fits.problem import Offsets, Problem, SeriesFit
from ..triangles.stalls import stalls_of
from .inputs import SMALL_WEEKLY_CASES, Request, weekly_cases
from .series_fits import RequestBatch, fit_series

# Delays drift, so older periods would only cost time. A window that the user sets is fitted whole.
FIT_BEYOND_DELAY = {"week": 8, "day": 28}
SERIES_IN_MEMORY, SERIES_IN_A_BATCH = 1000, 250
# A large place is also fitted alone, and so lacks only this share of its parent's uncertainty.
BORROWED_BY_THE_LARGE = 0.75

ByStratum = list[SeriesFit]
# Gives a series' final draws from its own cells and its hazard fit.
Blend = Callable[[Request, SeriesFit], SeriesFit]


def recent_part(problem: Problem) -> Problem:
    grid, settings = problem.grid, problem.settings
    window = settings.window or min(grid.window, grid.max_delay + grid.trim + FIT_BEYOND_DELAY[settings.timestep])
    return replace(problem, grid=replace(grid, window=window), cells=problem.cells[:, :, grid.window - window :])


@dataclass(frozen=True)
class Descent:
    problem: Problem
    apart: np.ndarray  # [place]: left out of its parent's cells, so not sharing its draws
    seasons: np.ndarray  # [place, row]: as Request.season
    alone: Offsets  # what is expected of the total
    blend: Blend
    mapper: Mapper

    def root(self, total: Request) -> ByStratum:
        own = self._departure(0, 0, None)
        [fit] = self._fit([total._replace(identity=own.identity, cells=own.cells, stall=own.stall)])
        return next(self._strata({0: fit}, {}))[1]

    def below(self, above: dict[int, ByStratum], tiers: Sequence[np.ndarray]) -> Iterator[tuple[int, ByStratum]]:
        """Yield every place of `tiers`, given the fits of the tier before the first."""
        parent, only_child = self.problem.hierarchy.parent, self.problem.hierarchy.only_children()
        for tier in tiers:
            level = {place: above[parent[place]] for place in tier[only_child[tier]].tolist()}
            yield from level.items()
            places = tier[~only_child[tier]]
            fits = self._wholes(places, above)
            for some in batched(places.tolist(), SERIES_IN_MEMORY // len(self.problem.strata) + 1):
                for place, by_stratum in self._strata({place: fits.pop(place) for place in some}, above):
                    yield place, by_stratum
                    if tier is not tiers[-1]:
                        level[place] = by_stratum
            above = level

    def _wholes(self, places: np.ndarray, above: dict[int, ByStratum]) -> dict[int, SeriesFit]:
        """The small places of a family are first fitted as one, so that they follow their like and not a big city."""
        problem, parent = self.problem, self.problem.hierarchy.parent
        sizes = weekly_cases(problem.grid, problem.cells[places, 0])
        families = {head: places[parent[places] == head] for head in np.unique(parent[places]).tolist()}
        is_small = np.zeros(len(parent), bool)
        is_small[places] = (sizes < SMALL_WEEKLY_CASES) & ~self.apart[places]
        pools = {head: kin[is_small[kin]] for head, kin in families.items() if 1 < is_small[kin].sum() < len(kin)}
        requests = []
        for head, small in pools.items():
            cells, identity = problem.cells[small, 0].sum(axis=0), (*problem.identity(head, 0), "small")
            stalled = stalls_of(problem.grid, cells[None]).of(0)
            request = self._departure(head, 0, above[head][0])
            requests.append(request._replace(identity=identity, cells=cells, stall=stalled))
        pooled = dict(zip(pools, self._fit(requests, self.alone), strict=True))
        sources = [pooled[parent[p]] if is_small[p] and parent[p] in pools else above[parent[p]][0] for p in places]
        requests = [
            self._departure(place, 0, _moved(source, self.seasons[place] - self.seasons[parent[place]]))
            for place, source in zip(places, sources, strict=True)
        ]
        fits = dict(zip(places.tolist(), self._fit(requests, self.alone), strict=True))

        for head, kin in families.items():
            whole = above[head][0].rates
            for place in kin[self.apart[kin]]:
                fits[place] = replace(fits[place], rates=moving_with(whole, fits[place].rates))
            small = pools.get(head, kin[:0])
            direct = np.setdiff1d(kin[~self.apart[kin]], small)
            if not (parts := [fits[place].rates for place in direct] + [pooled[head].rates for _ in small[:1]]):
                continue
            if is_small[kin[~self.apart[kin]]].all():
                shares = share_out(whole, parts)
            else:
                cases = [problem.cells[some, 0].sum(axis=0) for some in (*direct[:, None], small)[: len(parts)]]
                is_large = weekly_cases(problem.grid, np.array(cases)) >= SMALL_WEEKLY_CASES
                shares = drawn_together(whole, parts, np.where(is_large, BORROWED_BY_THE_LARGE, 1))
            if len(small):
                shares += share_out(shares.pop(), [fits[place].rates for place in small])
            for place, rates in zip((*direct, *small), shares, strict=True):
                fits[place] = replace(fits[place], rates=rates)
        return fits

    def _strata(self, wholes: dict[int, SeriesFit], above: dict[int, ByStratum]) -> Iterator[tuple[int, ByStratum]]:
        """Each stratum departs from its place's curve and delays, shifted as that stratum's are in the place above."""
        problem, strata = self.problem, range(1, len(self.problem.strata))
        parents = {place: above.get(problem.hierarchy.parent[place]) for place in wholes}
        requests = [
            self._departure(place, stratum, _shifted(whole, parents[place], stratum))
            for place, whole in wholes.items()
            for stratum in strata
        ]
        fits = iter(self._fit(requests))
        for place, whole in wholes.items():
            parts = [next(fits) for _ in strata]
            weights = [
                fit.rates * _common_share(parents[place], stratum) for stratum, fit in zip(strata, parts, strict=True)
            ]
            shares = share_out(whole.rates, weights) if parts else []
            yield place, [whole, *(replace(fit, rates=rates) for fit, rates in zip(parts, shares, strict=True))]

    def _fit(self, requests: list[Request], alone: Offsets | None = None) -> list[SeriesFit]:
        parts = batched(requests, SERIES_IN_A_BATCH if self.mapper is map else None)
        batches = [RequestBatch(self.problem.grid, self.problem.settings, part, alone) for part in parts]
        fits = chain.from_iterable(self.mapper(fit_series, batches)) if batches else iter(())
        return list(map(self.blend, requests, fits))

    def _departure(self, place: int, stratum: int, above: SeriesFit | None) -> Request:
        """Below a fallback there is nothing to depart from, and a series is fitted as a total is."""
        problem, stalled = self.problem, self.problem.stalls.of(place)
        expected, mean = (above.offsets, above.mean) if above and above.offsets else (self.alone, None)
        identity, cells = problem.identity(place, stratum), problem.cells[place, stratum]
        return Request(identity, cells, expected, mean, stall=stalled, season=self.seasons[place])


def _moved(fit: SeriesFit, logs: np.ndarray) -> SeriesFit:
    """With `logs` [row] added to its curve."""
    if fit.offsets is None or not logs.any():
        return fit
    offsets = fit.offsets._replace(level=fit.offsets.level + logs)
    return replace(fit, offsets=offsets, mean=fit.mean * np.exp(logs)[:, None])


def _shifted(whole: SeriesFit, parent: ByStratum | None, stratum: int) -> SeriesFit:
    if parent is None or whole.offsets is None:
        return whole
    group, everyone = parent[stratum].offsets, parent[0].offsets
    if group is None or everyone is None:
        return whole
    offsets = Offsets(*(own + theirs - base for own, theirs, base in zip(whole.offsets, group, everyone, strict=True)))
    return replace(whole, offsets=offsets, mean=whole.mean * np.exp(group.level - everyone.level)[:, None])


def _common_share(parent: ByStratum | None, stratum: int) -> np.ndarray | float:
    """[open row, draw], around one: the uncertainty in a stratum's share, which all of a parent's places have."""
    if parent is None:
        return 1.0
    share = (parent[stratum].rates + 1e-9) / (parent[0].rates + 1e-9)
    return share / share.mean(axis=1, keepdims=True)
