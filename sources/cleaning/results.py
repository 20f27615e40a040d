"""What was found in each case after its entry, and on which day.

A case has a result for each pair of columns in `RESULTS` that its source uses. A finding of 0 is still awaited.
"""

from collections import Counter
from collections.abc import Callable
from functools import cache, reduce

import numpy as np

from ...schemas.tables.causes import VIRUSES
from ..dates.columns import DateReader, DateStyle
from ..dates.spellings import BLANK
from ..formats.cell_text import code_of, column_key, name_key
from ..formats.tables import Batch, map_texts
from ..systems.filters import Condition, Filter
from ..systems.labels import code_for, is_understood
from ..systems.late_fields import (
    ANTIGEN,
    AWAITED,
    CONFIRMED_COVID,
    MARKS_OF_ANY_VIRUS,
    PCR,
    SAMPLE,
    VIRUS_MARKS,
    result_behind,
)
from .cause_columns import CauseColumns
from .layout import Layout
from .outcomes import is_real
from .records import RESULTS, Vocabulary
from .selection import RowSelector

# The findings of a filter. Those of a column number its values from 1, and those of a test are bits that add up.
PASSES, FAILS = 1, 2
VIRUS_BITS = {virus: 1 << at for at, virus in enumerate(VIRUSES)}
POSITIVE, NEGATIVE, INCONCLUSIVE, NOT_TESTED = (1 << at for at in range(len(VIRUSES), len(VIRUSES) + 4))
MOST_CAUSES = 20

# In place of a day, for what needs no date. A result that lacks its date has `BLANK`. Both count from the report.
AT_ENTRY = np.int32(BLANK - 1)
_NEVER = np.int32(np.iinfo(np.int32).max)
_OF_RESULT = {"1": POSITIVE, "2": NEGATIVE, "3": INCONCLUSIVE}
_NOT_DONE, _NO_SAMPLE = ("4", "9"), ("2", "9")
# Codes that say no more than a blank does. Decoders write "no" for a box that is not ticked.
_AS_BLANK = {
    "classi_fin": ("0", "9"),
    **{key: ("0", "2") for marks in VIRUS_MARKS.values() for key in marks if not key.startswith("tp_flu")},
}

_Result = tuple[np.ndarray, np.ndarray]  # findings, and their days


class CauseValues:
    """The values of a column of causes, which all tables of a source share."""

    def __init__(self) -> None:
        self._keys: Vocabulary[str] = Vocabulary()
        self.spellings: dict[int, str] = {}  # by finding

    def finding(self, value: str) -> int:
        """It stops at one value too many, so that free text is never gathered."""
        if len(self.spellings) > MOST_CAUSES:
            return 0
        finding = 1 + self._keys.number(name_key(value))
        self.spellings[finding] = min(value, self.spellings.get(finding, value))
        return finding


class ResultReader:
    def __init__(
        self, layout: Layout, selection: RowSelector, values: CauseValues, style: DateStyle, *, of_releases: bool
    ) -> None:
        assert layout.cause is not None
        self.unclear: Counter[str] = Counter()  # rows with neither a code nor a known label, by laboratory field
        self._layout, self._selection, self._values = layout, selection, values
        self._columns: CauseColumns = layout.cause
        self._dates = DateReader(style)  # of its own, so that a split has no say in how other dates are read
        self._of_releases = of_releases

    def read(self, batch: Batch, onset: np.ndarray, report: np.ndarray, used: np.ndarray) -> dict[str, np.ndarray]:
        """Columns of records."""

        @cache
        def days_in(positions: tuple[int, ...]) -> np.ndarray:
            if self._of_releases:  # each shows what was known on its own day
                return np.full_like(report, AT_ENTRY)
            days = (self._dates.days("result", batch.columns[at]) for at in positions)
            latest = reduce(np.maximum, days, np.full_like(report, BLANK))
            return np.where(is_real(latest, onset), np.maximum(latest, report), np.int32(BLANK))

        def day_of(key: str) -> np.ndarray:
            return days_in(self._columns.dates[key])

        if self._columns.by == "virus":
            results = self._viruses(batch, day_of)
        elif self._columns.by == "column":
            results = [self._value(batch, day_of, used)]
        else:
            passes, fails = self._decided(batch, day_of, "and", self._columns.clauses)
            results = [(PASSES * (passes < _NEVER) + FAILS * (fails < _NEVER), np.minimum(passes, fails))]
        columns: dict[str, np.ndarray] = {}
        for (finding, found_on), (found, day) in zip(RESULTS, results, strict=False):
            columns |= {finding: found.astype(np.int16, copy=False), found_on: np.where(found, day, AT_ENTRY)}
        return columns

    def _viruses(self, batch: Batch, day_of: Callable[[str], np.ndarray]) -> list[_Result]:
        """By PCR, by antigen, and by the class."""
        bits: dict[str, dict[str, int]] = {PCR: _OF_RESULT, ANTIGEN: _OF_RESULT}
        bits |= {key: {"1": POSITIVE} for key in MARKS_OF_ANY_VIRUS}
        for virus, marks in VIRUS_MARKS.items():
            for key, code in marks.items():
                bits.setdefault(key, {})[code] = VIRUS_BITS[virus]
        found = {test: np.zeros(len(batch.lines), np.int16) for test in (PCR, ANTIGEN)}
        for key in bits.keys() & self._columns.fields.keys():
            found[result_behind(key) or key] |= self._bits(batch, key, bits[key])
        days = {test: day_of(test) for test in found}
        tests = [test for test in found if test in self._columns.fields]
        if tests:
            awaited = reduce(np.logical_or, (self._is_awaited(batch, test, day_of) for test in tests))
            untested = ~awaited & (found[PCR] | found[ANTIGEN] == 0)
            found[PCR][untested], days[PCR] = NOT_TESTED, np.where(untested, AT_ENTRY, days[PCR])
        confirmed = reduce(np.logical_and, (self._holds(batch, key, code) for key, code in CONFIRMED_COVID.items()))
        return [
            *zip(found.values(), days.values(), strict=True),
            (confirmed * VIRUS_BITS["sars_cov_2"], day_of("classi_fin")),
        ]

    def _bits(self, batch: Batch, key: str, of_code: dict[str, int]) -> np.ndarray:
        column, labels = batch.columns[self._columns.fields[key]], self._selection.labels_of(key)
        if not all(is_understood(text, labels) for text in column.dictionary.to_pylist()):
            self.unclear[key.upper()] += int(
                map_texts(column, lambda text: not is_understood(text, labels), bool).sum()
            )
        return map_texts(column, lambda text: of_code.get(code_for(text, labels), 0), np.int16)

    def _value(self, batch: Batch, day_of: Callable[[str], np.ndarray], used: np.ndarray) -> _Result:
        """Only rows in use give values, so that a footnote never becomes a cause."""
        key, at = next(iter(self._columns.fields.items()))
        texts, codes = batch.columns[at].dictionary, batch.columns[at].indices.to_numpy()
        labels, settled = self._selection.labels_of(key), used & ~self._is_awaited(batch, key, day_of)
        names = self._layout.preset.code_names.get(key, {})
        findings = np.zeros(len(texts), np.int16)
        for number in np.unique(codes[settled]).tolist():
            text = texts[number].as_py()
            value = code_for(text, labels) if labels and is_understood(text, labels) else code_of(text)
            findings[number] = self._values.finding(names.get(value, value) or "none")
        return findings[codes] * settled, day_of(key)

    def _decided(
        self, batch: Batch, day_of: Callable[[str], np.ndarray], word: str, parts: tuple[Filter, ...]
    ) -> tuple[np.ndarray, np.ndarray]:
        """The days from which each row is known to pass, and to fail. At least one of the two never comes."""
        passes, fails = zip(
            *(
                self._met(batch, day_of, part)
                if isinstance(part, Condition)
                else self._decided(batch, day_of, part.word, part.parts)
                for part in parts
            ),
            strict=True,
        )
        if word == "and":
            return reduce(np.maximum, passes), reduce(np.minimum, fails)
        return reduce(np.minimum, passes), reduce(np.maximum, fails)

    def _met(
        self, batch: Batch, day_of: Callable[[str], np.ndarray], condition: Condition
    ) -> tuple[np.ndarray, np.ndarray]:
        meets, key = self._selection.meeting(batch, condition), column_key(condition.column)
        if not condition.must_wait or key not in self._columns.fields:
            return np.where(meets, AT_ENTRY, _NEVER), np.where(meets, _NEVER, AT_ENTRY)
        day, awaited = day_of(key), self._is_awaited(batch, key, day_of)
        return np.where(meets, day, _NEVER), np.where(meets | awaited, _NEVER, day)

    def _is_awaited(self, batch: Batch, key: str, day_of: Callable[[str], np.ndarray]) -> np.ndarray:
        """A blank tick box is awaited only while its test is, and a blank result only if there may be a sample."""
        blank, test = self._holds(batch, key, "", *_AS_BLANK.get(key, ())), result_behind(key)
        if test is None:
            return blank
        if test not in self._columns.fields:
            return blank & (day_of(key) <= BLANK)
        if key != test:
            return blank & self._is_awaited(batch, test, day_of)
        has_no_result = ~self._holds(batch, key, *_OF_RESULT, *_NOT_DONE)
        return self._holds(batch, key, AWAITED) | (has_no_result & ~self._holds(batch, SAMPLE, *_NO_SAMPLE))

    def _holds(self, batch: Batch, key: str, *codes: str) -> np.ndarray:
        if (at := self._columns.fields.get(key)) is None:
            return np.zeros(len(batch.lines), bool)
        labels = self._selection.labels_of(key)
        return map_texts(batch.columns[at], lambda text: code_for(text, labels) in codes, bool)
