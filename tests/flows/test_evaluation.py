from datetime import date, timedelta

import pandas as pd
import pytest

from nowflow.cli.main import main
from nowflow.flows import backfill_flow, evaluation_flow, weekly_flow
from nowflow.schemas.errors import InputError
from nowflow.storage import read_table

pytestmark = [pytest.mark.services, pytest.mark.usefixtures("prefect_server")]

FIRST, SECOND, LIVE, TOO_RECENT = date(2025, 5, 3), date(2025, 5, 10), date(2025, 5, 17), date(2025, 6, 28)


def test_scores_are_against_the_final_counts_with_live_and_backfilled_releases_apart(quick, published, simulation):
    settings = quick(from_=FIRST, to=SECOND)
    backfill_flow(settings)
    for as_of in (LIVE, TOO_RECENT):
        published(as_of)

    scores = pd.read_parquet(evaluation_flow(settings)).set_index(["mode", "level", "horizon"])

    cases = simulation.known_by(LIVE + timedelta(weeks=4))
    truth = cases.onset_date.between(pd.Timestamp(LIVE - timedelta(6)), pd.Timestamp(LIVE)).sum()
    said = read_table(settings.out, as_of=LIVE).query("level == 'total' and horizon == 0").iloc[0]
    live = scores.loc["live", "total", 0]
    assert (live.periods, live.ae_median) == (1, abs(said["median"] - truth))
    assert live.uncorrected_wis == pytest.approx(truth - said.reported)
    assert live.relative_wis == pytest.approx(live.wis / live.uncorrected_wis)
    assert scores.loc["backfill", "region", 0].periods == 2 * 4


def test_coverage_that_has_drifted_is_pointed_out(prefect_server, quick, published, source, simulation):
    published(LIVE)
    cases = simulation.known_by(TOO_RECENT)
    backlog = cases[cases.report_date > pd.Timestamp(LIVE)]
    pd.concat([cases, *[backlog] * 6]).to_csv(source, index=False)

    evaluation_flow(quick())

    assert "Coverage has drifted. At the level region" in prefect_server.log(prefect_server.last_run(), "Scores:")


def test_a_level_whose_places_have_other_names_is_not_scored_as_empty(prefect_server, quick, simulation, tmp_path):
    regions = simulation.regions.assign(district=["North", "North", "South", "South"])
    regions.to_csv(tmp_path / "then.csv", index=False)
    regions.assign(district=["N", "N", "S", "S"]).to_csv(tmp_path / "now.csv", index=False)
    weekly_flow(quick(as_of=LIVE, regions=tmp_path / "then.csv"))

    def levels_scored(table):
        return set(pd.read_parquet(evaluation_flow(quick(regions=tmp_path / table))).level)

    assert levels_scored("then.csv") == {"total", "district", "region"}
    assert levels_scored("now.csv") == {"total", "region"}
    assert "not scored at the level district" in prefect_server.log(prefect_server.last_run(), "Scores:")


def test_the_command_finds_the_source_and_does_not_score_against_cases_that_it_has_lost(quick, source, capsys):
    cases = pd.read_csv(source).rename(columns={"onset_date": "fell_ill"})
    cases.to_csv(source, index=False)
    out = weekly_flow(quick(as_of=LIVE, onset="fell_ill")).parent
    assert main(["evaluate", "--out", str(out)]) == 0
    assert "Scored 1 of 1" in capsys.readouterr().out

    cases[::2].to_csv(source, index=False)
    assert main(["evaluate", "--out", str(out)]) == 0
    assert "no longer has many of the cases" in capsys.readouterr().out
    assert pd.read_parquet(out / "evaluation" / "scores.parquet").empty


def test_with_nothing_to_score_it_says_what_to_do(prefect_server, quick):
    with pytest.raises(InputError, match="nowflow backfill"):
        evaluation_flow(quick())

    weekly_flow(quick(as_of=date(2025, 6, 28), max_delay=8, window=16))
    assert pd.read_parquet(evaluation_flow(quick())).empty
    assert "Backfill earlier weeks" in prefect_server.log(prefect_server.last_run(), "Scores:")
