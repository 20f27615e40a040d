import numpy as np
import pytest
from scipy.stats import gamma

from nowflow.models.nowcasting.signals import rt
from nowflow.models.nowcasting.signals.growth import estimate_growth
from nowflow.schemas.settings.signals import GENERATION_TIMES


def rt_table(weeks, generation):
    return rt.rt_table(weeks, estimate_growth(weeks, generation), generation)


def renewal(rt, generation, first, rng):
    """Daily cases by [epidemic, day], from Rt by [epidemic, day]."""
    shape = (generation.mean / generation.sd) ** 2
    weights = np.diff(gamma.cdf(np.r_[0, np.arange(1.5, 61)], shape, scale=generation.mean / shape))[::-1]
    cases = np.pad(np.full((len(rt), 60), first), ((0, 0), (0, rt.shape[1])))
    for day in range(rt.shape[1]):
        cases[:, 60 + day] = rng.poisson(rt[:, day] * (cases[:, day : day + 60] @ weights))
    return cases[:, 60:]


def by_week(daily):
    return daily.reshape(len(daily), -1, 7).sum(axis=2)


def last(table):
    return table[table.period_start == table.period_start.max()].reset_index(drop=True)


@pytest.mark.parametrize("disease", GENERATION_TIMES)
@pytest.mark.parametrize("weekly_growth", [-0.3, 0, 0.4])
def test_steady_growth_gives_the_rt_of_wallinga_and_lipsitch(observed, disease, weekly_growth):
    mean, sd = generation = GENERATION_TIMES[disease]
    table = rt_table(observed(1e5 * np.exp(weekly_growth * np.arange(16)), mean_delay=0.1), generation)
    assert len(table) == 12
    np.testing.assert_allclose(table.rt, (1 + weekly_growth / 7 * sd**2 / mean) ** (mean / sd) ** 2, rtol=0.04)


@pytest.mark.parametrize("disease", ["influenza", "dengue"])
@pytest.mark.parametrize("period_days", [7, 1])
def test_intervals_hold_the_rt_of_renewal_epidemics_and_tell_growth_from_decline(observed, disease, period_days):
    rng, generation = np.random.default_rng(1), GENERATION_TIMES[disease]
    swing = np.sin(2 * np.pi * (np.arange(112) / 120 + rng.uniform(size=(100, 1))))
    truth = np.exp(0.08 * np.sqrt(generation.mean) * swing)
    cases = renewal(truth, generation, 100, rng)
    found = last(rt_table(observed(by_week(cases) if period_days == 7 else cases, 1, period_days), generation))
    truth = truth[:, -7:].mean(axis=1)
    assert ((found.rt_low <= truth) & (truth <= found.rt_high)).mean() >= 0.9
    assert (found.rt - truth).abs().mean() < 0.6 * np.abs(truth - 1).mean()
    assert ((found.p_above_1 > 0.5) == (truth > 1)).mean() > 0.8


def test_later_reports_widen_the_last_week_and_not_the_early_ones(observed):
    table = rt_table(observed(np.full((2, 16), 200), mean_delay=[0.1, 4]), GENERATION_TIMES["dengue"])
    prompt, late = (table.rt_high - table.rt_low).to_numpy().reshape(2, -1)
    assert late[-1] > 1.3 * prompt[-1]
    assert late[0] < 1.3 * prompt[0]


def test_a_status_stands_in_for_rt_where_it_cannot_be_known(observed):
    weeks = observed(np.repeat([[0], [1], [50], [50]], 16, axis=1), trend_known=[True, True, True, False])
    found = last(rt_table(weeks, GENERATION_TIMES["zika"]))
    assert found.status.tolist() == ["few_cases", "few_cases", "estimated", "trend_unknown"]
    assert found[["rt", "rt_low", "rt_high", "p_above_1"]].notna().sum(axis=1).tolist() == [0, 0, 4, 0]


def test_there_is_no_rt_without_a_generation_time(observed):
    assert rt_table(observed(np.full(16, 50)), None).empty
