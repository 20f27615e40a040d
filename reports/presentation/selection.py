"""Picking one place's rows from a published table, or from a result that holds it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any

import pandas as pd

from ...schemas.calendar import PERIOD_DAYS, Timestep
from ...schemas.errors import InputError
from ...schemas.release import RELEASE_TABLES, Release
from ...schemas.tables.columns import validate
from ...schemas.tables.inputs import COUNTS, UNKNOWN
from ...schemas.tables.keys import ALL_AGES, REGION_LEVEL, TOTAL
from ...schemas.tables.signals import LIMITS
from .places import find_level, full_names, parent_numbers, place_numbers, plain

# The attributes of a result that are not named as its published tables.
_ATTRIBUTES = {"nowcast": "summary", "fatality": "summary", "delay": "delays"}


@dataclass(frozen=True)
class Selection:
    rows: pd.DataFrame
    name: str
    places: pd.DataFrame | None

    @property
    def timestep(self) -> Timestep:
        return "day" if self.rows.period_start.drop_duplicates().diff().min() == pd.Timedelta(days=1) else "week"


def with_every_table(tables: dict[str, pd.DataFrame], names: Iterable[str]) -> dict[str, pd.DataFrame]:
    """Those that a release lacks are empty."""
    found = {name: tables[name] if name in tables else no_rows(name) for name in names}
    return {name: _up_to_date(table) for name, table in found.items()}


def no_rows(name: str) -> pd.DataFrame:
    columns = RELEASE_TABLES[name].columns
    return pd.DataFrame({key: pd.array([], (column.metadata or {})["dtype"]) for key, column in columns.items()})


def _up_to_date(table: pd.DataFrame) -> pd.DataFrame:
    """A nowcast of format 1 placed no case, and has no column for them."""
    return table.assign(placed=0.0) if "late" in table and "placed" not in table else table


def table_of(source: Any, name: str) -> pd.DataFrame:
    """`source` is the table itself, a release, or a result of `nowcast` or `fatality_risk`."""
    if isinstance(source, Release):
        table = source.tables.get(name)
    elif isinstance(source, pd.DataFrame):
        table = source
    else:
        table = getattr(source, _ATTRIBUTES.get(name, name), None)
    columns = list(RELEASE_TABLES[name].columns)
    if not isinstance(table, pd.DataFrame) or not set(columns) <= set(_up_to_date(table).columns):
        raise InputError(
            f"This {type(source).__name__} is no {name} table, and holds none. "
            "Pass that table with all its columns, or a result or release that has it."
        )
    return _up_to_date(table)[columns]


def select(source: Any, name: str, region: object, level: str | None, age_group: str | None) -> Selection:
    """`region` is a code or a name, by default the total. An `age_group` of None keeps them all."""
    table = table_of(source, name)
    places = source.tables.get("places") if isinstance(source, Release) else getattr(source, "places", None)
    known = (
        table[["level", "region"]].drop_duplicates().assign(name=lambda keys: keys.region) if places is None else places
    )
    place = find_place(known, TOTAL if region is None else str(region), [] if level is None else [level])
    rows = validate(RELEASE_TABLES[name], table[(table.level == place.level) & (table.region == place.region)])
    if rows.empty:
        raise InputError(
            f"The {name} table has no rows for {place['name']}, which has no cases. Choose another region."
        )
    if rows.as_of.nunique() > 1:
        raise InputError(f"The {name} table holds {rows.as_of.nunique()} dates of as_of. Keep the rows of one.")
    if age_group is not None and age_group not in set(rows.age_group):
        raise InputError(f"There is no age group {age_group!r}. Choose from: {', '.join(rows.age_group.unique())}.")
    rows = rows if age_group is None else rows[rows.age_group == age_group]
    order = [column for column in ("period_start", "delay") if column in rows]
    title = place["name"].replace(TOTAL, "Total") if place.level == TOTAL else place["name"]
    return Selection(
        rows.sort_values(order), title if age_group in (None, ALL_AGES) else f"{title}, {age_group}", places
    )


def thresholds_of(source: Any, series: Selection) -> dict[str, float]:
    """The series' thresholds of intensity in cases a period, where `source` is a result or release that has them."""
    table = source.tables.get("thresholds") if isinstance(source, Release) else getattr(source, "thresholds", None)
    if not isinstance(table, pd.DataFrame):
        return {}
    own = table.merge(series.rows[["level", "region", "age_group"]].head(1))
    return (possible_limits(own).max().dropna() * PERIOD_DAYS[series.timestep] / 7).to_dict()


def possible_limits(thresholds: pd.DataFrame) -> pd.DataFrame:
    """Without the thresholds of classes that cannot occur, since no whole count lies between them and the next."""
    limits = thresholds[list(LIMITS)]
    return limits.mask(limits // 1 >= limits.shift(-1, axis=1).bfill(axis=1) // 1)


def find_place(places: pd.DataFrame, wanted: str, levels: Sequence[str] = ()) -> pd.Series:
    """`places` are all of a release's, since only together do they show that they are Brazil's."""
    spelled_out, places = full_names(places), at_levels(places, levels)
    names = spelled_out[places.index]
    found = places[places.region == wanted]
    if found.empty:
        found = places[places.name.str.casefold() == wanted.casefold()]
    if found.empty and plain(wanted):
        found = places[names.map(plain) == plain(wanted)]
    if found.empty and len(wanted) == 7 and wanted.isdigit():  # IBGE's code, with its check digit
        found = places[places.region == wanted[:6]]
    if found.empty:
        near = get_close_matches(wanted, {*places.region, *names}, cutoff=0.4) or list(places.region[:3])
        raise InputError(f"There is no region {wanted!r}. Give a code or a name, such as: {', '.join(near)}.")
    if len(found) > 1:
        choices = "; ".join(f"region={place.region!r}, level={place.level!r}" for place in found.itertuples())
        raise InputError(f"More than one place is called {wanted!r}. Choose one: {choices}.")
    return found.iloc[0]


def at_levels(places: pd.DataFrame, wanted: Sequence[str]) -> pd.DataFrame:
    """With none wanted, all of them."""
    levels = {name: find_level(places, name) for name in wanted}
    if missing := [name for name, level in levels.items() if level is None]:
        raise InputError(f"There is no level {missing[0]!r}. Choose from: {', '.join(places.level.unique())}.")
    return places[places.level.isin(levels.values())] if levels else places


def later_reports(later: Any, nowcast: Selection) -> pd.Series:
    """By period, what `later` has for the nowcast's place. It is a later nowcast, or a table of counts."""
    rows = nowcast.rows
    level, region, age_group = rows[["level", "region", "age_group"]].iloc[0]
    if not (isinstance(later, pd.DataFrame) and "onset_date" in later):
        newer = select(later, "nowcast", region, level, age_group)
        begun = newer.rows[(newer.rows.status != "forecast") & newer.rows.period_start.isin(rows.period_start)]
        if newer.timestep != nowcast.timestep or begun.empty:
            raise InputError("later has none of the nowcast's periods. Pass the later counts themselves.")
        return begun.set_index("period_start").reported

    counts = validate(COUNTS, later)
    counts = counts[counts.report_date >= counts.onset_date]
    newest, step = counts.report_date.max(), pd.Timedelta(days=PERIOD_DAYS[nowcast.timestep])
    if level != TOTAL:
        counts = counts[counts.region.fillna(UNKNOWN).isin(_regions_within(level, region, nowcast.places))]
    if age_group != ALL_AGES:
        if "age_group" not in counts:
            raise InputError("later has no age_group column. Add it, or plot all ages.")
        counts = counts[counts.age_group.fillna(UNKNOWN) == age_group]
    first = rows.period_start.min()
    onset, report = ((counts[column] - first) // step for column in ("onset_date", "report_date"))
    # A nowcast predicts the reports within max_delay, and the newest complete period lies that far back.
    complete = rows.horizon[rows.status == "complete"]
    in_time = report - onset <= (-complete.max() if len(complete) else float("inf"))
    starts = rows.period_start[rows.period_start <= newest]
    return counts["count"][in_time].groupby(first + onset[in_time] * step).sum().reindex(starts, fill_value=0)


def _regions_within(level: str, region: str, places: pd.DataFrame | None) -> list[str]:
    codes = [region]
    while level != REGION_LEVEL:
        if places is None:
            raise InputError(f"A table alone does not say which regions make up a {level}. Pass its result or release.")
        below = places[(places.parent_level == level) & places.parent.isin(codes)]
        level, codes = below.level.iloc[0], list(below.region)
    return codes


def with_parts(places: pd.DataFrame, chosen: pd.DataFrame) -> pd.DataFrame:
    """The chosen rows of `places`, and every place below them."""
    parents, kept = parent_numbers(places), place_numbers(places, chosen) >= 0
    for _ in range(places.level.nunique()):
        kept |= (parents >= 0) & kept[parents]
    return places[kept]
