"""The CPU cost of nowcast fits, after compilation.

python benchmarks/fits.py                                      on simulated data
python benchmarks/fits.py --steps inference --source cases.tsv --region aggreg --as-of 2021-10-23
"""

import argparse
import time
import warnings
from datetime import date
from statistics import median
from typing import Any

import pandas as pd
from extracts import AS_OF, MUNICIPALITIES, regions_table

from nowflow.models import nowcast, simulate_line_list
from nowflow.schemas.errors import NowflowWarning
from nowflow.schemas.settings import Settings
from nowflow.storage import read_source

REPEATS = 9


def cpu_seconds(counts: pd.DataFrame, as_of: date, **options: Any) -> float:
    """For each region, from the counts to the summary. An earlier fit must have compiled the model."""
    started = time.process_time()
    regions = (nowcast(counts, as_of, **options).summary.query("level == 'region'")).region.nunique()
    return (time.process_time() - started) / regions


def load(options: argparse.Namespace, **simulation: Any) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    if not options.source:
        simulated = simulate_line_list(weeks=52, end=options.as_of, **simulation)
        return simulated.counts(options.as_of), simulated.regions
    settings = Settings(files=[options.source], region=options.region, regions=options.regions)
    extract = read_source(settings).extract(options.as_of)
    return extract.counts, extract.regions


def inference(options: argparse.Namespace) -> None:
    counts, _ = load(options, regions=17, cases=500_000)
    # Summed to weeks beforehand, so that sorting days into triangles is no part of either cost.
    dates = ["onset_date", "report_date"]
    weeks = {name: counts[name].dt.to_period("W-SAT").dt.start_time for name in dates}
    counts = counts.assign(**weeks).groupby(["region", *dates], as_index=False)["count"].sum()
    one = counts[counts.region == counts.region.iloc[0]]
    methods = ("laplace", "nuts")
    for name in methods:
        nowcast(one, options.as_of, model="classic", inference=name)
    laplace, nuts = (cpu_seconds(counts, options.as_of, model="classic", inference=name) for name in methods)
    print(f"Classic model, a region: Laplace {laplace:.3f} s, NUTS {nuts:.1f} s, ratio {nuts / laplace:.0f}")


def daily(options: argparse.Namespace) -> None:
    counts, _ = load(options, regions=1, cases=100_000)
    counts = counts.assign(region="all")
    for label, window in (("the default window", None), ("six weeks", 42)):
        nowcast(counts, options.as_of, timestep="day", window=window)
        runs = [cpu_seconds(counts, options.as_of, timestep="day", window=window) for _ in range(REPEATS)]
        print(f"Default model, one daily series, {label}: {median(runs):.2f} s ({min(runs):.2f} to {max(runs):.2f})")


def national(options: argparse.Namespace) -> None:
    counts, regions = load(options, regions=regions_table(MUNICIPALITIES), cases=5_000_000)
    warm_up = counts[counts.region.isin(counts.region.unique()[:30])]
    nowcast(warm_up, options.as_of, regions=regions)
    seconds = cpu_seconds(counts, options.as_of, regions=regions)
    print(f"Default model, a municipality with its share of the levels above: {seconds:.3f} s")


def main() -> None:
    steps = {step.__name__: step for step in (daily, national, inference)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--steps", nargs="+", choices=steps, default=list(steps))
    parser.add_argument("--source", help="a file to use in place of simulated data")
    parser.add_argument("--region", help="its column of regions")
    parser.add_argument("--regions", help="its regions table")
    parser.add_argument("--as-of", type=date.fromisoformat, default=AS_OF, help="a Saturday")
    options = parser.parse_args()
    warnings.simplefilter("ignore", NowflowWarning)
    for name in options.steps:
        steps[name](options)


if __name__ == "__main__":
    main()
