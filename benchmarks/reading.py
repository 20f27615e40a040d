"""The cost of reading a simulated national extract of SIVEP-Gripe, each step in a process of its own.

python benchmarks/reading.py              1 million rows of 194 columns, and 5 million of 6; needs 2 GB of disk
python benchmarks/reading.py --scale 0.1  a tenth of those rows
"""

import argparse
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from subprocess import DEVNULL
from typing import NamedTuple

import numpy as np
import pandas as pd
import psutil
import pyarrow as pa
from pyarrow import csv

from nowflow.models import simulate_line_list
from nowflow.storage.municipalities import STATES

AS_OF = "2025-12-27"
MUNICIPALITIES = 5_570
ROWS_AT_A_TIME = 250_000
REPEATS = 3
NEEDED = ["DT_SIN_PRI", "DT_DIGITA", "CO_MUN_RES", "EVOLUCAO", "DT_EVOLUCA", "DT_ENCERRA"]

BARE_READ = """import sys
from pyarrow import csv
csv.read_csv(sys.argv[1], None, csv.ParseOptions(delimiter=";"), csv.ConvertOptions(include_columns={columns}))"""
CHECK = """import sys
from nowflow.cli.main import main
sys.exit(main(["check", sys.argv[1]]))"""
EXTRACT = """import sys
from nowflow.schemas.settings import Settings
from nowflow.storage import read_source
read_source(Settings(files=[sys.argv[1]])).extract()"""


class Cost(NamedTuple):
    wall: float
    cpu: float
    mebibytes: float


def write_extract(path: Path, rows: int, columns: int) -> Path:
    """A wide file has record ids, as the ministry's has, and filler in its other columns."""
    states = list(STATES)[:-1]  # the Federal District is one municipality
    codes = [f"{states[number % len(states)]}{1 + number // len(states):04d}" for number in range(MUNICIPALITIES)]
    regions = pd.DataFrame({"region": codes, "population": 1e7 / np.arange(1, MUNICIPALITIES + 1) ** 0.9})
    with path.open("wb") as file:
        for first in range(0, rows, ROWS_AT_A_TIME):
            size = min(ROWS_AT_A_TIME, rows - first)
            simulation = simulate_line_list(regions=regions, weeks=52, end=AS_OF, cases=2 * size, seed=first)
            table = sivep_table(simulation.known_by(AS_OF).sample(size, random_state=0))
            if columns > len(NEEDED):
                table = table.append_column("NU_NOTIFIC", pa.array(3 * 10**11 + first + np.arange(size)))
            for number in range(table.num_columns, columns):
                table = table.append_column(f"FIELD_{number}", pa.repeat("não", size))
            csv.write_csv(table, file, csv.WriteOptions(include_header=not first, delimiter=";"))
    return path


def sivep_table(cases: pd.DataFrame) -> pa.Table:
    dates = cases[["onset_date", "report_date", "outcome_date", "outcome_report_date"]]
    onset, report, happened, closed = (pa.array(dates[name]).cast(pa.date32()) for name in dates)
    outcome = pa.array(cases["outcome"].map({"recovered": 1, "death": 2, "other_death": 3}))
    return pa.table([onset, report, pa.array(cases["region"]).cast(pa.int32()), outcome, happened, closed], NEEDED)


def cost_of(script: str, file: Path) -> Cost:
    """Sampled every 10 ms, which works alike on every system."""
    started, cpu, resident = time.perf_counter(), 0.0, 0
    process = psutil.Popen([sys.executable, "-c", script, str(file)], stdout=DEVNULL)
    while process.poll() is None:
        with suppress(psutil.Error):
            # On Windows, a virtual environment's python starts the real one as its child.
            family = [process, *(process.children() if psutil.WINDOWS else [])]
            cpu = max(cpu, sum(sum(member.cpu_times()[:2]) for member in family))
            resident = max(resident, sum(member.memory_info().rss for member in family))
        time.sleep(0.01)
    if process.returncode:
        sys.exit(f"Reading {file.name} failed.")
    return Cost(time.perf_counter() - started, cpu, resident / 2**20)


def measure(label: str, script: str, file: Path, repeats: int) -> Cost:
    cost = Cost(*np.median([cost_of(script, file) for _ in range(repeats)], axis=0))
    print(f"{label:<52}{cost.wall:>8.1f}{cost.cpu:>8.1f}{cost.mebibytes:>10,.0f}", flush=True)
    return cost


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies the numbers of rows")
    parser.add_argument("--repeats", type=int, default=REPEATS, help="runs of each step, of which the median is shown")
    arguments = parser.parse_args()
    million, repeats = max(100, round(1e6 * arguments.scale)), arguments.repeats

    print(f"{'':<52}{'wall, s':>8}{'CPU, s':>8}{'peak, MiB':>10}")
    with tempfile.TemporaryDirectory() as folder:
        wide = write_extract(Path(folder) / "wide.csv", million, 194)
        bare_read = BARE_READ.format(columns=[*NEEDED, "NU_NOTIFIC"])
        bare = measure(f"{million:,} wide rows: pyarrow, needed columns", bare_read, wide, repeats)
        check = measure(f"{million:,} wide rows: nowflow check", CHECK, wide, repeats)
        costs = []
        for rows in (million // 2, 5 * million):
            narrow = write_extract(Path(folder) / "narrow.csv", rows, len(NEEDED))
            measure(f"{rows:,} rows: nowflow check", CHECK, narrow, repeats)
            costs.append(measure(f"{rows:,} rows: the tables that the models take", EXTRACT, narrow, repeats))
    for label, larger, smaller in (("check over pyarrow", check, bare), ("ten times the rows", costs[1], costs[0])):
        wall, cpu, memory = np.divide(larger, smaller)
        print(f"{f'Ratio, {label}':<52}{wall:>8.1f}{cpu:>8.1f}{memory:>10.1f}")


if __name__ == "__main__":
    main()
