"""A table that is made a few series at a time. A nation's triangles or causes by age would take gigabytes at once."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

_SERIES_AT_A_TIME = 1000

# Makes a table anew, a validated part at a time.
Parts = Callable[[], Iterator[pd.DataFrame]]


@dataclass(frozen=True)
class LongTable:
    keys: pd.DataFrame  # [series]
    rows_of: Callable[[np.ndarray], pd.DataFrame]  # validated, for the series at some positions

    def parts(self, chosen: pd.Series | None = None) -> Iterator[pd.DataFrame]:
        series = np.arange(len(self.keys)) if chosen is None else np.flatnonzero(chosen)
        return map(self.rows_of, np.array_split(series, len(series) // _SERIES_AT_A_TIME + 1))

    def frame(self, chosen: pd.Series | None = None) -> pd.DataFrame:
        return pd.concat(self.parts(chosen), ignore_index=True)
