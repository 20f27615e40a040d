"""Series whose last weeks are not all in."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from nowflow.models import fatality_risk
from nowflow.models.fatality import stages
from nowflow.schemas.calendar import day_number
from nowflow.schemas.errors import InputError
from nowflow.schemas.settings.fatality import FatalitySettings

DELAY, RISK = "gamma(mean=14, sd=7)", 0.2
DAYS = pd.date_range(end="2025-06-28", periods=7 * 40, name="date")
LAST_RELEASE = pd.Timestamp("2025-06-30")
SHARES = {"cases": [0.4, 0.35, 0.15, 0.1], "deaths": [0.3, 0.3, 0.25, 0.15]}


def by_day(mean_delay=14):
    """Waves that began before the series did."""
    time, generator = np.arange(-100, len(DAYS)), np.random.default_rng(0)
    cases = generator.poisson(500 * np.exp(np.sin(time / 20)))
    dying = np.convolve(cases, stats.gamma(4, scale=mean_delay / 4).pdf(np.arange(100)))[: len(time)]
    return pd.DataFrame({"cases": cases[100:], "deaths": generator.poisson(RISK * dying[100:])}, DAYS)


def last_weeks(result):
    return result.summary.query("level == 'total'").tail(4)


def codes_of(result):
    return {notice.code for notice in result.notices}


def snapshot(changes, day=LAST_RELEASE):
    return changes[changes.report_date <= day].groupby("date", as_index=False)[["cases", "deaths"]].sum()


@pytest.fixture(scope="module")
def final():
    return by_day().resample("7D").sum()


@pytest.fixture(scope="module")
def changes(final):
    parts = [
        pd.DataFrame({name: (final[name] * shares[age]).round().astype(int) for name, shares in SHARES.items()})
        .assign(report_date=final.index + pd.Timedelta(days=8 + 7 * age))
        .reset_index()
        for age in range(4)
    ]
    return pd.concat(parts, ignore_index=True)


@pytest.fixture(scope="module")
def result(changes):
    return fatality_risk(changes, as_of=LAST_RELEASE, death_delay=DELAY)


def test_releases_complete_both_counts(final, changes, result):
    last = last_weeks(result)
    assert "series_completed" in codes_of(result)
    assert last.cases.tolist() == snapshot(changes).cases[-4:].tolist()
    np.testing.assert_allclose(last.risk, RISK, rtol=0.08)
    np.testing.assert_allclose(last.expected_deaths, RISK * last.cases, rtol=0.08)
    np.testing.assert_allclose(last.projected_deaths, RISK * final.cases[-4:], rtol=0.08)
    assert result.record.error < 0.05


def test_later_releases_change_nothing(changes, result):
    known = changes[changes.report_date <= LAST_RELEASE]
    pd.testing.assert_frame_equal(fatality_risk(known, death_delay=DELAY).summary, result.summary, check_exact=True)


def test_a_folders_own_releases_teach_the_same(changes, result):
    days = [LAST_RELEASE - pd.Timedelta(weeks=back) for back in range(8, 0, -1)]
    tables = [snapshot(changes, day).rename(columns={"date": "period_start"}).assign(region="unknown") for day in days]
    earlier = [
        (day_number(day.date()), day_number(day.date()) - 2, rows) for day, rows in zip(days, tables, strict=True)
    ]
    prepared = stages.prepare_fatality(
        snapshot(changes), result.as_of, FatalitySettings(death_delay=DELAY), earlier=earlier
    )
    total = stages.fit_total(prepared)
    again = stages.assemble_fatality(prepared, total, [stages.fit_group(group) for group in total.groups])
    np.testing.assert_allclose(again.summary.risk, result.summary.risk, rtol=1e-3)


def test_one_snapshot_is_not_followed_down_unless_it_is_said_to_be_final(changes):
    doubted, told, trusted = (
        fatality_risk(snapshot(changes), death_delay=DELAY, incomplete_weeks=weeks) for weeks in (None, 3, 0)
    )
    assert codes_of(doubted) - codes_of(trusted) == {"series_may_be_incomplete"}
    for one in (doubted, told):
        np.testing.assert_allclose(last_weeks(one).risk, RISK, rtol=0.1)
        assert "falling" not in set(last_weeks(one).change)
    assert last_weeks(trusted).risk.iloc[-1] < 0.75 * RISK


def test_a_region_whose_reports_stop_is_not_called_milder(changes):
    stalled = changes[changes.date < "2025-06-01"].assign(region="stalled")
    both = pd.concat([stalled, *(changes.assign(region=name) for name in "abcde")])
    result = fatality_risk(both, as_of=LAST_RELEASE, death_delay=DELAY)
    rows = result.summary.query("region == 'stalled' and cases > 0").tail(3)
    assert "silent_series" in codes_of(result)
    assert "falling" not in set(rows.change)
    np.testing.assert_allclose(rows.risk, RISK, rtol=0.15)


def test_days_and_weeks_agree_although_the_last_days_are_empty(final):
    days = by_day()[:-5]
    days.iloc[-2:] = 1
    daily, weekly = (fatality_risk(one.reset_index(), death_delay=DELAY).summary[:39] for one in (days, final[:-1]))
    np.testing.assert_allclose(daily.risk, weekly.risk, rtol=0.08)
    assert (daily.risk_high / daily.risk_low).max() < 2.5


def test_waves_show_a_delay_that_is_not_the_assumed_one(result):
    slower = fatality_risk(by_day(mean_delay=21).reset_index(), death_delay=DELAY)
    [learned] = [notice.values["days"] for notice in slower.notices if notice.code == "learned_death_delay"]
    assert learned == pytest.approx(21, abs=1)
    np.testing.assert_allclose(slower.summary.risk, RISK, rtol=0.12)
    assert "learned_death_delay" not in codes_of(result)


def test_changes_that_cannot_be_releases_are_refused(changes):
    with pytest.raises(InputError, match="report_date before their date"):
        fatality_risk(changes.assign(report_date=DAYS[9]))
    with pytest.raises(InputError, match="less than zero"):
        fatality_risk(changes.assign(cases=-changes.cases))
