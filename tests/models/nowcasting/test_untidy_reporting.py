"""Withdrawals, missing onsets, holidays, new outbreaks and small places."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from nowflow.models import nowcast
from nowflow.models.nowcasting.stages import assemble_nowcast, fit_group, fit_total, prepare_nowcast
from nowflow.schemas.settings.nowcast import NowcastSettings
from nowflow.schemas.settings.signals import SignalSettings

AS_OF = pd.Timestamp("2025-06-28")


def codes(result):
    return {notice.code for notice in result.notices}


def one_by_one(counts):
    return counts.loc[counts.index.repeat(counts["count"])].assign(count=1).reset_index(drop=True)


def discards(cases, share):
    gone = cases.sample(frac=share, random_state=1)
    return gone.assign(count=-1, report_date=gone.report_date + timedelta(21))


def test_withdrawals_to_come_are_taken_off_where_they_happen(steady, rows):
    often, never = (one_by_one(steady(mean_delay=4, region=name, seed=seed)) for seed, name in enumerate("AB"))
    result = nowcast(pd.concat([often, never, discards(often, 0.3)]), AS_OF)
    recent = rows(result, "A").loc[-3:]
    assert recent["median"].mean() == pytest.approx(0.7 * 280, rel=0.08)
    assert recent.q975[-2] < recent.reported[-2]
    assert rows(result, "B")["median"].loc[-3:].mean() == pytest.approx(280, rel=0.08)
    assert "rising" not in set(result.trends.query("weeks == 6").trend)
    assert result.draws["count"].min() >= 0
    assert result.record.coverage > 0.8
    assert "withdrawals" in codes(result)


def test_withdrawals_that_vanish_are_learned_from_earlier_releases(steady, rows):
    cases = one_by_one(steady(mean_delay=4))
    closing = discards(cases, 0.3).report_date.reindex(cases.index)

    def release(as_of, earlier):
        settings = NowcastSettings(model="hazard", max_delay=8)
        prepared = prepare_nowcast(cases[~(closing <= as_of)], as_of, settings, SignalSettings(), earlier=earlier)
        total = fit_total(prepared)
        return assemble_nowcast(prepared, total, [fit_group(group) for group in total.groups])

    earlier = []
    for weeks_ago in range(5, -1, -1):
        result = release(AS_OF - timedelta(weeks=weeks_ago), earlier)
        assert ("few_releases" in codes(result)) == (len(earlier) < 4)
        earlier = [*earlier, (result.as_of, result.triangle)]
    unaware = release(AS_OF, None)
    assert rows(unaware)["median"].loc[-2:].mean() > 240
    assert rows(result)["median"].loc[-2:].mean() == pytest.approx(0.7 * 280, rel=0.1)
    pd.testing.assert_frame_equal(result.triangle, unaware.triangle)


@pytest.mark.parametrize(("growth", "missing"), [(0, 0.6), (0.25, 0.6), (0, 1)])
def test_reports_with_no_onset_are_placed(steady, rows, growth, missing):
    cases = one_by_one(steady(daily=40 * np.exp(growth * np.arange(-279, 1) / 7)))
    with_onsets = rows(nowcast(cases, AS_OF, model="hazard"))["median"].loc[-3:]
    blank = cases.report_date.between(AS_OF - timedelta(20), AS_OF)
    blank &= np.random.default_rng(0).random(len(cases)) < missing
    result = nowcast(cases.assign(onset_date=cases.onset_date.mask(blank)), AS_OF, model="hazard")
    total = rows(result)
    np.testing.assert_allclose(total["median"].loc[-3:], with_onsets, rtol=0.15)
    assert total.placed.sum() == pytest.approx(blank.sum(), rel=0.01)
    assert result.trends.query("level == 'total' and weeks == 6").trend.item() != "falling"
    assert not result.excluded
    assert "placed_onsets" in codes(result)


def test_complete_weeks_get_their_share_of_the_reports_with_no_onset(steady, rows):
    cases = one_by_one(steady())
    old = rows(nowcast(cases.assign(onset_date=cases.onset_date.mask(cases.index % 3 == 0)), AS_OF, model="hazard"))
    old = old[old.status == "complete"]
    assert old["median"].mean() == pytest.approx(280, rel=0.04)
    assert (old.q025 < old.q975).all()


@pytest.mark.parametrize(("lost", "held"), [(0, 0.6), (0.3, 0)], ids=["slow reports", "fewer onsets"])
def test_what_holidays_do_is_learned_from_earlier_ones(steady, rows, lost, held):
    cases, chance = one_by_one(steady(daily=150, weeks=110, mean_delay=4)), np.random.default_rng(0).random
    holidays = [(AS_OF - timedelta(weeks=weeks, days=days)).date() for weeks in range(-9, 110, 9) for days in (2, 3)]
    ill_then, due_then = ((AS_OF - cases[name]).dt.days // 7 % 9 == 0 for name in ("onset_date", "report_date"))
    cases["report_date"] += pd.to_timedelta(7 * (due_then & (chance(len(cases)) < held)), "D")
    cases = cases[~(ill_then & (chance(len(cases)) < lost))]
    latest, untold = (rows(nowcast(cases, AS_OF, holidays=days, model="hazard")).loc[0] for days in (holidays, None))
    assert abs(latest["median"] - 1050 * (1 - lost)) < abs(untold["median"] - 1050 * (1 - lost))
    assert latest.q025 < 1050 * (1 - lost) < latest.q975
    week_before = rows(nowcast(cases, AS_OF - timedelta(7), holidays=holidays, model="hazard", forecast=1))
    assert week_before["median"][1] == pytest.approx(1050 * (1 - lost), rel=0.1)


def test_a_declared_change_of_system_is_not_read_as_growth(steady, rows):
    change = date(2025, 6, 15)
    cases = one_by_one(steady(daily=100, mean_delay=20))
    wait = (cases.report_date - cases.onset_date.clip(lower=pd.Timestamp(change))).clip(lower=timedelta(0))
    cases["report_date"] -= (wait * 0.6).dt.floor("D")
    told, untold = (rows(nowcast(cases, AS_OF, events=days, model="hazard")).loc[0] for days in ([change], []))
    assert told.q025 < 700 < told.q975
    assert abs(told["median"] - 700) < abs(untold["median"] - 700)


def new_outbreak(seed, days_open):
    """Reporting opens after the take-off and then speeds up, and a few early cases are found in hindsight."""
    generator, day = np.random.default_rng(seed), np.arange(20 + days_open)
    onset = day.repeat(
        generator.poisson(200 * np.minimum(1, np.exp((day - 14) / 7)) * np.exp(-(day - 28).clip(0) / 45))
    )
    report = onset + generator.gamma(4, np.interp(onset, [0, 35], [4.8, 2.4])).astype(int)
    report = np.where(report < 20, 20 + generator.integers(0, 7, len(onset)), report)
    onset, report = np.append(onset, [-46, -12]), np.append(report, [25, 28])
    dates = (AS_OF + pd.to_timedelta(days - day[-1], "D") for days in (onset, report))
    return pd.DataFrame(dict(zip(("onset_date", "report_date"), dates, strict=True))).assign(region="A", count=1)


@pytest.mark.parametrize("days_open", [12, 22, 36])
def test_a_late_start_is_neither_multiplied_nor_called_rising(rows, days_open):
    cases = new_outbreak(days_open, days_open)
    result = nowcast(cases, AS_OF)
    recent = rows(result).loc[-2:]
    truth = cases.groupby((cases.onset_date - AS_OF).dt.days.add(6) // 7).size().loc[-2:]
    assert (recent["median"] / truth).between(1 / 4, 4).all()
    assert ((recent.q025 < truth) & (truth < recent.q975)).all()
    assert result.trends.query("level == 'total' and weeks == 3").trend.item() != "rising"
    if days_open < 30:
        assert "new_outbreak" in codes(result)
        assert set(result.trends.trend) == {"unknown"}


def test_small_places_do_not_inherit_a_city_s_growth(steady):
    city = steady(daily=7 * np.exp(np.arange(210) / 70), weeks=30, region="city")
    villages = pd.concat(steady(daily=0.02, weeks=30, region=f"v{seed}", seed=seed) for seed in range(100))
    summary = nowcast(pd.concat([city, villages]), AS_OF, model="hazard").summary
    recent = summary[summary.region.str.startswith("v") & (summary.horizon > -3)]
    delays = np.random.default_rng(0).gamma(2, 5, 100_000).astype(int)
    to_come = 100 * 0.02 * sum((delays > age).mean() for age in range(21))
    assert (recent["mean"] - recent.reported).sum() == pytest.approx(to_come, rel=0.35)


@pytest.mark.parametrize("change", [0.3, -0.3])
def test_steady_towns_follow_neither_the_rise_nor_the_fall_of_their_city(steady, rows, change):
    city = steady(daily=300 * np.exp(change * np.arange(-174, 36).clip(min=0) / 7), weeks=30, region="city")
    towns = [steady(daily=9, weeks=30, region=f"t{seed}", seed=seed) for seed in range(1, 11)]
    result = nowcast(pd.concat([city, *towns]), AS_OF)
    assert np.mean([rows(result, f"t{seed}")["median"][0] for seed in range(1, 11)]) == pytest.approx(63, rel=0.2)
    assert all(rows(result, f"t{seed}").q025[0] < 63 < rows(result, f"t{seed}").q975[0] for seed in range(1, 11))
    assert not result.alerts[result.alerts.region.str.fullmatch(r"t\d+")].growing.any()


def test_a_small_place_that_reports_fast_is_not_overestimated(steady, rows):
    fast = [steady(daily=1.5, mean_delay=2, region=f"f{seed}", seed=seed) for seed in range(1, 7)]
    result = nowcast(pd.concat([steady(daily=100, mean_delay=20), *fast]), AS_OF, model="hazard")
    assert np.mean([rows(result, f"f{seed}")["mean"][0] for seed in range(1, 7)]) == pytest.approx(10.5, rel=0.25)
    assert not result.alerts.growing.any()
