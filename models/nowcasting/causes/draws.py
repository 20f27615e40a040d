"""Shares out each draw of a nowcast among the causes: in the finest series, which are then added up."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import add

import numpy as np

from ...batches import Mapper, batched
from ..fits.problem import Problem
from ..summaries import Curves
from .known import KnownCauses
from .model import AWAITED
from .splits import DRAWS, FEWEST_IN_A_STRATUM, FEWEST_RESULTS, OF_PLACE, OF_STRATUM, LogShares, departures

PLACES_AT_ONCE = 8
# Up to this many cases are quicker drawn one by one.
FEW_CASES = 8


@dataclass(frozen=True)
class Allotment:
    """Goes down the places depth first, so that only one family's draws are held at a time."""

    problem: Problem
    known: KnownCauses
    whole: Curves
    keep: Callable[[int, np.ndarray], None]  # is given each series, and what it has to come by [cause, row, draw]

    def of_total(self, split: LogShares, mapper: Mapper) -> None:
        self._add_up(0, self._by_stratum([0], [split], None)[0], mapper)

    def _add_up(self, place: int, splits: list[LogShares], mapper: Mapper) -> np.ndarray:
        """[stratum, cause, row, draw]"""
        strata, children = len(splits), np.flatnonzero(self.problem.hierarchy.parent == place).tolist()
        if not children:
            parts = [self._draw(place, stratum, splits[stratum]) for stratum in range(strata > 1, strata)]
            to_come = np.array([sum(parts), *parts] if strata > 1 else parts)
        elif len(children) == 1:
            to_come = self._add_up(children[0], splits, mapper)
        else:
            size = PLACES_AT_ONCE if mapper is map else min(len(children) // 32 + 1, PLACES_AT_ONCE)
            to_come = reduce(add, mapper(lambda some: self._of_children(some, splits), batched(children, size)))
        for stratum, draws in enumerate(to_come):
            self.keep(place * strata + stratum, draws)
        return to_come

    def _of_children(self, places: Sequence[int], above: list[LogShares]) -> np.ndarray:
        wholes = self._depart([(place, 0) for place in places], above[:1] * len(places), OF_PLACE, FEWEST_RESULTS)
        splits = self._by_stratum(places, wholes, above)
        return reduce(add, (self._add_up(place, own, map) for place, own in zip(places, splits, strict=True)))

    def _by_stratum(
        self, places: Sequence[int], wholes: list[LogShares], above: list[LogShares] | None
    ) -> list[list[LogShares]]:
        """A stratum departs from its place's split, shifted as that stratum's is in the place above."""
        strata = range(1, len(self.problem.strata))
        expected = [whole.shifted(above[one], above[0]) if above else whole for whole in wholes for one in strata]
        series = [(place, stratum) for place in places for stratum in strata]
        scales, fewest = (OF_PLACE, FEWEST_IN_A_STRATUM) if above else (OF_STRATUM, FEWEST_RESULTS)
        parts = iter(self._depart(series, expected, scales, fewest))
        return [[whole, *(next(parts) for _ in strata)] for whole in wholes]

    def _depart(
        self, series: list[tuple[int, int]], above: list[LogShares], scales: np.ndarray, fewest: int
    ) -> list[LogShares]:
        problem = self.problem
        numbers = [place * len(problem.strata) + stratum for place, stratum in series]
        identities = [problem.identity(*one) for one in series]
        return departures(self.known, numbers, above, scales, problem.settings, identities, fewest)

    def _draw(self, place: int, stratum: int, split: LogShares) -> np.ndarray:
        """[cause, row, draw]. A case that is withdrawn is taken from the pending ones first."""
        known, series = self.known, place * len(self.problem.strata) + stratum
        to_come, generator = self.whole.to_come[series], self.problem.generator(place, stratum, "allotment")
        rows, names = slice(-len(to_come), None), len(known.names)
        is_open = self.whole.horizons > -self.problem.grid.max_delay
        pending, week = (known.pending[series] * is_open)[rows], known.week_of_row[rows]
        unknown = pending[:, None] + to_come.astype(np.int32)

        awaited = np.minimum(pending[:, None], unknown).clip(min=0).astype(np.int32)
        logs = split.centre[week, AWAITED:, :, None].astype(np.float32) + split.deviations[week - len(split.centre)]
        drawn = _by_class(np.stack([awaited, unknown.clip(min=0) - awaited], axis=1), np.exp(logs), generator)
        if known.is_mixed:
            row, draw = np.nonzero(drawn[names])
            drawn[:names, row, draw] += generator.binomial(drawn[names, row, draw], known.among_mixed(series)[:, None])

        row, draw = np.nonzero(unknown < 0)
        settled = (self.whole.reported[series, rows] - pending)[row].clip(min=0)
        gone = np.minimum(-unknown[row, draw], settled)
        for cause, reported in enumerate(known.reported[series, :, rows] if len(row) else ()):
            own = np.minimum(reported[row], settled)
            drawn[cause, row, draw] = -(lost := generator.hypergeometric(own, settled - own, gone))
            if not known.is_mixed:
                settled, gone = settled - own, gone - lost
        return drawn[:names]


def _by_class(cases: np.ndarray, weights: np.ndarray, generator: np.random.Generator) -> np.ndarray:
    """[class, row, draw], from `cases` [row, part, draw] and each class's `weights` [row, part, class, DRAWS]."""
    (rows, parts, draws), classes, many = cases.shape, weights.shape[2], cases > FEW_CASES
    weights = np.moveaxis(weights, 2, 0).reshape(classes, -1)
    source = np.arange(rows * parts).reshape(rows, parts, 1) * DRAWS + np.arange(draws) % DRAWS
    target = np.broadcast_to(np.arange(rows * draws).reshape(rows, 1, draws), cases.shape)
    case = np.arange(cases.size).repeat((cases * ~many).ravel())
    bounds = (np.tri(classes, dtype=np.float32) @ weights).take(source.take(case), axis=1)
    chosen = (bounds[:-1] < generator.random(len(case), np.float32) * bounds[-1]).sum(axis=0, dtype=np.uint8)
    tally = np.bincount(chosen.astype(int) * (rows * draws) + target.take(case), minlength=classes * rows * draws)
    drawn = tally.astype(np.int32).reshape(classes, -1)
    for part, cells in enumerate(many.swapaxes(0, 1)):
        chances = weights.T[source[:, part][cells]].astype(float)
        drawn.T[cells.ravel()] += generator.multinomial(cases[:, part][cells], chances / chances.sum(axis=1)[:, None])
    return drawn.reshape(classes, rows, draws)
