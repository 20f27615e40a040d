import re
import subprocess
import sys
from dataclasses import replace
from html import unescape

import numpy as np
import pandas as pd
import pytest

from nowflow.reports import render_bulletin
from nowflow.reports.presentation.wording import Wording
from nowflow.schemas.errors import Notice
from nowflow.schemas.record import TrackRecord
from nowflow.schemas.release import QualityResult
from nowflow.schemas.settings.report import ReportSettings
from nowflow.sources.cleaning.batches import ONE_REGION
from nowflow.sources.notices import notice as of_the_source
from nowflow.tasks.messages.headline import caveats

PORTUGUESE = ReportSettings(language="pt")

FEW_RELEASES = Notice(code="few_releases", message="Such runs so far: 0.", values={"releases": 0, "needed": 4})


def text_of(html, section=None):
    """What a reader sees without the page's script."""
    body = re.search(rf'<section id="{section}".*?</section>' if section else r"<body>.*?<script", html, re.DOTALL)[0]
    return re.sub(r" (?=[,.])", "", " ".join(re.sub(r"<[^>]+>", " ", body).split()))


def changed(release, name, rows, **values):
    table = release.tables[name].copy()
    table.loc[table.eval(rows), list(values)] = list(values.values())
    return replace(release, tables={**release.tables, name: table})


def test_it_opens_with_the_decision_and_what_has_changed(release, previous_alerts):
    assert text_of(render_bulletin(release, previous_alerts=previous_alerts)).startswith(
        "Dengue Epidemiological week 53/2020 (27 Dec 2020 to 2 Jan 2021) Nowcast bulletin · Reports up to 2 Jan 2021 "
        "1 of 4 places needs attention Since the bulletin of 26 Dec 2020: 1 new alert, and 1 cleared. "
        "Total, as a whole: growing, about +27% a week over the last four weeks, to 1,755 weekly cases from 603 "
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
        "Alerta em 1 de 2 distritos: North +1.243."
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


def test_the_total_has_its_growth_intensity_and_rt_or_the_reason_for_none(release):
    answer = text_of(render_bulletin(release), "answer")
    assert re.search(
        r"four weeks Growing probability 98%.* Intensity High probability: high \(92%\) Rt .* 1.\d\d 95%",
        answer,
    )
    short = changed(release, "alerts", "cases >= 0", intensity=None, intensity_status="short_history", seasons_needed=2)
    answer = text_of(render_bulletin(changed(short, "rt", "rt > 0", rt=np.nan, status="few_cases")), "answer")
    assert "needs 2 more past seasons of data. Rt (new cases per case) Too few cases." in answer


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
        (2, "pt", "nas últimas duas semanas, com 1.500 casos semanais contra 257 duas semanas antes"),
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
    calm = {"act": False, "ground": None, "growth": "no_growth"}
    release = changed(release, "alerts", "level != 'region'", cases=total, **calm)
    growth = "growing" if ground == "growing" else "no_growth"
    html = render_bulletin(changed(release, "alerts", "act", ground=ground, growth=growth))
    assert re.search(f"no sign of growth over the last four weeks.*{why}.*Total: an", unescape(text_of(html)))
    assert "Even so, 1 place within it has an alert" in embedded(html)["alert"].reason.iloc[1]


def test_the_share_that_is_reported_agrees_with_the_figures_beside_it(release):
    early = changed(release, "nowcast", "horizon == 0", reported=22, median=305, completeness=0.02)
    assert "So far, 22 have been reported. That is 7% of the estimate" in text_of(render_bulletin(early))


@pytest.mark.parametrize("language", ["en", "pt"])
def test_advice_on_running_nowflow_stays_off_the_page(make_release, language):
    notices = [
        FEW_RELEASES,
        of_the_source("no_region_column"),
        Notice(code="few_seasons", message="Give history.", values={"needed": 3, "seasons": 0}),
        Notice(code="few_dated_deaths", message="Set death_delay.", values={"count": 14, "delay": "dengue"}),
    ]
    release = make_release(notices=notices, settings={"model": "chain_ladder"})
    text = text_of(render_bulletin(release, ReportSettings(language=language)))
    assert not re.search("so far: 0|agora: 0|--region|history|death_delay|chain_ladder", text)
    assert re.search("column of regions|column for regions|one region|um só local", text)


def test_a_class_of_intensity_that_cannot_occur_is_not_drawn(release, embedded):
    data = embedded(render_bulletin(changed(release, "thresholds", "region == '110001'", epidemic=400.2, medium=400.7)))
    limits = data["limits"].set_index(data["places"].name[data["limits"].place])
    assert limits.loc["São João", ["epidemic", "medium", "high"]].dropna().to_dict() == {"medium": 400.7, "high": 1000}
    assert limits.epidemic["Vila Alta"] == 100


def test_an_estimate_below_the_bar_and_placed_cases_are_explained(release, embedded):
    assert not re.search("withdrawn|below the bar|no onset date", text_of(render_bulletin(release)))
    lower = changed(release, "nowcast", "horizon == 0 and level == 'total'", median=650, q025=600, placed=12.4)
    html = render_bulletin(lower)
    assert "702 have been reported. The estimate is lower because" in text_of(html, "answer")
    assert "include 12 cases that have no onset date" in text_of(html, "answer")
    assert "An estimate below the bar" in text_of(html, "guide")
    assert embedded(html)["nowcast"].query("place == 0 and reported == 702")["median"].tolist() == [650]


def test_a_poor_record_is_announced_before_the_figures(make_release):
    def answer(poor):
        record = TrackRecord(dates=8, estimates=24, coverage=0.5, error=0.3, uncorrected_error=0.2, poor=poor)
        return text_of(render_bulletin(make_release(record=record)), "answer")

    assert re.search("has done badly.* 8 earlier dates.* 50% .* 30%, against 20% .*Total: an", answer(True))
    assert re.search("Total: an.* 8 earlier dates", answer(False))
    assert "badly" not in answer(False)


def test_rendering_loads_no_plotting_library():
    code = "import sys, nowflow.reports.exports.files; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_without_deaths_only_the_upper_bound_is_shown(release, embedded):
    html = render_bulletin(changed(release, "fatality", "cases >= 0", status="no_deaths"))
    assert "Fatality risk under 15.0% no death is known" in text_of(html, "answer")
    assert embedded(html)["fatality"].risk.isna().all()


def test_a_place_without_cases_this_week_shows_its_latest_risk(release, embedded):
    empty = changed(release, "fatality", "region == '110004' and period_start >= '2020-12-27'", risk=np.nan)
    places = embedded(render_bulletin(empty))["places"].set_index("name")
    assert (places.risk["Aldeia"], places.cohort["Total"] - places.cohort["Aldeia"]) == (0.125, 7)


def test_places_with_only_a_code_are_named_from_the_map_or_their_parts(make_release, towns, boundaries, embedded):
    bare = {code: (code, "11001" if district == "North" else district, n) for code, (_, district, n) in towns.items()}
    names = embedded(render_bulletin(make_release(bare), ReportSettings(geojson=boundaries)))["places"].name
    assert names[1].startswith("11001 (includes ")
    assert names[3:].tolist() == ["SÃO JOÃO", "VILA ALTA", "PORTO SECO", "ALDEIA"]


def test_a_daily_release_also_gives_its_last_week(make_release):
    daily, weekly = make_release(timestep="day"), make_release()
    both = replace(daily, tables=daily.tables | {"nowcast_weekly": weekly.tables["nowcast"]})
    assert "EW 53/2020 (27 Dec 2020 to 2 Jan 2021) 1,755 against 702" in text_of(render_bulletin(both), "answer")


def test_cases_without_a_place_are_not_counted_among_the_places(make_release, towns, embedded):
    html = render_bulletin(make_release({**towns, "unknown": ("unknown", *towns["110002"][1:])}))
    assert "Place not recorded" in embedded(html)["places"].name.tolist()
    assert "1 of 4 places" in text_of(html)


def test_a_visitors_place_counts_among_the_places_only_with_an_alert(release):
    def headline(rows):
        return text_of(render_bulletin(changed(release, "places", rows, population=np.nan)), "answer")[:13]

    assert headline("region in ['110001', '110002']") == "1 of 3 places"
    assert headline("level == 'region'") == "1 of 4 places"


def test_one_region_is_shown_once_under_its_own_name(make_release, towns, embedded):
    html = render_bulletin(make_release({"110002": towns["110002"]}))
    assert embedded(html)["places"].name.tolist() == ["Vila Alta"]
    assert "Where to act" not in text_of(html)
    unnamed = make_release({ONE_REGION: (ONE_REGION, *towns["110002"][1:])})
    assert embedded(render_bulletin(unnamed))["places"].name.tolist() == ["Total"]


def test_the_charts_get_the_published_figures(release, embedded):
    data = embedded(render_bulletin(release))
    number = data["places"].name.tolist().index("Porto Seco")
    published = release.tables["nowcast"].query("region == '110003' and age_group == 'all'")
    columns = ["reported", "q025", "q250", "median", "q750", "q975"]
    np.testing.assert_array_equal(data["nowcast"].query(f"place == {number}")[columns], published[columns])
    assert data["triangle"].query(f"place == {number}")["count"].sum() == published.reported.sum()


def test_earlier_estimates_are_judged_only_on_settled_periods(release, past):
    assert "Total published at the time 1 100% 0% 60%" in text_of(render_bulletin(release, past=past), "record")
    missed = past.assign(**{"median": past["median"] * 2, "q025": past["median"] * 1.5, "mode": "backfill"})
    assert "Total made afterwards 1 0% 100% 60%" in text_of(render_bulletin(release, past=missed), "record")
    weeks = pd.Timedelta(weeks=3)
    unsettled = past.assign(as_of=past.as_of + weeks, period_start=past.period_start + weeks)
    assert "How earlier estimates turned out" not in text_of(render_bulletin(release, past=unsettled))


def test_simulated_data_and_failed_checks_are_announced_before_the_answer(make_release):
    stale = QualityResult(check="freshness", outcome="overridden", observed=12, limit=4, message="It is 12 days old.")
    release = make_release(simulated=True, quality=[stale])
    assert re.search("Simulated data.*arrived for 12 days.*Total: an.*12 days old", text_of(render_bulletin(release)))
    assert re.search(
        r"Dados simulados.*há 12 dias.*Total: e.*: 12 \(limite: 4\)", text_of(render_bulletin(release, PORTUGUESE))
    )


def test_caveats_are_translated_or_else_kept_in_english(make_release):
    notices = [
        Notice(code="undated_deaths", message="1,200 deaths have no date.", values={"count": 1200}),
        Notice(code="undated_deaths", message="Its values have changed."),
        Notice(code="from_a_later_version", message="Something new happened."),
    ]
    release = make_release(notices=notices, excluded={"after_as_of": 30, "new_fault": 10})
    quality = text_of(render_bulletin(release, PORTUGUESE), "quality")
    for text in (
        "sem data: 1.200",
        "Its values have changed.",
        "Something new happened.",
        "data de corte",
        "New fault",
    ):
        assert text in quality


@pytest.mark.parametrize("hide_below", [None, 5])
@pytest.mark.parametrize(
    ("options", "says", "omits"),
    [
        ({"without": ["fatality"], "no_fatality_reason": "None."}, "the source has no outcomes", "12.5%"),
        ({"without": ["nowcast", "trend", "triangle", "delay", "draws"]}, "12.5%", "Estimated cases"),
        ({"timestep": "day", "without": ["fatality"]}, "cases began on 2 Jan 2021", "Epidemiological week"),
    ],
    ids=["no outcomes", "no nowcast", "daily"],
)
def test_it_shows_what_the_release_has(make_release, options, says, omits, hide_below):
    text = text_of(render_bulletin(make_release(**options), ReportSettings(hide_below=hide_below)))
    assert says in text
    assert omits not in text


@pytest.mark.parametrize(
    "doubt",
    [
        of_the_source("regions_too_wide", place="RO", file="brazil.csv"),
        of_the_source("looks_like_counts"),
        of_the_source("series_never_falls"),
        of_the_source("filter_on_late_field", column="PCR_SARS2"),
        of_the_source("year_missing", years="2024"),
    ],
    ids=lambda doubt: doubt.code,
)
def test_a_doubt_about_the_headline_figures_stands_beside_them(make_release, doubt):
    aside = of_the_source("epidemiological_weeks")
    first_page = unescape(text_of(render_bulletin(make_release(notices=[doubt, aside])), "answer"))
    assert Wording("en")(f"doubt.{doubt.code}", **doubt.values) in first_page
    assert "--" not in first_page
    assert aside.message not in first_page


def test_each_matter_is_told_once(make_release):
    notices = [
        of_the_source("discarded_left_out"),
        of_the_source("onsets_missing", cases=2412),
        of_the_source("onsets_missing_in_fatality", cases=2412),
        FEW_RELEASES,
        Notice(code="placed_onsets", message="2,412 are placed.", values={"cases": 2412, "placed": 2412}),
        Notice(code="fallbacks", message="1 series has a fallback estimate.", values={"count": 1}),
    ]
    release = changed(make_release(notices=notices), "nowcast", "region == '110004'", status="fallback")
    discards, onsets, _ = caveats(release.manifest)
    assert discards == FEW_RELEASES.message
    assert "2,412" in onsets and "fatality risk leaves out" in onsets
    assert text_of(render_bulletin(release), "quality").count("fallback estimate") == 1
    portuguese = text_of(render_bulletin(release, PORTUGUESE), "quality")
    assert (portuguese.count("descartad"), portuguese.count("A letalidade não inclui")) == (1, 1)
    assert len(caveats(make_release(notices=notices[:3]).manifest)) == 3
    assert "fatality" not in str(caveats(make_release(notices=notices, no_fatality_reason="Off.").manifest))


def test_an_age_group_that_grows_alone_opens_the_page(make_release, towns):
    calm = make_release({"110002": towns["110002"]}, ages=("5-11", "60+"))
    assert "No alert" in text_of(render_bulletin(calm), "answer")
    rising = changed(calm, "alerts", "age_group == '60+'", growth="growing", growth_rate=0.2, growth_weeks=3)
    page = text_of(render_bulletin(rising), "answer")
    assert page.startswith("1 age group needs attention")
    assert "60+ (growing about +22% a week over the last three weeks)" in page


def test_the_first_page_has_the_year_so_far(release):
    figures = {"reported": 1200, "median": 1300, "q025": 1250, "q975": 1400, "incidence": 650, "deaths": 14}
    year = changed(release, "year_to_date", "level == 'total'", last_year=900, severe=25, deaths_last_year=1, **figures)
    assert (
        "2020 so far, weeks 1 to 53: an estimated 1,300 cases (1,250 to 1,400), or 650 per 100,000 residents. Known "
        "so far: 1,200 cases, 25 severe, 14 deaths. By the same week of 2019: 900 cases, 1 death."
    ) in text_of(render_bulletin(year), "answer")
    unknown = replace(release, tables=release.tables | {"year_to_date": release.tables["year_to_date"][:0]})
    assert "There is no total for the year" in text_of(render_bulletin(unknown), "answer")


def test_the_deaths_to_expect_are_of_all_the_weeks_cases(release):
    limits = {"projected_deaths_low": 40, "projected_deaths_high": 90}
    page = render_bulletin(changed(release, "fatality", "level == 'total'", deaths=12, projected_deaths=62, **limits))
    assert re.search(r"Deaths to expect 62 95% interval: 40 to 90 known so far: 12", text_of(page))


def test_a_rise_in_severity_is_no_all_clear_and_a_fall_needs_reports(make_release, towns):
    calm = make_release({"110002": towns["110002"]})
    page = text_of(render_bulletin(changed(calm, "fatality", "cases > 0", change="rising", p_rise=0.97)), "answer")
    assert page.startswith("Attention: the fatality risk has risen")
    assert "probabilities: Vila Alta (97%)." in page
    milder = changed(calm, "fatality", "cases > 0", change="falling", p_rise=0.001)
    assert "it has fallen" in text_of(render_bulletin(milder), "answer")
    late = changed(milder, "alerts", "cases > 0", reporting="late", growth="unknown")
    assert "it has fallen" not in text_of(render_bulletin(late), "answer")
