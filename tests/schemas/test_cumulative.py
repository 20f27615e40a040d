import numpy as np
import pandas as pd
import pytest

from nowflow.schemas.cumulative import counts_from_cumulative, refuse_cumulative_counts
from nowflow.schemas.errors import InputError


def new_reports(size, seed, days=30):
    """Reports that rise to a peak at the third delay and then die away."""
    onset, report = np.triu_indices(days)
    count = np.random.default_rng(seed).poisson(size * (report - onset + 1) * 0.65 ** (report - onset) / 8)
    dates = pd.date_range("2021-01-03", periods=days)
    return pd.DataFrame({"region": "a", "onset_date": dates[onset], "report_date": dates[report], "count": count})


def totals_of(counts):
    return counts.assign(count=counts.groupby("onset_date")["count"].cumsum())


def test_totals_in_any_order_give_back_the_new_reports():
    counts = new_reports(50, 0)
    counts.loc[20, "count"] = -2
    restored = counts_from_cumulative(totals_of(counts).sample(frac=1, random_state=0))
    assert restored[list(counts)].to_numpy().tolist() == counts.to_numpy().tolist()


@pytest.mark.parametrize(("complete", "changes"), [(False, [5, 1, 3]), (True, [5, 1, 3, -3])])
def test_a_total_that_a_release_does_not_list(complete, changes):
    rows = [("2021-01-01", "2021-01-03", 5), ("2021-01-02", "2021-01-03", 3), ("2021-01-01", "2021-01-04", 6)]
    totals = pd.DataFrame(rows, columns=["onset_date", "report_date", "count"]).assign(region="a")
    assert counts_from_cumulative(totals, complete=complete)["count"].tolist() == changes


@pytest.mark.parametrize(("size", "days"), [(5, 40), (50, 10), (50, 40), (5_000, 10), (5_000, 40)])
@pytest.mark.parametrize("keep_zeros", [True, False])
def test_totals_are_told_from_new_reports(size, days, keep_zeros):
    for seed in range(3):
        counts = new_reports(size, seed, days=days)
        counts = counts if keep_zeros else counts[counts["count"] > 0]
        refuse_cumulative_counts(counts)
        with pytest.raises(InputError, match="look cumulative"):
            refuse_cumulative_counts(totals_of(counts))
