"""Small invented versions of the ways in which a real outbreak can be made to look like a fall."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from nowflow.models import nowcast
from nowflow.models.nowcasting.fits.predictive import drawn_together
from nowflow.models.nowcasting.stages import assemble_nowcast, fit_group, fit_total, prepare_nowcast
from nowflow.schemas.settings.nowcast import NowcastSettings
from nowflow.schemas.settings.signals import SignalSettings

AS_OF = pd.Timestamp("2025-06-28")
OPTIONS = {"model": "hazard", "generation_time": "dengue"}


@pytest.fixture(scope="module")
def others(steady):
    return pd.concat(steady(daily, mean_delay=7, region=name, seed=daily) for name, daily in {"B": 90, "C": 30}.items())


def alert(result, region="A"):
    return result.alerts.set_index("region").loc[region]


def since(counts, days, column="report_date"):
    return counts[column] > AS_OF - pd.Timedelta(days=days)


def test_a_city_s_outbreak_is_not_lost_in_a_falling_country(steady, rows):
    weeks_into = np.arange(-279, 1).clip(min=-42) / 7 + 6
    city = steady(40 * 1.35**weeks_into, mean_delay=14)
    rest = [steady(600 * 0.93**weeks_into, mean_delay=14, region=name, seed=ord(name)) for name in "BC"]
    result = nowcast(pd.concat([city, *rest]), AS_OF, **OPTIONS)
    assert alert(result).growing
    assert rows(result, "A").q025[0] < city["count"][since(city, 7, "onset_date")].sum() < rows(result, "A").q975[0]


def test_a_forecast_keeps_a_city_s_outbreak_going_against_a_falling_country(steady, rows):
    weeks_into = np.arange(-279, 1).clip(min=-42) / 7 + 6
    rest = [steady(600 * 0.93**weeks_into, mean_delay=7, region=name, seed=ord(name)) for name in "BC"]
    result = nowcast(pd.concat([steady(40 * 1.35**weeks_into, mean_delay=7), *rest]), AS_OF, forecast=1, **OPTIONS)
    assert rows(result, "A")["median"][1] > 1.03 * rows(result, "A")["median"][0]
    assert rows(result, "B")["median"][1] < rows(result, "B")["median"][0]


@pytest.mark.parametrize(("kept", "reporting"), [(0, "silent"), (0.15, "late")])
def test_a_stalled_feed_is_unknown_and_wide_and_moves_no_neighbour(steady, others, rows, kept, reporting):
    town = steady(mean_delay=7)
    arrived = ~since(town, 14) | (np.random.default_rng(0).random(len(town)) < kept)
    usual, stalled = (nowcast(pd.concat([part, others]), AS_OF, **OPTIONS) for part in (town, town[arrived]))

    assert set(usual.alerts.reporting) == {"usual"}
    assert (alert(stalled).reporting, alert(stalled).growth) == (reporting, "unknown")
    assert set(stalled.trends.query("region == 'A'").trend) == {"unknown"}
    assert stalled.rt.query("region == 'A'").rt.tail(2).isna().all()
    assert (rows(stalled, "A").q975.loc[-1:0] > 280).all()
    assert alert(stalled, "B").reporting == "usual"
    assert rows(stalled, "B")["median"][0] == pytest.approx(rows(usual, "B")["median"][0], rel=0.04)


def test_a_place_that_sends_only_its_old_cases_is_late(steady, others):
    town = steady(mean_delay=14)
    result = nowcast(pd.concat([town[~since(town, 21, "onset_date")], others]), AS_OF, **OPTIONS)
    assert (alert(result).reporting, alert(result).growth) == ("late", "unknown")


def test_a_real_fall_and_an_empty_village_are_not_silences(steady, others):
    fading = steady(300 * 0.78 ** (np.arange(-279, 1).clip(min=-56) / 7 + 8), mean_delay=7)
    village = steady(0.2, end="2025-05-01", region="village")
    result = nowcast(pd.concat([fading, village, others]), AS_OF, **OPTIONS)
    assert set(result.alerts.reporting) == {"usual"}
    assert (alert(result).growth, alert(result, "village").growth) == ("falling", "few_cases")


def test_a_place_that_the_gate_found_to_have_lost_rows_is_late_although_its_drop_is_mild(steady, others, rows):
    town = steady(mean_delay=7)
    counts = pd.concat([town[~since(town, 21, "onset_date") | (town.index % 3 > 0)], others])
    assert alert(nowcast(counts, AS_OF, **OPTIONS)).reporting == "usual"

    settings = NowcastSettings(model="hazard"), SignalSettings()
    prepared = prepare_nowcast(counts, AS_OF, *settings, lost={"A": date(2025, 6, 8)})
    total = fit_total(prepared)
    result = assemble_nowcast(prepared, total, [fit_group(group) for group in total.groups])
    assert (alert(result).reporting, alert(result).growth) == ("late", "unknown")
    assert rows(result, "A")["median"][-1] == pytest.approx(280, rel=0.15)


def test_drawing_places_together_keeps_each_one_s_own_tail():
    generator = np.random.default_rng(0)
    whole, usual = generator.lognormal(5, 0.3, (2, 1, 1000))
    nearly_complete = np.minimum(generator.lognormal(-3, 8, (1, 1000)), 50)
    drawn = drawn_together(whole, [usual / 2, nearly_complete], np.ones(2))
    assert drawn[1].max() < 100
