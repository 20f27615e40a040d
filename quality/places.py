"""The tables by place that the gate validates: what each place had in the last release, and what it has now."""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import pandas as pd

from ..schemas.calendar import PERIOD_DAYS
from ..schemas.extract import Extract
from ..schemas.plurals import plural
from ..schemas.release import FailingPlace, Release
from ..schemas.settings.gate import GateSettings
from ..schemas.tables.inputs import UNKNOWN
from ..schemas.tables.keys import ALL_AGES, REGION_LEVEL
from .measures import RECENT, TELLING_CASES, Measure, has_withdrawals

_CASES_OF_AN_ESTABLISHED_REGION = 5
# Where suspected cases are withdrawn, one office may close most of its recent ones at once.
_MOST_GONE, _MOST_WITHDRAWN = 0.5, 0.8
# If more of the places than this have lost rows, the fault is the file's.
_FEW_PLACES = 0.25
_NAMED = 10


class PlaceTable(NamedTuple):
    """Each of the `rows` is expected to have a share `gone` of at most `limit`."""

    rows: pd.DataFrame
    limit: float


def cases_by_place(extract: Extract, reports: pd.DataFrame, earlier: Release | None) -> PlaceTable | None:
    """A row for each region that had several cases. All of them are gone, or else it passes."""
    if (rows := _regions_then(extract, reports, earlier)) is None:
        return None
    had = rows.groupby("region")["reported"].sum()
    established = had.index[had >= (TELLING_CASES if has_withdrawals(extract) else _CASES_OF_AN_ESTABLISHED_REGION)]
    gone = ~established.isin(reports["region"].unique())
    return PlaceTable(pd.DataFrame({"region": established, "gone": gone.astype(float)}), 0)


def cases_by_place_and_week(
    extract: Extract, reports: pd.DataFrame, earlier: Release | None, settings: GateSettings
) -> PlaceTable | None:
    """A row for each region and recent onset period: the cases from that period on, as `counted_on` a date and now.

    A loss that the earlier release found keeps its row, since that release no longer has the cases to miss.
    """
    if (rows := _regions_then(extract, reports, earlier)) is None or not earlier:
        return None
    then = earlier.manifest
    rows = rows[(rows["period_start"] > pd.Timestamp(then.as_of - RECENT)) & (rows["reported"] > 0)]
    if rows.empty:
        return None
    first, length = rows["period_start"].min(), pd.Timedelta(days=PERIOD_DAYS[then.timestep])
    known = _reported(reports, first, then.as_of)
    now = known["count"].groupby([known["region"], (known["onset_date"] - first) // length]).sum()
    has = now.reindex([rows["region"], (rows["period_start"] - first) // length], fill_value=0).to_numpy()
    table = pd.DataFrame({"region": rows["region"], "since": rows["period_start"], "cases": rows["reported"]})
    table = table.assign(lost=table["cases"] - has).sort_values("since", ascending=False)
    is_hit = table["lost"] >= _MOST_GONE * table["cases"]
    table[["cases", "lost"]] = table.groupby("region")[["cases", "lost"]].cumsum()
    table = table.assign(counted_on=then.as_of, is_hit=is_hit)
    if not settings.override_gate:
        table = pd.concat([table, *_earlier_losses(reports, earlier, extract.as_of)], ignore_index=True)
    gone = table["lost"] / table["cases"].clip(lower=TELLING_CASES)
    return PlaceTable(table.assign(gone=gone), _MOST_WITHDRAWN if has_withdrawals(extract) else _MOST_GONE)


def measure_vanished_regions(table: PlaceTable | None, failed: pd.DataFrame, settings: GateSettings) -> Measure:
    if table is None:
        return Measure("vanished_regions", "There are no earlier regions, counted in the same way, to compare with.")
    vanished = [FailingPlace(region=region) for region in failed["region"]]
    return Measure(
        "vanished_regions",
        f"{len(vanished):,} of {plural(len(table.rows), 'region')} with several cases in the last release "
        f"now {'has' if len(vanished) == 1 else 'have'} none.",
        len(vanished),
        settings.max_vanished,
        concern=f"Check the source for {_named(vanished)}.",
        places=vanished,
    )


def measure_lost_rows(table: PlaceTable | None, failed: pd.DataFrame) -> Measure:
    if table is None:
        return Measure("lost_rows", "There are no earlier regions, counted in the same way, to compare with.")
    lost = [
        FailingPlace(region=row.region, since=row.since.date(), cases=row.cases, counted_on=row.counted_on)
        for row in _starts_of_losses(failed).itertuples()
    ]
    return Measure(
        "lost_rows",
        f"{len(lost):,} of {plural(table.rows['region'].nunique(), 'region')} {'has' if len(lost) == 1 else 'have'} "
        "lost most of the recent cases that an earlier release had.",
        len(lost),
        limit=0,
        concern=f"Check the source for {_named(lost)}. Their reporting is marked as late, and growth is not judged.",
        places=lost,
    )


def cases_lost_by_a_few(table: PlaceTable | None, failed: pd.DataFrame) -> int:
    """The loss that is some places' own, and so need not keep the others from being published."""
    if table is None:
        return 0
    could_fail = table.rows.loc[table.rows["cases"] > table.limit * TELLING_CASES, "region"].nunique()
    if failed["region"].nunique() > _FEW_PLACES * could_fail:
        return 0
    new = failed[failed["counted_on"] == table.rows["counted_on"].max()]
    return int(new.groupby("region")["lost"].max().sum())


def _starts_of_losses(failed: pd.DataFrame) -> pd.DataFrame:
    """A large loss also fails the intact periods just before it, so the first that lost cases itself is preferred."""
    return failed.sort_values(["region", "is_hit", "since"], ascending=[True, False, True]).drop_duplicates("region")


def _regions_then(extract: Extract, reports: pd.DataFrame, earlier: Release | None) -> pd.DataFrame | None:
    if earlier is None or "region" not in reports or earlier.manifest.counted_discards(extract):
        return None
    rows = earlier.tables["nowcast"]
    return rows[(rows["level"] == REGION_LEVEL) & (rows["age_group"] == ALL_AGES) & (rows["region"] != UNKNOWN)]


def _reported(reports: pd.DataFrame, since: date, by: date) -> pd.DataFrame:
    return reports[(reports["onset_date"] >= pd.Timestamp(since)) & (reports["report_date"] <= pd.Timestamp(by))]


def _earlier_losses(reports: pd.DataFrame, earlier: Release, as_of: date) -> list[pd.DataFrame]:
    places = [place.model_dump() for result in earlier.manifest.quality for place in result.places if place.since]
    tables = []
    for (since, day), rows in pd.DataFrame(places).groupby(["since", "counted_on"]) if places else ():
        if day > as_of - RECENT:
            has = _reported(reports, since, day).groupby("region")["count"].sum()
            lost = rows["cases"] - rows["region"].map(has).fillna(0)
            tables.append(rows.assign(since=pd.Timestamp(since), lost=lost, is_hit=True))
    return tables


def _named(places: Sequence[FailingPlace]) -> str:
    names = [place.region + (f" (onsets from {place.since})" if place.since else "") for place in places]
    return ", ".join(names[:_NAMED]) + " and others" * (len(names) > _NAMED)
