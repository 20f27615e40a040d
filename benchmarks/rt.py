"""The last week's Rt on simulated renewal epidemics with late reports, beside EpiEstim's method.

python benchmarks/rt.py [--epidemics 40] [--seed 0]

Each epidemic is nowcast alone. Its Rt is steady, swings, wanders or takes one step, and the truth is the mean over the
last week. EpiEstim's method is given the daily counts as reported, and the nowcast's median. A weekly median is spread
over its days along a smooth curve, because a weekly renewal equation is wrong for short generation times.
"""

import argparse
import warnings
from itertools import product

import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline

from nowflow.models import Nowcast, estimate_rt, nowcast
from nowflow.models.nowcasting.signals.epiestim import daily_shares
from nowflow.schemas.errors import NowflowWarning
from nowflow.schemas.settings.signals import GENERATION_TIMES, GenerationTime

DAYS = pd.date_range("2024-01-07", periods=7 * 26)
DISEASES = ("influenza", "covid19", "dengue")
MAX_DELAY = {"week": 6, "day": 42}
WEEKLY_CASES = (30, 20_000)


def course_of_rt(rng: np.random.Generator, generation: GenerationTime) -> np.ndarray:
    day = np.arange(len(DAYS))
    swing = np.sin(2 * np.pi * (day / rng.uniform(80, 200) + rng.uniform()))
    wander = rng.normal(0, 0.1, len(day)).cumsum()
    step = np.where(day < len(day) - rng.integers(7, 42), *rng.normal(0, 0.7, 2))
    shape = [np.full(len(day), rng.normal(0, 0.4)), swing, wander - wander.mean(), step][rng.integers(4)]
    # Diseases with longer generations stray further from 1.
    return np.exp(0.1 * np.sqrt(generation.mean) * shape)


def epidemic(rng: np.random.Generator, generation: GenerationTime) -> tuple[pd.DataFrame, float]:
    """Counts by onset and report date, and the last week's true Rt."""
    weights = np.append(0, daily_shares(generation.mean - 1, generation.sd, 69))[::-1]
    while True:
        rt = course_of_rt(rng, generation)
        cases = np.append(np.full(len(weights), rng.lognormal(3, 1.5)), np.zeros(len(DAYS)))
        for day in range(len(DAYS)):
            expected = rt[day] * cases[day + 1 : day + 1 + len(weights)] @ weights
            cases[day + len(weights)] = rng.poisson(min(expected, 1e7))
        cases = cases[len(weights) :].astype(int)
        if WEEKLY_CASES[0] <= cases[-7:].sum() <= WEEKLY_CASES[1] and cases.max() < WEEKLY_CASES[1]:
            break
    mean_delay = rng.uniform(3, 12)
    shares = daily_shares(mean_delay, 0.75 * mean_delay, 43)
    cells = rng.multinomial(cases, shares / shares.sum())
    onset, delay = cells.nonzero()
    counts = pd.DataFrame({"region": "a", "onset_date": DAYS[onset], "count": cells[onset, delay]})
    counts["report_date"] = counts.onset_date + pd.to_timedelta(delay, "D")
    return counts[counts.report_date <= DAYS[-1]], rt[-7:].mean()


def daily_median(result: Nowcast) -> pd.Series:
    median = result.summary.query("level == 'total'").set_index("period_start")["median"]
    if result.timestep == "day":
        return median
    running = CubicSpline(7 * np.arange(len(median) + 1), np.append(0, median.cumsum()))
    return pd.Series(np.diff(running(np.arange(7 * len(median) + 1))).clip(min=0), DAYS[-7 * len(median) :])


def estimates(result: Nowcast, counts: pd.DataFrame, generation: GenerationTime) -> dict[str, pd.Series]:
    reported = counts.groupby("onset_date")["count"].sum().reindex(DAYS, fill_value=0)
    series = {"EpiEstim, reported": reported, "EpiEstim, median": daily_median(result)}
    return {"nowflow": result.rt.query("level == 'total'").iloc[-1]} | {
        name: estimate_rt(pd.DataFrame({"date": cases.index, "cases": cases.to_numpy()}), *generation).iloc[-1]
        for name, cases in series.items()
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--epidemics", type=int, default=40, help="for each disease")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    warnings.simplefilter("ignore", NowflowWarning)

    rng, rows = np.random.default_rng(options.seed), []
    for disease, _ in product(DISEASES, range(options.epidemics)):
        counts, truth = epidemic(rng, GENERATION_TIMES[disease])
        for timestep, max_delay in MAX_DELAY.items():
            result = nowcast(counts, DAYS[-1], timestep=timestep, max_delay=max_delay, generation_time=disease)
            found = estimates(result, counts, GENERATION_TIMES[disease])
            for method, row in found.items() if found["nowflow"].status == "estimated" else ():
                rows.append((timestep, disease, method, abs(row.rt - truth), row.rt_low <= truth <= row.rt_high))
    scores = pd.DataFrame(rows, columns=["timestep", "disease", "method", "mean error", "95% coverage"])
    scores = pd.concat([scores, scores.assign(disease="all")])
    print(scores.pivot_table(index=["timestep", "disease"], columns="method", sort=False).round(3).to_string())
    print(f"Rt was given in {len(rows) // 3} of {len(DISEASES) * len(MAX_DELAY) * options.epidemics} nowcasts.")


if __name__ == "__main__":
    main()
