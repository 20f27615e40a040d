import re
from datetime import date
from pathlib import Path
from string import Formatter
from typing import get_args

import pytest

from nowflow.models import notices as of_the_models
from nowflow.reports.presentation.caveats import notice_text
from nowflow.reports.presentation.wording import Wording, phrases_of
from nowflow.schemas.epi_weeks import week_number
from nowflow.schemas.errors import Notice
from nowflow.schemas.settings.gate import Check
from nowflow.schemas.tables.fatality import FATALITY_STATUSES
from nowflow.schemas.tables.nowcast import STATUSES, TRENDS
from nowflow.schemas.tables.signals import GROUNDS, GROWTH_CODES, RT_STATUSES, THRESHOLD_STATUSES
from nowflow.sources import notices as of_the_source
from nowflow.sources.cleaning.records import REASONS


def names(text):
    return {name for _, name, _, _ in Formatter().parse(text) if name}


def english_notices():
    """Each code with the names of its values."""
    tables = of_the_source._MESSAGES, of_the_models._MESSAGES
    return [(code, names(template)) for table in tables for code, template in table.items()]


@pytest.mark.parametrize(
    ("start", "label"),
    [
        (date(2019, 12, 29), "SE 1/2020"),
        (date(2020, 12, 27), "SE 53/2020"),
        (date(2021, 1, 3), "SE 1/2021"),
        (date(2021, 12, 26), "SE 52/2021"),
        (date(2025, 12, 28), "SE 53/2025"),
        (date(2026, 1, 4), "SE 1/2026"),
        (date(2026, 12, 28), "Semana ISO 53/2026"),
        (date(2022, 3, 23), ""),
    ],
)
def test_weeks_are_named_by_their_own_calendar(start, label):
    assert Wording("pt").week_name(start) == label


def test_monday_weeks_are_iso_weeks():
    mondays = [date.fromordinal(date(2014, 1, 6).toordinal() + 7 * week) for week in range(800)]
    assert [week_number(day) for day in mondays] == [day.isocalendar()[:2] for day in mondays]


def test_each_language_writes_numbers_and_dates_its_own_way():
    english, portuguese = Wording("en"), Wording("pt")
    assert (english.number(1234567), portuguese.number(1234567)) == ("1,234,567", "1.234.567")
    assert (english.fine_percent(0.0971), portuguese.fine_percent(0.0004)) == ("9.7%", "0,04%")
    assert english.period(date(2022, 3, 20)) == "EW 12/2022 (20 Mar to 26 Mar 2022)"
    assert portuguese.period(date(2020, 12, 27)) == "SE 53/2020 (27/12/2020 a 02/01/2021)"
    assert Wording("pt", "day").period(date(2022, 3, 20)) == "20/03/2022"


def test_a_probability_is_never_rounded_up():
    assert [Wording("en").chance(p) for p in (0.949, 0.95, 0.58, 1.0)] == ["94%", "95%", "58%", "over 99%"]


def test_portuguese_has_every_phrase_with_the_same_values():
    english, portuguese = phrases_of("en"), phrases_of("pt")
    # Portuguese notices are made from values anyway, and an event's words are keyed by those that they replace.
    shared = [key for key in english if not key.startswith(("small.", "event."))]
    assert [key for key in shared if key not in portuguese or names(english[key]) != names(portuguese[key])] == []


def test_plurals_follow_each_language():
    said = [Wording("pt")("answer.notices", count=count).split()[2] for count in (1, 2)]
    assert said == ["observação", "observações"]
    assert [Wording("en")("message.age", count=n, day="2021-01-02")[-9:] for n in (0, 1)] == ["days old.", " day old."]


def test_every_rewording_is_of_a_notice_and_uses_only_its_values():
    notices = dict(english_notices())
    for key, text in phrases_of("en").items():
        kind, _, code = key.partition(".")
        if kind in ("doubt", "aside", "small") and not code.startswith("check."):
            assert names(text) <= notices[code], key


def test_every_status_trend_check_and_exclusion_is_explained():
    keys = {
        *(f"status.{status}.meaning" for status in STATUSES | FATALITY_STATUSES),
        *(f"trend.{trend}" for trend in TRENDS),
        *(f"check.{check}.name" for check in get_args(Check)),
        *(f"excluded.{reason}" for reason in REASONS if reason != "used"),
        *(key for code in GROWTH_CODES for key in (f"growth.{code}.name", f"verdict.{code}")),
        *(f"cleared.{code}" for code in GROWTH_CODES if code != "unknown"),
        *(f"doubt.check.{check}" for check in get_args(Check)),
        *(f"verdict.act.{ground}" for ground in GROUNDS),
        *(f"ground.{ground}" for ground in GROUNDS if ground != "growing"),
        *(f"rt.{status}" for status in RT_STATUSES if status != "estimated"),
        *(f"thresholds.{status}" + ".one" * (status == "short_history") for status in THRESHOLD_STATUSES),
    }
    assert {f"check.{check}.{form}" for check in get_args(Check) for form in ("measured", "skipped")} <= set(
        phrases_of("pt")
    )
    assert keys - set(phrases_of("en")) == set()


def test_every_notice_has_its_portuguese_wording():
    english = dict(english_notices())
    portuguese = {
        key.removeprefix("notice."): text for key, text in phrases_of("pt").items() if key.startswith("notice.")
    }
    assert set(english) == set(portuguese)
    assert len(english) == len(list(english_notices())), "two notices share a code"
    assert [code for code in english if not names(portuguese[code]) <= english[code]] == []


def test_no_notice_is_made_where_the_search_for_them_would_miss_it():
    root = Path(__file__).parents[3]
    sources = [path for path in root.glob("[a-z]*/**/*.py") if path.relative_to(root).parts[0] != "tests"]
    makers = {path.name for path in sources if re.search(r"\bNotice\(\s*code=[\"']", path.read_text(encoding="utf-8"))}
    assert makers <= {"notices.py", "backtest.py"}  # a backtest's warning reaches no release


def test_the_values_of_a_notice_are_translated_too():
    def said(code, **values):
        return notice_text(Notice(code=code, message="", values=values), Wording("pt"))

    assert "(segunda-feira, sábado)" in said("learned_cycle", weekdays="monday, saturday")
    assert "em 05/03/2022, 12/03/2022." in said("outage", dates="2022-03-05, 2022-03-12", timestep="week")
    assert said("unmatched_regions", file="a.csv", count=11, codes="1, 2 and others").endswith("1, 2 e outros.")
    assert "(15 semanas)" in said("many_late", share=0.12, max_delay=15, timestep="week")
