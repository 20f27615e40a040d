from dataclasses import replace
from datetime import date, datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from nowflow.models import fatality_risk, nowcast, simulate_line_list
from nowflow.models.scoring.evaluation import SCORED_TABLES, evaluate
from nowflow.models.scoring.overview import overview
from nowflow.schemas.extract import Causes, Extract
from nowflow.schemas.release import Manifest, Release
from nowflow.schemas.tables.nowcast import QUANTILES
from nowflow.storage import list_releases, read_release

THEN, TODAY = date(2025, 3, 29), date(2025, 6, 28)
LAST_WEEK = pd.Timestamp("2025-03-23")


def extract_of(cases, **changes):
    counts = cases.value_counts(["region", "age_group", "onset_date", "report_date"]).reset_index()
    extract = Extract(TODAY, counts, cases, None, None, 0, 0, {}, None, None, TODAY, (), {}, ())
    return replace(extract, **changes)


def evaluated(releases, extract):
    return evaluate(releases, extract, max_shrinkage=0.2, min_coverage=0.8)


def final_count(cases, week):
    start = LAST_WEEK + pd.Timedelta(weeks=week)
    in_week = cases.onset_date.between(start, start + pd.Timedelta(days=6))
    return in_week & (cases.report_date < start + pd.Timedelta(weeks=5))


@pytest.fixture(scope="module")
def cases():
    cases = simulate_line_list(regions=3, weeks=40, cases=9000, risk=0.2, report_delay=5).known_by(TODAY)
    return cases.assign(age_group=np.where(cases.age < 60, "young", "old"))


@pytest.fixture(scope="module")
def release(cases):
    result = nowcast(extract_of(cases).counts, THEN, model="chain_ladder", max_delay=4, forecast=2, draws=200)
    alerts = result.alerts.assign(growing=result.alerts.region != "R0003")
    manifest = Manifest(
        **dict.fromkeys(("seed", "rows_read", "rows_used"), 0),
        **{"package_version": "", "as_of": THEN, "created_at": datetime(2025, 3, 31), "mode": "live"},
        **{"settings": {}, "timestep": "week", "max_delay": 4, "inputs": [], "excluded": {}},
    )
    fatality = fatality_risk(cases, as_of=THEN, fatality_window=26).summary
    return Release(manifest, {"nowcast": result.summary, "alerts": alerts, "fatality": fatality})


@pytest.fixture(scope="module")
def evaluation(cases, release):
    return evaluated([release], extract_of(cases))


def test_a_forecast_is_set_against_no_change(cases, release, evaluation):
    said = release.tables["nowcast"].query("level == 'total' and age_group == 'all'").set_index("horizon")["median"]
    scores = evaluation.tables["scores"].query("level == 'total'").set_index("horizon")
    truth = final_count(cases, 2).sum()
    assert (scores.ae_median[2], scores.no_change_wis[2]) == (abs(said[2] - truth), abs(said[0] - truth))
    assert scores.no_change_wis.isna().tolist() == (scores.index <= 0).tolist()


def test_age_groups_are_scored_apart(cases, release, evaluation):
    row = "level == 'total' and age_group == 'old' and horizon == 0"
    truth = (final_count(cases, 0) & (cases.age_group == "old")).sum()
    said = release.tables["nowcast"].query(row)["median"].item()
    assert evaluation.tables["scores_by_age"].query(row).ae_median.item() == abs(said - truth)
    assert evaluation.tables["scores"].query("level == 'total'").periods.eq(1).all()
    assert (len(overview(evaluation)), evaluation.warnings) == (5, [])


def test_other_age_bands_are_not_scored_as_empty(cases, release):
    evaluation = evaluated([release], extract_of(cases.replace({"age_group": {"old": "60+"}})))
    assert set(evaluation.tables["scores_by_age"].age_group) == {"young"}
    assert "age groups old are not scored" in evaluation.warnings[0]


def test_fatality_is_scored_on_the_cases_that_the_release_had(cases, release, evaluation):
    row = "level == 'total' and age_group == 'all'"
    scores = evaluation.tables["fatality_scores"].query(f"{row} and horizon == 0").iloc[0]
    said = release.tables["fatality"].query(row).iloc[-1]
    died = cases.outcome[(cases.onset_date >= LAST_WEEK) & (cases.report_date <= pd.Timestamp(THEN))] == "death"
    assert (scores.cases, scores.deaths, scores.known_deaths) == (len(died), died.sum(), said.deaths)
    assert scores.error == pytest.approx(abs(said.risk - died.mean()))
    assert scores.naive_error == pytest.approx(abs(said.naive - died.mean()))


def test_alerts_are_borne_out_by_the_weeks_after_them(cases, release, evaluation):
    falling = cases[(cases.region != "R0002") | (cases.onset_date <= pd.Timestamp(THEN)) | (cases.index % 10 == 0)]
    before, after = (sum(final_count(cases, week) for week in weeks) for weeks in ((-5, -4, -3), (1, 2, 3)))
    assert ((after - before).groupby(cases.region).sum() > 0).all()

    def tally(evaluation):
        return evaluation.tables["alert_scores"].set_index("level").loc["region", ["alerts", "borne_out", "waiting"]]

    assert tally(evaluation).tolist() == [2, 2, 0]
    assert tally(evaluated([release], extract_of(falling))).tolist() == [2, 1, 0]
    assert tally(evaluated([release], extract_of(cases, as_of=date(2025, 5, 10)))).tolist() == [0, 0, 2]


def test_surges_that_no_release_could_flag_are_said_to_be_so(cases, release, evaluation):
    surging = extract_of(pd.concat([cases, *[cases[cases.onset_date > pd.Timestamp(THEN)]] * 3]))
    alerts = release.tables["alerts"].assign(growing=False, growth="trend_unknown")
    reading = overview(evaluated([replace(release, tables=release.tables | {"alerts": alerts})], surging))[-1].reading
    assert "not judged, because the data could not yet tell it from reporting delay: 3 of 3 (region), 1 of 1" in reading
    assert "not judged" not in overview(evaluation)[-1].reading


def test_discarded_cases_that_vanish_are_not_taken_for_a_cut_file(cases, release):
    discarded = cases[(cases.onset_date < "2025-03-01") | (cases.index % 3 == 0)]
    assert evaluated([release], extract_of(discarded)).releases == 0
    assert evaluated([release], extract_of(discarded, drops_withdrawn=True)).releases == 1
    for cut in (cases[::2], cases[cases.onset_date < "2025-01-15"]):
        assert evaluated([release], extract_of(cut, drops_withdrawn=True)).releases == 0


def test_a_release_that_counted_discards_is_not_blamed_on_a_cut_file(cases, release):
    [warning] = evaluated([release], extract_of(cases[::2], discards_left_out=len(cases) // 2)).warnings
    assert "counted discarded cases" in warning


def test_an_empty_unknown_place_does_not_flatter_its_level(cases, release, evaluation):
    rows = release.tables["nowcast"]
    empty = rows[rows.region == "R0001"].assign(region="unknown", **dict.fromkeys(["reported", *QUANTILES], 0))
    padded = replace(release, tables={"nowcast": pd.concat([rows, empty], ignore_index=True)})
    pd.testing.assert_frame_equal(evaluated([padded], extract_of(cases)).tables["scores"], evaluation.tables["scores"])


def test_a_release_of_format_1_is_scored_without_alerts():
    folder = Path(__file__).parents[2] / "storage" / "format_1"
    old = read_release(folder, list_releases(folder)[0], SCORED_TABLES)
    regions = old.tables["nowcast"].query("level == 'region' and age_group == 'all'")
    counts = regions[["region"]].assign(
        onset_date=regions.period_start, report_date=regions.period_start, count=regions.reported + regions.late
    )
    later = date(2030, 1, 1)
    tables = evaluated([old], Extract(later, counts, None, None, None, 0, 0, {}, None, None, later, (), {}, ())).tables
    assert len(tables["scores"]) > 0
    assert tables["alert_scores"].empty


def test_each_cause_is_scored_against_the_results_that_came_in_time(cases, release, evaluation):
    """The old have two viruses. Among the young, one region's results come too late, and the others' are negative."""
    counts = extract_of(cases).counts
    label = np.select([counts.age_group == "old", counts.region == "R0001"], ["both", "a"], "negative")
    day = counts.report_date + pd.to_timedelta(np.where(label == "a", 60, 0), "D")
    moves = [counts.assign(report_date=day, count=-counts["count"]), counts.assign(report_date=day, cause=label)]
    causes = Causes(pd.concat([counts, *moves]), {"both": ("a", "b"), "a": ("a",), "negative": ()}, ("a", "b"))
    said = release.tables["nowcast"].query("age_group == 'old'").assign(age_group="all")
    split = replace(release, tables=release.tables | {"causes": pd.concat(said.assign(cause=one) for one in "abc")})

    scored = evaluated([split], extract_of(cases, causes=causes))
    expected = evaluation.tables["scores_by_age"].query("age_group == 'old'").wis.tolist()
    by_cause = scored.tables["scores_by_cause"].groupby("cause").wis.agg(list).to_dict()
    assert by_cause == {"a": pytest.approx(expected), "b": pytest.approx(expected)}
    assert scored.tables["scores"].equals(evaluation.tables["scores"])
    assert [warning[:27] for warning in scored.warnings] == ["The causes c are not scored"]
