import pickle
from datetime import date

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from nowflow.models import fatality_risk, simulate_line_list
from nowflow.models.fatality import pooling, stages
from nowflow.models.fatality.inputs import MODEL_NAMES
from nowflow.models.fatality.projection import Unreported
from nowflow.models.nowcasting.lasting import lasting_shares
from nowflow.models.nowcasting.stages import prepare_nowcast
from nowflow.schemas.calendar import day_numbers
from nowflow.schemas.errors import InputError, NowflowWarning
from nowflow.schemas.settings.fatality import FatalitySettings
from nowflow.schemas.settings.nowcast import NowcastSettings
from nowflow.schemas.settings.signals import SignalSettings

AS_OF = "2025-06-28"
EXPECTED = ["expected_deaths_low", "expected_deaths", "expected_deaths_high"]
OUTCOME_DATES = ["outcome_date", "outcome_report_date"]


def doubling(time):
    return np.where(time < 0.5, 0.06, 0.12)


def total_of(result):
    return result.summary.query("level == 'total' and age_group == 'all'").set_index("period_start")


def week_of(dates):
    return dates.dt.to_period("W-SAT").dt.start_time.astype("datetime64[s]").rename("period_start")


def truth_of(simulation, by=()):
    cases = simulation.cases.assign(true_risk=simulation.risk, died=simulation.cases.outcome == "death")
    reported = cases[cases.report_date <= AS_OF]
    return reported.groupby([*by, week_of(reported.onset_date)]).agg({"true_risk": "mean", "died": "sum"})


def codes_of(result):
    return {notice.code for notice in result.notices}


def as_series(cases):
    days = pd.date_range(cases.onset_date.min(), AS_OF, name="date")
    counts = {"cases": cases.onset_date, "deaths": cases.outcome_date[cases.outcome == "death"]}
    return pd.DataFrame({name: dates.value_counts().reindex(days, fill_value=0) for name, dates in counts.items()})


@pytest.fixture(scope="module")
def state():
    return simulate_line_list(regions=16, cases=30_000, risk=doubling, delay_drift=0.3, seed=1)


@pytest.fixture(scope="module")
def result(state):
    return fatality_risk(state.known_by(AS_OF), regions=state.regions)


@pytest.fixture(scope="module")
def town():
    return simulate_line_list(regions=3, weeks=20, cases=3000, risk=0.15, seed=2).cases


def test_a_risk_that_doubles_is_recovered_with_nominal_coverage():
    tables = []
    for seed in range(10):
        simulation = simulate_line_list(regions=1, cases=30_000, risk=doubling, delay_drift=0.3, seed=seed)
        tables.append(total_of(fatality_risk(simulation.known_by(AS_OF))).join(truth_of(simulation)))
    weeks = pd.concat(tables)
    recent = weeks[weeks.index >= "2025-05-18"]
    assert 0.9 <= weeks.true_risk.between(weeks.risk_low, weeks.risk_high).mean() < 1
    assert recent.died.between(recent.expected_deaths_low, recent.expected_deaths_high).mean() >= 0.88
    assert (recent.risk / recent.true_risk).mean() == pytest.approx(1, abs=0.05)
    assert (recent.naive / recent.true_risk).mean() < 0.6
    assert (recent.risk_high / recent.risk_low).median() < 1.5


def test_regions_of_every_size_are_covered_and_beat_their_own_ratios(state, result):
    truth = truth_of(state, ["region"]).reset_index()
    rows = result.summary.query("level == 'region' and cases >= 30").merge(truth)
    assert rows.true_risk.between(rows.risk_low, rows.risk_high).mean() > 0.88
    assert (rows.risk - rows.true_risk).abs().mean() < 0.5 * (rows.naive - rows.true_risk).abs().mean()
    recent = result.summary.query("level == 'region' and period_start >= '2025-05-18'").merge(truth)
    assert recent.died.between(recent.expected_deaths_low, recent.expected_deaths_high).mean() > 0.92


def test_deaths_add_up_across_levels_and_ages(state):
    known = state.known_by(AS_OF)
    known = known.assign(age_group=np.select([known.age < 40, known.age < 95], ["young", "old"], None))
    summary = fatality_risk(known, regions=state.regions).summary
    sums = summary.groupby([summary.level, summary.age_group == "all", "period_start"])[
        ["cases", "deaths", "expected_deaths"]
    ].sum()
    assert (sums.groupby("period_start").std() < 1e-6).all(axis=None)
    assert sums.cases.sum() == 6 * len(known)
    assert (summary.deaths <= summary.expected_deaths_low).all()
    assert (summary.expected_deaths_high <= summary.cases).all()
    by_age = summary[summary.level == "total"].groupby("age_group").risk.mean()
    assert by_age["unknown"] > by_age["old"] > 2 * by_age["young"]


def test_a_slow_region_is_not_mistaken_for_a_safe_one():
    cases = simulate_line_list(regions=1, cases=60_000, risk=0.15, seed=3).cases
    slow = cases.index % 4 == 0
    cases.loc[slow, "region"] = "slow"
    cases.loc[slow, "outcome_report_date"] += pd.Timedelta(days=10)
    recent = fatality_risk(cases, as_of=AS_OF).summary.query("region == 'slow' and period_start >= '2025-06-01'")
    died = (cases.outcome == "death") & slow & (cases.onset_date >= "2025-06-01") & (cases.report_date <= AS_OF)
    assert recent.expected_deaths.sum() == pytest.approx(died.sum(), rel=0.2)
    assert recent.deaths.sum() < 0.3 * died.sum()


def test_fatal_cases_that_are_reported_slowly_do_not_fake_a_fall():
    cases = simulate_line_list(regions=1, cases=60_000, risk=0.1, seed=4).cases
    died = cases.outcome == "death"
    cases.loc[died, "report_date"] += pd.Timedelta(days=3)
    recent = total_of(fatality_risk(cases, as_of=AS_OF))[-3:]
    reported = cases.onset_date.ge(recent.index[0]) & cases.report_date.le(AS_OF)
    assert recent.expected_deaths.sum() == pytest.approx((died & reported).sum(), rel=0.15)
    assert recent.risk.mean() == pytest.approx(died.mean(), rel=0.12)


@settings(max_examples=6)
@given(as_of=st.dates(date(2025, 2, 20), date(2025, 6, 28)), seed=st.integers(0, 100))
def test_later_records_and_row_order_change_nothing(as_of, seed):
    simulation = simulate_line_list(regions=4, weeks=20, cases=1500, risk=0.2, seed=seed)
    stranger = simulation.cases[-1:].assign(region="new", report_date=pd.Timestamp("2026-01-01"))
    everything = pd.concat([simulation.cases, stranger]).sample(frac=1, random_state=seed)
    then, now = (fatality_risk(cases, as_of=as_of) for cases in (simulation.known_by(as_of), everything))
    pd.testing.assert_frame_equal(then.summary, now.summary, check_exact=True)
    assert then.notices == now.notices
    assert total_of(then).cases.sum() == len(simulation.known_by(as_of))


@settings(max_examples=4)
@given(as_of=st.dates(date(2025, 2, 20), date(2025, 6, 20)), step=st.sampled_from(["1D", "7D"]))
def test_later_rows_of_a_series_change_nothing(town, as_of, step):
    days = as_series(town)
    spoiled = days.mul(np.where(days.index > pd.Timestamp(as_of), 7, 1), axis=0)
    then, now = (fatality_risk(series.resample(step).sum().reset_index(), as_of=as_of) for series in (days, spoiled))
    pd.testing.assert_frame_equal(then.summary, now.summary, check_exact=True)


def test_batches_workers_and_summed_rows_change_nothing(state, result):
    def far_away(function, jobs):
        return [function(pickle.loads(pickle.dumps(job))) for job in jobs[::-1]][::-1]

    summed = state.known_by(AS_OF).drop(columns="age").value_counts(dropna=False).reset_index()
    again = fatality_risk(summed, regions=state.regions, mapper=far_away)
    pd.testing.assert_frame_equal(again.summary, result.summary, check_exact=True)


def test_a_listed_region_without_cases_is_null_and_touches_no_other(state, result):
    empty = pd.DataFrame({"region": ["empty"], "district": ["District 1"]})
    summary = fatality_risk(state.known_by(AS_OF), regions=pd.concat([state.regions, empty])).summary
    rows = summary[summary.region == "empty"]
    assert set(rows.status) == {"no_cases"}
    assert rows.risk.isna().all()
    pd.testing.assert_frame_equal(summary.drop(rows.index).reset_index(drop=True), result.summary)


def test_no_cases_yet_is_null_with_a_reason(town):
    assert fatality_risk(town, as_of="2020-01-01").summary.status.tolist() == ["no_cases"] * 2


def test_a_young_outbreak_says_that_its_long_delays_are_assumed(town):
    young, older = (fatality_risk(town, as_of=as_of) for as_of in ("2025-03-15", "2025-04-26"))
    assert codes_of(young) - codes_of(older) >= {"young_outbreak"}


def test_the_first_weeks_of_a_small_outbreak_do_not_run_high():
    errors = []
    for seed in range(20):
        cases = simulate_line_list(regions=1, weeks=30, cases=6000, risk=0.05, report_delay=4, seed=seed).cases
        cases = cases[cases.onset_date.between("2025-01-26", "2025-03-01") & (cases.report_date <= "2025-03-01")]
        total = total_of(fatality_risk(cases, as_of="2025-03-01", fatality_window=6))
        errors.append((total.expected_deaths.sum() - (cases.outcome == "death").sum()) / len(cases))
    assert abs(np.mean(errors)) < 0.0075


def test_cases_without_an_onset_leave_the_risk_as_it_is(state, result):
    known = state.known_by(AS_OF)
    blank = (known.report_date > "2025-05-01") & (known.index % 3 == 0)
    partly = fatality_risk(known.assign(onset_date=known.onset_date.mask(blank)))
    assert "fatality_rows_excluded" in codes_of(partly)
    np.testing.assert_allclose(total_of(partly).risk, total_of(result).risk, rtol=0.1)


def test_cases_that_will_be_discarded_do_not_dilute_the_risk(state, result):
    known = state.known_by(AS_OF)
    suspects = pd.concat([known[["region", "onset_date", "report_date"]]] * 2, ignore_index=True)
    discarded = suspects.report_date + pd.to_timedelta(np.random.default_rng(0).integers(7, 60, len(suspects)), "D")
    counts = [known.assign(count=1), suspects.assign(count=1), suspects.assign(report_date=discarded, count=-1)]
    triangles = prepare_nowcast(pd.concat(counts), AS_OF, NowcastSettings(), SignalSettings())
    standing = pd.concat([known, suspects[discarded > AS_OF]])

    prepared = stages.prepare_fatality(standing, None, FatalitySettings(), lasting=lasting_shares(triangles))
    total = stages.fit_total(prepared)
    allowed_for = stages.assemble_fatality(prepared, total, [stages.fit_group(group) for group in total.groups])
    truth, corrected, diluted = (total_of(one)[-6:] for one in (result, allowed_for, fatality_risk(standing)))
    assert "discards_expected" in codes_of(allowed_for)
    assert corrected.cases.equals(diluted.cases)
    assert diluted.risk.mean() < 0.75 * truth.risk.mean()
    np.testing.assert_allclose(corrected.risk, truth.risk, rtol=0.1)
    assert corrected.expected_deaths.sum() == pytest.approx(truth.expected_deaths.sum(), rel=0.1)


def test_no_deaths_give_an_upper_bound(town):
    result = fatality_risk(town.assign(outcome="recovered"), as_of=AS_OF)
    total = total_of(result)
    assert f"under {total.risk_high.iloc[-1]:.2%}" in repr(result)
    assert set(total.status) == {"no_deaths"}
    assert (total.risk_low == 0).all()
    assert total.risk_high.between(3 / 3000, 9 / 3000).all()


def test_only_cases_without_an_outcome_can_still_die(town):
    known = town[town.outcome_report_date <= AS_OF]
    summary = fatality_risk(known, as_of=AS_OF).summary
    assert summary[EXPECTED].eq(summary.deaths, axis=0).all(axis=None)


@pytest.mark.parametrize("failing", ["learned_delay", "pooled"])
def test_a_failed_fit_gets_a_labelled_wider_fallback(town, failing, monkeypatch):
    def fail(data, *arguments, fit=pooling.fit_model, **options):
        checks = {"inference": "laplace", "converged": MODEL_NAMES[type(data)] != failing}
        return [estimate._replace(checks=checks) for estimate in fit(data, *arguments, **options)]

    sound = fatality_risk(town, as_of=AS_OF).summary
    monkeypatch.setattr(pooling, "fit_model", fail)
    with pytest.warns(NowflowWarning, match="fits failed"):
        result = fatality_risk(town, as_of=AS_OF)
    fallen = result.summary.query("status == 'fallback'")
    assert set(fallen.level) == {"region" if failing == "pooled" else "total"}
    assert (fallen.risk_low < sound.risk_low[fallen.index]).mean() > 0.9
    assert sound.risk[fallen.index].between(fallen.risk_low, fallen.risk_high).all()
    assert result.diagnostics.note.notna().tolist() == (~result.diagnostics.converged).tolist()


def test_the_rules_for_other_deaths_and_unknown_outcomes(town):
    def old_weeks(cases, **rules):
        return total_of(fatality_risk(cases, as_of=AS_OF, **rules))[:8]

    plain = old_weeks(town)
    others = town.assign(
        outcome=town.outcome.mask((town.index % 4 == 0) & (town.outcome == "recovered"), "other_death")
    )
    assert old_weeks(others).deaths.equals(plain.deaths)
    counted, excluded = (old_weeks(others, other_deaths=rule) for rule in ("count", "exclude"))
    assert (counted.deaths - plain.deaths).equals(plain.cases - excluded.cases)
    assert counted.risk.mean() > excluded.risk.mean() > plain.risk.mean()

    lost = town.assign(outcome=town.outcome.mask(town.index % 2 == 0))
    assert old_weeks(lost).risk.mean() == pytest.approx(plain.risk.mean() / 2, rel=0.15)
    assert old_weeks(lost, unknown_outcomes="exclude").risk.mean() == pytest.approx(plain.risk.mean(), rel=0.15)


def test_some_undated_deaths_count_and_keep_the_delay(state, result):
    known = state.known_by(AS_OF)
    known.loc[known.index % 3 == 0, OUTCOME_DATES] = pd.NaT
    partly = fatality_risk(known, regions=state.regions)
    assert codes_of(partly) == {"undated_deaths"}
    assert total_of(partly).deaths.equals(total_of(result).deaths)
    np.testing.assert_allclose(total_of(partly).risk, total_of(result).risk, rtol=0.12)


def test_without_dates_a_named_delay_is_used_and_said(state):
    with pytest.warns(NowflowWarning, match=r"assumed to be gamma\(mean=24, sd=12\)"):
        result = fatality_risk(state.known_by(AS_OF).drop(columns=OUTCOME_DATES), death_delay="gamma(mean=24, sd=12)")
    recent = total_of(result).join(truth_of(state))[-5:]
    assert set(result.diagnostics.model) == {"assumed_delay"}
    assert recent.true_risk.between(recent.risk_low, recent.risk_high).all()


def test_undated_outcomes_from_a_later_extract_are_not_corrected_again(state):
    result = fatality_risk(state.cases.drop(columns=OUTCOME_DATES), as_of=AS_OF)
    recent = total_of(result).join(truth_of(state))[-5:]
    assert codes_of(result) == {"outcomes_look_final"}
    np.testing.assert_allclose(recent.risk, recent.true_risk, rtol=0.15)


def test_a_weekly_line_list_keeps_its_weekday_and_covers_whole_weeks(town):
    mondays = {
        name: dates.dt.to_period("W-SUN").dt.start_time for name, dates in town.select_dtypes("datetime").items()
    }
    weekly = total_of(fatality_risk(town.assign(**mondays), as_of="2025-06-25"))
    daily = total_of(fatality_risk(town, as_of="2025-06-22", week_start="monday"))
    pd.testing.assert_frame_equal(weekly[["cases", "deaths"]], daily[["cases", "deaths"]])
    np.testing.assert_allclose(weekly.risk, daily.risk, rtol=0.02)


@pytest.mark.parametrize("step", ["1D", "7D"])
def test_a_daily_or_weekly_series_gives_the_risk_by_onset_week(step):
    simulation = simulate_line_list(regions=1, weeks=70, cases=60_000, risk=doubling, seed=5)
    series = as_series(simulation.cases).resample(step).sum().reset_index()
    result = fatality_risk(series, death_delay="lognormal(meanlog=2.6, sdlog=0.5)")
    total = total_of(result).join(truth_of(simulation))
    assert (result.as_of, len(total)) == (date(2025, 6, 28), 52)
    assert total.true_risk.between(total.risk_low, total.risk_high).mean() > 0.88
    assert total.risk.iloc[0] == pytest.approx(total.true_risk.iloc[0], rel=0.15)


def test_a_series_by_region_is_pooled_and_never_read_past_its_end(state):
    regions = state.cases.groupby("region").apply(as_series).reset_index()
    result, later = (fatality_risk(regions, as_of=as_of) for as_of in (AS_OF, "2025-07-20"))
    assert result.diagnostics.status.value_counts().to_dict() == {"pooled": 16, "fit": 1}
    assert "series_ends_early" in codes_of(later)
    np.testing.assert_allclose(total_of(later).risk, total_of(result).risk, rtol=0.01)


def test_more_deaths_than_expected_outcomes_stay_valid(reference_dir):
    ebola = pd.read_csv(reference_dir / "data" / "ebola1976_daily.csv")
    total = total_of(fatality_risk(ebola, as_of="1976-09-30", death_delay="ebola"))
    assert set(total.status) == {"fit"}
    assert (total.risk_low < ebola.deaths.sum() / ebola.cases.sum()).all()
    assert total.risk.between(0.85, 0.99).all()
    assert total.risk_low.min() > 0.5
    finished = total_of(fatality_risk(ebola, as_of="1976-09-30", death_delay="ebola", incomplete_weeks=0))
    assert finished.risk_low.min() > 0.6
    assert total.deaths.sum() < total.expected_deaths.sum() < total.cases.sum()


def test_nuts_agrees_with_laplace():
    cases = np.arange(20, 90)
    deaths = np.random.default_rng(0).poisson(0.1 * np.convolve(cases, stats.gamma(4, scale=3).pdf(range(70)))[:70])
    series = pd.DataFrame({"date": pd.date_range(end=AS_OF, periods=70), "cases": cases, "deaths": deaths})
    options = {"death_delay": "gamma(shape=4, scale=3)", "fatality_window": 10}
    laplace, nuts = (fatality_risk(series, inference=name, **options) for name in ("laplace", "nuts"))
    assert nuts.diagnostics.r_hat.lt(1.1).all()
    # That the last weeks' deaths can be too few but not too many is a skew which Laplace follows only roughly.
    medians = total_of(laplace).risk / total_of(nuts).risk
    np.testing.assert_allclose(medians[:-3], 1, rtol=0.05)
    np.testing.assert_allclose(medians[-3:], 1, rtol=0.15)
    np.testing.assert_allclose(total_of(laplace).risk_high, total_of(nuts).risk_high, rtol=0.15)
    lows = total_of(laplace).risk_low / total_of(nuts).risk_low
    np.testing.assert_allclose(lows[1:-2], 1, rtol=0.1)
    assert 1 < lows.iloc[0] < 1.2
    # Laplace has no heavy tails, so it misses the chance of a sudden fall in the weeks with hardly a known death.
    assert lows[-2:].between(1, 1.35).all()


def test_deaths_are_projected_among_the_cases_still_to_be_reported(state, result):
    later = state.cases[state.cases.report_date > AS_OF]
    to_come = later.groupby(week_of(later.onset_date)).size()[-4:]
    keys = pd.DataFrame({"level": ["total"], "region": "total", "age_group": "all"})
    prepared = stages.prepare_fatality(state.known_by(AS_OF).assign(region="one"), None, FatalitySettings())
    fitted = stages.fit_total(prepared)
    fits = [stages.fit_group(group) for group in fitted.groups]

    def last_weeks(spread):
        draws = np.outer(to_come, np.random.default_rng(0).lognormal(0, spread, 1000)).round()
        unreported = Unreported(keys, day_numbers(to_come.index), [draws])
        return total_of(stages.assemble_fatality(prepared, fitted, fits, unreported))

    sure, unsure = last_weeks(0), last_weeks(0.5)
    died = (state.cases.outcome == "death").groupby(week_of(state.cases.onset_date)).sum()[-4:]
    assert died.between(sure.projected_deaths_low[-4:], sure.projected_deaths_high[-4:]).all()
    assert sure.expected_deaths_high.iloc[-1] < died.iloc[-1]
    assert unsure.projected_deaths_high.iloc[-1] > 1.3 * sure.projected_deaths_high.iloc[-1]
    assert sure.projected_deaths[:-4].equals(sure.expected_deaths[:-4])
    assert result.summary.projected_deaths.isna().all()


def test_a_place_that_is_most_of_its_parent_is_about_as_sure(state):
    known = state.known_by(AS_OF)
    summary = fatality_risk(known.assign(region=np.where(known.index % 20, "most", "rest"))).summary
    widths = np.log(summary.risk_high / summary.risk_low).groupby(summary.region).mean()
    assert widths["most"] < 1.1 * widths["total"] < widths["rest"]


def test_a_rise_is_called_when_it_happens_and_not_when_the_cases_grow_older(state, result):
    change = total_of(result).change
    assert (change["2025-03-02":"2025-03-09"] == "rising").all()
    assert not change["2025-05-04":].isin(["rising", "falling"]).any()

    known = state.known_by(AS_OF).assign(age_group=lambda cases: np.where(cases.age < 60, "young", "old"), region="one")
    older = known[(known.age_group == "old") | (known.onset_date < "2025-04-27") | (known.index % 5 == 0)]
    crude, by_age = (
        total_of(fatality_risk(cases)).loc["2025-05-18"] for cases in (older.drop(columns="age_group"), older)
    )
    assert (crude.change, by_age.change) == ("rising", "unclear")
    assert by_age.risk == pytest.approx(crude.risk, rel=0.1)


def test_the_record_replays_the_past_and_shows_what_the_estimates_missed(state, result):
    assert (result.record.dates, result.record.estimates, result.record.poor) == (4, 16, False)
    assert result.record.error < result.record.uncorrected_error / 2
    known = state.known_by(AS_OF)
    held_back = (known.outcome == "death") & (known.index % 3 > 0) & (known.onset_date > "2024-11-01")
    known.loc[held_back, "outcome_report_date"] = pd.Timestamp(AS_OF)
    assert fatality_risk(known.assign(region="one")).record.poor


def test_the_result_prints_the_latest_weeks(result):
    last = total_of(result).iloc[-1]
    assert f"{last.risk:.2%} ({last.risk_low:.2%} to {last.risk_high:.2%})" in repr(result)
    assert "as of 2025-06-28" in repr(result)


@pytest.mark.parametrize(
    ("spoil", "arguments", "message"),
    [
        (lambda cases: cases, {"death_delay": "flu"}, "^death_delay is 'flu'"),
        (lambda cases: cases, {"other_deaths": "drop"}, "other_deaths is 'drop'.*'exclude'"),
        (lambda cases: cases, {"inference": "guess"}, "inference is 'guess'"),
        (lambda cases: cases.drop(columns="outcome"), {}, "no column outcome"),
        (lambda cases: cases.assign(outcome="died"), {}, "cases.outcome"),
        (lambda cases: cases.assign(report_date=None), {}, "No case has"),
        (lambda cases: cases.assign(age_group=np.where(cases.age > 9, "all", "0-9")), {}, "rows that are totals"),
        (lambda cases: as_series(cases).reset_index().assign(deaths=99), {}, "more deaths"),
        (lambda cases: as_series(cases).reset_index().drop(index=9), {}, "gap"),
    ],
)
def test_bad_input_names_its_cause(town, spoil, arguments, message):
    with pytest.raises(InputError, match=message):
        fatality_risk(spoil(town), **arguments)
