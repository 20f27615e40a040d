"""The speed and accuracy of the fatality estimates.

python benchmarks/fatality.py speed [--series covid_uk_daily.csv]   cfr_time_varying, and a national fatality_risk
python benchmarks/fatality.py simulation                            coverage where the risk doubles midway
python benchmarks/fatality.py few_deaths                            the first months of small outbreaks
python benchmarks/fatality.py backtest SIVEP_FILE                   past estimates against the deaths that followed
python benchmarks/fatality.py alone SIVEP_FILE                      the same for each state with few deaths, alone
"""

import argparse
import itertools
import statistics
import time
import timeit
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from nowflow.models import cfr_time_varying, fatality_risk, simulate_line_list
from nowflow.schemas.errors import NowflowWarning
from nowflow.schemas.fatality_delays import parse_death_delay
from nowflow.schemas.settings.source import SourceSettings
from nowflow.storage import read_source

END = "2025-06-28"
FIRST_ONSET = pd.Timestamp("2025-01-05")
RECENT_WEEKS = 4
_COVID19 = parse_death_delay("covid19")
_SPREAD = 1 + (_COVID19.sd / _COVID19.mean) ** 2
ONSET_TO_DEATH = stats.lognorm(np.sqrt(np.log(_SPREAD)), scale=_COVID19.mean / np.sqrt(_SPREAD))


def cpu_seconds(work: Callable[[], object]) -> float:
    return timeit.timeit(work, timer=time.process_time, number=1)


def speed(arguments: argparse.Namespace) -> None:
    days = pd.date_range(end=END, periods=1094)
    flat = pd.DataFrame({"date": days, "cases": 20_000, "deaths": 200})
    series = pd.read_csv(arguments.series) if arguments.series else flat
    times = [cpu_seconds(lambda: cfr_time_varying(series, ONSET_TO_DEATH.pdf)) for _ in range(21)]
    print(f"cfr_time_varying, {len(series):,} days: {1000 * statistics.median(times):.1f} CPU ms")

    small = simulate_line_list(regions=3, weeks=52, end=END).known_by(END)
    print(f"fatality_risk, first call, 3 regions: {cpu_seconds(lambda: fatality_risk(small)):.1f} CPU s")
    country = simulate_line_list(regions=arguments.regions, weeks=52, end=END, cases=arguments.cases)
    known = country.known_by(END)
    seconds = cpu_seconds(lambda: fatality_risk(known, regions=country.regions))
    print(f"fatality_risk, {arguments.regions:,} regions and {len(known):,} reported cases: {seconds:.1f} CPU s")


def with_week(cases: pd.DataFrame) -> pd.DataFrame:
    return cases.assign(period_start=cases.onset_date.dt.to_period("W-SAT").dt.start_time.astype("datetime64[s]"))


def simulation(arguments: argparse.Namespace) -> None:
    tables = []
    for seed in range(arguments.epidemics):
        epidemic = simulate_line_list(
            regions=1, end=END, cases=30_000, delay_drift=0.3, risk=lambda t: np.where(t < 0.5, 0.06, 0.12), seed=seed
        )
        cases = with_week(epidemic.cases.assign(true_risk=epidemic.risk, died=epidemic.cases.outcome == "death"))
        truth = cases[cases.report_date <= END].groupby("period_start").agg({"true_risk": "mean", "died": "sum"})
        summary = fatality_risk(epidemic.known_by(END), as_of=END).summary
        tables.append(summary[summary.level == "total"].join(truth, on="period_start"))
    weeks = pd.concat(tables)
    recent = weeks[weeks.period_start > pd.Timestamp(END) - pd.Timedelta(weeks=RECENT_WEEKS)]
    for name, rows in (("all weeks", weeks), (f"last {RECENT_WEEKS} weeks", recent)):
        print(
            f"{name}: risk covered {rows.true_risk.between(rows.risk_low, rows.risk_high).mean():.0%}, "
            f"deaths covered {rows.died.between(rows.expected_deaths_low, rows.expected_deaths_high).mean():.0%}, "
            f"risk over truth {(rows.risk / rows.true_risk).mean():.2f}, "
            f"naive over truth {(rows.naive / rows.true_risk).mean():.2f}"
        )


def recent_cohorts(cases: pd.DataFrame, as_of: pd.Timestamp, **options: Any) -> pd.DataFrame:
    """The last weeks' estimates on `as_of`, with the deaths in the end and the outcomes that Nishiura expects."""
    summary = fatality_risk(cases, as_of=as_of, **options).summary
    cases = with_week(cases[cases.report_date <= as_of])
    parts = cases[["region", "period_start"]].assign(
        died=cases["count"] * (cases.outcome == "death"),
        outcomes=cases["count"] * ONSET_TO_DEATH.cdf((as_of - cases.onset_date).dt.days),
    )
    sums = pd.concat([parts, parts.assign(region="total")]).groupby(["region", "period_start"], as_index=False).sum()
    return summary[summary.period_start > as_of - pd.Timedelta(weeks=RECENT_WEEKS)].merge(sums)


def small_outbreak(generator: np.random.Generator, median_to_death: float, recording: float) -> pd.DataFrame:
    """Half a year of 60 cases a week, of whom 5% die. `recording` is the mean wait of an outcome, in days."""
    onset = generator.integers(0, 182, 26 * 60)
    died = generator.random(len(onset)) < 0.05
    report = onset + generator.lognormal(np.log(6), 0.7, len(onset)).astype(int)
    outcome = onset + np.rint(generator.lognormal(np.log(np.where(died, median_to_death, 10)), 0.5))
    recorded = np.maximum(report, outcome + generator.exponential(recording, len(onset)).astype(int))
    days = {"onset_date": onset, "report_date": report, "outcome_date": outcome, "outcome_report_date": recorded}
    dates = {name: FIRST_ONSET + pd.to_timedelta(values, "D") for name, values in days.items()}
    return pd.DataFrame({"region": "one", "outcome": np.where(died, "death", "recovered"), "count": 1, **dates})


def few_deaths(arguments: argparse.Namespace) -> None:
    generator, rows = np.random.default_rng(0), []
    for median_to_death, recording, _ in itertools.product((10, 13, 17), (0, 7), range(arguments.epidemics)):
        cases = small_outbreak(generator, median_to_death, recording)
        for weeks in (4, 6, 8, 12, 20):
            cohorts = recent_cohorts(cases, FIRST_ONSET + pd.Timedelta(days=7 * weeks - 1), fatality_window=21)
            total = cohorts[cohorts.level == "total"]
            sums = total.sum(numeric_only=True)
            shares = {"nowflow": sums.expected_deaths / sums.cases, "Nishiura": sums.deaths / sums.outcomes}
            covered = total.died.between(total.expected_deaths_low, total.expected_deaths_high).mean()
            errors = {name: 100 * (share - sums.died / sums.cases) for name, share in shares.items()}
            rows.append({"weeks": weeks, "recording": recording, **errors, "covered": covered})
    table, methods = pd.DataFrame(rows), ["nowflow", "Nishiura"]
    table = table.join(table[methods].abs().add_suffix(" error")).rename(columns={m: f"{m} bias" for m in methods})
    print("In percentage points, by the outbreak's age, and by the mean wait for recording:")
    for by, other in (("weeks", "recording"), ("recording", "weeks")):
        print(table.drop(columns=other).groupby(by).mean().round(2).to_string())


def cases_and_dates(arguments: argparse.Namespace) -> tuple[pd.DataFrame, pd.DatetimeIndex]:
    cases = read_source(SourceSettings(files=[str(arguments.file)], preset="sivep")).extract().cases
    dates = pd.date_range(arguments.first, arguments.last, freq=f"{7 * arguments.every}D")
    return cases.assign(region=cases.region.str[:2]), dates


def alone(arguments: argparse.Namespace) -> None:
    cases, dates = cases_and_dates(arguments)
    deaths = (cases["count"] * (cases.outcome == "death")).groupby(cases.region).sum()
    states = deaths.index[deaths.between(20, 80)]
    weeks = pd.concat(recent_cohorts(cases[cases.region == state], as_of) for state in states for as_of in dates)
    sums = weeks[weeks.level == "region"].groupby(["as_of", "region"]).sum(numeric_only=True).query("cases >= 5")
    shares = {
        "naive": sums.deaths / sums.cases,
        "Nishiura": sums.deaths / sums.outcomes.clip(lower=sums.deaths + 1e-9),
        "nowflow": sums.expected_deaths / sums.cases,
    }
    errors = 100 * pd.DataFrame(shares).sub(sums.died / sums.cases, axis=0)
    print(f"{len(states)} states, {len(sums)} estimates, {sums.died.mean():.1f} deaths in each. In percentage points:")
    measures = {"bias": errors.mean(), "absolute": errors.abs().mean(), "root mean square": (errors**2).mean() ** 0.5}
    print(pd.DataFrame(measures).round(2).to_string())


def backtest(arguments: argparse.Namespace) -> None:
    cases, dates = cases_and_dates(arguments)
    weeks = pd.concat([recent_cohorts(cases, as_of) for as_of in dates])
    for level, name in (("total", "total"), ("region", "states")):
        rows = weeks[weeks.level == level]
        sums = rows.groupby(["as_of", "region"])[["cases", "deaths", "expected_deaths", "died", "outcomes"]].sum()
        estimates = {
            "naive": sums.deaths / sums.cases,
            "Nishiura": sums.deaths / sums.outcomes.clip(lower=sums.deaths + 1e-9),
            "nowflow": sums.expected_deaths / sums.cases,
        }
        # In the total every date counts alike. States count by their cases, or the smallest would decide.
        weights = sums.cases / sums.cases.groupby("as_of").transform("sum")
        errors = ", ".join(
            f"{method} {100 * np.average((share - sums.died / sums.cases).abs(), weights=weights):.2f}"
            for method, share in estimates.items()
        )
        covered = rows.died.between(rows.expected_deaths_low, rows.expected_deaths_high).mean()
        print(f"{name}, {len(dates)} dates: error in percentage points: {errors}; 95% coverage {covered:.0%}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    commands = parser.add_subparsers(required=True)
    options = {
        command: commands.add_parser(command.__name__) for command in (speed, simulation, few_deaths, backtest, alone)
    }
    for command, own in options.items():
        own.set_defaults(command=command)
    options[speed].add_argument("--series", type=Path, help="daily cases and deaths; by default three flat years")
    options[speed].add_argument("--regions", type=int, default=5570)
    options[speed].add_argument("--cases", type=int, default=2_000_000)
    options[simulation].add_argument("--epidemics", type=int, default=40)
    options[few_deaths].add_argument("--epidemics", type=int, default=8, help="for each of six kinds of delay")
    for own, every in ((options[backtest], 1), (options[alone], 6)):
        own.add_argument("file", type=Path, help="a SIVEP-Gripe extract made long after the last date")
        own.add_argument("--first", default="2020-07-04", help="a Saturday")
        own.add_argument("--last", default="2021-04-24")
        own.add_argument("--every", type=int, default=every, help="weeks between dates")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", NowflowWarning)
    arguments.command(arguments)


if __name__ == "__main__":
    main()
