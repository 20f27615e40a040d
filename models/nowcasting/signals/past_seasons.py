"""The past of every place, cut into seasons that start where its year is quietest."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ....schemas.calendar import day_numbers, timestamps
from ..triangles.past import Past
from .mem import latest_seasons

WEEKS = 52
FEWEST_SEASONS = 3
MOST_UNKNOWN_WEEKS = 6
_YEAR_DAYS = 365.25
_SMOOTHING_WEEKS = 6
# With this many past cases, a place's own shape of the year counts as much as that of the place above.
_CASES_FOR_OWN_SHAPE = 1000


@dataclass(frozen=True)
class PastSeasons:
    start: np.ndarray  # [place]: weeks from the 1st of January
    counts: np.ndarray  # [place, season, week]; NaN where unknown
    usable: np.ndarray  # [place, season]: ended, known and not left out


def cut_into_seasons(past: Past, parent: np.ndarray, skip_years: Sequence[int]) -> PastSeasons:
    start = _quietest_weeks(past, parent, skip_years)
    first, last = _year_of(past.starts[[0, -1]] + 3)
    new_years = day_numbers((np.arange(first - 1, last + 1) - 1970).astype("datetime64[Y]"))
    padded = np.pad(past.counts, ((0, 0), (0, 1)), constant_values=np.nan)
    counts = np.empty((len(start), len(new_years), WEEKS), np.float32)
    allowed = np.empty(counts.shape[:2], bool)
    for week in np.unique(start):
        places, begins = np.flatnonzero(start == week), new_years + 7 * week
        columns = np.round((begins - past.first_day) / 7).astype(int)[:, None] + np.arange(WEEKS)
        counts[places] = padded[places][:, columns.clip(-1, len(past.starts))]
        # The season under way does not set its own thresholds.
        ended = columns[:, -1] < len(past.starts) - 1
        allowed[places] = ended & ~np.isin(_year_of(begins + 7 * WEEKS // 2), skip_years)
    return PastSeasons(start, counts, allowed & (np.isnan(counts).sum(axis=2) <= MOST_UNKNOWN_WEEKS))


def control_chart(past: Past, start: np.ndarray, week_starts: np.ndarray, skip_years: Sequence[int]) -> np.ndarray:
    """[quartile, place, week]: of the same week in the last ten years that are known. NaN with fewer than three."""
    chart = np.full((3, len(start), len(week_starts)), np.nan)
    years_back = np.arange(len(past.starts) // WEEKS + 1, 0, -1)
    if len(years_back) < FEWEST_SEASONS:
        return chart
    columns = np.round((week_starts[:, None] - _YEAR_DAYS * years_back - past.first_day) / 7).astype(int)
    values = np.where(columns >= 0, past.counts[:, columns.clip(0, len(past.starts) - 1)], np.nan)
    middles = past.first_day + 7 * columns + 3
    for week in np.unique(start) if len(skip_years) else ():
        begun_in = _year_of(middles - 7 * week)
        skipped = np.isin(begun_in + (7 * week + 7 * WEEKS // 2 >= 365), skip_years)
        values[start == week] = np.where(skipped, np.nan, values[start == week])
    used = latest_seasons(~np.isnan(values))
    ascending, years = np.sort(np.where(used, values, np.nan)), used.sum(axis=2, keepdims=True)
    for quartile in range(3):
        rank = (years - 1).clip(min=0) * (quartile + 1) / 4
        low, high = (np.take_along_axis(ascending, side(rank).astype(int), 2) for side in (np.floor, np.ceil))
        chart[quartile] = np.where(years >= FEWEST_SEASONS, low + (high - low) * (rank % 1), np.nan)[..., 0]
    return chart


def _year_of(days: np.ndarray) -> np.ndarray:
    return timestamps(days).astype("datetime64[Y]").astype(int) + 1970


def _quietest_weeks(past: Past, parent: np.ndarray, skip_years: Sequence[int]) -> np.ndarray:
    middles = past.starts + 3
    day_of_year = middles - day_numbers(timestamps(middles).astype("datetime64[Y]"))
    apart = np.abs(day_of_year[:, None] - 7 * np.arange(WEEKS) - 3) / 7
    nearness = np.exp(-((np.minimum(apart, _YEAR_DAYS / 7 - apart) / _SMOOTHING_WEEKS) ** 2) / 2).astype(np.float32)
    known = ~np.isnan(past.counts) & ~np.isin(_year_of(middles), skip_years)
    counts = np.where(known, past.counts, 0)
    # Square roots keep one great epidemic from setting the shape of every year.
    shape = (np.sqrt(counts) @ nearness) / (known @ nearness + 1e-30)
    shape /= shape.sum(axis=1, keepdims=True) + 1e-30
    cases = counts.sum(axis=1)
    own = cases / (cases + _CASES_FOR_OWN_SHAPE)
    for place in range(1, len(parent)):
        shape[place] = own[place] * shape[place] + (1 - own[place]) * shape[parent[place]]
    return shape.argmin(axis=1)
