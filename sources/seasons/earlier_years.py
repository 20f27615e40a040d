"""A dataset's earlier years as a history."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date, timedelta

import pandas as pd

from ...schemas.errors import InputError
from ...schemas.extract import SET_ASIDE, Extract
from ...schemas.settings.source import SourceSettings
from ..files.finding import SourceFile
from ..files.user_folders import make_private, write_whole
from ..ministry.earlier_years import EarlierYear
from ..ministry.years import last_day_of
from ..notices import notice
from .files import SeasonFiles
from .history import History

Reader = Callable[[SourceFile, SourceSettings, date], Extract]

# A year is taken as it stood then, which is before the date of any release that uses it.
_SETTLED_AFTER = timedelta(weeks=26)
_MOST_FAULTY = 0.05
# Older files lack the date of entry, in all rows or in many.
_OTHER_REPORT = "DT_NOTIFIC"


def with_earlier_years(
    seasons: SeasonFiles, years: Sequence[EarlierYear], settings: SourceSettings, read: Reader
) -> SeasonFiles:
    """A year that cannot be read is kept as an empty table, so that it is not downloaded every week."""
    for one in years:
        if one.file:
            make_private(one.counts.parent)
            write_whole(one.counts, _weekly_counts(one.year, one.file, settings, read).to_parquet(index=False))
    tables = {one: table for one in years if len(table := _kept(one))}
    lost = ", ".join(str(one.year) for one in years if one not in tables)
    notices = (notice("earlier_years_missing", years=lost),) if lost else ()
    if not tables:
        return replace(seasons, notices=notices)
    if not all("age_group" in table for table in tables.values()):
        tables = {one: table.drop(columns="age_group", errors="ignore") for one, table in tables.items()}
    history = History(pd.concat(tables.values(), ignore_index=True), (), (), None, lists_every_case=True)
    inputs = (SourceFile(one.counts.name, one.counts).described() for one in tables)
    return replace(seasons, history=history, inputs=(*seasons.inputs, *inputs), notices=notices)


def _kept(one: EarlierYear) -> pd.DataFrame:
    try:
        return pd.read_parquet(one.counts)
    except (OSError, ValueError):
        one.counts.unlink(missing_ok=True)  # the next run makes it again
        return pd.DataFrame()


def _weekly_counts(year: int, file: SourceFile, settings: SourceSettings, read: Reader) -> pd.DataFrame:
    for report in (settings.report, _OTHER_REPORT):
        with suppress(InputError):
            alone = settings.model_copy(update={"report": report, "regions": None, "thresholds": None, "cause": "none"})
            extract = read(file, alone, last_day_of(year) + _SETTLED_AFTER)
            faulty = sum(rows for reason, rows in extract.excluded.items() if reason not in SET_ASIDE)
            if extract.counts is not None and faulty <= _MOST_FAULTY * (faulty + extract.rows_used):
                return _by_week(extract.counts, year)
    return pd.DataFrame()


def _by_week(counts: pd.DataFrame, year: int) -> pd.DataFrame:
    """Every week of the year has a row, so that one with no case is not taken as unknown."""
    weeks = pd.date_range(last_day_of(year - 1), last_day_of(year), freq="W-SUN", unit="s")
    counts = counts.assign(
        period_start=counts["onset_date"] - pd.to_timedelta((counts["onset_date"].dt.day_of_week + 1) % 7, "D")
    )
    counts = counts[counts["period_start"].isin(weeks)]
    if counts.empty:
        return pd.DataFrame()
    zeros = counts.iloc[[0] * len(weeks)].assign(period_start=weeks, count=0)
    keys = list(counts.filter(["region", "period_start", "age_group"]))
    return pd.concat([counts, zeros]).groupby(keys)["count"].sum().clip(lower=0).reset_index()
