import numpy as np
import pandas as pd
import pytest

from nowflow.models.scoring.simulation import simulate_line_list
from nowflow.schemas.errors import InputError
from nowflow.schemas.tables.columns import validate
from nowflow.schemas.tables.inputs import CASES, COUNTS


def test_a_seed_fixes_a_valid_line_list():
    simulation = simulate_line_list(weeks=10, end="2024-03-09", cases=5000, seed=1)
    cases = simulation.cases
    pd.testing.assert_frame_equal(cases, simulate_line_list(weeks=10, end="2024-03-09", cases=5000, seed=1).cases)
    assert not cases.equals(simulate_line_list(weeks=10, end="2024-03-09", cases=5000, seed=2).cases)
    assert len(validate(CASES, cases)) == validate(COUNTS, simulation.counts())["count"].sum() == 5000
    assert cases.onset_date.between("2023-12-31", "2024-03-09").all()
    assert not (cases.outcome_report_date < cases.report_date).any()
    assert cases.region.value_counts().max() > 10 * cases.region.value_counts().min()


def test_an_extract_holds_nothing_later():
    simulation = simulate_line_list()
    known = simulation.known_by("2025-05-01")
    assert known.select_dtypes("datetime").max().max() <= pd.Timestamp("2025-05-01")
    assert (known.outcome.isna() == known.outcome_report_date.isna()).all()
    assert known.outcome.count() < simulation.cases.outcome[known.index].count()


def test_deaths_follow_the_stated_risk_and_delays_drift():
    simulation = simulate_line_list(cases=100_000, risk=lambda time: np.where(time < 0.5, 0.05, 0.1), delay_drift=0.7)
    cases = simulation.cases
    late = cases.onset_date > "2025-02-08"
    died = (cases.outcome == "death").groupby(late).mean()
    np.testing.assert_allclose(died, simulation.risk.groupby(late).mean(), rtol=0.08)
    assert died[True] > 1.6 * died[False]
    delay = (cases.report_date - cases.onset_date).groupby(late).mean()
    assert delay[True] > 1.25 * delay[False]


def test_one_virus_replaces_another_and_results_come_late():
    simulation, plain = simulate_line_list(causes=True), simulate_line_list()
    cases = simulation.cases
    pd.testing.assert_frame_equal(cases[plain.cases.columns], plain.cases)
    early, late = (cases.cause[cases.onset_date.dt.strftime("%F") == day] for day in ("2025-04-01", "2025-06-27"))
    assert (early == "influenza_a").sum() > 5 * (early == "sars_cov_2").sum()
    assert (late == "sars_cov_2").sum() > (late == "influenza_a").sum()
    wait = (cases.cause_report_date - cases.report_date).groupby(cases.cause).median()
    assert 2 * wait["negative"] <= wait.drop("negative").min()
    assert 0.1 < cases.cause.isna().mean() < 0.14
    known, counts = simulation.known_by("2025-06-28"), validate(COUNTS, simulation.counts("2025-06-28"))
    assert counts.report_date.max() <= pd.Timestamp("2025-06-28")
    by_cause = counts["count"].groupby(counts.cause.fillna("")).sum()
    assert by_cause.to_dict() == known.cause.fillna("").value_counts().to_dict()


def test_a_regions_table_sets_the_sizes():
    regions = pd.DataFrame({"region": ["a", "b"], "population": [1e6, 0]})
    assert set(simulate_line_list(regions=regions, cases=100).cases.region) == {"a"}


@pytest.mark.parametrize("arguments", [{"risk": 8}, {"weeks": 0}, {"regions": 0}])
def test_impossible_settings_are_refused(arguments):
    with pytest.raises(InputError):
        simulate_line_list(**arguments)
