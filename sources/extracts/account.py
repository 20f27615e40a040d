"""What became of a source's rows on one date."""

from dataclasses import dataclass
from datetime import date

import pandas as pd

from ...schemas.errors import Notice
from ...schemas.extract import Causes
from ...schemas.figures import Figures
from ..places.areas import Area
from ..places.matching import MatchedRegions


@dataclass(frozen=True)
class Account:
    as_of: date
    rows_read: int
    rows_used: int
    excluded: dict[str, int]
    faults: pd.DataFrame  # EXCLUDED
    first_onset: date | None
    last_report: date | None
    regions: MatchedRegions
    area: Area | None
    closed: tuple[tuple[date, date], ...]
    notices: list[Notice]
    history: pd.DataFrame | None
    figures: Figures | None = None
    causes: Causes | None = None

    @property
    def cases(self) -> int:
        return self.figures.cases if self.figures else 0
