"""Forecasts with and without earlier years."""

import numpy as np
import pandas as pd
import pytest

from nowflow.models import nowcast

YEARS, SOURCE_WEEKS = 8, 40
WEEKS = pd.date_range(end="2025-06-22", periods=52 * YEARS + 4, freq="7D")
PEAK = len(WEEKS) - 5


def seasons(early=0, height=3.0, odd_year=False):
    """Weekly counts with a yearly wave. The last one, which peaks in the week of the nowcast, can differ."""
    generator, week = np.random.default_rng(0), np.arange(len(WEEKS))
    peaks = PEAK - 52.18 * np.arange(YEARS + 1) + np.append(-early, generator.normal(0, 1.5, YEARS))
    heights = np.append(height, generator.normal(3, 0.3, YEARS))
    logs = 4 + (heights * np.exp(-(((week[:, None] - peaks) / 6) ** 2) / 2)).sum(axis=1)
    if odd_year:
        logs += 5 * np.exp(-(((week - PEAK + 2 * 52 - 6) / 3) ** 2) / 2)
    return generator.poisson(np.exp(logs + generator.normal(0, 0.05, len(week))))


def forecast(final, with_history, weeks_before_peak=0):
    """The total's next four weeks, beside a village that has no history of its own."""
    now = PEAK - weeks_before_peak
    recent = slice(now - SOURCE_WEEKS, now + 1)
    cells = np.random.default_rng(1).multinomial(final[recent], [0.5, 0.29, 0.15, 0.05, 0.01])
    week, delay = np.indices(cells.shape).reshape(2, -1)
    onset = WEEKS[recent][week]
    counts = pd.DataFrame(
        {
            "region": np.where(delay == 4, "village", "city"),
            "onset_date": onset,
            "report_date": onset + pd.to_timedelta(7 * (delay % 4), "D"),
            "count": cells.ravel(),
        }
    )
    history = pd.DataFrame({"region": "total", "period_start": WEEKS, "count": final})[: recent.start]
    as_of = WEEKS[now] + pd.Timedelta(days=6)
    result = nowcast(counts, as_of, max_delay=3, forecast=4, history=history if with_history else None)
    ahead = result.summary.query("horizon > 0").set_index("region")
    return ahead.loc["total"].assign(truth=final[now + 1 : now + 5]), ahead.loc["village"], result


def log_error(ahead):
    return np.abs(np.log(ahead["median"] / ahead.truth)).mean()


def test_history_foresees_the_turn_and_small_places_borrow_it():
    ahead, village, result = forecast(seasons(), with_history=True, weeks_before_peak=1)
    assert log_error(ahead) < 0.5 * log_error(forecast(seasons(), with_history=False, weeks_before_peak=1)[0])
    assert ahead.truth.between(ahead.q025, ahead.q975).all()
    assert village["mean"].iloc[3] < village["mean"].iloc[0]
    assert "seasonal" in result.diagnostics.weights[0]


@pytest.mark.parametrize(
    "year", [{"odd_year": True}, {"early": 8}, {"height": 0}], ids=["a pandemic year", "an early season", "no epidemic"]
)
def test_through_an_unusual_year_the_intervals_hold_and_the_medians_stay_near(year):
    ahead = pd.concat(forecast(seasons(**year), True, weeks)[0] for weeks in range(12, -1, -3))
    assert ahead.truth.between(ahead.q025, ahead.q975).mean() >= 0.75
    assert log_error(ahead) < 0.5


def test_a_large_place_is_forecast_by_its_own_season():
    """The north peaks now, while the much larger south is ten weeks from its peak."""
    north = seasons()
    finals = pd.DataFrame({"north": north, "south": 5 * np.roll(north, 10)}, WEEKS.rename("onset_date"))
    rows = finals[: PEAK + 1].melt(var_name="region", value_name="count", ignore_index=False).reset_index()
    is_recent = rows.onset_date > WEEKS[PEAK - SOURCE_WEEKS]
    halves = rows[is_recent].assign(count=rows["count"] // 2)
    counts = pd.concat(halves.assign(report_date=halves.onset_date + pd.Timedelta(weeks=delay)) for delay in (0, 1))
    history = rows[~is_recent].rename(columns={"onset_date": "period_start"})

    def of_the_north(history):
        summary = nowcast(counts, WEEKS[PEAK] + pd.Timedelta(days=6), max_delay=2, forecast=4, history=history).summary
        return summary.query("horizon > 0 and region == 'north'").assign(truth=north[PEAK + 1 :])

    own = of_the_north(history)
    assert log_error(own) < 0.5 * log_error(of_the_north(history.assign(region="total")))
    assert own.truth.between(own.q025, own.q975).all()
