"""The size of a national bulletin and of its site, the time to make each, and the time that a browser takes to open it.

python benchmarks/bulletin.py                 simulates and fits 5,570 regions first
python benchmarks/bulletin.py --out releases  uses the latest release there; with none, keeps the simulated one there
"""

import argparse
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from playwright.sync_api import sync_playwright

from nowflow.models import simulate_line_list
from nowflow.reports import render_bulletin
from nowflow.schemas.settings.report import ReportSettings
from nowflow.storage import list_releases, read_release
from nowflow.storage.reading import read_past_nowcasts, read_previous_alerts
from nowflow.storage.site import SeriesFolder
from nowflow.tasks.site import update_site

AS_OF = "2025-06-28"
PAST_SEASONS = 4
OPENINGS = 5
BROWSERS = ("chromium", "chromium-browser", "google-chrome", "msedge")


def publish_simulation(folder: Path, out: Path, regions: int) -> None:
    """A year of cases, after past seasons of the same shape, so that every place has Rt and thresholds."""
    simulation = simulate_line_list(regions=regions, weeks=52, end=AS_OF, cases=400 * regions)
    cases, table, history = folder / "cases.parquet", folder / "regions.csv", folder / "history.csv"
    simulation.known_by(AS_OF).drop(columns="age").to_parquet(cases)
    simulation.regions.to_csv(table, index=False)
    week = simulation.cases.onset_date.dt.to_period("W-SAT").dt.start_time.rename("period_start")
    year = simulation.cases.groupby(["region", week]).size().reset_index(name="count")
    generator = np.random.default_rng(0)
    seasons = [
        year.assign(
            period_start=year.period_start - pd.Timedelta(weeks=52 * back),
            count=generator.poisson(year["count"] * generator.lognormal(0, 0.3)),
        )
        for back in range(1, PAST_SEASONS + 1)
    ]
    pd.concat(seasons).to_csv(history, index=False)
    options = {"regions": table, "history": history, "generation-time": "dengue", "as-of": AS_OF, "out": out}
    command = ["run", cases, "--simulated", *(f"--{name}={value}" for name, value in options.items())]
    subprocess.run([Path(sys.executable).with_name("nowflow"), *command], check=True, stdout=subprocess.DEVNULL)


def opening_seconds(page_file: Path, browser_path: str) -> tuple[float, float]:
    """Median wall time until the first charts are drawn, and from choosing a place until its own are."""
    opened, chosen = [], []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=browser_path)
        for _ in range(OPENINGS):
            with browser.new_context(offline=True) as context:
                page = context.new_page()
                started = time.perf_counter()
                page.goto(page_file.as_uri())
                page.wait_for_selector("#place svg")
                opened.append(time.perf_counter() - started)
                started = time.perf_counter()
                page.locator("#place-table a").last.click()
                page.wait_for_selector("#place .cards")
                chosen.append(time.perf_counter() - started)
    return statistics.median(opened), statistics.median(chosen)


def site_cost(out: Path, folder: Path, report: ReportSettings) -> tuple[float, float]:
    """CPU seconds and megabytes of the newest release's pages and downloads."""
    own = folder.with_name("newest")
    newest = f"as_of={list_releases(out)[-1]}"
    shutil.copytree(out / newest, own / newest)
    started = time.process_time()
    update_site.function(own, SeriesFolder(folder, "series", own), report)
    return time.process_time() - started, sum(path.stat().st_size for path in folder.rglob("*") if path.is_file()) / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--out", type=Path, help="a folder of releases with more than one region")
    parser.add_argument("--regions", type=int, default=5570, help="how many regions to simulate")
    parser.add_argument("--geojson", type=Path, help="boundaries, to include the map")
    arguments = parser.parse_args()
    browser_path = next(filter(None, map(shutil.which, BROWSERS)), None)
    if browser_path is None:
        parser.error(f"no browser was found. Put one of these on PATH: {', '.join(BROWSERS)}")

    with tempfile.TemporaryDirectory() as scratch:
        out = arguments.out or Path(scratch) / "releases"
        if not list_releases(out):
            publish_simulation(Path(scratch), out, arguments.regions)
        release = read_release(out)
        earlier = [read(out, release.manifest.as_of) for read in (read_past_nowcasts, read_previous_alerts)]
        print(f"{len(release.tables['places']):,} places, {len(release.tables['nowcast']):,} nowcast rows")
        print(f"{'hide_below':>10} {'size, MB':>9} {'render, CPU s':>14} {'open, s':>8} {'choose a place, s':>18}")
        for hide_below in (None, 5):
            started = time.process_time()
            html = render_bulletin(release, ReportSettings(geojson=arguments.geojson, hide_below=hide_below), *earlier)
            rendering = time.process_time() - started
            page_file = Path(scratch) / "report.html"
            megabytes = page_file.write_bytes(html.encode()) / 1e6
            opened, chosen = opening_seconds(page_file, browser_path)
            print(f"{hide_below or 'off':>10} {megabytes:>9.1f} {rendering:>14.1f} {opened:>8.2f} {chosen:>18.2f}")
        seconds, megabytes = site_cost(out, Path(scratch) / "site", ReportSettings(geojson=arguments.geojson))
        print(f"A week of the site takes {seconds:.1f} CPU s and {megabytes:.1f} MB")


if __name__ == "__main__":
    main()
