"""Final weekly counts of the past, from `history` and from the source's own complete weeks."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ....schemas.calendar import Calendar, day_number, day_numbers
from ....schemas.errors import InputError
from ....schemas.tables.columns import validate
from ....schemas.tables.inputs import HISTORY
from ...hierarchy import Hierarchy
from ...strata import COLUMN
from .cells import Rows
from .grid import Grid
from .reports_in_use import OPENING_CASES, OPENING_SHARE

MOST_WEEKS = 26 * 52
LOST_WEEKS, USUALLY_FILLED = 50, 0.75
# A place's past is unknown if this many of its cases, and this share, are in regions that the history does not list.
UNLISTED_CASES, UNLISTED_SHARE = 20, 0.05
FIRST_CASES, LONGEST_WAIT_DAYS = 4, 91
_WEEKS_OF_TWO_YEARS = 107


@dataclass(frozen=True)
class Past:
    first_day: int  # the day number on which the first week starts
    counts: np.ndarray  # [place, week]; NaN where unknown. The last week is horizon 0
    unmatched: tuple[str, ...] = ()  # regions of `history` that are no place of this nowcast
    unlisted: tuple[int, ...] = ()  # regions whose past is unknown for lack of a row in `history`
    lost_weeks: int = 0  # within the span of `history`, yet unknown
    so_far: np.ndarray | None = None  # the last two years of `counts`, with the late reports and the open weeks
    open_weeks: int = 0
    source_from: int = 1  # the horizon of the source's own first week

    @property
    def starts(self) -> np.ndarray:
        """[week]: day numbers."""
        return self.first_day + 7 * np.arange(self.counts.shape[1])

    def reported(self, horizons: np.ndarray) -> np.ndarray:
        """[place, week]: all that is in for these weeks of the last two years, however late. NaN where unknown."""
        so_far = self.counts if self.so_far is None else self.so_far
        is_known = (horizons > -so_far.shape[1]) & (horizons <= 0)
        return np.where(is_known, so_far[:, horizons * is_known - 1], np.nan)

    def final(self, horizons: np.ndarray) -> np.ndarray:
        """The same in whole cases, and NaN for the weeks still open."""
        return np.where(horizons <= -self.open_weeks, self.reported(horizons).round().clip(min=0), np.nan)


def _past_counts(
    grid: Grid, table: Rows, undated: Rows, hierarchy: Hierarchy, history: pd.DataFrame | None, begins: int | None
) -> Past:
    """The rows' series are regions, and the source `begins` on that day. Weeks still open are unknown.

    Where both know a week, the source's count stands, once the place's reporting is under way.
    """
    weeks = replace(grid.calendar, period_days=7)
    waiting_days = grid.max_delay * grid.calendar.period_days
    last_complete = int(weeks.horizon(day_number(weeks.as_of) - waiting_days - 6))
    onset, report = table.onset, table.report
    week = weeks.horizon(onset)
    first = 1 if begins is None else int(weeks.horizon(begins + 3))
    given = None if history is None else _history(history, weeks, last_complete)
    oldest = max(min(first, 0, *(() if given is None or given.empty else (given.week.min(),))), 1 - MOST_WEEKS)

    counts = np.full((len(hierarchy.parent), 1 - oldest), np.nan, np.float32)
    past = Past(int(weeks.start(oldest)), counts)
    if given is not None and not given.empty:
        by_region = np.bincount(table.series, table.cases, len(hierarchy.leaves))
        past = _with_history(past, given[given.week >= oldest], hierarchy, oldest, by_region)
    first = max(first, oldest)
    is_final = (week <= last_complete) & (
        grid.calendar.horizon(report) - grid.calendar.horizon(onset) <= grid.max_delay
    )

    def by_week(cases: np.ndarray, chosen: np.ndarray, start: int, end: int) -> np.ndarray:
        used, shape = chosen & (week >= start) & (week <= end), (len(hierarchy.leaves), end - start + 1)
        cell = table.series[used] * shape[1] + week[used] - start
        return np.bincount(cell, cases[used], shape[0] * shape[1]).reshape(shape)

    if first <= last_complete:
        sums = by_week(_with_undated(table, undated, weeks), is_final, first, last_complete).clip(min=0)
        _lay_over(counts[:, first - oldest : last_complete - oldest + 1], sums, hierarchy)
    so_far = counts[:, -_WEEKS_OF_TWO_YEARS:].copy()
    if (start := max(first, 1 - so_far.shape[1])) <= 0:
        so_far[:, so_far.shape[1] - 1 + max(start, last_complete + 1) :] = 0
        so_far[:, start - 1 :] += hierarchy.add_up(by_week(table.cases, ~is_final, start, 0))
    return replace(past, so_far=so_far, open_weeks=-last_complete, source_from=first)


def pasts_by_stratum(
    grid: Grid, table: Rows, undated: Rows, hierarchy: Hierarchy, strata: tuple[str, ...], history: pd.DataFrame | None
) -> list[Past]:
    """The rows' series are [region, stratum]. A history by stratum with no rows for the whole gives it their sum."""
    given = pd.DataFrame() if history is None else validate(HISTORY, history)
    labels = given.reindex(columns=[COLUMN])[COLUMN].astype("str").fillna(strata[0])
    pasts, begins = [], _first_onset(table)
    for number, stratum in enumerate(strata):
        parts = (rows.where(rows.series % len(strata) == number) if number else rows for rows in (table, undated))
        of_dated, of_undated = (rows._replace(series=rows.series // len(strata)) for rows in parts)
        own = None if number or history is None else given
        if (is_own := labels == stratum).any():
            # The other strata's rows show which places and weeks the history covers.
            covered = given.assign(count=given["count"].where(is_own, 0))[labels != strata[0]]
            own = covered if number else given[is_own | ~given.region.isin(given.region[is_own])]
        pasts.append(_past_counts(grid, of_dated, of_undated, hierarchy, own, begins))
    return pasts


def _first_onset(table: Rows) -> int | None:
    """Onsets from before the first report are strays, or only the late part of their week.

    A rare disease is taken to have been watched for as long before its first case as its next few took to come.
    """
    if not len(table.cases):
        return None
    first = max(table.onset.min(), min(table.report.min(), _bulk_start(table)))
    early = table.where((table.onset >= first) & (table.onset <= first + LONGEST_WAIT_DAYS))
    so_far = np.bincount(early.onset - first, early.cases).cumsum()
    return first - int((so_far < FIRST_CASES).sum())


def _with_undated(table: Rows, undated: Rows, weeks: Calendar) -> np.ndarray:
    """[row]: its cases, and its share of those that its region reported in the same week with no onset."""
    if not len(undated.cases):
        return table.cases
    keys = np.concatenate([rows.series * 2**20 + weeks.horizon(rows.report) for rows in (table, undated)])
    group, distinct = pd.factorize(keys)
    of_dated, of_undated = np.split(group, [len(table.cases)])
    gains = table.cases.clip(min=0)
    missing, dated = np.bincount(of_undated, undated.cases, len(distinct)), np.bincount(of_dated, gains, len(distinct))
    return table.cases + gains * (missing / dated.clip(min=1))[of_dated]


def _lay_over(counts: np.ndarray, sums: np.ndarray, hierarchy: Hierarchy) -> None:
    """Put the source's `sums` [region, week] in `counts` [place, week], which holds the history of those weeks."""
    reported = hierarchy.add_up(sums)
    so_far = reported.cumsum(axis=1)
    keeps_history = (so_far <= np.minimum(OPENING_SHARE * so_far[:, -1:], OPENING_CASES)) & ~np.isnan(counts)
    merged = hierarchy.add_up(np.where(keeps_history[hierarchy.leaves], counts[hierarchy.leaves], sums))
    replaced = ~keeps_history & ~_lost_years(reported[0] > 0)
    counts[replaced] = merged[replaced]


def _lost_years(has_rows: np.ndarray) -> np.ndarray:
    """[week]: in a year or more without a row, where most other weeks have some. That is a missing file or a stray."""
    run = has_rows.cumsum()
    lost = ~has_rows & (np.bincount(run, ~has_rows)[run] >= LOST_WEEKS)
    return lost & (has_rows.sum() >= max(LOST_WEEKS / 2, USUALLY_FILLED * (~lost).sum()))


def _bulk_start(table: Rows) -> int:
    """The first onset of a source whose first release brought its whole past; otherwise about its first report."""
    first_week = table.report < table.report.min() + 7
    return int(np.quantile(table.onset[first_week], 0.02))


def _history(history: pd.DataFrame, weeks: Calendar, last_complete: int) -> pd.DataFrame:
    """Each row goes to the week that holds its middle day. A count that was not final on `as_of` is left out."""
    days = day_numbers(history.period_start)
    if len(days) and ((days - days[0]) % 7).any():
        raise InputError("history's period_start falls on several weekdays. Give one row for each region and week.")
    history = history.assign(week=weeks.horizon(days + 3))
    return history[history.week <= last_complete]


def _with_history(past: Past, history: pd.DataFrame, hierarchy: Hierarchy, oldest: int, cases: np.ndarray) -> Past:
    """A place with no row is zero where its siblings have rows, unless its `cases` [region] in the source belie that.

    It is unknown where only a place above it has rows.
    """
    counts, (codes, regions) = past.counts, pd.factorize(history.region)
    numbers = dict(zip(hierarchy.places.region, range(len(counts)), strict=True))
    place = np.array([numbers.get(region, -1) for region in regions], int)
    if len(regions) == 1 and len(hierarchy.leaves) == 1:
        place[:] = hierarchy.leaves[0]
    if len(regions) and (place < 0).all():
        raise InputError(
            f"No region of history, such as {regions[0]!r}, is a place of this nowcast. Write the regions as counts "
            "does, or as `total` for the whole."
        )
    matched = place[codes] >= 0
    week = history.week.to_numpy() - oldest
    sums = np.bincount(
        (place[codes] * counts.shape[1] + week)[matched], history["count"].to_numpy()[matched], counts.size
    ).reshape(counts.shape)
    own = np.isin(np.arange(len(counts)), place)
    known, listed = own.copy(), own.copy()
    for tier in hierarchy.tiers[:0:-1]:
        parent = hierarchy.parent[tier]
        summed = ~own[parent]
        np.add.at(sums, parent[summed], sums[tier[summed]])
        known[tier] |= known[tier].any()
        known[parent[known[tier]]] = True
        listed[parent[listed[tier]]] = True
    # The sum of some regions is too low a past for their parent, and would make an ordinary week look intense.
    lacking, all_cases = np.zeros(len(own)), hierarchy.add_up(cases)
    for tier in hierarchy.tiers[::-1]:
        lacking[tier] = np.where(own[tier], 0, np.where(listed[tier], lacking[tier], all_cases[tier]))
        np.add.at(lacking, hierarchy.parent[tier[tier > 0]], lacking[tier[tier > 0]])
    partial = known & (lacking >= np.maximum(UNLISTED_CASES, UNLISTED_SHARE * all_cases))
    for tier in hierarchy.tiers[1:]:
        partial[tier] |= partial[hierarchy.parent[tier]] & known[tier] & ~listed[tier]
    known &= ~partial
    for only_child in np.flatnonzero(hierarchy.only_children() & ~known):
        sums[only_child], known[only_child] = sums[hierarchy.parent[only_child]], known[hierarchy.parent[only_child]]
    if not len(week):
        return past
    span, lost = slice(week.min(), week.max() + 1), _lost_years(np.bincount(week - week.min()) > 0)
    counts[known, span] = np.where(lost, np.nan, sums[known, span])
    unlisted = np.intersect1d(np.flatnonzero(partial & ~known), hierarchy.leaves)
    return Past(past.first_day, counts, tuple(sorted(regions[place < 0])), tuple(unlisted), int(lost.sum()))
