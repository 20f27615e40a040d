"""The options of the bulletin. Each is a flag and a key of the settings file."""

from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

Language = Literal["en", "pt"]
ExportFormat = Literal["csv", "excel", "hubverse", "nowcaster", "bulletin"]


class ReportSettings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    title: str | None = Field(None, description="What the cases are, such as 'Dengue, Rondonia'. Heads the bulletin.")
    language: Language = Field(
        "en", description="The language of all that readers see: English or Brazilian Portuguese."
    )
    geojson: Path | None = Field(None, description="Boundaries for the bulletin's map: a GeoJSON file, plain or .gz.")
    geojson_key: str | None = Field(
        None, description="The GeoJSON property that holds the region's code. By default the one that matches most."
    )
    hide_below: int | None = Field(
        None, ge=2, description="Hide counts from 1 to one less than this in the bulletin, the site and exports."
    )
