"""From a batch of a table's text to records, each of them used, set aside or faulty."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping
from functools import cache

import numpy as np
import pandas as pd
import pyarrow as pa

from ...schemas.errors import InputError
from ...schemas.settings.source import SourceSettings
from ..dates.columns import DateReader, DateStyle
from ..dates.orders import Reversals
from ..dates.spellings import BLANK, EARLIEST_DAY, IMPLAUSIBLE, PLACEHOLDER, UNREADABLE
from ..formats.cell_text import code_of, column_key, key_of, whole_numbers
from ..formats.tables import Batch
from ..places.areas import Area
from .ages import AgeReader
from .delay_columns import Triangle
from .duplicates import combined_ids, id_numbers
from .layout import Layout
from .outcomes import OutcomeReader, is_real, without_stand_in
from .records import DEATH, DISCARDED, FILTERED, FINDING, FIRST_FAULT, REASONS, RESULTS, USED, Vocabulary
from .results import PASSES, CauseValues, ResultReader
from .selection import RowSelector
from .week_columns import with_years

ONE_REGION = "all"

# Beyond this the onset is a date of birth, or has the wrong year.
_LONGEST_DELAY_DAYS = 3 * 365
_LATER_DATES = ("outcome_date", "death_date", "outcome_report_date", "discard_date")

_Columns = Mapping[str, pa.DictionaryArray]


class Vocabularies:
    """The places, age groups and causes that all tables of a source share."""

    def __init__(self, layouts: list[Layout], area: Area | None) -> None:
        self.absent_region = "" if any("region" in layout.roles for layout in layouts) else ONE_REGION
        self.area = area
        self.places: Vocabulary[tuple[str, str]] = Vocabulary()
        self.ages: Vocabulary[str] = Vocabulary()
        self.causes = CauseValues()
        self.region_keys: set[str] = set()


class Cleaner:
    """Cleans one table. Each distinct text is interpreted once, and rows only look the meaning up."""

    def __init__(self, layout: Layout, settings: SourceSettings, labels: Vocabularies, style: DateStyle) -> None:
        self.dates = DateReader(style)
        self.outcomes = OutcomeReader(layout, settings)
        self.selection = RowSelector(layout, labels.area)
        self.ages = AgeReader(layout, settings, labels.ages) if "age" in layout.roles else None
        of_releases = layout.holds_totals(settings.cumulative)
        self.results = layout.cause and ResultReader(
            layout, self.selection, labels.causes, style, of_releases=of_releases
        )
        self.triangle = Triangle(layout.delays) if layout.delays else None
        self.tally: Counter[str] = Counter()
        self.placeholders: Counter[str] = Counter()  # by column
        self.reversals: defaultdict[str, Reversals] = defaultdict(Reversals)  # by role
        self.strata: list[pd.DataFrame] = []  # of a table of counts: the rows in use, with the texts that split them
        self.blank_totals: list[pd.DataFrame] = []  # likewise, the rows of totals whose only fault is their count
        self._layout, self._settings, self._labels = layout, settings, labels
        self._has_delays = "report" in layout.roles and not settings.cumulative and layout.kind != "series"
        self._place = cache(self._place_number)

    def clean(self, batch: Batch) -> pd.DataFrame:
        """Records, with the `line` of each and, where the table has one, its `id`."""
        layout, size = self._layout, len(batch.lines)
        columns = {role: batch.columns[position] for role, position in layout.roles.items()}
        onset, report = self._onsets_and_reports(columns)
        later = self._later_dates(columns, onset, report)
        outcome, death_day, recorded = self.outcomes.read(columns, later, onset, report)
        amounts, unreadable_count = _amounts(columns, size)
        if self.triangle:
            cells, filled, unreadable_count = self.triangle.cells(batch)
            amounts["count"] = cells.sum(axis=1)
        kept, discarded = self.selection.judge(batch)
        if self._settings.event == "death":
            died = outcome == DEATH
            onset, report = np.where(died, death_day, onset), np.where(died & (report > 0), recorded, report)
            kept = kept & died
        elif "admission_date" in columns:
            day = self._days_or_blanks("admission_date", columns)
            admitted = self.selection.admitted(batch, has_date=day != BLANK)
            onset, report = np.where(admitted, day, onset), np.where(admitted & (report > 0), report.clip(day), report)
            kept, discarded = kept & admitted, discarded & admitted
        reason = self._faults(onset, report, unreadable_count)
        if "discard_date" in later:
            # Such a case counted until it was closed, and its outcome was not known before then.
            counted = discarded & (reason == USED) & (later["discard_date"] > report)
            outcome, recorded = (
                np.where(counted, DISCARDED, outcome),
                np.where(counted, later["discard_date"], recorded),
            )
            kept = kept | counted
        reason[~kept] = FILTERED
        reason[self.selection.marked_duplicate(batch)] = REASONS.index("duplicate")
        used = reason == USED
        lacks_total = np.zeros(size, bool)
        if "count" in columns and layout.holds_totals(self._settings.cumulative):
            lacks_total = reason == REASONS.index("unreadable_count")
        results = self.results.read(batch, onset, report, used | lacks_total) if self.results else {}
        if layout.has_late_filter:  # a fault matters only in a row that passes
            reason[(reason >= FIRST_FAULT) & (results[FINDING] != PASSES)] = FILTERED
        records = {
            "reason": reason,
            "place": self._places(columns, used | lacks_total),
            "age": self.ages.groups(columns, used | lacks_total) if self.ages else np.int16(0),
            "onset": onset,
            "report": report,
            "outcome": outcome,
            "death_day": death_day,
            "recorded": recorded,
            "grade": (grade := self.selection.grades(batch)),
            "graded": np.where(grade, np.maximum(later.get("outcome_report_date", report), report), np.int32(BLANK)),
            **results,
            "rows": np.int32(1),
            **amounts,
            "line": batch.lines,
        }
        if layout.record_id:
            records["id"] = combined_ids([self._id_part(batch, position) for position in layout.record_id])
        frame = pd.DataFrame(records, copy=False)
        if layout.has_counts:
            texts = {column_key(layout.table.header[at]): _categories(batch.columns[at]) for at in layout.strata}
            keys = frame[
                ["onset", "report", "count", "place", "age", *(name for name, _ in RESULTS if name in results)]
            ]
            self.strata.append(pd.DataFrame(texts, index=pd.MultiIndex.from_frame(keys))[used])
            if lacks_total.any():
                unknown = pd.MultiIndex.from_frame(keys.assign(count=np.nan))
                self.blank_totals.append(pd.DataFrame(texts, index=unknown)[lacks_total])
        return self.triangle.spread(frame, cells, filled) if self.triangle else frame

    def _onsets_and_reports(self, columns: _Columns) -> tuple[np.ndarray, np.ndarray]:
        onset, release_day = self._days_or_blanks("onset", columns), self._layout.release_day
        if "report" in columns:
            report = self._days_or_blanks("report", columns)
        else:
            report = onset if release_day is None else np.full_like(onset, release_day)
        self.reversals["report"].add(onset, report)
        self.tally["rows"] += len(onset)
        self.tally["onset_dates"] += int(np.count_nonzero(onset >= EARLIEST_DAY))
        self.tally["report_dates"] += int(np.count_nonzero(report >= EARLIEST_DAY))
        return onset, report

    def _days_or_blanks(self, role: str, columns: _Columns) -> np.ndarray:
        column = with_years(role, columns, self._layout.roles) if f"{role}_year" in columns else columns[role]
        days = self.dates.days(role, column)
        if rows := int(np.count_nonzero(placeholders := days == PLACEHOLDER)):
            self.placeholders[self._layout.column(role)] += rows
            days[placeholders] = BLANK
        return days

    def _later_dates(self, columns: _Columns, onset: np.ndarray, report: np.ndarray) -> dict[str, np.ndarray]:
        roles = {role: self._layout.roles[role] for role in _LATER_DATES if role in columns}
        by_position: dict[int, np.ndarray] = {}
        for role, position in roles.items():
            if position not in by_position:
                days = self.dates.days(role, columns[role])
                days = by_position[position] = without_stand_in(days, onset) if role == "death_date" else days
                self.reversals[role].add(onset, days)
                unreal = np.flatnonzero((days != BLANK) & ~is_real(days, onset))
                # In a row that is faulty anyway, it may be the onset that is wrong.
                is_sound = (onset[unreal] >= EARLIEST_DAY) & (report[unreal] >= onset[unreal])
                self.placeholders[self._layout.column(role)] += int(np.count_nonzero(is_sound))
        return {role: by_position[position] for role, position in roles.items()}

    def _faults(self, onset: np.ndarray, report: np.ndarray, unreadable_count: np.ndarray) -> np.ndarray:
        """Each row's first fault, or `USED`. A report with no onset is used: the nowcast places it."""
        reason = np.full(len(onset), USED, np.int8)
        longest = _LONGEST_DELAY_DAYS if self._has_delays else np.inf
        at = np.flatnonzero((onset < EARLIEST_DAY) | (report < onset) | (report - onset > longest) | unreadable_count)
        onset, report, of_deaths = onset[at], report[at], self._settings.event == "death"
        too_long = (report - onset > longest) & (onset != BLANK)
        findings = {
            "missing_death_date": (onset == BLANK) & of_deaths,
            "missing_onset": (onset == BLANK) & ((report == BLANK) | (not self._has_delays)),
            "missing_report": report == BLANK,
            "unreadable_date": (onset == UNREADABLE) | (report == UNREADABLE),
            "implausible_date": (onset == IMPLAUSIBLE) | (report == IMPLAUSIBLE) | too_long,
            "report_before_onset": report < onset,
            "unreadable_count": unreadable_count[at],
        }
        reason[at] = np.select(list(findings.values()), [REASONS.index(name) for name in findings], USED)
        return reason

    def _places(self, columns: _Columns, used: np.ndarray) -> np.ndarray:
        """Only rows in use name places, so that a footnote or a broken row never becomes a region."""
        if "region" not in columns:
            return np.full(len(used), self._labels.places.number((self._labels.absent_region, "")), np.int32)
        regions, names = columns["region"], columns.get("region_name")
        region_texts = regions.dictionary.to_pylist()
        name_texts = [""] if names is None else names.dictionary.to_pylist()
        codes, pairs = regions.indices.to_numpy(), np.arange(len(region_texts))
        if names is not None:
            codes, pairs = pd.factorize(codes.astype(np.int64) * len(name_texts) + names.indices.to_numpy())
        in_use = np.zeros(len(pairs), bool)
        in_use[codes[used]] = True
        spellings = zip(*(part.tolist() for part in np.divmod(pairs[in_use], len(name_texts))), strict=True)
        numbers = np.zeros(len(pairs), np.int32)
        numbers[in_use] = [self._place(region_texts[code], name_texts[name]) for code, name in spellings]
        return numbers.take(codes) * used

    def _place_number(self, region: str, name: str) -> int:
        self._labels.region_keys.add(key_of(region))
        if len(self._labels.region_keys) > self._settings.max_regions:
            raise InputError(
                f"{self._layout.column('region')} in {self._layout.table.name} holds more than "
                f"{self._settings.max_regions:,} regions. Check --region or, if that is right, raise --max-regions."
            )
        return self._labels.places.number((code_of(region), code_of(name)))

    def _id_part(self, batch: Batch, position: int) -> np.ndarray:
        """Dates and municipalities are spelled differently from one extract to the next."""
        name, column = column_key(self._layout.table.header[position]), batch.columns[position]
        if re.search("^dt_|^date_|_date$", name):
            return self.dates.days("id", column).astype(np.uint64)
        numbers = id_numbers(column)
        if self._layout.preset.holds_municipalities(name):
            return np.where(numbers >= 10**6, numbers // 10, numbers)
        return numbers


def _amounts(columns: _Columns, size: int) -> tuple[dict[str, np.ndarray], np.ndarray]:
    amounts, unreadable = {"count": np.ones(size, np.int32)}, np.zeros(size, bool)
    for role in sorted(columns.keys() & {"count", "deaths"}):
        numbers, codes = whole_numbers(columns[role].dictionary.to_pylist()), columns[role].indices.to_numpy()
        amounts[role] = np.array([number or 0 for number in numbers], np.int64)[codes]
        unreadable |= np.array([number is None for number in numbers], bool)[codes]
    return amounts, unreadable


def _categories(column: pa.DictionaryArray) -> pd.Categorical:
    numbers, texts = pd.factorize(np.array(column.dictionary.to_pylist(), object))
    return pd.Categorical.from_codes(numbers[column.indices.to_numpy()], texts)
