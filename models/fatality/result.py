"""What a fatality estimate gives."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any

import pandas as pd

from ...schemas.errors import Notice
from ...schemas.record import TrackRecord
from ...schemas.tables.keys import ALL_AGES, REGION_LEVEL, TOTAL

_WEEKS_PRINTED = 6


@dataclass(frozen=True, repr=False)
class FatalityRisk:
    as_of: date
    summary: pd.DataFrame  # FATALITY
    diagnostics: pd.DataFrame  # DIAGNOSTICS
    places: pd.DataFrame  # PLACES
    notices: tuple[Notice, ...]
    _replay: Callable[[], TrackRecord | None] | None = None

    @cached_property
    def record(self) -> TrackRecord | None:
        """How the total's estimates of 12 to 24 weeks ago have done. Asking for it fits them again."""
        return self._replay() if self._replay else None

    def __repr__(self) -> str:
        total = self.summary[(self.summary.level == TOTAL) & (self.summary.age_group == ALL_AGES)]
        weeks = [
            {
                "onset week": row.period_start.date(),
                "cases": f"{row.cases:,}",
                "deaths": f"{row.deaths:,}",
                "naive": f"{row.naive:.2%}" if row.cases else "",
                "risk (95%)": _risk_text(row),
                "deaths in the end (95%)": f"{row.expected_deaths:,.0f} ({row.expected_deaths_low:,.0f} to "
                f"{row.expected_deaths_high:,.0f})",
            }
            for row in total.tail(_WEEKS_PRINTED).itertuples()
        ]
        statuses = ", ".join(f"{count:,} {name}" for name, count in self.diagnostics.status.value_counts().items())
        lines = [
            f"Fatality risk as of {self.as_of}, total of {(self.places.level == REGION_LEVEL).sum():,} region(s)",
            pd.DataFrame(weeks).to_string(index=False),
            f"Series: {statuses}. Every place and week is in .summary.",
            *(f"Note: {notice.message}" for notice in self.notices),
        ]
        return "\n".join(lines)


def _risk_text(row: Any) -> str:
    if row.status == "no_deaths":
        return f"under {row.risk_high:.2%}"
    return f"{row.risk:.2%} ({row.risk_low:.2%} to {row.risk_high:.2%})" if row.cases else ""
