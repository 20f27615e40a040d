"""Distributions of the days from onset to death, by the names and formulas that users write."""

import math
import re
from typing import NamedTuple

from .errors import InputError

NAMED_DELAYS = {
    # Linton et al. 2020, allowing for right truncation. The fit that ignores it, which cfr's examples use, is shorter.
    "covid19": "lognormal(mean=20.2, sd=11.6)",
    "ebola": "gamma(shape=2.4, scale=3.33)",  # Barry et al. 2018
    # Medians of 12 and 38 days: Cavalcanti et al. 2019. The spread is that of SINAN's dengue deaths in Rondônia, 2022.
    "dengue": "lognormal(meanlog=2.485, sdlog=0.9)",
    "chikungunya": "lognormal(meanlog=3.638, sdlog=0.9)",
    "zika": "lognormal(meanlog=2.46, sdlog=0.54)",  # the nine confirmed cases who died in SINAN's file of 2020
}
MAX_MEAN_DAYS = 90

_NUMBER = r"(\w+)=(-?\d*\.?\d+)"
_FORMULA = re.compile(rf"(gamma|lognormal)\({_NUMBER}[, ]{_NUMBER}\)")


class DeathDelay(NamedTuple):
    family: str  # gamma or lognormal
    mean: float
    sd: float


def parse_death_delay(text: str) -> DeathDelay:
    tidy = re.sub(r"\s*([(),=])\s*", r"\1", " ".join(NAMED_DELAYS.get(text.lower(), text).lower().split()))
    if match := _FORMULA.fullmatch(tidy):
        mean, sd = _moments(match[1], {match[2]: float(match[3]), match[4]: float(match[5])})
        if 0 < mean <= MAX_MEAN_DAYS and sd > 0:
            return DeathDelay(match[1], mean, sd)
    raise InputError(
        f"death_delay is {text!r}, which is not a delay with a mean of up to {MAX_MEAN_DAYS} days. Write "
        f"{', '.join(NAMED_DELAYS)}, or in days: gamma(mean=12, sd=6), lognormal(mean=12, sd=6), "
        "gamma(shape=4, scale=3) or lognormal(meanlog=2.4, sdlog=0.5)."
    )


def _moments(family: str, given: dict[str, float]) -> tuple[float, float]:
    """The mean and standard deviation; zeros where the parameters make no distribution."""
    match family, given:
        case _, {"mean": mean, "sd": sd}:
            return mean, sd
        case "gamma", {"shape": shape, "scale": scale} if shape > 0:
            return shape * scale, math.sqrt(shape) * scale
        case "lognormal", {"meanlog": meanlog, "sdlog": sdlog} if meanlog < 10 and 0 < sdlog < 10:
            mean = math.exp(meanlog + sdlog**2 / 2)
            return mean, mean * math.sqrt(math.expm1(sdlog**2))
    return 0.0, 0.0
