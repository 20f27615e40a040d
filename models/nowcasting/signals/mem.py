"""The moving epidemic method (Vega et al. 2013, 2015), with the defaults of the R package mem."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ....schemas.errors import InputError
from ....schemas.tables.columns import validate
from ....schemas.tables.signals import SEASONS

NAMES = ("epidemic", "post_epidemic", "medium", "high", "very_high")
MOST_SEASONS = 10
WEEKS_IN_ALL = 30  # the largest weeks that are taken, shared between the seasons
LEAST_GAIN = 2.8  # per cent of a season's cases that a further week must add to belong to the epidemic
EPIDEMIC_LEVEL = 0.95
INTENSITY_LEVELS = (0.4, 0.9, 0.975)


def mem_thresholds(seasons: pd.DataFrame) -> dict[str, float]:
    """The thresholds `epidemic`, `post_epidemic`, `medium`, `high` and `very_high`, in the unit of `count`.

    `seasons` has `season`, `week` and `count`, for one place. `week` counts from the start of the season. The last ten
    seasons that have any case are used. A threshold is NaN where no season has weeks on that side of its epidemic.
    """
    table = validate(SEASONS, seasons)
    if table.duplicated(["season", "week"]).any():
        raise InputError("seasons has more than one row for a week of a season. Pass one place, or add the rows up.")
    # Seasons that are numbers are ordered as numbers, so that 10 follows 9.
    numbers = pd.to_numeric(table.season, errors="coerce")
    table["season"] = numbers if numbers.notna().all() else table.season
    _refuse_calendar_weeks(table)
    counts = table.pivot_table("count", "season", "week", dropna=False).to_numpy(float)[None]
    used = latest_seasons(np.nansum(counts, axis=2) > 0)
    if used.sum() < 2:
        raise InputError(
            f"Thresholds need 2 or more seasons with cases, and seasons has {used.sum()}. Add earlier ones."
        )
    return dict(zip(NAMES, thresholds_of(counts, used)[0].tolist(), strict=True))


def _refuse_calendar_weeks(table: pd.DataFrame) -> None:
    """Weeks listed as 40 to 52 and then 1 to 39 would be sorted into a season that is cut at its peak."""
    steps = table.groupby("season").week.diff()
    if len(table) and ((steps < -26).groupby(table.season).sum() == 1).all() and (steps == 1).mean() > 0.8:
        raise InputError("In seasons, week starts again within each season. Number the weeks from the season's start.")


def latest_seasons(usable: np.ndarray) -> np.ndarray:
    """[..., season]: the last ten of those that are usable."""
    return usable & (usable[..., ::-1].cumsum(axis=-1)[..., ::-1] <= MOST_SEASONS)


def thresholds_of(counts: np.ndarray, used: np.ndarray) -> np.ndarray:
    """[place, NAMES] from counts by [place, season, week], which are NaN where unknown, in the seasons `used`."""
    start, length = np.zeros((2, *used.shape, 1), int)
    start[used, 0], length[used, 0] = _epidemics(np.nan_to_num(counts[used]))
    week = np.arange(counts.shape[2])
    known = used[..., None] & ~np.isnan(counts)
    taken = np.maximum(1, np.round(WEEKS_IN_ALL / used.sum(axis=1))).astype(int)

    def largest(part: np.ndarray) -> np.ndarray:
        descending = -np.sort(np.where(known & part, -counts, np.nan))[..., : taken.max()]
        kept = week[: descending.shape[2]] < taken[:, None, None]
        return np.where(kept, descending, np.nan).reshape(len(counts), -1)

    before, after = largest(week < start), largest(week >= start + length)
    during = largest((week >= start) & (week < start + length))
    shift = (during == 0).any(axis=1, keepdims=True)
    intensities = np.exp(_normal_quantiles(np.log(during + shift), INTENSITY_LEVELS)) - shift
    return np.hstack([*(_normal_quantiles(side, (EPIDEMIC_LEVEL,)) for side in (before, after)), intensities])


def _epidemics(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first week and the length of the epidemic in each row of [season, week]."""
    seasons, weeks = counts.shape
    running = np.vstack([np.zeros(seasons), counts.T.cumsum(axis=0)])
    most = np.array([(running[length:] - running[: weeks + 1 - length]).max(axis=0) for length in range(weeks + 1)])
    smooth = (_local_linear_smoother(weeks + 1) @ (100 * most / running[-1])).clip(min=0)
    levels_off = np.diff(smooth, axis=0) < LEAST_GAIN
    length = np.where(levels_off.any(axis=0), levels_off.argmax(axis=0), weeks).clip(min=1)
    ends = np.minimum(np.arange(weeks)[:, None] + length, weeks)
    sums = np.take_along_axis(running, ends, axis=0) - running[:-1]
    # Rounding lets the earliest win a tie between rates too.
    return sums.round(9).argmax(axis=0), length


def _local_linear_smoother(points: int) -> np.ndarray:
    """The matrix of a local linear regression with a Gaussian kernel of SD 1."""
    distance = np.arange(points) - np.arange(points)[:, None]
    kernel = np.exp(-(distance**2) / 2)
    first, second = ((kernel * distance**power).sum(axis=1, keepdims=True) for power in (1, 2))
    weights = kernel * (second - distance * first)
    return weights / weights.sum(axis=1, keepdims=True)


def _normal_quantiles(values: np.ndarray, levels: tuple[float, ...]) -> np.ndarray:
    """[place, level] of a normal with the mean and sample SD of each row's known values."""
    known = (~np.isnan(values)).sum(axis=1, keepdims=True)
    mean = np.nansum(values, axis=1, keepdims=True) / np.where(known, known, np.nan)
    variance = np.nansum((values - mean) ** 2, axis=1, keepdims=True) / np.maximum(known - 1, 1)
    return mean + ndtri(levels) * np.sqrt(variance)
