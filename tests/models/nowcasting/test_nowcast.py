import pickle
from datetime import date, timedelta

import jax
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nowflow.models import batches, nowcast, simulate_line_list
from nowflow.models.nowcasting.hazard import pooling
from nowflow.schemas.errors import InputError
from nowflow.schemas.tables import long_table
from nowflow.schemas.tables.nowcast import QUANTILES

AS_OF = date(2025, 6, 28)
MODELS = ["default", "classic", "chain_ladder"]


@pytest.fixture(scope="module")
def state():
    return simulate_line_list(regions=12, cases=12_000, end=AS_OF)


@pytest.fixture(scope="module")
def by_age(state):
    cases = state.known_by(AS_OF)
    groups = pd.Series(np.where(cases.age < 60, "0-59", "60+"), cases.index).mask(cases.index % 50 == 0)
    counts = cases.assign(age_group=groups, count=1)[["region", "onset_date", "report_date", "age_group", "count"]]
    return counts, nowcast(counts, AS_OF, regions=state.regions)


def test_the_triangle_is_the_same_when_built_in_parts(state, by_age, monkeypatch):
    counts, whole = by_age
    monkeypatch.setattr(long_table, "_SERIES_AT_A_TIME", 1)
    pd.testing.assert_frame_equal(nowcast(counts, AS_OF, regions=state.regions).triangle, whole.triangle)


def test_every_level_and_age_gets_ordered_quantiles_above_the_reported_count(by_age):
    summary = by_age[1].summary
    assert summary.groupby("level").region.nunique().to_dict() == {"district": 2, "region": 12, "total": 1}
    assert set(summary.age_group) == {"all", "0-59", "60+", "unknown"}
    assert (np.diff(summary[["reported", *QUANTILES]], axis=1) >= 0).all()
    assert set(summary.status) == {"complete", "fit", "pooled"}


def test_each_draw_adds_up_over_places_and_ages(by_age):
    draws = by_age[1].draws
    by_level = draws.pivot_table("count", ["age_group", "period_start", "draw"], "level", "sum")
    assert (by_level.nunique(axis=1) == 1).all()
    ages = draws.pivot_table("count", ["region", "period_start", "draw"], "age_group", "sum")
    assert (2 * ages["all"] == ages.sum(axis=1)).all()


def test_regions_share_the_uncertainty_they_have_in_common(by_age):
    latest = by_age[1].draws.query("age_group == 'all' and period_start >= '2025-06-22'")
    variances = latest.groupby(["level", "region"])["count"].var().groupby("level").sum()
    assert variances["total"] > 1.2 * variances["region"]


def test_unknown_ages_stay_in_the_total(by_age, rows):
    counts, result = by_age
    total = rows(result)
    assert (total.reported + total.late).sum() == counts["count"][counts.onset_date >= total.period_start.min()].sum()


def test_age_groups_have_their_own_delays(steady):
    young, old = steady(mean_delay=5).assign(age_group="young"), steady(mean_delay=18, seed=1).assign(age_group="old")
    delays = nowcast(pd.concat([young, old]), AS_OF).delays.query("level == 'total'")
    mean_days = 7 * (delays.delay * delays.probability).groupby(delays.age_group).sum()
    np.testing.assert_allclose(mean_days[["young", "old"]], [4.5, 17.5], atol=1.5)


@pytest.mark.parametrize("model", MODELS)
@settings(max_examples=4)
@given(days_back=st.integers(0, 40), seed=st.integers(0, 99))
def test_reports_after_as_of_change_nothing(model, days_back, seed):
    as_of = AS_OF - timedelta(days_back)
    counts = simulate_line_list(regions=3, cases=2000, end=AS_OF, seed=seed).counts()
    newcomer = pd.DataFrame(
        [["new", pd.Timestamp("2020-01-01"), pd.Timestamp("2026-01-01"), 9]], columns=counts.columns
    )
    then = nowcast(counts[counts.report_date <= pd.Timestamp(as_of)], as_of, model=model)
    now = nowcast(pd.concat([newcomer, counts]), as_of, model=model)
    pd.testing.assert_frame_equal(then.summary, now.summary)
    assert then.notices == now.notices


def test_results_do_not_depend_on_batches_workers_or_row_order(state, monkeypatch):
    expected = nowcast(state.counts(), AS_OF, regions=state.regions).summary
    monkeypatch.setattr(pooling, "SERIES_IN_MEMORY", 4)
    monkeypatch.setattr(pooling, "batched", lambda items, size=None: batches.batched(items, min(size or 5, 5)))

    def elsewhere(function, work):
        return [pickle.loads(pickle.dumps(function(pickle.loads(pickle.dumps(batch))))) for batch in work]

    shuffled = state.counts().sample(frac=1, random_state=0)
    actual = nowcast(shuffled, AS_OF, regions=state.regions[::-1], mapper=elsewhere).summary
    pd.testing.assert_frame_equal(actual, expected)
    assert not nowcast(shuffled, AS_OF, regions=state.regions, seed=1).summary.equals(expected)


@pytest.mark.parametrize("model", ["default", "classic"])
def test_other_dates_and_regions_need_no_compilation(state, model):
    nowcast(state.counts(), AS_OF, regions=state.regions, model=model)
    compiled = []

    def listener(event, duration, **_):
        if event.endswith("jaxpr_to_mlir_module_duration"):
            compiled.append(event)

    jax.monitoring.register_event_duration_secs_listener(listener)
    try:
        other = simulate_line_list(regions=9, cases=9000, end=AS_OF, seed=1)
        for days_back in (3, 7, 14):
            nowcast(other.counts(), AS_OF - timedelta(days_back), regions=other.regions, model=model)
        assert not compiled
        jax.jit(lambda x: x + 1)(1.0)
        assert compiled
    finally:
        jax.monitoring.unregister_event_duration_listener(listener)


@pytest.mark.parametrize("model", ["default", "chain_ladder"])
def test_forecasts_are_labelled_and_widen(steady, rows, model):
    ahead = rows(nowcast(steady(), AS_OF, forecast=3, model=model)).loc[1:]
    assert list(ahead.status) == ["forecast"] * 3
    assert ((ahead.q025 < 280) & (ahead.q975 > 280)).all()
    assert ahead.q975[3] - ahead.q025[3] > ahead.q975[1] - ahead.q025[1]


def test_trimmed_reports_count_but_do_not_steer_the_fit(steady, rows):
    counts = steady()
    thinned = counts[(counts.report_date <= pd.Timestamp(AS_OF - timedelta(7))) | (counts.index % 2 == 0)]
    whole, half = (rows(nowcast(table, AS_OF, trim=1)) for table in (counts, thinned))
    assert half.reported[-1] < whole.reported[-1]
    assert half["median"][-1] == pytest.approx(whole["median"][-1], rel=0.03)
    assert (whole.q025 >= whole.reported).all()


def test_rolling_weeks_end_on_as_of_and_the_window_sets_the_rows(steady, rows):
    total = rows(nowcast(steady(), "2025-06-25", week_start="rolling", window=20, model="chain_ladder"))
    assert list(total.index) == list(range(-19, 1))
    assert total.period_start[0] == pd.Timestamp("2025-06-19")


def test_a_weekly_table_keeps_its_weekday_and_its_last_label_covers_a_week(belo_horizonte, rows):
    result = nowcast(belo_horizonte, model="chain_ladder")
    assert (result.week_start, result.as_of) == ("monday", date(2022, 4, 3))
    assert rows(result).period_start[0] == belo_horizonte.report_date.max() == pd.Timestamp("2022-03-28")


@pytest.mark.parametrize(("weekly_growth", "trend"), [(0.15, "rising"), (-0.15, "falling")])
def test_trends_recover_the_growth_rate(steady, weekly_growth, trend):
    weeks_ago = np.arange(-139, 1) / 7
    counts = steady(daily=100 * np.exp(weekly_growth * weeks_ago), weeks=20)
    six_weeks = nowcast(counts, AS_OF).trends.query("level == 'total' and weeks == 6").iloc[0]
    assert six_weeks.trend == trend
    assert six_weeks.growth_rate_low < weekly_growth < six_weeks.growth_rate_high
    assert six_weeks.growth_rate == pytest.approx(weekly_growth, abs=0.04)


def test_incidence_and_thresholds_come_from_the_draws(steady, rows):
    regions = pd.DataFrame({"region": ["A"], "population": [200_000]})
    result = nowcast(steady(), AS_OF, regions=regions, threshold=140, threshold_unit="incidence")
    latest, draws = rows(result).loc[0], result.draws.query("level == 'total' and period_start >= '2025-06-22'")
    assert latest.incidence == latest["median"] / 2
    assert 0 < latest.p_above_threshold == (draws["count"] > 280).mean() < 1
    assert latest.completeness == pytest.approx(latest.reported / 280, abs=0.05)


def test_printing_gives_the_latest_total_and_its_trend(by_age, rows):
    text = repr(by_age[1])
    assert f"{rows(by_age[1])['median'][0]:,.0f}" in text
    assert by_age[1].alerts.reason[0] in text


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda counts: counts.drop(columns="count"), {}, "no column count"),
        (lambda counts: counts.assign(onset_date=3), {}, "onset_date must hold dates"),
        (lambda counts: counts.assign(count=0.5), {}, "whole numbers"),
        (lambda counts: counts, {"model": "best"}, "model cannot be 'best'"),
        (lambda counts: counts, {"holidays": "BR-XX"}, "no such country or subdivision"),
        (lambda counts: counts, {"window": 10}, "at least 16"),
        (lambda counts: counts, {"threshold": 5, "threshold_unit": "incidence"}, "population"),
        (lambda counts: counts, {"closed": [(AS_OF, date(2025, 1, 1))]}, "ends before it starts"),
        (lambda counts: counts.assign(age_group=np.where(counts.index % 2, "all", "60+")), {}, "count cases twice"),
    ],
)
def test_bad_arguments_name_their_cause(steady, change, options, message):
    with pytest.raises(InputError, match=message):
        nowcast(change(steady()), AS_OF, **options)


def test_levels_that_do_not_nest_are_refused(steady):
    regions = pd.DataFrame({"region": ["A", "B"], "state": ["S", "S"], "district": ["north", "south"]})
    with pytest.raises(InputError, match="finest first"):
        nowcast(steady(), AS_OF, regions=regions)
