"""From the records known on a date to the tables that the models take."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..schemas.calendar import day_of, timestamps
from ..schemas.columns import validate
from ..schemas.errors import InputError, Notice
from ..schemas.inputs import CASES, COUNTS, OUTCOMES, SERIES
from .cleaning import RECOVERED
from .dates import BLANK
from .records import summed
from .source_notices import notice

_TELLING_DATES = 20


@dataclass(frozen=True)
class Known:
    """Records in use on a day. `place` and `age` are positions in sorted labels, so row order has no effect."""

    records: pd.DataFrame
    today: int
    regions: list[str]
    ages: list[str] | None

    def cells(self) -> pd.DataFrame:
        return summed(self.records, ["place", "age", "onset", "report"], ["count"])

    def counts(self) -> pd.DataFrame:
        return validate(COUNTS, self._labelled(self.cells()))

    def cases(self, *, has_closure_dates: bool) -> tuple[pd.DataFrame | None, list[Notice]]:
        """Outcomes recorded later are hidden. Recoveries lose their dates, which the model has no use for."""
        records = self.records
        outcome = records["outcome"].where(records["recorded"] <= self.today, 0)
        if not outcome.any():
            return None, []
        died = (outcome > 0) & (outcome != RECOVERED)
        visible = records.assign(
            outcome=outcome,
            death_day=records["death_day"].where(died, BLANK),
            recorded=records["recorded"].where(died & has_closure_dates, BLANK),
        )
        cells = summed(visible, ["place", "age", "onset", "report", "outcome", "death_day", "recorded"], ["count"])
        if (cells["count"] < 0).any():
            return None, [notice("outcomes_with_negative_counts")]
        cases = self._labelled(cells).assign(
            outcome=_texts([None, *OUTCOMES], cells["outcome"]),
            outcome_date=_dates(cells["death_day"]),
            outcome_report_date=_dates(cells["recorded"]),
        )
        return validate(CASES, cases), []

    def series(self, *, cumulative: bool) -> tuple[pd.DataFrame, list[Notice]]:
        cells = summed(self.records, ["place", "onset"], ["count", "deaths", "rows"])
        self._require_every_date(cells)
        notices = []
        if repeats := int(cells["rows"].sum()) - len(cells):
            notices.append(notice("rows_summed", rows=repeats))
        amounts = cells[["count", "deaths"]]
        change = amounts - amounts.groupby(cells["place"]).shift(fill_value=0)
        if cumulative:
            amounts = change
        elif (change >= 0).all(axis=None) and (change["count"] > 0).sum() >= _TELLING_DATES + len(self.regions):
            notices.append(notice("series_never_falls"))
        if len(negative := cells[(amounts < 0).any(axis=1)]):
            raise InputError(
                f"The series has fewer than zero new cases or deaths on {self._where(negative.iloc[0])}. A series does "
                "not say which dates a revision corrects: subtract it from the dates it belongs to."
            )
        series = {"region": _texts(self.regions, cells["place"]), "date": _dates(cells["onset"])}
        return validate(SERIES, pd.DataFrame(series).assign(cases=amounts["count"], deaths=amounts["deaths"])), notices

    def _require_every_date(self, cells: pd.DataFrame) -> None:
        steps = cells.groupby("place")["onset"].diff().dropna()
        if len(gaps := steps.index[steps != (1 if (steps % 7).any() else 7)]):
            raise InputError(
                f"The series has a gap after {self._where(cells.loc[gaps[0] - 1])}. Give every day or week a readable "
                "row, with zeros if nothing happened."
            )

    def _where(self, cell: pd.Series) -> str:
        return f"{day_of(cell['onset'])}{f' in {self.regions[cell.place]}' if len(self.regions) > 1 else ''}"

    def _labelled(self, cells: pd.DataFrame) -> pd.DataFrame:
        columns = {
            "region": _texts(self.regions, cells["place"]),
            "onset_date": _dates(cells["onset"]),
            "report_date": _dates(cells["report"]),
            **({} if self.ages is None else {"age_group": _texts(self.ages, cells["age"])}),
            "count": cells["count"],
        }
        return pd.DataFrame(columns, copy=False)


def _texts(labels: Sequence[str | None], positions: pd.Series) -> pd.api.extensions.ExtensionArray:
    return pd.array(labels, dtype="str").take(positions.to_numpy())


def _dates(days: pd.Series) -> np.ndarray:
    return np.where(days == BLANK, np.datetime64("NaT", "s"), timestamps(days))
