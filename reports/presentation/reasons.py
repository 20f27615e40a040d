"""The facts of the `alerts` table in the reader's language. A figure that is hidden is left out of the words."""

import math
from collections.abc import Sequence
from typing import Any

import pandas as pd

from ...schemas.tables.signals import INTENSITIES
from .wording import Wording

RISING = ("growing", "possibly_growing")
CALM = ("no_growth", "falling", "few_cases", "hidden")

# Less likely classes would only lengthen the sentence.
_WORTH_NAMING = 0.05
_STEADY_RATE = 0.02


def span_of(alert: Any, words: Wording) -> str:
    """There is none where growth was not judged, or in an older release."""
    return words("span.loose") if pd.isna(alert.growth_weeks) else words(f"span.last.{alert.growth_weeks:.0f}")


def growth_key(alert: Any) -> str:
    """It is no all-clear where growth is likelier than not, or where the curve, which Rt follows, slopes upward."""
    leans_up = alert.p_growing > 0.5 or alert.growth_rate > _STEADY_RATE
    return "unclear" if alert.growth == "no_growth" and leans_up else str(alert.growth)


def growth_words(alert: Any, words: Wording) -> str:
    span = span_of(alert, words)
    if alert.growth not in RISING:
        return words(f"growth.{growth_key(alert)}.meaning", span=span, p=alert.p_growing)
    claim = ", ".join(filter(None, [words(f"growth.{alert.growth}.name"), pace_words(alert.growth_rate, words)]))
    claim = f"{claim} {span}"
    if _counts_show_the_rise(alert):
        when = words("span.earlier" if pd.isna(alert.growth_weeks) else f"span.before.{alert.growth_weeks:.0f}")
        claim += f", {words('reason.against', before=alert.cases_before, cases=alert.cases, when=when)}"
    return words("reason.with_chance", claim=claim, p=alert.p_growing)


def _counts_show_the_rise(alert: Any) -> bool:
    """The rate is a smooth curve's. Two weeks that show under half of it would seem to contradict it."""
    if not alert.cases >= alert.cases_before + 1:
        return False
    if pd.isna(alert.growth_weeks) or pd.isna(alert.growth_rate):
        return True
    return bool(alert.cases >= alert.cases_before * math.exp(alert.growth_rate * alert.growth_weeks / 2))


def pace_words(growth_rate: float, words: Wording) -> str:
    """Blank where the rate is hidden, or rounds to nothing."""
    change = math.expm1(growth_rate)
    sign = "+" if change > 0 else "\N{MINUS SIGN}"
    return words("reason.pace", sign=sign, change=abs(change)) if abs(change) >= 0.005 else ""


def intensity_chances(alert: Any, words: Wording) -> str:
    """The classes that the week may be in, lowest first: the median's lies between others that may be likelier."""
    chances = {name: getattr(alert, f"p_{name}") for name in INTENSITIES}
    named = [name for name, p in chances.items() if p >= _WORTH_NAMING or name == alert.intensity]
    return ", ".join(f"{words(f'intensity.{name}').lower()} ({words.chance(chances[name])})" for name in named)


def intensity_words(alert: Any, words: Wording) -> str:
    if alert.unreported and alert.intensity not in INTENSITIES[-2:]:
        return words("thresholds.unreported")
    if pd.isna(alert.intensity):
        return words(f"thresholds.{alert.intensity_status}", count=alert.seasons_needed)
    tag = words(f"intensity_tag.{alert.intensity}")
    return words("reason.intensity", tag=tag, chances=intensity_chances(alert, words))


def reporting_words(alert: Any, words: Wording) -> str:
    return words("reporting.silent" if alert.reporting == "silent" else "reporting.late") if alert.unreported else ""


def ground_words(alert: Any, words: Wording) -> str:
    """Why a place is to be acted on; blank if it is not."""
    if not alert.act:
        return ""
    if alert.ground == "held":
        return words("ground.held", state=reporting_words(alert, words))
    return growth_words(alert, words) if alert.ground == "growing" else words(f"ground.{alert.ground}")


def age_words(place: Any, words: Wording) -> str:
    """Its age groups that need attention. Where all ages are growing, a group's own pace is no news."""

    def told(group: Any) -> str:
        grounds = []
        if group.growth == "growing":
            pace = [pace_words(group.growth_rate, words), span_of(group, words)] * (place.growth != "growing")
            grounds.append(" ".join(filter(None, [words("growth.growing.name").lower(), *pace])))
        if group.intensity in INTENSITIES[-2:]:
            grounds.append(words(f"intensity_tag.{group.intensity}").lower())
        return f"{group.age_group} ({'; '.join(grounds)})"

    return words("reason.ages", count=len(place.ages), groups=", ".join(map(told, place.ages))) if place.ages else ""


def by_clearing(places: Sequence[Any], words: Wording) -> dict[str, list[Any]]:
    """So that a reason which several share is given once."""
    groups: dict[str, list[Any]] = {}
    for place in places:
        groups.setdefault(clearing_words(place, words), []).append(place)
    return groups


def clearing_words(place: Any, words: Wording) -> str:
    """Why a place has lost its alert. That is not always good news."""
    if place.former_ground in ("intense", "above_threshold") and place.growth != "falling":
        return words(f"cleared.{place.former_ground}")
    return words(f"cleared.{growth_key(place)}", span=span_of(place, words))


def full_reason(alert: Any, words: Wording) -> str:
    """`alert` is a row of `with_reporting`."""
    parts = [
        "" if alert.ground == "growing" else ground_words(alert, words),
        growth_words(alert, words),
        words("reason.call", state=reporting_words(alert, words))
        if alert.unreported and alert.ground != "held"
        else "",
        intensity_words(alert, words),
        "" if pd.isna(alert.above_usual) or alert.unreported else words("reason.above_usual", p=alert.above_usual),
    ]
    return " ".join(filter(None, parts))
