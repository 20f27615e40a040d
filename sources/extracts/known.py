"""From the records known on a date to the tables that the models take."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...schemas.ages import sorted_age_groups
from ...schemas.calendar import day_of
from ...schemas.errors import InputError, Notice
from ...schemas.tables.columns import validate
from ...schemas.tables.inputs import CASES, COUNTS, OUTCOMES, SERIES, SERIES_RELEASES
from ..cleaning.records import DEATH, FOUND_ON, GRADES, RECOVERED, summed
from ..dates.spellings import BLANK
from ..notices import notice
from ..places.matching import MatchedRegions
from .figures import Cells

CELL = ["place", "age", "onset", "report"]
_RECORDS_OF_A_PART = 500_000
_TELLING_DATES = 20
_SECONDS_OF_A_DAY = 86_400


@dataclass(frozen=True)
class Known:
    """The records of a source, and which of them are in use on a day."""

    records: pd.DataFrame
    in_use: np.ndarray  # [record]
    withdrawn: np.ndarray  # [record]: it was a case, and has been discarded by today
    today: int
    regions: MatchedRegions
    ages: list[str] | None  # by their numbers in the records
    from_passing: bool = False  # each case is dated from the day on which it was known to pass a late filter

    def counts(self) -> pd.DataFrame:
        parts = map(
            self._with_withdrawals if self.withdrawn.any() else _by_cell, self.parts(self.in_use | self.withdrawn)
        )
        return joined(validate(COUNTS, self.labelled(part)) for part in parts)

    def _with_withdrawals(self, records: pd.DataFrame) -> pd.DataFrame:
        gone = records[self.withdrawn[records.index]]
        cells = _by_cell(pd.concat([records, gone.assign(report=gone["recorded"], count=-gone["count"])]))
        return cells[cells["count"] != 0].reset_index(drop=True)

    def cells(self, *, has_outcomes: bool) -> Cells:
        """Of a source that dates each new report. Delays end at a case's entry, whenever it passed the filter."""
        place, onset, report, count, outcome, recorded = (
            self.records[name].to_numpy() for name in ("place", "onset", "report", "count", "outcome", "recorded")
        )
        known = self.in_use & (outcome > 0) & (recorded <= self.today)
        deaths = int(count[known & (outcome == DEATH)].sum()) if has_outcomes and known.any() else None
        at = slice(None) if self.in_use.all() else self.in_use
        return Cells(self.regions.of_place.take(place[at]), onset[at], report[at], count[at], deaths)

    def cases(self, *, has_closure_dates: bool) -> tuple[pd.DataFrame | None, list[Notice]]:
        """Outcomes recorded later are hidden. Recoveries lose their dates, which the model has no use for."""
        dated = self.in_use & (self.records["onset"].to_numpy() != BLANK)
        if not (dated & (self.records["outcome"] > 0) & (self.records["recorded"] <= self.today)).any():
            return None, []
        tables = []
        for records in self.parts(dated):
            outcome = records["outcome"].where(records["recorded"] <= self.today, 0)
            died = (outcome > 0) & (outcome != RECOVERED)
            visible = records.assign(
                outcome=outcome,
                death_day=records["death_day"].where(died, BLANK),
                recorded=records["recorded"].where(died & has_closure_dates, BLANK),
            )
            cells = summed(visible, [*CELL, "outcome", "death_day", "recorded"], ["count"])
            if (cells["count"] < 0).any():
                return None, [notice("outcomes_with_negative_counts")]
            cases = self.labelled(cells).assign(
                outcome=_texts([None, *OUTCOMES], cells["outcome"]),
                outcome_date=_dates(cells["death_day"]),
                outcome_report_date=_dates(cells["recorded"]),
            )
            tables.append(validate(CASES, cases))
        return joined(tables), []

    def grades(self) -> dict[str, pd.DataFrame]:
        """The cases of each. Nothing where none has a grade yet, as in any disease but dengue."""
        grade, graded, onset = (self.records[name].to_numpy() for name in ("grade", "graded", "onset"))
        if not (known := self.in_use & (grade > 0) & (graded <= self.today) & (onset != BLANK)).any():
            return {}
        return {
            name: joined(self.labelled(_by_cell(part)) for part in self.parts(known & (grade == number)))
            for number, name in enumerate(GRADES.values(), 1)
        }

    def series(self, *, cumulative: bool) -> tuple[pd.DataFrame, list[Notice]]:
        cells = joined(
            summed(part, ["place", "onset"], ["count", "deaths", "rows"]) for part in self.parts(self.in_use)
        )
        self._require_every_date(cells)
        notices = []
        if repeats := int(cells["rows"].sum()) - len(cells):
            notices.append(notice("rows_summed", rows=repeats))
        amounts = cells[["count", "deaths"]]
        change = amounts - amounts.groupby(cells["place"]).shift(fill_value=0)
        if cumulative:
            amounts = change
        elif (change >= 0).all(axis=None) and (change["count"] > 0).sum() >= _TELLING_DATES + len(self.regions.codes):
            notices.append(notice("series_never_falls"))
        if len(negative := cells[(amounts < 0).any(axis=1)]):
            first = negative.iloc[0]
            day, region = str(day_of(first["onset"])), self.regions.codes[first["place"]]
            notices.append(notice("series_corrections", rows=len(negative), day=day, region=region))
            amounts = _without_falls(amounts, cells["place"])
        series = {"region": _texts(self.regions.codes, cells["place"]), "date": _dates(cells["onset"])}
        return validate(SERIES, pd.DataFrame(series).assign(cases=amounts["count"], deaths=amounts["deaths"])), notices

    def series_of_files(self, *, cumulative: bool) -> tuple[pd.DataFrame, list[Notice]]:
        """What each dated file changed. A date that a file does not list keeps its counts."""
        report = self.records["report"].to_numpy()
        days = np.unique(report[self.in_use])
        files = [replace(self, in_use=self.in_use & (report == day)).series(cumulative=cumulative) for day in days]
        stated = joined(table.assign(report_date=day_of(day)) for day, (table, _) in zip(days, files, strict=True))
        return _changes(stated), files[-1][1]

    def series_of_reports(self, *, cumulative: bool) -> pd.DataFrame:
        """Of rows that say which release made the change or, if `cumulative`, stated the total."""
        cells = summed(joined(self.parts(self.in_use)), ["place", "onset", "report"], ["count", "deaths"])
        rows = (
            self.labelled(cells).rename(columns={"onset_date": "date", "count": "cases"}).assign(deaths=cells["deaths"])
        )
        return _changes(rows) if cumulative else validate(SERIES_RELEASES, rows)

    def parts(self, chosen: np.ndarray) -> Iterator[pd.DataFrame]:
        """The chosen records, a few regions at a time, so that working copies stay small.

        `place` and `age` become positions in sorted labels, so that the order of a file's rows has no effect.
        """
        place = self.records["place"].to_numpy()
        parts = 1 + len(place) // _RECORDS_OF_A_PART
        part_of_place = (self.regions.of_place * parts // max(1, len(self.regions.codes))).astype(np.int16)
        part_of_record = part_of_place[place]
        age_rank = pd.Index(sorted_age_groups(self.ages)).get_indexer(self.ages) if self.ages else np.zeros(1, np.int8)
        for part in range(parts):
            records = self.records.take(np.flatnonzero(chosen & (part_of_record == part)))
            if self.from_passing:
                report, recorded = np.maximum(records["report"], records[FOUND_ON]), records["recorded"]
                records = records.assign(
                    report=report, recorded=recorded.where(recorded == BLANK, np.maximum(recorded, report))
                )
            yield records.assign(place=self.regions.of_place[records["place"]], age=age_rank[records["age"]])

    def _require_every_date(self, cells: pd.DataFrame) -> None:
        steps = cells.groupby("place")["onset"].diff().dropna()
        if len(gaps := steps.index[steps != (1 if (steps % 7).any() else 7)]):
            raise InputError(
                f"The series has a gap after {self._where(cells.loc[gaps[0] - 1])}. Give every day or week a readable "
                "row, with zeros if nothing happened."
            )

    def _where(self, cell: pd.Series) -> str:
        codes = self.regions.codes
        return f"{day_of(cell['onset'])}{f' in {codes[cell.place]}' if len(codes) > 1 else ''}"

    def labelled(self, cells: pd.DataFrame) -> pd.DataFrame:
        columns = {
            "region": _texts(self.regions.codes, cells["place"]),
            "onset_date": _dates(cells["onset"]),
            "report_date": _dates(cells["report"]),
            **({} if self.ages is None else {"age_group": _texts(sorted_age_groups(self.ages), cells["age"])}),
            "count": cells["count"],
        }
        return pd.DataFrame(columns, copy=False)


def _by_cell(records: pd.DataFrame) -> pd.DataFrame:
    return summed(records, CELL, ["count"])


def _changes(stated: pd.DataFrame) -> pd.DataFrame:
    """From each release's counts, oldest first."""
    amounts, by_date = ["cases", "deaths"], stated.groupby(["region", "date"])
    changes = stated.assign(**(stated[amounts] - by_date[amounts].shift(fill_value=0)))
    return validate(SERIES_RELEASES, changes[changes[amounts].any(axis=1) | (by_date.cumcount() == 0)])


def _without_falls(amounts: pd.DataFrame, place: pd.Series) -> pd.DataFrame:
    """A series does not say which dates a correction is for, so it comes off the latest ones that have enough."""
    totals = amounts.groupby(place).cumsum()
    lowest_to_come = totals[::-1].groupby(place).cummin()[::-1].clip(lower=0)
    return lowest_to_come - lowest_to_come.groupby(place).shift(fill_value=0)


def joined(tables: Iterable[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(tables, ignore_index=True)


def _texts(labels: Sequence[str | None], positions: pd.Series) -> pd.api.extensions.ExtensionArray:
    return pd.array(labels, dtype="str").take(positions.to_numpy())


def _dates(days: pd.Series) -> np.ndarray:
    seconds = days.to_numpy().astype(np.int64) * _SECONDS_OF_A_DAY
    return np.where(days.to_numpy() == BLANK, np.datetime64("NaT", "s"), seconds.view("datetime64[s]"))
