"""Rt from a complete daily series, by the method of Cori et al. (2013), as the R package EpiEstim computes it."""

import math
from numbers import Integral, Real

import numpy as np
import pandas as pd
from scipy.special import gammainc, gammaincinv

from ....schemas.errors import InputError
from ....schemas.tables.columns import validate
from ....schemas.tables.signals import DAILY_CASES

PRIOR_SHAPE, PRIOR_RATE = 1, 0.2
QUANTILES = {"rt": 0.5, "rt_low": 0.025, "rt_high": 0.975}


def estimate_rt(series: pd.DataFrame, si_mean: float = 4.7, si_sd: float = 2.9, window: int = 7) -> pd.DataFrame:
    """Rt over the `window` days that end on each date, with its 95% limits.

    `series` has `date` and `cases` for every day, and optionally `region`. The serial interval is in days; the default
    is that of COVID-19 in 2020. Rt is blank until the series is longer than the mean interval. Counts are taken as
    final: where reports are still to come, use `nowcast(..., generation_time=...).rt`.
    """
    if (
        not all(isinstance(days, Real) and math.isfinite(days) for days in (si_mean, si_sd))
        or si_mean <= 1
        or si_sd <= 0
    ):
        raise InputError(f"si_mean is {si_mean!r} and si_sd {si_sd!r}. Give days: a mean above 1 and an SD above 0.")
    if not isinstance(window, Integral) or window < 1:
        raise InputError(f"window is {window!r}. Give a whole number of days, 1 or more.")
    series = validate(DAILY_CASES, series)
    if "region" not in series or series.empty:
        return _one_series(series, si_mean, si_sd, window)
    tables = {region: _one_series(rows, si_mean, si_sd, window) for region, rows in series.groupby("region")}
    return pd.concat(tables, names=["region"]).reset_index("region").reset_index(drop=True)


def daily_shares(mean: float, sd: float, days: int) -> np.ndarray:
    """A gamma over days 0 to `days` - 1, each value going to its two neighbouring days in proportion to nearness."""
    shape, scale = (mean / sd) ** 2, sd**2 / mean
    edges = np.arange(-1, days + 1).clip(min=0)
    area_under_cdf = edges * gammainc(shape, edges / scale) - mean * gammainc(shape + 1, edges / scale)
    return np.diff(area_under_cdf, 2).clip(min=0)


def _one_series(series: pd.DataFrame, si_mean: float, si_sd: float, window: int) -> pd.DataFrame:
    series = series.sort_values("date")
    if (series.date.diff().dropna() != pd.Timedelta(days=1)).any():
        raise InputError(
            "series must have exactly one row for every day. Add up repeated days and give days without cases a 0. "
            "For weekly counts, use nowcast(..., generation_time=...).rt."
        )
    cases, days = series.cases.to_numpy(float), len(series)
    if days <= window:
        raise InputError(f"series has {days} days, and a window of {window} needs {window + 1}. Shorten the window.")
    interval = np.append(0, daily_shares(si_mean - 1, si_sd, days - 1))
    infectiousness = np.convolve(cases, interval)[:days]
    # The first day's cases have no known source, so the first window starts on the second.
    shape = PRIOR_SHAPE + np.convolve(cases[1:], np.ones(window), "valid")
    rate = PRIOR_RATE + np.convolve(infectiousness[1:], np.ones(window), "valid")
    rate[np.arange(window + 1, days + 1) <= interval @ np.arange(days)] = np.nan
    quantiles = {name: gammaincinv(shape, level) / rate for name, level in QUANTILES.items()}
    return pd.DataFrame({"date": series.date.to_numpy()[window:], **quantiles})
