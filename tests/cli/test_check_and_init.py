import json
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from nowflow.cli.main import main
from nowflow.schemas.settings import load_settings

SOURCE = """DT_SIN_PRI;DT_DIGITA;CO_MUN_RES;ID_MN_RESI;CLASSI_FIN;EVOLUCAO;DT_EVOLUCA
04/01/2021;08/01/2021;355030;SÃO PAULO;5;2;15/01/2021
05/01/2021;20/01/2021;354850;SANTOS;4;1;
05/01/2021;;354850;SANTOS;5;;
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("srag.csv").write_text(SOURCE, "cp1252")


def findings(capsys, *arguments):
    capsys.readouterr()
    assert main(["check", "--json", *arguments]) == 0
    return json.loads(capsys.readouterr().out)


def test_check_as_json(capsys):
    assert findings(capsys, "srag.csv", "--as-of", "2021-01-10") == {
        "rows_read": 3,
        "rows_used": 1,
        "excluded": {"after_as_of": 1, "missing_report": 1},
        "regions": 1,
        "first_onset": "2021-01-04",
        "last_report": "2021-01-08",
    }


def test_check_shows_the_causes(capsys):
    found = findings(capsys, "srag.csv", "--cause", "CLASSI_FIN")
    assert (found["causes"], found["pending"]) == ({"covid19": 1, "unspecified": 1}, 0)
    assert main(["check", "srag.csv", "--cause", "CLASSI_FIN"]) == 0
    shown = " ".join(capsys.readouterr().out.split())
    assert "by cause covid19 1 50% unspecified 1 50% awaiting a result 0 0% Most results have no date" in shown


def test_check_shows_what_was_understood(capsys):
    assert main(["check", "srag.csv"]) == 0
    shown = " ".join(capsys.readouterr().out.split())
    assert "text with semicolons, cp1252, dates day first" in shown
    assert "Preset SIVEP-Gripe onset DT_SIN_PRI report DT_DIGITA" in shown
    assert "missing_report 1 no report date (line 4)" in shown


def test_a_date_before_every_report_leaves_nothing(capsys):
    found = findings(capsys, "srag.csv", "--as-of", "2020-01-01")
    assert (found["rows_used"], found["regions"], found["last_report"]) == (0, 0, None)


def test_a_bad_file_gets_one_message(capsys):
    assert main(["check", "srag.csv", "--report", "DT_DIGITACAO", "--json"]) == 2
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert re.search(r"srag\.csv has no column DT_DIGITACAO.*DT_DIGITA", err)


def test_check_loads_neither_prefect_nor_jax():
    script = "import sys; from nowflow.cli.main import main; main(['check', 'srag.csv']); print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert "pandera" in loaded
    assert not loaded & {"prefect", "jax", "great_expectations", "matplotlib"}


@pytest.mark.parametrize("config", ["nowflow.toml", "sources/srag.toml"])
def test_init_writes_settings_that_read_the_same(capsys, config):
    flags = ["--filter", "covid19", "--max-delay", "8", "--closed", "2020-12-24:2020-12-26", "--title", 'A "B" \\ ç']
    assert main(["init", "srag.csv", "--config", config, *flags]) == 0
    settings = load_settings(config)
    assert (settings.preset, settings.report, settings.max_delay) == ("sivep", "DT_DIGITA", 8)
    assert settings.title == flags[-1]
    assert findings(capsys, "--config", config) == findings(capsys, "srag.csv", *flags)


def test_every_suggestion_of_init_is_a_valid_setting():
    main(["init", "srag.csv"])
    written = Path("nowflow.toml").read_text("utf-8")
    Path("nowflow.toml").write_text(all_set := re.sub(r"(?m)^# (\w+ = )", r"\1", written), "utf-8")
    assert len(tomllib.loads(all_set)) > len(tomllib.loads(written))
    assert load_settings("nowflow.toml").filter == ["covid19"]


def test_init_overwrites_nothing_and_writes_nothing_for_a_bad_source():
    assert main(["init", "srag.csv", "--onset", "nothing"]) == 2
    assert not Path("nowflow.toml").exists()
    Path("nowflow.toml").write_text("mine")
    assert main(["init", "srag.csv"]) == 2
    assert Path("nowflow.toml").read_text() == "mine"


def test_check_prints_the_figures_that_show_a_misread(capsys):
    assert main(["check", "srag.csv"]) == 0
    shown = " ".join(capsys.readouterr().out.split())
    assert "from 2021-01-03 2 from 2021-01-10 0 from 2021-01-17 0 (week not over)" in shown
    assert "Median delay 4 days Died 1 (50.00% of the cases, uncorrected)" in shown
    assert "Largest regions SANTOS (354850) 1 50% SÃO PAULO (355030) 1 50%" in shown


@pytest.mark.parametrize(("as_of", "noted"), [("2021-01-15", False), ("2021-01-20", False), ("2021-03-01", True)])
def test_check_points_out_an_as_of_past_the_data(capsys, as_of, noted):
    assert main(["check", "srag.csv", "--as-of", as_of, "--json"]) == 0
    assert ("40 days after the source's last report" in capsys.readouterr().err) == noted


def test_check_brackets_alternatives_and_counts_no_unknown_place(capsys):
    rows = "".join(f"A928,2021-01-04,2021-01-08,{code},1\n" for code in ("110020", "110004", "110000", ""))
    Path("zika.csv").write_text("ID_AGRAVO,DT_SIN_PRI,DT_DIGITA,ID_MN_RESI,CLASSI_FIN\n" + rows)
    assert main(["check", "zika.csv", "--filter", "not_discarded"]) == 0
    printed = capsys.readouterr().out
    assert re.search(r"Filter +\(classi_fin!=2 or id_agravo!=\S+\) and classi_fin!=5\n", printed)
    assert re.search("Regions +2, within state; some cases are of an unknown place", printed)


def test_init_gives_each_of_several_datasets_its_own_releases_and_one_site():
    assert main(["init", "--dataset", "dengue,Zika", "--dataset", "chikungunya", "--state", "RO"]) == 0
    files = [load_settings(f"{name}.toml") for name in ("dengue", "zika", "chikungunya")]
    assert [(one.name, one.out.name) for one in files] == [(one.dataset, f"releases-{one.dataset}") for one in files]
    assert {one.site for one in files} == {Path("site").absolute()}

    assert main(["init", "--dataset", "srag,dengue"]) == main(["init", "--dataset", "srag,flu"]) == 2
    assert not Path("srag.toml").exists()
