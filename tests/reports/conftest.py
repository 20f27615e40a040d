"""Releases made by arithmetic, so that tests choose every figure and fit nothing."""

import base64
import json
import re
import shutil
import zlib
from datetime import UTC, date, datetime

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import sync_playwright

from nowflow.schemas.calendar import PERIOD_DAYS, Calendar, timestamps
from nowflow.schemas.epi_weeks import week_number
from nowflow.schemas.release import RELEASE_TABLES, Manifest, Release
from nowflow.schemas.tables.columns import validate
from nowflow.schemas.tables.nowcast import QUANTILES, YEAR_TALLIES
from nowflow.schemas.tables.signals import INTENSITIES

MAX_DELAY = 3
THRESHOLDS = {"epidemic": 100, "medium": 400, "high": 1000, "very_high": 3000}
SIGNALS = ["rt", "alerts", "thresholds", "year_to_date"]
SHARE_BY_DELAY = np.array([0.4, 0.3, 0.2, 0.1])
TOWNS = {
    "110001": ("São João", "North", np.geomspace(10, 1500, 12).round(-1)),
    "110002": ("Vila Alta", "North", np.full(12, 200)),
    "110003": ("Porto Seco", "South", np.geomspace(900, 50, 12).round(-1)),
    "110004": ("Aldeia", "South", np.array([0] * 8 + [1, 0, 3, 5])),
}


def _places(towns):
    districts = sorted({district for _, district, _ in towns.values()})
    rows = [("total", "total", "total", None, None, list(towns))]
    for district in districts:
        members = [code for code, town in towns.items() if town[1] == district]
        rows.append(("district", district, district, "total", "total", members))
    rows += [("region", code, name, "district", district, [code]) for code, (name, district, _) in towns.items()]
    places = pd.DataFrame(rows, columns=["level", "region", "name", "parent_level", "parent", "members"])
    return places.assign(population=50_000.0 * places.members.str.len())


def _series_tables(parts, calendar, forecast, population):
    """From the full triangles of a series' parts, [part, period, delay], to its rows of each table."""
    cells = parts.sum(axis=0)
    final = np.append(cells.sum(axis=1), np.full(forecast, cells[-1].sum()))
    horizon = np.arange(len(final)) - len(cells) + 1
    start, seen = timestamps(calendar.start(horizon)), horizon[:, None] + np.arange(MAX_DELAY + 1) <= 0
    reported = (np.pad(cells, [(0, forecast), (0, 0)]) * seen).sum(axis=1)
    bands = {name: np.rint(final + (final - reported) * (level - 0.5)) for name, level in QUANTILES.items()}
    status = np.select([horizon <= -MAX_DELAY, horizon > 0], ["complete", "forecast"], "fit")
    period = {"period_start": start, "status": status}
    growth = {weeks: np.polyfit(range(weeks), np.log1p(cells.sum(axis=1)[-weeks:]), 1)[0] for weeks in (3, 6)}
    moving = {weeks: 1 + int(rate > 0.05) - int(rate < -0.05) for weeks, rate in growth.items()}
    observed = seen[: len(cells)].ravel()
    deaths = (np.pad((parts // 8).sum(axis=0), [(0, forecast), (0, 0)]) * seen).sum(axis=1)
    return {
        "nowcast": {
            **period,
            **bands,
            "horizon": horizon,
            "reported": reported,
            "late": 0,
            "placed": 0.0,
            "mean": final,
            "completeness": (seen @ SHARE_BY_DELAY).round(2),
            **{f"incidence{end}": bands[name] / population * 1e5 for end, name in _LIMITS.items()},
            "p_above_threshold": np.nan,
        },
        "trend": {
            "weeks": [3, 6],
            "trend": [("falling", "stable", "rising")[way] for way in moving.values()],
            "p_growth": [(0.02, 0.5, 0.98)[way] for way in moving.values()],
            **{f"growth_rate{end}": list(growth.values()) for end in _LIMITS},
        },
        "triangle": {
            "period_start": start[: len(cells)].repeat(MAX_DELAY + 1),
            "delay": np.tile(range(MAX_DELAY + 1), len(cells)),
            "state": np.where(observed, "observed", "unobserved"),
            "count": np.where(observed, cells.ravel(), np.nan),
        },
        "delay": {"delay": range(4), "probability": SHARE_BY_DELAY, "cumulative": SHARE_BY_DELAY.cumsum().round(2)},
        "fatality": {
            **period,
            "status": "fit",
            "cases": reported,
            "deaths": deaths,
            "naive": deaths / np.where(reported, reported, np.nan),
            **{f"risk{end}": risk for end, risk in zip(_LIMITS, (0.125, 0.1, 0.15), strict=True)},
            **{f"expected_deaths{end}": deaths for end in _LIMITS},
            **{f"projected_deaths{end}": bands[name] // 8 for end, name in _LIMITS.items()},
            "p_rise": 0.5,
            "change": "unclear",
        },
        "year_to_date": {
            **dict(zip(("year", "epi_week"), week_number(start[len(cells) - 1].item().date()), strict=True)),
            "reported": [reported[: len(cells)].sum()],
            **{name: bands[name][: len(cells)].sum() for name in _LIMITS.values()},
            "incidence": cells.sum() / population * 1e5,
            "deaths": deaths.sum(),
            **dict.fromkeys(("warning_signs", "severe", *(f"{name}_last_year" for name in YEAR_TALLIES)), np.nan),
            "last_year": (cells.sum(axis=1) // 2).sum(),
        },
        **_signal_tables(cells.sum(axis=1), start[: len(cells)], growth[6]),
        "draws": {"period_start": start[len(cells) - 1], "draw": range(3), "count": final[-1] + np.arange(3)},
    }


def _signal_tables(final, starts, rate):
    """Growth is flagged from 5% a week, and the thresholds are the same for every series."""
    cases, before, enough = final[-1], final[-6:-3].mean(), final[-6:].sum() >= 10
    growth = "few_cases" if not enough else "growing" if rate > 0.05 else "falling" if rate < -0.05 else "no_growth"
    intensity = INTENSITIES[np.searchsorted(list(THRESHOLDS.values()), cases)]
    ground = "growing" if growth == "growing" else "intense" if cases > THRESHOLDS["high"] and rate > -0.05 else None
    rt = np.exp(2 * rate) if enough else np.nan
    return {
        "alerts": {
            "period_start": starts[-1:],
            "act": ground is not None,
            "ground": ground,
            "excess": {"growing": max(cases - before, 0), "intense": cases - THRESHOLDS["high"], None: 0}[ground],
            "growing": growth == "growing",
            "p_growing": 0.98 if growth == "growing" else 0.2,
            "growth": growth,
            "reporting": "usual",
            "growth_rate": rate,
            "growth_weeks": 4,
            "cases": cases,
            "cases_before": before,
            "intensity": intensity,
            **{f"p_{name}": 0.92 if name == intensity else 0.02 for name in INTENSITIES},
            "intensity_status": "own_seasons",
            "seasons_needed": 0,
            "above_usual": 0.9 if cases > 60 else 0.1,
            "reason": f"From {before:.0f} to {cases} cases.",
        },
        "rt": {
            "period_start": starts[-4:],
            **{f"rt{end}": rt * factor for end, factor in zip(_LIMITS, (1, 0.9, 1.1), strict=True)},
            "p_above_1": float(rt > 1) if enough else np.nan,
            "status": "estimated" if enough else "few_cases",
        },
        "thresholds": {
            "period_start": starts,
            **{"status": "own_seasons", "seasons": 5, "seasons_needed": 0, "season_start": 40, "post_epidemic": 90},
            **THRESHOLDS,
            **dict(zip(("usual_low", "usual", "usual_high"), (20, 40, 60) if enough else (0, 2, 6), strict=True)),
            "this_year": np.nan,
            "last_year": final // 2,
        },
    }


_LIMITS = {"": "median", "_low": "q025", "_high": "q975"}


def _stacked(parts):
    """One frame from dictionaries of columns, in which a single value fills its column."""
    arrays = [np.broadcast_arrays(*map(np.asarray, part.values())) for part in parts]
    return pd.DataFrame(dict(zip(parts[0], map(np.concatenate, zip(*arrays, strict=True)), strict=True)))


def _typed(frame, schema):
    """Validation takes longer than all the rest, so only the `release` fixture has it."""
    return frame[list(schema.columns)].astype(
        {name: column.metadata["dtype"] for name, column in schema.columns.items()}
    )


def _make_release(towns=TOWNS, *, as_of=date(2021, 1, 2), timestep="week", ages=(), forecast=0, without=(), **manifest):
    """`towns` maps codes to a name, a district and final counts, which the age groups share out."""
    calendar, places = Calendar(as_of, PERIOD_DAYS[timestep], weekday=6), _places(towns)
    parts = {}
    for place in places.itertuples():
        cells = np.array([np.rint(np.outer(towns[code][2], SHARE_BY_DELAY)).astype(int) for code in place.members])
        shares = {age: (cells + number) // len(ages) for number, age in enumerate(ages)}
        for age, counts in {"all": np.concatenate(list(shares.values()) or [cells]), **shares}.items():
            key = {"as_of": as_of, "level": place.level, "region": place.region, "age_group": age}
            for name, columns in _series_tables(counts, calendar, forecast, place.population).items():
                parts.setdefault(name, []).append({**key, **columns})
    frames = {name: _stacked(rows) for name, rows in parts.items()}
    frames["alerts"].loc[frames["alerts"].age_group != "all", ["act", "ground", "excess"]] = False, None, 0
    without = [*without, *(SIGNALS if "nowcast" in without or "alerts" in without else [])]
    frames = {"places": places, **{name: frame for name, frame in frames.items() if name not in without}}
    tables = {name: _typed(frame, RELEASE_TABLES[name]) for name, frame in frames.items()}
    facts = {
        "package_version": "1.0",
        "created_at": datetime(2021, 1, 4, tzinfo=UTC),
        "mode": "live",
        "settings": {},
        "seed": 0,
        "inputs": [],
        "rows_read": 12_000,
        "rows_used": 11_960,
        "excluded": {"after_as_of": 40},
        "tables": list(tables),
    }
    return Release(Manifest(as_of=as_of, timestep=timestep, max_delay=MAX_DELAY, **facts | manifest), tables)


@pytest.fixture(scope="session")
def make_release():
    return _make_release


@pytest.fixture(scope="session")
def towns():
    return TOWNS


@pytest.fixture(scope="session")
def release():
    made = _make_release(ages=("5-11", "60+"), forecast=2, title="Dengue")
    for name, table in made.tables.items():
        validate(RELEASE_TABLES[name], table[list(RELEASE_TABLES[name].columns)])
    return made


@pytest.fixture(scope="session")
def past(towns):
    """The nowcast rows of the release made four weeks before `release`."""
    then = {code: (name, district, counts[:-4]) for code, (name, district, counts) in towns.items()}
    return _make_release(then, as_of=date(2020, 12, 5)).tables["nowcast"].assign(mode="live")


@pytest.fixture(scope="session")
def previous_alerts(towns):
    """A week before `release`, Vila Alta was growing and São João was not."""
    then = towns | {
        "110001": (*towns["110001"][:2], np.full(12, 20)),
        "110002": (*towns["110002"][:2], towns["110001"][2]),
    }
    return _make_release(then, as_of=date(2020, 12, 26)).tables["alerts"]


@pytest.fixture(scope="session")
def embedded():
    """Reads a bulletin's data, with the rows of its charts unpacked into frames."""

    def read(html):
        data = json.loads(re.search(r'id="data">(.*?)</script>', html, re.DOTALL)[1])
        blocks = [json.loads(zlib.decompress(base64.b64decode(text))) for text in data["blocks"]]
        charts = {name: pd.concat(pd.DataFrame(block[name]) for block in blocks) for name in blocks[0]}
        for rows in charts.values():
            for name in rows.columns.intersection(list(QUANTILES)):
                rows[name] += rows.reported
        return {**data, **charts, "places": pd.DataFrame(data["places"])}

    return read


@pytest.fixture
def boundaries(tmp_path, towns):
    """A row of squares, coded as IBGE does with a seventh digit."""
    features = [
        {
            "type": "Feature",
            "properties": {"CD_MUN": f"{code}7", "NM_MUN": name.upper()},
            "geometry": {"type": "Polygon", "coordinates": [[[x, 0], [x + 1, 0], [x + 1, 1], [x, 1], [x, 0]]]},
        }
        for x, (code, (name, _, _)) in enumerate(towns.items())
    ]
    path = tmp_path / "towns.geojson"
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


@pytest.fixture(scope="module")
def browser():
    """For one module at a time, because Playwright keeps an event loop running, which flows must not meet."""
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome", "msedge"))), None)
    if path is None:
        pytest.skip("no Chromium, Chrome or Edge is on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


def _with_causes(by_cause, pending=10, **options):
    """A release whose causes have these final counts in each town, beside `pending` cases and 100 negative ones."""

    def of(counts):
        made = {code: (*town[:2], np.broadcast_to(counts.get(code, 0), 12)) for code, town in TOWNS.items()}
        return _make_release(made, **options)

    rest = {code: 100 + pending + sum(np.asarray(one.get(code, 0)) for one in by_cause.values()) for code in TOWNS}
    release, waiting = of(rest), of(dict.fromkeys(TOWNS, pending)).tables["nowcast"]
    whole, causes, alerts = release.tables, [], []

    def recent(table, column):
        rows = table[table.period_start.isin(waiting.period_start[waiting.horizon.between(-3, 0)])]
        return rows.groupby(["level", "region", "age_group"], sort=False)[column].sum().to_numpy()

    def shares(part, total):
        return {f"share{end}": part / total * factor for end, factor in zip(_LIMITS, (1, 0.9, 1.02), strict=True)}

    for cause, counts in by_cause.items():
        own = of(counts).tables
        curves, rt = own["nowcast"], own["rt"].drop_duplicates(["level", "region", "age_group"], keep="last")
        cases, deaths = recent(curves, "median"), recent(own["fatality"], "deaths")
        causes.append(
            curves.assign(cause=cause, pending=waiting.reported, **shares(curves["median"], whole["nowcast"]["median"]))
        )
        figures = {
            **{f"rt{end}": rt[f"rt{end}"].to_numpy() for end in _LIMITS},
            **shares(cases, recent(whole["nowcast"], "median")),
            "recent_cases": cases,
            "pending": recent(waiting, "reported"),
            "deaths": deaths,
            "death_share": deaths / recent(whole["fatality"], "deaths"),
        }
        alerts.append(own["alerts"].assign(cause=cause, **figures))
    added = {"causes": causes, "cause_alerts": alerts}
    tables = whole | {
        name: _typed(pd.concat(parts, ignore_index=True), RELEASE_TABLES[name]) for name, parts in added.items()
    }
    return Release(release.manifest.model_copy(update={"tables": list(tables)}), tables)


@pytest.fixture(scope="session")
def with_causes():
    return _with_causes


@pytest.fixture(scope="session")
def by_virus():
    """RSV replaces influenza in São João, so all cases together are level. Adenovirus has a few cases in Aldeia."""
    rising = np.geomspace(100, 1500, 12).round(-1)
    counts = {"influenza_a": {"110001": 1700 - rising, "110003": 200}, "rsv": {"110001": rising}}
    few = {"adenovirus": {"110004": [0] * 8 + [3, 0, 0, 0]}}
    made = _with_causes(counts | few, pending=200, ages=("0-4", "60+"), title="SARI")
    made.tables["alerts"].loc[:, ["act", "ground", "excess", "intensity"]] = False, None, 0, "low"
    return made
