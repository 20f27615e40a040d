import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nowflow.models.hierarchy import build_hierarchy
from nowflow.models.nowcasting.signals.alerts import alerts_table, flagged, with_held
from nowflow.models.nowcasting.signals.growth import estimate_growth
from nowflow.models.nowcasting.signals.rt import rt_table
from nowflow.models.nowcasting.signals.thresholds import Thresholds
from nowflow.schemas.settings.signals import GENERATION_TIMES
from nowflow.schemas.tables.signals import INTENSITIES, LIMITS

OUTBREAK = np.r_[np.ones(12), 1.5 ** np.arange(1, 5)]


def alerts(weeks, limits=(np.nan,) * 4, false_alarms=0.1, threshold=np.nan, generation=None):
    series = len(weeks.keys)
    table = pd.DataFrame([limits] * series, columns=LIMITS)
    table = table.assign(status="few_cases" if np.isnan(limits[0]) else "supplied", seasons_needed=0)
    thresholds = Thresholds(table, np.full((3, series, 1), np.nan), np.zeros(1), 0, ())
    return alerts_table(weeks, estimate_growth(weeks, generation), thresholds, false_alarms, np.full(series, threshold))


def noisy(expected, rng):
    return rng.poisson(expected * rng.gamma(30, 1 / 30, np.shape(expected)))


def test_outbreaks_are_found_among_many_steady_places_with_few_false_alarms(observed):
    rng = np.random.default_rng(0)
    expected = rng.lognormal(1.5, 1.3, (800, 1)) * np.where(np.arange(800)[:, None] < 60, OUTBREAK, 1)
    found = alerts(observed(noisy(expected, rng), mean_delay=rng.lognormal(0.3, 0.5, 800)))
    assert found.growing[60:].sum() <= 0.1 * found.growing.sum()
    assert found.growing[:60][expected[:60, 0] > 2.5].mean() >= 0.8
    assert found.act.equals(found.growing)
    assert found.reason[found.growing].str.startswith("Growing by about").all()


def test_chance_and_fast_reporting_raise_no_alert_in_a_thousand_steady_places(observed):
    rng = np.random.default_rng(1)
    final = noisy(rng.lognormal(1, 1.5, (1000, 1)) * np.ones(16), rng)
    assert alerts(observed(final, mean_delay=rng.choice([0.2, 3], 1000))).growing.sum() <= 1


def test_when_all_places_grow_together_all_with_cases_are_flagged(observed):
    final = noisy(np.r_[np.full(40, 2), np.zeros(5)][:, None] * 1.25 ** np.arange(16), np.random.default_rng(2))
    found = alerts(observed(final))
    assert found.growing[:40].mean() >= 0.9
    assert (found.growth[40:] == "few_cases").all()


def test_a_state_that_grows_is_judged_by_its_own_towns_and_not_by_the_country(observed):
    regions = pd.DataFrame({"region": np.arange(1000, 1300), "state": np.arange(300) // 30})
    hierarchy = build_hierarchy([], regions)
    expected = np.where(np.arange(300)[:, None] < 30, 0.7 * 1.17 ** np.arange(16), 4)
    final = hierarchy.add_up(noisy(expected, np.random.default_rng(3)))
    towns = alerts(observed(final, hierarchy=hierarchy))[-300:]
    ungrouped = alerts(observed(final[-300:]))
    assert (towns.p_growing[:30] > 0.8).sum() >= (ungrouped.p_growing[:30] > 0.8).sum() + 10
    assert towns.growing[30:].sum() <= 2


def test_small_towns_do_not_inherit_the_growth_of_a_city(observed):
    expected = np.vstack([2000 * OUTBREAK, np.full((20, 16), 3)])
    assert alerts(observed(noisy(expected, np.random.default_rng(4)))).growing.tolist() == [True] + [False] * 20


def test_a_place_whose_last_weeks_fall_is_not_flagged_although_all_the_others_grow(observed):
    final = np.round(np.tile(1.3 ** np.arange(16), (40, 1)))
    final[0, -3:] = [38, 36, 33]
    assert alerts(observed(final, mean_delay=0.05)).growing.tolist() == [False] + [True] * 39


def test_an_alert_s_figures_agree_with_the_published_curve_and_a_level_end_keeps_it(observed):
    final = np.round(np.tile(1.5 ** np.arange(-4, 12), (40, 1)))
    final[0] = np.r_[np.zeros(8), 1, 1, 2, 3, 5, 11, 11, 10]
    found = alerts(observed(final, mean_delay=0.05))
    assert found.growing.all()
    assert (found.excess == found.cases - found.cases_before.round()).all()
    assert (np.exp(2 * found.growth_rate) <= found.cases / found.cases_before).all()


@pytest.mark.parametrize(
    ("final", "verdict"),
    [
        (40 * OUTBREAK, "growing"),
        (np.full(16, 40), "no_growth"),
        (np.r_[np.full(7, 40), 60, 100, 170, 280, 450, 700, 560, 430, 320], "falling"),
        (np.r_[np.zeros(13), 1, 2, 4], "few_cases"),
        ([10, 40, 160], "short_series"),
    ],
)
def test_one_city_alone(observed, final, verdict):
    found = alerts(observed(final, mean_delay=0.7)).iloc[0]
    assert (found.growth, found.growing) == (verdict, verdict == "growing")


def test_one_week_with_a_cluster_is_not_growth(observed):
    final = np.full((3, 16), 10)
    final[[0, 1, 2], [-2, -3, -4]] = 45
    assert not alerts(observed(final, mean_delay=0.7)).growing.any()


def test_no_growth_is_claimed_where_delay_cannot_be_told_from_it(observed):
    found = alerts(observed([400 * OUTBREAK] * 2, trend_known=[True, False]))
    assert found.growth.tolist() == ["growing", "trend_unknown"]
    assert found.loc[1, ["p_growing", "growth_rate"]].isna().all()
    assert "reporting delay" in found.reason[1]


@pytest.mark.parametrize("disease", ["influenza", "dengue"])
def test_growth_its_figures_and_rt_never_contradict_one_another(observed, disease):
    rng, generation = np.random.default_rng(5), GENERATION_TIMES[disease]
    waves = np.sin(np.arange(16) / rng.uniform(1, 5, (500, 1)) + rng.uniform(0, 7, (500, 1)))
    weeks = observed(rng.poisson(rng.lognormal(3, 2, (500, 1)) * np.exp(waves)), mean_delay=rng.uniform(0.1, 2, 500))
    found = alerts(weeks, generation=generation)
    rt = rt_table(weeks, estimate_growth(weeks, generation), generation).groupby("region", sort=False).tail(1)
    found = found.join(rt.reset_index()[["rt", "p_above_1"]])
    rising, falling = found.growth.isin(["growing", "possibly_growing"]), found.growth == "falling"
    assert min(rising.sum(), falling.sum(), (found.growth_weeks < 4).sum()) > 10
    assert not (rising & (found.rt < 1) | falling & (found.rt > 1) | ~rising & (found.p_above_1 > 0.975)).any()
    assert found[found.growing].eval("cases > cases_before and growth_rate > 0").all()
    assert found[falling].eval("cases < cases_before and growth_rate < 0").all()


def test_a_rebound_is_not_called_a_fall_and_its_sentence_names_the_shorter_span(observed):
    found = alerts(observed(np.r_[np.full(8, 9000), 8000, 6000, 4000, 2600, 1700, 1300, 1600, 2200], 0.2)).iloc[0]
    assert (found.growth, found.growth_weeks) == ("possibly_growing", 1)
    assert "over the last week" in found.reason and "a week before" in found.reason


def test_a_late_place_has_unknown_growth_and_stays_intense(observed):
    found = alerts(observed([90_000 * 0.75 ** np.arange(16)] * 2, stalled=[0, 2]), limits=(50, 200, 400, 800))
    assert found[["growth", "reporting", "act"]].to_numpy().tolist() == [
        ["falling", "usual", False],
        ["unknown", "late", True],
    ]
    assert found.loc[1, ["p_growing", "growth_rate"]].isna().all()


def test_places_are_ranked_by_excess_and_unknown_places_are_never_acted_on(observed):
    found = alerts(observed(np.outer([50, 500, 900], OUTBREAK), mean_delay=0.3, names=["town", "city", "unknown"]))
    assert found.growing.all()
    assert found.act.tolist() == [True, True, False]
    np.testing.assert_allclose(found.excess, np.array([50, 500, 0]) * (OUTBREAK[-1] - OUTBREAK[-6:-3].mean()), rtol=0.1)


def test_each_intensity_has_its_probability(observed):
    found = alerts(observed(np.repeat([[5], [200], [2000]], 16, axis=1), mean_delay=3), limits=(50, 200, 400, 800))
    chances = found[[f"p_{name}" for name in INTENSITIES]]
    np.testing.assert_allclose(chances.sum(axis=1), 1)
    assert found.intensity[[0, 2]].tolist() == ["baseline", "very_high"]
    assert chances.loc[1, ["p_low", "p_medium"]].min() > 0.02
    assert found.ground.fillna("").tolist() == ["", "", "intense"]


def test_a_class_without_a_threshold_is_never_given(observed):
    weeks = observed(np.repeat([[100], [2000]], 16, axis=1), mean_delay=0.1)
    assert alerts(weeks, limits=(50, np.nan, 400, np.nan)).intensity.tolist() == ["low", "high"]


def test_an_intense_place_that_is_falling_is_not_acted_on(observed):
    found = alerts(observed(90_000 * 0.75 ** np.arange(16)), limits=(50, 200, 400, 800)).iloc[0]
    assert (found.intensity, found.growth, found.act) == ("very_high", "falling", False)


def test_the_threshold_setting_is_a_ground_to_act(observed):
    found = alerts(observed(np.repeat([[50], [150]], 16, axis=1), mean_delay=0.1), threshold=100)
    assert found.ground.fillna("").tolist() == ["", "above_threshold"]
    assert found.excess[1] == pytest.approx(50, abs=1)


@given(st.lists(st.sampled_from(np.linspace(0.3, 1, 36))), st.floats(0.01, 0.4))
def test_the_flagged_set_keeps_to_its_share_of_false_alarms_and_grows_with_it(chances, share):
    chances = np.array(chances)
    chosen = flagged(chances, share)
    assert (1 - chances[chosen]).sum() <= share * chosen.sum() + 1e-9
    assert chances[chosen].min(initial=2) > chances[~chosen].max(initial=0)
    assert chosen[1 - chances < share - 1e-9].all()
    assert flagged(chances, 2 * share)[chosen].all()


def test_an_alert_is_held_for_as_long_as_reports_are_missing(observed):
    rising = alerts(observed([100 * OUTBREAK, np.full(16, 100)]))
    late, steady = (alerts(observed(np.full((2, 16), 100), stalled=weeks)) for weeks in (2, 0))
    twice = with_held(late, with_held(late, rising))
    assert (twice.act.tolist(), twice.ground[0], twice.excess[0]) == ([True, False], "held", rising.excess[0])
    assert twice.reason[0].startswith("Its earlier alert stands. Growth is unknown")
    assert not with_held(steady, twice).act.any()
    assert not with_held(late, with_held(steady, twice)).act.any()


@pytest.mark.parametrize(
    ("course", "stalled_town", "growth"), [(1, 2, "no_growth"), (1, 0, "unknown"), (OUTBREAK, 0, "growing")]
)
def test_an_area_whose_largest_town_is_late_can_show_a_rise_but_no_calm(observed, course, stalled_town, growth):
    hierarchy = build_hierarchy(["capital", "town", "village"], None)
    final = hierarchy.add_up(np.outer([300, 200, 20], course * np.ones(16)))
    weeks = observed(final, hierarchy=hierarchy, stalled=2 * (np.arange(-1, 3) == stalled_town))
    total, generation = alerts(weeks).iloc[0], GENERATION_TIMES["dengue"]
    assert (total.growth, total.reporting) == (growth, "usual" if stalled_town else "late")
    rt = rt_table(weeks, estimate_growth(weeks, generation), generation).query("level == 'total'").rt.iloc[-1]
    assert growth == "no_growth" or not rt <= 1


def test_a_slight_rise_that_is_sure_is_never_called_no_growth_beside_its_rt(observed):
    generation, sure = GENERATION_TIMES["dengue"], 0
    for slope in (0.01, 0.02, 0.03, 0.04):
        weeks = observed(50_000 * np.exp(slope * np.arange(16)), mean_delay=0.3)
        if rt_table(weeks, estimate_growth(weeks, generation), generation).p_above_1.iloc[-1] > 0.95:
            found, sure = alerts(weeks, generation=generation).iloc[0], sure + 1
            assert found.growth in ("possibly_growing", "growing") and found.p_growing > 0.9
    assert sure >= 2
