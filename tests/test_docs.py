"""The manual is kept true by running it."""

import importlib
import re
import runpy
import shlex
import shutil
import subprocess
from datetime import timedelta
from pathlib import Path

import duckdb
import pytest

from nowflow.cli.parser import parse_arguments
from nowflow.schemas.release import Release
from nowflow.schemas.settings import KEYS
from nowflow.storage import read_manifest, read_release, read_table
from nowflow.storage.writing import write_release

ROOT = Path(__file__).parent.parent
PAGES = {path.name: path for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}


def text_of(page):
    return PAGES[page].read_text(encoding="utf-8")


def blocks(page, *languages):
    return re.findall(rf"^```(?:{'|'.join(languages)})\n(.*?)^```", text_of(page), re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")])
def test_a_page_s_snippets_run_in_order(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec(compile("\n".join(blocks(page, "python")), page, "exec"), {})
    assert capsys.readouterr().out or list(tmp_path.iterdir())


def test_every_command_shown_is_understood():
    lines = [line for page in PAGES for block in blocks(page, "sh", "console") for line in block.splitlines()]
    commands = [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("nowflow ")]
    assert len(commands) > 10
    for words in commands:
        assert parse_arguments(words).command == words[0]


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_to_files_and_headings(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text_of(page)):
        path = PAGES[page].parent / target if target else PAGES[page]
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            shown = [re.sub(r"\]\(.*?\)", "", heading) for heading in headings]  # a link's address is not shown
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in shown]


def test_generated_pages_are_current_and_list_every_setting():
    for name, text in runpy.run_path(str(ROOT / "docs" / "generate.py"))["pages"]().items():
        assert text_of(name) == text, "Run python docs/generate.py"
    assert set(re.findall(r"^\| `(\w+)`", text_of("settings.md"), re.MULTILINE)) == set(KEYS)


def test_the_public_names_are_those_listed():
    rows = re.findall(r"^\| `(nowflow\.[\w.]+)` \| (.*) \|$", text_of("architecture.md"), re.MULTILINE)
    assert len(rows) > 5
    for module, names in rows:
        assert set(re.findall(r"`(\w+)`", names)) == set(importlib.import_module(module).__all__)


@pytest.fixture
def said(tmp_path, monkeypatch):
    """The total's last estimate in a release of the first format, and in one of today's a week later."""
    shutil.copytree(ROOT / "tests" / "storage" / "format_1", tmp_path / "releases")
    stored = read_release(ROOT / "tests" / "storage" / "format_2" / "weekly", tables=["nowcast"])
    day = stored.manifest.as_of + timedelta(weeks=1)
    manifest = stored.manifest.model_copy(
        update={"as_of": day, "definition": read_manifest(tmp_path / "releases").definition}
    )
    write_release(tmp_path / "releases", Release(manifest, {"nowcast": stored.tables["nowcast"].assign(as_of=day)}), "")
    monkeypatch.chdir(tmp_path)
    medians = read_table("releases").query("level == 'total' and age_group == 'all' and horizon == 0")["median"]
    assert len(medians) > 1
    return medians.tolist()


def test_the_dashboards_guide_reads_every_format_with_duckdb_and_pyarrow(said):
    (query,), (code,), names = blocks("dashboards.md", "sql"), blocks("dashboards.md", "py"), {}
    exec(code, names)
    assert duckdb.sql(query).df()["median"].tolist() == names["said"]["median"].tolist() == said


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not on PATH")
def test_the_dashboards_guide_reads_every_format_with_r(said):
    Path("guide.R").write_text(*blocks("dashboards.md", "r"))
    ran = subprocess.run(["Rscript", "guide.R"], capture_output=True, text=True)
    if "there is no package called" in ran.stderr:
        pytest.skip("R lacks arrow or dplyr")
    assert list(map(float, ran.stdout.split()[1:])) == said, ran.stderr
