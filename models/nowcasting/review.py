"""Says how each row of a nowcast was made, and what its reader should beware of."""

from collections import Counter

import numpy as np
import pandas as pd

from ...schemas.calendar import day_of
from ...schemas.errors import Notice
from ...schemas.record import TrackRecord
from ...schemas.settings.nowcast import HAZARD_MODELS
from ...schemas.tables.columns import validate
from ...schemas.tables.nowcast import DIAGNOSTICS
from ..notices import about_record, about_regions, notice, notices_if
from .fits.problem import Problem
from .joint_draws import JointDraws
from .preparing import Prepared
from .summaries import STATUS_NAMES
from .triangles.cells import Rows
from .triangles.disruptions import outages
from .triangles.grid import Grid

TREND_ONLY_BELOW = 0.01
LATE_SHARE_LIMIT = 0.1
ENOUGH_RELEASES = 4
# A young source has no trend while the last week's 80% interval spans this factor.
UNCLEAR_RATIO = 2.0


def row_statuses(problem: Problem, statuses: list[str], completeness: np.ndarray) -> np.ndarray:
    """[series, row]: positions in STATUS_NAMES. A fallback shows on every row that is estimated."""
    grid, code = problem.grid, STATUS_NAMES.index
    own = np.array([code(status) for status in statuses], np.int8)[:, None]
    ever_used = np.logical_or.accumulate(problem.cells[0, 0].any(axis=0))
    nothing_due = ~(ever_used & (grid.report_age >= grid.trim) & grid.receives).any(axis=1)
    return np.select(
        [
            ~grid.pending.any(axis=1),
            own == code("fallback"),
            grid.is_ahead,
            nothing_due | (completeness < TREND_ONLY_BELOW),
        ],
        [np.int8(code(name)) for name in ("complete", "fallback", "forecast", "trend_only")],
        own,
    )


def diagnostics_table(problem: Problem, keys: pd.DataFrame, estimates: JointDraws, cells: np.ndarray) -> pd.DataFrame:
    table = pd.DataFrame(estimates.diagnostics, index=keys.index).reindex(columns=list(DIAGNOSTICS.columns))
    fell_back = np.array(estimates.statuses) == "fallback"
    table = table.assign(
        **keys,
        estimate="nowcast",
        model=problem.settings.model,
        inference=table.inference.astype("str").fillna("none"),
        status=estimates.statuses,
        cases=cells.sum(axis=(2, 3)).ravel(),
        converged=~fell_back,
    )
    return validate(DIAGNOSTICS, table)


def trend_is_known(grid: Grid, reported: np.ndarray, to_come: np.ndarray) -> bool:
    """In a young source, slow reports of many cases look like prompt reports of few, until some periods settle."""
    if not grid.is_young or not reported.any():
        return True
    last_week = (grid.horizons <= 0) & (grid.horizons * grid.calendar.period_days > -7)
    low, high = np.quantile(reported[last_week].sum() + to_come[last_week[-len(to_come) :]].sum(axis=0), [0.1, 0.9])
    return bool(high + 5 < UNCLEAR_RATIO * (low + 5))


def review(prepared: Prepared, estimates: JointDraws, trend_known: bool, record: TrackRecord | None) -> list[Notice]:
    problem = prepared.problem
    grid, timestep = problem.grid, problem.settings.timestep
    said = []
    if (periods := 1 - grid.first_horizon) <= grid.max_delay:
        said.append(notice("short_history", periods=periods, needed=grid.max_delay + 1, timestep=timestep))
    if (late := _late_share(grid, prepared.dated)) > LATE_SHARE_LIMIT:
        said.append(notice("many_late", share=round(late, 3), max_delay=grid.max_delay, timestep=timestep))
    if not trend_known:
        said.append(notice("new_outbreak", opening=str(day_of(grid.opening))))
    said += about_record(record) + _withdrawal_notices(prepared)
    if prepared.ledger.undated is not None:
        cases, placed = int(prepared.ledger.undated.cases.sum()), round(float(prepared.placed[0, 0].sum()))
        said.append(notice("placed_onsets", cases=cases, placed=placed))
    said += _history_notices(prepared)
    said += _outage_notices(problem)
    finest = slice(problem.hierarchy.leaves[0] * len(problem.strata), None)
    if "fallback" in estimates.statuses:
        count = estimates.statuses[finest].count("fallback") or estimates.statuses.count("fallback")
        reasons = Counter(diagnostics["note"] for diagnostics in estimates.diagnostics if "note" in diagnostics)
        said.append(notice("fallbacks", count=count, reason=reasons.most_common(1)[0][0]))
    return said


def _history_notices(prepared: Prepared) -> list[Notice]:
    past = prepared.past
    busy = [place for place in past.unlisted if prepared.ledger.reported[place, 0].sum() > 0]
    return [
        *about_regions("unmatched_history", past.unmatched),
        *notices_if("gap_in_history", past.lost_weeks, weeks=past.lost_weeks),
        *about_regions("not_in_history", prepared.problem.hierarchy.places.name.iloc[busy].tolist()),
    ]


def _withdrawal_notices(prepared: Prepared) -> list[Notice]:
    grid, rows, said = prepared.problem.grid, prepared.dated, []
    if prepared.releases_compared is not None and prepared.releases_compared < ENOUGH_RELEASES:
        said.append(notice("few_releases", releases=prepared.releases_compared, needed=ENOUGH_RELEASES))
    recent = rows.cases[rows.onset >= grid.calendar.start(grid.horizons[0])]
    if removed := -int(recent.clip(max=0).sum()):
        if prepared.problem.settings.model in HAZARD_MODELS:
            share = removed / max(int(recent.clip(min=0).sum()), removed)
            said.append(notice("withdrawals", cases=removed, share=round(share, 4)))
        else:
            said.append(notice("revised_down", cases=removed))
    return said


def _late_share(grid: Grid, table: Rows) -> float:
    """Among the last year of onset periods that are old enough to have late reports."""
    horizon = grid.calendar.horizon(table.onset)
    old = (horizon < -grid.max_delay) & (horizon >= -grid.max_delay - 364 // grid.calendar.period_days)
    late = grid.calendar.horizon(table.report) - horizon > grid.max_delay
    return float(table.cases[old & late].sum() / max(table.cases[old].sum(), 1))


def _outage_notices(problem: Problem) -> list[Notice]:
    grid, said = problem.grid, []
    everywhere = outages(grid, problem.cells[0, 0])
    still_matters = everywhere & (grid.horizons > -grid.max_delay)
    if still_matters.any():
        dates = ", ".join(str(day_of(day)) for day in grid.report_period_ends[still_matters])
        said.append(notice("outage", dates=dates, timestep=problem.settings.timestep))
    now, leaves = grid.horizons == grid.current, problem.hierarchy.leaves
    down = leaves[outages(grid, problem.cells[leaves, 0])[:, now].any(axis=1)]
    if not everywhere[now].any():
        said += about_regions("regional_outages", problem.hierarchy.places.name.iloc[down].tolist())
    return said
