"""Scheduled runs on the ministry's dataset, week after week."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from ministry_stand_in import PLACES, Ministry
from prefect.exceptions import Pause

from nowflow.flows import weekly_flow
from nowflow.models import simulate_line_list
from nowflow.schemas.settings import Settings
from nowflow.sources.ministry.years import epidemiological_year
from nowflow.storage import list_releases, read_manifest
from nowflow.tasks import triangles

pytestmark = [pytest.mark.services, pytest.mark.usefixtures("prefect_server")]


def test_the_service_crosses_the_turn_of_the_year(prefect_server, schedule_for, tmp_path, monkeypatch):
    monkeypatch.setenv("NOWFLOW_HOME", str(tmp_path / "home"))
    towns = pd.DataFrame({"region": PLACES.region[:4].str[:6]})
    cases = simulate_line_list(regions=towns, weeks=20, cases=3000, end="2026-01-10", report_delay=3).cases
    dates = ["onset_date", "report_date"]
    cases = pd.concat([cases.assign(**{name: cases[name] - pd.Timedelta(weeks=n) for name in dates}) for n in (0, 60)])
    cases["year"] = cases.onset_date.dt.date.map(epidemiological_year)
    discarded = np.random.default_rng(0).random(len(cases)) < 0.05
    given, prepare_nowcast = [], triangles.prepare_nowcast
    monkeypatch.setattr(triangles, "prepare_nowcast", lambda *a, **k: given.append(k) or prepare_nowcast(*a, **k))

    def run(monday, years):
        entered = (pd.Timestamp(monday) - cases.report_date).dt.days
        for year in years:
            rows = cases[(cases.year == year) & (entered > 0) & ~(discarded & (entered > 7))]
            columns = {"DT_SIN_PRI": rows.onset_date, "DT_DIGITA": rows.report_date, "ID_MN_RESI": rows.region}
            table = pd.DataFrame({"ID_AGRAVO": "A90", **columns, "CLASSI_FIN": 10})
            site.publish(f"DENGBR{year % 100}.csv.zip", table.to_csv(index=False).encode())
        schedule_for(monday)
        manifest = read_manifest(weekly_flow(settings).parent)
        return [file.name for file in manifest.inputs if file.name.startswith("DENGBR")], manifest

    with Ministry() as site:
        simple = {"model": "chain_ladder", "max_delay": 4, "draws": 100}
        settings = Settings(dataset="dengue", state="RO", portal=site.url, out=tmp_path / "out", **simple)
        files, manifest = run("2026-01-05", [2024, 2025])
        assert files == ["DENGBR24.csv.zip", "DENGBR25.csv.zip"]
        assert "year_not_published" not in [notice.code for notice in manifest.notices]

        with pytest.raises(Pause):  # the new year's file is not there yet
            run("2026-01-12", [2025])
        assert prefect_server.last_run().state_name == "AwaitingSource"
        assert "end on 2026-01-03" in prefect_server.last_run().state.message

        files, manifest = run("2026-01-12", [2026])

    assert files == ["DENGBR25.csv.zip", "DENGBR26.csv.zip"]
    assert list_releases(settings.out) == [date(2026, 1, 3), date(2026, 1, 10)]
    assert {result.outcome for result in manifest.quality} <= {"passed", "skipped", "warned"}
    assert [[as_of for as_of, _ in options["earlier"]] for options in given] == [[], [date(2026, 1, 3)]]
