"""Which rows are cases of the source: filters, SINAN's discards and duplicates, and the area asked for."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from functools import cache, partial, reduce

import numpy as np
import pyarrow as pa

from ..formats.cell_text import code_of, column_key
from ..formats.tables import Batch, map_texts
from ..places.areas import Area
from ..systems.diseases import OF_AGRAVO, OTHER
from ..systems.filters import Condition, Filter
from ..systems.labels import ZIKA_LABELS, Labels, code_for, is_understood
from .clauses import is_about_discards
from .layout import Layout
from .records import GRADES


class RowSelector:
    """Judges one table's rows, and notes what its coded columns held."""

    def __init__(self, layout: Layout, area: Area | None) -> None:
        self.values_seen: defaultdict[Condition, set[str]] = defaultdict(set)
        self.discards_left_out = 0  # of the rows that would otherwise be kept
        self.classes_in_file: Counter[str] = Counter()  # whatever the filters and the area
        self.unclear: Counter[str] = Counter()  # rows with neither a code nor a known label, by column
        self.by_agravo: Counter[str] = Counter()  # these two count the rows that were kept
        self.by_class: Counter[str] = Counter()
        self.regions_seen: set[str] = set()  # only where an area is asked for
        self._layout, self._labels = layout, layout.preset.labels
        self._inside = area and cache(partial(self._lies_in, area))

    def judge(self, batch: Batch) -> tuple[np.ndarray, np.ndarray]:
        """The rows to keep, and those that would be kept had they not been discarded.

        Clauses that wait for a late field are left to the date of the extract.
        """
        roles = self._layout.roles
        if "disease" in roles:  # Zika files number their classes differently
            codes = {self._code("disease", text) for text in batch.columns[roles["disease"]].dictionary.to_pylist()}
            self._labels = ZIKA_LABELS if codes - {""} == {"a928"} else self._layout.preset.labels
        on_discards = [clause for clause in self._layout.clauses if is_about_discards(clause)]
        late = self._layout.cause.clauses if self._layout.cause else ()
        eligible = self._passing(batch, (one for one in self._layout.clauses if one not in (*on_discards, *late)))
        if self._inside:
            eligible &= map_texts(batch.columns[roles["region"]], self._inside, bool) if "region" in roles else False
        kept = eligible & self._passing(batch, on_discards) if on_discards else eligible
        passes, discarded = self._passing(batch, late), eligible & ~kept
        self._count_codes(batch, kept & passes)
        self.discards_left_out += int(np.count_nonzero(discarded & passes))
        return kept, discarded

    def marked_duplicate(self, batch: Batch) -> np.ndarray:
        if (at := self._layout.roles.get("duplicate_mark")) is None:
            return np.zeros(len(batch.lines), bool)
        return map_texts(batch.columns[at], lambda text: self._code("duplicate_mark", text) == "2", bool)

    def admitted(self, batch: Batch, has_date: np.ndarray) -> np.ndarray:
        """A date of admission stands for a yes, unless the row says no."""
        if (at := self._layout.roles.get("admitted")) is None:
            return has_date
        said = map_texts(
            batch.columns[at], lambda text: {"1": 1, "2": -1}.get(self._code("admitted", text), 0), np.int8
        )
        return said + has_date > 0

    def grades(self, batch: Batch) -> np.ndarray:
        if (at := self._layout.roles.get("class")) is None:
            return np.zeros(len(batch.lines), np.int8)
        numbers = {code: number for number, code in enumerate(GRADES, 1)}
        return map_texts(batch.columns[at], lambda text: numbers.get(self._code("class", text), 0), np.int8)

    def _lies_in(self, area: Area, text: str) -> bool:
        self.regions_seen.add(code := code_of(text))
        return area.holds(code)

    def _passing(self, batch: Batch, clauses: Iterable[Filter]) -> np.ndarray:
        return reduce(np.logical_and, (self.meeting(batch, one) for one in clauses), np.ones(len(batch.lines), bool))

    def meeting(self, batch: Batch, tree: Filter) -> np.ndarray:
        if isinstance(tree, Condition):
            if tree.position < 0:
                return np.zeros(len(batch.lines), bool)
            return map_texts(batch.columns[tree.position], partial(self._meets, tree), bool)
        join = np.logical_and if tree.word == "and" else np.logical_or
        return reduce(join, (self.meeting(batch, part) for part in tree.parts))

    def _meets(self, condition: Condition, text: str) -> bool:
        if matched := condition.matches(text, self.labels_of(condition.column)):
            self.values_seen[condition] |= matched
        return bool(matched) != condition.negated

    def labels_of(self, column: str) -> Labels:
        return self._labels.get(column_key(column), ())

    def _code(self, role: str, text: str) -> str:
        return code_for(text, self.labels_of(self._layout.column(role)))

    def _count_codes(self, batch: Batch, kept: np.ndarray) -> None:
        roles, header = self._layout.roles, self._layout.table.header
        named = {condition.position for condition in self._layout.conditions if condition.name}
        for at in (named | {roles.get("duplicate_mark", -1)}) - {-1, roles.get("disease")}:
            column, labels = batch.columns[at], self.labels_of(header[at])
            if not all(is_understood(text, labels) for text in column.dictionary.to_pylist()):
                rows = _rows_by_text(column, slice(None))
                self.unclear[header[at]] += sum(rows[text] for text in rows if not is_understood(text, labels))
        if "disease" in roles:
            for text, number in _rows_by_text(batch.columns[roles["disease"]], kept).items():
                if code := self._code("disease", text):
                    self.by_agravo[OF_AGRAVO.get(code, OTHER)] += number
        if "class" in roles:
            for text, number in _rows_by_text(batch.columns[roles["class"]], kept).items():
                self.by_class[self._code("class", text)] += number
            for text, number in _rows_by_text(batch.columns[roles["class"]], slice(None)).items():
                self.classes_in_file[self._code("class", text)] += number


def _rows_by_text(column: pa.DictionaryArray, chosen: np.ndarray | slice) -> Counter[str]:
    rows = np.bincount(column.indices.to_numpy()[chosen], minlength=len(column.dictionary))
    counted: Counter[str] = Counter()
    for text, number in zip(column.dictionary.to_pylist(), rows.tolist(), strict=True):
        counted[text] += number
    return counted
