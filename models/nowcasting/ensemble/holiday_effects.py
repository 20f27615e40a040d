"""What past holidays did to a source's onsets and to its first reports."""

from typing import NamedTuple

import numpy as np

from ..triangles.grid import Grid

# Means and standard deviations before any holiday has been seen, on the log scale.
ONSET_PRIOR = 0.0, 0.15
REPORT_PRIOR = -0.15, 0.3


class HolidayEffects(NamedTuple):
    on_onsets: float
    on_reports: float  # on the log hazard of the first delay
    onset_doubt: float  # how far one holiday's onsets stray from the usual effect, as a share of the prior's SD


def holiday_effects(grid: Grid, cells: np.ndarray) -> HolidayEffects:
    """From a long triangle [row, column], by setting each period against those a week before and after it."""
    stride, totals = 7 // grid.calendar.period_days, cells.sum(axis=1) + 1.0
    is_final = (grid.horizons <= -grid.max_delay) & grid.fitted[:, 0] & (grid.horizons > grid.first_horizon)
    totals, first = np.where(is_final, totals, np.nan), cells[:, 0] + 0.5
    on_onsets, onset_doubt = _effect(np.log(totals), 1 / totals, grid.onset_holidays, stride, *ONSET_PRIOR)
    log_hazards = np.log(-np.log1p(-first / totals))
    on_reports, _ = _effect(log_hazards, 1 / first, grid.report_holidays[:, 0], stride, *REPORT_PRIOR)
    # Rounded, so that they seldom change from one week to the next, and the fits of earlier dates can be kept.
    return HolidayEffects(*(round(20 * value) / 20 for value in (on_onsets, on_reports, onset_doubt)))


def _effect(
    logs: np.ndarray, chance: np.ndarray, holiday: np.ndarray, stride: int, mean: float, sd: float
) -> tuple[float, float]:
    """The usual effect, and how far single holidays stray from it, as a share of `sd`."""
    dips, contrast = (x[stride:-stride] - (x[: -2 * stride] + x[2 * stride :]) / 2 for x in (logs, holiday))
    known = np.isfinite(dips)
    if not known.any():
        return mean, 1.0
    dips, contrast, chance = dips[known], contrast[known], chance[stride:-stride][known]
    usual, effect, straying = 2 * np.median(dips**2), mean, sd**2
    for _ in range(3):
        misses = (dips - effect * contrast) ** 2
        # Neighbouring contrasts share their periods, and a wild one counts little.
        weights = 0.5 / (usual + chance + straying * contrast**2 + misses / 4)
        effect = float((weights @ (contrast * dips) + mean / sd**2) / (weights @ contrast**2 + sd**-2))
        beyond_usual = ((dips - effect * contrast) ** 2 - usual)[contrast > 0].sum().clip(min=0)
        straying = (beyond_usual + sd**2) / ((contrast.clip(min=0) ** 2).sum() + 1)
    return effect, min(np.sqrt(straying) / sd, 1.0)
