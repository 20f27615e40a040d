"""Puts a nowcast's result together from its estimates."""

import numpy as np

from ...schemas.record import TrackRecord
from .delays import completeness, delay_table
from .joint_draws import JointDraws
from .packed_draws import PackedDraws
from .predictive_checks import FittedTotal
from .preparing import Prepared
from .result import Nowcast
from .review import diagnostics_table, review, row_statuses, trend_is_known
from .summaries import Curves
from .triangles.cells import triangle_table
from .year_to_date import tallies_by_year


def result_of(prepared: Prepared, estimates: JointDraws, record: TrackRecord | None, total: FittedTotal) -> Nowcast:
    problem, triangles = prepared.problem, prepared.triangles
    grid, places, strata = problem.grid, problem.hierarchy.places, problem.strata
    series = places.take(np.arange(len(places)).repeat(len(strata))).reset_index(drop=True)
    series = series.assign(as_of=np.datetime64(prepared.as_of, "s"), age_group=np.tile(strata, len(places)))
    keys = series[["as_of", "level", "region", "age_group"]]
    by_delay = triangles.by_delay.reshape(len(keys), len(grid.horizons), -1)
    placed, rows = prepared.placed.reshape(len(keys), -1), grid.published
    of_total = estimates.to_come[0].counts()
    trend_known = trend_is_known(grid, by_delay[0].sum(axis=1), of_total)
    opened = slice(*np.flatnonzero(rows[-len(of_total) :])[[0, -1]] + [0, 1])
    curves = Curves(
        keys=keys,
        population=prepared.populations.ravel(),
        calendar=grid.calendar,
        horizons=grid.horizons[rows],
        reported=by_delay.sum(axis=2)[:, rows],
        late=triangles.late.reshape(len(keys), -1)[:, rows],
        placed=placed[:, rows],
        completeness=_reported_share(prepared, estimates)[:, rows],
        status=row_statuses(problem, estimates.statuses, completeness(grid, estimates.mean))[:, rows],
        to_come=PackedDraws(estimates.to_come, opened),
        trend_known=np.full(len(keys), trend_known),
        stalls=problem.stalls.of(np.arange(len(places)).repeat(len(strata))),
    )
    return Nowcast(
        as_of=prepared.as_of,
        max_delay=grid.max_delay,
        delays=delay_table(grid, keys, estimates.mean, triangles.cells[0, 0], by_delay[0]),
        diagnostics=diagnostics_table(problem, keys, estimates, triangles.cells),
        places=places,
        excluded=prepared.excluded,
        notices=(*prepared.notices, *review(prepared, estimates, trend_known, record)),
        record=record,
        _curves=curves,
        _triangle=triangle_table(grid, keys, by_delay),
        _total=total,
        _pasts=prepared.pasts,
        _tallies=tallies_by_year(prepared.tallies, grid.calendar, problem.hierarchy, strata, prepared.past.source_from),
        _signals=prepared.signals,
        _own_thresholds=prepared.thresholds,
        _settings=problem.settings,
    )


def _reported_share(prepared: Prepared, estimates: JointDraws) -> np.ndarray:
    """[series, row]: the reported count over the final one, as expected. Withdrawals can take it above one."""
    problem, withdrawals = prepared.problem, prepared.ledger.withdrawals
    hazards = None if withdrawals is None else withdrawals.hazards.repeat(len(problem.strata), axis=0)
    arrived = problem.cells.sum(axis=3).reshape(len(estimates.mean), -1)
    without_onset = prepared.placed.reshape(arrived.shape) / np.maximum(arrived, 1)
    return completeness(problem.grid, estimates.mean, hazards) * (1 - without_onset)
