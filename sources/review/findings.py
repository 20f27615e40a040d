"""What a user should know about how the tables were understood, and the doubts that stop a reading."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...schemas.errors import InputError, Notice
from ...schemas.settings.source import SourceSettings
from ..cleaning.one_pass import TableReading
from ..cleaning.records import RESULTS, USED, summed
from ..cleaning.tabnet import BY_TWO_WEEKS
from ..dates.orders import swapped_rows
from ..formats.cell_text import column_key, tidy
from ..notices import notice
from ..systems.filter_grammar import looks_joined
from ..systems.labels import code_meant
from ..systems.presets import NOT_DISCARDED, SIVEP

_TELLING_ROWS, _ROWS_OF_A_GLANCE = 50, 20_000
_LISTED_DELAYS = 8
_LARGEST_TABLE_OF_COUNTS_TO_SUSPECT = 500_000
# Rows, and their share of a column. Slips of the hand swap about one date in ten thousand.
_MANY_SWAPS, _SOME_SWAPS = (9, 0.02), (3, 0.002)


def reading_notices(readings: list[TableReading], settings: SourceSettings) -> list[Notice]:
    readings = [reading for reading in readings if not reading.is_a_copy]
    return [
        *_about_columns(readings, settings),
        *_about_dates(readings, settings),
        *_about_filters(readings),
        *_about_counts(readings[0], settings),
        *_about_absent_delays(readings),
    ]


def _about_columns(readings: list[TableReading], settings: SourceSettings) -> Iterator[Notice]:
    layouts = [reading.layout for reading in readings]
    yield from (notice("empty_file", file=reading.layout.table.name) for reading in readings if not reading.rows)
    yield from (notice("unclear_encoding", file=one.table.name) for one in layouts if one.table.decoder.is_doubtful)
    roles = Counter(role for layout in layouts for role in layout.roles)
    if "region" not in roles and settings.region is None and any(layout.has_unread_columns for layout in layouts):
        yield notice("no_region_column")
    for role in ("region", "outcome"):
        lacking = [layout.table.name for layout in layouts if roles[role] and role not in layout.roles]
        yield from (notice("column_missing_in_file", file=name, role=role) for name in lacking)
    if any("report" in layout.roles and column_key(layout.column("report")) == "dt_notific" for layout in layouts):
        yield notice("form_date_as_report")
    if any(layout.table.form.endswith(BY_TWO_WEEKS) for layout in layouts):
        yield notice("weeks_of_notification")
    if (years := layouts[0].roles.get("onset_year")) is not None and years == layouts[0].roles.get("report_year"):
        yield notice("years_of_onset", column=layouts[0].column("onset_year"))
    if any(layout.goes_by_notification for layout in layouts):
        yield notice("place_of_notification")
    if settings.event == "death" and "outcome_report_date" not in roles:
        yield notice("deaths_without_entry_dates")
    if settings.event == "icu" and layouts[0].kind == "reports" and not settings.cumulative:
        yield notice("icu_without_entry_dates")
    # SINAN's ages have their unit in their first digit, and an extract of a few columns may come from there.
    ages = [(one.cleaner.ages.rows_without_unit, one.rows) for one in readings if one.cleaner.ages]
    if layouts[0].preset is SIVEP and any(2 * without > rows for without, rows in ages):
        yield notice("ages_without_units")


def _about_dates(readings: list[TableReading], settings: SourceSettings) -> Iterator[Notice]:
    for reading in readings:
        yield from _swaps(reading, refuse=settings.date_order is None)
    for column, rows in sum((reading.cleaner.placeholders for reading in readings), Counter()).items():
        yield notice("placeholder_dates", column=column, rows=int(rows))
    dates = [reading.cleaner.dates for reading in readings]
    calendars = {
        one.style.calendar_of(week) for one in dates for role in ("onset", "report") for week in one.seen[role].weeks
    }
    if "epidemiological" in calendars:
        yield notice("epidemiological_weeks")
    if "ISO" in calendars:
        yield notice("iso_weeks")
    if dates[0].style.onset_shift:
        yield notice("labels_end_weeks", column=readings[0].layout.column("onset"))
    elif dates[0].style.report_shift:
        yield notice("labels_start_weeks", column=readings[0].layout.column("report"))


def _swaps(reading: TableReading, *, refuse: bool) -> Iterator[Notice]:
    cleaner, layout = reading.cleaner, reading.layout
    shown = {
        role: swapped_rows(seen, cleaner.dates.style.order, cleaner.reversals[role])
        for role, seen in cleaner.dates.seen.items()
        if role in layout.roles
    }
    for (fewest, least), is_widespread in ((_MANY_SWAPS, True), (_SOME_SWAPS, False)):
        if roles := [role for role, (rows, share) in shown.items() if rows >= fewest and share >= least]:
            # A report before its onset does not say which of the two is wrong.
            named = dict.fromkeys(map(layout.column, ["onset", *roles] if cleaner.reversals[roles[0]].rows else roles))
            code, rows = (
                "swapped_dates" if is_widespread else "some_swapped_dates",
                max(shown[role][0] for role in roles),
            )
            found = notice(code, file=layout.table.name, column=" / ".join(named), rows=rows)
            if is_widespread and refuse:
                raise InputError(f"{found.message} To read them as they stand, pass --date-order dmy or mdy.")
            yield found
            return


def _about_filters(readings: list[TableReading]) -> Iterator[Notice]:
    """A value that matches nothing would silently lose its cases, or keep those that it was meant to drop."""
    layout, selections = readings[0].layout, [reading.cleaner.selection for reading in readings]
    late = (one for one in layout.conditions if one.must_wait and layout.kind == "series")
    for column in dict.fromkeys(column_key(one.column).upper() for one in late):
        yield notice("filter_on_late_field", column=column)
    for part in (part for part in layout.conditions if not part.name):
        absent = sorted(part.values.difference({""}, *(selection.values_seen[part] for selection in selections)))
        labels = layout.preset.labels.get(column_key(part.column), ())
        if unclear := [value for value in absent if looks_joined(value) or code_meant(value, labels) is None]:
            no_label = ", and it is no code or label of that field" * bool(labels)
            raise InputError(
                f"No row has the value '{unclear[0]}' in {part.column}{no_label}. In --filter, list values with "
                f"commas, as in {part.column}=A,B, and write each condition in full."
            )
        if absent:
            yield notice("unmatched_filter_values", column=part.column, absent=", ".join(absent))
    for column, rows in sum((selection.unclear for selection in selections), Counter()).items():
        yield notice("unclear_codes", column=tidy(column), rows=rows)
    if any(selection.discards_left_out for selection in selections):
        if layout.kind == "reports" and "discard_date" not in layout.roles:
            yield notice("discards_without_dates")
    elif any(part.name == NOT_DISCARDED for part in layout.conditions):
        yield notice("nothing_discarded")


def _about_counts(reading: TableReading, settings: SourceSettings) -> list[Notice]:
    """Counts that go unnamed would pass for a line list, and subtotals in an unread column would count twice."""
    layout, records = reading.layout, reading.records
    if layout.kind == "series" or reading.rows > _LARGEST_TABLE_OF_COUNTS_TO_SUSPECT:
        return []
    if not layout.has_counts and (settings.count or reading.rows < _TELLING_ROWS or not layout.has_unread_columns):
        return []
    used = records[(records["reason"] == USED) & (records["rows"] > 0)]
    used = used if layout.has_counts else used.drop(columns=np.ravel(RESULTS), errors="ignore")
    if not layout.has_counts and _repeats(used[:_ROWS_OF_A_GLANCE]):
        return []
    repeats = _repeats(used)
    if layout.has_counts:
        return [notice("rows_summed", rows=repeats)] if repeats and "outcome" not in layout.roles else []
    return (
        [notice("looks_like_counts")]
        if not repeats and len(used) >= 3 * len(summed(used, ["place", "onset"], [])) > 0
        else []
    )


def _about_absent_delays(readings: list[TableReading]) -> Iterator[Notice]:
    for reading in readings:
        if (triangle := reading.cleaner.triangle) and (absent := triangle.absent_delays):
            file = reading.layout.table.name
            delays = ", ".join(map(str, absent[:_LISTED_DELAYS])) + ", ..." * (len(absent) > _LISTED_DELAYS)
            if not triangle.gaps_can_be_empty:
                raise InputError(
                    f"The columns of delays in {file} skip {delays}, and too many cases follow for that to be chance. "
                    "Give each delay its own column, with zeros if no case had it. If each column holds a week, "
                    "number them by weeks: d0, d1, d2 and so on."
                )
            yield notice("absent_delays", file=file, delays=delays)


def _repeats(records: pd.DataFrame) -> int:
    cell = ["place", "age", "onset", "report", *(name for result in RESULTS for name in result if name in records)]
    return int(records["rows"].sum()) - len(summed(records, cell, []))


def blank_cells(readings: list[TableReading]) -> list[Notice]:
    """Of wide triangles: blanks that are as old as cells that are filled in, and so cannot be waiting."""
    triangles = [reading.cleaner.triangle for reading in readings if reading.cleaner.triangle and not reading.is_a_copy]
    if not triangles:
        return []
    newest = max(np.max(reading.records["report"].to_numpy(), initial=0) for reading in readings)
    cells = sum(np.count_nonzero(days <= newest) for triangle in triangles for days in triangle.blank_reports)
    return [notice("blank_cells", cells=int(cells))] if cells else []


def judge_outcomes(readings: list[TableReading], settings: SourceSettings) -> tuple[bool, list[Notice]]:
    """Outcomes in which no death is recognised, beside values that are not understood, would give a risk of zero."""
    coded = [reading for reading in readings if "outcome" in reading.layout.roles and not reading.is_a_copy]
    usable = settings.event == "onset"
    if not coded:
        return usable, []
    column, tally = coded[0].layout.column("outcome"), sum((one.cleaner.outcomes.tally for one in coded), Counter())
    stated = {*settings.death_codes, *settings.recovered_codes, *settings.other_death_codes}
    absent = stated.difference(*(one.cleaner.outcomes.codes_seen for one in coded))
    notices = [notice("unmatched_outcome_codes", column=column, absent=", ".join(sorted(absent)))] if absent else []
    if not tally["unclear"]:
        return usable, notices
    # Under a preset, an odd number is a slip. An odd word may be the label of every death.
    if tally["deaths"] or settings.death_codes or (coded[0].layout.outcome_codes and not tally["unclear_words"]):
        return usable, [*notices, notice("unclear_outcomes", rows=int(tally["unclear"]), column=column)]
    if settings.outcome and not coded[0].layout.outcome_codes:
        raise InputError(
            f"No value of {column} in {coded[0].layout.table.name} is known to mean death. Say which do with "
            "--death-codes, and likewise --recovered-codes."
        )
    return False, [notice("outcomes_not_understood", column=column)]
