"""What every nowcast model takes and gives for one series: a place and a stratum."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ....schemas.settings.nowcast import NowcastSettings
from ...batches import generator_for
from ...hierarchy import Hierarchy
from ..triangles.grid import Grid
from ..triangles.stalls import Stalls
from .predictive import draw_rates

# An upper limit this many times the busiest period so far is a numerical accident, not an estimate.
EXPLOSION = 50
NOT_CONVERGED = "the fit did not converge"


class Offsets(NamedTuple):
    """A fitted curve and delays, from which the series below depart."""

    level: np.ndarray  # [row]
    log_hazard: np.ndarray  # [row, column]


@dataclass(frozen=True)
class SeriesFit:
    status: str
    rates: np.ndarray  # [open row, draw]: Poisson rates of the reports still to come
    mean: np.ndarray  # [row, column]: expected counts, of the last rows where only those were fitted
    diagnostics: dict[str, Any] = field(default_factory=dict)  # columns of the diagnostics table
    offsets: Offsets | None = None
    disruption: np.ndarray | None = None  # [row]: above zero in outages, closures and the backlogs after them


@dataclass(frozen=True)
class Problem:
    """Everything to be fitted. Stratum 0 is the whole."""

    grid: Grid
    settings: NowcastSettings
    hierarchy: Hierarchy
    strata: tuple[str, ...]
    cells: np.ndarray  # [place, stratum, row, column]
    labels: list[tuple[str, str]]  # [place]: level and code
    stalls: Stalls  # by place

    def under(self, heads: np.ndarray) -> tuple[np.ndarray, "Problem"]:
        """The numbers of the heads and of the places below them, and the problem of those alone."""
        numbers, hierarchy = self.hierarchy.under(heads)
        labels = [self.labels[place] for place in numbers]
        return numbers, replace(
            self, hierarchy=hierarchy, cells=self.cells[numbers], labels=labels, stalls=self.stalls.of(numbers)
        )

    def identity(self, place: int, stratum: int) -> tuple[object, ...]:
        return self.settings.seed, self.grid.calendar.as_of, *self.labels[place], self.strata[stratum]

    def generator(self, place: int, stratum: int, purpose: str) -> np.random.Generator:
        return generator_for(*self.identity(place, stratum), purpose)


def checked_rates(
    grid: Grid, cells: np.ndarray, converged: bool, moments: tuple[np.ndarray, ...], generator: np.random.Generator
) -> np.ndarray | str:
    """Rates drawn from a fit's pending mean and variance, or the reason not to trust the fit."""
    if not converged:
        return NOT_CONVERGED
    mean, variance = moments
    ceiling = EXPLOSION * (cells.sum(axis=1).max() + 5)
    begun = grid.horizons[-grid.open_rows :] <= grid.current
    if (mean[:, begun] > ceiling).mean(axis=0).max() > 0.025:
        return "the fit's upper limit exploded"
    return draw_rates(mean, variance, generator)
