from datetime import date, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nowflow.schemas import calendar
from nowflow.schemas.errors import InputError


@given(st.dates(date(1960, 1, 1), date(2100, 1, 1)), st.integers(0, 6))
def test_horizon_zero_is_the_last_week_that_has_ended(as_of, weekday):
    weeks = calendar.Calendar(as_of, 7, weekday)
    start = calendar.day_of(weeks.start(0))
    assert start.weekday() == weekday
    assert start + timedelta(6) <= as_of < start + timedelta(13)
    assert weeks.horizon(calendar.day_number(as_of)) == (weeks.unfinished_days > 0)


def test_weekly_tables_are_told_from_chance():
    mondays = calendar.day_number(date(2025, 1, 6)) + 7 * np.arange(6)
    assert calendar.weekly_labels(mondays, mondays + 7) == calendar.WeeklyLabels(0, reports_too=True)
    assert calendar.weekly_labels(mondays, mondays + np.arange(6)) == calendar.WeeklyLabels(0, reports_too=False)
    assert calendar.weekly_labels(mondays[:2], mondays[:2]) is None
    assert calendar.weekly_labels(mondays + np.arange(6), mondays + 7) is None


def test_a_date_in_another_form_is_refused():
    with pytest.raises(InputError, match="YYYY-MM-DD"):
        calendar.as_date("03/04/2021")
