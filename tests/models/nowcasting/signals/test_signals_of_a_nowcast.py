import numpy as np
import pandas as pd
import pytest

from nowflow.models import nowcast
from nowflow.schemas.errors import InputError
from nowflow.schemas.settings.signals import parse_generation_time

AS_OF = pd.Timestamp("2025-06-28")
SURGE = 20 * 1.4 ** (np.arange(-279, 1).clip(min=-35) / 7 + 5)


@pytest.fixture(scope="module")
def counts(steady):
    return pd.concat([steady(SURGE, mean_delay=5, region="surge"), steady(20, mean_delay=5, region="calm", seed=1)])


def regions(table):
    return table.query("level == 'region' and age_group == 'all'").groupby("region").tail(1).set_index("region")


@pytest.mark.parametrize(
    "options",
    [{"model": "default"}, {"as_of": "2025-06-25"}, {"forecast": 2}, {"timestep": "day"}, {"model": "chain_ladder"}],
    ids=str,
)
def test_a_surge_is_flagged_and_its_steady_neighbour_is_not(counts, options):
    result = nowcast(counts, **{"as_of": AS_OF, "model": "hazard", **options}, generation_time="covid19", draws=200)
    assert regions(result.alerts).growing.to_dict() == {"calm": False, "surge": True}
    np.testing.assert_allclose(regions(result.rt).rt, [1, 1.24], atol=0.15)
    assert result.rt.period_start.max() == result.summary.query("horizon == 0").period_start.max()


def test_history_gives_places_an_intensity_and_age_groups_none(counts):
    starts = pd.date_range("2018-01-07", "2023-12-31", freq="7D")
    wave = (10 + 200 * np.exp(-(((starts.day_of_year - 170) / 40) ** 2))).astype(int)
    history = pd.concat(pd.DataFrame({"region": at, "period_start": starts, "count": wave}) for at in ("surge", "calm"))
    by_age = counts.assign(age_group=np.where(np.arange(len(counts)) % 2, "0-19", "20+"))
    result = nowcast(by_age, AS_OF, history=history, model="hazard", draws=200)
    assert regions(result.alerts).intensity.to_dict() == {"calm": "low", "surge": "very_high"}
    assert regions(result.alerts).above_usual.round().to_dict() == {"calm": 0, "surge": 1}
    ages = result.alerts.query("age_group != 'all'")
    assert set(ages.intensity_status) == {"all_ages_only"}
    assert ages.query("region == 'surge'").growing.all() and not ages.act.any()
    year = pd.date_range("2024-12-29", periods=53, freq="7D")
    assert set(result.thresholds.query("age_group == 'all'").period_start) == {*result.summary.period_start, *year}


def test_cases_that_are_yet_to_be_withdrawn_are_not_growth(steady):
    entered = steady(40, mean_delay=3)
    withdrawn = steady(40, mean_delay=3).sample(frac=0.5, random_state=0)
    withdrawn = withdrawn.assign(count=-withdrawn["count"], report_date=withdrawn.report_date + pd.Timedelta(days=21))
    result = nowcast(pd.concat([entered, withdrawn]), AS_OF, model="hazard", generation_time="zika", draws=200)
    assert not result.alerts.growing.any()
    assert regions(result.rt).eval("rt_low < 1 < rt_high").all()


@pytest.mark.parametrize("options", [{"window": 3}, {"window": 3, "timestep": "day"}], ids=str)
def test_a_short_window_says_so(counts, options):
    result = nowcast(counts, AS_OF, max_delay=2, model="hazard", generation_time="dengue", draws=50, **options)
    assert set(result.alerts.growth) <= {"short_series", "trend_unknown"}
    assert len(result.rt) and len(result.thresholds) == len(result.alerts)


@pytest.mark.parametrize("text", ["COVID-19", "gamma(mean=4.7, sd=2.9)", " Gamma( sd = 2.9 , mean = 4.7 )"])
def test_generation_times_by_name_or_formula(text):
    assert parse_generation_time(text) == (4.7, 2.9)


@pytest.mark.parametrize("text", ["srag", "5", "gamma(mean=5, sd=0)", "gamma(mean=5, mean=2)", "gamma(mean=500, sd=9)"])
def test_other_generation_times_are_refused_before_any_fit(counts, text):
    with pytest.raises(InputError, match=r"generation_time.*gamma\(mean=M, sd=S\)"):
        nowcast(counts, AS_OF, generation_time=text)
