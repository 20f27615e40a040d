"""The sentences that open a report: how many places need attention, and how the whole stands beside them."""

import math

from ...schemas.tables.nowcast import YEAR_TALLIES
from .attention import Finding
from .cause_findings import causes_verdict, unjudged_causes
from .events import uncapitalised
from .reasons import CALM, ground_words, growth_key, growth_words, span_of
from .standings import Place
from .wording import Wording

_NAMED = 6


def verdict(finding: Finding, words: Wording) -> str:
    top, lead = finding.top, finding.lead
    if lead and finding.listed:
        if len(lead.places) == 1:
            return words("decision.sole", name=finding.listed[0].name)
        count, kind = len(finding.listed), finding.kinds[lead.name]
        return words("decision.headline", count=count, places=len(lead.places), kind=kind)
    if top.act:
        return words(f"verdict.act.{top.ground}", span=span_of(top, words))
    if finding.graver:
        return words("verdict.graver")
    if finding.growing_causes:
        return causes_verdict(finding, words)
    if top.ages:
        return words("verdict.ages", count=len(top.ages))
    if finding.to_call and top.growth in CALM:
        return words("verdict.partly_known", count=len(finding.to_call))
    if top.growth in CALM and (unknown := unjudged_causes(top, words)):
        return words("cause.verdict.unjudged", causes=unknown)
    return words(f"verdict.{growth_key(top)}", span=span_of(top, words))


def the_whole(finding: Finding, words: Wording) -> str:
    """Its own alert and growth, and why that differs from its places' where it does."""
    top = finding.top
    ground = "" if top.ground == "growing" else ground_words(top, words)
    told = uncapitalised(f"{ground} {growth_words(top, words)}".strip())
    key = "whole.unnamed" if finding.whole == words("place.total") else "whole.growth"
    own = words(key, name=finding.whole, growth=told)
    partial = words("whole.incomplete") if finding.to_call and top.growth in CALM and not top.act else ""
    return " ".join(filter(None, [own, partial, contrast(finding, words)]))


def severity(finding: Finding, words: Wording) -> str:
    """Where the fatality risk has risen; blank if nowhere."""
    names = [f"{finding.label_among_levels(place)} ({words.chance(place.p_rise)})" for place in finding.graver]
    more = f" {words('decision.more', count=len(names) - _NAMED)}" if len(names) > _NAMED else ""
    return words("severity.where", places=", ".join(names[:_NAMED]) + more) if names else ""


def the_year(place: Place, words: Wording) -> str:
    """What is hidden or unknown is left out."""

    def counts(*columns: str) -> str:
        values = {name.removesuffix("_last_year"): getattr(place, f"year_{name}") for name in columns}
        return ", ".join(words(f"year.{name}", count=count) for name, count in values.items() if not math.isnan(count))

    now = words("year.hidden")
    if not math.isnan(place.year_median):
        now = words("year.estimate", count=place.year_median, low=place.year_q025, high=place.year_q975)
        now += f", {counts('incidence')}" * (not math.isnan(place.year_incidence))
    known, before = (
        counts("reported", *YEAR_TALLIES),
        counts("last_year", *(f"{one}_last_year" for one in YEAR_TALLIES)),
    )
    known = known and words("year.known", counts=known)
    before = words("year.before" if before else "year.nothing_before", year=f"{place.year_year - 1:.0f}", counts=before)
    return " ".join(filter(None, [f"{now}.", known, before]))


def contrast(finding: Finding, words: Wording) -> str:
    top, lead = finding.top, finding.lead
    if lead is None:
        return ""
    kind = finding.kinds[lead.name]
    if not finding.listed:
        return words("whole.spread", kind=kind) if top.growth == "growing" else ""
    if top.growth not in CALM:
        return ""
    if not (growing := [place for place in finding.listed if place.growth == "growing"]):
        return words("whole.not_for_growth")
    # Not a number where a count is hidden.
    share = sum(place.cases for place in growing) / top.cases if top.cases else math.nan
    key = "whole.outweighed" if 0.01 <= share < 0.5 else "whole.unseen"
    return words(key, growing=len(growing), places=len(lead.places), kind=kind, share=share)
