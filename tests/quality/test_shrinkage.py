"""Sources whose discarded rows vanish, week after week."""

from dataclasses import replace
from datetime import date, timedelta

import pandas as pd
import pytest

from nowflow.quality.measures import case_totals
from nowflow.quality.shrinkage import measure_shrinkage
from nowflow.schemas.extract import Extract
from nowflow.schemas.release import Manifest, Release
from nowflow.schemas.settings import Settings
from nowflow.sources.notices import notice
from nowflow.storage import read_source

WEEK = timedelta(weeks=1)


def outcome(extract, earlier_counts, notices=(), **tables):
    then = extract.as_of - WEEK
    cases, recent = case_totals(earlier_counts, then)
    earlier = Release(
        Manifest.model_construct(as_of=then, cases=cases, recent_cases=recent, timestep="week", notices=notices), tables
    )
    found = measure_shrinkage(extract, extract.counts, earlier, Settings())
    is_blocked = found.limit is not None and found.observed > found.limit
    return "blocked" if is_blocked else "warned" if found.observed > found.warning_limit else "passed"


def extract_of(counts, as_of, **fields):
    blank = Extract(as_of, counts, None, None, None, 0, 0, {}, pd.DataFrame(), None, as_of, (), {}, ())
    return replace(blank, **fields)


@pytest.fixture(scope="module")
def zika(reference_dir):
    """Each week's counts as a public file would have had them: without the cases discarded by then."""
    source = read_source(Settings(files=[str(reference_dir / "data" / "ZIKABR20.dbc")], filter="not_discarded"))
    records = source.records.query("reason == 0")
    dates = {f"{name}_date": pd.to_datetime(records[name], unit="D") for name in ("onset", "report")}
    gone = pd.to_datetime(records["recorded"].where(records["outcome"] < 0), unit="D")
    cases = pd.DataFrame(dates | {"place": records["place"], "count": 1})
    days = pd.date_range("2020-02-22", periods=40, freq="7D")
    return {day.date(): cases[(cases["report_date"] <= day) & ~(gone <= day)] for day in days}


def test_zikas_ordinary_weeks_pass(zika):
    days = list(zika)[1:]
    outcomes = [outcome(extract_of(zika[day], day, drops_withdrawn=True), zika[day - WEEK]) for day in days]
    assert outcomes.count("passed") >= len(days) - 1
    assert "blocked" not in outcomes


@pytest.mark.parametrize("order", ["onset_date", "report_date", "place", None])
def test_a_file_that_lost_its_last_third_is_blocked_in_any_order(zika, order):
    for day in list(zika)[4::4]:
        rows = zika[day].sort_values(order) if order else zika[day].sample(frac=1, random_state=0)
        cut = extract_of(rows[: 2 * len(rows) // 3], day, drops_withdrawn=True)
        assert outcome(cut, zika[day - WEEK]) == "blocked"


def test_a_source_not_known_to_drop_cases_is_told_so(zika):
    day = date(2020, 9, 5)
    assert outcome(extract_of(zika[day], day), zika[day - WEEK]) == "warned"


@pytest.mark.parametrize(("each", "expected"), [(30, "passed"), (15, "blocked")])
def test_a_dataset_may_drop_its_oldest_year(each, expected):
    as_of, weeks = date(2024, 6, 29), pd.date_range("2022-01-02", "2024-06-23", freq="7D")
    before = pd.DataFrame({"onset_date": weeks, "report_date": weeks + pd.Timedelta(days=3), "count": 30})
    triangle = pd.DataFrame(
        {"level": "total", "age_group": "all", "period_start": weeks[-32:-1], "delay": 0, "count": 30}
    )
    now = extract_of(before[weeks.year > 2022].assign(count=each), as_of, definition={"dataset": "srag"})
    assert outcome(now, before, triangle=triangle) == expected


@pytest.mark.parametrize(
    ("left_out", "notices", "expected"),
    [(2600, [], "passed"), (100, [], "blocked"), (2600, [notice("probable_cases")], "blocked")],
)
def test_a_release_that_counted_discards_excuses_their_loss_once(left_out, notices, expected):
    as_of, weeks = date(2024, 6, 29), pd.date_range(end="2024-06-23", periods=130, freq="7D")
    before = pd.DataFrame({"onset_date": weeks, "report_date": weeks + pd.Timedelta(days=3), "count": 30})
    now = extract_of(before.assign(count=10), as_of, discards_left_out=left_out)
    assert outcome(now, before, notices) == expected
