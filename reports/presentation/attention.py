"""The places to act on and to call. The bulletin, the site, the terminal and the webhook all go by this."""

from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from itertools import groupby

import pandas as pd

from ...schemas.places import STATE_NAMES
from ...schemas.release import Release
from .causes import CAUSE_TABLES
from .hidden_signals import HIDDEN
from .places import level_kinds, level_names, name_of_the_whole, shown_places, with_landmarks
from .selection import with_every_table
from .small_counts import hide_small_counts
from .standings import Place, standings
from .wording import Wording

# Finer places are easier to act on, so they lead unless they hold less than this of another level's excess.
_LEADING_SHARE = 0.5
# An alert with a smaller excess is named, but gets no rank.
_LEAST_RANKED_EXCESS = 5
_UNJUDGED = ("few_cases", "trend_unknown", "short_series")


class Level:
    """The places that count in one level. Each list has the largest excess first."""

    def __init__(self, places: list[Place]) -> None:
        self.name, self.places, self.depth = places[0].level, places, places[0].number
        ordered = sorted(places, key=lambda place: (-place.weight, -place.size))
        self.acting = [place for place in ordered if place.act]
        self.ranked = [place for place in self.acting if place.weight >= _LEAST_RANKED_EXCESS]
        self.slight = self.acting[len(self.ranked) :]
        self.new = [place for place in self.acting if place.new]
        self.cleared = [place for place in ordered if place.cleared]
        self.excess = sum(place.weight for place in self.acting)

    @property
    def unjudged(self) -> dict[str, int]:
        """By reason. Hidden counts leave it unknown how many places have too few cases."""
        counts = Counter(place.growth for place in self.places)
        return {why: counts[why] for why in _UNJUDGED if counts[why] and not (why == "few_cases" and counts[HIDDEN])}


class Finding:
    """Of one place and all below it. `places` are rows of `standings`, coarsest first."""

    def __init__(self, places: Sequence[Place], whole: str, titles: dict[str, str], kinds: dict[str, str]) -> None:
        self.places, self.top, self.whole, self.titles, self.kinds = places, places[0], whole, titles, kinds
        self.levels = _levels_to_tell(places)
        self.lead = self.levels[0] if self.levels else None
        self.listed = self.lead.acting if self.lead else []
        self.ranks = {place.number: rank for level in self.levels for rank, place in enumerate(level.ranked, 1)}
        told = [self.top, *(place for level in self.levels for place in level.places)]
        self.to_call = sorted(
            (place for place in told if place.unreported),
            key=lambda place: (not place.act, -place.population if place.population > 0 else 0),
        )
        graver = (place for place in places if place.change == "rising" and (place is self.top or not place.unknown))
        self.graver = sorted(graver, key=lambda place: (place is not self.top, -place.p_rise))
        self.growing_causes = [
            one for one in self.top.causes if one.growth == "growing" or one.ages or self.where_growing(one.cause)
        ]
        # These raise no place's alert, and yet rule out an all-clear.
        self.has_concerns = bool(self.top.ages or self.graver or self.growing_causes)
        self.is_in_doubt = bool(self.to_call) or self.top.growth in ("trend_unknown", "short_series")
        self._by_number = {place.number: place for place in places}
        self._namesakes = Counter((place.level, place.name) for place in told)
        self._areas = {level.name: len({self.area_of(place).number for place in level.places}) for level in self.levels}

    @property
    def has_visitors(self) -> bool:
        """The total then bears the name of one of its parts, whose figures differ a little."""
        return any(place.level == "state" and place.name == self.whole.partition(" (")[0] for place in self.places[1:])

    def where_growing(self, cause: str) -> list[Place]:
        """The places below the top in which a cause is growing, of the coarsest level that has any."""
        found = self._growing_in.get(cause, [])
        return [place for place in found if place.level == found[0].level]

    @cached_property
    def _growing_in(self) -> dict[str, list[Place]]:
        found: dict[str, list[Place]] = {}
        for level in sorted(self.levels, key=lambda level: level.depth):
            for place in sorted(level.places, key=lambda place: -place.size):
                for cause in place.causes:
                    if cause.growth == "growing":
                        found.setdefault(cause.cause, []).append(place)
        return found

    def area_of(self, place: Place) -> Place:
        """The largest area below the top that holds it, such as its state."""
        while place is not self.top and place.parent != self.top.number:
            place = self._by_number[place.parent]
        return place

    def within(self, place: Place) -> str:
        """That area, where it tells places apart. A state goes by its abbreviation."""
        area = self.area_of(place)
        if area is place or self._areas.get(place.level, 0) < 2:
            return ""
        return str(area.region if STATE_NAMES.get(area.region) == area.name else area.name)

    def label(self, place: Place) -> str:
        if place is self.top:
            return self.whole
        is_shared = self._namesakes[place.level, place.name] > 1 and self.within(place)
        return f"{place.name} ({self.within(place)})" if is_shared else str(place.name)

    def label_among_levels(self, place: Place) -> str:
        """An area is often named after its largest town."""
        is_plain = place is self.top or place.level == self.places[-1].level
        label = self.label(place)
        if is_plain or label.casefold().startswith(f"{self.titles[place.level]} ".casefold()):
            return label
        return f"{self.titles[place.level]} {label}"


def finding_of(release: Release, previous: pd.DataFrame | None, words: Wording, below: int | None = None) -> Finding:
    """Of the whole release. `previous` holds the alerts of the release before."""
    names = ("places", "nowcast", "nowcast_weekly", "alerts", "rt", "fatality", "year_to_date", *CAUSE_TABLES)
    published = with_every_table(release.tables, names)
    places = with_landmarks(shown_places(published["places"], words), words)
    safe = with_every_table(hide_small_counts(published, below), names)
    rows = list(standings(safe, places, published["alerts"], previous).itertuples(index=False))
    titles = level_names(published["places"], words)
    whole = name_of_the_whole(places, release.manifest.title, titles, words)
    return Finding(rows, whole, titles, level_kinds(published["places"], words))


def _levels_to_tell(places: Sequence[Place]) -> list[Level]:
    """Those below the top: the leading level first, and then the rest, coarsest first."""
    top = places[0]
    judged = (place for place in places if pd.notna(place.growth) and (place is top or not place.unknown))
    counted = [Level(_counted(list(members))) for _, members in groupby(judged, lambda place: place.level)]
    levels = [
        level
        for level in _without_repeats(counted, top)
        if level.name != top.level and (len(level.places) > 1 or level.acting)
    ]
    largest = max((level.excess for level in levels), default=0)
    leading = [level for level in levels if level.acting and level.excess >= _LEADING_SHARE * largest][-1:]
    leading = leading or [level for level in levels if level.cleared][-1:] or levels[-1:]
    return leading + [level for level in levels if level is not leading[0]]


def _counted(members: list[Place]) -> list[Place]:
    """Where a level has populations, a place without one is a visitor's or a stray code. It counts only with news."""
    if all(pd.isna(place.population) for place in members):
        return members
    return [place for place in members if pd.notna(place.population) or place.act or place.cleared or place.unreported]


def _without_repeats(levels: list[Level], top: Place) -> list[Level]:
    """Of levels that hold the same areas under other names, the one with the most alerts."""
    runs: list[list[Level]] = []
    for level in levels:
        if runs and sorted(place.parent for place in level.places) == [place.number for place in runs[-1][-1].places]:
            runs[-1].append(level)
        else:
            runs.append([level])
    # The whole area, the finest places and the largest ones have the best-known names, in that order.
    return [max(run, key=lambda one: (len(one.acting), one.name == top.level, one is levels[-1])) for run in runs]
