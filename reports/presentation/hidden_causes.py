"""Hiding small counts by cause. Causes add up over places and ages, and with the pending cases to the whole."""

import numpy as np
import pandas as pd

from ...schemas.tables.causes import RECENT_WEEKS
from ...schemas.tables.keys import PERIOD_KEY, SERIES_KEY
from .blanks import ESTIMATES, blank, days_since_hidden, is_small
from .hidden_signals import hide_growth
from .places import row_numbers
from .sums import PartialSums, Sums, is_telling

_SHARES = ["share", "share_low", "share_high"]
_RECENT_DAYS = 7 * RECENT_WEEKS


def hide_in_causes(tables: dict[str, pd.DataFrame], safe: dict[str, pd.DataFrame], below: int) -> pd.DataFrame:
    """`safe` has the nowcast with its blanks."""
    causes, whole, shown = tables["causes"], tables["nowcast"], safe["nowcast"]
    row, (cause, names) = row_numbers(causes[list(PERIOD_KEY)], whole), pd.factorize(causes.cause)
    parts, total = np.zeros((len(whole), len(names) + 1), np.int32), whole.reported.to_numpy(int)
    parts[row, cause], parts[row, -1] = causes.reported, causes.pending
    # Some pending cases were reported late. The whole less the causes gives the others, which may be few.
    few_pending = is_small(pd.Series(total - parts[:, :-1].sum(axis=1)), below) & (parts[:, -1] > 0)
    also = np.zeros(parts.shape, bool) | shown.reported.isna().to_numpy()[:, None]
    also[:, -1] |= few_pending
    hidden = _protect(parts, total, also, Sums(whole, safe["places"], below))

    unshown = hidden[row, cause] | is_small(causes["median"], below)
    table = blank(blank(causes, ["reported"], hidden[row, cause]), ["pending"], hidden[row, -1])
    table = blank(blank(table, ESTIMATES, unshown), _SHARES, unshown | shown["median"].isna().to_numpy()[row])
    # These few would need blanks of their own in every sum.
    return blank(table, ["late", "placed"], np.ones(len(table), bool))


def hide_in_cause_alerts(tables: dict[str, pd.DataFrame], safe: dict[str, pd.DataFrame], below: int) -> pd.DataFrame:
    """A sum of four weeks, less those that are shown, would give a hidden one."""
    if (alerts := tables["cause_alerts"]).empty:
        return alerts
    causes = safe["causes"]
    shown, _, span = hide_growth(alerts, days_since_hidden(alerts, causes), below)
    shown = blank(shown, ["rt", "rt_low", "rt_high"], span)
    recent = _tells_a_count(alerts, tables["causes"], causes, below) | is_small(alerts.recent_cases, below)
    shown = blank(shown, ["recent_cases"], recent)
    shown = blank(shown, _SHARES, recent | (days_since_hidden(alerts, safe["nowcast"], "median") < _RECENT_DAYS))
    pending = (days_since_hidden(alerts, causes, "pending") < _RECENT_DAYS) | is_small(alerts.pending, below)
    return blank(blank(shown, ["pending"], pending), ["deaths", "death_share"], _hidden_deaths(alerts, safe, below))


def _tells_a_count(alerts: pd.DataFrame, causes: pd.DataFrame, shown: pd.DataFrame, below: int) -> np.ndarray:
    """An estimate of four weeks does not, if its hidden counts only cover for others and have many still to come."""
    since = alerts.period_start.min() - pd.Timedelta(weeks=RECENT_WEEKS - 1)
    rows = causes[shown["median"].isna() & (causes.horizon <= 0) & (causes.period_start >= since)]
    telling = rows[(rows.reported < below) | (rows["median"] - rows.reported < below)]
    key = [*SERIES_KEY, "cause"]
    return row_numbers(alerts[key], telling[key].drop_duplicates()) >= 0


def _hidden_deaths(alerts: pd.DataFrame, safe: dict[str, pd.DataFrame], below: int) -> np.ndarray:
    series = alerts[[*SERIES_KEY, "period_start"]].drop_duplicates(list(SERIES_KEY))
    row, (cause, names) = row_numbers(alerts[list(SERIES_KEY)], series), pd.factorize(alerts.cause)
    parts, total = np.zeros((len(series), len(names)), np.int32), np.zeros(len(series), int)
    parts[row, cause] = alerts.deaths.fillna(0)
    np.maximum.at(total, row, (alerts.deaths.astype(float) / alerts.death_share).fillna(0).round().to_numpy(int))
    # A count and its share give all the deaths of these weeks, of which the fatality table may hide some.
    follows = is_small(pd.Series(total), below)
    if "fatality" in safe:
        weeks = safe["fatality"]
        is_recent = weeks.period_start > series.period_start.min() - pd.Timedelta(days=_RECENT_DAYS + 6)
        blanks = weeks.loc[is_recent & weeks.deaths.isna(), list(SERIES_KEY)].drop_duplicates()
        follows = follows | (row_numbers(series[list(SERIES_KEY)], blanks) >= 0)
    also = np.zeros(parts.shape, bool) | follows[:, None]
    return np.asarray(_protect(parts, total, also, PartialSums(series, safe["places"], below))[row, cause])


def _protect(parts: np.ndarray, total: np.ndarray, also: np.ndarray, sums: Sums) -> np.ndarray:
    """[row, part]: what to hide of the parts of each row's `total`.

    What they leave of it, such as the negative results, is a last part. No table has that, so it is the first to go.
    """
    parts = np.column_stack([parts, (total - parts.sum(axis=1)).clip(min=0)])
    hidden, before = np.column_stack([also, also.all(axis=1)]), -1
    cost = np.where(parts > 0, parts * (np.arange(parts.shape[1]) < parts.shape[1] - 1), np.inf)
    while before != (before := hidden.sum()):
        for part, (counts, chosen) in enumerate(zip(parts.T, hidden.T, strict=True)):
            hidden[:, part] |= sums.protect(pd.Series(counts), chosen & (counts > 0))
        secrets = parts * hidden
        exposed = np.flatnonzero(is_telling((secrets > 0).sum(axis=1), secrets.sum(axis=1), sums.below))
        spare = np.where(hidden[exposed], np.inf, cost[exposed])
        hidden[exposed, spare.argmin(axis=1)] = True
        hidden[exposed[np.isinf(spare.min(axis=1))]] = True  # with nothing else to spare, the zeros go too
    return hidden[:, :-1]
