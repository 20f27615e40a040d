"""From the tables that a nowcast is given to the arrays that it fits."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from ...schemas.calendar import as_date, day_number
from ...schemas.errors import InputError, Notice
from ...schemas.settings.nowcast import HAZARD_MODELS, NowcastSettings
from ...schemas.settings.signals import SignalSettings
from ...schemas.tables.columns import validate
from ...schemas.tables.inputs import REGIONS, UNKNOWN
from ..hierarchy import Hierarchy, build_hierarchy
from ..notices import about_regions
from ..strata import strata_of, stratum_numbers
from .fits.problem import Problem
from .fits.withdrawals import fit_withdrawals
from .joint_draws import Ledger
from .signals.thresholds import checked_thresholds
from .triangles.arrivals import arrivals_of
from .triangles.cells import Rows, Triangles, build_triangles
from .triangles.past import Past, pasts_by_stratum
from .triangles.reports_in_use import reports_in_use
from .triangles.stalls import stalls_by_place
from .triangles.vanished import Earlier, comparable, vanished_rows


@dataclass(frozen=True)
class Prepared:
    as_of: date
    excluded: dict[str, int]  # rows of the counts, by reason
    notices: list[Notice]
    problem: Problem
    ledger: Ledger
    triangles: Triangles  # by [place, stratum], of the rows as the source has them
    placed: np.ndarray  # [place, stratum, row]: the reports with no onset that are expected to belong there
    dated: Rows  # with the rows that have vanished since earlier releases
    undated: Rows
    releases_compared: int | None  # None unless withdrawn rows vanish from the source
    watched_from: int  # the first day on which a withdrawal would show
    pasts: list[Past]  # [stratum]
    populations: np.ndarray  # [place, stratum]; NaN where unknown
    tallies: Mapping[str, pd.DataFrame]
    signals: SignalSettings
    thresholds: pd.DataFrame | None

    @property
    def past(self) -> Past:
        """Of all strata together."""
        return self.pasts[0]


def prepare_nowcast(
    counts: pd.DataFrame,
    as_of: date | str | None,
    settings: NowcastSettings,
    signal_settings: SignalSettings,
    *,
    regions: pd.DataFrame | None = None,
    history: pd.DataFrame | None = None,
    thresholds: pd.DataFrame | None = None,
    populations: pd.DataFrame | None = None,
    tallies: Mapping[str, pd.DataFrame] | None = None,
    earlier: Earlier | None = None,
    lost: Mapping[str, date] | None = None,
) -> Prepared:
    """Build the triangles. `earlier` has past releases' triangles, for a source whose withdrawn rows vanish.

    `lost` has the regions whose recent rows have gone missing since the last release, each with their first onset.
    `populations` has a row for each region and age group, and `tallies` the cases of each of YEAR_TALLIES, by onset.
    """
    regions = None if regions is None else validate(REGIONS, regions)
    thresholds = None if thresholds is None else checked_thresholds(thresholds)
    by_incidence = settings.threshold is not None and settings.threshold_unit == "incidence"
    if by_incidence and (regions is None or "population" not in regions):
        raise InputError("A threshold on incidence needs populations. Give a regions table with a population column.")
    reports = reports_in_use(counts, None if as_of is None else as_date(as_of), settings)
    grid, tables = reports.grid, (reports.table, reports.undated)
    reported_regions = {region for table in tables for region in table.region.unique()}
    hierarchy = build_hierarchy(reported_regions, regions)
    strata = strata_of(tables)
    dated, undated = (_as_rows(table, hierarchy, strata) for table in tables)
    pasts = pasts_by_stratum(grid, dated, undated, hierarchy, strata, history)

    def with_totals(by_region: np.ndarray) -> np.ndarray:
        by_region[:, 0] += by_region[:, 1:].sum(axis=1, dtype=by_region.dtype)
        return hierarchy.add_up(by_region)

    shape = len(hierarchy.leaves), len(strata)
    by_region = build_triangles(grid, shape, dated)
    weeks_lost = pd.Series({region: (reports.as_of - first).days // 7 + 1 for region, first in (lost or {}).items()})
    lost_weeks = weeks_lost.reindex(hierarchy.places.region.iloc[hierarchy.leaves], fill_value=0).to_numpy(int)
    if earlier is not None and (earlier := comparable(earlier, grid)):
        vanished = vanished_rows(earlier, by_region.by_delay, grid, hierarchy, strata)
        vanished = vanished.where(lost_weeks[vanished.series // len(strata)] == 0)
        dated = Rows(*map(np.concatenate, zip(dated, vanished, strict=True)))
    watched_from = day_number(earlier[0][0] if earlier else date.min) + 1
    triangles = Triangles(*map(with_totals, by_region))
    reported = triangles.by_delay.sum(axis=3)
    cells, placed, ledger = triangles.cells, np.zeros(reported.shape), Ledger(reported, triangles.held, grid.open_rows)
    if settings.model in HAZARD_MODELS:
        arrivals = arrivals_of(grid, shape, dated, undated)
        cells, placed, withdrawals = with_totals(arrivals.cells), with_totals(arrivals.placed), None
        if arrivals.withdrawn is not None:
            watched, withdrawn = grid.fitted & (grid.cell_ends >= watched_from), with_totals(arrivals.withdrawn)[:, 0]
            withdrawals = fit_withdrawals(grid, hierarchy.parent, hierarchy.tiers, cells[:, 0], withdrawn, watched)
        entries = arrivals.undated._replace(series=arrivals.undated.series + hierarchy.leaves[0] * len(strata))
        rows = max(grid.open_rows, len(grid.horizons) - int(placed[0, 0].nonzero()[0].min(initial=len(grid.horizons))))
        ledger = Ledger(reported, triangles.held, rows, entries if len(entries.cases) else None, withdrawals)

    labels = list(zip(hierarchy.places.level, hierarchy.places.region, strict=True))
    stalls = stalls_by_place(grid, hierarchy, cells[:, 0], lost_weeks)
    problem = Problem(grid, settings, hierarchy, strata, cells, labels, stalls)
    compared = None if earlier is None else len(earlier)
    unlisted = set() if regions is None else reported_regions - {*regions.region, UNKNOWN}
    return Prepared(
        reports.as_of,
        reports.excluded,
        reports.notices + about_regions("unlisted_regions", sorted(unlisted)),
        problem,
        ledger,
        triangles,
        placed,
        dated,
        undated,
        compared,
        watched_from,
        pasts,
        _populations(hierarchy, strata, populations),
        tallies or {},
        signal_settings,
        thresholds,
    )


def _populations(hierarchy: Hierarchy, strata: tuple[str, ...], given: pd.DataFrame | None) -> np.ndarray:
    """An area has an age group's population only if all of its peopled regions have."""
    places, by_region = hierarchy.places, np.full((len(hierarchy.leaves), len(strata)), np.nan)
    if given is not None:
        region, stratum = hierarchy.leaf_of(given.region), stratum_numbers(given, strata)
        found = (region >= 0) & (stratum > 0)
        by_region[region[found], stratum[found]] = given.population[found]
    counted = (places.population.iloc[hierarchy.leaves] > 0).to_numpy()[:, None] | ~np.isnan(by_region)
    sums = hierarchy.add_up(np.where(counted, by_region, 0))
    sums[:, 0] = places.population
    return np.where(sums > 0, sums, np.nan)


def _as_rows(table: pd.DataFrame, hierarchy: Hierarchy, strata: tuple[str, ...]) -> Rows:
    """A report and its withdrawal on one day cancel, whether the table has summed them or not."""
    series = hierarchy.leaf_of(table.region) * len(strata) + stratum_numbers(table, strata)
    rows = Rows(
        series, *(table[name].to_numpy() for name in ("onset" if "onset" in table else "report", "report", "count"))
    )
    if rows.cases.min(initial=0) >= 0:
        return rows
    sums = pd.DataFrame(rows._asdict()).groupby(["series", "onset", "report"], as_index=False).sum()
    return Rows(*(sums[name].to_numpy() for name in Rows._fields))
