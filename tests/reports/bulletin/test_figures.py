"""The figures and names on a bulletin's page."""

import re
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from bulletins import changed, text_of

from nowflow.reports import render_bulletin
from nowflow.schemas.settings.report import ReportSettings
from nowflow.sources.cleaning.batches import ONE_REGION


def test_the_total_has_its_growth_intensity_and_rt_or_the_reason_for_none(release):
    answer = text_of(render_bulletin(release), "answer")
    assert re.search(
        r"four weeks Growing probability 98%.* Intensity High probability: high \(92%\) Rt .* 1.\d\d 95%",
        answer,
    )
    short = changed(release, "alerts", "cases >= 0", intensity=None, intensity_status="short_history", seasons_needed=2)
    answer = text_of(render_bulletin(changed(short, "rt", "rt > 0", rt=np.nan, status="few_cases")), "answer")
    assert "needs 2 more past seasons of data. Rt (new cases per case) Too few cases." in answer


def test_the_share_that_is_reported_agrees_with_the_figures_beside_it(release):
    early = changed(release, "nowcast", "horizon == 0", reported=22, median=305, completeness=0.02)
    assert "So far, 22 have been reported. That is 7% of the estimate" in text_of(render_bulletin(early))


def test_a_class_of_intensity_that_cannot_occur_is_not_drawn(release, embedded):
    data = embedded(render_bulletin(changed(release, "thresholds", "region == '110001'", epidemic=400.2, medium=400.7)))
    limits = data["limits"].set_index(data["places"].name[data["limits"].place])
    assert limits.loc["São João", ["epidemic", "medium", "high"]].dropna().to_dict() == {"medium": 400.7, "high": 1000}
    assert limits.epidemic["Vila Alta"] == 100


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
    assert re.search(
        r"Deaths to expect 62 95% interval: 40 to 90 among the week.+s cases; known so far: 12", text_of(page)
    )


def test_counts_are_quoted_only_where_they_bear_the_rate_out(release):
    def told(before):
        rows = {"growth_rate": 0.078, "cases": 362, "cases_before": before}
        return text_of(render_bulletin(changed(release, "alerts", "level == 'total'", **rows)), "answer")

    assert "+8% a week over the last four weeks, to 362 weekly cases from 270" in told(270)
    assert "+8% a week over the last four weeks (probability" in told(326)


def test_the_class_of_the_estimate_stands_between_likelier_ones(release):
    chances = {"p_baseline": 0.47, "p_low": 0.04, "p_medium": 0.49, "p_high": 0, "p_very_high": 0}
    page = render_bulletin(changed(release, "alerts", "level == 'total'", intensity="low", **chances))
    assert "Intensity Low probability: baseline (47%), low (4%), medium (49%)" in text_of(page, "answer")


def test_what_is_zero_or_missing_is_said_in_words(release):
    early = changed(release, "nowcast", "horizon == 0", reported=0, median=18)
    year = changed(early, "year_to_date", "level == 'total'", deaths=0, last_year=np.nan)
    answer = text_of(render_bulletin(year, ReportSettings(language="pt")), "answer")
    assert "nenhum foi notificado. Por isso a estimativa se apoia" in answer
    one = render_bulletin(changed(release, "nowcast", "horizon == 0", reported=1, median=223))
    assert "That is 0.45% of the estimate" in text_of(one, "answer")
    assert "0 óbitos. Não há número de 2019 para comparar." in answer


def test_the_control_chart_keeps_the_weeks_that_are_hidden(release, embedded):
    first = release.tables["thresholds"].period_start.min()
    few = changed(release, "thresholds", f"period_start <= '{first}'", usual_low=1)
    chart = embedded(render_bulletin(few, ReportSettings(hide_below=5)))["usual"].query("place == 0")
    assert chart.usual.isna().tolist() == [True] + [False] * 11


def test_an_excess_that_is_more_than_the_rise_is_explained(release):
    larger = changed(release, "alerts", "act", excess=1400)
    said = ["excess is over a threshold" in text_of(render_bulletin(one), "answer") for one in (release, larger)]
    assert said == [False, True]
