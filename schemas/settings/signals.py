"""The options of Rt, alerts and intensity. Each is an argument of `nowcast`, a flag and a key of the settings file."""

import re
from typing import Annotated, NamedTuple

from pydantic import BaseModel, ConfigDict, Field, field_validator


class GenerationTime(NamedTuple):
    """A gamma distribution of the days from one case to those that it gives rise to."""

    mean: float
    sd: float


# docs/alerts.md gives the sources.
GENERATION_TIMES = {
    "dengue": GenerationTime(21, 7),
    "chikungunya": GenerationTime(14, 6.2),
    "zika": GenerationTime(20, 7.4),
    "covid19": GenerationTime(4.7, 2.9),
    "influenza": GenerationTime(2.6, 1.5),
    "rsv": GenerationTime(7.5, 2.1),
    "rhinovirus": GenerationTime(4.4, 2.7),
    "metapneumovirus": GenerationTime(5.2, 1.5),
    "adenovirus": GenerationTime(7.4, 2.5),
}
_OTHER_NAMES = {"covid": "covid19", "sarscov2": "covid19", "flu": "influenza", "gripe": "influenza", "vsr": "rsv"}
_OTHER_NAMES |= dict.fromkeys(("influenzaa", "influenzab"), "influenza")
_MOST_DAYS = 60
_TERM = r"(mean|sd)=(\d*\.?\d+)"


def generation_time_of(disease: str) -> GenerationTime | None:
    name = re.sub(r"[\s_-]", "", disease.lower())
    return GENERATION_TIMES.get(_OTHER_NAMES.get(name, name))


def parse_generation_time(text: str) -> GenerationTime:
    if known := generation_time_of(text):
        return known
    if match := re.fullmatch(rf"gamma\({_TERM},?{_TERM}\)", re.sub(r"\s", "", text.lower())):
        days = {match[1]: float(match[2]), match[3]: float(match[4])}
        if len(days) == 2 and 1 <= days["mean"] <= _MOST_DAYS and 0 < days["sd"] <= 2 * days["mean"]:
            return GenerationTime(**days)
    raise ValueError(
        f"write one of {', '.join(GENERATION_TIMES)}, or gamma(mean=M, sd=S) in days, with a mean from 1 to "
        f"{_MOST_DAYS} and an SD above 0 and up to twice the mean. A mix of diseases, such as SRAG, has no single one"
    )


class SignalSettings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    generation_time: str | None = Field(
        None,
        description=f"For Rt: {', '.join(GENERATION_TIMES)}, or gamma(mean=M, sd=S) in days. Some presets set it.",
    )
    false_alarms: float = Field(0.1, gt=0, lt=1, description="The expected share of growth alerts that are false.")
    skip_years: list[Annotated[int, Field(ge=1900, le=2200)]] = Field(
        [], description="Years whose seasons are left out of the thresholds. A season has the year of its middle."
    )

    @field_validator("generation_time")
    @classmethod
    def _understood(cls, text: str | None) -> str | None:
        if text is not None:
            parse_generation_time(text)
        return text
