"""Content that a source holds twice: a table beside its copy, records with one id, and every row of a release."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from ...schemas.calendar import day_of
from ...schemas.errors import InputError, Notice
from ..cleaning.duplicates import mark_duplicates
from ..cleaning.one_pass import TableReading, without_lines
from ..cleaning.records import AMOUNTS, DUPLICATE, FIRST_FAULT, KEY, USED, key_in, summed
from ..dates.spellings import BLANK
from ..formats.tables import Table, all_cells
from ..notices import notice

# So many distinct records all agree, or all come in pairs, by chance in one file of some thousands.
_TELLING_RECORDS = 12
_TELLING_COUNTS = 3
_TELLING_CELLS = 50
_SHARE_OF_AN_OVERLAP = 0.6
_MOST_STAMPS, _STAMPS_COMPARED, _SHARE_THAT_STAYS = 400, 6, 0.9


def each_case_once(readings: list[TableReading], *, of_totals: bool) -> tuple[list[TableReading], list[Notice]]:
    """Certain repeats are set aside. Those that could be different people are only pointed out."""
    originals = _originals(readings)
    firsts = [reading for at, reading in enumerate(readings) if originals[at] == at]
    mark_duplicates({one.layout.table.name: one.records for one in firsts if one.layout.record_id})
    readings, notices = list(map(without_lines, readings)), []
    for at, first in enumerate(originals):
        if first != at:
            readings[at] = _as_copy(readings[at])
            notices.append(notice("same_content", file=_name(readings[at]), first=_name(readings[first])))
    repeated = [_repeated_parts(reading, of_totals=of_totals) for reading in readings]
    some_are_single = any(times == 1 for parts in repeated for times in parts.values())
    for at, parts in enumerate(repeated):
        layout = readings[at].layout
        is_certain = (of_totals and some_are_single) or (layout.has_counts and not layout.has_unread_columns)
        for day, times in ((day, times) for day, times in parts.items() if times > 1):
            name = _name(readings[at]) + ("" if day is None else f" (the release of {day_of(day)})")
            notices.append(notice("rows_repeated" if is_certain else "rows_seem_repeated", file=name, times=times))
            readings[at] = _thinned(readings[at], day, times) if is_certain else readings[at]
    return readings, notices + _overlaps(readings, of_totals=of_totals)


def refuse_whole_extracts(readings: list[TableReading], name: str) -> None:
    """Where the report date is the day of the extract, each day repeats the cases of the day before."""
    stamps = [len(one.cleaner.dates.seen["report"].dates) for one in readings if "report" in one.layout.roles]
    if not 1 < sum(stamps) <= _MOST_STAMPS or readings[0].layout.has_counts:
        return
    days = [one.cleaner.dates.seen["report"].rows_by_day(one.cleaner.dates.style.order) for one in readings]
    since = min(sorted(set().union(*days))[-_STAMPS_COMPARED:], default=0)
    parts = (one.records[one.records["report"].to_numpy() >= since] for one in readings)
    used = pd.concat(part[(part["reason"] == USED) & (part["onset"] != BLANK)] for part in parts)
    cases = used.groupby(["report", "onset"])["count"].sum().unstack(fill_value=0).to_numpy()
    if len(cases) < 2:
        return
    before, after = cases[:-1], cases[1:]
    if max(stamps) == 1:  # an extract with a date of its own may hold only the last weeks
        before = before * (after.cumsum(axis=1) > 0)
    elif (np.argmax(after > 0, axis=1) > np.argmax(before > 0, axis=1)).any():
        return
    # New reports of an onset date die away from one day to the next.
    stays = (after >= before)[before > 0]
    if len(stays) >= _TELLING_RECORDS and stays.mean() >= _SHARE_THAT_STAYS:
        raise InputError(
            f"In {name}, each date in {readings[0].layout.column('report')} repeats the cases of the date before, as "
            "whole extracts stamped with their day do. Pass --cumulative to count each case once, or --no-cumulative "
            "if they are different people."
        )


def _name(reading: TableReading) -> str:
    return reading.layout.table.name


def _originals(readings: list[TableReading]) -> list[int]:
    """For each table, the first with the same content, whatever its format and the order of its rows."""
    sizes = [(reading.rows, reading.layout.release_day, reading.layout.table.partition) for reading in readings]
    firsts: dict[object, int] = {}
    return [
        firsts.setdefault((size, _fingerprint(readings[at])), at) if size[0] and sizes.count(size) > 1 else at
        for at, size in enumerate(sizes)
    ]


def _fingerprint(reading: TableReading) -> tuple[object, ...]:
    records = reading.records[reading.records["reason"] < FIRST_FAULT]
    hashes = pd.util.hash_pandas_object(records.filter([*KEY, "id"]), index=False).to_numpy()
    if len(pd.unique(hashes)) < _TELLING_RECORDS:
        return _hashed_rows(reading.layout.table)
    return tuple(int((hashes * records[name].to_numpy().astype(np.uint64)).sum()) for name in records.filter(AMOUNTS))


def _hashed_rows(table: Table) -> tuple[object, ...]:
    return tuple(sorted(map(hash, all_cells(table)[0].itertuples(index=False, name=None))))


def _as_copy(reading: TableReading) -> TableReading:
    copies = reading.records.assign(reason=np.int8(DUPLICATE))
    faulty = reading.faults[["report"]].assign(reason=np.int8(DUPLICATE), rows=np.int32(1))
    faulty = faulty.reindex(columns=copies.columns, fill_value=0).astype(copies.dtypes)
    records = pd.concat([copies, faulty], ignore_index=True)
    return replace(reading, records=records, faults=reading.faults.iloc[:0], is_a_copy=True)


def _repeated_parts(reading: TableReading, *, of_totals: bool) -> dict[int | None, int]:
    """How many times each row stands in the table or, in a table of totals, in each release by its day."""
    records = reading.records
    used = records["reason"].to_numpy() == USED
    if of_totals and reading.layout.kind != "series" and not reading.layout.delays:
        return {int(day): _times(part, reading) for day, part in records[used].groupby("report")}
    # The rows of each day of the year settle nearly every table, at little cost.
    by_day = np.bincount(records["report"].to_numpy() % 366, records["rows"].to_numpy() * used)
    return {None: _times(records[used], reading)} if np.gcd.reduce(by_day.astype(np.int64)) > 1 else {}


def _times(records: pd.DataFrame, reading: TableReading) -> int:
    layout, amounts = reading.layout, list(records.filter(AMOUNTS))
    if layout.has_counts and records["rows"].max() == 1:
        equal_rows = records.groupby([*key_in(records), *amounts]).size()
        telling = np.count_nonzero(equal_rows.index.get_level_values("count"))
        enough = _TELLING_RECORDS if layout.has_unread_columns else _TELLING_COUNTS
        return int(np.gcd.reduce(equal_rows)) if telling >= enough else 1
    sums = summed(records, key_in(records), amounts)[amounts]
    return int(np.gcd.reduce(sums.to_numpy().ravel())) if len(sums) >= _TELLING_RECORDS else 1


def _thinned(reading: TableReading, day: int | None, times: int) -> TableReading:
    records, amounts = reading.records, list(reading.records.filter(AMOUNTS))
    chosen = (records["reason"] == USED) & (day is None or records["report"] == day)
    once = summed(records[chosen], key_in(records), amounts)
    once[amounts] //= times
    copies = once.assign(reason=np.int8(DUPLICATE), rows=once["rows"] * (times - 1))
    return replace(reading, records=pd.concat([records[~chosen], once, copies], ignore_index=True))


def _overlaps(readings: list[TableReading], *, of_totals: bool) -> list[Notice]:
    """Files of totals may repeat each other, unless they are files of one release."""
    if readings[0].layout.kind == "dated_files":
        days = [reading.layout.release_day for reading in readings]
        readings = [reading for reading, day in zip(readings, days, strict=True) if days.count(day) > 1]
    elif of_totals:
        return []
    pair = next(_overlapping_pairs([reading.records for reading in readings]), None) if len(readings) > 1 else None
    return (
        [notice("overlapping_files", first=_name(readings[pair[0]]), second=_name(readings[pair[1]]))] if pair else []
    )


def _overlapping_pairs(tables: list[pd.DataFrame]) -> Iterator[tuple[int, int]]:
    """Two tables with the same counts in most cells of the smaller one, which hardly happens with different people."""
    cell = ["place", "onset", "report"]
    sums = [summed(records[records["reason"] == USED], cell, ["count"]).query("count != 0") for records in tables]
    cells = pd.DataFrame(
        {
            "cell": np.concatenate([pd.util.hash_pandas_object(table, index=False) for table in sums]),
            "table": np.repeat(np.arange(len(sums)), [len(table) for table in sums]),
        }
    )
    shared = cells[cells["cell"].duplicated(keep=False)]
    earlier = shared.groupby("cell")["table"].shift()
    for (first, second), common in shared.groupby([earlier, "table"]).size().items():
        smaller = min(len(sums[int(first)]), len(sums[second]))
        if common >= max(_TELLING_CELLS, _SHARE_OF_AN_OVERLAP * smaller) or common == smaller >= _TELLING_RECORDS:
            yield int(first), second
