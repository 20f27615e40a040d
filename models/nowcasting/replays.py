"""The track record of what is published: the whole method is run again as of earlier dates, places and all.

A replay keeps its date's largest regions and takes the others as one, so that it costs the same for any source.
"""

import hashlib
from collections import OrderedDict
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from ...schemas.calendar import day_number, day_of, timestamps
from ...schemas.errors import InputError
from ...schemas.extract import Causes
from ...schemas.record import TrackRecord
from ...schemas.tables.keys import TOTAL
from ..notices import about_record
from .causes.known import rows_by_label, without_causes
from .causes.stage import split_by_cause
from .ensemble.record import SCORED_DAYS, record_of
from .preparing import Prepared
from .result import Nowcast
from .stages import assemble_nowcast, fit_group, fit_total, prepare_nowcast
from .summaries import quantiles_of

DATES, WEEKS_APART = 4, 3
REGIONS, OTHERS = 7, -1
_PLAIN = {"draws": 400, "inference": "laplace", "criteria": False, "threshold": None}
# Today's estimate of a period stands for its final count once this much of it is in.
SETTLED = 0.9

# A backfill asks for the same dates week after week. The key is all of a replay's input.
_KEPT: OrderedDict[bytes, pd.DataFrame] = OrderedDict()


def with_published_record(result: Nowcast, prepared: Prepared, causes: Causes | None = None) -> Nowcast:
    """`causes` is given where the result is a filter's. With too short a past, the result keeps the record it has."""
    problem, curves = prepared.problem, result._curves
    if problem.settings.model != "default" or (len(problem.hierarchy.leaves) == 1 and causes is None):
        return result
    unsettled = curves.horizons[curves.completeness[0] < SETTLED].min(initial=1)
    today, step = day_number(curves.calendar.as_of), 7 * WEEKS_APART
    latest = today - 7 * -((unsettled - 1) * curves.calendar.period_days // 7)
    days = latest - 7 * (latest // 7 % WEEKS_APART) - step * np.arange(DATES)
    if days[-1] < max(problem.grid.opening + SCORED_DAYS, curves.calendar.start(curves.horizons[0])):
        return result
    counts = _counts(prepared, causes)
    try:
        said = pd.concat([_replay(prepared, counts, causes, day_of(day)) for day in days])
    except InputError:  # the source could not have been nowcast on one of those dates
        return result
    said = said[said.start >= curves.calendar.start(curves.horizons[0])]
    series = np.where(said.region == TOTAL, 0, problem.hierarchy.leaves[said.leaf] * len(problem.strata))
    medians = {one: quantiles_of(curves.final(one), [0.5])[:, 0] for one in set(series)}
    row = curves.calendar.horizon(said.start) - curves.horizons[0]
    said = said.assign(final=[medians[one][at] for one, at in zip(series, row, strict=True)])
    total, places = _record(said[series == 0]), _record(said[series > 0])
    notices = *(notice for notice in result.notices if notice.code != "poor_record"), *about_record(total)
    has_places = len(problem.hierarchy.leaves) > 1
    return replace(result, record=total, _place_record=places if has_places else None, notices=notices)


def _record(said: pd.DataFrame) -> TrackRecord:
    return record_of(DATES, *said[["reported", "final", "q025", "median", "q975"]].to_numpy(float).T)


def _counts(prepared: Prepared, causes: Causes | None) -> pd.DataFrame:
    """With each region's position among the leaves, and no strata, which only share out their place's draws."""
    problem = prepared.problem
    if causes:
        rows, label = rows_by_label(causes, causes.counts, problem.grid, problem.hierarchy, problem.strata)
        table = pd.DataFrame(rows._asdict()).assign(label=label)
    else:
        undated = pd.DataFrame(prepared.undated._asdict()).assign(onset=np.nan)
        table = pd.concat([pd.DataFrame(prepared.dated._asdict()), undated]).assign(label=-1)
    return table.assign(series=table.series // len(problem.strata))


def _replay(prepared: Prepared, counts: pd.DataFrame, causes: Causes | None, as_of: date) -> pd.DataFrame:
    """What was said of the total and of the largest regions, for the last weeks."""
    known = counts[counts.report <= day_number(as_of)]
    recent = known[known.onset > day_number(as_of) - 2 * SCORED_DAYS]
    largest = recent.groupby("series").cases.sum().nlargest(REGIONS).index
    known = known.assign(series=known.series.where(known.series.isin(largest), OTHERS))
    known = known.groupby(["series", "onset", "report", "label"], as_index=False, dropna=False).cases.sum()
    settings = prepared.problem.settings.model_copy(update=_PLAIN)
    past = prepared.past
    history = pd.DataFrame({"region": TOTAL, "period_start": timestamps(past.starts), "count": past.counts[0].round()})
    history = history[past.starts < prepared.problem.grid.opening].dropna()

    parts = known.to_numpy().tobytes(), history["count"].to_numpy().tobytes(), f"{as_of}{settings}".encode()
    key = hashlib.sha1(b"".join(parts), usedforsecurity=False).digest()
    if key not in _KEPT:
        table = pd.DataFrame(
            {
                "region": known.series.astype(str),
                "onset_date": pd.to_datetime(known.onset, unit="D"),
                "report_date": timestamps(known.report.to_numpy()),
                "cause": pd.array([*causes.members] if causes else [], "str").take(known.label, allow_fill=True),
                "count": known.cases,
            }
        )
        history = None if history.empty else history
        then = prepare_nowcast(without_causes(table), as_of, settings, prepared.signals, history=history)
        total = fit_total(then, map)
        result = assemble_nowcast(then, total, [fit_group(group) for group in total.groups])
        result = split_by_cause(result, then, replace(causes, counts=table, deaths=None)) if causes else result
        _KEPT[key] = _last_weeks(result)
        if len(_KEPT) > 2 * DATES:
            _KEPT.popitem(last=False)
    return _KEPT[key]


def _last_weeks(result: Nowcast) -> pd.DataFrame:
    rows, calendar = result.summary, result._curves.calendar
    rows = rows[rows.horizon.between(1 - SCORED_DAYS // calendar.period_days, 0) & (rows.region != str(OTHERS))]
    return rows.assign(start=calendar.start(rows.horizon), leaf=rows.region.replace(TOTAL, "0").astype(int))
