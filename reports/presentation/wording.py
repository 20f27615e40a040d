"""Phrases, numbers, dates and periods as the readers of one language write them."""

import tomllib
from collections.abc import Iterator, Mapping
from datetime import timedelta
from functools import cache, cached_property
from pathlib import Path
from string import Formatter
from typing import Any, get_args

import pandas as pd
from babel import Locale
from babel.dates import format_date
from babel.numbers import format_decimal

from ...schemas.calendar import PERIOD_DAYS, WEEKDAYS, as_date
from ...schemas.epi_weeks import week_number
from ...schemas.errors import InputError
from ...schemas.release import Manifest
from ...schemas.settings.report import Language
from .events import ONSET, EventWords

ASSETS = Path(__file__).parents[1] / "assets"
BLANK = "\N{EN DASH}"


def _flatten(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from _flatten(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


@cache
def phrases_of(language: str) -> dict[str, str]:
    if language not in get_args(Language):
        raise InputError(f"language is {language!r}. Choose one of: {', '.join(get_args(Language))}.")
    files = sorted((ASSETS / "phrases").glob(f"{language}*.toml"))
    return {key: text for file in files for key, text in _flatten(tomllib.loads(file.read_text(encoding="utf-8")))}


class Wording(Formatter):
    """Call it with a phrase's key and values. In a phrase, `{name:percent}` passes a value through that method.

    A phrase may have variants: `.week` and `.day` by the timestep, or `.none`, `.one` and `.many` by its `count`.
    Its words in angle brackets, such as `<cases>`, give way to those of the event that is counted.
    """

    def __init__(self, language: str, timestep: str = "week", event: str = ONSET) -> None:
        self.language, self.timestep, self.period_days = language, timestep, PERIOD_DAYS[timestep]
        self.event, written = event, phrases_of(language)
        own = EventWords(written, event)
        self.phrases = {key.removesuffix(f".{timestep}"): own.in_phrase(text) for key, text in written.items()}
        self.of_the_event = EventWords(phrases_of("en"), event).in_english
        self._locale = Locale.parse(self.phrases["format.locale"], sep="-")
        # Thousands of places share a few hundred phrases.
        self._said: dict[tuple[str, str], str] = {}

    @classmethod
    def of(cls, manifest: Manifest, language: str = "en") -> "Wording":
        return cls(language, manifest.timestep, manifest.settings.get("event", ONSET))

    @cached_property
    def weekly(self) -> "Wording":
        """For what a daily release gives by week."""
        return Wording(self.language, "week", self.event)

    def __call__(self, key: str, /, **values: Any) -> str:
        request = (key, repr(values))
        if request not in self._said:
            self._said[request] = self._say(key, values)
        return self._said[request]

    def _say(self, key: str, values: dict[str, Any]) -> str:
        if f"{key}.one" in self.phrases:
            count = round(values["count"])
            if count == 0 and f"{key}.none" in self.phrases:
                key += ".none"
            else:  # Babel's Portuguese takes zero as singular, but a bulletin says "0 óbitos"
                key += ".one" if count and self._locale.plural_form(count) == "one" else ".many"
        return self.format(self.phrases[key], **values)

    def format_field(self, value: Any, format_spec: str) -> str:
        if isinstance(value, str) and format_spec.endswith("percent"):
            return value  # what stands for a hidden share
        if format_spec:
            return str(getattr(self, format_spec)(value))
        return value if isinstance(value, str) else self.number(value)

    def number(self, value: float, decimals: int = 0) -> str:
        return BLANK if pd.isna(value) else self._written(value, f"#,##0.{'0' * decimals}".rstrip("."))

    def _written(self, value: float, pattern: str) -> str:
        return format_decimal(float(value), pattern, self._locale)

    def decimal(self, value: float) -> str:
        """Enough decimals to tell a small value from zero."""
        size = abs(value)
        return self.number(value, 0 if size == 0 or size >= 100 else 1 if size >= 1 else 2 if size >= 0.01 else 3)

    def ratio(self, value: float) -> str:
        return self.number(value, 2)

    def exact(self, value: float) -> str:
        """A number that the user chose."""
        return self._written(value, "#,##0.##########")

    def percent(self, share: float) -> str:
        return BLANK if pd.isna(share) else f"{self.number(100 * share)}%"

    def fine_percent(self, share: float) -> str:
        return BLANK if pd.isna(share) else f"{self.decimal(100 * share)}%"

    def share(self, share: float) -> str:
        """A few are not none."""
        return self.fine_percent(share) if 0 < share < 0.01 else self.percent(share)

    def chance(self, probability: float) -> str:
        """Rounded down, so that it never seems to reach a limit that it missed. Draws cannot show certainty."""
        if pd.isna(probability):
            return BLANK
        if probability < 0.01:
            return self("format.almost_impossible")
        whole_percent = int(round(100 * probability, 6))
        return self("format.almost_certain") if probability > 0.99 else f"{whole_percent}%"

    def date(self, value: object) -> str:
        return self._day("format.date", value)

    def plain_date(self, value: object) -> str:
        """In digits, for the terminal and messages."""
        return self._day("format.plain_date", value)

    def dates(self, listed: str) -> str:
        return ", ".join(map(self.date, listed.split(", ")))

    def terms(self, listed: str) -> str:
        """English words among a notice's values, such as weekdays."""
        return ", ".join(self.phrases.get(f"term.{term}", term) for term in listed.split(", "))

    def periods(self, timestep: str) -> str:
        return self.terms(f"{timestep}s")

    def short_date(self, value: object) -> str:
        return self._day("format.short_date", value)

    def _day(self, key: str, value: object) -> str:
        return format_date(as_date(value), self.phrases[key], self._locale)

    def period_dates(self, start: object) -> str:
        if self.timestep == "day":
            return self.date(start)
        first = as_date(start)
        last = first + timedelta(days=6)
        return self(
            "page.range",
            low=self.short_date(first) if first.year == last.year else self.date(first),
            high=self.date(last),
        )

    def week_name(self, start: object, form: str = "short") -> str:
        """Blank for days, and for weeks that no calendar numbers: those that start on neither Sunday nor Monday."""
        first = as_date(start)
        key = f"format.{WEEKDAYS[first.weekday()]}_week.{form}"
        if self.timestep == "day" or key not in self.phrases:
            return ""
        year, number = week_number(first)
        return self(key, number=number, year=str(year))

    def tick(self, start: object) -> str:
        return f"{self.week_name(start, 'tick')}\n{self.short_date(start)}".strip()

    def period(self, start: object, form: str = "short") -> str:
        name, dates = self.week_name(start, form), self.period_dates(start)
        return f"{name} ({dates})" if name else dates
