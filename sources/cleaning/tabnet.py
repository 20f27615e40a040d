"""TabNet's tables: a title that says what was selected, and counts by the labels of rows and columns."""

import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from ...schemas.errors import InputError
from ..dates.weeks import names_weeks, read_week
from ..formats.cell_text import code_of, column_key, is_a_total, number_of, tidy, unaccented, whole_numbers
from ..formats.tables import Batch, Batches, Table, all_cells, coded_text

YEAR = re.compile("(?:19|20)[0-9]{2}")
HALF_A_YEAR = 26  # a week this far before its onset's is in the next year
BY_TWO_WEEKS = "by weeks of onset and notification"

_WEEK = re.compile("(?:semana|sem|se|week|w)?_?([0-9]{1,2})")


def counts_of(table: Table) -> tuple[pd.DataFrame, list[int], pd.Series | None]:
    """The counts without totals and footnotes, the line of each row, and the row of totals. A blank is NaN."""
    cells, malformed = all_cells(table, count_text)
    cells = cells.set_axis(list(map(tidy, table.header)), axis=1)
    named = [at for at, name in enumerate(cells) if names_weeks(column_key(name)) and not week_number(name)]
    if len(named) == 1 and YEAR.fullmatch(cells.columns[0]):  # the weeks do not stand first
        cells = cells.iloc[:, [*named, *(at for at in range(cells.shape[1]) if at not in named)]]
    labels = cells.iloc[:, 0]
    is_note = labels.str.match(r"(?i)(fonte|notas?|source)\b|&$")
    end = min(cells.index[is_note], default=np.inf)
    # Totals may stand first, or after each group of rows. Only what follows the last one can be a footnote.
    is_total = labels.map(is_a_total).astype(bool) & (cells.index < end)
    has_counts = cells.iloc[:, 1:].map(lambda text: text[:1].isdigit()).any(axis=1) & (cells.index < end)
    if is_total.any() and not (has_counts & (cells.index > cells.index[is_total].max())).any():
        end = cells.index[is_total].max() + 1
    elif end == np.inf and malformed and len(cells) and malformed[0] > cells.index.max():
        end = malformed[0]
    if broken := [line for line in malformed if line < end]:
        raise InputError(f"Line {broken[0]} of {table.name} does not match the header. Export the table again.")
    body = cells[cells.index < end].iloc[:, 1:]
    sums_columns = np.array([is_a_total(name) for name in body], bool)
    body = body.loc[:, ~sums_columns | (len(sums_columns) == 1)]
    codes, texts = pd.factorize(body.to_numpy().ravel())
    numbers = np.array(whole_numbers(list(texts)), float)[codes].reshape(body.shape)
    if not body.size:
        raise InputError(f"{table.name} holds no counts. Export the table again.")
    for row, column in np.argwhere(~(numbers >= 0) & (body.to_numpy() != ""))[:1]:
        raise InputError(
            f"On line {body.index[row]} of {table.name}, {body.columns[column]} is no count. Correct it, or remove "
            "that column. A table with a row for each place and week needs the columns region, period_start and count."
        )
    counts, is_total = pd.DataFrame(numbers, labels[body.index].tolist(), body.columns), is_total[body.index].to_numpy()
    return counts[~is_total], body.index[~is_total].tolist(), counts[is_total].max() if is_total.any() else None


def count_text(text: str) -> str:
    """TabNet writes zero as a dash."""
    return "0" if tidy(text) == "-" else code_of(text)


def week_number(label: str) -> int | None:
    parts = _WEEK.fullmatch(column_key(label))
    number = int(parts[1]) if parts else number_of(label)
    return int(number) if number and number in range(1, 54) else None


def are_weeks(labels: Iterable[str], *, is_named: bool) -> bool:
    """Bare numbers could be months, states or ages, unless they are called weeks or are about a year's worth."""
    labels = list(labels)
    weeks = [label for label in labels if week_number(label) or read_week(label)]
    return 2 * len(weeks) > len(labels) and (is_named or len(weeks) >= 52)


def title_lines(table: Table) -> list[str]:
    return [line for text in table.title if (line := tidy(text).strip(";,| "))]


def stated_years(table: Table) -> set[int]:
    """From lines such as Período:2014-2019,2022. A choice of years of onset narrows the period."""
    stated = []
    for line in map(unaccented, title_lines(table)):
        if re.match(r"(?i)\W*(per.{1,2}odo|ano)[^:]*:", line):
            spans = re.findall(f"({YEAR.pattern})(?: ?- ?({YEAR.pattern}))?", line.partition(":")[2])
            stated.append({year for first, last in spans for year in range(int(first), int(last or first) + 1)})
    return min(filter(None, stated), key=len, default=set())


def is_by_two_weeks(table: Table) -> bool:
    corner = column_key(table.header[0]) if table.header else ""
    return bool(re.search("sem.*(sintom|notif)", corner)) and are_weeks(table.header[1:], is_named=True)


def as_new_reports(table: Table) -> Table:
    """Weeks of onset by weeks of notification, as a table with a row for each cell that has cases."""
    counts, lines, _ = counts_of(table)
    row, column = np.nonzero(counts.fillna(0).to_numpy())
    labels = counts.index[row], counts.columns[column]
    onsets, reports = labels if "sintom" in column_key(table.header[0]) else labels[::-1]
    weeks = [_with_years(table, onset, report) for onset, report in zip(onsets, reports, strict=True)]
    texts = [[week[0] for week in weeks], [week[1] for week in weeks], counts.to_numpy()[row, column]]

    def batches(wanted: list[int]) -> Batches:
        columns = {at: coded_text(pa.array(texts[at]), table.decoder) for at in wanted}
        yield Batch(np.array(lines, np.int64)[row], columns)

    header = ["onset_week", "report_week", "count"]
    return replace(table, form=f"{table.form}, {BY_TWO_WEEKS}", header=header, batches=batches)


def _with_years(table: Table, onset: str, report: str) -> tuple[str, str]:
    """The title's year is that of notification, unless it chooses a year of onset. The other week may lie beyond it."""
    began, notified = week_number(onset), week_number(report)
    if began is None and notified is None:
        return tuple(label if read_week(label) else "" for label in (onset, report))  # type: ignore[return-value]
    if len(years := stated_years(table)) != 1:
        found = "adds up the weeks of several years" if years else "does not say which year its weeks are in"
        raise InputError(f"{table.name} {found}. Save one table for each year, with its line 'Período'.")
    spans_new_year = bool(began and notified and began - notified > HALF_A_YEAR)
    is_of_onsets = any(re.match(r"(?i)\W*ano[^:]*sintom[^:]*:", line) for line in title_lines(table))
    year = min(years) - (spans_new_year and not is_of_onsets)
    return f"SE {began}/{year}" if began else "", f"SE {notified}/{year + spans_new_year}" if notified else ""
