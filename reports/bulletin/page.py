"""The bulletin of a release, or of any place in it: one HTML file that needs no network."""

from collections import Counter, defaultdict
from functools import cached_property
from typing import Any

import pandas as pd

from ...schemas.calendar import day_number
from ...schemas.extract import SET_ASIDE
from ...schemas.release import Release
from ...schemas.settings.report import ReportSettings
from ...schemas.tables.keys import ALL_AGES, TOTAL
from ..presentation.attention import Finding
from ..presentation.causes import CAUSE_TABLES
from ..presentation.caveats import (
    check_doubt,
    check_name,
    check_text,
    exclusion_text,
    is_a_doubt,
    no_risk_text,
    notices_to_tell,
)
from ..presentation.places import level_kinds, level_names, name_of_the_whole, shown_places, with_landmarks
from ..presentation.selection import find_place, with_every_table
from ..presentation.small_counts import hide_small_counts
from ..presentation.standings import Place, standings
from ..presentation.wording import Wording
from .boundaries import is_from_ibge, match_places, outlines, read_boundaries, with_map_names
from .page_data import PageData
from .templates import render
from .track_record import earlier_estimates, track_record

TABLES = (
    *("places", "nowcast", "nowcast_weekly", "fatality", "triangle", "delay"),
    *("rt", "alerts", "thresholds", "year_to_date", *CAUSE_TABLES),
)
_PAGE_PHRASES = ("page.", "status.", "growth.", "intensity.", "limit.", "rt.", "format.locale")


def check_report_settings(settings: ReportSettings) -> None:
    """Raise `InputError` now for what would stop the bulletin after the fits."""
    if settings.geojson:
        read_boundaries(settings.geojson, settings.geojson_key)


def render_bulletin(
    release: Release,
    settings: ReportSettings | None = None,
    past: pd.DataFrame | None = None,
    previous_alerts: pd.DataFrame | None = None,
) -> str:
    """The release as a page of HTML.

    `past` holds earlier releases' nowcast rows, with each release's `mode`. `previous_alerts` is the `alerts` table
    of the release before, from which the page tells what is new and what has cleared.
    """
    return Bulletin(release, settings or ReportSettings(), past, previous_alerts).page()


class Bulletin:
    """Counts are hidden and figures gathered once, so every place's page agrees with the whole and costs little."""

    def __init__(
        self, release: Release, settings: ReportSettings, past: pd.DataFrame | None, previous: pd.DataFrame | None
    ) -> None:
        self.manifest, self.settings = release.manifest, settings
        self.words = words = Wording.of(release.manifest, settings.language)
        self.title = settings.title or self.manifest.title
        self._published = published = with_every_table(release.tables, TABLES)
        self.tables = with_every_table(hide_small_counts(published, settings.hide_below), TABLES)
        self.previous_alerts = previous
        self._previous_day = None if previous is None or previous.empty else previous.as_of.max()

        places = shown_places(published["places"], words)
        self._features = read_boundaries(settings.geojson, settings.geojson_key) if settings.geojson else []
        self._mapped = match_places(self._features, places, settings.geojson_key) if self._features else []
        self._shown = places = with_landmarks(with_map_names(places, self._features, self._mapped), words)
        overview = standings(self.tables, places, published["alerts"], previous)
        self.places: list[Place] = list(overview.itertuples(index=False))
        self._parts: dict[int, list[Place]] = defaultdict(list)
        for place in self.places:
            self._parts[place.parent].append(place)
        self._titles, self._kinds = level_names(published["places"], words), level_kinds(published["places"], words)
        self._whole = name_of_the_whole(places, self.manifest.title or settings.title, self._titles, words)

        nowcast = self.tables["nowcast"]
        self.period = None if nowcast.empty else nowcast.period_start[nowcast.horizon == 0].max()
        self._earlier = earlier_estimates(past, nowcast, published["places"], words.period_days, settings.hide_below)
        self._data = PageData(self.tables, self._earlier, overview, self.places, words)
        self._contexts: dict[int, dict[str, Any]] = {}

    @property
    def areas(self) -> list[Place]:
        """Those between the whole and the finest places, but for visitors' and for one that repeats the whole."""
        areas = [place for place in self.places[1:] if place.number in self._parts and not place.unknown]
        areas = [area for area in areas if pd.notna(area.population)] or areas
        sizes = Counter(area.level for area in areas)
        return [area for area in areas if sizes[area.level] > 1]

    def find(self, wanted: str, levels: list[str]) -> Place:
        """A place that is not shown, because it only repeats the top one, stands for that."""
        found = find_place(self._published["places"], wanted, levels)
        return next((one for one in self.places if (one.level, one.region) == (found.level, found.region)), self.top)

    @property
    def top(self) -> Place:
        return self.places[0]

    def page(self, place: Place = None, template: str = "bulletin.html", **extras: Any) -> str:
        """By default of the whole release. `extras` are what the site adds."""
        number = place.number if place else 0
        context = self._contexts.get(number) or self._context(self.places[number])
        if number == 0:
            self._contexts[0] = context
        return render(template, **self._common, **context, **{"site": None, "base": ""} | extras)

    def _context(self, top: Place) -> dict[str, Any]:
        places = [top]
        for place in places:
            places += self._parts.get(place.number, [])
        places.sort(key=lambda place: place.number)
        is_whole = top is self.top
        name = self._whole if is_whole else f"{self._titles[top.level]} {top.name}" if len(places) > 1 else top.name
        finding = Finding(places, name, self._titles, self._kinds)
        levels = {place.level: self._titles[place.level] for place in places}
        placed, below = round(self._placed.get((top.level, top.region), 0)), self.settings.hide_below
        data: dict[str, Any] = {
            "phrases": {key: text for key, text in self.words.phrases.items() if key.startswith(_PAGE_PHRASES)},
            "levels": levels,
            "asOf": str(self.manifest.as_of),
            "periodDays": self.words.period_days,
            "lastComplete": self.period and day_number(self.period.date()),
            "maxDelay": self.manifest.max_delay,
            "hiding": below is not None,
            "map": self._map(finding, is_whole),
            **self._data.of(finding),
        }
        if is_whole and top.level != TOTAL:  # which may be a state's only macro-region
            data["places"]["name"][0] = name
        return {
            "finding": finding,
            "top": top,
            "cut_from": None if is_whole else self._whole,
            "levels": levels,
            "fallbacks": sum(place.status == "fallback" for place in places),
            # A part's would give away its neighbour's, by subtraction from the whole's.
            "placed": placed if below is None or (is_whole and placed >= below) else 0,
            "data": data,
        }

    def _map(self, finding: Finding, is_whole: bool) -> dict[str, Any] | None:
        """The map of a single place would be one blot of colour."""
        position = {place.number: index for index, place in enumerate(finding.places)}
        drawn = [index for index, number in enumerate(self._mapped) if is_whole or number in position]
        if len(position) == 1 or not drawn:
            return None
        drawing = outlines(
            [self._features[index] for index in drawn],
            [position.get(self._mapped[index], -1) for index in drawn],
            populated=[place.population > 0 for place in finding.places],
            areas=[position[finding.area_of(place).number] for place in finding.places],
        )
        if drawing and is_from_ibge(self._features):
            drawing["credit"] = self.words("map.credit")
        return drawing

    @cached_property
    def _placed(self) -> dict[tuple[str, str], float]:
        rows = self._published["nowcast"]
        return dict(rows[rows.age_group == ALL_AGES].groupby(["level", "region"]).placed.sum().items())

    def curve(self) -> pd.DataFrame:
        """The whole area's rows of the nowcast."""
        rows, top = self.tables["nowcast"], self.top
        return rows[(rows.level == top.level) & (rows.region == top.region) & (rows.age_group == ALL_AGES)]

    @cached_property
    def _common(self) -> dict[str, Any]:
        manifest, words, below, nowcast = self.manifest, self.words, self.settings.hide_below, self.tables["nowcast"]
        notices = list(notices_to_tell(manifest, words, below, for_readers=True))
        failed = [result for result in manifest.quality if result.outcome not in ("passed", "skipped")]
        total, shown = self.curve(), self._earlier.level.isin(self._shown.level)
        return {
            "t": words,
            "weekly": words.weekly,
            "manifest": manifest,
            "settings": self.settings,
            "title": self.title,
            "previous": self._previous_day,
            "period": self.period,
            "has": {name: not table.empty for name, table in self.tables.items()},
            "record": track_record(self._earlier[shown]).to_dict("records"),
            "statuses": list(nowcast.status.unique()),
            "withdrawals": bool((nowcast.q025 < nowcast.reported).any()),
            # With a hidden period in the total, the number of rows would give it by subtraction.
            "show_rows": below is None or not (total.empty or total[["reported", "late"]].isna().any(axis=None)),
            "notices": notices,
            "no_risk": no_risk_text(manifest, words),
            "doubts": [text for code, text in notices if is_a_doubt(code, words)],
            "concerns": [check_doubt(result, words, below) for result in failed],
            "checks": [
                (one.outcome, check_name(one, words), check_text(one, words, below)) for one in manifest.quality
            ],
            "excluded": [
                (exclusion_text(why, words), rows, why in SET_ASIDE) for why, rows in manifest.excluded.items() if rows
            ],
        }
