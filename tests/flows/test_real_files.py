"""The default models, on real files and through the command."""

import pandas as pd
import pytest

from nowflow.cli.main import main
from nowflow.data import BELO_HORIZONTE
from nowflow.storage import read_release

pytestmark = [pytest.mark.services, pytest.mark.usefixtures("prefect_server")]


def test_the_demo_publishes_a_real_city_and_a_state_labelled_as_simulated(tmp_path, capsys):
    assert main(["demo", "--out", str(tmp_path)]) == 0

    city, state = (read_release(tmp_path / name) for name in ("belo-horizonte", "simulated-state"))
    assert (city.manifest.inputs[0].name, city.manifest.week_start) == (BELO_HORIZONTE.name, "monday")
    assert (city.manifest.simulated, state.manifest.simulated) == (False, True)
    assert set(state.tables["fatality"].level) == {"region", "district", "total"}
    causes = state.tables["cause_alerts"].query("level == 'total' and age_group == 'all'")
    assert causes.cause[causes.growth == "growing"].tolist() == ["sars_cov_2"]
    assert "growing in: District 1" in next(tmp_path.glob("simulated-state/*/report.html")).read_text(encoding="utf-8")
    assert "(simulated data)" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("name", "preset", "as_of", "municipalities"),
    [
        ("sinan_dengue_rondonia.csv.gz", "sinan", "2022-09-24", 50),
        ("sivep_maternal_brazil.csv.gz", "sivep", "2021-04-03", 2400),
    ],
)
def test_every_municipality_gets_a_nowcast_and_a_risk(reference_dir, tmp_path, name, preset, as_of, municipalities):
    source = reference_dir / "data" / name
    assert main(["run", str(source), "--preset", preset, "--as-of", as_of, "--out", str(tmp_path)]) == 0

    release = read_release(tmp_path, as_of)
    manifest, places = release.manifest, release.tables["places"]
    assert manifest.rows_read == len(pd.read_csv(source, usecols=[0], sep=None, engine="python"))
    assert manifest.rows_read == manifest.rows_used + sum(manifest.excluded.values())
    assert (places.level == "region").sum() > municipalities
    for table, estimate in (("nowcast", "median"), ("fatality", "expected_deaths")):
        estimated = release.tables[table].dropna(subset=estimate)
        assert set(zip(estimated.level, estimated.region, strict=True)) == set(
            zip(places.level, places.region, strict=True)
        )
    totals = release.tables["diagnostics"].query("level == 'total'")
    assert set(totals.estimate[totals.converged & (totals.inference == "laplace")]) == {"nowcast", "fatality"}
