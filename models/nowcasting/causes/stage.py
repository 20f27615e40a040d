"""The last stage of a nowcast: splitting it by cause, or cutting it down to the one cause that a filter keeps."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ....schemas.extract import Causes
from ...batches import thread_map
from ...inference.runtime import load_jax
from ...notices import notice
from ..packed_draws import Packed, PackedDraws, packed
from ..preparing import Prepared
from ..result import Nowcast
from ..triangles.cells import build_triangles, triangle_table
from ..triangles.past import pasts_by_stratum
from .known import EarlierCauses, KnownCauses, known_causes, rows_by_label
from .tables import CauseSummaries, completeness_of


def split_by_cause(
    whole: Nowcast, prepared: Prepared, causes: Causes, earlier: EarlierCauses = (), history: pd.DataFrame | None = None
) -> Nowcast:
    """`history` is that of a filter's own cases."""
    problem = prepared.problem
    if (known := known_causes(causes, problem.grid, problem.hierarchy, problem.strata, earlier)) is None:
        return replace(whole, notices=(*whole.notices, notice("no_causes_yet")))
    load_jax()
    from .draws import Allotment
    from .splits import total_split

    split, is_fitted = total_split(known, len(whole._curves.to_come[0]), problem.settings, problem.identity(0, 0))
    if not is_fitted:
        doubt = notice("causes_not_fitted" if causes.is_dated else "undated_causes")
        whole = replace(whole, notices=(*whole.notices, doubt))
    if not causes.is_filter:
        summaries = CauseSummaries(known, replace(whole._curves, may_run_low=not is_fitted))
        Allotment(problem, known, whole._curves, summaries.keep).of_total(split, thread_map)
        alerts = summaries.alerts(problem.hierarchy.parent, prepared.signals)
        return replace(whole, _causes=summaries.causes(), cause_alerts=alerts)

    kept: dict[int, Packed] = {}

    def keep(series: int, draws: np.ndarray) -> None:
        kept[series] = packed(draws[0])

    Allotment(problem, known, whole._curves, keep).of_total(split, thread_map)
    to_come = PackedDraws([kept[series] for series in range(len(kept))])
    own = _of_the_filter(whole, prepared, causes, known, to_come, history)
    return replace(own, _curves=replace(own._curves, may_run_low=not is_fitted))


def _of_the_filter(
    whole: Nowcast,
    prepared: Prepared,
    causes: Causes,
    known: KnownCauses,
    to_come: PackedDraws,
    history: pd.DataFrame | None,
) -> Nowcast:
    """Its triangle has each case on the day that it became known to pass."""
    grid, hierarchy, strata = prepared.problem.grid, prepared.problem.hierarchy, prepared.problem.strata
    passing = causes.counts.cause.isin([label for label, members in causes.members.items() if members])
    rows, _ = rows_by_label(causes, causes.counts[passing], grid, hierarchy, strata)
    by_delay = build_triangles(grid, (len(hierarchy.leaves), len(strata)), rows).by_delay
    by_delay[:, 0] = by_delay.sum(axis=1)
    reported, mean = known.reported[:, 0], np.zeros(whole._curves.reported.shape)
    mean[:, -len(to_come[0]) :] = [draws.mean(axis=1) for draws in to_come]
    curves = replace(
        whole._curves,
        reported=reported,
        late=known.late[:, 0],
        placed=whole._curves.placed * (reported + 0.5) / (whole._curves.reported.clip(min=0) + 1),
        completeness=completeness_of(reported, mean),
        to_come=to_come,
    )
    return replace(
        whole,
        _triangle=triangle_table(grid, curves.keys, hierarchy.add_up(by_delay).reshape(-1, *by_delay.shape[2:])),
        record=None,
        _curves=curves,
        _pasts=pasts_by_stratum(grid, rows, rows.where(rows.cases == 0), hierarchy, strata, history),
    )
