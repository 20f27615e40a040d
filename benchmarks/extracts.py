"""Simulated national extracts of SIVEP-Gripe."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

from nowflow.models import simulate_line_list
from nowflow.sources.places.municipalities import STATES

AS_OF = "2025-12-27"
MUNICIPALITIES = 5_570
PER_HEALTH_REGION = 13
ROWS_AT_A_TIME = 250_000
IN_YEARS = 3
NEEDED = ["DT_SIN_PRI", "DT_DIGITA", "CO_MUN_RES", "EVOLUCAO", "DT_EVOLUCA", "DT_ENCERRA"]


def regions_table(municipalities: int) -> pd.DataFrame:
    states = list(STATES)[:-1]  # the Federal District is one municipality
    place, state = np.divmod(np.arange(municipalities), len(states))
    return pd.DataFrame(
        {
            "region": [f"{states[index]}{1 + number:04d}" for index, number in zip(state, place, strict=True)],
            "population": np.ceil(1e7 / np.arange(1, municipalities + 1) ** 0.9),
            "health_region": [
                f"{states[index]}-{number // PER_HEALTH_REGION}" for index, number in zip(state, place, strict=True)
            ],
            "state": np.take(states, state),
        }
    )


def write_extract(
    path: Path, rows: int, columns: int, municipalities: int = MUNICIPALITIES, ages: bool = False
) -> Path:
    """A wide file has record ids, as the ministry's has, and filler in its other columns."""
    regions = regions_table(municipalities)
    with path.open("wb") as file:
        for first in range(0, rows, ROWS_AT_A_TIME):
            size = min(ROWS_AT_A_TIME, rows - first)
            simulation = simulate_line_list(regions=regions, weeks=52, end=AS_OF, cases=2 * size, seed=first)
            table = sivep_table(simulation.known_by(AS_OF).sample(size, random_state=0))
            if ages:
                table = table.append_column("NU_IDADE_N", pa.array(np.random.default_rng(first).integers(0, 100, size)))
                table = table.append_column("TP_IDADE", pa.repeat(IN_YEARS, size))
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
