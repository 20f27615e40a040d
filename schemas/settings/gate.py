"""The limits of the quality gate. Each is a flag and a key of the settings file."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

Check = Literal[
    "freshness",
    "shrinkage",
    "faulty_rows",
    "vanished_regions",
    "lost_rows",
    "report_volume",
    "misreading",
    "death_share",
    "reporting_delay",
    "onset_dates",
    "region_sizes",
]


class GateSettings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    max_report_age: int | None = Field(
        None,
        ge=0,
        description="Days that may pass from the newest report to as_of. By default it follows the source's rhythm.",
    )
    max_shrinkage: float = Field(0.2, ge=0, le=1, description="Share of the last release's cases that may be gone.")
    warn_shrinkage: float = Field(0.02, ge=0, le=1, description="A share gone above this only warns.")
    max_faulty: float = Field(0.5, ge=0, le=1, description="Share of the rows that may be faulty.")
    warn_faulty: float = Field(0.05, ge=0, le=1, description="A faulty share above this only warns.")
    max_vanished: int = Field(0, ge=0, description="Regions that may have lost all their cases since the last release.")
    max_volume_ratio: float = Field(
        4, gt=1, description="How many times more, or fewer, reports than usual the last week may bring."
    )
    max_death_share: float | None = Field(
        None, ge=0, le=1, description="Share of the cases that may have died. By default it follows the preset."
    )
    max_median_delay: int | None = Field(
        None, ge=0, description="Days that the median report may take. By default it follows the preset."
    )
    block_on: list[Check] = Field(
        [
            "freshness",
            "shrinkage",
            "faulty_rows",
            "misreading",
            "death_share",
            "reporting_delay",
            "onset_dates",
            "region_sizes",
        ],
        description="Checks that stop a run at their limit. Others warn.",
    )
    override_gate: bool = Field(False, description="Publish although a check blocks. The release records it.")
