"""Ages as sources record them: years, a number with a unit, or a group's label."""

import re
from collections.abc import Mapping

import numpy as np
import pyarrow as pa

from ...schemas.ages import age_groups
from ...schemas.errors import InputError
from ...schemas.settings.source import SourceSettings, age_edges
from ...schemas.tables.inputs import UNKNOWN
from ..formats.cell_text import TOTAL_WORDS, code_of, column_key, key_of, number_of, unaccented
from ..systems.presets import SINAN
from .age_units import DAY, HOUR, MONTH, unit_in_name, unit_of
from .layout import Layout, subtotal_rows
from .records import Vocabulary

_MOST_GROUPS = 130
_SIVEP_UNITS = {"1": DAY, "2": MONTH, "3": 1}
_SINAN_UNITS = {1: HOUR, 2: DAY, 3: MONTH, 4: 1}
_INFANTS_UNITS = {"age_in_months": MONTH, "age_in_days": DAY, "age_in_hours": HOUR}
_UNKNOWN_WORDS = {"", UNKNOWN, "unk", "missing", "ignorado", "ign", "desconhecido"}


def group_label(text: str) -> str:
    return UNKNOWN if key_of(text) in _UNKNOWN_WORDS else re.sub(r" ?([-+<>]) ?", r"\1", text.lower())


class AgeReader:
    """Gives each row the number of its group's label."""

    def __init__(self, layout: Layout, settings: SourceSettings, labels: Vocabulary[str]) -> None:
        self._layout, self._scheme, self._labels = layout, settings.age_groups, labels
        self._has_unit_digit = column_key(layout.column("age")) in ("nu_idade_n", "nu_idade")
        self._unit = unit_in_name(column_key(layout.column("age"))) or 1
        self._holds_labels: bool | None = None
        self.rows_without_unit = 0  # ages in NU_IDADE_N that have no unit digit, and no column of units

    def groups(self, columns: Mapping[str, pa.DictionaryArray], used: np.ndarray) -> np.ndarray:
        """Only rows in use have a say, so that a filter can leave out the rows for all ages."""
        ages, units = columns["age"], columns.get("age_unit")
        codes = ages.indices.to_numpy()
        rows = np.bincount(codes[used], minlength=len(ages.dictionary))
        texts = [code_of(text) if kept else "" for text, kept in zip(ages.dictionary.to_pylist(), rows, strict=True)]
        years = np.array([self._years(text) for text in texts], float)
        if self._holds_labels is None and any(known := [key_of(text) not in _UNKNOWN_WORDS for text in texts]):
            # One group may be a plain number and hold most cases, as infants do in some diseases.
            ranges = sum(re.search(r"[0-9] ?(-|a|to) ?[0-9]", text) is not None for text in texts)
            mostly_words = np.average(np.isnan(years), weights=rows * known) > 0.5
            self._holds_labels = bool(mostly_words or ranges > np.isfinite(years).sum())
        if self._holds_labels:
            return self._numbers([self._label(text) for text in texts])[codes]
        years = np.where(np.isnan(years), list(map(self._open_ended_years, texts)), years)
        # Whatever is not a plain number has its unit in it.
        plain = np.array([number_of(text) for text in texts], float) == years
        scales = np.array([self._unit])
        if units is not None:
            scales = self._scales(units, used)
            codes = codes * len(scales) + units.indices.to_numpy()
        elif self._has_unit_digit:
            self.rows_without_unit += int(rows[plain].sum())
        groups = self._grouped(np.where(plain[:, None], np.outer(years, scales), years[:, None]).ravel())[codes]
        for role in sorted(_INFANTS_UNITS.keys() & columns.keys()):
            numbers = np.array([number_of(code_of(text)) for text in columns[role].dictionary.to_pylist()], float)
            at = columns[role].indices.to_numpy()
            infants = self._grouped(numbers * _INFANTS_UNITS[role])[at]
            groups = np.where(np.isnan(years)[ages.indices.to_numpy()] & np.isfinite(numbers)[at], infants, groups)
        return groups

    def _grouped(self, years: np.ndarray) -> np.ndarray:
        # The small addition keeps twelve months from falling just short of a year.
        return self._numbers(age_groups(years + 1e-9, self._scheme or "si-pni").tolist())

    def _scales(self, units: pa.DictionaryArray, used: np.ndarray) -> np.ndarray:
        """Systems number their units differently, so only SIVEP-Gripe's numbers are taken on trust."""
        column, texts = self._layout.column("age_unit"), units.dictionary.to_pylist()
        codes = _SIVEP_UNITS if column_key(column) == "tp_idade" else {}
        scales = np.array([codes.get(key_of(text)) or unit_of(text) for text in texts], float)
        rows = np.bincount(units.indices.to_numpy()[used], minlength=len(texts))
        stated = rows * np.array([key_of(text) not in _UNKNOWN_WORDS for text in texts], bool)
        if 2 * stated[np.isnan(scales)].sum() > stated.sum():
            raise InputError(
                f"{column} in {self._layout.table.name} seems to give the ages' units, in codes that nowflow does not "
                "know. Write them as years, months and days or, if every age is in years, pass --age-unit none."
            )
        return scales

    def _years(self, text: str) -> float:
        # In 1 year and 3 months, the first part decides the group.
        worded = re.fullmatch(
            r"([0-9]+) ?([a-z]+(?:\(e?s\))?)\.?(?:[ ,e]*(?:and )?[0-9]+ ?[a-z]+)*", unaccented(text).lower()
        )
        if worded and not re.search(r"[0-9] ?a ?[0-9]+ [a-z]{3}", worded[0]) and (unit := unit_of(worded[2])):
            return int(worded[1]) * unit
        if self._has_unit_digit and self._layout.preset is SINAN:
            text = re.sub(r"^([1-4])[., ]([0-9]{3})$", r"\1\2", text)  # formatted by a spreadsheet
        number = number_of(text)
        if number is None or not np.isfinite(number):
            return np.nan
        if self._has_unit_digit and number >= 1000:
            return number % 1000 * _SINAN_UNITS.get(int(number // 1000), np.nan)
        return number

    def _open_ended_years(self, text: str) -> float:
        """Anonymised files write <1 and 90+ among exact ages. Each counts where all that it covers is one group."""
        edges = age_edges(self._scheme or "si-pni")
        if (under := re.fullmatch("< ?([0-9]+)", text)) and int(under[1]) <= edges[1]:
            return 0
        over = re.fullmatch(r">=? ?([0-9]+)|([0-9]+) ?\+", text)
        return edges[-1] if over and int(over[1] or over[2]) >= edges[-1] else np.nan

    def _label(self, text: str) -> str:
        where = f"{self._layout.column('age')} in {self._layout.table.name}"
        if self._scheme is not None:
            raise InputError(f"{where} holds groups, not ages, so they cannot be regrouped. Leave out --age-groups.")
        if key_of(text) in TOTAL_WORDS:
            raise subtotal_rows(self._layout.table, self._layout.roles["age"], text)
        return group_label(text)

    def _numbers(self, labels: list[str]) -> np.ndarray:
        if len({*labels, *self._labels.labels}) > _MOST_GROUPS:
            raise InputError(
                f"{self._layout.column('age')} in {self._layout.table.name} holds neither ages nor a few age groups. "
                "Check --age."
            )
        return np.array([self._labels.number(label) for label in labels], np.int16)
