"""How complete the last weeks of a series are, from the way in which its earlier releases were revised."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...schemas.calendar import Calendar, day_numbers
from .death_recording import MAX_DELAY

RELEASES = 8
# A place's revisions lean on the usual ones with the weight of this many cases or deaths.
USUAL_COUNT = 20
# Until releases show otherwise, a revision is uncertain by this share of itself.
REVISION_DOUBT = 0.3
# Each release counts this much of the next. An office that falls behind stays so, which ties one revision to the next.
FADING, PERSISTENCE = 0.8, 0.3

# A release's date, the last day that it covers, and its `region`, `period_start`, `cases` and `deaths`.
Earlier = Sequence[tuple[int, int, pd.DataFrame]]


class Revisions(NamedTuple):
    """Weeks are horizons."""

    rows: pd.DataFrame  # region, week, release (the first to have the change), cases, deaths
    newest: np.ndarray  # [release]: its last whole week. Today's release is the last


def revisions_of(changes: pd.DataFrame, calendar: Calendar) -> Revisions | None:
    """`changes` has `region`, `end` (the last day that a row covers), `report`, `cases` and `deaths`."""
    ends = changes.groupby("report").end.max().cummax()
    days = ends.index.to_numpy()
    newest = calendar.horizon(np.minimum(ends.to_numpy(), days) + 1) - 1
    # Of the releases that end with one week, the one that came as long after it as today's did is the most like it.
    lag = days - calendar.start(newest)
    releases = pd.DataFrame({"day": days, "newest": newest, "unlike": np.abs(lag - lag[-1])})
    releases = releases.sort_values(["newest", "unlike"]).drop_duplicates("newest").tail(RELEASES + 1)
    if len(releases) < 2 or not changes.duplicated(["region", "end"]).any():
        return None
    rows = changes.assign(week=calendar.horizon(changes.end), release=np.searchsorted(releases.day, changes.report))
    sums = rows.groupby(["region", "week", "release"], as_index=False)[["cases", "deaths"]].sum()
    return Revisions(sums, releases.newest.to_numpy())


def changes_since(earlier: Earlier, today: pd.DataFrame, calendar: Calendar) -> pd.DataFrame:
    """Each earlier release's totals enter on its date, and give way to the next one's. `today` is as `changes`."""
    parts, first = [today], -np.inf
    aligned = [one for one in earlier if (day_numbers(one[2].period_start[:1]) - calendar.origin) % 7 == 0]
    for (day, last, table), replaced in zip(
        aligned, [*(one[0] for one in aligned), today.report.max()][1:], strict=True
    ):
        starts = day_numbers(table.period_start)
        rows = table[["region", "cases", "deaths"]].assign(end=np.minimum(starts + 6, last), report=day)
        first = max(first, starts.min())
        parts += [rows, rows.assign(report=replaced, cases=-rows.cases, deaths=-rows.deaths)]
    return pd.concat(parts).query(f"end >= {first}")


def silent_weeks(cases: np.ndarray, deaths: np.ndarray) -> np.ndarray:
    """[place, week]: the last weeks, if they have neither case nor death straight after a busy one."""
    empty = np.cumsum((cases + deaths)[:, ::-1], axis=1)[:, ::-1] == 0
    last_cases = cases[np.arange(len(cases)), (~empty).sum(axis=1) - 1]
    return empty & (last_cases >= USUAL_COUNT)[:, None]


def chain_ladder(totals: np.ndarray, newest: np.ndarray, usual: np.ndarray | None = None) -> np.ndarray:
    """[2, place, week]: the share of the final count that is in, and the standard deviation of its logarithm.

    `totals` is [place, week, release], and `newest` numbers its weeks. `usual` [week] is the shares to lean on.
    """
    places, weeks = totals.shape[:2]
    shares, doubts = np.ones((places, weeks)), np.zeros((places, weeks))
    gaps = np.diff(newest)
    for week in range(max(1, newest[-1] - MAX_DELAY), newest[-1] + 1):
        # The pairs of releases in whose first some week was as old as this one is today.
        alike = week + newest[:-1] - newest[-1]
        pairs = np.flatnonzero(alike >= 0)
        before, older = totals[:, alike[pairs], pairs].clip(0), week - gaps[pairs]
        final = totals[:, alike[pairs], pairs + 1].clip(0) / shares[:, older]
        leaning = shares[:, week - 1] * (1 if usual is None else usual[week] / usual[week - 1])
        weights = FADING ** (len(gaps) - 1 - pairs)
        shares[:, week] = (before @ weights + USUAL_COUNT * leaning) / (final @ weights + USUAL_COUNT)
        misses = np.log((final * shares[:, week, None] + USUAL_COUNT) / (before + USUAL_COUNT))
        assumed = REVISION_DOUBT * np.log(shares[:, week] / shares[:, week - 1])
        own = np.sqrt(((misses**2 / gaps[pairs]).sum(axis=1) + 2 * assumed**2) / (len(pairs) + 1))
        later = doubts[:, week - 1]
        doubts[:, week] = np.sqrt(own**2 + later**2 + 2 * PERSISTENCE * own * later)
    # An unfinished week lacks more than the last whole one, and no release shows how much.
    shares[:, newest[-1] + 1 :], doubts[:, newest[-1] + 1 :] = shares[:, newest[-1], None], 1
    return np.stack([shares, doubts])
