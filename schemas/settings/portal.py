"""Which of the ministry's files to fetch, and for which place. Each option is a flag and a key of the settings file."""

import re
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator

Dataset = Literal["srag", "dengue", "chikungunya", "zika"]
_YEARS = range(2000, 2100)  # the files' names have two digits for the year


class PortalSettings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True)

    dataset: Dataset | None = Field(default=None, description="Read the ministry's newest files, in place of FILE.")
    years: list[int] = Field(
        default=[],
        description="The dataset's years, such as 2025,2026 or 2019-2026. By default those that the window needs.",
    )
    history_years: int = Field(
        default=5,
        ge=0,
        le=20,
        description="So many earlier years of the dataset are downloaded once, and kept as weekly counts for "
        "intensity. 0 declines, and so does setting years or history.",
    )
    state: list[str] = Field(default=[], description="Keep only the residents of these Brazilian states, such as MG.")
    municipality: str | None = Field(
        default=None, description="Keep only the residents of one Brazilian municipality: its IBGE code, or its name."
    )
    portal: str | None = Field(
        default=None, description="A mirror that stands for the ministry's portal, its file store and IBGE's API."
    )
    keep_downloads_gb: float = Field(
        default=5, ge=0, description="The most that is kept of the datasets' files between runs. 0 keeps none."
    )

    @field_validator("dataset", mode="before")
    @classmethod
    def _in_any_case(cls, name: Any) -> Any:
        return name.strip().lower() if isinstance(name, str) else name

    @field_validator("years", mode="before")
    @classmethod
    def _lists_years(cls, value: Any) -> list[int]:
        years: set[int] = set()
        for part in _parts(value):
            span = re.fullmatch(r"([0-9]{4})(?:\s*[-:]\s*([0-9]{4}))?", part)
            first, last = (int(span[1]), int(span[2] or span[1])) if span else (0, 0)
            if first not in _YEARS or last not in _YEARS or first > last:
                raise ValueError("write years from 2000 on with four digits, such as 2025,2026 or 2019-2026")
            years.update(range(first, last + 1))
        return sorted(years)

    @field_validator("state", mode="before")
    @classmethod
    def _lists_states(cls, value: Any) -> list[str]:
        return sorted({part.upper() for part in _parts(value)})

    @field_validator("portal")
    @classmethod
    def _names_a_mirror(cls, text: str | None) -> str | None:
        if text is not None and not re.match(r"https?://[^/?#\s]+[^?#\s]*$", text, re.IGNORECASE):
            raise ValueError("write a URL that starts with http:// or https://, and has no query")
        return text and text.rstrip("/")


def _parts(value: Any) -> list[str]:
    listed = value if isinstance(value, list | tuple | set | range) else [] if value is None else [value]
    return [part.strip() for entry in listed for part in str(entry).split(",") if part.strip()]
