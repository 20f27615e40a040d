"""Data that break nowcasts in practice."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from nowflow.models import nowcast
from nowflow.models.inference import laplace
from nowflow.models.nowcasting.baselines import classic
from nowflow.models.nowcasting.fits import problem
from nowflow.models.nowcasting.hazard import posteriors, series_fits
from nowflow.schemas.errors import InputError, NowflowWarning

AS_OF = date(2025, 6, 28)
MODELS = ["default", "classic", "chain_ladder"]
LIMITS = ["q025", "median", "q975"]


def codes(result):
    return {notice.code for notice in result.notices}


def held_back(counts, first, last):
    """Reports due from `first` to `last` days before as_of arrive the day after."""
    start, end = (pd.Timestamp(AS_OF - timedelta(days)) for days in (first, last))
    return counts.assign(
        report_date=counts.report_date.mask(counts.report_date.between(start, end), end + timedelta(1))
    )


@pytest.mark.parametrize("model", MODELS)
def test_weeks_without_cases_run_to_as_of_and_stay_low(steady, rows, model):
    result = nowcast(steady(daily=2, end=AS_OF - timedelta(weeks=8)), AS_OF, model=model)
    total = rows(result)
    assert total.period_start[0] == pd.Timestamp("2025-06-22")
    assert (total["median"].loc[-3:] <= 2).all()
    assert set(result.alerts.reporting) == {"silent"}
    # The default model allows that the 14 cases a week went on unreported.
    assert total.q975.loc[-3:].between(*(14, 140) if model == "default" else (0, 27)).all()


@pytest.mark.parametrize("model", MODELS)
def test_regions_with_one_case_or_none_get_rows_and_leave_the_others_alone(steady, rows, model):
    city = steady()
    one = pd.DataFrame([["B", pd.Timestamp("2025-05-05"), pd.Timestamp("2025-05-09"), 1]], columns=city.columns)
    result = nowcast(pd.concat([city, one]), AS_OF, regions=pd.DataFrame({"region": list("ABC")}), model=model)
    for region in "BC":
        village = rows(result, region)
        assert np.isfinite(village[LIMITS]).all(axis=None)
        assert village.status[0] == ("pooled" if model == "default" else "fallback")
        assert village.q975[0] <= 3
    alone = rows(nowcast(city, AS_OF, model=model))
    np.testing.assert_allclose(rows(result, "A")["median"], alone["median"], rtol=0.05)


@pytest.mark.parametrize("model", MODELS)
def test_a_last_week_that_cannot_have_reports_rests_on_the_trend(steady, rows, model):
    total = rows(nowcast(steady(least_delay=7), AS_OF, model=model))
    assert total.reported[0] == 0
    assert total.status[0] == "trend_only"
    assert total.q025[0] < 280 < total.q975[0] < 2000
    assert total.status[-1] != "trend_only"


def test_a_short_history_is_wide_and_warned_of(steady, rows):
    with pytest.warns(NowflowWarning, match="span 4 weeks, and 16 are needed"):
        result = nowcast(steady(weeks=4), AS_OF)
    short, long = rows(result), rows(nowcast(steady(), AS_OF))
    assert result.max_delay == 15
    assert len(short) == 4
    assert short.q025[-1] < 280 < short.q975[-1]
    assert short.q975[-2] - short.q025[-2] > 1.5 * (long.q975[-2] - long.q025[-2])


@pytest.mark.parametrize("model", ["default", "classic"])
@pytest.mark.parametrize("fault", ["converge", "exploded"])
def test_a_failed_fit_gets_a_labelled_fallback_and_stops_no_other(steady, rows, monkeypatch, model, fault):
    counts = pd.concat([steady(), steady(daily=15, region="B", seed=1)])

    def is_smaller(cells):
        return cells.sum() < 4000

    def unconverged(program, *arguments, **options):
        fits = laplace.fit_laplace(program, *arguments, **options)
        return [fit._replace(converged=not is_smaller(program.series(at).counts)) for at, fit in enumerate(fits)]

    def exploded(grid, cells, converged, moments, generator):
        moments = [moment * (1e6 if is_smaller(cells) else 1) for moment in moments]
        return problem.checked_rates(grid, cells, converged, moments, generator)

    for module in (classic, posteriors if fault == "converge" else series_fits):
        monkeypatch.setattr(
            module, *("fit_laplace", unconverged) if fault == "converge" else ("checked_rates", exploded)
        )
    result = nowcast(counts, AS_OF, model=model)
    failed = rows(result, "B")
    assert set(failed.status) == {"complete", "fallback"}
    assert failed.reported[0] < failed.q025[0] < 105 < failed.q975[0] < 500
    assert "fallback" not in set(rows(result, "A").status)
    assert fault in result.diagnostics.set_index("region").note["B"]
    assert "fallbacks" in codes(result)


@pytest.mark.parametrize("days", range(7))
def test_an_extract_may_end_on_any_weekday(steady, rows, days):
    as_of, counts = AS_OF + timedelta(days), steady(end=AS_OF + timedelta(7), weeks=20)
    result = nowcast(counts, as_of)
    total = rows(result)
    assert total.period_start[0] == pd.Timestamp("2025-06-22")
    assert total.index.max() == (days > 0)
    assert (total.reported + total.late).sum() == counts["count"][counts.report_date <= pd.Timestamp(as_of)].sum()
    assert total.q025[0] < 280 < total.q975[0]
    delays = result.delays.query("level == 'total'")
    assert (delays.delay * delays.probability).sum() == pytest.approx(9.5 / 7, abs=0.15)


def test_reports_of_the_unfinished_week_narrow_the_week_before(steady, rows):
    counts = steady(end=AS_OF + timedelta(7))
    saturday, wednesday = (rows(nowcast(counts, AS_OF + timedelta(days))).loc[0] for days in (0, 4))
    assert wednesday.reported > saturday.reported
    assert wednesday.q975 - wednesday.q025 < saturday.q975 - saturday.q025


@pytest.mark.parametrize(
    ("week_start", "week_53"),
    [("sunday", "2020-12-27"), ("sunday", "2025-12-28"), ("monday", "2020-12-28"), ("monday", "2026-12-28")],
)
def test_delays_stay_right_across_week_53(week_start, week_53):
    start = pd.Timestamp(week_53)
    onset = [start - timedelta(1), start, start + timedelta(6)]
    counts = pd.DataFrame({"region": "A", "onset_date": onset, "report_date": start + timedelta(7), "count": [1, 2, 4]})
    result = nowcast(counts, start + timedelta(13), week_start=week_start, model="chain_ladder")
    cells = result.triangle.query("level == 'total' and count > 0")
    assert cells[["period_start", "delay", "count"]].values.tolist() == [[start - timedelta(7), 2, 1], [start, 1, 6]]


@pytest.mark.parametrize("declared", [True, False])
@pytest.mark.parametrize(("first", "last"), [(20, 0), (27, 7)], ids=["still down", "backlog"])
def test_an_outage_is_neither_a_collapse_nor_a_surge(steady, rows, first, last, declared):
    closed = [(AS_OF - timedelta(first), AS_OF - timedelta(last))] if declared else []
    result = nowcast(held_back(steady(), first, last), AS_OF, closed=closed)
    recent = rows(result).loc[-3:]
    assert recent["median"].between(180, 420).all()
    assert ((recent.q025 < 310) & (recent.q975 > 250)).all()
    assert not set(result.trends.trend) & {"rising", "falling"}
    assert ("silence" in codes(result)) != declared
    assert "closed" in set(result.triangle.state)


def test_a_trickle_of_reports_is_flagged_as_an_outage(steady, rows):
    counts = steady()
    result = nowcast(pd.concat([counts[::10], held_back(counts.drop(counts.index[::10]), 13, 0)]), AS_OF)
    assert "outage" in codes(result)
    assert rows(result)["median"].loc[-1:].between(180, 420).all()


@pytest.mark.parametrize("weeks_since", [0, 2, 8])
def test_gaps_between_monthly_releases_are_no_collapse(steady, rows, weeks_since):
    counts, latest = steady(), pd.Timestamp(AS_OF - timedelta(weeks=weeks_since))
    waits = pd.to_timedelta((latest - counts.report_date).dt.days % 28, "D")
    result = nowcast(counts.assign(report_date=counts.report_date + waits)[counts.report_date <= latest], AS_OF)
    assert 180 < rows(result)["median"][0] < 420
    assert "silence" in codes(result)


def test_a_newcomer_s_backlog_leaves_the_others_alone(steady, rows):
    newcomer = steady(daily=2, region="C", seed=2)
    newcomer = newcomer.assign(report_date=newcomer.report_date.clip(lower=pd.Timestamp(AS_OF)))
    others = pd.concat([steady(), steady(region="B", seed=1)])
    with_it, without = (rows(nowcast(table, AS_OF), "A") for table in (pd.concat([others, newcomer]), others))
    np.testing.assert_allclose(with_it["median"], without["median"], rtol=0.03)


@pytest.mark.parametrize("latest_daily", [15, 150])
def test_a_local_outbreak_is_not_taken_for_faster_reporting(steady, rows, latest_daily):
    outbreak = steady(daily=0.3 + latest_daily * 1.5 ** (np.arange(-279, 1) / 7), region="B", seed=1)
    result = nowcast(pd.concat([steady(daily=150), outbreak]), AS_OF)
    truth = outbreak["count"][outbreak.onset_date >= "2025-06-22"].sum()
    assert rows(result, "B").q025[0] < truth < rows(result, "B").q975[0]
    assert result.trends.query("region == 'B' and weeks == 6").trend.item() == "rising"


@pytest.mark.parametrize("weeks", [2, 8])
def test_one_region_that_falls_silent_is_named_and_keeps_its_level(steady, rows, weeks):
    silent = held_back(steady(daily=15, region="B", seed=1), 7 * weeks - 1, 0)
    result = nowcast(pd.concat([steady(), silent]), AS_OF)
    assert [notice.values["regions"] for notice in result.notices if notice.code == "regional_outages"] == ["B"]
    assert rows(result, "B")["median"].loc[-1:].between(70, 160).all()


@pytest.mark.parametrize("model", MODELS)
def test_a_downward_revision_keeps_the_latest_total(steady, rows, model):
    counts = steady()
    removal = pd.DataFrame([["A", pd.Timestamp("2025-05-20"), pd.Timestamp(AS_OF), -60]], columns=counts.columns)
    result = nowcast(pd.concat([counts, removal]), AS_OF, model=model)
    before, after = rows(nowcast(counts, AS_OF, model=model)).loc[-5], rows(result).loc[-5]
    assert after.reported == before.reported - 60
    assert after["median"] == pytest.approx(before["median"] - 60, abs=5)
    assert result.triangle["count"].min() < 0
    assert ("withdrawals" if model == "default" else "revised_down") in codes(result)


def test_running_totals_passed_as_new_counts_are_refused(belo_horizonte):
    totals = belo_horizonte.assign(count=belo_horizonte.groupby("onset_date")["count"].cumsum())
    with pytest.raises(InputError, match="cumulative"):
        nowcast(totals)


def test_faulty_dates_are_judged_on_days_and_counted(steady):
    monday, tuesday = pd.Timestamp("2025-06-02"), pd.Timestamp("2025-06-03")
    faults = pd.DataFrame(
        {"region": "A", "onset_date": [tuesday, pd.NaT, monday], "report_date": [monday, monday, pd.NaT], "count": 1}
    )
    result = nowcast(pd.concat([steady(), faults]), AS_OF, model="chain_ladder")
    assert result.excluded == {"missing_report_date": 1, "missing_onset_date": 1, "report_before_onset": 1}


def test_reports_after_max_delay_are_late_and_warned_of(steady, rows):
    with pytest.warns(NowflowWarning, match="longer max_delay"):
        total = rows(nowcast(steady(mean_delay=21), AS_OF, max_delay=3, model="chain_ladder"))
    assert total.late[-10] > 40
    assert total["median"][-10] == total.reported[-10] < 240


@pytest.mark.parametrize("model", MODELS)
def test_a_source_with_no_report_yet_gives_labelled_rows(steady, model):
    result = nowcast(steady(weeks=2), AS_OF - timedelta(weeks=4), regions=pd.DataFrame({"region": ["A"]}), model=model)
    assert set(result.summary.status[result.summary.horizon > -15]) == {"fallback"}
    assert (result.summary.reported == 0).all()
