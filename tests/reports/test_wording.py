from datetime import date
from string import Formatter

import pytest

from nowflow.reports.wording import Wording, phrases_of, week_number
from nowflow.schemas.nowcast_tables import STATUSES, TRENDS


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
    def names(text):
        return {name for _, name, _, _ in Formatter().parse(text) if name}

    english, portuguese = phrases_of("en"), phrases_of("pt")
    assert set(english) <= set(portuguese)
    assert [key for key in english if names(english[key]) != names(portuguese[key])] == [
        "format.date",
        "format.short_date",
    ]


def test_every_status_and_trend_is_explained():
    keys = {f"status.{status}.meaning" for status in STATUSES} | {f"trend.{trend}" for trend in TRENDS}
    assert keys <= set(phrases_of("en"))
