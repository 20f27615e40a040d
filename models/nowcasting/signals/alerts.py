"""The decision: which series are flagged, how intense their last week is, and which places to act on."""

import numpy as np
import pandas as pd

from ....schemas.calendar import timestamps
from ....schemas.places import is_unknown
from ....schemas.tables.columns import validate
from ....schemas.tables.keys import SERIES_KEY
from ....schemas.tables.signals import ALERTS, INTENSITIES, LIMITS
from .growth import FEWEST_WEEKS, GROWTH_WEEKS, Growth
from .reasons import reasons
from .thresholds import Thresholds
from .weeks import Weeks

# A flag needs this many reported cases in six weeks.
FEWEST_CASES = 10
# Three weeks of a level place differ from the three before by chance and by this share. A rise must be more than that.
USUAL_SWING = 0.22
# It must also add this many cases, or half as many where its growth is sure.
LEAST_GAIN = 10
# A curve that loses less than this share in two weeks is level.
CLEAR_FALL = 0.1
# Fewer cases than this, reported for the last four weeks, are no ground for reassurance or for passing a threshold.
ENOUGH_CASES = 10
LIKELY, SURE = 0.75, 0.9


def alerts_table(
    weeks: Weeks, growth: Growth, thresholds: Thresholds, false_alarms: float, threshold: np.ndarray
) -> pd.DataFrame:
    """`threshold` [series] is the setting of that name, in cases a period; NaN without one."""
    keys, limits = weeks.keys, thresholds.by_series
    usual_high = np.where(weeks.all_ages, thresholds.chart[2, weeks.place, thresholds.last_week], np.nan)
    table = keys.assign(
        period_start=timestamps(weeks.calendar.start(1) - 7),
        intensity_status=limits.status,
        seasons_needed=limits.seasons_needed,
        reporting=np.where((weeks.reporting == "usual") & (weeks.lacking_weeks > 0), "late", weeks.reporting),
        **growth_verdicts(weeks, growth, false_alarms).drop(columns="cases"),
    ).join(_last_week(weeks, limits[list(LIMITS)].to_numpy(), usual_high, growth.cases_before, threshold))

    enough = weeks.reported[:, -GROWTH_WEEKS:].sum(axis=1) >= ENOUGH_CASES
    is_place = weeks.all_ages & ~is_unknown(keys)
    grounds = {
        "growing": (table.growing, table.over_before),
        "intense": (table.intensity.isin(INTENSITIES[-2:]) & (table.growth != "falling"), table.over_high),
        "above_threshold": (
            enough & (table.p_over_threshold >= LIKELY),
            table.over_threshold,
        ),
    }
    holds = [condition & is_place for condition, _ in grounds.values()]
    table["act"] = np.any(holds, axis=0)
    table["ground"] = pd.Series(np.select(holds, list(grounds), ""), dtype="str").where(table.act)
    table["excess"] = np.where(holds, [excess for _, excess in grounds.values()], 0).max(axis=0)
    return validate(ALERTS, table.assign(reason=reasons(table))[list(ALERTS.columns)])


def with_held(alerts: pd.DataFrame, previous: pd.DataFrame | None) -> pd.DataFrame:
    """No news is not good news: a place to act on in the `previous` release stays one while its reports are late."""
    if previous is None:
        return alerts
    before = alerts[list(SERIES_KEY)].drop(columns="as_of").merge(previous[previous.act], how="left")
    held = before.act.eq(True).to_numpy() & ~alerts.act & (alerts.reporting != "usual")
    return alerts.assign(
        act=alerts.act | held,
        ground=alerts.ground.mask(held, "held"),
        excess=alerts.excess.mask(held, before.excess.to_numpy()),
        reason=alerts.reason.mask(held, "Its earlier alert stands. " + alerts.reason),
    )


def growth_verdicts(weeks: Weeks, growth: Growth, false_alarms: float) -> pd.DataFrame:
    """By series, the columns of the alerts that are about growth."""
    stalled, cases = weeks.stalled_weeks > 0, growth.medians[:, 0]
    judged, change = ~np.isnan(growth.p_growing) & ~stalled, cases - growth.cases_before.round()
    enough = weeks.reported[:, -GROWTH_WEEKS:].sum(axis=1) >= ENOUGH_CASES
    growing, candidate = np.zeros(len(cases), bool), judged & (change > 0) & _has_risen(weeks, growth)
    for peers in weeks.peers:
        series = peers[candidate[peers]]
        growing[series] = flagged(growth.p_growing[series], false_alarms)
    verdicts = {
        "unknown": stalled,
        "trend_unknown": ~weeks.trend_known,
        "short_series": np.full(len(cases), weeks.number < FEWEST_WEEKS),
        "growing": growing,
        "possibly_growing": (growth.p_growing > np.where(change > 0, 0.5, SURE)) & (enough | candidate)
        | growth.is_transmitting & growth.has_cases[:, -1],
        "few_cases": ~enough,
        "falling": (growth.p_falling >= LIKELY) & (change < 0),
    }
    judged &= enough | (candidate & (growth.p_growing > 0.5))
    # Where a large part's reports are missing, a rise can still be seen, but not its absence.
    verdicts["unknown"] = stalled | (weeks.lacking_weeks > 0) & ~growing & ~verdicts["possibly_growing"]
    judged &= ~verdicts["unknown"]
    if weeks.may_run_low:
        verdicts["trend_unknown"] = ~weeks.trend_known | enough & ~verdicts["possibly_growing"]
        judged &= verdicts["possibly_growing"]
    figures = {"p_growing": growth.p_growing, "growth_rate": growth.rate, "growth_weeks": growth.weeks}
    return pd.DataFrame({name: np.where(judged, values, np.nan) for name, values in figures.items()}).assign(
        growing=growing,
        growth=np.select(list(verdicts.values()), list(verdicts), "no_growth"),
        cases=cases,
        cases_before=growth.cases_before,
    )


def _has_risen(weeks: Weeks, growth: Growth) -> np.ndarray:
    """[series]: the published curve shows a rise worth acting on, which has not given way to a fall."""
    medians, least = growth.medians, np.where(growth.p_growing >= SURE, LEAST_GAIN / 2, LEAST_GAIN)
    recent = 3 * np.minimum(medians[:, :2].mean(axis=1), medians[:, :3].mean(axis=1))
    before = 3 * medians[:, 3:].mean(axis=1)
    has_gained = recent - before >= np.maximum(least, np.sqrt(before + (USUAL_SWING * before) ** 2))
    falls = (np.diff(medians[:, :3]) >= 0).all(axis=1) & (medians[:, 0] < (1 - CLEAR_FALL) * medians[:, 2])
    # While most of the last week is still to come, its median says more of the place's neighbours than of the place.
    falls &= (weeks.reported[:, -1:] >= medians[:, :1] / 2).any(axis=1)
    return (weeks.reported[:, -6:].sum(axis=1) >= FEWEST_CASES) & has_gained & ~falls


def flagged(p_growing: np.ndarray, false_alarms: float) -> np.ndarray:
    """The surest series, as many as keep the mean chance of a false alarm within `false_alarms`.

    A series that is more likely steady than growing is never flagged, however sure the others are.
    Equal series are flagged together or not at all.
    """
    doubts = np.sort(1 - p_growing)
    fits = (doubts.cumsum() <= false_alarms * np.arange(1, len(doubts) + 1)) & (doubts < 0.5)
    return 1 - p_growing < doubts[~fits].min(initial=np.inf)


def _last_week(
    weeks: Weeks, limits: np.ndarray, usual_high: np.ndarray, before: np.ndarray, threshold: np.ndarray
) -> pd.DataFrame:
    """What the draws say of the last week. The `over_` columns are how far its median lies above each mark."""
    # A class without a threshold begins where the next one does, and so is empty.
    limits = pd.DataFrame(limits).bfill(axis=1).to_numpy()
    has_limits = ~np.isnan(limits[:, 0])
    marks = np.column_stack([np.where(np.isnan(limits) & has_limits[:, None], np.inf, limits), usual_high])
    bases = np.column_stack([before.round(), limits[:, LIMITS.index("high")], threshold * weeks.periods_a_week])
    cases, p_over_threshold = np.full((2, len(marks)), np.nan)
    above = np.full(marks.shape, np.nan)
    for part, periods in weeks.period_draws(np.arange(len(marks)), weeks.periods_a_week) if weeks.number else ():
        week = np.sort(periods.sum(axis=1).clip(min=0))
        cases[part] = week[:, (week.shape[1] - 1) // 2]
        for mark in np.flatnonzero(~np.isnan(marks[part]).all(axis=0)):
            above[part, mark] = (week > marks[part, mark, None]).mean(axis=1)
        p_over_threshold[part] = (periods[:, -1] > threshold[part, None]).mean(axis=1)
    above[np.isnan(marks)] = np.nan
    over = (cases[:, None] - bases).clip(min=0)
    classes = np.diff(1 - above[:, :-1], prepend=0, append=1).round(9)
    intensity = pd.Series(np.array(INTENSITIES)[(cases[:, None] > limits).sum(axis=1)], dtype="str")
    return pd.DataFrame(
        {
            "cases": cases,
            "intensity": intensity.where(has_limits & ~np.isnan(cases)),
            **{f"p_{name}": classes[:, index] for index, name in enumerate(INTENSITIES)},
            "above_usual": above[:, -1],
            **dict(zip(("over_before", "over_high", "over_threshold"), over.T, strict=True)),
            "p_over_threshold": p_over_threshold,
        }
    )
