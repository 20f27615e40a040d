"""The arrays that the hazard model takes: the shapes that its effects can have on a grid, and one series' data.

Axes: t onset period, c and j column, r report period, k latent value.
"""

from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np

from ....schemas.calendar import weekdays
from ..triangles.grid import Grid
from .priors import TOTAL, YOUNG, Priors

# How finely the effects are kept: every value, the leading components, or only their outlines.
Detail = Literal["full", "leading", "outline"]

# Report periods after the last onset period that have effects of their own. Later ones repeat the last.
FUTURE_REPORTS = 3
FIRST_DAYS = 3
SETTLING_DAYS = np.array([1.4, 8.4, 28.0])
COMPONENTS: dict[tuple[Detail, bool], dict[str, int]] = {
    ("full", True): {"tail": 8},
    ("full", False): {"growth": 16, "baseline": 14, "drift": 16, "early": 24},
    ("leading", True): {"growth": 6, "noise": 12, "baseline": 5, "drift": 9, "shock": 12, "tilt": 10, "early": 5},
    ("leading", False): {"growth": 8, "noise": 20, "baseline": 10, "drift": 12, "shock": 35, "tilt": 28, "early": 10},
    ("outline", True): {"growth": 4, "noise": 8, "baseline": 3, "drift": 6, "shock": 8, "tilt": 6, "early": 2},
    ("outline", False): {"growth": 4, "noise": 12, "baseline": 3, "drift": 6, "shock": 10, "tilt": 6, "early": 2},
}


class Design(NamedTuple):
    """What the series of one grid and one detail have in common."""

    priors: Priors
    delays: np.ndarray  # [c], in periods
    shapes: dict[str, np.ndarray]  # [..., k]: what each of an effect's values adds, by t, r, c, or t and c
    routing: np.ndarray  # [t, 2c, j]: the share of column j's hazard that is spent in column c, and then before it


class Series(NamedTuple):
    counts: np.ndarray  # [t, c]
    fitted: np.ndarray  # [t, c]
    level: np.ndarray  # [t]: what is expected of the log curve
    followed: np.ndarray  # [t]: the part of that which the series may follow more or less than wholly
    log_hazard: np.ndarray  # [t, c]: what is expected
    scales: np.ndarray  # [effect]: prior medians, in the order of EFFECTS
    log_size: np.ndarray  # [3]: likewise of the cells' size, as the model's `log_size_factors`
    loosened: tuple[np.ndarray, ...]  # in full detail, the least scales of the reports' effects [r] and the noise [t]


def design_of(grid: Grid, priors: Priors, detail: Detail) -> Design:
    first_weekday = None if grid.weekly else int(weekdays(grid.calendar.start(grid.horizons[0])))
    shapes = _regular_shapes(priors, grid.shape[0], tuple(grid.column_delays), first_weekday, detail)
    shapes = shapes | _dated_shapes(grid, priors)
    # Each set of effects is compiled anew, so one that nothing sets off is kept, unless it is rare and the series many.
    if detail != "full" and not shapes["change"].any():
        del shapes["change"]
    return Design(
        priors, grid.column_delays, shapes, np.hstack([grid.routing, grid.routing.cumsum(axis=1) - grid.routing])
    )


def total_priors(grid: Grid) -> Priors:
    return (YOUNG if grid.is_young else TOTAL)[grid.weekly]


def first_delays(grid: Grid, priors: Priors) -> np.ndarray:
    """[c]: how much of a bad period is felt at each delay."""
    return np.exp(-grid.column_delays / priors.shock_fades)


def report_periods(rows: int, columns: int) -> np.ndarray:
    """[t, c]"""
    return np.minimum(np.arange(rows)[:, None] + np.arange(columns), rows + FUTURE_REPORTS - 1)


def _dated_shapes(grid: Grid, priors: Priors) -> dict[str, np.ndarray]:
    """Holidays move onsets and reports. After an event, or the opening of a source, reporting finds a new pace."""
    ends, events = grid.cell_ends[..., None], np.array(grid.events, int)
    steps = np.clip((ends - events + 1) / grid.calendar.period_days, 0, 1) * (events > ends.min())
    settling = np.exp(-(ends - grid.opening).clip(min=0) / SETTLING_DAYS) * grid.opens_in_window
    return {
        "holiday_onsets": grid.onset_holidays[:, None],
        "holiday_reports": (grid.report_holidays * first_delays(grid, priors))[..., None],
        "change": np.concatenate([steps, settling], axis=2),
    }


@lru_cache(maxsize=32)
def _regular_shapes(
    priors: Priors, rows: int, delays: tuple[float, ...], first_weekday: int | None, detail: Detail
) -> dict[str, np.ndarray]:
    delay, reports = np.array(delays), rows + FUTURE_REPORTS
    trend = np.tri(rows) @ autoregressive(priors.growth_memory, rows)
    walk = np.tri(len(delay), len(delay) - 1, -1) / (1 + delay[:-1])
    components = COMPONENTS[detail, first_weekday is None]
    shapes = dict.fromkeys(("intercept", "follow", "speed"), np.ones(1)) | {
        "growth": trend - trend.mean(axis=0),
        "noise": autoregressive(priors.noise_memory, rows),
        "baseline": walk - walk[1],
        "drift": autoregressive(priors.drift_memory, reports),
        "shock": np.eye(reports),
        "tilt": np.eye(reports),
        "early": autoregressive(priors.early_memory, rows),
    }
    if "tail" in components:
        shapes["tail"] = autoregressive(priors.tail_memory, reports)
    shapes |= {name: leading(shapes[name], values, name != "baseline") for name, values in components.items()}
    if first_weekday is None:
        return shapes
    weekday = np.eye(7)[(first_weekday + np.arange(rows)[:, None] + np.arange(len(delay))) % 7]
    first_days = np.kron(weekday[:, 0], np.eye(len(delay), FIRST_DAYS)).reshape(rows, len(delay), -1)
    return shapes | {"onset_weekday": weekday[:, 0], "report_weekday": weekday, "first_days": first_days}


def autoregressive(memory: float, size: int) -> np.ndarray:
    """Turns independent innovations into a stationary AR(1) process."""
    lag = np.subtract.outer(np.arange(size), np.arange(size))
    weights = np.tril(memory ** np.abs(lag))
    weights[:, 0] /= np.sqrt(1 - memory**2)
    return weights


def leading(shapes: np.ndarray, values: int, in_time: bool) -> np.ndarray:
    """The effect's leading principal components, weighted toward the latest periods or the first delays."""
    weights = np.geomspace(0.1, 1, len(shapes))[:: 1 if in_time else -1]
    components = np.linalg.svd(weights[:, None] * shapes, full_matrices=False)[2][:values].T
    return shapes @ (components * np.sign(components[np.abs(components).argmax(axis=0), range(components.shape[1])]))
