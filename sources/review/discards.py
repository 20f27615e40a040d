"""What becomes of a source's discarded cases. Each file is judged alone, because the ministry's years differ."""

from collections import Counter
from dataclasses import dataclass
from datetime import date

import pandas as pd

from ...schemas.calendar import day_number
from ...schemas.errors import Notice
from ..cleaning.clauses import is_about_discards
from ..cleaning.one_pass import TableReading
from ..notices import notice
from ..systems.diseases import discard_codes
from ..systems.filters import Condition

# The ministry's files lack their discarded cases, but for a few that slip through.
_SHARE_OF_STRAYS = 0.005
_TELLING_CLASSES = 20
_DAYS_TO_CLOSE = 60


@dataclass(frozen=True)
class Discards:
    counted: int = 0  # rows that are discarded, and yet count as cases
    left_out: int = 0  # by not_discarded, or because a dataset counts probable cases
    vanishing_onsets: pd.Series | None = None  # by day: rows of files whose discards vanish, less those of the others
    vanish_anyway: bool = False  # where there are no such rows to go by

    def vanish(self, as_of: date) -> bool:
        """Whether the discards are neither counted nor dated, in the files that hold the newest cases."""
        if self.vanishing_onsets is None or (onsets := self.vanishing_onsets.loc[: day_number(as_of)]).empty:
            return self.vanish_anyway
        return bool(onsets.loc[onsets.index[-1] - _DAYS_TO_CLOSE :].sum() > 0)

    def notices(self, *, of_a_dataset: bool) -> list[Notice]:
        """They give no figure, which for a past date would come from later discards."""
        if self.counted:
            return [notice("discards_counted")]
        return [notice("probable_cases")] if self.left_out and of_a_dataset else []


def discards_of(readings: list[TableReading], disease: str | None) -> Discards:
    codes, selections = discard_codes(disease), [reading.cleaner.selection for reading in readings]
    # A year's first file has closed too few cases to show what becomes of its discards.
    telling = [one for one in readings if _classified(one) >= _TELLING_CLASSES or "class" not in one.layout.roles]
    verdicts = [(reading, _vanish_from(reading, disease)) for reading in telling or readings]
    onsets: Counter[int] = Counter()
    for reading, vanish in verdicts:
        dates = reading.cleaner.dates
        (onsets.update if vanish else onsets.subtract)(dates.seen["onset"].rows_by_day(dates.style.order))
    return Discards(
        counted=sum(selection.by_class[code] for selection in selections for code in codes),
        left_out=sum(selection.discards_left_out for selection in selections),
        vanishing_onsets=pd.Series(onsets).sort_index() if onsets else None,
        vanish_anyway=all(vanish for _, vanish in verdicts),
    )


def _classified(reading: TableReading) -> int:
    classes = reading.cleaner.selection.classes_in_file
    return classes.total() - classes[""]


def _vanish_from(reading: TableReading, disease: str | None) -> bool:
    layout, codes = reading.layout, discard_codes(disease)
    if layout.kind != "reports" or "class" not in layout.roles:
        return layout.kind == "reports" and disease == "dengue"
    at = layout.roles["class"]
    if any(condition.position == at and not condition.negated for condition in layout.conditions):
        return False  # a case enters only once it has its class
    classes = reading.cleaner.selection.classes_in_file
    held = {code: rows for code, rows in classes.items() if code in codes or (code and not code.isdigit())}
    # A filter that cannot date the discards makes them vanish as the ministry would.
    undated = [
        clause
        for clause in layout.clauses
        if not (is_about_discards(clause) and "discard_date" in layout.roles)
        and (isinstance(clause, Condition) or is_about_discards(clause))
    ]
    on_class = [one for clause in undated for one in clause.conditions if one.position == at]
    labels = reading.cleaner.selection.labels_of("CLASSI_FIN")
    seen = sum(rows for code, rows in held.items() if not any(one.matches(code, labels) for one in on_class))
    return seen <= _SHARE_OF_STRAYS * classes.total()
