"""The epidemiological year so far, beside the year before."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd

from ...schemas.calendar import Calendar, day_numbers, day_of
from ...schemas.epi_weeks import week_number, weeks_of_the_year
from ...schemas.tables.columns import validate
from ...schemas.tables.nowcast import QUANTILES, YEAR_TALLIES, YEAR_TO_DATE
from ..hierarchy import Hierarchy
from ..strata import labelled, stratum_numbers
from .summaries import PER_RESIDENTS, Curves, quantiles_of
from .triangles.past import Past

_SHOWN = ("median", "q025", "q975")


def year_to_date_table(curves: Curves, pasts: Sequence[Past], tallies: Mapping[str, np.ndarray]) -> pd.DataFrame:
    """The open weeks are added draw by draw, because their errors go together."""
    weeks = replace(curves.calendar, period_days=7)
    year, week = week_number(day_of(weeks.origin))
    reported = _sums(pasts, weeks_of_the_year(weeks)[:week])
    week_of_row = weeks.horizon(curves.calendar.start(curves.horizons[-len(curves.to_come[0]) :]))
    rows = (week_of_row > -min(week, pasts[0].open_weeks)) & (week_of_row <= 0)
    levels = [QUANTILES[name] for name in _SHOWN]
    to_come = np.array([quantiles_of(draws[rows].sum(axis=0, dtype=np.int64), levels) for draws in curves.to_come])
    estimates = (reported[:, None] + to_come).clip(min=0)
    table = curves.keys.assign(
        year=year,
        epi_week=week,
        reported=reported,
        **dict(zip(_SHOWN, estimates.T, strict=True)),
        incidence=estimates[:, 0] * PER_RESIDENTS / curves.population,
        **tallies,
        last_year=_sums(pasts, weeks_of_the_year(weeks, -1)[:week]),
    )
    return validate(YEAR_TO_DATE, table.loc[~np.isnan(reported), list(YEAR_TO_DATE.columns)])


def tallies_by_year(
    tallies: Mapping[str, pd.DataFrame], calendar: Calendar, hierarchy: Hierarchy, strata: tuple[str, ...], first: int
) -> dict[str, np.ndarray]:
    """[series], by column. A history has none, so a year is NaN if it began before the source's `first` week."""
    weeks, columns = replace(calendar, period_days=7), {}
    number = week_number(day_of(weeks.origin))[1]
    for name, (ending, later) in product(YEAR_TALLIES, {"": 0, "_last_year": -1}.items()):
        horizons = weeks_of_the_year(weeks, later)[:number]
        counts = np.full((len(hierarchy.leaves), len(strata)), np.nan)
        if name in tallies and first <= horizons[0]:
            rows = tallies[name][np.isin(weeks.horizon(day_numbers(tallies[name].onset_date)), horizons)]
            labels, counts[:] = labelled(rows), 0
            region, stratum = hierarchy.leaf_of(labels.region), stratum_numbers(labels, strata)
            found = (region >= 0) & (stratum >= 0)
            np.add.at(counts, (region[found], stratum[found]), rows["count"].to_numpy()[found])
            counts[:, 0] = counts.sum(axis=1)
        columns[name + ending] = hierarchy.add_up(counts).ravel()
    return columns


def _sums(pasts: Sequence[Past], horizons: np.ndarray) -> np.ndarray:
    """[series]: NaN if any of the weeks is unknown."""
    sums = np.column_stack([past.reported(horizons).sum(axis=1, dtype=float) for past in pasts])
    return sums.ravel().round().clip(min=0)
