"""The cost of reading a simulated national extract of SIVEP-Gripe, each step in a process of its own.

python benchmarks/reading.py              1 million rows of 194 columns, and 5 million of 6; needs 2 GB of disk
python benchmarks/reading.py --scale 0.1  a tenth of those rows
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
from extracts import NEEDED, write_extract
from measuring import HEADER, NOWFLOW, measure

REPEATS = 3

BARE_READ = """import sys
from pyarrow import csv
csv.read_csv(sys.argv[1], None, csv.ParseOptions(delimiter=";"), csv.ConvertOptions(include_columns={columns}))"""
EXTRACT = """import sys
from nowflow.schemas.settings import Settings
from nowflow.storage import read_source
read_source(Settings(files=[sys.argv[1]])).extract()"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies the numbers of rows")
    parser.add_argument("--repeats", type=int, default=REPEATS, help="runs of each step, of which the median is shown")
    arguments = parser.parse_args()
    million, repeats = max(100, round(1e6 * arguments.scale)), arguments.repeats

    print(HEADER)
    with tempfile.TemporaryDirectory() as folder:
        wide = write_extract(Path(folder) / "wide.csv", million, 194)
        bare_read = BARE_READ.format(columns=[*NEEDED, "NU_NOTIFIC"])
        bare = measure(f"{million:,} wide rows: pyarrow, needed columns", ["-c", bare_read, wide], repeats)
        check = measure(f"{million:,} wide rows: nowflow check", [*NOWFLOW, "check", wide], repeats)
        costs = []
        for rows in (million // 2, 5 * million):
            narrow = write_extract(Path(folder) / "narrow.csv", rows, len(NEEDED))
            measure(f"{rows:,} rows: nowflow check", [*NOWFLOW, "check", narrow], repeats)
            costs.append(measure(f"{rows:,} rows: the tables that the models take", ["-c", EXTRACT, narrow], repeats))
    for label, larger, smaller in (("check over pyarrow", check, bare), ("ten times the rows", costs[1], costs[0])):
        wall, cpu, memory = np.divide(larger, smaller)
        print(f"{f'Ratio, {label}':<52}{wall:>8.1f}{cpu:>8.1f}{memory:>10.1f}")


if __name__ == "__main__":
    main()
