"""The data inside the bulletin. `assets/scripts/data.js` reads it.

Every place's headline figures are plain JSON. The rows behind the charts are compressed in blocks of places, and the
page unpacks a block only when a reader opens one of its places.
"""

import base64
import json
import zlib
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...schemas.calendar import day_numbers, day_of
from ...schemas.tables.keys import ALL_AGES, SERIES_KEY
from ...schemas.tables.signals import LIMITS
from ..presentation.attention import Finding
from ..presentation.cause_findings import cause_words
from ..presentation.causes import heading_of, names_of
from ..presentation.places import in_age_order, place_numbers
from ..presentation.reasons import CALM, RISING, age_words, clearing_words, full_reason
from ..presentation.selection import possible_limits
from ..presentation.standings import PROJECTED, Place, informative_risk, known_intensity, latest_risks, with_reporting
from ..presentation.wording import Wording

PLACES_PER_BLOCK = 200
_COHORTS_SHOWN = 53
_MOST_PARTS_BY_CAUSE = 60
_BY_CAUSE = ("causes", "causeSignals")
_BANDS = ["q025", "q250", "median", "q750", "q975"]
_RISKS = ["risk", "risk_low", "risk_high"]
_RT = ["rt", "rt_low", "rt_high"]
_USUAL = ["usual_low", "usual", "usual_high"]
_DECIMALS = {
    **dict.fromkeys([*_BANDS, *PROJECTED, "excess"], 0),
    **dict.fromkeys(["placed", *LIMITS, *_USUAL], 1),
    **dict.fromkeys(["completeness", "cumulative", "p_above_1", "p_above_threshold", *_RT], 2),
    "incidence": 5,
    "year_incidence": 3,
}
_OF_EVERY_PLACE = [
    *("level", "region", "name", "population", "status", "reported", "median", "q025", "q975", "incidence"),
    *("act", "new", "unreported", "excess", "growth", "intensity", "p_above_threshold", "cohort", *_RT, *_RISKS),
    *("year_median", "year_incidence", "year_deaths", "year_last_year", "change", *PROJECTED),
]


class PageData:
    """Prepared once for a release, and cut for each page, on which places are numbered from its top one."""

    def __init__(
        self,
        tables: dict[str, pd.DataFrame],
        earlier: pd.DataFrame,
        overview: pd.DataFrame,
        places: Sequence[Place],
        words: Wording,
    ) -> None:
        table = _rounded(overview[_OF_EVERY_PLACE])
        self._places = {name: column.to_numpy(object, na_value=None) for name, column in table.items()}
        charts = _charts(tables, earlier, overview.assign(reason=_reasons(places, words)), words.period_days)
        self._charts = {name: _Rows(rows, columns, overview) for name, (rows, columns) in charts.items()}
        ages = pd.concat([charts[name][0].age_group for name in ("ages", "fatalityByAge")])
        self._labels = {
            "causeNames": names_of(tables["cause_alerts"].cause.unique(), words),
            "byCause": heading_of(tables["cause_alerts"].cause.unique(), words),
            "ageGroups": in_age_order(ages),
            "periods": _labels(tables["nowcast"].period_start.unique(), words),
            "weeks": _labels(charts["usual"][0].period_start.unique(), words.weekly),
            "cohorts": _labels(charts["fatality"][0].period_start.unique(), words.weekly),
        }

    def of(self, finding: Finding) -> dict[str, Any]:
        numbers = [place.number for place in finding.places]
        position = {number: index for index, number in enumerate(numbers)}
        places = {name: column[numbers].tolist() for name, column in self._places.items()} | {
            "parent": [position.get(place.parent, -1) for place in finding.places],
            "rank": [finding.ranks.get(number) for number in numbers],
        }
        # A country's every town would multiply the page by its viruses. Each area's own page has those of its parts.
        parts = [place.number for place in finding.places if place.parent == finding.top.number and place.causes]
        by_cause = [finding.top.number, *(parts if len(parts) <= _MOST_PARTS_BY_CAUSE else [])]
        blocks = []
        for first in range(0, len(numbers), PLACES_PER_BLOCK):
            some = np.array(numbers[first : first + PLACES_PER_BLOCK])
            wanted = dict.fromkeys(_BY_CAUSE, np.isin(some, by_cause))
            text = ",".join(
                f'"{name}":{rows.as_json(some, first, wanted.get(name, True))}' for name, rows in self._charts.items()
            )
            blocks.append(base64.b64encode(zlib.compress(f"{{{text}}}".encode(), 5)).decode())
        return {"places": places, "placesPerBlock": PLACES_PER_BLOCK, "blocks": blocks, **self._labels}


class _Rows:
    """One chart's rows, in the order of their places."""

    def __init__(self, table: pd.DataFrame, columns: list[str], places: pd.DataFrame) -> None:
        rows, numbers = _rounded(table[columns]), place_numbers(table, places)
        # As what they add to the reported count, most estimates are zero, which packs into almost nothing.
        rows = rows.assign(**{name: rows[name] - rows.reported for name in _BANDS if name in rows})
        order = np.argsort(numbers, kind="stable")
        self._edges = numbers[order].searchsorted(np.arange(len(places) + 1))
        self._columns = {name: column.array[order] for name, column in rows.items()}
        self._nothing = json.dumps({name: [] for name in (*self._columns, "place")}, separators=(",", ":"))

    def as_json(self, numbers: np.ndarray, first: int, wanted: np.ndarray | bool) -> str:
        """An object of equally long arrays, for those `wanted` of these places, which the page numbers from `first`."""
        starts, lengths = self._edges[numbers], np.diff(self._edges)[numbers] * wanted
        if not lengths.any():
            return self._nothing
        rows = np.arange(lengths.sum()) + np.repeat(starts - (lengths.cumsum() - lengths), lengths)
        columns = {name: values[rows] for name, values in self._columns.items()}
        columns["place"] = np.repeat(first + np.arange(len(numbers)), lengths)
        texts = (f'"{name}":{pd.Series(values).to_json(orient="values")}' for name, values in columns.items())
        return f"{{{','.join(texts)}}}"


def _reasons(places: Sequence[Place], words: Wording) -> list[str | None]:
    """An area that seems calm says so if places within it are not, or have not reported."""
    within, lacking = Counter[int](), Counter[int]()
    for place in reversed(places):
        within[place.parent] += within[place.number] or place.act
        lacking[place.parent] += lacking[place.number] or (place.unreported and not place.unknown)

    def reason(place: Place) -> str:
        parts = [
            words("reason.cleared", why=clearing_words(place, words)) if place.cleared else "",
            full_reason(place, words),
            age_words(place, words),
            cause_words(place, words),
        ]
        for key, counts in (("reason.within", within), ("reason.lacking", lacking)):
            if counts[place.number] and place.growth in CALM and not place.act:
                parts.append(words(key, count=counts[place.number]))
        return " ".join(filter(None, parts))

    return [None if pd.isna(place.growth) else reason(place) for place in places]


def _charts(
    tables: dict[str, pd.DataFrame], earlier: pd.DataFrame, overview: pd.DataFrame, period_days: int
) -> dict[str, tuple[pd.DataFrame, list[str]]]:
    """Each chart's rows, and the columns that it draws."""
    nowcast, fatality = tables["nowcast"], tables["fatality"]
    cohorts = _all_ages(fatality)
    cohorts = cohorts[cohorts.period_start > cohorts.period_start.max() - pd.Timedelta(weeks=_COHORTS_SHOWN)]
    of_ages = ["period_start", "reported", "placed", *_BANDS]
    by_age = nowcast.loc[(nowcast.age_group != ALL_AGES) & _has_cases(nowcast), [*SERIES_KEY, *of_ages]]
    thresholds = _all_ages(tables["thresholds"])
    limits = thresholds.drop_duplicates(list(SERIES_KEY), keep="last")
    cause_signals = pd.DataFrame(
        [(one.level, one.region, one.cause, one.growth) for causes in overview.causes for one in causes],
        columns=["level", "region", "cause", "growth"],
        dtype="str",
    )
    # Missing reports would draw a fall.
    rt = _all_ages(tables["rt"]).merge(overview.loc[overview.growth != "unknown", ["level", "region"]])
    return {
        "nowcast": (
            _all_ages(nowcast),
            ["period_start", "status", "reported", "late", "placed", *_BANDS, "completeness"],
        ),
        "alert": (overview.dropna(subset="reason"), ["reason"]),
        "limits": (limits.assign(**possible_limits(limits)), ["status", *LIMITS]),
        "usual": (_with_any(thresholds, "usual"), ["period_start", *_USUAL, "this_year", "last_year"]),
        "rt": (_with_any(rt, "rt"), ["period_start", *_RT, "p_above_1"]),
        "ages": (by_age, ["age_group", *of_ages]),
        "ageSignals": (_age_signals(tables["alerts"], nowcast), ["age_group", "growth", "intensity", "incidence"]),
        "causes": (
            _all_ages(tables["causes"]).merge(cause_signals[["level", "region", "cause"]]),
            ["cause", "period_start", "reported", *_BANDS],
        ),
        "causeSignals": (cause_signals, ["cause", "growth"]),
        "fatality": (
            cohorts.assign(risk=informative_risk(cohorts)),
            ["period_start", "status", "cases", "deaths", *_RISKS, *PROJECTED],
        ),
        "fatalityByAge": (
            latest_risks(fatality).query(f"status != 'no_deaths' and age_group != '{ALL_AGES}'"),
            ["age_group", "period_start", *_RISKS],
        ),
        "triangle": (
            _notable_cells(tables["triangle"], nowcast, period_days),
            ["period_start", "delay", "state", "count"],
        ),
        "delay": (_all_ages(tables["delay"]), ["delay", "cumulative"]),
        "earlier": (earlier, ["period_start", "reported", "q025", "median", "q975", "since", "settled"]),
    }


def _all_ages(table: pd.DataFrame) -> pd.DataFrame:
    return table[table.age_group == ALL_AGES]


def _age_signals(alerts: pd.DataFrame, nowcast: pd.DataFrame) -> pd.DataFrame:
    """Of the age groups that have something to show beside their curves."""
    now = nowcast.loc[(nowcast.horizon == 0) & (nowcast.age_group != ALL_AGES), [*SERIES_KEY, "incidence"]]
    rows = with_reporting(alerts).merge(now)
    rows = rows.assign(growth=rows.growth.where(rows.growth.isin(RISING)), intensity=known_intensity(rows))
    return rows.dropna(subset=["growth", "intensity", "incidence"], how="all")


def _with_any(table: pd.DataFrame, column: str) -> pd.DataFrame:
    """The series that have something to draw."""
    return table[table[column].notna().groupby([table.level, table.region]).transform("any")]


def _has_cases(nowcast: pd.DataFrame) -> pd.Series:
    """Most age groups of most small places have no case to chart."""
    keys = [nowcast[name] for name in SERIES_KEY]
    return (nowcast.reported != 0).fillna(True).astype(bool).groupby(keys).transform("any")


def _notable_cells(triangle: pd.DataFrame, nowcast: pd.DataFrame, period_days: int) -> pd.DataFrame:
    """The cells that the page cannot assume. It takes the others as zero up to horizon 0, and unobserved after."""
    cells = _all_ages(triangle)
    step = pd.Timedelta(days=period_days)
    passed = cells.period_start + cells.delay * step <= nowcast.period_start[nowcast.horizon == 0].max()
    zero = (cells.state == "observed") & (cells["count"] == 0).fillna(False)
    return cells[~np.where(passed, zero, cells.state == "unobserved")]


def _rounded(table: pd.DataFrame) -> pd.DataFrame:
    """Digits that no reader sees would be most of the file. Dates become days since 1970."""
    table = table.round({name: places for name, places in _DECIMALS.items() if name in table})
    for name in table.columns.intersection(_BANDS):
        table[name] = table[name].clip(upper=1e15).astype("Int64")
    for name in table.columns.intersection(_RISKS):
        # Cut one digit after the last that is shown. Rounding twice could disagree with the published figure.
        scale = np.select([table[name] >= 0.01, table[name] >= 0.0001], [1e4, 1e5], 1e6)
        table[name] = np.floor(table[name] * scale + 1e-6) / scale
    for name in table.select_dtypes("datetime"):
        table[name] = (table[name] - pd.Timestamp(0)).dt.days.astype("Int64")
    return table


def _labels(starts: Iterable[pd.Timestamp], words: Wording) -> dict[int, dict[str, str]]:
    days = {int(number): day_of(number) for number in day_numbers(list(starts))}
    return {
        number: {"name": words.period(day), "short": words.week_name(day) or words.date(day), "tick": words.tick(day)}
        for number, day in days.items()
    }
