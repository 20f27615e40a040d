import numpy as np
import pandas as pd
import pytest

from nowflow.data import BELO_HORIZONTE


@pytest.fixture(scope="session")
def belo_horizonte():
    return pd.read_csv(BELO_HORIZONTE, dtype={"region": str}, parse_dates=["onset_date", "report_date"])


@pytest.fixture(scope="session")
def steady():
    """Makes the counts of a flat epidemic, with every report that will ever come."""

    def make(daily=40.0, end="2025-06-28", weeks=40, mean_delay=10, least_delay=0, region="A", seed=0):
        generator = np.random.default_rng(seed)
        days = pd.date_range(end=pd.Timestamp(end), periods=7 * weeks)
        onset = days.repeat(generator.poisson(daily, len(days)))
        delay = least_delay + generator.gamma(2, mean_delay / 2, len(onset)).astype(int)
        cases = pd.DataFrame(
            {"region": region, "onset_date": onset, "report_date": onset + pd.to_timedelta(delay, "D")}
        )
        return cases.groupby(list(cases)).size().reset_index(name="count")

    return make


@pytest.fixture(scope="session")
def rows():
    """Picks one series of a nowcast's summary, by horizon."""

    def pick(result, region="total", age_group="all"):
        summary = result.summary
        return summary[(summary.region == region) & (summary.age_group == age_group)].set_index("horizon")

    return pick
