"""One pass over a source's tables, which leaves its records and the lines of its faulty rows."""

from collections import Counter
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ...schemas.calendar import WeekStart
from ...schemas.errors import InputError
from ...schemas.settings.source import DateOrder, SourceSettings
from ..dates.columns import DateStyle
from ..dates.orders import Reversals, evident_order
from ..dates.spellings import BLANK
from ..dates.styles import calendar_shown, label_shifts, refuse_months
from ..dates.weeks import CALENDAR_OF_WEEKDAY, WeekCalendar, calendar_in_name
from ..formats.cell_text import column_key
from ..systems.presets import NO_PRESET
from .batches import Cleaner, Vocabularies
from .layout import Layout
from .records import AMOUNTS, FIRST_FAULT, FOUND_ON, KEY, REASONS, RunningSum
from .roles import no_report_dates

_TELLING_ROWS = 10


@dataclass(frozen=True)
class TableReading:
    layout: Layout
    records: pd.DataFrame  # with `line` and `id`, and so one for each row, until duplicates have been marked
    faults: pd.DataFrame  # line, reason, report and, under a late filter, the day from which the row passes
    cleaner: Cleaner
    is_a_copy: bool = False  # of an earlier table, so all its rows are set aside

    @property
    def rows(self) -> int:
        return int(self.records["rows"].sum()) + len(self.faults)


def read_tables(
    layouts: list[Layout], settings: SourceSettings, labels: Vocabularies, week_start: WeekStart | None
) -> list[TableReading]:
    """Dates are read in the likeliest style, and a table is read again in the rare case that this proves wrong."""

    def restyled(reading: TableReading, **changes: Any) -> TableReading:
        style = replace(reading.cleaner.dates.style, **changes)
        return reading if style == reading.cleaner.dates.style else _read(reading.layout, settings, labels, style)

    expected = settings.date_order or layouts[0].preset.date_order
    style = DateStyle(expected or "dmy", _expected_calendar(layouts[0], week_start))
    readings = [_read(layout, settings, labels, style) for layout in layouts]
    if settings.date_order is None:
        orders = _date_orders(readings, expected)
        readings = [restyled(reading, order=order) for reading, order in zip(readings, orders, strict=True)]
    if calendar := _calendar_shown(readings, week_start):
        readings = [restyled(reading, calendar=calendar) for reading in readings]
    onset_shift, report_shift = _label_shifts(readings, week_start)
    readings = [restyled(reading, onset_shift=onset_shift, report_shift=report_shift) for reading in readings]
    for reading in readings:
        if reading.rows >= (1 if len(readings) == 1 else _TELLING_ROWS):
            _require_dates(reading)
    return readings


def _read(layout: Layout, settings: SourceSettings, labels: Vocabularies, style: DateStyle) -> TableReading:
    cleaner, sums = Cleaner(layout, settings, labels, style), RunningSum()
    rows, faults = [], []
    with closing(layout.table.batches(layout.wanted)) as batches:
        for batch in batches:
            records = cleaner.clean(batch)
            malformed = pd.DataFrame({"line": np.array(batch.malformed, np.int64)})
            faults.append(malformed.assign(reason=np.int8(REASONS.index("malformed_row")), report=np.int32(BLANK)))
            if layout.record_id:
                rows.append(records)
            else:
                faulty = records["reason"] >= FIRST_FAULT
                faults.append(records.loc[faulty, _of_a_fault(layout)])
                sums.add(records[~faulty] if faulty.any() else records)
    records = pd.concat(rows, ignore_index=True) if layout.record_id else sums.take()
    return TableReading(layout, records, pd.concat(faults, ignore_index=True), cleaner)


def without_lines(reading: TableReading) -> TableReading:
    if "line" not in (records := reading.records):
        return reading
    faulty = records["reason"] >= FIRST_FAULT
    faults = pd.concat([reading.faults, records.loc[faulty, _of_a_fault(reading.layout)]], ignore_index=True)
    return replace(reading, records=records.loc[~faulty].filter([*KEY, *AMOUNTS]), faults=faults)


def _of_a_fault(layout: Layout) -> list[str]:
    return ["line", "reason", "report", *[FOUND_ON] * layout.has_late_filter]


def _date_orders(readings: list[TableReading], expected: DateOrder | None) -> list[DateOrder]:
    """A table's own dates decide, then the preset, then the other tables if they agree."""
    evident = [evident_order(one.cleaner.dates.all_dates, one.layout.table.name, expected) for one in readings]
    proven = {order for order in evident if order}
    usual = expected or (proven.pop() if len(proven) == 1 else None)
    for reading, order in zip(readings, evident, strict=True):
        if not (order or usual) and reading.cleaner.dates.order_matters:
            raise InputError(
                f"The dates in {reading.layout.table.name} are ambiguous: 01/02/2024 could be 1 February or 2 January. "
                "Say whether day or month comes first with --date-order dmy or mdy (date_order in the settings file)."
            )
    return [order or usual or "dmy" for order in evident]


def _expected_calendar(layout: Layout, week_start: WeekStart | None) -> WeekCalendar | None:
    of_preset: WeekCalendar | None = None if layout.preset is NO_PRESET else "epidemiological"
    return CALENDAR_OF_WEEKDAY.get(week_start) or calendar_in_name(column_key(layout.column("onset"))) or of_preset


def _calendar_shown(readings: list[TableReading], week_start: WeekStart | None) -> WeekCalendar | None:
    layout = readings[0].layout
    roles = [role for role in ("onset", "report") if role in layout.roles]
    weeks = {role: {week for one in readings for week in one.cleaner.dates.seen[role].weeks} for role in roles}
    all_weeks = set().union(*weeks.values())
    if labelled := [layout.column(role) for role in roles if weeks[role]]:
        refuse_months(all_weeks, column_key(" ".join(labelled)), f"{labelled[0]} in {layout.table.name}", week_start)
    return calendar_shown(all_weeks, layout.table.name, week_start)


def _label_shifts(readings: list[TableReading], week_start: WeekStart | None) -> tuple[int, int]:
    rows: dict[str, Counter[int]] = {"onset": Counter(), "report": Counter()}
    early = Reversals()
    for cleaner in (reading.cleaner for reading in readings):
        early += cleaner.reversals["report"]
        for role, by_day in rows.items():
            by_day.update(cleaner.dates.seen[role].rows_by_day(cleaner.dates.style.order))
    return label_shifts(
        rows["onset"], rows["report"], early, column_key(readings[0].layout.column("onset")), week_start
    )


def _require_dates(reading: TableReading) -> None:
    layout, tally = reading.layout, reading.cleaner.tally
    if not tally["rows"]:
        raise InputError(f"No row of {layout.table.name} matches its header. Check the file, or set --separator.")
    if not tally["onset_dates"]:
        raise InputError(
            f"{layout.column('onset')} in {layout.table.name} holds no usable date. Name the onset dates with --onset. "
            "They need a year and a day or a week, as in 2024-02-29 or 202409, and cannot lie in the future."
        )
    if not tally["report_dates"]:
        raise no_report_dates(layout.table, f"has no usable date in {layout.column('report')}")
