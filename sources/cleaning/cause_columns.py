"""What a source's cases are split by, and which columns of a table say so."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from ...schemas.errors import InputError
from ..formats.cell_text import column_key
from ..systems.filters import Filter
from ..systems.late_fields import (
    ANTIGEN,
    CONFIRMED_COVID,
    MARKS_OF_ANY_VIRUS,
    PCR,
    SAMPLE,
    VIRUS_MARKS,
    dates_of,
    result_behind,
)
from ..systems.presets import SIVEP, Preset
from .headers import Header

VIRUS, _USUAL_COLUMN = "virus", "cause"
_VIRUS_FIELDS = tuple(dict.fromkeys(key for marks in VIRUS_MARKS.values() for key in marks))
_OWN_DATES = ("{}_report_date", "{}_date", "date_{}", "dt_{}")


@dataclass(frozen=True)
class CauseColumns:
    """Columns go by the keys of their names. Those that the table lacks are absent."""

    by: Literal["virus", "column", "filter"]
    fields: dict[str, int]  # positions in the header
    dates: dict[str, tuple[int, ...]]  # of each field
    clauses: tuple[Filter, ...] = ()  # those that wait for a late field

    @property
    def positions(self) -> set[int]:
        return set(self.fields.values()).union(*self.dates.values())


def cause_wanted(setting: str | None, headers: list[Header], preset: Preset) -> str | None:
    """`VIRUS` or a column's name. Unasked, a line list's `cause` needs its dates: it may be a cause of death."""
    if setting is None:
        if preset is SIVEP and any(_has(one, PCR, ANTIGEN) and _has(one, *_VIRUS_FIELDS) for one in headers):
            return VIRUS
        evidence = (*preset.columns["count"], *(form.format(_USUAL_COLUMN) for form in _OWN_DATES))
        return _USUAL_COLUMN if all(_has(one, _USUAL_COLUMN) and _has(one, *evidence) for one in headers) else None
    if setting.lower() == "none":
        return None
    if setting.lower() == VIRUS and any(_has(header, *_VIRUS_FIELDS) for header in headers):
        return VIRUS
    if setting.lower() == VIRUS and not _has(headers[0], VIRUS):
        raise InputError(
            f"--cause virus needs SIVEP-Gripe's laboratory fields, such as PCR_RESUL and PCR_VSR, and "
            f"{headers[0].table.name} has no field of any virus. Export it with them, or name the column that holds "
            "the cause, as in --cause CLASSI_FIN."
        )
    for header in headers:
        header.require(setting, "--cause")
    return setting.upper()  # so that a column named virus is not taken for the laboratory fields


def cause_columns(header: Header, wanted: str | None, clauses: tuple[Filter, ...]) -> CauseColumns | None:
    """A filter on a late field takes the place of any other split."""
    if late := tuple(clause for clause in clauses if any(one.must_wait for one in clause.conditions)):
        keys = [column_key(one.column) for clause in late for one in clause.conditions if one.must_wait]
        return CauseColumns("filter", *_found(header, keys), late)
    if wanted == VIRUS:
        return CauseColumns("virus", *_found(header, (*_VIRUS_FIELDS, *MARKS_OF_ANY_VIRUS, *CONFIRMED_COVID)))
    return CauseColumns("column", *_found(header, [column_key(wanted)])) if wanted else None


def _found(header: Header, keys: Iterable[str]) -> tuple[dict[str, int], dict[str, tuple[int, ...]]]:
    """Those fields come first, and then the ones that say whether their tests are awaited."""
    keys = list(keys)
    tests = [test for key in keys if (test := result_behind(key))]
    fields = {key: at for key in (*keys, *tests, *[SAMPLE] * bool(tests)) if (at := header.find(key)) is not None}

    def dating(key: str) -> tuple[int, ...]:
        names = dates_of(key) or [form.format(key) for form in _OWN_DATES]
        return tuple(at for name in names if (at := header.find(name)) is not None)

    return fields, {key: dating(key) for key in (*keys, *tests)}


def _has(header: Header, *names: str) -> bool:
    return any(column_key(name) in header.keys for name in names)
