"""What a bulletin warns of, and where."""

import re
from html import unescape

import pytest
from bulletins import changed, text_of

from nowflow.reports import render_bulletin
from nowflow.reports.presentation.wording import Wording
from nowflow.schemas.errors import Notice
from nowflow.schemas.record import TrackRecord
from nowflow.schemas.release import QualityResult
from nowflow.schemas.settings.report import ReportSettings
from nowflow.sources.notices import notice as of_the_source
from nowflow.tasks.messages.headline import caveats

PORTUGUESE = ReportSettings(language="pt")

FEW_RELEASES = Notice(code="few_releases", message="Such runs so far: 0.", values={"releases": 0, "needed": 4})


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


@pytest.mark.parametrize(
    "doubt",
    [
        of_the_source("regions_too_wide", place="RO", file="brazil.csv"),
        of_the_source("looks_like_counts"),
        of_the_source("series_never_falls"),
        of_the_source("filter_on_late_field", column="PCR_SARS2"),
        of_the_source("year_missing", years="2024"),
        of_the_source("icu_without_entry_dates"),
        of_the_source("results_dated_by_sample", columns="DT_PCR"),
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
