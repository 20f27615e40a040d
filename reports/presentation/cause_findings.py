"""Which viruses or other causes are rising, in words. One whose growth was not judged is never called calm."""

from .attention import Finding
from .causes import Cause, kind_of, names_of
from .standings import Place
from .wording import Wording

_PLACES_NAMED = 4
# Each is a sentence, in this order. The first three are the news, beside which the last three are left out.
_GROUPS = {
    "growing": ("growing",),
    "in_part": (),
    "possibly_growing": ("possibly_growing",),
    "unjudged": ("unknown", "trend_unknown", "short_series"),
    "calm": ("no_growth", "falling"),
    "few_cases": ("few_cases",),
    "hidden": ("hidden",),
}
_GROUP_OF = {growth: group for group, codes in _GROUPS.items() for growth in codes}
_NEWS, _BESIDE_NEWS = list(_GROUPS)[:3], list(_GROUPS)[:4]


def names(place: Place, words: Wording) -> dict[str, str]:
    return names_of([one.cause for one in place.causes], words)


def kind(place: Place) -> str:
    return kind_of([one.cause for one in place.causes])


def causes_verdict(finding: Finding, words: Wording) -> str:
    named, rising = names(finding.top, words), finding.growing_causes
    overall, in_ages = [one for one in rising if one.growth == "growing"], [one for one in rising if one.ages]
    key = "growing" if overall else "in_ages" if in_ages else "in_places"
    return words(f"cause.verdict.{key}", causes=", ".join(named[one.cause] for one in overall or in_ages or rising))


def unjudged_causes(place: Place, words: Wording) -> str:
    named = names(place, words)
    return ", ".join(named[one.cause] for one in place.causes if one.growth in _GROUPS["unjudged"])


def summary(finding: Finding, words: Wording) -> str:
    """Of the top place, with the places in it where a cause grows that does not as a whole. Blank without causes."""
    places = {one.cause: where_words(one, finding, words) for one in finding.top.causes if one.growth != "growing"}
    return cause_words(finding.top, words, places)


def cause_words(place: Place, words: Wording, where: dict[str, str] | None = None) -> str:
    named, groups = names(place, words), dict[str, list[str]]()
    for cause in place.causes:
        parts = "; ".join(filter(None, [age_words(cause, words), (where or {}).get(cause.cause)]))
        group = "in_part" if parts and cause.growth != "growing" else _GROUP_OF[cause.growth]
        groups.setdefault(group, []).append(f"{named[cause.cause]} ({parts})" if parts else named[cause.cause])
    told = _BESIDE_NEWS if groups.keys() & _NEWS else _GROUPS
    return " ".join(words(f"cause.{group}", causes=", ".join(groups[group])) for group in told if group in groups)


def age_words(cause: Cause, words: Wording) -> str:
    return words("cause.ages", count=len(cause.ages), groups=", ".join(cause.ages)) if cause.ages else ""


def where_words(cause: Cause, finding: Finding, words: Wording) -> str:
    places = finding.where_growing(cause.cause)
    more = f" {words('decision.more', count=len(places) - _PLACES_NAMED)}" if len(places) > _PLACES_NAMED else ""
    return ", ".join(map(finding.label_among_levels, places[:_PLACES_NAMED])) + more
