"""Hiding what Rt, alerts and thresholds would tell of hidden counts. Each takes the nowcast with its blanks."""

import numpy as np
import pandas as pd

from ...schemas.tables.keys import SERIES_KEY
from ...schemas.tables.signals import INTENSITIES, LIMITS
from .blanks import blank, days_since_hidden, is_small

HIDDEN = "hidden"

# The weeks of counts behind a growth rate or an Rt. Rt is smoothed, so it also draws on the weeks after it.
_WEEKS_BEFORE, _WEEKS_AFTER = 6, 2
_OF_THE_WEEK = ["intensity", *(f"p_{name}" for name in INTENSITIES), "above_usual"]
_RT = ["rt", "rt_low", "rt_high", "p_above_1"]


def hide_in_alerts(alerts: pd.DataFrame, nowcast: pd.DataFrame, below: int) -> pd.DataFrame:
    """Whether a place has an alert stays, with its ground. The reason goes: reports word it from what is left."""
    shown, week, span = hide_growth(alerts, days_since_hidden(alerts, nowcast), below)
    shown = blank(shown, ["excess"], (span & alerts.act.to_numpy()) | is_small(alerts.excess, below))
    # Between two known thresholds, a class or its probability leaves little doubt about the count.
    return blank(shown, _OF_THE_WEEK, week).assign(reason="")


def hide_growth(alerts: pd.DataFrame, days: np.ndarray, below: int) -> tuple[pd.DataFrame, np.ndarray, np.ndarray]:
    """With the rows whose last week is hidden, and those where any week behind the growth is."""
    week = (days < 7) | is_small(alerts.cases, below)
    span = week | (days < 7 * _WEEKS_BEFORE) | is_small(alerts.cases_before, below)
    shown = blank(blank(alerts, ["cases"], week), ["cases_before", "growth_rate"], span)
    # "Too few cases" caps the sum of the recent counts, unless it cannot be told from "no growth".
    capped = (days < 7 * _WEEKS_BEFORE) & alerts.growth.isin(["few_cases", "no_growth"]).to_numpy()
    shown = blank(shown, ["p_growing", "growth_weeks"], capped)
    return shown.assign(growth=alerts.growth.mask(capped, HIDDEN)), week, span


def hide_in_rt(rt: pd.DataFrame, nowcast: pd.DataFrame) -> pd.DataFrame:
    """Rt is a ratio of counts, and its status says whether their sum passed a known number."""
    blanks = nowcast.loc[nowcast.reported.isna() & (nowcast.horizon <= 0), [*SERIES_KEY, "period_start"]]
    if rt.empty or blanks.empty:
        return rt
    ends = rt[list(SERIES_KEY)].assign(row=np.arange(len(rt)), end=rt.period_start + pd.Timedelta(weeks=_WEEKS_AFTER))
    blanks = blanks.assign(end=blanks.period_start.astype(ends.end.dtype)).sort_values("end")
    newest = pd.merge_asof(ends.sort_values("end"), blanks, on="end", by=list(SERIES_KEY)).sort_values("row")
    near = (newest.end - newest.period_start < pd.Timedelta(weeks=_WEEKS_BEFORE + _WEEKS_AFTER)).to_numpy()
    return blank(rt, _RT, near).assign(status=rt.status.mask(near, HIDDEN))


def hide_in_thresholds(thresholds: pd.DataFrame, below: int) -> pd.DataFrame:
    """A quartile of past counts is often one of them. The user's own thresholds count nobody."""
    derived = (thresholds.status != "supplied").to_numpy()
    for name in (*LIMITS, "post_epidemic"):
        thresholds = blank(thresholds, [name], derived & is_small(thresholds[name], below))
    usual = ["usual_low", "usual", "usual_high"]
    return blank(thresholds, usual, np.any([is_small(thresholds[name], below) for name in usual], axis=0))
