from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from nowflow.models import nowcast, simulate_line_list
from nowflow.models.nowcasting.causes.known import causes_in, known_causes, without_causes
from nowflow.models.nowcasting.causes.stage import split_by_cause
from nowflow.models.nowcasting.stages import prepare_nowcast
from nowflow.schemas.errors import InputError
from nowflow.schemas.settings.nowcast import NowcastSettings
from nowflow.schemas.settings.signals import SignalSettings

pytestmark = pytest.mark.filterwarnings("ignore::nowflow.schemas.errors.NowflowWarning")

AS_OF = "2025-06-28"
SERIES = ["level", "region", "age_group", "horizon"]


@pytest.fixture(scope="module")
def season():
    return simulate_line_list(regions=4, cases=24_000, causes=True, seed=3)


@pytest.fixture(scope="module")
def counts(season):
    ages = {"0-17": season.cases.age < 18, "18+": season.cases.age >= 18}
    return pd.concat(
        replace(season, cases=season.cases[its]).counts().assign(age_group=age) for age, its in ages.items()
    )


@pytest.fixture(scope="module")
def result(counts):
    return nowcast(counts, AS_OF)


@pytest.fixture(scope="module")
def split(counts, result):
    """Splits the same nowcast of all cases again, with other definitions of its causes."""
    causes = causes_in(counts)
    prepared = prepare_nowcast(without_causes(causes.counts), AS_OF, NowcastSettings(), SignalSettings())
    whole = replace(result, _causes=None, cause_alerts=None)
    return lambda **changes: split_by_cause(whole, prepared, replace(causes, **changes))


def of_total(table, age_group="all"):
    return table[(table.level == "total") & (table.age_group == age_group)]


def final(season, *causes):
    cases = season.cases[season.cases.cause.isin(causes)]
    onset, known = (
        (cases[name] - pd.Timestamp("2025-06-22")).dt.days // 7 for name in ("onset_date", "cause_report_date")
    )
    return onset[known - onset <= 15].value_counts()


def test_pending_and_unreported_cases_reach_their_causes_although_negatives_come_first(season, result):
    recent = of_total(result.causes).query("horizon > -4")
    truth = np.array([final(season, row.cause)[row.horizon] for row in recent.itertuples()])
    assert ((recent.q025 <= truth) & (truth <= recent.q975)).mean() >= 0.9
    last = recent.query("horizon == -1").set_index("cause")
    known_share, true_share = (one.negative / one.sum() for one in (last.reported, pd.Series(truth[2::4], last.index)))
    assert known_share > true_share + 0.1
    assert last["mean"].negative / last["mean"].sum() == pytest.approx(true_share, abs=0.04)


def test_the_cases_that_never_get_a_result_go_to_no_cause(season, result):
    shares = of_total(result.causes).query("-4 < horizon < 0").groupby("horizon").share.sum()
    assert shares.mean() == pytest.approx(season.cases.cause.notna().mean(), abs=0.03)


def test_causes_stay_within_the_whole_and_add_up_over_places_and_ages(result):
    causes, whole = result.causes, result.summary.set_index(SERIES)
    sums = causes.groupby(SERIES).agg(mean=("mean", "sum"), reported=("reported", "sum"), pending=("pending", "first"))
    assert (sums["mean"] <= whole["mean"].reindex(sums.index) + 1e-3).all()
    sums = sums.query("horizon > -15")
    assert (sums.reported + sums.pending == whole.reported.reindex(sums.index)).all()
    finest = causes.query("level == 'region' and age_group != 'all'").groupby(["cause", "horizon"])["mean"].sum()
    assert finest.to_numpy() == pytest.approx(of_total(causes)["mean"].to_numpy(), rel=1e-4)


def test_the_virus_that_takes_over_is_flagged_and_has_its_own_rt(result):
    alerts = of_total(result.cause_alerts).set_index("cause")
    assert alerts.growth[["sars_cov_2", "influenza_a"]].tolist() == ["growing", "falling"]
    assert alerts.rt.influenza_a < 1 < alerts.rt.sars_cov_2 and np.isnan(alerts.rt.negative)


def test_an_age_group_has_its_own_viruses(result):
    young, old = (of_total(result.cause_alerts, age).set_index("cause").loc["rsv"] for age in ("0-17", "18+"))
    assert young.share_low > 0.25 and old.share_high < 0.1


def test_causes_leave_the_nowcast_of_all_cases_as_it_is_and_later_results_change_nothing(counts, result):
    plain = nowcast(without_causes(counts), AS_OF)
    assert plain.causes is None and plain.cause_alerts is None
    pd.testing.assert_frame_equal(plain.summary, result.summary)
    pd.testing.assert_frame_equal(nowcast(counts[counts.report_date <= AS_OF], AS_OF).causes, result.causes)


def test_a_filter_is_nowcast_as_a_cause_in_every_table(season, counts, split):
    labels = {name: ("kept",) * (name == "sars_cov_2") for name in counts.cause.dropna().unique()}
    kept = split(members=labels, names=("kept",), is_filter=True)
    recent = of_total(kept.summary).query("horizon > -4").set_index("horizon")
    assert final(season, "sars_cov_2")[recent.index].between(recent.q025, recent.q975).all()
    assert kept.alerts.growing.iloc[0] and kept.causes is None
    assert of_total(kept.triangle)["count"].sum() == of_total(kept.summary).reported.sum()
    draws = kept.draws.query("age_group == 'all'").groupby(["level", "period_start", "draw"])["count"].sum()
    assert draws["region"].equals(draws["total"])


def test_a_case_with_two_viruses_counts_under_each(season, split):
    members = {"influenza_a": ("flu",), "sars_cov_2": ("covid",), "rsv": ("flu", "covid"), "negative": ()}
    causes = of_total(split(members=members, names=("flu", "covid")).causes).query("horizon == -2").set_index("cause")
    truth = [final(season, virus, "rsv")[-2] for virus in ("influenza_a", "sars_cov_2")]
    assert causes["median"].tolist() == pytest.approx(truth, rel=0.15)


def test_results_with_no_dates_claim_no_fall(season):
    today = season.known_by(AS_OF).groupby(["region", "onset_date", "report_date", "cause"], dropna=False).size()
    result = nowcast(today.reset_index(name="count"))
    assert "undated_causes" in {notice.code for notice in result.notices}
    assert not result.cause_alerts.growth.isin(["falling", "no_growth"]).any()
    assert not (result.cause_alerts.rt < 1).any()


def test_a_result_that_an_earlier_release_lacked_is_dated_after_it(counts, result):
    causes = causes_in(counts)
    problem = prepare_nowcast(without_causes(causes.counts), AS_OF, NowcastSettings(), SignalSettings()).problem
    then = pd.DataFrame({"cause": ["rsv"], "period_start": pd.Timestamp("2025-06-01"), "reported": 5})
    dated, released = (
        known_causes(causes, problem.grid, problem.hierarchy, problem.strata, earlier).results
        for earlier in ([], [(pd.Timestamp("2025-06-21").date(), then)])
    )
    week, rsv = problem.grid.horizons == -3, causes.names.index("rsv")
    assert dated[week, :3, rsv].sum() > released[week, :3, rsv].sum() == 5
    assert released.sum(axis=1) == pytest.approx(dated.sum(axis=1))


def test_a_daily_nowcast_has_causes_by_day(season):
    causes = of_total(nowcast(season.counts(AS_OF), timestep="day", model="chain_ladder", forecast=3).causes)
    week = causes.query("cause == 'sars_cov_2' and -14 < horizon <= -7")
    assert week["mean"].sum() == pytest.approx(final(season, "sars_cov_2")[-1], rel=0.25)
    assert (causes.query("cause == 'sars_cov_2' and horizon > 0")["mean"] > 10).tolist() == [True] * 3


def test_a_column_of_free_text_is_refused_and_one_of_blanks_is_explained(steady):
    counts = steady(weeks=20)
    with pytest.raises(InputError, match="at most 20"):
        nowcast(counts.assign(cause=counts.index.astype(str)))
    blank = nowcast(counts.assign(cause=None), AS_OF, model="chain_ladder")
    assert blank.causes is None and blank.notices[-1].code == "no_causes_yet"
