"""What each series' curve says of its growth and its transmission. One set of draws gives both, so they agree."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from ....schemas.settings.signals import GenerationTime
from .curve import curve_draws, week_means
from .epiestim import daily_shares
from .weeks import Weeks

FEWEST_WEEKS = 4
# Growth sets the last week against the three weeks around this many weeks before it.
GROWTH_WEEKS = 4
# No growth is judged on fewer cases than this, reported for the last weeks, however the neighbours fare.
FEWEST_CASES = 5
RT_WEEKS = 12
# Cori et al. (2013) need 12 cases for a coefficient of variation of 0.3.
FEWEST_CASES_FOR_RT, RT_CASES_WEEKS = 12, 3
# However slight its slope, a place whose cases are this likely to be replacing themselves and more is not steady.
SURELY_TRANSMITTING = 0.95
# Where the disease is not named, the latest slope is taken over about a week.
ANY_GENERATION = GenerationTime(7, 3)


class Growth(NamedTuple):
    """By series; NaN where it cannot be known."""

    p_growing: np.ndarray
    p_falling: np.ndarray
    rate: np.ndarray  # of the log curve, per week
    weeks: np.ndarray  # the span that those three are for
    cases_before: np.ndarray  # the published weekly count at the start of that span
    medians: np.ndarray  # [series, week]: as published, for up to six weeks, the last one first
    transmission: np.ndarray  # [series, period, 3]: log growth in a generation; its median and 95% limits
    p_transmitting: np.ndarray  # [series, period]: that it is above zero
    has_cases: np.ndarray  # [series, period]: enough for Rt

    @property
    def is_transmitting(self) -> np.ndarray:
        return self.p_transmitting[:, -1] >= SURELY_TRANSMITTING


def estimate_growth(weeks: Weeks, generation: GenerationTime | None) -> Growth:
    """Growth is over the last month. Where the curve has turned within it, it is over the last generation."""
    # The first week has nothing before it to be set against.
    periods = min(max(weeks.number - 1, 0), RT_WEEKS) * weeks.periods_a_week or 1 if generation else 1
    generation, count = generation or ANY_GENERATION, len(weeks.keys)
    recent = _cases_up_to(weeks, periods)
    has_cases = recent >= (FEWEST_CASES_FOR_RT if weeks.number > 1 else np.inf)
    judged = (weeks.reported[:, -GROWTH_WEEKS:].sum(axis=1) >= FEWEST_CASES) & (weeks.number >= FEWEST_WEEKS)
    found, transmission = np.full((5, count), np.nan), np.full((count, periods, 4), np.nan)

    short = int(np.clip(round(generation.mean / 7), 1, GROWTH_WEEKS - 1))
    before = np.arange(GROWTH_WEEKS - 1, max(min(GROWTH_WEEKS + 2, weeks.number), GROWTH_WEEKS))
    targets = _targets(weeks, generation, periods, before)
    wanted = weeks.trend_known & (judged | has_cases.any(axis=1))
    for series, draws, is_steady in curve_draws(weeks, targets, wanted) if wanted.any() else ():
        transmission[series] = _with_chance(draws[:, 1:], recent[series])
        rates = np.stack([draws[:, 0], draws[:, -1] * 7 / generation.mean])
        is_steady &= transmission[series, -1, 3:] < SURELY_TRANSMITTING
        growing, falling = (((sign * rates > 0) & ~is_steady).mean(axis=2) for sign in (1, -1))
        latest = transmission[series, -1, 0]
        turned = np.where(growing[0] > 0.5, latest <= 0, (growing[1] > 0.5) | (falling[0] > 0.5) & (latest >= 0))
        answers = np.array([growing, falling, np.median(rates, axis=2)])
        found[:3, series] = np.where(turned, answers[:, 1], answers[:, 0])
        found[3, series] = np.where(turned, short, GROWTH_WEEKS)
    found[:, ~judged] = np.nan
    medians = np.full((count, FEWEST_WEEKS), np.nan)
    if weeks.number >= FEWEST_WEEKS:
        medians = weeks.medians(np.arange(count), before[-1] + 1)[:, ::-1]
        found[4] = np.where(found[3] == short, medians[:, short], medians[:, before].mean(axis=1)).round(1)
    p_growing, p_falling, rate, span, cases_before = found
    return Growth(
        p_growing, p_falling, rate, span, cases_before, medians, transmission[..., :3], transmission[..., 3], has_cases
    )


def _with_chance(draws: np.ndarray, cases: np.ndarray) -> np.ndarray:
    """[series, period, 4]: the median, the 95% limits and the probability of being above zero.

    Each case's offspring are a matter of chance, so transmission strays from the growth that the curve shows.
    """
    ranks = (np.array([0.5, 0.025, 0.975]) * draws.shape[2]).astype(int)
    (median, low, high), chance = np.moveaxis(np.sort(draws)[..., ranks], 2, 0), 1 / np.sqrt(cases.clip(min=0) + 1)
    below, above = (np.hypot(limit - median, ndtri(0.975) * chance) for limit in (low, high))
    # The probability is read off the same median and limits, so that they tell one story.
    p_above = ndtr(ndtri(0.975) * median / np.where(median > 0, below, above))
    return np.dstack([median, median - below, median + above, p_above])


def _targets(weeks: Weeks, generation: GenerationTime, periods: int, before: np.ndarray) -> np.ndarray:
    """[1 + period, day]: the weekly rate since the weeks `before`, then each period's transmission.

    Taken in logs, the renewal equation says that a day's cases are the generation-weighted mean of earlier days, plus
    transmission. It runs by day whatever the timestep, which keeps it right for generations shorter than a week.
    """
    days = 7 * max(weeks.number, GROWTH_WEEKS) + int(4 * generation.mean)
    lag = np.subtract.outer(np.arange(days), np.arange(days))
    earlier = np.where(lag >= 0, daily_shares(*generation, days)[lag.clip(min=0)], 0)
    earlier[:, 0] += 1 - earlier.sum(axis=1)
    rate = (week_means(np.zeros(1), days) - week_means(-7 * before, days).mean(axis=0)) / before.mean()
    ends = np.arange(1 - periods, 1) * weeks.calendar.period_days
    return np.vstack([rate, week_means(ends, days) @ (np.eye(days) - earlier)])


def _cases_up_to(weeks: Weeks, periods: int) -> np.ndarray:
    """[series, period]: cases reported in the three weeks that end with each of the last `periods`."""
    running = np.pad(weeks.reported_by_period[:, : weeks.end].cumsum(axis=1, dtype=np.int64), ((0, 0), (1, 0)))
    ends = np.arange(weeks.end - periods, weeks.end) + 1
    return running[:, ends] - running[:, (ends - RT_CASES_WEEKS * weeks.periods_a_week).clip(min=0)]
