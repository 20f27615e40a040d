import numpy as np
import pandas as pd
import pytest

from nowflow.models import mem_thresholds
from nowflow.schemas.errors import InputError


def seasons(number, seed=0):
    rng, week = np.random.default_rng(seed), np.arange(1, 53)
    counts = rng.poisson(5 + rng.lognormal(6, 0.5, (number, 1)) * np.exp(-(((week - 25) / 4) ** 2)))
    return pd.DataFrame(
        {"season": np.arange(1, number + 1).repeat(52), "week": np.tile(week, number), "count": counts.ravel()}
    )


def test_reproduces_mem(reference_dir):
    past = pd.read_csv(reference_dir / "reference/mem_seasons.csv")
    reference = pd.read_csv(reference_dir / "reference/mem.csv", index_col=["region", "first_season"])
    assert len(reference) == 8
    for (region, first), expected in reference.iterrows():
        found = mem_thresholds(past[(past.region == region) & (past.season >= first)])
        assert found == pytest.approx(expected.to_dict(), abs=0.0051)


def test_only_the_last_ten_seasons_with_cases_count_in_any_row_order():
    past = seasons(13)
    past.loc[past.season == 12, "count"] = 0
    expected = mem_thresholds(past[(past.season > 2) & (past.season != 12)])
    assert mem_thresholds(past.sample(frac=1, random_state=0)) == expected
    assert mem_thresholds(past[past.season > 3]) != expected


def test_thresholds_are_in_the_unit_of_the_counts():
    past = seasons(5)
    in_cases = {name: value / 8 for name, value in mem_thresholds(past).items()}
    assert mem_thresholds(past.assign(count=past["count"] / 8)) == pytest.approx(in_cases)


def test_a_season_may_have_a_53rd_week():
    past = seasons(5)
    longer = pd.concat([past, pd.DataFrame({"season": [2], "week": 53, "count": 0})])
    assert mem_thresholds(longer) == pytest.approx(mem_thresholds(past))


@pytest.mark.parametrize(
    ("past", "message"),
    [
        (seasons(1), "2 or more seasons"),
        (seasons(0), "2 or more seasons"),
        (seasons(4).assign(count=0), "has 0"),
        (pd.concat([seasons(4)] * 2), "more than one row"),
        (seasons(4).assign(week=lambda past: (past.week + 38) % 52 + 1), "from the season's start"),
    ],
)
def test_bad_input_is_refused(past, message):
    with pytest.raises(InputError, match=message):
        mem_thresholds(past)
