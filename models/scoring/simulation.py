"""Seeded line lists whose truth is known."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from ...schemas.calendar import as_date, day_number, timestamps, weekdays
from ...schemas.errors import InputError
from ...schemas.tables.columns import validate
from ...schemas.tables.inputs import OUTCOMES, REGIONS

REGIONS_PER_DISTRICT = 8
WEEKDAY_ONSETS = np.array([1.15, 1.05, 1.0, 1.0, 1.0, 0.9, 0.9])
WEEKEND_REPORTS_POSTPONED = 0.8
OTHER_DEATH_SHARE = 0.005
UNKNOWN_OUTCOME_SHARE = 0.05
OLDEST_AGE = 99
# The median days from a case's report to its result. Negatives are settled soonest.
RESULT_DELAYS = {"influenza_a": 8.0, "sars_cov_2": 8.0, "rsv": 11.0, "negative": 3.0}
SETTLED_AT_ENTRY_SHARE = 0.15
NEVER_SETTLED_SHARE = 0.12


@dataclass(frozen=True, repr=False)
class Simulation:
    """`cases` holds everything that will ever be reported, so that estimates can be checked against it."""

    cases: pd.DataFrame  # CASES, `age` in years and, if causes were asked for, `cause` and `cause_report_date`
    regions: pd.DataFrame  # REGIONS
    risk: pd.Series  # each case's true chance of being recorded as dead of the disease

    def __repr__(self) -> str:
        return f"Simulation of {len(self.cases):,} cases in {len(self.regions):,} regions"

    def known_by(self, as_of: date | str) -> pd.DataFrame:
        """The line list as an extract made on `as_of` would show it."""
        last_day = pd.Timestamp(as_date(as_of))
        known = self.cases[self.cases.report_date <= last_day]
        recorded = known.outcome_report_date <= last_day
        outcomes = ("outcome", "outcome_date", "outcome_report_date")
        known = known.assign(**{name: known[name].where(recorded) for name in outcomes})
        results = known.filter(["cause", "cause_report_date"])
        return known.assign(**{name: known[name].where(known.cause_report_date <= last_day) for name in results})

    def counts(self, as_of: date | str | None = None) -> pd.DataFrame:
        """The table that `nowcast` takes: the reports made by `as_of`, or all of them."""
        cases = self.cases if as_of is None else self.known_by(as_of)
        cell = ["region", "onset_date", "report_date"]
        if "cause" not in cases:
            return cases.groupby(cell).size().reset_index(name="count")
        settled = cases.dropna(subset="cause").assign(report_date=cases.cause_report_date.dropna())
        moves = pd.concat([cases[cell].assign(count=1), settled[cell].assign(count=-1), settled.assign(count=1)])
        counts = moves.groupby([*cell, "cause"], dropna=False, as_index=False)["count"].sum()
        return counts[counts["count"] != 0].reset_index(drop=True)


def simulate_line_list(
    *,
    regions: int | pd.DataFrame = 20,
    weeks: int = 40,
    end: date | str = date(2025, 6, 28),
    cases: int = 20_000,
    seed: int = 0,
    report_delay: float = 8.0,
    delay_drift: float = 0.0,
    risk: float | Callable[[np.ndarray], np.ndarray] = 0.08,
    causes: bool = False,
) -> Simulation:
    """Simulate `cases` onsets in the `weeks` that end on `end`, in waves that peak at different times by region.

    `regions` is a number, or a regions table whose populations set the sizes. `report_delay` is the median in days
    for a typical region. All delays grow by the factor `exp(delay_drift)` from the first onset to the last. `risk` is
    that of a 60-year-old in a typical region: a number, or a function of time running from 0 to 1.

    With `causes`, each case gets a laboratory result some days after its report, or never. SARS-CoV-2 replaces
    influenza A in the last weeks, RSV keeps to children, and negatives are settled sooner than positives.
    """
    if weeks < 1 or cases < 0 or report_delay <= 0:
        raise InputError("weeks and report_delay must be positive, and cases not negative. Correct them.")
    generator = np.random.default_rng(seed)
    table = validate(REGIONS, regions if isinstance(regions, pd.DataFrame) else _invent_regions(regions, generator))
    if table.empty:
        raise InputError("There is no region to simulate. Ask for one or more.")
    levels = [column for column in table if column not in REGIONS.columns]
    group = pd.factorize(table[levels[-1]], use_na_sentinel=False)[0] if levels else np.zeros(len(table), int)

    def regional(shared_sd: float, own_sd: float) -> np.ndarray:
        return generator.normal(0, shared_sd, group.max() + 1)[group] + generator.normal(0, own_sd, len(table))

    days = day_number(as_date(end, "end")) + np.arange(1 - 7 * weeks, 1)
    intensity = _sizes(table)[:, None] * _waves(days, np.exp(regional(0.2, 0.3)), 0.8 + regional(0.1, 0.04))
    cells = np.repeat(np.arange(intensity.size), generator.multinomial(cases, intensity.ravel() / intensity.sum()))
    place, day = np.divmod(cells, len(days))
    onset, time = days[day], day / (len(days) - 1)

    slowness = np.exp(regional(0.2, 0.2)[place] + delay_drift * (time - 0.5))
    report = _avoid_weekends(onset + report_delay * slowness * generator.lognormal(0, 0.8, cases), generator)
    age = (generator.beta(1.6, 1.4, cases) * (OLDEST_AGE + 1)).astype(np.int64)
    typical_risk = np.asarray(risk(time) if callable(risk) else risk)
    if not ((typical_risk >= 0) & (typical_risk <= 1)).all():
        raise InputError("risk must lie between 0 and 1. Give it as a share, not a percentage.")
    true_risk = expit(logit(typical_risk) + regional(0.15, 0.2)[place] + 0.03 * (age - 60))

    line_list = {
        "region": table.region.array.take(place),
        "onset_date": timestamps(onset),
        "report_date": timestamps(report),
        **_outcomes(onset, report, true_risk, slowness, generator),
        "age": age,
    }
    if causes:  # drawn last, so that a seed gives the same cases with or without them
        takeover = days[-1] - 7 * (3 + regional(0.7, 0.4))
        line_list |= _results(report, (onset - takeover[place]) / 7, age, generator)
    return Simulation(pd.DataFrame(line_list, copy=False), table, pd.Series(true_risk, name="risk"))


def _invent_regions(count: int, generator: np.random.Generator) -> pd.DataFrame:
    """One city and ever smaller towns, by Zipf's law."""
    numbers = np.arange(1, count + 1)
    districts = max(1, -(-count // REGIONS_PER_DISTRICT))
    return pd.DataFrame(
        {
            "region": [f"R{number:04d}" for number in numbers],
            "name": [f"Simulated town {number}" for number in numbers],
            "population": np.ceil(2e6 / numbers**1.2 * generator.lognormal(0, 0.2, len(numbers))) + 800,
            "district": [f"District {(number - 1) % districts + 1}" for number in numbers],
        }
    )


def _sizes(regions: pd.DataFrame) -> np.ndarray:
    if "population" not in regions or not regions.population.sum():
        return np.ones(len(regions))
    return regions.population.fillna(regions.population.median()).to_numpy()


def _waves(days: np.ndarray, height: np.ndarray, peak: np.ndarray) -> np.ndarray:
    """[region, day]: a background, a small early wave and a large late one."""
    from_peak = np.linspace(0, 1, len(days)) - peak[:, None]
    curve = 0.15 + 0.4 * np.exp(-((from_peak + 0.5) ** 2) / 0.02) + np.exp(-(from_peak**2) / 0.03)
    return height[:, None] * curve * WEEKDAY_ONSETS[weekdays(days)]


def _avoid_weekends(moments: np.ndarray, generator: np.random.Generator) -> np.ndarray:
    days = moments.astype(np.int64)
    weekday = weekdays(days)
    postponed = (weekday >= 5) & (generator.random(len(days)) < WEEKEND_REPORTS_POSTPONED)
    return np.where(postponed, days + 7 - weekday, days)


def _outcomes(
    onset: np.ndarray, report: np.ndarray, risk: np.ndarray, slowness: np.ndarray, generator: np.random.Generator
) -> dict[str, object]:
    """An outcome is recorded some days after it happens, and never before its case."""
    size = len(onset)
    died, fate = generator.random(size) < risk, generator.random(size)
    known = died | (fate >= UNKNOWN_OUTCOME_SHARE)
    code = np.full(size, OUTCOMES.index("recovered"))
    code[fate > 1 - OTHER_DEATH_SHARE] = OUTCOMES.index("other_death")
    code[died] = OUTCOMES.index("death")
    happened = onset + np.rint(generator.lognormal(np.where(died, 2.6, 2.3), 0.5)).astype(np.int64)
    recorded = np.maximum(report, _avoid_weekends(happened + slowness * generator.exponential(7, size), generator))
    return {
        "outcome": pd.array(OUTCOMES, dtype="str").take(np.where(known, code, -1), allow_fill=True),
        "outcome_date": np.where(known, timestamps(happened), np.datetime64("NaT", "s")),
        "outcome_report_date": np.where(known, timestamps(recorded), np.datetime64("NaT", "s")),
    }


def _results(
    report: np.ndarray, weeks_since_takeover: np.ndarray, age: np.ndarray, generator: np.random.Generator
) -> dict[str, object]:
    size, replaced = len(report), expit(0.5 * weeks_since_takeover)
    odds = np.column_stack([1 - replaced, replaced, np.where(age < 18, 1.5, 0.1), np.ones(size)]).cumsum(axis=1)
    cause = (odds < generator.random((size, 1)) * odds[:, -1:]).sum(axis=1)
    wait = np.array(list(RESULT_DELAYS.values()))[cause] * generator.lognormal(0, 0.7, size)
    fate = generator.random(size)
    settled = np.where(fate < SETTLED_AT_ENTRY_SHARE, report, _avoid_weekends(report + wait, generator))
    known = fate < 1 - NEVER_SETTLED_SHARE
    return {
        "cause": pd.array(list(RESULT_DELAYS), dtype="str").take(np.where(known, cause, -1), allow_fill=True),
        "cause_report_date": np.where(known, timestamps(settled), np.datetime64("NaT", "s")),
    }
