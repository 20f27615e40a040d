"""The cases and deaths that the models use, as small numbers that are cheap to split and to send to a worker."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...schemas.calendar import day_number, day_numbers
from ...schemas.fatality_delays import DeathDelay, parse_death_delay
from ...schemas.settings.fatality import FatalitySettings
from ..hierarchy import Hierarchy
from ..strata import strata_of, stratum_numbers
from .completeness import Revisions
from .death_recording import MAX_DELAY
from .records import Kind, Records

_TABLES = ("cases", "deaths", "revisions")
# An age group's crude risk leans on that of all ages with the weight of this many deaths.
_USUAL_DEATHS = 2


@dataclass(frozen=True)
class Window:
    """Weeks are numbered from the window's first. The last one holds `as_of`."""

    kind: Kind
    weeks: int
    first_days: int  # those of the last week that have passed
    weekly: bool  # onset dates are labels of weeks
    delay: DeathDelay
    strata: tuple[str, ...]  # the whole first
    cases: pd.DataFrame  # leaf, stratum, week, weekday, entry (weeks until its report), count, open; any lasting
    deaths: pd.DataFrame  # leaf, stratum, week, entry, recorded (in which week)
    revisions: pd.DataFrame  # leaf, week, release, cases, deaths: what each release of a series changed
    newest: np.ndarray  # [release]: its last whole week
    first_used: int  # the first week whose deaths inform the risk
    incomplete_weeks: int | None
    age_risks: np.ndarray  # [stratum]: crude, over the window

    def of_stratum(self, stratum: int) -> "Window":
        if stratum == 0:
            return self
        return replace(
            self, cases=self.cases[self.cases.stratum == stratum], deaths=self.deaths[self.deaths.stratum == stratum]
        )

    def with_leaves(self, leaf: np.ndarray) -> "Window":
        """For another tree, in which each of this one's leaves has the position `leaf`."""
        tables = {name: getattr(self, name) for name in _TABLES}
        return replace(
            self, **{name: rows.assign(leaf=leaf.astype(np.int32)[rows.leaf]) for name, rows in tables.items()}
        )

    def split(self, part: np.ndarray, parts: int) -> list["Window"]:
        """By the `part` [leaf] that each leaf belongs to. Leaves are numbered afresh in each."""
        position = pd.Series(part).groupby(part).cumcount().to_numpy(np.int32)

        def pieces(rows: pd.DataFrame) -> list[pd.DataFrame]:
            of_row = part.astype(np.min_scalar_type(parts))[rows.leaf]
            ends = np.bincount(of_row, minlength=parts).cumsum()[:-1]
            rows = rows.assign(leaf=position[rows.leaf])
            return [rows.take(chosen).reset_index(drop=True) for chosen in np.split(of_row.argsort(stable=True), ends)]

        parted = zip(*(pieces(getattr(self, name)) for name in _TABLES), strict=True)
        return [replace(self, **dict(zip(_TABLES, tables, strict=True))) for tables in parted]


def window_of(records: Records, tree: Hierarchy, settings: FatalitySettings, lasting: pd.Series | None) -> Window:
    calendar, rows, weeks = records.calendar, records.cases, settings.fatality_window
    today = day_number(calendar.as_of)
    strata = strata_of([rows])
    horizon, weekday = np.divmod(rows.onset.to_numpy() - calendar.origin, 7)
    week = horizon - calendar.horizon(today) + weeks - 1
    entry = np.minimum(weeks - 1 - (today - rows.report.to_numpy()) // 7 - week, MAX_DELAY)
    columns = {
        "leaf": tree.leaf_of(rows.region).astype(np.int32),
        "stratum": stratum_numbers(rows, strata),
        "week": np.maximum(week, -MAX_DELAY - 1).astype(np.int16),
        "entry": entry.astype(np.int8),
    }
    recorded = weeks - 1 - (today - records.death_day) // 7
    deaths = pd.DataFrame(
        {name: values[records.death_case] for name, values in columns.items()} | {"recorded": recorded.astype(np.int32)}
    )
    columns |= {
        "weekday": weekday.astype(np.int8),
        "count": rows["count"].to_numpy(np.int32),
        "open": rows.open.to_numpy(),
    }
    if lasting is not None and records.kind != "series":
        period = np.searchsorted(day_numbers(lasting.index), rows.onset, side="right")
        shares = np.append(1, lasting)[period]
        shares[records.death_case] = 1
        columns["lasting"] = shares * columns["count"]
    # The cases of the weeks before the window account for some of a series' deaths within it.
    used = week >= -MAX_DELAY * (records.kind == "series")
    cases = pd.DataFrame({name: values[used] for name, values in columns.items()}, copy=False)
    shift = weeks - 1 - int(calendar.horizon(today))
    changes, newest = records.revisions or Revisions(pd.DataFrame(columns=["region", "week"]), np.zeros(0, int))
    changes = changes.assign(leaf=tree.leaf_of(changes.region), week=changes.week + shift).drop(columns="region")
    changes = changes[(changes.leaf >= 0) & (changes.week < weeks)]
    died, ill = np.bincount(deaths.stratum, None, len(strata)), np.bincount(cases.stratum, cases["count"], len(strata))
    overall = (died.sum() + 0.5) / (max(ill.sum(), died.sum()) + 1)
    age_risks = np.append(overall, ((died + _USUAL_DEATHS) / (ill + _USUAL_DEATHS / overall))[1:])
    first_used = max(int(week.min()) + records.lead_in, 0) if records.lead_in else 0
    about = (
        records.kind,
        weeks,
        calendar.unfinished_days or 7,
        records.weekly,
        parse_death_delay(settings.assumed_delay),
    )
    return Window(
        *about, strata, cases, deaths, changes, newest + shift, first_used, settings.incomplete_weeks, age_risks
    )
