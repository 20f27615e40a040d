"""The stages of a nowcast. The pipeline runs each as a task, and the groups side by side."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ...schemas.record import TrackRecord
from ...schemas.settings.nowcast import HAZARD_MODELS
from ..batches import Mapper, thread_map
from ..groups import Group, TotalFit
from ..inference.runtime import load_jax
from .assembling import result_of
from .baselines.each_region import fall_back, fit_separately
from .fits.problem import Problem, SeriesFit
from .joint_draws import Ledger, Outcome, gather, outcome_of
from .predictive_checks import FittedTotal
from .preparing import Prepared, prepare_nowcast
from .result import Nowcast
from .triangles.disruptions import set_apart
from .triangles.stalls import stalls_of

if TYPE_CHECKING:
    from .ensemble.lessons import Lessons
    from .hazard.pooling import ByStratum

__all__ = ["Outcomes", "Prepared", "TotalNowcast", "assemble_nowcast", "fit_group", "fit_total", "prepare_nowcast"]


@dataclass(frozen=True)
class NowcastWork:
    problem: Problem
    ledger: Ledger
    apart: np.ndarray  # [place]
    seasons: np.ndarray  # [place, row]
    heads: dict[int, "ByStratum"]
    lessons: "Lessons | None"


@dataclass(frozen=True)
class Outcomes:
    fitted: dict[tuple[int, int], Outcome]  # by place and stratum
    unfitted: dict[tuple[int, int], dict[str, Any]] = field(default_factory=dict)  # with the diagnostics that say why


@dataclass(frozen=True)
class UpperFits:
    outcomes: dict[tuple[int, int], Outcome]
    total: FittedTotal
    record: TrackRecord | None


TotalNowcast = TotalFit[UpperFits, NowcastWork]


def fit_total(prepared: Prepared, mapper: Mapper = thread_map) -> TotalNowcast:
    """Learn from the source's past, then fit the total and the places down to those that head the groups."""
    problem, ledger = prepared.problem, prepared.ledger
    if problem.settings.model != "chain_ladder":
        load_jax()
    hierarchy, apart = problem.hierarchy, np.zeros(len(problem.cells), bool)
    fits: dict[int, ByStratum] = {}
    lessons, seasons = None, np.zeros((len(apart), 0))
    fitted = FittedTotal(problem.grid, problem.cells[0, 0])
    if problem.settings.model in HAZARD_MODELS:
        from .ensemble.lessons import learn
        from .ensemble.place_seasons import place_seasons
        from .hazard.pooling import Descent, recent_part

        recent = recent_part(problem)
        apart, cells = set_apart(recent.grid, hierarchy, recent.cells, problem.stalls.weeks > 0)
        lessons = learn(recent, prepared.dated, prepared.undated, prepared.past, prepared.watched_from)
        fitted = FittedTotal(recent.grid, cells[0, 0], lessons.total)
        problem = replace(problem, cells=problem.cells.copy(), stalls=problem.stalls.of(np.arange(len(cells))))
        problem.cells[:, :, -cells.shape[2] :] = cells
        # A parent may have stalled only through the places that are now set apart.
        parents = np.unique(hierarchy.parent[apart])
        for known, anew in zip(problem.stalls, stalls_of(recent.grid, cells[parents, 0]), strict=True):
            known[parents] = anew
        seasons = place_seasons(recent.grid, hierarchy, prepared.past)
        descent = Descent(recent_part(problem), apart, seasons, lessons.total.expected, lessons.blend, mapper)
        fits[0] = descent.root(lessons.total)
        fits |= descent.below({0: fits[0]}, hierarchy.tiers[1 : hierarchy.head_depth + 1])

    groups = []
    for name, heads in hierarchy.group_heads():
        numbers, part = problem.under(heads)
        above = {place: fits[head] for place, head in enumerate(heads) if fits}
        work = NowcastWork(part, ledger.under(numbers), apart[numbers], seasons[numbers], above, lessons)
        groups.append(Group(name, numbers, work))
    return TotalFit(
        UpperFits(_outcomes(problem, ledger, fits.items()), fitted, lessons.record if lessons else None), groups
    )


def fit_group(group: Group[NowcastWork], mapper: Mapper = map) -> Outcomes:
    work, problem = group.work, group.work.problem
    if problem.settings.model != "chain_ladder":
        load_jax()
    if work.lessons:
        from .hazard.pooling import Descent, recent_part

        expected, blend = work.lessons.total.expected, work.lessons.blend
        descent = Descent(recent_part(problem), work.apart, work.seasons, expected, blend, mapper)
        fitted = _outcomes(problem, work.ledger, descent.below(work.heads, problem.hierarchy.tiers[1:]))
        return Outcomes({(int(group.places[place]), stratum): outcome for (place, stratum), outcome in fitted.items()})
    outcomes = Outcomes({})
    for place, stratum, fit in fit_separately(problem, mapper):
        if isinstance(fit, SeriesFit):
            outcomes.fitted[int(group.places[place]), stratum] = outcome_of(problem, work.ledger, place, stratum, fit)
        else:
            outcomes.unfitted[int(group.places[place]), stratum] = fit
    return outcomes


def assemble_nowcast(prepared: Prepared, total: TotalNowcast, group_fits: Sequence[Outcomes]) -> Nowcast:
    problem = prepared.problem
    outcomes = total.fits.outcomes | {series: outcome for fit in group_fits for series, outcome in fit.fitted.items()}
    if unfitted := {series: why for fit in group_fits for series, why in fit.unfitted.items()}:
        for place, stratum, fallback in fall_back(problem, dict(sorted(unfitted.items()))):
            outcomes[place, stratum] = outcome_of(problem, prepared.ledger, place, stratum, fallback)
    return result_of(prepared, gather(problem, outcomes), total.fits.record, total.fits.total)


def _outcomes(
    problem: Problem, ledger: Ledger, fits: Iterable[tuple[int, list[SeriesFit]]]
) -> dict[tuple[int, int], Outcome]:
    return {
        (place, stratum): outcome_of(problem, ledger, place, stratum, fit)
        for place, by_stratum in fits
        for stratum, fit in enumerate(by_stratum)
    }
