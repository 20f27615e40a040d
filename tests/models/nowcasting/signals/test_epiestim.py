import numpy as np
import pandas as pd
import pytest

from nowflow.models import estimate_rt
from nowflow.models.nowcasting.signals.epiestim import daily_shares
from nowflow.schemas.errors import InputError

VALUES = ["rt", "rt_low", "rt_high"]


def daily(cases):
    return pd.DataFrame({"date": pd.date_range("2024-01-01", periods=len(cases)), "cases": cases})


def test_reproduces_epiestim(reference_dir):
    reference = pd.read_csv(reference_dir / "reference/epiestim.csv", parse_dates=["date"])
    assert reference.data.nunique() == 2
    for (name, mean, sd), expected in reference.groupby(["data", "si_mean", "si_sd"]):
        found = estimate_rt(pd.read_csv(reference_dir / f"data/{name}.csv"), mean, sd).set_index("date")
        np.testing.assert_allclose(found.loc[expected.date, VALUES], expected[VALUES], rtol=1e-5)


def test_the_serial_interval_is_discretised_as_in_epiestim():
    np.testing.assert_allclose(daily_shares(3.7, 2.9, 3), [0.056501, 0.178074, 0.185418], atol=1e-6)


def test_is_blank_until_the_mean_interval_has_passed_and_then_one_for_steady_cases():
    found = estimate_rt(daily([500] * 90), si_mean=15.3, si_sd=5)
    assert found.date.iloc[0] == pd.Timestamp("2024-01-08")
    assert found.dropna().date.iloc[0] == pd.Timestamp("2024-01-16")
    assert found.rt.iloc[-1] == pytest.approx(1, abs=0.001)


def test_regions_are_estimated_apart_in_any_row_order():
    rising, falling = daily(np.arange(30) ** 2), daily(np.arange(30, 0, -1) * 9)
    both = pd.concat([rising.assign(region="a"), falling.assign(region="b")]).sample(frac=1, random_state=0)
    found = estimate_rt(both)
    np.testing.assert_array_equal(found.query("region == 'b'")[VALUES], estimate_rt(falling)[VALUES])


@pytest.mark.parametrize(
    ("series", "options", "message"),
    [
        (daily([5] * 90)[::7], {}, "every day"),
        (pd.concat([daily([5] * 20)] * 2), {}, "every day"),
        (daily([5] * 7), {}, "needs 8"),
        (daily([]), {}, "has 0 days"),
        (daily([5, -1] * 9), {}, "series.cases"),
        (daily([5] * 20), {"si_mean": 1}, "mean above 1"),
        (daily([5] * 20), {"window": 2.5}, "whole number"),
    ],
)
def test_bad_input_is_refused(series, options, message):
    with pytest.raises(InputError, match=message):
        estimate_rt(series, **options)
