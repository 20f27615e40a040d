"""The options of a fatality estimate. Each is an argument of `fatality_risk`, a flag and a key of the settings file."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator

from ..fatality_delays import parse_death_delay

UnknownOutcomes = Literal["keep", "exclude"]
OtherDeaths = Literal["keep", "count", "exclude"]


class FatalitySettings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    fatality_window: int = Field(52, ge=4, le=260, description="Onset weeks for which fatality risk is estimated.")
    death_delay: str | None = Field(
        None,
        description="Days from onset to death, where deaths have no dates to learn from: covid19, ebola, dengue, "
        "chikungunya, zika, gamma(mean=M, sd=S) or lognormal(mean=M, sd=S). By default that of a SINAN file's disease, "
        "or else covid19.",
    )
    incomplete_weeks: int | None = Field(
        None,
        ge=0,
        le=26,
        description="How many of a series' last weeks still lack deaths, which are then left out; 0 if it is final. By "
        "default its releases show this, and without any, the last six weeks count for less.",
    )
    unknown_outcomes: UnknownOutcomes = Field(
        "keep", description="Keep cases whose outcome stays unknown in the denominator of the risk, or exclude them."
    )
    other_deaths: OtherDeaths = Field(
        "keep", description="Keep deaths from other causes in the denominator, count them as deaths, or exclude them."
    )

    @field_validator("death_delay")
    @classmethod
    def _names_a_distribution(cls, text: str | None) -> str | None:
        if text is not None:
            parse_death_delay(text)
        return text

    @property
    def assumed_delay(self) -> str:
        return self.death_delay or "covid19"
