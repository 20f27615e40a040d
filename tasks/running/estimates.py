"""What the steps that fit hand to the step that publishes."""

from dataclasses import dataclass, field

import pandas as pd

from ...schemas.errors import Notice
from ...schemas.record import TrackRecord
from ...schemas.tables.long_table import Parts


@dataclass(frozen=True)
class Estimates:
    """One model's share of a release. It has no tables where `missing_because` says why."""

    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    notices: tuple[Notice, ...] = ()
    max_delay: int | None = None
    record: TrackRecord | None = None
    place_record: TrackRecord | None = None
    missing_because: str | None = None
    unabridged: dict[str, Parts] = field(default_factory=dict)  # as in Release
