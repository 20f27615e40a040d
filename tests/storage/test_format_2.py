"""The fixture stands for users' folders. It was written by 61b784a from simulated cases: never make it again."""

import json
import shutil
from datetime import date
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

from nowflow.cli.main import main
from nowflow.models.scoring.evaluation import SCORED_TABLES, evaluate
from nowflow.reports import render_bulletin
from nowflow.schemas.release import RELEASE_TABLES
from nowflow.schemas.settings import Settings
from nowflow.schemas.tables.columns import validate
from nowflow.storage import read_release, read_source, read_table
from nowflow.storage.reading import read_previous_alerts

FIXTURE = Path(__file__).with_name("format_2")
FOLDER = "as_of=2025-06-28"


@pytest.fixture(params=["weekly", "daily"])
def out(request, tmp_path):
    return shutil.copytree(FIXTURE / request.param, tmp_path / "out")


def test_it_opens_whole(out):
    release, stored = read_release(out), sorted((out / FOLDER).glob("*.parquet"))

    assert release.manifest.format_version == 2
    assert set(release.tables) == {path.stem for path in stored}
    for path in stored:
        written, table = pd.read_parquet(path), validate(RELEASE_TABLES[path.stem], release.tables[path.stem])
        assert len(table) == len(written) == len(read_table(out, path.stem))
        assert set(written) <= set(table)
        numbers = written.select_dtypes("number").astype(float)
        pd.testing.assert_frame_equal(table[list(numbers)].astype(float), numbers)
    assert set(json.loads((out / FOLDER / "manifest.json").read_text())) <= set(release.manifest.model_dump())
    assert read_previous_alerts(out, date(2025, 7, 5)) is not None


def test_it_renders(out):
    page = render_bulletin(read_release(out))
    assert all(name in page for name in ("Simulated", "Alto", "Baixo", "Centro"))


def test_it_exports(out, tmp_path):
    for form, name in {"csv": "a.csv", "excel": "a.xlsx", "bulletin": "a.html", "hubverse": "hub.csv"}.items():
        assert not main(["export", str(out), "--format", form, "--to", str(tmp_path / name)])

    written = pd.read_parquet(out / FOLDER / "nowcast.parquet")
    assert pd.read_csv(tmp_path / "a.csv", sep=";", decimal=",")["median"].sum() == written["median"].sum()
    assert max(sheet.max_row for sheet in openpyxl.load_workbook(tmp_path / "a.xlsx")) > len(written)
    assert "Baixo" in (tmp_path / "a.html").read_text(encoding="utf-8")
    assert "quantile" in set(pd.read_csv(tmp_path / "hub.csv").output_type)


def test_it_is_scored_against_later_reports(out):
    later = read_source(Settings(files=[FIXTURE / "later_counts.csv.gz"])).extract()

    evaluation = evaluate([read_release(out, tables=SCORED_TABLES)], later, max_shrinkage=0.2, min_coverage=0.8)

    assert evaluation.releases == 1
    assert len(evaluation.tables["scores"]) > 0
