import numpy as np
import pandas as pd
import pytest

from nowflow.models import nowcast
from nowflow.models.nowcasting.stages import prepare_nowcast
from nowflow.schemas.calendar import timestamps
from nowflow.schemas.errors import InputError
from nowflow.schemas.settings.nowcast import NowcastSettings
from nowflow.schemas.settings.signals import SignalSettings


@pytest.fixture
def past(steady):
    def by_week(rows):
        counts = pd.concat([steady(), steady(region="B")])
        history = pd.DataFrame(rows, columns=["region", "period_start", "count"])
        found = prepare_nowcast(counts, "2025-06-28", NowcastSettings(), SignalSettings(), history=history).past
        return pd.DataFrame(found.counts.T, timestamps(found.starts), ["total", "A", "B"]), found.unmatched

    return by_week


def test_an_absent_week_is_zero_within_the_history_and_unknown_after_it(past):
    weeks, unmatched = past(
        [("A", "2020-01-05", 3), ("B", "2020-01-05", 4), ("A", "2020-01-19", 5), ("Z", "2020-01-19", 9)]
    )
    assert weeks[:3].values.tolist() == [[7, 3, 4], [0, 0, 0], [5, 5, 0]]
    assert weeks["2020-01-26":"2024-09-01"].isna().all(axis=None)
    assert weeks.total["2024-10-01":"2025-03-01"].mean() == pytest.approx(560, rel=0.05)
    assert weeks.total[-15:].isna().all()
    assert unmatched == ("Z",)


def test_the_total_s_history_says_nothing_of_its_regions(past):
    weeks, _ = past([("total", "2020-01-06", 8)])
    np.testing.assert_array_equal(weeks.loc["2020-01-05"], [8, np.nan, np.nan])


def test_history_that_was_not_final_on_as_of_is_not_used(past):
    weeks, _ = past([("A", "2020-01-05", 3), ("A", "2025-06-15", 900), ("A", "2026-01-04", 900)])
    pd.testing.assert_frame_equal(weeks, past([("A", "2020-01-05", 3)])[0])


@pytest.mark.parametrize(
    ("rows", "message"),
    [([("A", "2020-01-05", 1), ("A", "2020-01-06", 1)], "several weekdays"), ([("Z", "2020-01-05", 1)], "No region")],
)
def test_a_history_that_does_not_fit_is_refused(past, rows, message):
    with pytest.raises(InputError, match=message):
        past(rows)


def weekly(region, first, last, count=300):
    return pd.DataFrame({"region": region, "period_start": pd.date_range(first, last, freq="W-SUN"), "count": count})


def past_of(counts, history=None):
    found = prepare_nowcast(counts, "2025-06-28", NowcastSettings(), SignalSettings(), history=history).past
    return pd.DataFrame(found.counts.T, timestamps(found.starts))


@pytest.mark.parametrize(
    "history",
    [None, pd.concat(weekly(region, "2017", "2024-08", 150) for region in "AB"), weekly("total", "2017", "2024-08")],
)
def test_one_stray_old_row_neither_erases_the_history_nor_invents_empty_years(steady, history):
    stray = pd.DataFrame({"region": ["A"], "onset_date": "2019-03-03", "report_date": "2019-03-04", "count": 1})
    counts = pd.concat([steady(), steady(region="B"), stray.astype(steady().dtypes)])
    years = past_of(counts, history)[0]["2019-04":"2024-07"]
    assert years.isna().all() if history is None else (years == 300).all()


def test_a_place_that_joined_the_source_late_keeps_its_history(steady):
    counts = pd.concat([steady(weeks=120), steady(region="B", weeks=30)])
    weeks = past_of(counts, pd.concat(weekly(region, "2020", "2024-10") for region in "AB"))["2023-06":"2024-09"]
    assert (weeks[2] == 300).all()
    assert weeks[1].mean() == pytest.approx(280, rel=0.03)
    np.testing.assert_allclose(weeks[0], weeks[1] + weeks[2])


def test_past_weeks_include_the_reports_with_no_onset(steady):
    counts = steady(weeks=60)
    blank = np.random.default_rng(0).binomial(counts["count"], 0.4)
    untidy = pd.concat([counts.assign(count=counts["count"] - blank), counts.assign(count=blank, onset_date=pd.NaT)])
    assert past_of(untidy)[0].mean() == pytest.approx(past_of(counts)[0].mean(), rel=0.02)


def test_missing_years_are_unknown_and_a_busy_place_with_no_history_is_named(steady):
    counts = pd.concat([steady(), steady(region="B")])
    history = pd.concat([weekly("A", "2018", "2019-12-31"), weekly("A", "2021", "2023")])
    assert past_of(counts, history).loc["2020"].isna().all(axis=None)
    said = {notice.code: notice.values for notice in nowcast(counts, history=history, model="chain_ladder").notices}
    assert said["gap_in_history"] == {"weeks": 52}
    assert said["not_in_history"] == {"count": 1, "regions": "B"}


def test_a_history_of_some_places_is_no_past_for_their_parent(steady):
    history, busy = weekly("A", "2021", "2023"), steady(region="B")
    total, listed, unlisted = past_of(pd.concat([steady(), busy]), history).loc["2022"].mean()
    assert listed == 300 and np.isnan(total) and np.isnan(unlisted)
    rare = busy[100:103].assign(count=1)
    assert past_of(pd.concat([steady(), rare]), history).loc["2022"].mean().tolist() == [300, 300, 0]
