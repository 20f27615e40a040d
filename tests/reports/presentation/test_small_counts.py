import re
from datetime import date

import numpy as np
import pandas as pd
import pytest

from nowflow.reports import render_bulletin
from nowflow.reports.exports.files import excerpt_of
from nowflow.reports.presentation.caveats import check_text, notice_text
from nowflow.reports.presentation.small_counts import hide_small_counts
from nowflow.reports.presentation.wording import Wording
from nowflow.schemas.errors import Notice
from nowflow.schemas.release import QualityResult
from nowflow.schemas.settings.report import ReportSettings

KEY = ["level", "region", "age_group", "period_start"]


def one_week(make_release, counts, districts):
    """The oldest week's reported counts by place, after hiding those under 5."""
    towns = {name: (name, district, np.full(6, 10)) for name, district in zip(counts, districts, strict=True)}
    tables = make_release(towns, without=["fatality", "draws", "trend"]).tables
    sums = pd.Series(counts).groupby(list(districts)).sum().to_dict() | counts | {"total": sum(counts.values())}
    nowcast = tables["nowcast"].assign(reported=tables["nowcast"].region.map(sums))
    shown = hide_small_counts({**tables, "nowcast": nowcast}, 5)["nowcast"]
    return shown.drop_duplicates("region").set_index("region").reported


@pytest.mark.parametrize(
    ("counts", "districts", "hidden"),
    [
        ({"a": 0, "b": 5, "c": 90}, "XXX", ""),
        ({"a": 3, "b": 4, "c": 90}, "XXX", "ab"),
        ({"a": 3, "b": 20, "c": 90, "d": 0}, "XXXX", "ab"),
        ({"a": 1, "b": 1, "c": 20, "d": 90}, "XXXX", "abc"),
        ({**dict.fromkeys("abcde", 1), "f": 20, "g": 90}, "XXXXXXX", "abcdef"),
        ({"a": 3, "b": 0, "c": 20, "d": 90}, "XXYY", "acXY"),
        ({"a": 1, "b": 1, "c": 20, "d": 90}, "XYZZ", "abcXYZ"),
    ],
    ids=["none small", "two cover each other", "one alone", "a small sum", "all ones", "a lone part", "two lone parts"],
)
def test_further_counts_are_hidden_only_where_subtraction_would_tell(make_release, counts, districts, hidden):
    shown = one_week(make_release, counts, districts)
    assert set(shown.index[shown.isna()]) == set(hidden)


@pytest.fixture(scope="module")
def sparse(make_release):
    generator = np.random.default_rng(1)
    sizes = [1, 2, 3, 4, 6, 10, 25, 60, 150]
    towns = {f"t{n}": (f"Town {n}", f"D{n % 3}", generator.poisson(size, 12)) for n, size in enumerate(sizes)}
    return make_release(towns, ages=("0-17", "18-59", "60+"))


@pytest.mark.parametrize(("name", "column"), [("nowcast", "reported"), ("fatality", "cases"), ("fatality", "deaths")])
def test_no_small_count_is_shown_and_no_sum_has_a_lone_blank(sparse, name, column):
    table = hide_small_counts(sparse.tables, 5)[name].merge(sparse.tables["places"])
    table["blank"] = table[column].isna()
    assert not table[column].between(1, 4).any()
    assert 0 < table.blank.mean() < 0.7

    same_week = ["age_group", "period_start"]
    parts = table.groupby(["parent_level", "parent", *same_week]).blank.sum().rename_axis(KEY)
    assert (parts + table.set_index(KEY).blank.reindex(parts.index) != 1).all()
    assert (table.groupby(["level", "region", "period_start"]).blank.sum() != 1).all()


def test_whatever_follows_from_a_hidden_count_goes_with_it(sparse):
    safe = hide_small_counts(sparse.tables, 5)
    nowcast, fatality = safe["nowcast"], safe["fatality"]
    hidden = nowcast[nowcast.reported.isna()]
    assert hidden.drop(columns=["as_of", *KEY, "status", "horizon", "late"]).isna().all(axis=None)
    assert fatality.merge(hidden[KEY])[["cases", "naive", "risk", "expected_deaths"]].isna().all(axis=None)
    assert fatality[fatality.deaths.isna()][["naive", "expected_deaths_low"]].isna().all(axis=None)
    assert safe["draws"].merge(hidden[KEY]).empty
    assert len(safe["draws"])
    recently = hidden.loc[hidden.horizon > -3, KEY[:3]].drop_duplicates()
    assert safe["trend"].merge(recently).growth_rate.isna().all()
    assert safe["trend"].growth_rate.notna().any()
    assert "triangle" not in safe


def test_alerts_stay_but_nothing_in_the_signals_leads_back_to_a_hidden_count(make_release):
    jump, trickle = np.array([0] * 6 + [3, 0, 0, 20, 40, 80]), np.array([0] * 11 + [3])
    towns = {"jump": jump, "twin": jump, "trickle": trickle, "drip": trickle, "city": np.full(12, 200)}
    release = make_release({name: (name, "X", counts) for name, counts in towns.items()})
    tables, safe = release.tables, hide_small_counts(release.tables, 5)
    assert safe["alerts"][["act", "ground", "growing"]].equals(tables["alerts"][["act", "ground", "growing"]])

    alerts, rt, thresholds = (safe[name].set_index("region") for name in ("alerts", "rt", "thresholds"))
    reasons = excerpt_of(release, 5).rows("alerts").set_index("region").reason
    assert not alerts.reason.any()
    assert alerts.loc["jump", ["cases_before", "excess", "growth_rate"]].isna().all()
    assert reasons["jump"].startswith("Growing over the last four weeks (probability 98%).")
    assert alerts.loc["trickle", ["cases", "intensity", "p_baseline", "above_usual", "p_growing"]].isna().all()
    assert alerts.growth["trickle"] == "hidden"
    assert not re.search(r"\d|few", reasons["trickle"])
    assert alerts.cases["city"] == 200
    assert rt.rt["jump"].isna().all()
    assert rt.status["trickle"].tolist() == ["few_cases", "hidden", "hidden", "hidden"]
    assert rt.rt["city"].notna().all()
    assert thresholds.usual["trickle"].isna().all()
    assert thresholds.usual["city"].notna().all()


def test_a_hidden_excess_keeps_its_place_in_the_ranking(make_release, embedded):
    jump = np.array([0] * 6 + [3, 0, 0, 200, 400, 800])
    towns = {"a": np.arange(1, 13) * 50, "b": jump, "c": jump * 3 // 2}
    release = make_release({name: (name, "X", counts) for name, counts in towns.items()})
    places = embedded(render_bulletin(release, ReportSettings(hide_below=5)))["places"].set_index("name")
    assert places["rank"].dropna().to_dict() == {"c": 1, "b": 2, "a": 3}
    assert places.excess[["b", "c"]].isna().all()


def test_a_hidden_day_hides_the_cases_of_its_week(make_release):
    towns = {"a": ("A", "X", np.array([50] * 5 + [3] + [50] * 6))}
    daily, weekly = make_release(towns, timestep="day").tables, make_release(towns).tables
    fatality = weekly["fatality"].assign(cases=300, deaths=30)
    shown = hide_small_counts({**daily, "fatality": fatality}, 5)["fatality"]
    assert set(shown.period_start[shown.cases.isna()].dt.date) == {date(2020, 12, 27)}


def test_the_page_is_the_same_whatever_the_hidden_counts_are(make_release, towns):
    def page(first, second):
        small = {"110004": ("Aldeia", "South", first), "110005": ("Arraial", "South", second)}
        tables = make_release({**towns, **small}).tables
        return tables, render_bulletin(make_release({**towns, **small}), ReportSettings(hide_below=5))

    # The sums of each week, and of each town's year, are shown, and so are the same in both.
    early, late = (np.array([3 + (week == peak) for week in range(9)] + [0] * 3) for peak in (4, 5))
    (tables, html), (swapped, other) = page(early, late), page(late, early)
    assert not tables["nowcast"].equals(swapped["nowcast"])
    assert html == other


def test_earlier_releases_and_notices_hide_their_small_counts_too(make_release, past, embedded):
    notice = Notice(code="new", message="On 2021-01-03, 3 deaths had no date.", values={"count": 3})
    known = Notice(code="undated_deaths", message="Three deaths had no date.", values={"count": 3})
    of_places = Notice(code="fallbacks", message="3 series have a fallback.", values={"count": 3})
    html = render_bulletin(make_release(notices=[notice, known, of_places]), ReportSettings(hide_below=100), past)
    earlier = embedded(html)["earlier"]
    assert len(earlier)
    assert not earlier.reported.between(1, 99).any()
    assert "deaths had no date" not in html
    for text in ("A note on new is left out", "Deaths with no date: &lt;100.", "3 series have a fallback."):
        assert text in html


def test_a_share_in_a_notice_goes_with_its_hidden_count():
    notice = Notice(code="withdrawals", message="", values={"cases": 3, "share": 0.015})
    assert ": <5, ou …% dos notificados" in notice_text(notice, Wording("pt"), 5)
    assert ": 3, ou 1,5% dos notificados" in notice_text(notice, Wording("pt"))


def test_a_check_that_counts_people_gives_no_figure():
    def said(outcome, language, below):
        result = QualityResult(check="death_share", outcome=outcome, observed=0.03, message="3 of 100 cases died.")
        return check_text(result, Wording(language), below)

    assert [said("warned", "en", None), said("passed", "pt", None)] == [
        "3 of 100 cases died.",
        "Óbitos entre os casos: 3,0%.",
    ]
    assert [said("passed", language, 5) for language in ("en", "pt")] == ["", ""]
    assert said("warned", "en", 5).startswith("Implausibly many")
    assert said("warned", "pt", None).startswith("A proporção de óbitos é alta demais")


def test_the_year_less_its_shown_weeks_gives_no_hidden_week_away(make_release):
    weeks = {"one_blank": [2] + [400] * 11, "other": [3] + [800] * 11, "many": [3, 2, 4] * 4, "also": [4, 3, 3] * 4}
    towns = {code: (code, "AB"[code in ("many", "also")], np.array(counts)) for code, counts in weeks.items()}
    safe = hide_small_counts(make_release(towns, without=["fatality"]).tables, 5)
    year = safe["year_to_date"].set_index("region")
    assert year.loc[["one_blank", "other"], ["reported", "median", "incidence", "last_year"]].isna().all(axis=None)
    assert year.reported[["many", "also"]].notna().all()
    assert not safe["thresholds"].last_year.between(1, 4).any()
