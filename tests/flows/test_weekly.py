import errno
import hashlib
import json
import os
import shutil
from datetime import date
from pathlib import Path
from types import SimpleNamespace

import httpx
import pandas as pd
import psutil
import pytest
from prefect.settings import get_current_settings

from nowflow.cli.main import main
from nowflow.flows import evaluation_flow, weekly_flow
from nowflow.models import simulate_line_list
from nowflow.schemas.errors import InputError
from nowflow.schemas.release import FORMAT_VERSION
from nowflow.sources.files import downloads
from nowflow.storage import list_releases, read_manifest, read_table

pytestmark = [pytest.mark.services, pytest.mark.usefixtures("prefect_server")]

LAST_WEEK, THIS_WEEK = date(2025, 6, 21), date(2025, 6, 28)


def files_in(out):
    return {path: path.read_bytes() for path in out.glob("as_of=*/*")}


def test_a_run_publishes_a_release_and_shows_itself_in_prefect(prefect_server, quick, source, simulation):
    folder = weekly_flow(quick(as_of=LAST_WEEK, name="flu"))

    manifest = json.loads((folder / "manifest.json").read_text())
    assert folder.name == "as_of=2025-06-21"
    assert {"nowcast", "rt", "alerts", "thresholds", "excluded", "report"} <= {f.stem for f in folder.iterdir()}
    assert source.parent.name not in json.dumps(manifest)
    assert (manifest["format_version"], manifest["settings"]["files"]) == (FORMAT_VERSION, ["cases.csv"])
    assert (manifest["mode"], manifest["rows_used"]) == ("live", len(simulation.known_by(LAST_WEEK)))
    assert manifest["rows_read"] == manifest["rows_used"] + manifest["excluded"]["after_as_of"]
    assert manifest["inputs"][0]["sha256"] == hashlib.sha256(source.read_bytes()).hexdigest()
    assert set(manifest["seconds"]) == {"read", "gate", "fit", "nowcast", "fatality", "signals", "bulletin"}

    run = prefect_server.last_run()
    artifacts = prefect_server.artifacts(run)
    latest = pd.read_parquet(folder / "nowcast.parquet").query("level == 'total' and horizon == 0").iloc[0]
    assert (run.name, run.state_name) == ("flu as of 2025-06-21", "Completed")
    assert set(artifacts) == {"progress", "quality", "diagnostics", "alerts", "headline", "chart"}
    assert artifacts["progress"] == 100
    assert json.loads(artifacts["headline"])[-1]["estimate"] == f"{latest['median']:,.0f}"


def test_the_command_ends_with_the_figures_and_the_folder(source, tmp_path, capsys):
    out = tmp_path / "out"
    assert main(["run", str(source), "--out", str(out), "--model", "chain_ladder", "--no-fatality"]) == 0

    printed = capsys.readouterr().out
    latest = read_table(out).query("level == 'total' and horizon == 0").iloc[0]
    (line,) = [line for line in printed.splitlines() if line.lstrip().startswith("2025-06-22")]
    assert line.split()[1:3] == [str(latest.reported), f"{latest['median']:.0f}"]
    assert f"The newest report is of 2025-06-28, {(date.today() - THIS_WEEK).days:,} days old." in printed
    assert printed.endswith(f"{out / 'as_of=2025-06-28' / 'report.html'}\n")


def test_a_late_run_does_its_own_week_but_keeps_what_was_published_at_the_time(quick, schedule_for):
    schedule_for("2025-06-23")

    folder = weekly_flow(quick())
    published = files_in(folder.parent)

    assert folder.name == f"as_of={LAST_WEEK}"
    assert weekly_flow(quick(seed=1)) == folder
    assert files_in(folder.parent) == published


def test_a_daily_release_has_weekly_sums_and_a_folder_of_its_own(quick):
    folder = weekly_flow(quick(timestep="day", max_delay=10, window=30, save_draws=True))

    assert {"nowcast_weekly", "draws"} <= {path.stem for path in folder.iterdir()}
    with pytest.raises(InputError, match="timestep was day and is now week"):
        weekly_flow(quick())


def test_a_place_that_loses_its_rows_keeps_its_alert_in_the_table_and_on_the_page(quick, source, simulation):
    weekly_flow(quick(as_of=LAST_WEEK, threshold=1))
    cases = simulation.known_by(THIS_WEEK)
    town = cases.region.value_counts().index[1]
    cases[(cases.region != town) | (cases.onset_date < "2025-05-18")].to_csv(source, index=False)

    folder = weekly_flow(quick(as_of=THIS_WEEK, max_shrinkage=0.9))

    alerts = read_table(folder.parent, "alerts", as_of=THIS_WEEK).query("level == 'region'").set_index("region")
    assert alerts.loc[town, ["act", "ground", "growth"]].tolist() == [True, "held", "unknown"]
    assert set(alerts.drop(town).reporting) == {"usual"}
    assert "Its earlier alert stands" in (folder / "report.html").read_text(encoding="utf-8")


def test_tables_by_age_are_written_whole_although_no_report_shows_them_whole(quick):
    out = weekly_flow(quick(age_groups="0,60", fatality=True)).parent

    for name, column in {"fatality": "cases", "triangle": "count"}.items():
        towns = read_table(out, name).query("level == 'region'")
        sums = towns.groupby(towns.age_group == "all")[column].sum()
        assert sums[False] == sums[True] > 0


def test_a_passing_fault_is_retried(prefect_server, quick, source, website, monkeypatch):
    monkeypatch.setattr(downloads, "RETRY_PAUSES", ())
    website.content, website.failures = source.read_bytes(), 2

    folder = weekly_flow(quick(files=[f"{website.url}/cases.csv?key=hush"], webhook=f"{website.url}/hush"))

    reading = prefect_server.tasks(prefect_server.last_run(), "announce")["ingest"]
    assert (reading.run_count, reading.state_name) == (3, "Completed")
    assert website.messages == []
    assert "hush" not in (folder / "manifest.json").read_text()


def test_bad_input_fails_at_once_and_notifies(prefect_server, quick, website):
    with pytest.raises(InputError, match="onset_day"):
        weekly_flow(quick(onset="onset_day", name="flu", webhook=website.url))

    run = prefect_server.last_run()
    (message,) = website.messages
    assert run.state_name == message["state"] == "Failed"
    assert message["cause"] in run.state.message
    assert message["text"].startswith("nowflow: flu failed. cases.csv")
    assert prefect_server.tasks(run, "clean")["clean"].run_count == 1


def test_a_source_that_was_not_updated_stops_the_run(
    prefect_server, quick, published, source, simulation, website, monkeypatch
):
    monkeypatch.setenv("NOWFLOW_WEBHOOK", website.url)
    simulation.known_by(LAST_WEEK).to_csv(source, index=False)
    out = published(LAST_WEEK)
    before = files_in(out)

    with pytest.raises(InputError, match=r"\(freshness\).*--override-gate"):
        weekly_flow(quick(as_of=THIS_WEEK))

    run = prefect_server.last_run()
    assert files_in(out) == before
    assert run.state_name == "Failed"
    assert json.loads(prefect_server.artifacts(run)["quality"])[0]["outcome"] == "blocked"
    assert "not updated" in website.messages[0]["cause"]

    weekly_flow(quick(as_of=THIS_WEEK, override_gate=True))
    assert read_manifest(out, THIS_WEEK).quality[0].outcome == "overridden"


@pytest.mark.parametrize(
    ("order", "as_of", "check"),
    [("report_date", THIS_WEEK, "freshness"), ("report_date", None, "freshness"), ("age", THIS_WEEK, "shrinkage")],
)
def test_a_source_that_was_cut_short_stops_the_run(quick, published, source, simulation, order, as_of, check):
    out = published(LAST_WEEK)
    simulation.known_by(THIS_WEEK).sort_values(order).head(2500).to_csv(source, index=False)

    with pytest.raises(InputError, match=rf"nothing was published.*\({check}\)"):
        weekly_flow(quick(as_of=as_of))
    assert list_releases(out) == [LAST_WEEK]


def test_too_many_draws_to_hold_are_refused_before_any_fit(prefect_server, quick, monkeypatch):
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(total=8e9))
    with pytest.raises(InputError, match=r"100,000 draws of \d+ series need at least .* 8.0 GB.*--save-draws"):
        weekly_flow(quick(draws=100_000, save_draws=True, age_groups="si-pni", max_delay=15, window=20))
    assert "build triangles" not in prefect_server.tasks(prefect_server.last_run(), "take extract")


def test_a_read_only_folder_is_refused_with_its_remedy(quick, tmp_path, monkeypatch):
    def refuse(path, *arguments, **options):
        if path.is_relative_to(tmp_path):
            raise OSError(errno.EROFS, "Read-only file system")
        mkdir(path, *arguments, **options)

    mkdir, access = Path.mkdir, os.access
    monkeypatch.setattr(Path, "mkdir", refuse)
    with pytest.raises(InputError, match=r"Read-only file system\. Choose another --out"):
        weekly_flow(quick())
    monkeypatch.setattr(os, "access", lambda path, *rest, **more: path != tmp_path and access(path, *rest, **more))
    with pytest.raises(InputError, match=r"is read-only\. Choose another --out"):
        weekly_flow(quick(files=["never read.csv"]))


def test_a_commands_own_server_is_closed_to_other_users_of_the_machine():
    url = get_current_settings().api.url
    assert url.startswith("http://127.0.0.1:")
    assert httpx.post(f"{url}/flow_runs/filter", json={}, trust_env=False).status_code == 401


def test_a_series_of_cases_and_deaths_is_published_without_a_nowcast(tmp_path, simulation, capsys):
    cases = simulation.cases
    deaths = cases.outcome_date[cases.outcome == "death"].value_counts()
    series = pd.DataFrame({"cases": cases.onset_date.value_counts(), "deaths": deaths}).sort_index()
    series[: str(THIS_WEEK)].fillna(0).astype(int).rename_axis("date").to_csv(tmp_path / "series.csv")

    assert main(["run", str(tmp_path / "series.csv"), "--out", str(tmp_path / "out")]) == 0

    assert read_table(tmp_path / "out").empty
    assert "Fatality risk, week from 2025-06-22" in capsys.readouterr().out


def test_a_folder_of_the_first_format_takes_new_releases_and_is_evaluated(quick, source):
    settings, end = quick(max_shrinkage=1), date(2025, 10, 25)
    shutil.copytree(Path(__file__).parents[1] / "storage" / "format_1", settings.out)
    before = files_in(settings.out)
    simulate_line_list(regions=2, weeks=40, cases=6000, end=end).known_by(end).to_csv(source, index=False)

    weekly_flow(settings)

    assert [read_manifest(settings.out, day).format_version for day in list_releases(settings.out)] == [
        1,
        FORMAT_VERSION,
    ]
    assert before.items() <= files_in(settings.out).items()
    assert read_table(settings.out).as_of.nunique() == 2
    assert read_table(settings.out, "alerts").as_of.nunique() == 1
    assert pd.read_parquet(evaluation_flow(settings)).periods.sum() > 0


def test_a_presets_own_values_apply_where_the_user_gave_none(quick, source, simulation):
    cases = simulation.known_by(THIS_WEEK)
    sinan = {"DT_SIN_PRI": cases.onset_date, "DT_DIGITA": cases.report_date, "ID_MN_RESI": 110020, "ID_AGRAVO": "A90"}
    pd.DataFrame(sinan).to_csv(source, index=False)

    out = weekly_flow(quick(preset="sinan", holidays="BR-RO", generation_time=None)).parent

    manifest = read_manifest(out)
    assert (manifest.settings["holidays"], manifest.settings["generation_time"]) == ("BR-RO", "dengue")
    assert manifest.title.startswith("Dengue")
    assert read_table(out, "rt").rt.notna().any()
