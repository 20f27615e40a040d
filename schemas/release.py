"""A release as it is held in memory: its manifest and its tables."""

from dataclasses import dataclass
from datetime import date, datetime
from typing import Any, Literal

import pandas as pd
import pandera.pandas as pa
from pydantic import BaseModel

from .calendar import Timestep, Weekday
from .errors import Notice
from .extract import EXCLUDED, InputFile
from .fatality_tables import FATALITY
from .nowcast_tables import DELAY, DIAGNOSTICS, DRAWS, NOWCAST, PLACES, TREND, TRIANGLE
from .operation_settings import Check

FORMAT_VERSION = 1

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
    for schema in (NOWCAST, NOWCAST_WEEKLY, TREND, FATALITY, TRIANGLE, DELAY, DIAGNOSTICS, PLACES, EXCLUDED, DRAWS)
}


class QualityResult(BaseModel):
    check: Check
    outcome: Outcome
    observed: float | None = None
    limit: float | None = None
    message: str


class Manifest(BaseModel):
    format_version: int = FORMAT_VERSION
    package_version: str
    as_of: date
    created_at: datetime
    mode: Mode
    title: str | None = None
    simulated: bool = False
    settings: dict[str, Any]
    seed: int
    timestep: Timestep
    max_delay: int
    inputs: list[InputFile]
    rows_read: int
    rows_used: int
    excluded: dict[str, int]
    last_report: date | None = None
    quality: list[QualityResult] = []
    notices: list[Notice] = []
    no_fatality_reason: str | None = None
    week_start: Weekday = "sunday"
    tables: list[str] = []
    definition: dict[str, str] = {}  # what makes this one source and case definition
    fingerprint: str = ""  # of the inputs, the settings and the code
    cases: int = 0  # reported by as_of
    recent_cases: int = 0  # those of them with an onset in the last 8 weeks
    seconds: dict[str, float] = {}  # wall time by stage


@dataclass(frozen=True)
class Release:
    """`tables` is keyed as `RELEASE_TABLES`. `fatality`, `draws` and `nowcast_weekly` may be absent."""

    manifest: Manifest
    tables: dict[str, pd.DataFrame]
