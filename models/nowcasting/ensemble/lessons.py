"""What a run learns from its source's own past: its seasons, its holidays, and how far to trust each member."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ....schemas.calendar import day_number
from ....schemas.record import TrackRecord
from ..fits.problem import Offsets, Problem
from ..fits.withdrawals import expected_withdrawals
from ..hazard.design import first_delays, total_priors
from ..hazard.inputs import Request
from ..hazard.priors import OPEN_MINDED, TOTAL
from ..triangles.arrivals import arrivals_of
from ..triangles.cells import Rows
from ..triangles.grid import Grid
from ..triangles.past import Past
from .blend import Blend
from .calibration import Calibration, Trials, calibrate
from .cuts import fit_cut
from .holiday_effects import holiday_effects
from .members import opinion_of
from .record import track_record
from .seasons import HORIZONS, Seasons

PAST_DAYS = 3 * 364
# How many earlier dates are nowcast again, and the periods between them, for weekly and for daily data.
CUTS = {True: (13, 2), False: (10, 8)}
# Likewise for the stretches from which the scales are learned.
STRETCHES = {True: (6, 13), False: (2, 40)}


@dataclass(frozen=True)
class Lessons:
    total: Request
    blend: Blend
    record: TrackRecord | None


class _Known(NamedTuple):
    """The total on one date, and what its past had taught by then. A replay may know no more than that date's run."""

    grid: Grid
    request: Request
    seasons: Seasons
    origin: int  # the week of horizon 0 in `seasons`


class _Background:
    """The total over the last years."""

    def __init__(self, grid: Grid, dated: Rows, undated: Rows, past: Past) -> None:
        cuts, spacing = CUTS[grid.weekly]
        years = min(PAST_DAYS // grid.calendar.period_days, 1 - grid.first_horizon)
        self._grid, self._long, self._past = grid, replace(grid, window=max(years, grid.window + cuts * spacing)), past
        arrivals = arrivals_of(self._long, (1,), dated.as_one_series(), undated.as_one_series())
        self.cells, self.withdrawn = arrivals.cells[0], None if arrivals.withdrawn is None else arrivals.withdrawn[0]
        self._stretches: dict[int, np.ndarray | None] = {}

    def known(self, back: int) -> _Known:
        """As it stood `back` periods ago. Its fit starts from the scales that suited the stretches before."""
        known = self._without_scales(back)
        stretches = [self._scales_of(back + more) for more in _periods_back(known.grid, *STRETCHES[known.grid.weekly])]
        found = [scales for scales in stretches if scales is not None]
        hypers = (np.sum(found, axis=0) / (len(found) + 0.5)).round(2) if found else None
        return known._replace(request=known.request._replace(hypers=hypers))

    def _scales_of(self, back: int) -> np.ndarray | None:
        if back not in self._stretches:
            fit = None
            if back + self._grid.window <= self._long.window and not self._grid.earlier(back).opens_in_window:
                grid, request, *_ = self._without_scales(back)
                fit = (
                    fit_cut(grid, request, total_priors(grid)._replace(**OPEN_MINDED)) if request.cells.any() else None
                )
            self._stretches[back] = fit.hypers if fit else None
        return self._stretches[back]

    def _without_scales(self, back: int) -> _Known:
        grid, long = self._grid.earlier(back), replace(self._long.earlier(back), window=self._long.window - back)
        seen = long.report_age >= 0
        cells = self.cells[: len(seen)] * seen
        logs = np.pad(self._past.counts[0].astype(float), (0, max(grid.forecast, HORIZONS) + 2), constant_values=np.nan)
        week_starts = self._past.first_day + 7 * np.arange(len(logs))
        logs[week_starts + 6 > day_number(grid.calendar.as_of) - grid.max_delay * grid.calendar.period_days] = np.nan
        if self.withdrawn is not None:
            # Past counts are what was left after withdrawals, while the model's curve is of all that was reported.
            logs /= max(1 - (self.withdrawn[: len(seen)] * seen).sum() / max(cells.sum(), 1), 0.05)
        seasons, holidays = Seasons(np.log1p(logs)), holiday_effects(long, cells)

        middles = grid.calendar.start(grid.horizons) + (grid.calendar.period_days - 1) / 2
        season = np.interp(middles, week_starts + 3, seasons.curve)
        level = (season - season[0]).round(3) + holidays.on_onsets * grid.onset_holidays
        expected = Offsets(level, holidays.on_reports * grid.report_holidays * first_delays(grid, TOTAL[grid.weekly]))
        request = Request((), cells[-len(level) :], expected, None, holiday_doubt=holidays.onset_doubt)
        return _Known(grid, request, seasons, int(np.searchsorted(week_starts, grid.calendar.origin)))


def learn(problem: Problem, dated: Rows, undated: Rows, past: Past, watched_from: int) -> Lessons:
    background = _Background(problem.grid, dated, undated, past)
    grid, total, seasons, origin = background.known(0)
    if problem.settings.model == "hazard":
        alone = Calibration(np.zeros(grid.open_rows), np.ones(grid.open_rows))
        return Lessons(total, Blend(grid, alone, None, 0), None)
    by_season = grid.weekly and grid.forecast > grid.current
    trials, withdrawn = _trials(grid, background, by_season, watched_from)
    calibration = calibrate(grid, trials, 0.4 + 0.5 * seasons.trust)
    today = Calibration(*(by_date[-1] for by_date in calibration))
    record = None if trials is None else track_record(grid, trials, calibration, withdrawn)
    return Lessons(total, Blend(grid, today, seasons if by_season else None, origin), record)


def _periods_back(grid: Grid, count: int, spacing: int) -> range:
    """Oldest first. The dates keep to the calendar, so that a backfill meets the same ones again."""
    newest = 1 + (day_number(grid.calendar.as_of) // grid.calendar.period_days - 1) % spacing
    return range(newest + (count - 1) * spacing, 0, -spacing)


def _trials(
    grid: Grid, background: _Background, by_season: bool, watched_from: int
) -> tuple[Trials | None, np.ndarray | None]:
    found, withdrawals = [], []
    for back in _periods_back(grid, *CUTS[grid.weekly]):
        then, request, seasons, origin = background.known(back)
        cells, rows = request.cells, slice(-len(grid.horizons) - back, -back)
        if not (cells * then.fitted).any() or (fit := fit_cut(then, request, total_priors(then))) is None:
            continue
        open_rows, since = slice(-grid.open_rows, None), then.pending & (then.report_age >= grid.trim - back)
        last = np.arange(grid.open_rows), (back - grid.trim + then.report_age[open_rows, 0]).clip(0, grid.shape[1] - 1)
        log_sd = np.sqrt(fit.variance[:, -1] + 1 / fit.shape[:, -1])
        opinion = opinion_of(then, cells, fit.mean, fit.disruption, log_sd, seasons if by_season else None, origin)
        known, came, centre = (
            counts[open_rows].sum(axis=1)
            for counts in (cells * then.fitted, background.cells[rows] * since, fit.mean * since)
        )
        # A forecast is scored once most of its period is in, or it would be a test of the first delays.
        scored = centre > np.where(then.fitted[open_rows].any(axis=1), 0, fit.mean[open_rows].sum(axis=1) / 2)
        spreads = fit.variance[last], fit.shape[last], opinion.shift[last], opinion.width
        found.append((back * grid.calendar.period_days, scored, known, came, centre, *spreads))
        if (gone := background.withdrawn) is not None:
            watched = then.fitted & (then.cell_ends >= watched_from)
            expected = expected_withdrawals(then, cells, gone[rows] * then.fitted, watched, fit.mean, since)
            actual = [(gone[rows] * mask).sum(axis=1) for mask in (then.fitted, since)]
            withdrawals.append(np.array([*actual, *expected])[:, open_rows])
    trials = Trials(*map(np.array, zip(*found, strict=True))) if found else None
    return trials, np.stack(withdrawals, axis=1) if withdrawals else None
