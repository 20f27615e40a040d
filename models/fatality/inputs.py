"""The data that the model of fatality risk takes, by how a place's deaths are known. Axes are as in model.py."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

STRETCH_SD = 0.15
STRETCH_NODES = np.linspace(-4, 4, 9)
# How far the deaths of a series' last whole weeks may be from complete, in logarithms, where no release tells.
SNAPSHOT_DOUBT = (0.03, 0.06, 0.12, 0.2, 0.4, 0.8)
DOUBTED_WEEKS = len(SNAPSHOT_DOUBT)
# A change in severity is that of the last weeks over those before them.
RECENT_WEEKS, EARLIER_WEEKS = 4, 8
# The main ways in which a parent's risk may be wrong, which its children's own deaths can put right.
SHARED_ERRORS = 6
# Keeps logarithms finite in cells that expect nothing.
FLOOR = 1e-7


class RiskPrior(NamedTuple):
    centre: np.ndarray  # [week], on the logit scale
    level_scale: np.ndarray  # of the lasting departure from the centre
    step_scale: np.ndarray  # the prior median of the departure's change in a week
    weights: np.ndarray  # [week]: the share of the cases
    age_mix: np.ndarray  # [week]: what the ages of the week's cases add to its logit risk
    errors: np.ndarray  # [SHARED_ERRORS, week]: those of the centre, each of one standard deviation


class LearnedDelayData(NamedTuple):
    prior: RiskPrior
    hazards: np.ndarray  # [2, delay]: prior logits of being recorded on entry, and later
    entering: np.ndarray  # [week, delay]: cases by when they were reported
    deaths: np.ndarray  # [week, cell]
    trials: np.ndarray  # [week, cell]


class PooledData(NamedTuple):
    prior: RiskPrior
    mix: np.ndarray  # [week]: what the speeds of the cases reported so far add to their logit risk
    seen: np.ndarray  # [week, band]: the share of the week's deaths that the parent's delays would have recorded
    unseen: np.ndarray  # [week, band]: the rest
    deaths: np.ndarray  # [week, band]
    trials: np.ndarray  # [week, band]


class AssumedDelayData(NamedTuple):
    prior: RiskPrior
    exposure: np.ndarray  # [stretch, cell, week]: deaths expected in the cell if all of the week's cases died
    unseen: np.ndarray  # [stretch, week]: the share of the week's deaths that is to be predicted
    stretch: np.ndarray  # the parent's, on the scale of STRETCH_NODES
    doubt: np.ndarray  # [2, week]: the standard deviations of the log completeness of the cases, and of the deaths
    completed: np.ndarray  # whether earlier releases have completed both
    earlier: np.ndarray  # [cell, cell]: 1 where the second cell's deaths have left the first one's pool
    pool: np.ndarray  # [cell]: cases that could have died in the cell, or in the earlier ones
    deaths: np.ndarray  # [cell]
    trials: np.ndarray  # [cell]


PlaceData = LearnedDelayData | PooledData | AssumedDelayData
MODEL_NAMES = {LearnedDelayData: "learned_delay", PooledData: "pooled", AssumedDelayData: "assumed_delay"}


@cache
def change_by_week(weeks: int) -> np.ndarray:
    """[week, week]: weights that give the mean of the recent weeks up to the second, less that of the earlier ones."""
    back = np.arange(weeks) - np.arange(weeks)[:, None]
    recent, earlier = (
        (back >= 0) & (back < RECENT_WEEKS),
        (back >= RECENT_WEEKS) & (back < RECENT_WEEKS + EARLIER_WEEKS),
    )
    return recent / recent.sum(axis=0) - earlier / earlier.sum(axis=0).clip(1)


def select(arrays: Any, places: Any) -> Any:
    """Some of the places of a named tuple of arrays, which may hold others."""
    return type(arrays)(*(select(part, places) if isinstance(part, tuple) else part[places] for part in arrays))
