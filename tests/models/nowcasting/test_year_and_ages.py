import numpy as np
import pandas as pd
import pytest

from nowflow.models import nowcast
from nowflow.models.nowcasting import stages
from nowflow.schemas.settings.nowcast import NowcastSettings
from nowflow.schemas.settings.signals import SignalSettings

AS_OF, NEW_YEAR = "2025-06-28", "2024-12-29"
SIMPLE = {"model": "chain_ladder", "max_delay": 4, "draws": 200}


@pytest.fixture(scope="module")
def counts(steady):
    ages = {"0-4": 5, "60+": 20}
    return pd.concat(steady(daily, weeks=90, seed=daily).assign(age_group=age) for age, daily in ages.items())


def fitted(counts, **tables):
    prepared = stages.prepare_nowcast(counts, AS_OF, NowcastSettings(**SIMPLE), SignalSettings(), **tables)
    total = stages.fit_total(prepared)
    return stages.assemble_nowcast(prepared, total, [stages.fit_group(group) for group in total.groups])


def of_the_total(table):
    return table[table.level == "total"].set_index("age_group")


def test_the_year_has_every_report_its_deaths_and_the_sum_of_each_draw(counts):
    onsets = pd.to_datetime(["2024-12-28", NEW_YEAR, "2025-03-01", "2024-03-01"])
    cases = pd.DataFrame({"region": "A", "age_group": "60+", "onset_date": onsets, "count": [1, 2, 4, 8]})
    result = fitted(counts, tallies={"deaths": cases})
    year, known = of_the_total(result.year_to_date), counts[counts.report_date <= AS_OF]
    assert (year.year["all"], year.epi_week["all"]) == (2025, 26)
    assert year.deaths.to_dict() == {"all": 6, "0-4": 0, "60+": 6}
    assert year.deaths_last_year["all"] == 8 and year.severe.isna().all()
    assert year.reported["all"] == known["count"][known.onset_date >= NEW_YEAR].sum()
    assert (
        year.last_year["0-4"]
        == known.query("age_group == '0-4' and '2023-12-31' <= onset_date < '2024-06-30'")["count"].sum()
    )
    draws, weeks = of_the_total(result.draws).loc["all"], of_the_total(result.summary).loc["all"]
    added = draws.groupby("draw")["count"].sum() - weeks.reported[weeks.period_start.isin(draws.period_start)].sum()
    expected = year.reported["all"] + np.quantile(added, [0.025, 0.5, 0.975], method="inverted_cdf")
    assert year.loc["all", ["q025", "median", "q975"]].tolist() == expected.tolist()


def test_a_year_whose_start_is_unknown_has_no_total_until_a_history_gives_it(steady):
    young = steady(weeks=16)
    assert nowcast(young, as_of=AS_OF, **SIMPLE).year_to_date.empty
    history = pd.DataFrame(
        {"region": "A", "period_start": pd.date_range(NEW_YEAR, periods=11, freq="7D"), "count": 280}
    )
    year = fitted(young, history=history, tallies={"deaths": young[:3]}).year_to_date.iloc[0]
    assert year["median"] == pytest.approx(26 * 280, rel=0.03)
    assert pd.isna(year.last_year) and pd.isna(year.deaths)


def test_a_rare_disease_has_its_year_although_its_first_case_came_late():
    onsets = pd.date_range("2024-01-25", AS_OF, freq="20D")
    rare = pd.DataFrame({"region": "A", "onset_date": onsets, "report_date": onsets, "count": 1})
    year = nowcast(rare, as_of=AS_OF, week_start="sunday", **SIMPLE).year_to_date.iloc[0]
    assert (year.reported, year.last_year) == ((onsets >= NEW_YEAR).sum(), (onsets < "2024-06-30").sum())


def test_an_age_group_has_its_own_thresholds_and_incidence(counts):
    own = pd.DataFrame({"region": ["total"], "age_group": "0-4", "epidemic": 50, "high": 100, "unit": "incidence"})
    people = pd.DataFrame({"region": ["A"], "age_group": "0-4", "population": 10_000})
    result = fitted(counts, thresholds=own, populations=people)
    alerts, now = of_the_total(result.alerts), of_the_total(result.summary.query("horizon == 0"))
    assert alerts.intensity.dropna().to_dict() == {"0-4": "high"}
    assert now.incidence.dropna().to_dict() == {"0-4": 10 * now["median"]["0-4"]}


def test_a_history_by_age_rates_each_group_against_its_own_past(counts):
    starts = pd.date_range("2018-01-07", "2023-09-01", freq="7D")
    wave = 1 + np.exp(-(((starts.day_of_year - 100) / 40) ** 2)) * (5 + starts.year % 3)
    history = pd.concat(
        pd.DataFrame({"region": "A", "age_group": age, "period_start": starts, "count": (size * wave).round()})
        for age, size in {"0-4": 1, "60+": 400}.items()
    )
    result = nowcast(counts[counts.onset_date > "2024-11"], as_of=AS_OF, history=history, **SIMPLE)
    assert of_the_total(result.alerts).intensity.to_dict() == {"all": "baseline", "0-4": "very_high", "60+": "baseline"}
    chart = of_the_total(result.thresholds).loc["all"].set_index("period_start")
    assert chart.usual[NEW_YEAR:"2025-12-28"].count() == 53
    first = counts.query("'2025-01-05' <= onset_date < '2025-01-12'")["count"].sum()
    assert chart.this_year["2025-01-05"] == first
