"""A release as it is held in memory: its manifest and its tables."""

from dataclasses import dataclass, field
from datetime import date, datetime
from typing import Any, Literal

import pandas as pd
import pandera.pandas as pa
from pydantic import BaseModel, Field

from .calendar import Timestep, Weekday
from .errors import Notice
from .extract import EXCLUDED, Extract, InputFile
from .record import TrackRecord
from .settings.gate import Check
from .tables.causes import CAUSE_ALERTS, CAUSES
from .tables.fatality import FATALITY
from .tables.long_table import Parts
from .tables.nowcast import DELAY, DIAGNOSTICS, DRAWS, NOWCAST, PLACES, TREND, TRIANGLE, YEAR_TO_DATE
from .tables.signals import ALERTS, RT, THRESHOLDS

FORMAT_VERSION = 3
# What each column holds when it is read from a release of an earlier format, which lacks it.
ADDED_COLUMNS: dict[str, Any] = {"placed": 0, "weights": None, "ess": None, "reporting": None}
ADDED_COLUMNS |= dict.fromkeys(
    ("projected_deaths", "projected_deaths_low", "projected_deaths_high", "p_rise", "change")
)

Mode = Literal["live", "backfill"]
Outcome = Literal["passed", "warned", "blocked", "overridden", "skipped"]

NOWCAST_WEEKLY = pa.DataFrameSchema(
    NOWCAST.columns,
    name="nowcast_weekly",
    description="A daily nowcast summed to weeks, draw by draw. Only daily releases have it.",
    unique=NOWCAST.unique,
    strict=True,
)

RELEASE_TABLES: dict[str, pa.DataFrameSchema] = {
    str(schema.name): schema
    for schema in (
        *(NOWCAST, NOWCAST_WEEKLY, TREND, RT, ALERTS, THRESHOLDS, YEAR_TO_DATE, CAUSES, CAUSE_ALERTS, FATALITY),
        *(TRIANGLE, DELAY, DIAGNOSTICS, PLACES, EXCLUDED, DRAWS),
    )
}


class FailingPlace(BaseModel):
    """A region that failed a check. One that lost rows had `cases` with onsets from `since`, as `counted_on` a date."""

    region: str
    since: date | None = None
    cases: int | None = None
    counted_on: date | None = None


class QualityResult(BaseModel):
    check: Check
    outcome: Outcome
    observed: float | None = None
    limit: float | None = None
    message: str
    places: list[FailingPlace] = []


class Manifest(BaseModel):
    """How a release was made: the content of its `manifest.json`."""

    format_version: int = Field(default=FORMAT_VERSION, description="Rises when an older nowflow could misread it.")
    package_version: str = Field(description="The version of nowflow that made the release.")
    as_of: date = Field(description="The last day whose reports are known.")
    created_at: datetime = Field(description="When the release was made, in UTC.")
    mode: Mode = Field(description="`live` for a run, `backfill` for a past week made afterwards.")
    title: str | None = Field(default=None, description="What the cases are.")
    simulated: bool = Field(default=False, description="Whether the source is simulated.")
    settings: dict[str, Any] = Field(
        description="The settings that shaped it. Files lack their folder, and URLs their password and query."
    )
    seed: int = Field(description="The seed of the draws.")
    timestep: Timestep = Field(description="The nowcast's period.")
    max_delay: int = Field(description="The longest delay that the nowcast covers, in periods; 0 without a nowcast.")
    inputs: list[InputFile] = Field(
        description="Each input's `name`, `sha256` and `bytes`; a download's `url` and `modified` too."
    )
    rows_read: int = Field(description="The source's rows: `rows_used` plus all of `excluded`.")
    rows_used: int = Field(description="The rows behind the estimates.")
    excluded: dict[str, int] = Field(description="The rows that were faulty or set aside, by reason.")
    last_report: date | None = Field(default=None, description="The last day that the newest report covers.")
    quality: list[QualityResult] = Field(
        default=[],
        description="The gate's results: `check`, `outcome`, `observed`, `limit`, `message` and the failing `places`.",
    )
    notices: list[Notice] = Field(default=[], description="Caveats: `code`, `message` and the `values` in it.")
    record: TrackRecord | None = Field(
        default=None,
        description="How the method did on this source's recent weeks: `dates` and `estimates` scored, `coverage`, "
        "`error` beside `uncorrected_error`, and whether that is `poor`. Blank with too little past.",
    )
    place_record: TrackRecord | None = Field(
        default=None, description="The same for the largest regions. Blank without regions, or with too little past."
    )
    fatality_record: TrackRecord | None = Field(
        default=None, description="The same for the deaths expected. Blank where the source cannot be replayed."
    )
    no_fatality_reason: str | None = Field(default=None, description="Why there is no fatality table.")
    week_start: Weekday = Field(default="sunday", description="The first day of the release's weeks.")
    tables: list[str] = Field(default=[], description="The tables that the release has.")
    definition: dict[str, str] = Field(default={}, description="The source and case definition that its folder holds.")
    fingerprint: str = Field(default="", description="A hash of the inputs, settings and code, for backfills.")
    cases: int = Field(default=0, description="The cases reported by `as_of`, which the next run's gate compares.")
    recent_cases: int = Field(default=0, description="Those of them with an onset in the last 8 weeks.")
    seconds: dict[str, float] = Field(
        default={},
        description="Wall time of `read`, `gate`, `fit` and `bulletin`. The run waited on `nowcast`, `fatality` and "
        "`signals` within `fit`.",
    )

    def counted_discards(self, extract: Extract) -> bool:
        """Whether this release counted the discarded cases that the extract leaves out."""
        if not extract.discards_left_out or "classi_fin!=5" in self.definition.get("filter", ""):
            return False
        return all(notice.code != "probable_cases" for notice in self.notices)


@dataclass(frozen=True)
class Release:
    """`tables` is keyed as `RELEASE_TABLES`. `fatality`, `draws`, `nowcast_weekly` and the causes' may be absent.

    Format 1 has no `rt`, `alerts` or `thresholds`, and neither it nor format 2 has `year_to_date`.
    """

    manifest: Manifest
    tables: dict[str, pd.DataFrame]
    # Until it is written: the whole of each table of which `tables` has only the rows that reports show.
    unabridged: dict[str, Parts] = field(default_factory=dict)
