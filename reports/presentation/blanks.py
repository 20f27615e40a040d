"""Hidden values, which are blanks."""

import numpy as np
import pandas as pd

from ...schemas.tables.keys import SERIES_KEY
from ...schemas.tables.nowcast import QUANTILES

ESTIMATES = ["mean", *QUANTILES, "completeness", "incidence", "incidence_low", "incidence_high", "p_above_threshold"]


def is_small(counts: pd.Series, below: int) -> np.ndarray:
    return ((counts != 0) & (counts.abs() < below)).to_numpy(dtype=bool)


def blank(table: pd.DataFrame, columns: list[str], rows: np.ndarray) -> pd.DataFrame:
    nullable = table[columns].astype({name: "Int64" for name in columns if table[name].dtype == "int64"})
    return table.assign(**{name: nullable[name].mask(rows) for name in columns})


def days_since_hidden(table: pd.DataFrame, nowcast: pd.DataFrame, count: str = "reported") -> np.ndarray:
    """For each row's series, how far before the last complete period its newest hidden count lies; NaN if none."""
    series = [*SERIES_KEY, *nowcast.columns.intersection(["cause"])]
    blanks = nowcast[nowcast[count].isna() & (nowcast.horizon <= 0)]
    newest = table[series].merge(blanks.groupby(series, as_index=False).period_start.max(), how="left").period_start
    return (nowcast.period_start[nowcast.horizon == 0].max() - newest).dt.days.to_numpy()
