"""How each place's year differs from the total's: the season of its share of the cases."""

import numpy as np

from ...hierarchy import Hierarchy
from ..hazard.inputs import SMALL_WEEKLY_CASES
from ..triangles.grid import Grid
from ..triangles.past import Past
from .seasons import Seasons

# A week with fewer cases than this says little of a place's share, and is drawn to the usual one.
FEW_CASES = 5.0


def place_seasons(grid: Grid, hierarchy: Hierarchy, past: Past) -> np.ndarray:
    """[place, row]: what a place's own past adds to the total's log curve. A small place has its parent's."""
    weekly = np.nansum(past.counts, axis=1) / np.isfinite(past.counts).sum(axis=1).clip(min=1)
    is_own = (weekly >= SMALL_WEEKLY_CASES) & ~hierarchy.only_children()
    middles = grid.calendar.start(grid.horizons) + (grid.calendar.period_days - 1) / 2
    seasons = np.zeros((len(weekly), len(middles)))
    for tier in hierarchy.tiers[1:]:
        seasons[tier] = seasons[hierarchy.parent[tier]]
        for place in tier[is_own[tier]]:
            own, above = past.counts[[place, hierarchy.parent[place]]].astype(float)
            known = np.isfinite(own + above)
            due = above * own[known].sum() / max(above[known].sum(), 1)
            logs = np.log((own + FEW_CASES) / (due + FEW_CASES))
            curve = Seasons(np.pad(logs, (0, grid.forecast + 2), constant_values=np.nan)).curve
            seasons[place] += np.interp(middles, past.first_day + 3 + 7 * np.arange(len(curve)), curve)
    return seasons - seasons[:, :1]
