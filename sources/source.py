"""A source that has been read once, and what it held on any date."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd

from ..schemas.ages import sorted_age_groups
from ..schemas.calendar import WEEKDAYS, Calendar, as_date, day_number, day_of, first_weekday
from ..schemas.cumulative import refuse_cumulative_counts
from ..schemas.errors import InputError, Notice
from ..schemas.extract import Extract, InputFile
from ..schemas.settings.nowcast import NowcastSettings
from ..schemas.settings.signals import generation_time_of
from ..schemas.tables.inputs import UNKNOWN
from .cleaning.ages import group_label
from .cleaning.layout import Kind
from .cleaning.records import DISCARDED, FILTERED, FINDING, FOUND_ON, REASONS, USED, sums_by
from .cleaning.results import PASSES
from .cleaning.split import Split
from .dates.spellings import BLANK, EARLIEST_DAY
from .extracts.account import Account
from .extracts.causes import causes_of
from .extracts.figures import cells_of_table, figures_of
from .extracts.known import Known
from .extracts.report_days import ReportDays
from .extracts.totals import Releases, new_counts
from .formats.tables import TableSummary
from .notices import notice
from .places.areas import Area
from .places.coverage import with_kept_regions
from .places.matching import match_regions
from .places.region_table import RegionTable
from .review.subject import Subject
from .seasons.files import SeasonFiles
from .seasons.places import dated_by_first_days, matched_history, with_every_region, with_matched_regions
from .systems.captions import caveats_of, title_of
from .systems.filters import Filter
from .systems.presets import NO_PRESET

_MONTH = 28
_BUSY_MONTH_ROWS = 20


@dataclass(frozen=True, eq=False, repr=False)
class Source:
    """Made by `read_source`. It holds dates, regions, age groups and outcomes as numbers, and no identifier."""

    kind: Kind
    tables: tuple[TableSummary, ...]
    inputs: tuple[InputFile, ...]
    definition: dict[str, str]
    clauses: tuple[Filter, ...]  # that every row in use meets
    faults: pd.DataFrame  # EXCLUDED
    fault_reports: np.ndarray  # [fault]: its report day, or less than any day
    fault_passes: np.ndarray  # [fault]: likewise, the day from which it passes a late filter
    records: pd.DataFrame  # every row that is not faulty. Those in use may yet fail a late filter
    split: Split | None
    places: list[tuple[str, str]]
    ages: list[str] | None
    listed_regions: RegionTable | None
    has_municipalities: bool
    has_outcomes: bool
    cumulative: bool | None  # as the settings declare it
    periods: NowcastSettings  # weekly labels and releases are understood in the nowcast's periods
    notices: tuple[Notice, ...]
    subject: Subject
    seasons: SeasonFiles
    area: Area | None  # that the source was narrowed to
    covers_until: date | None  # the last day that the files can speak for
    language: str  # of the title

    @property
    def holds_totals(self) -> bool:
        return self.kind == "dated_files" if self.cumulative is None else self.cumulative

    def extract(self, as_of: date | None = None) -> Extract:
        """What was known at the end of a day; by default, of the last day that the newest report covers."""
        account, known, table = self._measured(as_of)
        counts = cases = None
        notices: list[Notice] = []
        if self.kind != "series":
            counts = known.counts() if table is None else table
            if self.has_outcomes and not self.holds_totals:
                closures = any("outcome_report_date" in table.columns for table in self.tables)
                cases, notices = known.cases(has_closure_dates=closures)
        if cases is not None and account.figures and account.figures.without_onset:
            notices.append(notice("onsets_missing_in_fatality", cases=account.figures.without_onset))
        thresholds = self.seasons.thresholds
        return Extract(
            as_of=account.as_of,
            counts=counts,
            cases=cases,
            series=table if self.kind == "series" else None,
            regions=account.regions.table,
            rows_read=account.rows_read,
            rows_used=account.rows_used,
            excluded=account.excluded,
            faults=account.faults,
            first_onset=account.first_onset,
            last_report=account.last_report,
            inputs=self.inputs,
            definition=self.definition,
            notices=(*account.notices, *notices),
            closed=account.closed,
            history=account.history,
            thresholds=None if thresholds is None else with_matched_regions(thresholds, account.regions),
            grades={} if self.holds_totals else known.grades(),
            populations=self._populations(account),
            drops_withdrawn=self.subject.discards.vanish(account.as_of),
            defaults=self._defaults(account),
            figures=account.figures,
            covers_until=self.covers_until,
            causes=account.causes,
            discards_left_out=self.subject.discards.left_out,
        )

    def account(self, as_of: date | None = None) -> Account:
        """The figures and refusals of `extract`, without the cost of a line list's tables."""
        return self._measured(as_of)[0]

    def _measured(self, as_of: date | None) -> tuple[Account, Known, pd.DataFrame | None]:
        """With the series or the table of counts, if the source is one, since its figures come from that."""
        account, known, eligible, weeks = self._known_on(as_of)
        table = None
        notices: list[Notice] = []
        if self.kind == "series":
            table, notices = self._series(known)
        elif self._has_counts or self.holds_totals:
            table, notices = self._counts(known)
        if table is not None and (self.holds_totals or self.kind == "series"):
            cells = cells_of_table(table, account.regions)
        else:
            cells = known.cells(has_outcomes=self.has_outcomes)
        figures = figures_of(cells, account.regions, weeks, self.subject.population, self.tables[0].columns)
        if figures.without_onset:
            notices.append(notice("onsets_missing", cases=figures.without_onset))
        if self.split:
            causes, about_causes = causes_of(
                eligible,
                self.split,
                of_totals=self.holds_totals,
                complete=self._lists_every_total,
                has_outcomes=self.has_outcomes,
            )
            account, notices = replace(account, causes=causes), notices + about_causes
        return replace(account, figures=figures, notices=account.notices + notices), known, table

    def _populations(self, account: Account) -> pd.DataFrame | None:
        if self.listed_regions is None or (by_age := self.listed_regions.by_age) is None or self.ages is None:
            return None
        by_age = with_matched_regions(by_age, account.regions).assign(age_group=by_age["age_group"].map(group_label))
        if not by_age["age_group"].isin(self.ages).any():
            raise InputError(
                f"No age group of {self.listed_regions.name}, such as {by_age['age_group'].iloc[0]}, is one of the "
                f"source's: {', '.join(sorted_age_groups(self.ages))}. Write them alike, or change --age-groups."
            )
        return by_age

    def _defaults(self, account: Account) -> dict[str, str]:
        if self.definition["preset"] == NO_PRESET.name:
            return {}
        disease, area = self.subject.disease, account.area
        defaults = {
            "holidays": f"BR-{area.states[0]}" if area and len(area.states) == 1 else "BR",
            "generation_time": disease if disease and generation_time_of(disease) else None,
            "death_delay": self.subject.death_delay,
            "title": title_of(disease, area, account.regions.table, self.language, self.definition["event"]),
        }
        return {name: value for name, value in defaults.items() if value}

    @property
    def _has_counts(self) -> bool:
        return any(table.columns.keys() & {"count", "delays"} for table in self.tables)

    @property
    def _lists_every_total(self) -> bool:
        """A file or a line list holds all of a release. A table of totals may list only those that changed."""
        return self.kind == "dated_files" or not self._has_counts

    def _series(self, known: Known) -> tuple[pd.DataFrame, list[Notice]]:
        if "report" in self.tables[0].columns:
            return known.series_of_reports(cumulative=self.holds_totals), []
        are_releases = (known.in_use & (self.records["report"] != self.records["onset"])).any()
        return (known.series_of_files if are_releases else known.series)(cumulative=self.holds_totals)

    def _counts(self, known: Known) -> tuple[pd.DataFrame, list[Notice]]:
        counts, name = known.counts(), self.tables[0].name if len(self.tables) == 1 else "the source"
        if self.holds_totals:
            return new_counts(counts, name, complete=self._lists_every_total, declared=bool(self.cumulative))
        if not known.withdrawn.any():
            refuse_cumulative_counts(counts, name)
        return counts, []

    def _known_on(self, as_of: date | None) -> tuple[Account, Known, Known, Calendar]:
        """The cases known to pass every filter, and then those that pass all but a late one."""
        reason, onset, report = (self.records[name].to_numpy() for name in ("reason", "onset", "report"))
        # Rows that a filter leaves out still show how far the source goes: weeks with no case are data.
        is_dated = (reason == USED) | ((reason == FILTERED) & (report >= onset) & (onset >= EARLIEST_DAY))
        days = ReportDays(self.records, is_dated, self.periods.week_start)
        notices, is_reported = list(self.notices), np.ones(len(self.faults), bool)
        if as_of is None:
            as_of = days.default_as_of()
            if len(strays := days.rows_after(as_of)):
                notices.append(notice("stray_reports", rows=int(strays.sum()), day=str(day_of(strays.index[-1]))))
            as_of = min(as_of, self.covers_until or as_of)
        else:
            as_of = as_date(as_of)
            is_reported = self.fault_reports <= day_number(as_of)
        is_pending = is_reported & (self.fault_passes > np.maximum(self.fault_reports, day_number(as_of)))
        faults = self.faults[is_reported & ~is_pending].reset_index(drop=True)
        today = days.last_known(as_of)
        reason = np.where(report > today, np.int8(REASONS.index("after_as_of")), reason)
        withdrawn = self.records["outcome"].to_numpy() == DISCARDED
        if withdrawn.any():
            withdrawn &= (reason == USED) & (self.records["recorded"].to_numpy() <= today)
            reason[withdrawn] = FILTERED
        closed: tuple[tuple[date, date], ...] = ()
        if self.holds_totals and self.kind != "series" and (in_use := reason == USED).any():
            releases = Releases(onset[in_use], report[in_use], as_of, self.periods)
            closed, first = releases.closed, releases.first_followed_onset
            notices += releases.notices
            if (history := in_use & (onset < first)).any():
                reason[history] = REASONS.index("before_first_release")
                notices.append(notice("before_first_release", day=str(day_of(first))))

        in_use, passes = reason == USED, self._known_to_pass(withdrawn, day_number(as_of))
        if passes is not None:
            reason[in_use & ~passes] = FILTERED
        passing = in_use if passes is None else in_use & passes
        rows = self._rows_by_reason(reason, faults, pending_faults=int(is_pending.sum()))
        counted = self.records["rows"].to_numpy().clip(1) * (in_use | withdrawn)
        rows_of_place = sums_by(self.records["place"], counted, len(self.places))
        cases_of_place = rows_of_place
        if self._has_counts:
            cases_of_place = self._most_cases(in_use)
        regions, area = with_kept_regions(
            match_regions(self.places, rows_of_place, cases_of_place, self.listed_regions, self.has_municipalities),
            rows_of_place,
            self.area,
            has_own_table=self.listed_regions is not None,
            national="dataset" in self.definition,
        )
        notices += regions.notices + self._unknown_ages(passing) + self._early_end(in_use)
        discards = self.subject.discards
        notices += caveats_of(self.definition["preset"], area, as_of, drops_withdrawn=discards.vanish(as_of))
        notices += discards.notices(of_a_dataset="dataset" in self.definition)
        days = days.until(today)
        if (labels := days.labels) and WEEKDAYS[labels.weekday] == "saturday" and self.periods.week_start is None:
            notices.append(notice("saturday_labels"))
        weeks = Calendar(as_of, 7, first_weekday(self.periods.week_start, as_of, labels))
        history = None
        if past := self.seasons.history:
            weekday = None if self.periods.week_start == "rolling" and not labels else weeks.weekday
            ends_weeks = labels and (labels.weekday != weekday or any(n.code == "labels_end_weeks" for n in notices))
            history, moved = dated_by_first_days(past, weekday, (weeks.weekday - 1) % 7 if ends_weeks else None)
            history, left_out = matched_history(history, regions, area, as_of, is_whole_source=not rows["after_as_of"])
            notices += [*past.notices, *moved, *left_out]
            if history is not None and past.lists_every_case:
                history = with_every_region(history, regions)
        covered, dated = days.last_covered, passing & (onset != BLANK)
        account = Account(
            as_of=as_of,
            rows_read=sum(table.rows for table in self.tables),
            rows_used=rows.pop("used"),
            excluded={name: number for name, number in rows.items() if number},
            faults=faults,
            first_onset=day_of(onset.min(where=dated, initial=today)) if dated.any() else None,
            last_report=covered and min(covered, as_of, self.covers_until or as_of),
            regions=regions,
            area=area,
            closed=closed,
            notices=notices,
            history=history,
        )
        known = eligible = Known(self.records, in_use, withdrawn, day_number(as_of), regions, self.ages)
        if passes is not None:
            known = replace(eligible, in_use=passing, withdrawn=withdrawn & passes, from_passing=True)
        return account, known, eligible, weeks

    def _known_to_pass(self, withdrawn: np.ndarray, today: int) -> np.ndarray | None:
        """[record], or None without a late filter."""
        if self.split is None or self.split.by != "filter":
            return None
        finding, found_on, recorded = (self.records[name].to_numpy() for name in (FINDING, FOUND_ON, "recorded"))
        return (finding == PASSES) & (found_on <= np.where(withdrawn, recorded, today))

    def _most_cases(self, in_use: np.ndarray) -> np.ndarray:
        """[place]: its cases or, since each release repeats its totals, those of its largest release."""
        used = self.records[in_use]
        releases = used["count"].groupby([used["place"], used["report"] * self.holds_totals]).sum()
        return releases.groupby(level=0).max().reindex(range(len(self.places)), fill_value=0).to_numpy()

    def _rows_by_reason(self, reason: np.ndarray, faults: pd.DataFrame, pending_faults: int) -> dict[str, int]:
        rows = dict(zip(REASONS, sums_by(reason, self.records["rows"], len(REASONS)).tolist(), strict=True))
        rows |= {str(fault): int(number) for fault, number in faults["reason"].value_counts().items()}
        rows["after_as_of"] += len(self.faults) - len(faults) - pending_faults
        rows["filtered"] += pending_faults
        return rows

    def _early_end(self, in_use: np.ndarray) -> list[Notice]:
        """A year's file takes late reports for months after its last onset, and those months seem free of cases."""
        if self.covers_until:  # a dataset has its own note, with the remedy that suits it
            return []
        onset, report, rows = (self.records[name].to_numpy() for name in ("onset", "report", "rows"))
        last = int(onset.max(where=in_use, initial=EARLIEST_DAY))
        newest = report.max(where=in_use, initial=last)
        if "delays" in self.tables[0].columns:  # a triangle has a row for every period, even one with no case
            return [notice("onsets_end_early", day=str(day_of(last)))] if newest >= last + 7 else []
        if newest <= last + _MONTH:
            return []
        was_busy = rows.sum(where=in_use & (onset > last - _MONTH)) >= _BUSY_MONTH_ROWS
        return [notice("onsets_end_early", day=str(day_of(last)))] if was_busy else []

    def _unknown_ages(self, in_use: np.ndarray) -> list[Notice]:
        if self.ages is None or UNKNOWN not in self.ages or self.holds_totals:
            return []
        cases = int(self.records["count"][in_use & (self.records["age"] == self.ages.index(UNKNOWN))].sum())
        return [notice("unknown_ages", cases=cases)] if cases else []
