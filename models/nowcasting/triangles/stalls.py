"""Finds the places whose latest reports are missing or late, by their own habits. No news is not good news.

Axes: s series, w week of report, oldest first. The last one ends on `as_of`, or before the trimmed periods.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import betainc

from ...hierarchy import Hierarchy
from .disruptions import report_volume
from .grid import Grid

HABIT_WEEKS, LONGEST_WEEKS = 6, 8
# An epidemic can lose this much of its cases in a week, so only a steeper drop can be a stall.
STEEPEST_FALL = 0.25
# A stall leaves under this share of what such a fall would, and chance does that less often than this.
STALLED_SHARE, CHANCE = 0.5, 0.01
CHANCE_BELOW_A_STALL = 0.2
SILENT_SHARE = 0.05
# The reports of a drop that chance gives once in ten to this power are as likely to be waiting as not.
EVEN_ODDS = 10.0
# Where reports go on coming at a lower rate, a change in who is counted is as likely as a backlog.
WHILE_SOME_COME = 0.5
LOST_ROWS_RETURN = 0.9
# Reports are prompt in the first delays, which hold this share of a place's cases.
PROMPT_SHARE = 0.3
# How much a week's reports vary beyond chance, as a relative variance, before a place's own weeks say otherwise.
USUAL_UNEVENNESS = 0.1


class Stalls(NamedTuple):
    weeks: np.ndarray  # [s]: how long it has lasted; zero where reporting is as usual
    silent: np.ndarray  # [s]: next to nothing came in the last week
    waiting: np.ndarray  # [s]: the chance that the missing reports are waiting, and not gone with the cases

    def of(self, chosen: Any) -> "Stalls":
        return Stalls(*(part[chosen] for part in self))

    @property
    def reporting(self) -> np.ndarray:
        return np.select([self.silent, self.weeks > 0], ["silent", "late"], "usual")


def stalls_of(grid: Grid, cells: np.ndarray, chance: float | np.ndarray = CHANCE) -> Stalls:
    """From `cells` [s, row, column]. A backlog shows first in the reports of new cases, so those are judged too."""
    cells = cells.clip(min=0) * grid.fitted
    by_delay = cells.sum(axis=1)
    is_prompt = by_delay.cumsum(axis=1) - by_delay <= by_delay.sum(axis=1, keepdims=True) * PROMPT_SHARE
    volume, prompt = (_by_week(grid, report_volume(grid, part)) for part in (cells, cells * is_prompt[:, None]))
    # Neither a closure nor the time before the source opened says anything of a habit.
    is_open = _by_week(grid, grid.fitted[:, 0] * ~grid.in_closure) > 0
    volume, prompt = volume[:, is_open], prompt[:, is_open]
    weeks, silent, least = np.zeros(len(cells), int), np.zeros(len(cells), bool), np.ones(len(cells))
    for span in range(1, min(LONGEST_WEEKS, is_open.sum() - HABIT_WEEKS // 2) + 1):
        of_span = np.minimum(_chance_of_drop(volume, span), _chance_of_drop(prompt, span))
        stalled, least = of_span < chance, np.minimum(least, of_span)
        weeks[stalled] = len(is_open) - np.flatnonzero(is_open)[-span]
        usual = volume[:, :-span][:, -HABIT_WEEKS:].mean(axis=1)
        silent |= stalled & (volume[:, -1] <= SILENT_SHARE * usual)
    surprise = -np.log10(least + 1e-12)
    return Stalls(weeks, silent, surprise / (surprise + EVEN_ODDS) * np.where(silent, 1, WHILE_SOME_COME))


def stalls_by_place(grid: Grid, hierarchy: Hierarchy, cells: np.ndarray, lost_weeks: np.ndarray) -> Stalls:
    """Below a place that has stalled, less evidence is needed that a part of it has too.

    A region that has lost the rows of its last `lost_weeks` [region] is taken to have stalled for as long.
    """
    stalls = Stalls(np.zeros(len(cells), int), np.zeros(len(cells), bool), np.zeros(len(cells)))
    for depth, tier in enumerate(hierarchy.tiers):
        chance = np.where(depth * stalls.weeks[hierarchy.parent[tier]], CHANCE_BELOW_A_STALL, CHANCE)
        stalls.weeks[tier], stalls.silent[tier], stalls.waiting[tier] = stalls_of(grid, cells[tier], chance)
    stalls.weeks[hierarchy.leaves] = np.maximum(stalls.weeks[hierarchy.leaves], lost_weeks.clip(max=LONGEST_WEEKS))
    stalls.waiting[hierarchy.leaves[lost_weeks > 0]] = LOST_ROWS_RETURN
    return stalls


def _by_week(grid: Grid, by_period: np.ndarray) -> np.ndarray:
    per_week, ended = 7 // grid.calendar.period_days, by_period[..., grid.report_age[:, 0] >= grid.trim]
    weeks = ended.shape[-1] // per_week
    return ended[..., ended.shape[-1] - weeks * per_week :].reshape(*ended.shape[:-1], weeks, per_week).sum(axis=-1)


def _chance_of_drop(reports: np.ndarray, span: int) -> np.ndarray:
    """[s]: the chance of so few `reports` [s, w] in the last `span` weeks; one unless the drop is sudden and lasts."""
    habit, since = reports[:, :-span][:, -HABIT_WEEKS:], reports[:, -span:]
    pairs = (habit[:, 1:] + habit[:, :-1]) / 2
    excess = (np.diff(habit) ** 2 / 2 - pairs).sum(axis=1).clip(min=0)
    unevenness = USUAL_UNEVENNESS / 2 + (excess + 1) / ((pairs**2).sum(axis=1) + 2 / USUAL_UNEVENNESS)
    # The weeks just before a stall can hold a lump, which would make an ordinary week look like one.
    level = np.minimum(pairs[:, -1], np.sort(habit[:, -3:])[:, 1] * 1.5)
    least = level[:, None] * (1 - STEEPEST_FALL) ** np.arange(1, span + 1)
    size, due, came = 1 / (unevenness / np.sqrt(span) + 1 / (2 * level + 1e-9)), least.sum(axis=1), since.sum(axis=1)
    is_low = (since < STALLED_SHARE * least).all(axis=1)
    return np.where(is_low, betainc(size, came + 1, size / (size + due)), 1)
