"""Whether a source can be split by cause as it was read, and what a user should know about that."""

import re
from collections import Counter

import pandas as pd

from ...schemas.errors import InputError, Notice
from ...schemas.settings.source import SourceSettings
from ..cleaning.cause_columns import CauseColumns
from ..cleaning.layout import Layout
from ..cleaning.one_pass import TableReading
from ..cleaning.records import FINDING, USED
from ..cleaning.results import MOST_CAUSES, PASSES, VIRUS_BITS, CauseValues
from ..cleaning.split import Split
from ..formats.cell_text import column_key
from ..notices import listing, notice
from ..systems.filters import Junction
from ..systems.late_fields import VIRUS_MARKS
from ..systems.presets import SINAN

_FEW_VALUES, _CASES_OF_A_VALUE = 5, 2


def judge_split(
    readings: list[TableReading], records: pd.DataFrame, values: CauseValues, settings: SourceSettings
) -> tuple[Split | None, list[Notice]]:
    layouts = [reading.layout for reading in readings]
    if (columns := layouts[0].cause) is None:
        return None, []
    is_asked_for = (settings.cause or "none").lower() != "none"
    notices = _dated_by_samples(layouts[0], columns)
    by_sample = bool(notices)
    if columns.by == "virus":
        return Split("virus", _viruses_with_fields(layouts), is_asked_for), _about_viruses(readings)
    if columns.by == "filter":
        conditions = [one for clause in columns.clauses for one in clause.conditions]
        late = dict.fromkeys(column_key(one.column).upper() for one in conditions if one.must_wait)
        notices.append(notice("late_filter", columns=", ".join(late)))
        notices += [notice("no_split_under_filter", cause=str(settings.cause))] * is_asked_for
        for layout in layouts:
            if absent := {one.column.upper() for one in layout.conditions if one.position < 0}:
                notices.append(notice("virus_fields_missing", file=layout.table.name, columns=listing(absent)))
        return Split("filter", {PASSES: _name_of(columns)}, is_asked_for, by_sample), notices
    if not _is_free_text(records, values):
        return Split("column", values.spellings, is_asked_for, by_sample), notices
    refusal = notice("too_many_causes", column=settings.cause or "cause", most=MOST_CAUSES)
    if is_asked_for:
        raise InputError(f"{refusal.message} Name a column with a few coded values in --cause, or pass --cause none.")
    return None, [refusal]


def _name_of(columns: CauseColumns) -> str:
    names = {one.name for clause in columns.clauses for one in clause.conditions}
    clauses = tuple(sorted(columns.clauses, key=str))
    return (
        names.pop()
        if len(names) == 1 and all(names)
        else str(clauses[0] if len(clauses) == 1 else Junction("and", clauses))
    )


def _is_free_text(records: pd.DataFrame, values: CauseValues) -> bool:
    cases = records["count"][(records["reason"] == USED) & (records[FINDING] > 0)].abs().sum()
    worded = sum(not re.fullmatch("[0-9]{1,3}", value) for value in values.spellings.values())
    return len(values.spellings) > MOST_CAUSES or worded > max(_FEW_VALUES, cases / _CASES_OF_A_VALUE)


def _viruses_with_fields(layouts: list[Layout]) -> dict[int, str]:
    """One that no field could show has no count, which is not a count of zero."""
    fields = {key for layout in layouts if layout.cause for key in layout.cause.fields}
    can_show = {"other", *(["sars_cov_2"] if {"classi_fin", "criterio"} <= fields else [])}
    return {bit: virus for virus, bit in VIRUS_BITS.items() if virus in can_show or fields & VIRUS_MARKS[virus].keys()}


def _about_viruses(readings: list[TableReading]) -> list[Notice]:
    notices = []
    needed = {key for virus, marks in VIRUS_MARKS.items() if virus != "other" for key in marks}
    for layout in (reading.layout for reading in readings):
        if layout.cause and (absent := {key.upper() for key in needed - layout.cause.fields.keys()}):
            notices.append(notice("virus_fields_missing", file=layout.table.name, columns=listing(absent)))
    unclear = sum((one.cleaner.results.unclear for one in readings if one.cleaner.results), Counter[str]())
    return notices + [notice("unclear_codes", column=column, rows=rows) for column, rows in sorted(unclear.items())]


def _dated_by_samples(layout: Layout, columns: CauseColumns) -> list[Notice]:
    dates = {column_key(layout.table.header[at]).upper() for dates in columns.dates.values() for at in dates}
    samples = dates & {"DT_NS1", "DT_PCR", "DT_SORO", "DT_VIRAL", "DT_PRNT", "DT_CHIK_S1", "DT_CHIK_S2"}
    is_used = layout.preset is SINAN and layout.kind == "reports"
    return [notice("results_dated_by_sample", columns=listing(samples))] if samples and is_used else []
