"""From the results known on a date to the counts by cause."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import reduce

import numpy as np
import pandas as pd

from ...schemas.cumulative import counts_from_cumulative
from ...schemas.errors import Notice
from ...schemas.extract import Causes
from ...schemas.tables.columns import validate
from ...schemas.tables.inputs import COUNTS
from ..cleaning.records import DEATH, FINDING, RESULTS, summed
from ..cleaning.results import NOT_TESTED, PASSES
from ..cleaning.split import Split
from ..dates.spellings import BLANK, EARLIEST_DAY
from ..notices import notice
from .known import CELL, Known, joined

_LIKE_A_CODE = re.compile(r"(?!(.*[0-9]){5})(\w{1,3}|[\w.+-]*[0-9_][\w.+-]*|[a-z]+|[A-Z]{1,5})")
_CASES_OF_A_COMMON_VALUE = 5


def causes_of(
    known: Known, split: Split, *, of_totals: bool, complete: bool, has_outcomes: bool
) -> tuple[Causes | None, list[Notice]]:
    """`known` has every case that passes the filter's other clauses. `complete` is as in `counts_from_cumulative`."""
    split, notices = _without_strays(known, split, of_totals) if split.by == "column" else (split, [])
    labels = _Labels(split)
    counts = labels.table(known, [_moves(known, part, labels) for part in known.parts(known.in_use | known.withdrawn)])
    if of_totals:
        counts = _between_releases(counts, complete)
    counts = counts[counts["count"] != 0].reset_index(drop=True)
    members = {label: labels.members[label] for label in sorted(counts["cause"].dropna().unique())}
    if split.by == "column":
        names = tuple(label for label, causes in members.items() if causes)
    else:
        names = tuple(split.names.values())
    if split.by == "filter":
        members |= {names[0]: names}
    elif not names or not members.keys() - {"not_tested"}:
        return None, [notice("no_results_yet")] * split.is_asked_for
    at_entry, later, undated = _rows_by_dating(known, split)
    dated = at_entry + later
    states_moves = (known.in_use & (known.records[FINDING].to_numpy() == 0) & (known.records["count"] < 0)).any()
    # A sample that was taken before its case was entered says nothing of the wait for its result.
    is_dated = bool(states_moves) or (later >= at_entry + undated if split.is_dated_by_sample else dated >= undated)
    if undated and not states_moves and (dated or split.by == "virus"):
        notices.append(notice("results_without_dates", rows=undated))
    deaths = _deaths(known, labels) if has_outcomes and not of_totals else None
    return Causes(counts, members, names, is_dated, split.by == "filter", deaths), notices


class _Labels:
    """Numbers the labels of findings as they are met. A case that awaits its result has 0."""

    def __init__(self, split: Split) -> None:
        self.members: dict[str, tuple[str, ...]] = {}
        self._split, self._numbers = split, np.zeros(2 * NOT_TESTED, np.int16)

    def numbers(self, found: np.ndarray) -> np.ndarray:
        for finding in pd.unique(found).tolist():
            if finding and not self._numbers[finding]:
                label, causes = self._split.meaning(finding)
                self.members[label] = causes
                self._numbers[finding] = 1 + list(self.members).index(label)
        return self._numbers[found]

    def table(self, known: Known, parts: list[pd.DataFrame]) -> pd.DataFrame:
        """Sorted by label, so that the order of a file's rows has no effect."""
        ordered = ["", *sorted(self.members)]
        rank = np.array([ordered.index(label) for label in ("", *self.members)], np.int16)
        texts = pd.array([None, *ordered[1:]], dtype="str")
        tables = (summed(part.assign(cause=rank[part["cause"]]), [*CELL, "cause"], ["count"]) for part in parts)
        return joined(
            validate(COUNTS, known.labelled(cells).assign(cause=texts.take(cells["cause"].to_numpy())))
            for cells in tables
        )


def _results(records: pd.DataFrame, until: np.ndarray | int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The findings that are known by then, each with the day from which it is."""
    for finding, found_on in RESULTS:
        if finding in records:
            day = np.maximum(records[found_on].to_numpy(), records["report"].to_numpy())
            yield records[finding].to_numpy() * (day <= until), day


def _moves(known: Known, records: pd.DataFrame, labels: _Labels) -> pd.DataFrame:
    """A case enters with what was known at its report, and changes its label with each later result."""
    gone, report, recorded = (
        known.withdrawn[records.index],
        records["report"].to_numpy(),
        records["recorded"].to_numpy(),
    )
    results = list(_results(records, np.where(gone, recorded, known.today)))
    cells = {name: records[name].to_numpy() for name in ("place", "age", "onset")}
    count = records["count"].to_numpy()

    def label_on(day: np.ndarray, at: np.ndarray | slice) -> np.ndarray:
        return labels.numbers(reduce(np.bitwise_or, (found[at] * (days[at] <= day) for found, days in results)))

    def move(at: np.ndarray | slice, day: np.ndarray, cause: np.ndarray, sign: int) -> pd.DataFrame:
        columns = {name: values[at] for name, values in cells.items()}
        return pd.DataFrame(columns | {"report": day, "cause": cause, "count": sign * count[at]}, copy=False)

    moves = [move(slice(None), report, label_on(report, slice(None)), 1)]
    for number, (found, days) in enumerate(results):
        is_new = (found > 0) & (days > report)
        for earlier, its_days in results[:number]:  # two results of one day make one move
            is_new &= (earlier == 0) | (its_days != days)
        day = days[at := np.flatnonzero(is_new)]
        moves += [move(at, day, label_on(day - 1, at), -1), move(at, day, label_on(day, at), 1)]
    moves.append(move(gone, recorded[gone], label_on(recorded[gone], gone), -1))
    return joined(moves)


def _between_releases(totals: pd.DataFrame, complete: bool) -> pd.DataFrame:
    """Whenever a cohort's total is stated again, its labels take the place of those before."""
    cell = [name for name in totals if name not in ("cause", "count")]
    stated = counts_from_cumulative(totals.drop(columns="cause"), complete=complete)[cell]
    following = stated.groupby([name for name in cell if name != "report_date"])["report_date"].shift(-1)
    replaced = totals.merge(stated.assign(following=following).dropna(subset="following"), on=cell)
    replaced = replaced.assign(report_date=replaced["following"], count=-replaced["count"])
    changes = pd.concat([totals, replaced]).groupby([*cell, "cause"], dropna=False, as_index=False)["count"].sum()
    return validate(COUNTS, changes)


def _deaths(known: Known, labels: _Labels) -> pd.DataFrame | None:
    outcome, recorded, onset = (known.records[name].to_numpy() for name in ("outcome", "recorded", "onset"))
    if not (has_ended := known.in_use & (outcome > 0) & (recorded <= known.today) & (onset != BLANK)).any():
        return None
    parts = [
        part.assign(cause=labels.numbers(reduce(np.bitwise_or, (found for found, _ in _results(part, known.today)))))
        for part in known.parts(has_ended & (outcome == DEATH))
    ]
    return labels.table(known, parts)


def _rows_by_dating(known: Known, split: Split) -> tuple[int, int, int]:
    """The results dated by their case's report, after it, and not at all.

    Of a filter, only those that pass: a case that never went to intensive care has no date for that.
    """
    rows, report = known.records["rows"].to_numpy(), known.records["report"].to_numpy()
    at_entry = later = undated = 0
    for finding, found_on in RESULTS:
        if finding in known.records:
            day = known.records[found_on].to_numpy()
            judged = known.in_use & (known.records[finding].to_numpy() == PASSES if split.by == "filter" else True)
            at_entry += int(rows.sum(where=judged & (day >= EARLIEST_DAY) & (day <= report)))
            later += int(rows.sum(where=judged & (day > report) & (day <= known.today)))
            undated += int(rows.sum(where=judged & (day == BLANK)))
    return at_entry, later, undated


def _without_strays(known: Known, split: Split, of_totals: bool) -> tuple[Split, list[Notice]]:
    """A rare value that is unlike a code may be a name or a remark, typed in the wrong field."""
    odd = [finding for finding, value in split.names.items() if not _LIKE_A_CODE.fullmatch(value)]
    if not odd:
        return split, []
    records = known.records[(known.in_use | known.withdrawn) & known.records[FINDING].isin(odd)]
    found, _ = next(_results(records, known.today))
    cases = records["count"].clip(0).groupby([found, records["report"] * of_totals]).sum().groupby(level=0).max()
    rare = cases[(cases < _CASES_OF_A_COMMON_VALUE) & (cases.index > 0)]
    pooled = replace(split, names={**split.names, **dict.fromkeys(rare.index, "other")})
    return pooled, [notice("stray_causes", cases=int(rare.sum()))] if rare.any() else []
