"""The hazard model's input for one series."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..fits.problem import Offsets
from ..triangles.disruptions import CLOSURE_SCALE, closed_while_silent, disruption, report_volume
from ..triangles.grid import Grid
from ..triangles.stalls import Stalls
from .design import FUTURE_REPORTS, Detail, Series
from .priors import EFFECTS, LEARNED, OWN_COURSE, Priors

# Below this many cases in an average week, a series cannot show more than its effects' outlines.
SMALL_WEEKLY_CASES = 25
SMALL_SERIES_SIZE = 5.0
TIGHTER_FROM_WEEKLY_CASES = 15
TIGHTENING = {"growth": 0.5, "follow": 0.5} | dict.fromkeys(
    ("speed", "baseline", "drift", "shock", "tilt", "early"), 0.2
)
HOLIDAY_SCALE = 0.4


class Request(NamedTuple):
    """A series to fit, and what is expected of it."""

    identity: tuple[object, ...]
    cells: np.ndarray  # [row, column]
    expected: Offsets  # the fit above; for the total, what the calendar adds to a flat curve and a steady pace
    mean_above: np.ndarray | None  # [row, column]; None for the total
    hypers: np.ndarray | None = None  # for the total, what its past has been found to need, as Gaussian.hypers
    stall: Stalls | None = None  # of this series alone
    holiday_doubt: float = 1.0  # as HolidayEffects.onset_doubt
    season: np.ndarray | float = 0.0  # [row]: what its place's own past adds to the total's curve

    @property
    def stalled_weeks(self) -> int:
        return int(self.stall.weeks) if self.stall else 0


class Form(NamedTuple):
    """How a series is fitted."""

    grid: Grid  # in which its own silences are closures
    detail: Detail
    disruption: np.ndarray  # [row]
    weekly_cases: float
    unheard_periods: int = 0  # the last report periods, whose reports are taken to be waiting

    @property
    def unheard(self) -> np.ndarray:
        """[row, column]"""
        return self.grid.fitted & (self.grid.report_age < self.grid.trim + self.unheard_periods)

    @property
    def fitted(self) -> np.ndarray:
        return self.grid.fitted & ~self.unheard

    def during(self, stalled_weeks: int) -> "Form":
        """The same series, of which nothing is known since its reports stalled."""
        periods = stalled_weeks * 7 // self.grid.calendar.period_days
        return self._replace(
            disruption=self.disruption * (self.grid.report_age[:, 0] >= periods), unheard_periods=periods
        )


def weekly_cases(grid: Grid, cells: np.ndarray) -> np.ndarray:
    days = grid.fitted.any(axis=1).sum() * grid.calendar.period_days
    return 7 * (cells * grid.fitted).sum(axis=(-2, -1)) / max(days, 1)


def forms_of(grid: Grid, requests: Sequence[Request]) -> list[Form]:
    cells, forms = np.array([request.cells for request in requests]), []
    measures = (measure(grid, cells) for measure in (weekly_cases, report_volume, disruption))
    for request, cases, volume, disrupted in zip(requests, *measures, strict=True):
        is_total, is_irregular = request.mean_above is None, disrupted.max() > CLOSURE_SCALE
        if cases < SMALL_WEEKLY_CASES and not (is_total or is_irregular):
            forms.append(Form(grid, "outline", disrupted, cases))
            continue
        own = closed_while_silent(grid, volume)
        disrupted = disrupted if own is grid else disruption(own, request.cells)
        forms.append(Form(own, "full" if is_total or disrupted.any() else "leading", disrupted, cases))
    return forms


def series_of(priors: Priors, form: Form, request: Request) -> Series:
    grid, cells, fitted = form.grid, request.cells, form.fitted
    by_row = (cells * fitted).sum(axis=1)
    cases, size = by_row.sum() + 0.5, priors.size
    scales = {name: getattr(priors, name) for name in EFFECTS}
    scales["holiday_onsets"] *= request.holiday_doubt
    level, log_hazard = request.expected
    if request.mean_above is None:
        begun = fitted.any(axis=1)
        log_hazard = log_hazard + np.log(grid.vague_hazards + 1e-6)
        shift = np.log(cases / np.exp(level[begun]).sum())
    else:
        shift = np.log(cases / (request.mean_above * fitted).sum())
        # A large place averages over its outbreaks and its reporting offices, and so departs less.
        times_larger = max(form.weekly_cases / TIGHTER_FROM_WEEKLY_CASES, 1)
        scales |= {name: scales[name] * times_larger**-power for name, power in TIGHTENING.items()}
        size = SMALL_SERIES_SIZE if form.detail == "outline" else size

    log_size = np.array([np.log(size), 0, 0])
    if request.hypers is not None:
        scales |= {name: scales[name] * np.exp(usual) for name, usual in zip(LEARNED, request.hypers, strict=False)}
        log_size += request.hypers[len(LEARNED) :][: len(log_size)]
    if request.mean_above is not None and priors in OWN_COURSE.values():
        scales["growth"] = priors.growth
        shares_seen = (request.mean_above * fitted).sum(axis=1) / np.exp(level)
        level, shift = np.zeros(len(level)), np.log(cases / shares_seen.sum())

    loosened: tuple[np.ndarray, ...] = ()
    if form.detail == "full":
        holiday_reports, holiday_onsets = np.minimum(grid.report_holidays[:, 0], 1), np.minimum(grid.onset_holidays, 1)
        of_reports = np.pad(np.maximum(form.disruption, HOLIDAY_SCALE * holiday_reports), (0, FUTURE_REPORTS))
        loosened = of_reports, scales["holiday_onsets"] * holiday_onsets
    return Series(
        counts=cells.astype(float),
        fitted=fitted,
        level=level + shift,
        followed=level - level @ by_row / max(by_row.sum(), 1e-9),
        log_hazard=log_hazard,
        scales=np.array(list(scales.values())),
        log_size=log_size,
        loosened=loosened,
    )
