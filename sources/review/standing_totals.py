"""Totals that a release does not state again, where adding up would make them seem to have fallen to zero."""

import numpy as np
import pandas as pd

from ...schemas.calendar import timestamps
from ...schemas.cumulative import refuse_cumulative_counts
from ...schemas.errors import Notice
from ..cleaning.one_pass import TableReading
from ..cleaning.records import RESULTS, USED
from ..cleaning.results import AT_ENTRY
from ..dates.spellings import BLANK
from ..formats.cell_text import column_key, name_key, number_of
from ..notices import notice
from ..systems.presets import STRATA

_COHORT = ["place", "age", "onset"]
_MOST_GROUPS, _MOST_NUMBERED_GROUPS = 130, 12


def with_standing_totals(records: pd.DataFrame, readings: list[TableReading]) -> tuple[pd.DataFrame, list[Notice]]:
    """A total that is blank keeps its last value. So does a group's, such as one sex's, in a table that omits it."""
    readings = [one for one in readings if "count" in one.layout.roles and not one.is_a_copy]
    if not readings or readings[0].layout.kind == "series":
        return records, []
    rows = _stated_rows(readings)
    is_blank = rows["count"].isna()
    groups = _splitting_columns(rows)
    if not (is_blank.any() or (groups and readings[0].layout.kind == "reports")):
        return records, []
    series = [*_COHORT, *groups]
    stated = rows[~is_blank].drop_duplicates([*series, "report"], keep="last")
    if readings[0].layout.kind == "reports":
        wanted = stated[series].drop_duplicates().merge(stated[[*_COHORT, "report"]].drop_duplicates())
    else:  # a dated file holds all of its release, so a row that it omits has fallen to zero
        wanted = rows.loc[is_blank, [*series, "report"]].drop_duplicates()
    findings = [name for name, _ in RESULTS if name in rows]
    last = stated[[*series, *findings, "report", "count"]].assign(since=stated["report"]).sort_values("report")
    found = pd.merge_asof(wanted.sort_values("report"), last, on="report", by=series)
    standing = found[found["since"] < found["report"]]
    added = standing[[*_COHORT, *findings, "report", "count"]].assign(
        reason=USED,
        death_day=BLANK,
        recorded=BLANK,
        grade=0,
        graded=BLANK,
        **{found_on: AT_ENTRY for _, found_on in RESULTS},
    )
    added = added.reindex(columns=records.columns, fill_value=0).astype(records.dtypes)
    notices = [notice("blank_totals", rows=int(is_blank.sum()))] if is_blank.any() else []
    return pd.concat([records, added], ignore_index=True), notices


def refuse_totals_of_groups(readings: list[TableReading], name: str) -> None:
    """Where a release lists only the groups that changed, their sum rises and falls as new counts do."""
    readings = [one for one in readings if "count" in one.layout.roles and not one.is_a_copy]
    if readings and (groups := _splitting_columns(rows := _stated_rows(readings))):
        rows = rows[rows["onset"] != BLANK]
        dates = {f"{role}_date": timestamps(rows[role]) for role in ("onset", "report")}
        series = rows.groupby(["place", "age", *groups]).ngroup()
        refuse_cumulative_counts(rows[["count"]].assign(region=series, **dates), name)


def _stated_rows(readings: list[TableReading]) -> pd.DataFrame:
    """The cohort, report and count of each row, and the text of each column that may split it, as `by_COLUMN`."""
    parts = []
    for reading in readings:
        region = column_key(reading.layout.column("region")) if "region" in reading.layout.roles else ""
        for part in (*reading.cleaner.strata, *reading.cleaner.blank_totals):
            texts = {f"by_{key}": part[key].map(name_key).to_numpy(object) for key in part if key != region}
            parts.append(part.index.to_frame(index=False).astype({"age": np.int64}).assign(**texts))
    rows = pd.concat(parts, ignore_index=True)
    return rows.fillna({name: "" for name in rows if name.startswith("by_")})


def _splitting_columns(rows: pd.DataFrame) -> list[str]:
    """The fewest columns that tell a release's rows apart. A rate or a row's number would too, but names no group."""
    cell = [*_COHORT, "report"]
    groups: list[str] = []
    repeats = rows.duplicated(cell).sum()
    labels = {name: rows[name].unique() for name in rows if name.startswith("by_")}
    for name in sorted(labels, key=lambda name: (name[3:] not in STRATA, len(labels[name]))):
        is_numbered = name[3:] not in STRATA and all(number_of(text) is not None for text in labels[name] if text)
        if repeats and len(labels[name]) <= (_MOST_NUMBERED_GROUPS if is_numbered else _MOST_GROUPS):
            left = rows.duplicated([*cell, *groups, name]).sum()
            groups, repeats = [*groups, name] if left < repeats else groups, left
    return groups
