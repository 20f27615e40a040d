"""Weeks whose number and year stand in two columns."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd
import pyarrow as pa

from ..dates.weeks import names_weeks
from ..formats.cell_text import code_of
from ..formats.tables import map_texts
from .headers import Header
from .tabnet import HALF_A_YEAR, week_number

_WORD_FOR_WEEK = re.compile("week|semana|semaine|woche|(?<![a-z])(sem|se|wk)(?![a-z])")
_WORDS_FOR_YEAR = ("year", "ano", "anio", "annee", "jahr", "yr")
_USUAL_WEEKS = ("week", "epiweek", "epi_week", "iso_week", "mmwr_week", "semana", "semana_epidemiologica", "se")


def week_roles(header: Header, roles: dict[str, int]) -> dict[str, int]:
    """The roles, with the column of years of each that is a week, as report_year is to report_week."""
    found = dict(roles)
    if "onset" not in roles and (at := header.find(*_USUAL_WEEKS)) is not None and at not in roles.values():
        found["onset"] = at
    for role in ("onset", "report"):
        if role in found and names_weeks(key := header.keys[found[role]]):
            own = [name for word in _WORDS_FOR_YEAR if (name := _WORD_FOR_WEEK.sub(word, key)) != key]
            year = header.find(*own, *((*_WORDS_FOR_YEAR, "epiyear", "epi_year") if role == "onset" else ()))
            year = found.get("onset_year") if year is None else year
            found |= {} if year is None else {f"{role}_year": year}
    return found if "onset" in roles or "onset_year" in found else roles


def with_years(role: str, columns: Mapping[str, pa.DictionaryArray], roles: Mapping[str, int]) -> pa.DictionaryArray:
    """A role's column as labels of weeks. A report that shares the onset's column of years may fall in the next."""
    weeks, years = columns[role], columns[f"{role}_year"]
    is_later = np.zeros(len(weeks), bool)
    if role == "report" and roles["report_year"] == roles.get("onset_year"):
        began, reported = (map_texts(columns[one], _number, int) for one in ("onset", "report"))
        is_later = began - reported > HALF_A_YEAR
    shape = len(weeks.dictionary), len(years.dictionary), 2
    packed = (weeks.indices.to_numpy().astype(np.int64) * shape[1] + years.indices.to_numpy()) * 2 + is_later
    codes, distinct = pd.factorize(packed)
    week_texts, year_texts = weeks.dictionary.to_pylist(), years.dictionary.to_pylist()
    cells = zip(*np.unravel_index(distinct, shape), strict=True) if len(distinct) else ()
    labels = [week_label(week_texts[week], year_texts[year], int(later)) for week, year, later in cells]
    return pa.DictionaryArray.from_arrays(pa.array(codes, pa.int32()), pa.array(labels, pa.string()))


def week_label(week: str, year: str, years_later: int = 0) -> str:
    """As in week 5 2024. A cell that is no bare week stays as it is, and a spreadsheet may have written 2.024."""
    digits = re.sub("[., ]", "", code_of(year))
    return f"week {_number(week)} {int(digits) + years_later}" if _number(week) and digits.isdecimal() else week


def _number(week: str) -> int:
    return week_number(code_of(week)) or 0
