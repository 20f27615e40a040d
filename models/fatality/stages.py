"""The steps of a fatality estimate, which the pipeline runs as tasks: prepare, fit the total, fit groups, assemble."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...schemas.calendar import WEEKDAYS, Weekday, WeekStart, day_number
from ...schemas.errors import Notice
from ...schemas.settings.fatality import FatalitySettings
from ...schemas.settings.nowcast import Inference
from ...schemas.tables.long_table import Parts
from ..batches import Mapper, generator_for
from ..groups import Group, TotalFit
from ..hierarchy import Hierarchy, build_hierarchy
from ..notices import notices_if
from .cohorts import DatedCohorts, UndatedCohorts
from .completeness import Earlier, silent_weeks
from .deaths_to_come import StratumFits, future_deaths
from .inputs import STRETCH_NODES, STRETCH_SD
from .pooling import Fit, Run, fit_places, fit_top
from .projection import Unreported, projected_deaths, unreported_in_series
from .records import Records, read_records
from .result import FatalityRisk
from .summary import SETTLED_WEEKS, diagnostics_table, summary_parts
from .window import Window, window_of


@dataclass(frozen=True)
class PreparedFatality:
    as_of: date
    tree: Hierarchy
    window: Window
    run: Run
    starts: np.ndarray  # [week]: the first days of the weeks to publish
    settings: FatalitySettings
    week_start: Weekday
    notices: list[Notice]


@dataclass(frozen=True)
class RiskWork:
    tree: Hierarchy
    window: Window
    run: Run
    heads: list[list[Fit | None]]  # [stratum, head]: the fits of the tree's first tier


@dataclass(frozen=True)
class RiskFits:
    places: np.ndarray  # their numbers in the whole tree
    strata: list[StratumFits]


class RiskTables(NamedTuple):
    summary: Parts
    diagnostics: pd.DataFrame
    notices: tuple[Notice, ...]


TotalRisk = TotalFit[RiskFits, RiskWork]


def prepare_fatality(
    cases: pd.DataFrame,
    as_of: date | None,
    settings: FatalitySettings,
    *,
    regions: pd.DataFrame | None = None,
    week_start: WeekStart | None = None,
    inference: Inference = "laplace",
    seed: int = 0,
    lasting: pd.Series | None = None,
    earlier: Earlier = (),
) -> PreparedFatality:
    """What was known on `as_of`, from a line list or a series as `fatality_risk` takes them.

    Where cases are discarded later, `lasting` has the share that will not be, by the first day of each onset period.
    A series with no `report_date` may come with its `earlier` releases, oldest first.
    """
    records = read_records(cases, as_of, week_start, settings, earlier)
    tree = build_hierarchy(records.cases.region.unique(), regions)
    window = window_of(records, tree, settings, lasting)
    run = Run(inference, (seed, records.as_of, "fatality"))
    starts = _week_starts(records, settings.fatality_window)
    return PreparedFatality(
        records.as_of, tree, window, run, starts, settings, WEEKDAYS[records.calendar.weekday], records.notices
    )


def fit_total(prepared: PreparedFatality) -> TotalRisk:
    """Fit the total, and the places down to those that head the groups."""
    tree, window, run = prepared.tree, prepared.window, prepared.run
    tiers = tree.tiers[: tree.head_depth + 1]
    upper, heads = np.arange(tiers[-1][-1] + 1), tiers[-1]
    head_of = np.arange(len(tree.parent))
    for tier in tree.tiers[len(tiers) :]:
        head_of[tier] = head_of[tree.parent[tier]]
    head_of_leaf = head_of[tree.leaves] - heads[0]
    upper_tree = Hierarchy(tree.places.take(upper), tree.parent[upper], tiers)
    strata = _fit_strata(window.with_leaves(head_of_leaf), upper_tree, run, None)

    named, groups = tree.group_heads(), []
    group_of_head = np.repeat(np.arange(len(named)), [len(some) for _, some in named])
    for (name, some), rows in zip(named, window.split(group_of_head[head_of_leaf], len(named)), strict=True):
        fits = [[stratum.fits[head] for head in some] for stratum in strata]
        places, below = tree.under(some)
        groups.append(Group(name, places, RiskWork(below, rows, run, fits)))
    return TotalFit(RiskFits(upper, strata), groups)


def fit_group(group: Group[RiskWork], mapper: Mapper = map) -> RiskFits:
    """Its places are fitted many to a call, so the `mapper` has nothing to spread."""
    strata = _fit_strata(group.work.window, group.work.tree, group.work.run, group.work.heads)
    light = [stratum._replace(fits=[fit and fit.as_published() for fit in stratum.fits]) for stratum in strata]
    return RiskFits(group.places, light)


def assemble_fatality(
    prepared: PreparedFatality, total: TotalRisk, group_fits: Sequence[RiskFits], unreported: Unreported | None = None
) -> FatalityRisk:
    parts, diagnostics, notices = risk_tables(prepared, total, group_fits, unreported)
    return FatalityRisk(
        prepared.as_of, pd.concat(parts(), ignore_index=True), diagnostics, prepared.tree.places, notices
    )


def risk_tables(
    prepared: PreparedFatality, total: TotalRisk, group_fits: Sequence[RiskFits], unreported: Unreported | None
) -> RiskTables:
    """`group_fits` may come in any order. With a nowcast's `unreported` cases, deaths are projected among all."""
    tree, window, parts = prepared.tree, prepared.window, [total.fits, *group_fits]
    exclude_unknown = prepared.settings.unknown_outcomes == "exclude" and window.kind != "series"
    _, first = np.unique(np.concatenate([part.places for part in parts]), return_index=True)
    strata = [_joined(pieces, first) for pieces in zip(*(part.strata for part in parts), strict=True)]
    keys = tree.places[["level", "region"]].assign(as_of=pd.Timestamp(prepared.as_of))[["as_of", "level", "region"]]
    diagnostics = diagnostics_table(strata, keys)

    notices = prepared.notices + notices_if("fatality_fallback", (diagnostics.status == "fallback").sum())
    if "lasting" in (rows := window.cases):
        notices += notices_if("discards_expected", round((rows["count"] - rows.lasting).sum()))
    if exclude_unknown and not strata[0].cases[0, :-SETTLED_WEEKS].any():
        notices += notices_if("unknown_outcomes_kept", strata[0].open[0].sum(), weeks=SETTLED_WEEKS)
    if window.kind == "series":
        is_silent = silent_weeks(strata[0].cases, strata[0].deaths)[tree.leaves, -1]
        notices += notices_if("silent_series", is_silent.any(), regions=int(is_silent.sum()))
    if (top := strata[0].fits[0]) and top.delays and abs(stretch := top.delays.stretch.item()) > 1:
        learned = window.delay.mean * np.exp(STRETCH_SD * min(max(stretch, STRETCH_NODES[0]), STRETCH_NODES[-1]))
        notices += notices_if("learned_death_delay", True, days=round(learned), assumed=round(window.delay.mean))

    starts = prepared.starts[-1] + 7 * np.arange(1 - window.weeks, 1)
    if len(window.newest):
        unreported = unreported_in_series(strata[0], keys, starts[: window.newest[-1] + 1])
    expected = future_deaths(strata, tree) + np.array([stratum.linked_deaths[..., None] for stratum in strata])
    generator = generator_for(*prepared.run.identity)
    projected = [
        projected_deaths(stratum, own, keys, starts, unreported, generator) if unreported else own * np.nan
        for stratum, own in zip(strata, expected, strict=True)
    ]
    summary = partial(summary_parts, strata, keys, prepared.starts, expected, projected, exclude_unknown)
    return RiskTables(summary, diagnostics, tuple(notices))


def _fit_strata(window: Window, tree: Hierarchy, run: Run, heads: list[list[Fit | None]] | None) -> list[StratumFits]:
    """The whole, then each stratum. Without `heads`, the tree's first place is fitted too."""
    kind = DatedCohorts if window.kind == "dated" else UndatedCohorts
    strata: list[StratumFits] = []
    for code, label in enumerate(window.strata):
        cohorts, of_stratum = kind(window.of_stratum(code), tree), run._replace(identity=(*run.identity, label))
        top = heads[code] if heads else [fit_top(cohorts, tree, of_stratum, strata[0].fits[0] if strata else None)]
        fits, linked = fit_places(cohorts, tree, of_stratum, top), cohorts.linked_deaths
        counts = cohorts.cases, cohorts.deaths, linked, cohorts.lasting.astype(np.float32), cohorts.doubt[:, 0]
        strata.append(StratumFits(label, fits, *counts, cohorts.open))
    return strata


def _joined(pieces: Sequence[StratumFits], order: np.ndarray) -> StratumFits:
    fits = [fit for piece in pieces for fit in piece.fits]
    counts = (np.concatenate(arrays)[order] for arrays in zip(*(piece[2:] for piece in pieces), strict=True))
    return StratumFits(pieces[0].label, [fits[place] for place in order], *counts)


def _week_starts(records: Records, window: int) -> np.ndarray:
    """The weeks of the window from the first onset on: what came before it is unknown, not zero."""
    calendar = records.calendar
    last = int(calendar.horizon(day_number(calendar.as_of)))
    first = last if records.cases.empty else int(calendar.horizon(records.cases.onset.min()))
    return calendar.start(np.arange(max(first, last - window + 1), last + 1))
