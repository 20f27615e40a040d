"""Joint draws for every series: counts are drawn for the finest, and added up, so that every draw is coherent."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from ..batches import generator_for, sparse_poisson
from .fits.problem import Problem, SeriesFit
from .fits.withdrawals import Withdrawals, draw_pace, draw_withdrawn, hazard_ahead
from .packed_draws import Packed, packed
from .triangles.arrivals import Undated, draw_placements
from .triangles.grid import Grid


@dataclass(frozen=True)
class Ledger:
    """What is known of each series besides its cells."""

    reported: np.ndarray  # [place, stratum, row]
    held: np.ndarray  # [place, stratum, row]: known already, although their cells are still predicted
    rows: int  # the last rows, which have draws
    undated: Undated | None = None  # its series are positions in [place, stratum]
    withdrawals: Withdrawals | None = None

    def under(self, places: np.ndarray) -> "Ledger":
        undated, strata = self.undated, self.reported.shape[1]
        if undated is not None:
            undated = Undated(*(column[np.isin(undated.series // strata, places)] for column in undated))
            series = np.searchsorted(places, undated.series // strata) * strata + undated.series % strata
            undated = undated._replace(series=series)
        withdrawals = self.withdrawals and self.withdrawals.under(places)
        return replace(
            self, reported=self.reported[places], held=self.held[places], undated=undated, withdrawals=withdrawals
        )


class Outcome(NamedTuple):
    """What is kept of a series' fit."""

    status: str
    diagnostics: dict[str, Any]
    mean: np.ndarray  # [row, column], of the last rows where only those were fitted
    to_come: Packed | None  # [row, draw], for the finest series


@dataclass(frozen=True)
class JointDraws:
    """Series are in the order of places, and of strata within a place."""

    statuses: list[str]
    diagnostics: list[dict[str, Any]]
    mean: np.ndarray  # [series, row, column]: expected counts
    to_come: list[Packed]  # [series][row, draw]


def outcome_of(problem: Problem, ledger: Ledger, place: int, stratum: int, fit: SeriesFit) -> Outcome:
    is_finest = place >= problem.hierarchy.leaves[0] and (stratum or len(problem.strata) == 1)
    to_come = packed(draw_changes(problem, ledger, place, stratum, fit)) if is_finest else None
    return Outcome(fit.status, fit.diagnostics, fit.mean.astype(np.float32), to_come)


def draw_changes(problem: Problem, ledger: Ledger, place: int, stratum: int, fit: SeriesFit) -> np.ndarray:
    """[row, draw]: the final count less the reported one."""
    grid, generator, draws = problem.grid, problem.generator(place, stratum, "counts"), fit.rates.shape[1]
    mean = np.zeros(grid.shape)
    mean[-len(fit.mean) :] = fit.mean
    known = (problem.cells[place, stratum] * grid.pending).sum(axis=1) + ledger.held[place, stratum]
    rates, open_rows = _beyond_known(grid, fit.rates, mean, known), slice(-grid.open_rows, None)
    changes = np.zeros((ledger.rows, draws), np.int64)
    if ledger.undated is not None:
        series = place * len(problem.strata) + stratum
        changes += draw_placements(ledger.undated, series, len(mean), draws, generator)[-ledger.rows :]
    if ledger.withdrawals is not None:
        common = generator_for(problem.settings.seed, grid.calendar.as_of, "withdrawals").standard_normal((draws,))
        pace = draw_pace(ledger.withdrawals, place, common, generator)
        of_standing, of_new = (h[open_rows, None] for h in hazard_ahead(grid, ledger.withdrawals.hazards[place], mean))
        standing = ledger.reported[place, stratum, open_rows]
        changes[open_rows] -= draw_withdrawn(standing, of_standing * pace, ledger.withdrawals.batch, generator)
        rates = rates * np.exp(-of_new * pace)
    changes[open_rows] += sparse_poisson(rates, generator)
    return changes


def gather(problem: Problem, outcomes: Mapping[tuple[int, int], Outcome]) -> JointDraws:
    places, strata = problem.cells.shape[:2]
    first_leaf = problem.hierarchy.leaves[0]
    statuses = dict.fromkeys(product(range(places), range(strata)), "summed")
    diagnostics: dict[tuple[int, int], dict[str, Any]] = {series: {} for series in statuses}
    mean = np.zeros(problem.cells.shape, np.float32)
    to_come: dict[tuple[int, int], Packed] = {}
    for series, outcome in outcomes.items():
        statuses[series], diagnostics[series] = outcome.status, outcome.diagnostics
        mean[series][-len(outcome.mean) :] = outcome.mean
        if outcome.to_come is not None:
            to_come[series] = outcome.to_come

    def add_up(whole: tuple[int, int], parts: list[tuple[int, int]]) -> None:
        to_come[whole] = packed(
            sum((to_come[part].counts() for part in parts), np.zeros(to_come[parts[0]].shape, np.int64))
        )
        if statuses[whole] == "summed":
            mean[whole] = np.sum([mean[part] for part in parts], axis=0)
            if len(parts) == 1:
                statuses[whole], diagnostics[whole] = statuses[parts[0]], diagnostics[parts[0]]
            elif all(statuses[part] == "fallback" for part in parts):
                statuses[whole], diagnostics[whole] = "fallback", {"note": "every part has a fallback"}

    for place in range(first_leaf, places) if strata > 1 else ():
        add_up((place, 0), [(place, stratum) for stratum in range(1, strata)])
    for place in reversed(range(first_leaf)):
        children = np.flatnonzero(problem.hierarchy.parent == place).tolist()
        for stratum in range(strata):
            add_up((place, stratum), [(child, stratum) for child in children])
    by_series = mean.reshape(places * strata, *problem.grid.shape)
    return JointDraws(
        list(statuses.values()), list(diagnostics.values()), by_series, [to_come[key] for key in statuses]
    )


def _beyond_known(grid: Grid, rates: np.ndarray, mean: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Take trimmed and held reports off the rates, but never what is due after `as_of`."""
    rates = np.minimum(rates, 1e15)  # a far forecast can pass what NumPy's sampler takes
    if not known.any():
        return rates
    pending = mean * grid.pending
    future_share = (pending * (grid.report_age < 0)).sum(axis=1) / (pending.sum(axis=1) + 1e-30)
    floor = rates * future_share[-grid.open_rows :, None] if grid.trim else 0
    return np.maximum(rates - known[-grid.open_rows :, None].clip(min=0), floor)
