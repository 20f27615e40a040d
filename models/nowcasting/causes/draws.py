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
from .splits import DRAWS, OF_PLACE, OF_STRATUM, Split, departures

PLACES_AT_ONCE = 32


@dataclass(frozen=True)
class Allotment:
    """Goes down the places depth first, so that only one family's draws are held at a time."""

    problem: Problem
    known: KnownCauses
    whole: Curves
    keep: Callable[[int, np.ndarray], None]  # is given each series, and what it has to come by [cause, row, draw]

    def of_total(self, split: Split, mapper: Mapper) -> None:
        self._add_up(0, self._by_stratum([0], [split], None)[0], mapper)

    def _add_up(self, place: int, splits: list[Split], mapper: Mapper) -> np.ndarray:
        """[stratum, cause, row, draw]"""
        strata, children = len(splits), np.flatnonzero(self.problem.hierarchy.parent == place).tolist()
        if not children:
            parts = [self._draw(place, stratum, splits[stratum]) for stratum in range(strata > 1, strata)]
            to_come = np.array([sum(parts), *parts] if strata > 1 else parts)
        elif len(children) == 1:
            to_come = self._add_up(children[0], splits, mapper)
        else:
            to_come = reduce(
                add, (self._of_children(some, splits, mapper) for some in batched(children, PLACES_AT_ONCE))
            )
        for stratum, draws in enumerate(to_come):
            self.keep(place * strata + stratum, draws)
        return to_come

    def _of_children(self, places: Sequence[int], above: list[Split], mapper: Mapper) -> np.ndarray:
        wholes = self._depart([(place, 0) for place in places], above[:1] * len(places), OF_PLACE)
        splits = self._by_stratum(places, wholes, above)
        return reduce(add, mapper(lambda at: self._add_up(places[at], splits[at], map), range(len(places))))

    def _by_stratum(self, places: Sequence[int], wholes: list[Split], above: list[Split] | None) -> list[list[Split]]:
        """A stratum departs from its place's split, shifted as that stratum's is in the place above."""
        strata = range(1, len(self.problem.strata))
        expected = [whole.shifted(above[one], above[0]) if above else whole for whole in wholes for one in strata]
        series = [(place, stratum) for place in places for stratum in strata]
        parts = iter(self._depart(series, expected, OF_PLACE if above else OF_STRATUM))
        return [[whole, *(next(parts) for _ in strata)] for whole in wholes]

    def _depart(self, series: list[tuple[int, int]], above: list[Split], scales: np.ndarray) -> list[Split]:
        problem = self.problem
        numbers = [place * len(problem.strata) + stratum for place, stratum in series]
        return departures(self.known, numbers, above, scales, problem.settings, [problem.identity(*s) for s in series])

    def _draw(self, place: int, stratum: int, split: Split) -> np.ndarray:
        """[cause, row, draw]. A case that is withdrawn is taken from the pending ones first."""
        known, series = self.known, place * len(self.problem.strata) + stratum
        to_come, generator = self.whole.to_come[series], self.problem.generator(place, stratum, "allotment")
        rows, names = slice(-len(to_come), None), len(known.names)
        is_open = self.whole.horizons > -self.problem.grid.max_delay
        pending, week = (known.pending[series] * is_open)[rows], known.week_of_row[rows]
        unknown, drawn = pending[:, None] + to_come.astype(np.int32), np.zeros((names, *to_come.shape), np.int32)

        row, draw = np.nonzero(unknown > 0)
        left = unknown[row, draw]
        chances = np.exp(split.centre[week, AWAITED:].astype(np.float32) + split.deviations[:, week])
        chances = (chances / chances.sum(axis=3, keepdims=True))[draw % DRAWS, row]
        awaited = np.minimum(pending[row] / left, 1)[:, None]
        chances = awaited * chances[:, 0] + (1 - awaited) * chances[:, 1]
        of_the_rest = (chances / (chances[:, ::-1].cumsum(axis=1)[:, ::-1] + 1e-30)).clip(0, 1)
        for cause in range(names):
            drawn[cause, row, draw] = own = generator.binomial(left, of_the_rest[:, cause])
            left = left - own
        if known.is_mixed:
            mixed = generator.binomial(left, of_the_rest[:, names])
            row, draw, mixed = row[mixed > 0], draw[mixed > 0], mixed[mixed > 0]
            drawn[:, row, draw] += generator.binomial(mixed, known.among_mixed(series)[:, None])

        row, draw = np.nonzero(unknown < 0)
        settled = (self.whole.reported[series, rows] - pending)[row].clip(min=0)
        gone = np.minimum(-unknown[row, draw], settled)
        for cause, reported in enumerate(known.reported[series, :, rows] if len(row) else ()):
            own = np.minimum(reported[row], settled)
            drawn[cause, row, draw] = -(lost := generator.hypergeometric(own, settled - own, gone))
            if not known.is_mixed:
                settled, gone = settled - own, gone - lost
        return drawn
