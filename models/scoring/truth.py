"""What later data say of the periods that were estimated: their final counts and deaths, at every level."""

from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...schemas.calendar import as_date, day_number, day_numbers, weekly_labels
from ...schemas.errors import InputError
from ...schemas.extract import Causes
from ...schemas.tables.columns import validate
from ...schemas.tables.inputs import COUNTS, UNKNOWN
from ...schemas.tables.keys import ALL_AGES, REGION_LEVEL

# A region's own delays outweigh the whole source's once a period has more reports than this.
_OWN_DELAYS_FROM = 10.0


class Span(NamedTuple):
    """What counts towards an estimated period."""

    period: int  # its days
    step: int  # the days in a unit of delay
    max_delay: int

    @property
    def days_to_final(self) -> int:
        """From the period's first day to the last on which it can change."""
        return self.period - 1 + self.max_delay * self.step


class SeriesIndex:
    """Numbers the places and age groups, so that a table's rows can be summed for each series that holds them."""

    def __init__(self, places: pd.DataFrame, table: pd.DataFrame) -> None:
        self._places = pd.MultiIndex.from_frame(places[["level", "region"]])
        parent = self._places.get_indexer(pd.MultiIndex.from_frame(places[["parent_level", "parent"]]))
        self._tiers = [(tier := np.flatnonzero(places.level == level), parent[tier]) for level in places.level.unique()]
        codes, regions = pd.factorize(table.region.fillna(UNKNOWN))
        # Regions that first reported after the estimate was made count for the total alone, which is place 0.
        place = self._places.get_indexer(pd.MultiIndex.from_product([[REGION_LEVEL], regions])).clip(min=0)[codes]
        age, ages = pd.factorize(table.age_group.fillna(UNKNOWN)) if "age_group" in table else (0, [ALL_AGES])
        self.ages = pd.Index([ALL_AGES, *ages]).unique()
        self.of_row = place * len(self.ages) + self.ages.get_indexer(ages)[age]

    def sums(
        self, series: np.ndarray, onset: np.ndarray, counts: np.ndarray, rows: pd.DataFrame, days: int
    ) -> np.ndarray:
        """For each of `rows`, the `counts` of its series with an onset in the `days` from its `period_start`.

        All of `rows` lie on one grid of periods.
        """
        starts = day_numbers(rows.period_start)
        period, wanted = (onset - starts.min()) // days, (starts - starts.min()) // days
        shape = len(self._places), len(self.ages), wanted.max() + 1
        inside = (period >= 0) & (period < shape[2])
        cells = series[inside] * shape[2] + period[inside]
        sums = np.bincount(cells, counts[inside], np.prod(shape)).astype(float).reshape(shape)
        sums[:, 0] = sums.sum(axis=1)
        for tier, parents in self._tiers[:0:-1]:
            np.add.at(sums, parents, sums[tier])
        place = self._places.get_indexer(pd.MultiIndex.from_frame(rows[["level", "region"]]))
        age = self.ages.get_indexer(rows.age_group)
        return np.where((place >= 0) & (age >= 0), sums[place, age, wanted], 0)


def usable_reports(counts: pd.DataFrame, later_as_of: date | str | None) -> pd.DataFrame:
    """COUNTS up to a date, without the faulty rows. Those that lack only an onset are kept."""
    reports = validate(COUNTS, counts)
    reports = reports[reports.report_date.notna() & ~(reports.report_date < reports.onset_date)]
    if later_as_of is not None:
        reports = reports[reports.report_date <= pd.Timestamp(as_date(later_as_of, "later_as_of"))]
    if reports.onset_date.isna().all():
        raise InputError("later_counts has no usable row. Pass reports with an onset date and a later report date.")
    return reports.fillna({"region": UNKNOWN})


class LaterReports:
    """From `usable_reports`. Withdrawals are negative, and so come off the counts."""

    def __init__(self, reports: pd.DataFrame, places: pd.DataFrame, later_as_of: date | str | None) -> None:
        self.series = SeriesIndex(places, reports)
        self._report, self._count = day_numbers(reports.report_date), reports["count"].to_numpy()
        self._dated = reports.onset_date.notna().to_numpy()
        self._onset = day_numbers(reports.onset_date.fillna(reports.report_date))
        self.first_onset = int(self._onset[self._dated].min())
        if later_as_of is None:
            labels = weekly_labels(self._onset[self._dated], self._report[self._dated])
            self.last_day = int(self._report.max()) + (6 if labels and labels.reports_too else 0)
        else:
            self.last_day = day_number(as_date(later_as_of))

    def are_final(self, starts: pd.Series, span: Span) -> np.ndarray:
        return day_numbers(starts) + span.days_to_final <= self.last_day

    def reported_by(self, as_of: date, rows: pd.DataFrame, days: int) -> np.ndarray:
        """The counts of `rows` on an earlier date, as the source has them today."""
        known = self._dated & (self._report <= day_number(as_of))
        return self.series.sums(self.series.of_row[known], self._onset[known], self._count[known], rows, days)

    def final_counts(self, rows: pd.DataFrame, span: Span) -> np.ndarray:
        truth, starts = np.zeros(len(rows), np.int64), day_numbers(rows.period_start)
        near = (self._report >= starts.min()) & (self._report <= starts.max() + span.days_to_final)
        series, count, dated = self.series.of_row[near], self._count[near], self._dated[near]
        # Stacked summaries with rolling weeks start their periods on several weekdays.
        for phase in np.unique(starts % span.period):
            onset, report = ((days[near] - phase) // span.step for days in (self._onset, self._report))
            delay = np.minimum(report - onset, span.max_delay + 1)
            in_time = dated & (delay <= span.max_delay)
            parts = [(series[in_time], onset[in_time], count[in_time])]
            if not dated.all():
                parts.append(_placed(series, report, delay, count, dated, span.max_delay))
            of_series, periods, counts = map(np.concatenate, zip(*parts, strict=True))
            chosen = starts % span.period == phase
            sums = self.series.sums(of_series, phase + periods * span.step, counts, rows[chosen], span.period)
            truth[chosen] = np.rint(sums)
        return truth


def later_causes(causes: Causes, places: pd.DataFrame, later_as_of: date) -> dict[str, LaterReports]:
    """A case joins a cause on the day of its result, so one that gets it after `max_delay` is late, like a report."""
    reports = usable_reports(causes.counts, later_as_of)

    def of(cause: str) -> LaterReports:
        has_it = reports.cause.isin([label for label, members in causes.members.items() if cause in members])
        # The other rows stay as zeros: a cause with no case has still been watched for all this time.
        return LaterReports(reports.assign(count=reports["count"] * has_it), places, later_as_of)

    return {cause: of(cause) for cause in causes.names}


def _placed(
    series: np.ndarray, report: np.ndarray, delay: np.ndarray, count: np.ndarray, dated: np.ndarray, max_delay: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Series, onset periods and counts: the reports with no onset, spread like the others of their report period."""
    first, periods, delays = report.min(), np.ptp(report) + 1, max_delay + 2
    keys = series * periods + report - first
    entries, entry = np.unique(keys[~dated], return_inverse=True)
    gains = dated & (count > 0)

    def by_delay(group: np.ndarray, chosen: np.ndarray, groups: int) -> np.ndarray:
        return np.bincount(group[chosen] * delays + delay[chosen], count[chosen], groups * delays).reshape(-1, delays)

    def shares(weights: np.ndarray) -> np.ndarray:
        return weights / np.maximum(weights.sum(axis=-1, keepdims=True), 1e-9)

    everyone = by_delay(report - first, gains, periods)
    usual = shares(everyone + shares(everyone.sum(axis=0)))
    own = by_delay(np.searchsorted(entries, keys), gains & np.isin(keys, entries), len(entries))
    of_series, period = np.divmod(entries, periods)
    counts = np.bincount(entry, count[~dated])[:, None] * shares(own + _OWN_DELAYS_FROM * usual[period])[:, :-1]
    onset = (first + period)[:, None] - np.arange(max_delay + 1)
    return of_series.repeat(max_delay + 1), onset.ravel(), counts.ravel()
