"""Every place's thresholds of intensity: from its own seasons, pooled from the place above, or the user's own."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ....schemas.calendar import Calendar, timestamps
from ....schemas.epi_weeks import weeks_of_the_year
from ....schemas.errors import InputError, Notice
from ....schemas.tables.columns import validate
from ....schemas.tables.inputs import UNKNOWN
from ....schemas.tables.keys import ALL_AGES
from ....schemas.tables.signals import LIMITS, OWN_THRESHOLDS, THRESHOLDS
from ...notices import notice, notices_if
from ..triangles.past import Past
from .mem import NAMES, latest_seasons, thresholds_of
from .past_seasons import FEWEST_SEASONS, PastSeasons, control_chart, cut_into_seasons
from .weeks import Weeks

# A season with fewer cases shows no wave that the method could measure.
CASES_FOR_A_WAVE = 100
# A handful of cases is no epidemic anywhere. The first two are InfoDengue's floors.
FLOORS = {"epidemic": 5, "post_epidemic": 5, "medium": 10, "high": 15, "very_high": 20}
_PER_RESIDENTS = 100_000
_CHART = ("usual_low", "usual", "usual_high", "this_year", "last_year")


@dataclass(frozen=True)
class Thresholds:
    by_series: pd.DataFrame  # status, seasons, seasons_needed, season_start, and NAMES
    chart: np.ndarray  # [_CHART, place, week]
    week_starts: np.ndarray  # [week]: day numbers
    last_week: int  # the position of the week that most of the last 7 complete days are in
    notices: tuple[Notice, ...]


def find_thresholds(
    weeks: Weeks,
    places: pd.DataFrame,
    pasts: Sequence[Past],
    populations: np.ndarray,
    skip_years: Sequence[int],
    own: pd.DataFrame | None,
) -> Thresholds:
    """`pasts` is by age group, and `populations` by [place, age group]."""
    tables, starts = [], []
    for past, population in zip(pasts, populations.T, strict=True):
        seasons = cut_into_seasons(past, weeks.parent, skip_years)
        tables.append(_from_seasons(seasons, past, places, weeks.parent, population))
        starts.append(seasons.start)
    table = pd.concat(tables).sort_index(kind="stable").reset_index(drop=True)
    lacking = ~weeks.all_ages & (table.epidemic.isna() | (weeks.keys.age_group == UNKNOWN))
    table.loc[lacking, list(NAMES)] = np.nan
    _mark(table, table.index[lacking], "all_ages_only")
    series = weeks.keys.assign(population=populations.ravel())
    unmatched = [] if own is None else _supply(table, checked_thresholds(own), series)

    by_week = Calendar(weeks.calendar.as_of, 7, weeks.calendar.weekday)
    spanned = by_week.horizon(weeks.calendar.start(weeks.horizons))
    last_week = int(by_week.horizon(weeks.calendar.start(1) - 4))
    year = weeks_of_the_year(by_week)
    first_week = min(spanned[0], last_week, year[0])
    horizons = np.arange(first_week, max(spanned[-1], year[-1]) + 1)
    week_starts = by_week.start(horizons)
    # The nowcast's own table has the weeks that it covers.
    this_year = np.where((horizons >= year[0]) & (horizons < spanned[0]), horizons, 1)
    before = weeks_of_the_year(by_week, -1)
    last_year = pd.Series(before[: len(year)], year[: len(before)]).reindex(horizons, fill_value=1).to_numpy()
    counts = [pasts[0].final(this_year), pasts[0].final(last_year)]
    chart = np.concatenate([control_chart(pasts[0], starts[0], week_starts, skip_years), counts])
    said = notices_if("unmatched_thresholds", len(unmatched), places=len(unmatched), examples=", ".join(unmatched[:3]))
    if (table.status[weeks.all_ages] == "short_history").all():
        had = FEWEST_SEASONS - int(table.seasons_needed[weeks.all_ages].min())
        said.append(notice("few_seasons", seasons=had, needed=FEWEST_SEASONS))
    return Thresholds(table, chart, week_starts, last_week - first_week, tuple(said))


def _from_seasons(
    seasons: PastSeasons, past: Past, places: pd.DataFrame, parent: np.ndarray, population: np.ndarray
) -> pd.DataFrame:
    """A row for each place, of one age group or of all."""
    cases = np.nansum(seasons.counts, axis=2) * seasons.usable
    used = latest_seasons(cases > 0)
    known = seasons.usable.sum(axis=1)
    has_waves = (used & (cases >= CASES_FOR_A_WAVE)).sum(axis=1) >= FEWEST_SEASONS
    # The total has nothing to pool with, and nor has a place that is all of it.
    alone = ~places.level.duplicated(keep=False).to_numpy()
    by_itself = has_waves | (alone & (used.sum(axis=1) >= FEWEST_SEASONS))

    values = np.full((len(places), len(NAMES)), np.nan)
    if by_itself.any():
        values[by_itself] = thresholds_of(seasons.counts[by_itself], used[by_itself])
        # An epidemic that opens every season leaves no weeks before it, and one that closes it none after.
        values[:, :2] = np.where(np.isnan(values[:, :2]), values[:, 1::-1], values[:, :2])
    source = _sources(by_itself, parent)
    share = _shares_of_source(source, population, past)
    found = ~np.isnan(share)
    table = pd.DataFrame(np.fmax(values[source] * share[:, None], list(FLOORS.values())), columns=list(NAMES))
    table[list(LIMITS)] = table[list(LIMITS)].cummax(axis=1)
    table[~found] = np.nan
    short = ~found & (known < FEWEST_SEASONS)
    return table.assign(
        status=np.select([by_itself, found, short], ["own_seasons", "pooled", "short_history"], "few_cases"),
        seasons=np.where(found, used.sum(axis=1)[source], 0),
        seasons_needed=np.where(short, FEWEST_SEASONS - known, 0),
        season_start=pd.Series(seasons.start[source] + 1, dtype="Int64").where(found),
    )


def thresholds_table(weeks: Weeks, thresholds: Thresholds) -> pd.DataFrame:
    all_ages, place = weeks.all_ages, weeks.place
    drawn = all_ages & (
        ~np.isnan(thresholds.chart[0]).all(axis=1)[place] | thresholds.by_series.epidemic.notna().to_numpy()
    )
    series, week = np.nonzero(drawn[:, None] | (np.arange(len(thresholds.week_starts)) == thresholds.last_week))
    chart = np.where(drawn[series], thresholds.chart[:, place[series], week], np.nan)
    table = weeks.keys.join(thresholds.by_series).take(series)
    table = table.assign(period_start=timestamps(thresholds.week_starts[week]), **dict(zip(_CHART, chart, strict=True)))
    return validate(THRESHOLDS, table[list(THRESHOLDS.columns)])


def checked_thresholds(own: pd.DataFrame) -> pd.DataFrame:
    """The user's thresholds with every column, or an `InputError`."""
    own = validate(OWN_THRESHOLDS, own).reindex(columns=list(OWN_THRESHOLDS.columns))
    own["age_group"] = own.age_group.astype("str").fillna(ALL_AGES)
    limits = own[list(LIMITS)]
    for wrong, fault in [
        (own.duplicated(["region", "level", "age_group"]), "more than one row. Keep one"),
        ((limits < limits.cummax(axis=1)).any(axis=1), f"values out of order. Each of {', '.join(LIMITS)} must be "
         "at least the one before"),
    ]:  # fmt: skip
        if wrong.any():
            raise InputError(f"In thresholds, the region {own.region[wrong].iloc[0]!r} has {fault}.")
    return own


def _sources(by_itself: np.ndarray, parent: np.ndarray) -> np.ndarray:
    """[place]: the nearest place at or above it that has thresholds of its own; -1 without one."""
    source = np.where(by_itself, np.arange(len(parent)), -1)
    for place in np.flatnonzero(~by_itself & (parent >= 0)):
        source[place] = source[parent[place]]
    return source


def _shares_of_source(source: np.ndarray, population: np.ndarray, past: Past) -> np.ndarray:
    """[place]: its share of the source's residents or, without populations, of its past cases."""
    share = np.where(source == np.arange(len(source)), 1, population / population[source])
    rest = np.flatnonzero(np.isnan(share) & (source >= 0))
    own, whole = past.counts[rest], past.counts[source[rest]]
    both = ~np.isnan(own + whole)
    cases = np.where(both, whole, 0).sum(axis=1)
    share[rest] = np.where(both, own, 0).sum(axis=1) / np.where(cases >= CASES_FOR_A_WAVE, cases, np.nan)
    return np.where(source >= 0, share, np.nan)


def _supply(table: pd.DataFrame, own: pd.DataFrame, series: pd.DataFrame) -> list[str]:
    """Put the user's thresholds in `table`, and return the rows that match no series."""
    numbered = series.reset_index(names="series")
    pairs = own.reset_index(names="row").merge(numbered, on=["region", "age_group"], suffixes=("_given", ""))
    pairs = pairs[pairs.level_given.isna() | (pairs.level_given == pairs.level)]
    # A code that several levels share means the finest, unless its level is given.
    pairs = pairs.sort_values("series").drop_duplicates("row", keep="last")
    names = own.region.where(own.age_group == ALL_AGES, own.region + " (" + own.age_group + ")")
    if len(own) and pairs.empty:
        raise InputError(
            f"No region of thresholds, such as {names.iloc[0]!r}, is a place of this nowcast. Write the regions "
            "and any age groups as counts does, or as `total` for the whole."
        )
    scale = (pairs.population.where(pairs.population > 0) / _PER_RESIDENTS).where(pairs.unit == "incidence", 1)
    if scale.isna().any():
        raise InputError(
            f"thresholds gives an incidence for {names[pairs.row[scale.isna()].iloc[0]]!r}, whose population is not "
            "known. Add it to the table of regions, or give cases."
        )
    table.loc[pairs.series, list(LIMITS)] = pairs[list(LIMITS)].mul(scale, axis=0).to_numpy()
    _mark(table, pairs.series, "supplied")
    return names.drop(pairs.row).tolist()


def _mark(table: pd.DataFrame, rows: pd.Index | pd.Series, status: str) -> None:
    """Of series whose thresholds do not come from past seasons."""
    marks = {"status": status, "seasons": 0, "seasons_needed": 0, "season_start": pd.NA, "post_epidemic": np.nan}
    for name, value in marks.items():
        table.loc[rows, name] = value
