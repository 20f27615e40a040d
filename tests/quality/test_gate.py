from dataclasses import replace
from datetime import date, timedelta

import pandas as pd
import pytest

from nowflow.quality.gate import judge_quality, stop_if_blocked
from nowflow.quality.measures import case_totals
from nowflow.schemas.errors import InputError, Notice
from nowflow.schemas.extract import Causes, Extract
from nowflow.schemas.release import Manifest, Release
from nowflow.schemas.settings import Settings
from nowflow.tasks import gate

SATURDAY = date(2024, 6, 29)
WEEK = timedelta(weeks=1)


def reports(last=SATURDAY, every=1, each=30, regions=("a", "b"), days=730):
    dates = [pd.Timestamp(last) - pd.Timedelta(days=back) for back in range(0, days, every)]
    rows = [(region, day, day, each) for day in dates for region in regions]
    return pd.DataFrame(rows, columns=["region", "onset_date", "report_date", "count"])


def extract_of(counts, as_of=SATURDAY, last_report=None, **excluded):
    known = counts[counts.report_date <= pd.Timestamp(as_of)]
    excluded["after_as_of"] = len(counts) - len(known)
    return Extract(
        as_of=as_of,
        counts=known,
        cases=None,
        series=None,
        regions=None,
        rows_read=len(known) + sum(excluded.values()),
        rows_used=len(known),
        excluded=excluded,
        faults=pd.DataFrame(),
        first_onset=None,
        last_report=last_report or known.report_date.max().date(),
        inputs=(),
        definition={},
        notices=(),
    )


def release_of(counts, as_of=SATURDAY - WEEK, quality=(), notices=()):
    cases, recent = case_totals(counts, as_of)
    manifest = Manifest.model_construct(
        as_of=as_of,
        timestep="week",
        last_report=as_of,
        cases=cases,
        recent_cases=recent,
        quality=quality,
        notices=notices,
    )
    known = counts[counts.report_date <= pd.Timestamp(as_of)]
    weeks = known.onset_date.dt.to_period("W-SAT").dt.start_time.rename("period_start")
    reported = known.groupby(["region", weeks])["count"].sum().reset_index(name="reported")
    return Release(manifest, {"nowcast": reported.assign(level="region", age_group="all")})


def concerns(extract, earlier=None, **settings):
    results = judge_quality(extract, earlier, Settings(**settings))
    return {result.check: result.outcome for result in results if result.outcome not in ("passed", "skipped")}


def test_a_sound_source_passes_every_check():
    results = judge_quality(extract_of(reports()), release_of(reports()), Settings())
    assert [result.outcome for result in results] == ["passed"] * 6


@pytest.mark.parametrize(("days", "expected"), [(4, {}), (5, {"freshness": "blocked"}), (60, {"freshness": "blocked"})])
def test_a_source_that_was_not_updated_blocks(days, expected):
    assert concerns(extract_of(reports(SATURDAY - timedelta(days)))) == expected


def test_a_late_filter_carries_on_from_releases_that_counted_cases_from_their_entry():
    entered = reports()
    passed = entered.assign(report_date=entered.report_date + pd.Timedelta(weeks=4))
    moves = pd.concat([entered, passed.assign(count=-passed["count"]), passed.assign(cause="covid19")])
    causes = Causes(extract_of(moves).counts, {"covid19": ("covid19",)}, ("covid19",), is_filter=True)
    extract = replace(extract_of(passed), causes=causes)
    assert concerns(extract, release_of(entered)) == {}
    dated_alike = [Notice(code="late_filter", message="")]
    assert concerns(extract, release_of(passed, notices=dated_alike)) == {}
    assert concerns(extract, release_of(entered, notices=dated_alike))["shrinkage"] == "blocked"


def test_a_block_says_why_and_how_to_override_it():
    stale = extract_of(reports(SATURDAY - WEEK))
    with pytest.raises(InputError, match=r"cases\.csv.*2024-06-22, 7 days.*--override-gate.*--max-report-age"):
        stop_if_blocked(judge_quality(stale, None, Settings()), SATURDAY, "cases.csv")

    assert concerns(stale, override_gate=True) == {"freshness": "overridden"}
    assert concerns(stale, block_on=[]) == {"freshness": "warned"}
    assert concerns(stale, max_report_age=7) == {}


def test_one_mistyped_later_report_does_not_make_a_stale_source_fresh():
    counts = pd.concat([reports(SATURDAY - WEEK), reports(SATURDAY + WEEK, regions="a", days=1)])
    assert concerns(extract_of(counts)) == {"freshness": "blocked"}


@pytest.mark.parametrize("strays_on", [SATURDAY, SATURDAY + WEEK])
def test_a_few_mistyped_dates_do_not_make_a_large_stale_source_fresh(strays_on):
    counts = pd.concat([reports(SATURDAY - WEEK, regions="abcdefgh"), reports(strays_on, each=1, regions="a", days=5)])
    freshness = judge_quality(extract_of(counts), None, Settings())[0]
    assert (freshness.outcome, freshness.observed) == ("blocked", 7)


def test_neither_a_waning_epidemic_nor_a_past_backlog_makes_the_last_reports_strays():
    counts = reports(days=100)
    days_ago = (pd.Timestamp(SATURDAY) - counts.report_date).dt.days
    for sizes in ((1.1**days_ago).round(), 1 + 20_000 * (days_ago == 20)):
        assert judge_quality(extract_of(counts.assign(count=sizes)), None, Settings())[0].observed == 0


def test_a_past_outage_only_warns_because_the_source_goes_on():
    counts = pd.concat([reports(SATURDAY - 2 * WEEK), reports(SATURDAY + 4 * WEEK, days=20)])
    assert concerns(extract_of(counts)) == {"freshness": "warned"}


def test_a_sparse_source_may_be_silent_for_weeks():
    sparse = reports(SATURDAY - 6 * WEEK, every=5, each=1, regions="a")
    assert concerns(extract_of(sparse)) == {"freshness": "warned"}


@pytest.mark.parametrize(("days_on", "expected"), [(0, {}), (6, {}), (7, {"freshness": "blocked"})])
def test_a_weekly_table_is_stale_once_a_whole_week_is_missing(days_on, expected):
    table = reports(SATURDAY - timedelta(6), every=7)
    assert concerns(extract_of(table, SATURDAY + timedelta(days_on), last_report=SATURDAY)) == expected


def test_an_undated_source_that_ends_before_the_last_release_blocks():
    cut_short = extract_of(reports(SATURDAY - WEEK), as_of=SATURDAY - WEEK)
    assert concerns(cut_short, release_of(reports(), SATURDAY))["freshness"] == "blocked"


@pytest.mark.parametrize(("each", "expected"), [(30, None), (28, "warned"), (20, "blocked")])
def test_a_shrunken_source_warns_and_then_blocks(each, expected):
    assert concerns(extract_of(reports(each=each)), release_of(reports())).get("shrinkage") == expected


def test_neither_a_long_history_nor_new_reports_hide_the_loss_of_recent_cases():
    lost_a_month = pd.concat([reports(SATURDAY - 5 * WEEK, days=695), reports(each=300, days=7)])
    assert concerns(extract_of(lost_a_month), release_of(reports()))["shrinkage"] == "blocked"


def test_a_small_source_may_lose_a_case_or_two():
    before, after = (reports(every=20, each=1, regions="a", days=days) for days in (100, 60))
    assert concerns(extract_of(after), release_of(before)).get("shrinkage") == "warned"


@pytest.mark.parametrize(("faulty", "expected"), [(10, {}), (500, "warned"), (2000, "blocked")])
def test_faulty_rows_warn_and_then_block(faulty, expected):
    found = concerns(extract_of(reports(), blank_onset=faulty, filtered=50_000))
    assert found == (expected and {"faulty_rows": expected})


def test_undated_rows_do_not_swamp_an_early_week():
    assert concerns(extract_of(reports(), SATURDAY - 103 * WEEK, blank_report=50)) == {}


def test_a_vanished_region_is_named():
    regions = [f"r{number}" for number in range(60)]
    before, after = reports(regions=regions, days=60), reports(regions=regions[1:], days=60)
    results = {one.check: one for one in judge_quality(extract_of(after), release_of(before), Settings())}
    assert {check for check, one in results.items() if one.outcome != "passed"} == {"vanished_regions", "lost_rows"}
    assert results["vanished_regions"].outcome == "warned"
    assert "Check the source for r0." in results["vanished_regions"].message


def test_a_place_that_lost_its_recent_rows_is_named_until_they_return_and_blocks_no_other():
    whole = pd.concat([reports(SATURDAY + WEEK, regions="abcd"), reports(SATURDAY + WEEK, each=300, regions="e")])
    cut = whole[(whole.region != "e") | (whole.onset_date < "2024-05-26")]

    def checked(counts, as_of, earlier):
        extract = extract_of(counts, as_of)
        return gate.Checked(extract, judge_quality(extract, earlier, Settings()))

    first = checked(cut, SATURDAY, release_of(whole))
    assert first.lost == {"e": date(2024, 5, 26)}
    assert {one.check: one.outcome for one in first.quality if one.outcome != "passed"} == {"lost_rows": "warned"}
    published = release_of(cut, SATURDAY, first.quality)
    assert checked(cut, SATURDAY + WEEK, published).lost == first.lost
    assert checked(whole, SATURDAY + WEEK, published).lost == {}


@pytest.mark.parametrize("each", [3, 300])
def test_an_unusual_volume_of_reports_warns(each):
    extract = extract_of(pd.concat([reports(SATURDAY - WEEK), reports(each=each, days=7)]))
    assert concerns(extract) == {"report_volume": "warned"}
    assert concerns(extract, block_on=["report_volume"]) == {"report_volume": "blocked"}


def test_a_folder_that_counted_discarded_cases_carries_on_with_a_note(monkeypatch, tmp_path):
    monkeypatch.setattr(gate, "_release_to_compare", lambda *_: release_of(reports()))
    probable = replace(extract_of(reports(regions=["a"])), discards_left_out=730 * 30)
    checked = gate.check_quality.function(probable, Settings(), tmp_path, None, shown=False, can_wait=False)
    assert [(one.code, one.values) for one in checked.extract.notices] == [
        ("discards_counted_before", {"day": "2024-06-22"})
    ]
    with pytest.raises(InputError, match="shrinkage"):
        gate.check_quality.function(
            replace(probable, discards_left_out=0), Settings(), tmp_path, None, shown=False, can_wait=False
        )
