import numpy as np
import pandas as pd
import pytest

from nowflow.models import mem_thresholds
from nowflow.models.hierarchy import build_hierarchy
from nowflow.models.nowcasting.signals.thresholds import FLOORS, find_thresholds, thresholds_table
from nowflow.models.nowcasting.triangles.past import Past
from nowflow.schemas.errors import InputError
from nowflow.schemas.tables.signals import LIMITS

LIMITS = list(LIMITS)
STARTS = pd.date_range(end="2025-03-30", periods=52 * 9, freq="7D")
REGIONS = pd.DataFrame({"region": ["city", "town", "village"], "population": [1e6, 1e5, 1e3]})


def waves(peak, peak_day=100, seed=0):
    """Weekly counts with one wave a year, of a size that varies."""
    rng = np.random.default_rng(seed)
    years, days = np.divmod((STARTS - pd.Timestamp("2015-01-01")).days.to_numpy() - peak_day + 182, 365.25)
    size = peak * rng.lognormal(0, 0.4, 12)[years.astype(int)]
    return rng.poisson(size * np.exp(-(((days - 182) / 35) ** 2)) + peak / 50).astype(float)


@pytest.fixture
def thresholds(observed):
    def find(past, regions=REGIONS, skip_years=(), own=None):
        hierarchy = build_hierarchy([], regions[: len(past)])
        counts = hierarchy.add_up(np.array(past, np.float32))
        counts[:, -10:] = np.nan
        weeks = observed(np.ones((len(counts), 20)), hierarchy=hierarchy)
        first_day = int(weeks.calendar.start(1 - counts.shape[1]))
        populations = hierarchy.places[["population"]].to_numpy()
        found = find_thresholds(weeks, hierarchy.places, [Past(first_day, counts)], populations, skip_years, own)
        return thresholds_table(weeks, found).query("'2025-03-29' < period_start < '2025-03-31'").set_index(
            "region"
        ), found.notices

    return find


def test_each_place_has_its_own_season_and_the_thresholds_of_mem(thresholds):
    past = waves(1000, peak_day=15)
    table, _ = thresholds([past, waves(1000, peak_day=190)])
    assert abs(table.season_start.city - 29) <= 4
    assert min(table.season_start.town, 53 - table.season_start.town) <= 5
    begins = [pd.Timestamp(year, 1, 1) + pd.Timedelta(weeks=table.season_start.city - 1) for year in range(2016, 2024)]
    firsts = STARTS.get_indexer(begins, method="nearest")
    seasons = [(first, week, past[first + week]) for first in firsts for week in range(52)]
    expected = pd.Series(mem_thresholds(pd.DataFrame(seasons, columns=["season", "week", "count"])))
    assert (table.status.city, table.seasons.city) == ("own_seasons", 8)
    np.testing.assert_allclose(table.loc["city", expected.index].astype(float), expected, rtol=1e-4)


def test_small_places_are_pooled_by_incidence_and_a_handful_of_cases_is_no_epidemic(thresholds):
    table, _ = thresholds([waves(5000), waves(2), waves(0)])
    assert table.status.tolist() == ["own_seasons", "own_seasons", "pooled", "pooled"]
    np.testing.assert_allclose(table.loc["town", LIMITS] / 1e5, table.loc["total", LIMITS] / 1.101e6)
    assert table.loc["village", LIMITS].tolist() == [FLOORS[name] for name in LIMITS]


def test_without_populations_small_places_are_pooled_by_their_share_of_cases(thresholds):
    table, _ = thresholds([waves(5000), waves(2)], regions=REGIONS[["region"]])
    assert table.status.town == "pooled"
    assert table.high.town < 20


def test_a_year_that_is_left_out_moves_neither_thresholds_nor_chart(thresholds):
    usual = waves(300)
    pandemic = usual * np.where((STARTS > "2019-12-15") & (STARTS < "2020-08-15"), 30, 1)
    without = thresholds([pandemic], skip_years=[2020])[0]
    pd.testing.assert_frame_equal(without, thresholds([usual], skip_years=[2020])[0], rtol=0.05)
    assert thresholds([pandemic])[0].very_high.city > 2 * without.very_high.city


def test_the_control_chart_has_the_quartiles_of_the_same_week(thresholds):
    past = waves(300)
    same_weeks = STARTS.get_indexer([pd.Timestamp(year, 3, 30) for year in range(2017, 2025)], method="nearest")
    chart = thresholds([past])[0].loc["city", ["usual_low", "usual", "usual_high"]]
    np.testing.assert_allclose(chart.astype(float), np.percentile(past[same_weeks], [25, 50, 75]))


def test_history_may_end_years_ago(thresholds):
    table, _ = thresholds([np.where(STARTS < "2021-01-01", waves(300), np.nan)])
    assert (table.status.city, table.seasons.city) == ("own_seasons", 4)
    assert table.usual.city > 100


@pytest.mark.parametrize(("weeks", "needed"), [(12, 3), (90, 2), (140, 1)])
def test_too_little_history_says_how_much_is_needed(thresholds, weeks, needed):
    table, notices = thresholds([waves(300)[-weeks:]])
    assert (table.status.city, table.seasons_needed.city) == ("short_history", needed)
    assert table[[*LIMITS, "usual"]].isna().all(axis=None)
    assert [(notice.code, notice.values["seasons"]) for notice in notices] == [("few_seasons", 3 - needed)]


def test_years_without_cases_give_no_thresholds(thresholds):
    assert set(thresholds([waves(0), waves(0)])[0].status) == {"few_cases"}


def test_the_users_thresholds_replace_those_of_the_places_listed(thresholds):
    own = pd.DataFrame({"region": ["town", "city", "elsewhere"], "epidemic": 3, "high": 300})
    table, notices = thresholds([waves(500)] * 3, own=own.assign(unit=[None, "incidence", None]))
    assert table.status.tolist() == ["own_seasons", "supplied", "supplied", "own_seasons"]
    assert table.loc[["town", "city"], ["epidemic", "high"]].to_numpy().tolist() == [[3, 300], [30, 3000]]
    assert [notice.values for notice in notices] == [{"places": 1, "examples": "elsewhere"}]


@pytest.mark.parametrize(
    ("own", "message"),
    [
        ({"region": ["city", "city"], "epidemic": 5}, "more than one row"),
        ({"region": ["city"], "epidemic": 50, "high": 20}, "out of order"),
        ({"region": ["elsewhere"], "epidemic": 5}, "No region of thresholds"),
        ({"region": ["city"], "epidemic": 5, "unit": "incidence"}, "population is not known"),
        ({"region": ["city"], "high": 5}, "no column epidemic"),
    ],
)
def test_bad_thresholds_are_refused(thresholds, own, message):
    with pytest.raises(InputError, match=message):
        thresholds([waves(500)], regions=REGIONS[["region"]], own=pd.DataFrame(own))
