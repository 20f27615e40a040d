"""What is known of the causes so far, as arrays.

A *class* is what a result can say: each cause alone, then several of them, and then none. The last two are left out
where no result says so.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd

from ....schemas.calendar import Calendar, day_number, day_numbers
from ....schemas.errors import InputError
from ....schemas.extract import Causes
from ....schemas.tables.columns import validate
from ....schemas.tables.inputs import COUNTS
from ...hierarchy import Hierarchy
from ...strata import labelled, stratum_numbers
from ..triangles.cells import Rows, add_by, cell_counts, without_revisions
from ..triangles.grid import Grid

MOST_CAUSES = 20
MIXED_MEMORY, MIXED_PRIOR_CASES = 0.7, 5

# Each earlier release's date, and the total's rows of its `causes` table.
EarlierCauses = Sequence[tuple[date, pd.DataFrame]]


@dataclass(frozen=True)
class KnownCauses:
    names: tuple[str, ...]
    is_dated: bool
    is_filter: bool
    weeks: Grid  # shares move by the week, in a daily nowcast too
    week_of_row: np.ndarray  # [row]: a row is a period that the nowcast publishes
    reports: np.ndarray  # [week, column]: the total's new cases
    results: np.ndarray  # [week, column, class]: the total's new results
    is_mixed: bool  # there is a class of several causes
    by_class: np.ndarray  # [series, week, class], with the pending cases as a last class
    reported: np.ndarray  # [series, cause, row]
    late: np.ndarray  # [series, cause, row]
    pending: np.ndarray  # [series, row]
    deaths: np.ndarray | None  # [series, cause, row], with all deaths as a last cause

    def among_mixed(self, series: int) -> np.ndarray:
        """[cause]: the share of its latest cases with several causes that have this one, drawn toward the total's."""
        lately = MIXED_MEMORY ** np.arange(self.by_class.shape[1])[::-1]
        by_class = lately @ self.by_class[series]
        mixed = self.reported[series] @ lately[self.week_of_row] - by_class[: len(self.names)]
        usual = self.among_mixed(0) if series else 0.0
        prior = MIXED_PRIOR_CASES if series else 1e-9
        return ((mixed + prior * usual) / (by_class[len(self.names)] + prior)).clip(0, 1)


def causes_in(counts: pd.DataFrame) -> Causes | None:
    """Of a table that may have a `cause` column, each of whose values is a cause."""
    if not isinstance(counts, pd.DataFrame) or "cause" not in counts:
        return None
    counts = validate(COUNTS, counts)
    counts["cause"] = counts.cause.mask(counts.cause.str.strip() == "")
    names, pending = tuple(sorted(counts.cause.dropna().unique())), counts["count"][counts.cause.isna()]
    if len(names) > MOST_CAUSES:
        raise InputError(
            f"cause has {len(names)} different values, and at most {MOST_CAUSES} can be told apart. Gather the rare "
            "ones under one name, or drop the column."
        )
    return Causes(counts, {name: (name,) for name in names}, names, is_dated=pending.empty or pending.min() < 0)


def without_causes(counts: pd.DataFrame) -> pd.DataFrame:
    """A case that only gets its cause is no new report."""
    keys = list(counts.columns.drop(["cause", "count"]))
    sums = counts.groupby(keys, as_index=False, dropna=False, sort=False)["count"].sum()
    return sums[sums["count"] != 0]


def known_causes(
    causes: Causes, grid: Grid, hierarchy: Hierarchy, strata: tuple[str, ...], earlier: EarlierCauses = ()
) -> KnownCauses | None:
    """None until some case has a result. A cause is not published before its first case, unless it is a named one."""
    rows, label = rows_by_label(causes, causes.counts, grid, hierarchy, strata)
    has = np.array([[name in members for name in causes.names] for members in causes.members.values()], bool)
    if not (label >= 0).any() and not causes.is_filter:
        return None
    has = np.vstack([has.reshape(-1, len(causes.names)), np.zeros(len(causes.names), bool)])
    number, is_label = has.sum(axis=1), np.arange(len(has)) < len(has) - 1
    is_mixed = bool((number > 1).any())
    others = [one for one in (number > 1, is_label & (number == 0)) if one.any()]
    in_class = np.column_stack([has & (number == 1)[:, None], *others])
    weeks = _in_weeks(grid)
    horizons = weeks.calendar.horizon(grid.calendar.start(grid.horizons[grid.published]))

    def by_series(rows: Rows, weights: np.ndarray, on: Grid) -> np.ndarray:
        """[series, row], for a weight on each of the `rows`."""
        row = on.calendar.horizon(rows.onset) - on.horizons[0]
        used, shape = (weights != 0) & (row >= 0), (len(hierarchy.leaves) * len(strata), on.shape[0])
        sums = add_by((rows.series[used], row[used]), shape, (rows.cases * weights)[used].astype(np.float32))
        sums = sums.reshape(-1, len(strata), on.shape[0])
        sums[:, 0] = sums.sum(axis=1)
        return hierarchy.add_up(sums).reshape(-1, on.shape[0]).clip(min=0)

    def by_cause(rows: Rows, weights: np.ndarray) -> np.ndarray:
        return np.stack([by_series(rows, one, grid)[:, grid.published].astype(np.int32) for one in weights.T], axis=1)

    in_time = grid.calendar.horizon(rows.report) - grid.calendar.horizon(rows.onset) <= grid.max_delay
    settled = np.stack([by_series(rows, part[label] * in_time, weeks) for part in in_class.T], axis=2)
    unsettled = (by_series(rows, in_time, weeks) - settled.sum(axis=2)).clip(min=0)
    total = rows.as_one_series()
    by_label = np.array([cell_counts(weeks, (1,), total.where(label == at))[0] for at in range(-1, len(has) - 1)])
    results, counted = (np.einsum("lwc,lk->kwc", by_label[1:], part[:-1]) for part in (in_class, has))
    results, counted = (without_revisions(part).transpose(1, 2, 0) for part in (results, counted))
    reports = without_revisions(by_label.sum(axis=0))
    deaths = None
    if causes.deaths is not None:
        dead, of_dead = rows_by_label(causes, causes.deaths, grid, hierarchy, strata)
        deaths = by_cause(dead, np.column_stack([has, np.ones(len(has), bool)])[of_dead])
    return KnownCauses(
        causes.names,
        causes.is_dated,
        causes.is_filter,
        weeks,
        (horizons - weeks.horizons[0]).clip(0, weeks.shape[0] - 1),
        reports,
        _as_released(results, counted, causes.names, weeks, earlier),
        is_mixed,
        np.dstack([settled, unsettled]),
        by_cause(rows, has[label] & in_time[:, None]),
        by_cause(rows, has[label] & ~in_time[:, None]),
        by_cause(rows, label[:, None] < 0)[:, 0],
        deaths,
    )


def rows_by_label(
    causes: Causes, table: pd.DataFrame, grid: Grid, hierarchy: Hierarchy, strata: tuple[str, ...]
) -> tuple[Rows, np.ndarray]:
    """The rows known on the grid's date, and each one's position among the labels; -1 while pending."""
    table = table[(table.report_date >= table.onset_date) & (table.report_date <= pd.Timestamp(grid.calendar.as_of))]
    labels = labelled(table)
    region, stratum = hierarchy.leaf_of(labels.region), stratum_numbers(labels, strata)
    onset, report = day_numbers(table.onset_date), day_numbers(table.report_date)
    rows = Rows(region * len(strata) + stratum, onset, report, table["count"].to_numpy())
    found = (region >= 0) & (stratum >= 0)
    return rows.where(found), pd.Index(list(causes.members), dtype="str").get_indexer(table.cause)[found]


def _in_weeks(grid: Grid) -> Grid:
    if grid.weekly:
        return replace(grid, trim=0)
    calendar = Calendar(grid.calendar.as_of, 7, (grid.calendar.as_of.weekday() + 1) % 7)
    max_delay, window, forecast = (math.ceil(days / 7) for days in (grid.max_delay, grid.window + 7, grid.forecast))
    return Grid(calendar, max_delay, window, forecast, 0, math.ceil(grid.first_horizon / 7), closed=grid.closed)


def _as_released(
    results: np.ndarray, counted: np.ndarray, names: tuple[str, ...], weeks: Grid, earlier: EarlierCauses
) -> np.ndarray:
    """A result is dated by its test, and entered later. Those that an earlier release lacked are moved to after it.

    `counted` is as `results`, by cause.
    """
    so_far, counted = results.cumsum(axis=1), counted.cumsum(axis=1)
    for as_of, table in earlier:
        week = weeks.calendar.horizon(day_numbers(table.period_start)) - weeks.horizons[0]
        cause = pd.Index(names).get_indexer(table.cause)
        used, shape = (week >= 0) & (week < weeks.shape[0]) & (cause >= 0), (weeks.shape[0], len(names))
        known, listed = (add_by((week[used], cause[used]), shape, n[used]) for n in (table.reported.values, 1 * used))
        column = (weeks.cell_ends <= day_number(as_of)).sum(axis=1) - 1
        dated, by_cause = (values[np.arange(len(column)), column] for values in (results.cumsum(axis=1), counted))
        entered = np.where(listed, np.minimum(known, by_cause), by_cause)
        # No table has the other classes, which are taken to wait as long as the causes do.
        pace = np.ones(dated.shape) * ((entered.sum(axis=1) + 1) / (by_cause.sum(axis=1) + 1))[:, None]
        pace[:, : len(names)] = entered / by_cause.clip(min=1)
        limit = (dated * pace)[:, None]
        before = (weeks.cell_ends <= day_number(as_of)) & (column < weeks.max_delay)[:, None]
        so_far = np.where(before[..., None], np.minimum(so_far, limit), so_far)
    return np.diff(so_far, axis=1, prepend=0)
