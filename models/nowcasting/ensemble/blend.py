"""Moves and stretches the hazard model's draws to where the ensemble stands. They stay joint across periods."""

from dataclasses import dataclass, replace

import numpy as np

from ...batches import generator_for
from ..fits.problem import SeriesFit
from ..hazard.inputs import SMALL_WEEKLY_CASES, Request, weekly_cases
from ..triangles.grid import Grid
from .calibration import DEGREES_OF_FREEDOM, Calibration, stretched
from .members import ladder_shifts, opinion_of
from .seasons import Seasons

# A place with this many cases a week gives the ladder half the weight that it earned on the total.
HALF_LADDER_CASES = 100.0


@dataclass(frozen=True)
class Blend:
    grid: Grid
    calibration: Calibration
    seasons: Seasons | None
    origin: int

    def __call__(self, request: Request, fit: SeriesFit) -> SeriesFit:
        if fit.status == "fallback" or fit.offsets is None:
            return fit
        return self._part(request, fit) if request.mean_above is not None else self._total(request, fit)

    def _total(self, request: Request, fit: SeriesFit) -> SeriesFit:
        assert fit.offsets is not None and fit.disruption is not None
        grid, (weight, width) = self.grid, self.calibration
        logs = np.log(fit.rates + np.float32(1e-20))
        low, median, high = np.quantile(logs, [0.16, 0.5, 0.84], axis=1)
        opinion = opinion_of(grid, request.cells, fit.mean, fit.disruption, (high - low) / 2, self.seasons, self.origin)
        chi_square = generator_for(*request.identity, "tails").chisquare(DEGREES_OF_FREEDOM, logs.shape[1])
        factor = (width * (1 + weight * (opinion.width - 1)))[:, None] * np.sqrt(DEGREES_OF_FREEDOM / chi_square)
        shift = weight * opinion.shift[:, -1]
        rates = np.exp((median + shift)[:, None] + stretched(logs - median[:, None], factor)).astype(np.float32)
        # The places below depart from this curve, and so borrow its season.
        moved = np.pad(shift, (len(fit.mean) - len(shift), 0)) * grid.is_ahead
        return replace(
            fit,
            rates=rates,
            mean=fit.mean * np.exp(moved)[:, None],
            offsets=fit.offsets._replace(level=fit.offsets.level + moved),
            diagnostics=fit.diagnostics | {"weights": self._weights(1.0, with_forecast=True)},
        )

    def _part(self, request: Request, fit: SeriesFit) -> SeriesFit:
        cases = float(weekly_cases(self.grid, request.cells))
        share = cases / (cases + HALF_LADDER_CASES) if cases >= SMALL_WEEKLY_CASES else 0.0
        rates = fit.rates
        if share and fit.disruption is not None and not request.stalled_weeks:
            shift = (
                share
                * self.calibration.weight
                * ladder_shifts(self.grid, request.cells, fit.mean, fit.disruption)[:, -1]
            )
            rates = rates * np.exp(shift, dtype=np.float32)[:, None]
        return replace(fit, rates=rates, diagnostics=fit.diagnostics | {"weights": self._weights(share)})

    def _weights(self, share: float, with_forecast: bool = False) -> str:
        grid, weight = self.grid, self.calibration.weight
        ladder = share * weight[-1 - grid.horizons[-1]]
        text = f"hazard {1 - ladder:.2f}, chain_ladder {ladder:.2f}"
        if with_forecast and self.seasons is not None:
            text += f"; forecast: hazard {1 - weight[-1]:.2f}, seasonal {weight[-1]:.2f}"
        return text
