"""What a bulletin decides: its verdict, and the places that it lists."""

import re
from html import unescape

import numpy as np
import pandas as pd
import pytest
from bulletins import changed, text_of

from nowflow.reports import render_bulletin
from nowflow.schemas.settings.report import ReportSettings

PORTUGUESE = ReportSettings(language="pt")


def test_it_opens_with_the_decision_and_what_has_changed(release, previous_alerts):
    assert text_of(render_bulletin(release, previous_alerts=previous_alerts)).startswith(
        "Dengue Epidemiological week 53/2020 (27 Dec 2020 to 2 Jan 2021) Nowcast bulletin · Reports up to 2 Jan 2021 "
        "1 of 4 places needs attention Since the bulletin of 26 Dec 2020: 1 new alert, and 1 cleared. "
        "As a whole: growing, about +27% a week over the last four weeks, to 1,755 weekly cases from 603 "
        "four weeks before (probability 98%). "
        "Age groups that need attention: 5-11 (growing), 60+ (growing). "
        "Total: an estimated 1,755 cases began in the week of 27 Dec 2020 to 2 Jan 2021 "
        "(95% interval: 1,255 to 2,255). So far, 702 have been reported."
    )
    answer = text_of(render_bulletin(release, PORTUGUESE, None, previous_alerts), "answer")
    assert answer.startswith("1 de 4 localidades está em alerta Desde o boletim de 26/12/2020: 1 alerta novo e 1 enc")
    assert "São João North Novo Intensidade alta" in answer
    assert (
        "Saíram do alerta: Vila Alta (sem sinal de crescimento nas últimas quatro semanas). "
        "Alerta em 1 de 2 distritos: North +1.243 casos."
    ) in answer


def test_without_an_earlier_release_nothing_is_called_new(release):
    answer = text_of(render_bulletin(release), "answer")
    assert "There are no earlier alerts to compare with." in answer
    assert not re.search("New|Cleared", answer)


def test_each_place_to_act_on_has_its_figures_and_its_reason(release):
    assert (
        "1 São João North High intensity +1,243 1,500 1,072 to 1,928 2.50 "
        "Growing, about +58% a week over the last four weeks, to 1,500 weekly cases from 257 four weeks before "
        "(probability 98%)."
    ) in text_of(render_bulletin(release), "answer")


def test_the_alerts_table_alone_says_who_is_listed_and_in_which_order(release):
    release = changed(release, "alerts", "region in ['110001', 'North']", act=False)
    for code, ground, excess in (("110003", "above_threshold", 6), ("110004", "intense", 7)):
        rows = f"region == '{code}' and age_group == 'all'"
        release = changed(release, "alerts", rows, act=True, ground=ground, excess=excess)
    answer = text_of(render_bulletin(changed(release, "nowcast", "region == '110003'", status="fallback")), "answer")
    assert re.search(r"1 Aldeia .* \+7 .* high intensity, and not falling. 2 Porto Seco .* \+6 ", answer)
    assert "above the threshold that was set. This rests on a fallback estimate." in answer
    assert "São João" not in answer


def test_alerts_that_the_opening_has_no_room_for_are_named_below(make_release, towns):
    many = {f"t{n}": (f"Town {n}", "North", towns["110001"][2] * (n + 1)) for n in range(14)}
    html = render_bulletin(make_release(many, without=["fatality", "draws"]))
    assert "Then: Town 7, Town 6, Town 5, Town 4, Town 3, Town 2 and 2 more." in text_of(html, "answer")
    assert "Town 2, Town 1, Town 0." in text_of(html, "every-alert")


@pytest.mark.parametrize(
    ("code", "verdict"),
    [
        (
            "110001",
            "Attention: cases have grown over the last four weeks The alert is new since the bulletin of 26 Dec 2020.",
        ),
        (
            "110002",
            "No alert: there is no sign of growth over the last four weeks The alert for Vila Alta in the bulletin of "
            "26 Dec 2020 has cleared: no sign of growth",
        ),
        ("110003", "No alert: cases have probably fallen over the last four weeks The bulletin of 26 Dec 2020 had no"),
    ],
)
def test_one_city_gets_a_verdict(make_release, towns, previous_alerts, boundaries, embedded, code, verdict):
    html = render_bulletin(make_release({code: towns[code]}), ReportSettings(geojson=boundaries), None, previous_alerts)
    assert text_of(html, "answer").startswith(verdict)
    assert embedded(html)["map"] is None
    assert "There is no map" not in text_of(html)


def test_not_knowing_is_never_shown_as_good_news(release, previous_alerts):
    unknown = changed(release, "alerts", "cases >= 0", act=False, growing=False, growth="trend_unknown")
    answer = text_of(render_bulletin(unknown, previous_alerts=previous_alerts), "answer")
    assert answer.startswith("The data cannot yet tell whether cases have grown")
    assert "Cleared: Vila Alta (growth cannot be judged, so this is no sign of a fall)." in answer
    assert "In 4 of the 4 places, growth is not judged: the data cannot yet tell it from reporting delay." in answer
    assert "too few" not in answer
    doubtful = changed(release, "alerts", "region == '110002'", growth="possibly_growing")
    answer = text_of(render_bulletin(doubtful, previous_alerts=previous_alerts), "answer")
    assert "Cleared: Vila Alta (it may still be growing, but that is no longer sure)." in answer


def test_a_release_without_alerts_says_nothing_of_growth_and_flags_nothing(make_release, embedded):
    release = make_release(without=["alerts"])
    release.tables["nowcast"].pop("placed")
    html = render_bulletin(release)
    assert "This release has no alerts, so the bulletin does not say whether" in text_of(html, "answer")
    assert embedded(html)["places"][["rank", "growth"]].isna().all(axis=None)


def test_the_trend_table_changes_nothing_on_the_page(release):
    assert render_bulletin(changed(release, "trend", "weeks > 0", trend="falling")) == render_bulletin(release)


def test_an_older_release_is_not_said_to_be_of_four_weeks(release):
    older = changed(release, "alerts", "cases >= 0", growth_weeks=pd.NA)
    assert "+58% a week in recent weeks" in text_of(render_bulletin(older))
    assert "four weeks" not in text_of(render_bulletin(older))


@pytest.mark.parametrize(
    ("weeks", "language", "said"),
    [
        (1, "en", "over the last week, to 1,500 weekly cases from 257 a week before"),
        (2, "pt", "nas últimas duas semanas, de 257 (duas semanas antes) para 1.500 casos semanais"),
    ],
)
def test_growth_is_told_over_its_own_span(release, weeks, language, said):
    turned = changed(release, "alerts", "region == '110001'", growth_weeks=weeks)
    assert said in text_of(render_bulletin(turned, ReportSettings(language=language)))


def test_an_alert_for_one_excess_case_is_named_but_not_ranked(release, embedded):
    release = changed(
        release, "alerts", "region == '110004' and age_group == 'all'", act=True, ground="intense", excess=1
    )
    html = render_bulletin(release)
    assert re.search("^2 of 4 places.* 1 São João .* with only a few excess cases: Aldeia.", text_of(html, "answer"))
    assert embedded(html)["places"].dropna(subset="rank").name.tolist() == ["North", "São João"]


@pytest.mark.parametrize(
    ("total", "ground", "why"),
    [
        (6000, "growing", "The total hides the rise in 1 of its 4 places, with only 25% of the week's cases."),
        (1755, "growing", "does not show the rise in 1 of its 4 places. Go by the places."),
        (1755, "intense", "The places' alerts are not for growth"),
    ],
)
def test_a_calm_total_says_why_it_differs_from_its_places(release, embedded, total, ground, why):
    calm = {"act": False, "ground": None, "growth": "no_growth", "p_growing": 0.2, "growth_rate": 0}
    release = changed(release, "alerts", "level != 'region'", cases=total, **calm)
    growth = "growing" if ground == "growing" else "no_growth"
    html = render_bulletin(changed(release, "alerts", "act", ground=ground, growth=growth))
    assert re.search(f"no sign of growth over the last four weeks.*{why}.*Total: an", unescape(text_of(html)))
    assert "Even so, 1 place within it has an alert" in embedded(html)["alert"].reason.iloc[1]


def test_cases_without_a_place_are_not_counted_among_the_places(make_release, towns, embedded):
    html = render_bulletin(make_release({**towns, "unknown": ("unknown", *towns["110002"][1:])}))
    assert "Place not recorded" in embedded(html)["places"].name.tolist()
    assert "1 of 4 places" in text_of(html)


def test_a_visitors_place_counts_among_the_places_only_with_an_alert(release):
    def headline(rows):
        return text_of(render_bulletin(changed(release, "places", rows, population=np.nan)), "answer")[:13]

    assert headline("region in ['110001', '110002']") == "1 of 3 places"
    assert headline("level == 'region'") == "1 of 4 places"


def test_an_age_group_that_grows_alone_opens_the_page(make_release, towns):
    calm = make_release({"110002": towns["110002"]}, ages=("5-11", "60+"))
    assert "No alert" in text_of(render_bulletin(calm), "answer")
    rising = changed(calm, "alerts", "age_group == '60+'", growth="growing", growth_rate=0.2, growth_weeks=3)
    page = text_of(render_bulletin(rising), "answer")
    assert page.startswith("1 age group needs attention")
    assert "60+ (growing about +22% a week over the last three weeks)" in page


def test_a_rise_in_severity_is_no_all_clear_and_a_fall_needs_reports(make_release, towns):
    calm = make_release({"110002": towns["110002"]})
    page = text_of(render_bulletin(changed(calm, "fatality", "cases > 0", change="rising", p_rise=0.97)), "answer")
    assert page.startswith("Attention: the fatality risk has risen")
    assert "probabilities: Vila Alta (97%)." in page
    milder = changed(calm, "fatality", "cases > 0", change="falling", p_rise=0.001)
    assert "it has fallen" in text_of(render_bulletin(milder), "answer")
    late = changed(milder, "alerts", "cases > 0", reporting="late", growth="unknown")
    assert "it has fallen" not in text_of(render_bulletin(late), "answer")
