"""A release as it is held in memory: its manifest and its tables."""

from dataclasses import dataclass
from datetime import date, datetime
from typing import Any, Literal

import pandas as pd
import pandera.pandas as pa
from pydantic import BaseModel

from .errors import Notice
from .extract import EXCLUDED, InputFile
from .fatality_tables import FATALITY
from .nowcast_tables import DELAY, DIAGNOSTICS, DRAWS, NOWCAST, PLACES, TREND, TRIANGLE

FORMAT_VERSION = 1

RELEASE_TABLES: dict[str, pa.DataFrameSchema] = {
    str(schema.name): schema
    for schema in (NOWCAST, TREND, FATALITY, TRIANGLE, DELAY, DIAGNOSTICS, PLACES, EXCLUDED, DRAWS)
}


class QualityResult(BaseModel):
    check: Literal["freshness", "shrinkage", "faulty_rows", "vanished_regions", "report_volume"]
    outcome: Literal["passed", "warned", "blocked", "overridden", "skipped"]
    observed: float | None = None
    limit: float | None = None
    message: str


class Manifest(BaseModel):
    format_version: int = FORMAT_VERSION
    package_version: str
    as_of: date
    created_at: datetime
    mode: Literal["live", "backfill"]
    title: str | None = None
    simulated: bool = False
    settings: dict[str, Any]
    seed: int
    timestep: str
    max_delay: int
    inputs: list[InputFile]
    rows_read: int
    rows_used: int
    excluded: dict[str, int]
    last_report: date | None = None
    quality: list[QualityResult] = []
    notices: list[Notice] = []
    no_fatality_reason: str | None = None


@dataclass(frozen=True)
class Release:
    """`tables` is keyed as `RELEASE_TABLES`. It lacks `fatality` without outcomes, and `draws` unless asked for."""

    manifest: Manifest
    tables: dict[str, pd.DataFrame]
