"""`nowflow export`, from a published release to the file."""

import csv
from datetime import date, datetime
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

from nowflow.cli.main import main
from nowflow.reports.exports import spreadsheets
from nowflow.reports.exports.spreadsheets import as_literal
from nowflow.storage.writing import write_release

FORMULA = '=HYPERLINK("x";"São")'


@pytest.fixture(scope="module")
def out(tmp_path_factory, make_release, towns):
    folder = tmp_path_factory.mktemp("releases")
    odd = {**towns, "007": (FORMULA, *towns["110002"][1:])}
    write_release(folder, make_release(odd, ages=("5-11", "60+"), forecast=1), "")
    write_release(folder, make_release(as_of=date(2020, 12, 5), without=["draws"], settings={"hide_below": 5}), "")
    return folder


@pytest.fixture
def export(out, tmp_path, monkeypatch):
    """Runs the command in an empty folder, and returns the file that it wrote."""
    monkeypatch.chdir(tmp_path)

    def run(*flags):
        assert main(["export", str(out), *flags]) == 0
        return max(
            (path for path in Path().iterdir() if path.suffix != ".toml"), key=lambda path: path.stat().st_mtime_ns
        )

    return run


def test_csv_is_what_brazilian_excel_expects(export):
    path = export()
    assert (path.name, path.read_bytes()[:3]) == ("nowcast-2021-01-02.csv", b"\xef\xbb\xbf")
    rows = list(csv.DictReader(path.read_text("utf-8-sig").splitlines(), delimiter=";"))
    now = next(row for row in rows if (row["name"], row["horizon"]) == ("São João", "0"))
    assert (now["period_start"], now["median"], now["completeness"]) == ("2020-12-27", "1500", "0,4")
    assert ("'007", f"'{FORMULA}") in {(row["region"], row["name"]) for row in rows}
    assert {row["age_group"] for row in rows} == {"all", "5\N{EN DASH}11", "60+"}


def test_csv_of_another_table_for_some_places_with_decimal_points(export):
    table = pd.read_csv(export("--table", "fatality", "--level", "district", "--decimal", "point"))
    assert (set(table.region), set(table.risk)) == ({"North", "South"}, {0.125})


@pytest.mark.parametrize(
    "text", ["=1+1", " +55", "-2", "@SUM(A1)", "\tx", "007", "1E5", "3/4", "7 de Setembro", "TRUE"]
)
def test_text_that_excel_would_change_is_marked(text):
    assert as_literal(text) == f"'{text}"


@pytest.mark.parametrize("text", ["110001", "Olho-d'Água", "1ª Regional", "Mar de Espanha", "90+", "Setor 2 Norte"])
def test_other_text_is_left_alone(text):
    assert as_literal(text) == text


def test_excel_cells_have_their_types(export):
    book = openpyxl.load_workbook(export("--to", "weekly.xlsx", "--region", "007"))
    assert book.sheetnames == [
        *("nowcast", "alerts", "rt", "thresholds", "trend", "fatality", "delay", "places"),
        *("year_to_date", "about"),
    ]
    assert book["alerts"].cell(2, [cell.value for cell in book["alerts"][1]].index("act") + 1).value is False
    cells = {heading.value: cell for heading, cell in zip(book["nowcast"][1], book["nowcast"][2], strict=True)}
    assert [(cells[name].value, cells[name].data_type) for name in ("region", "name", "period_start", "median")] == [
        ("007", "s"),
        (FORMULA, "s"),
        (datetime(2020, 10, 11), "d"),
        (200, "n"),
    ]


def test_a_place_is_chosen_by_its_name_or_with_its_check_digit(export, towns):
    path = export("--format", "nowcaster", "--region", towns["110002"][0].upper(), "--region", "1100049")
    assert set(pd.read_csv(path).region) == {110002, 110004}


def test_an_areas_workbook_has_the_places_in_it(export):
    assert set(pd.read_excel(export("--to", "s.xlsx", "--region", "South"), engine="calamine").name) == {
        "South",
        "Porto Seco",
        "Aldeia",
    }
    towns = pd.read_csv(export("--region", "South", "--level", "region", "--decimal", "point"))
    assert set(towns.name) == {"Porto Seco", "Aldeia"}


def test_a_places_bulletin_has_the_releases_own_numbers(export, embedded):
    whole = embedded(export("--to", "whole.html", "--hide-below", "5").read_text(encoding="utf-8"))
    html = export("--format", "bulletin", "--region", "south", "--hide-below", "5").read_text(encoding="utf-8")
    part = embedded(html)

    assert part["places"].name.tolist() == ["South", "Porto Seco", "Aldeia"]
    assert "São João" not in html
    for chart in ("nowcast", "fatality", "rt", "ages", "alert"):
        own, all_rows = (
            data[chart].assign(place=data["places"].name.array[data[chart].place]) for data in (part, whole)
        )
        expected = all_rows[all_rows.place.isin(part["places"].name)]
        assert (
            len(own)
            and own.astype("str").to_numpy().tolist() == expected.astype(own.dtypes).astype("str").to_numpy().tolist()
        )


def test_a_workbook_in_portuguese_has_no_english(export):
    book = pd.read_excel(export("--to", "pt.xlsx", "--language", "pt"), sheet_name=None, engine="calamine")
    alert = book["Alertas"].query("Local == 'São João' and `Faixa etária` == 'todas'").iloc[0]
    assert alert[["Nível", "Crescimento", "Intensidade"]].tolist() == ["Localidade", "Em crescimento", "Alta"]
    assert alert["Explicação"].startswith("Em crescimento, cerca de +58% por semana")
    assert [name for sheet, table in book.items() for name in (sheet, *table) if not name[0].isupper()] == []


def test_nowcaster_columns(export):
    table = pd.read_csv(export("--format", "nowcaster")).query("name == 'São João' and fx_etaria == 'all'")
    assert list(table.columns[:6]) == ["dt_event", "Median", "LI", "LS", "LIb", "LSb"]
    assert table.set_index("dt_event").loc["2020-12-27"].iloc[:5].tolist() == [1500, 1072, 1928, 1275, 1725]


def test_hubverse_has_quantiles_and_joint_samples(export):
    path = export("--format", "hubverse")
    assert path.name == "2021-01-02-nowflow-default.csv"
    table = pd.read_csv(path, parse_dates=["reference_date", "target_end_date"])
    assert ((table.target_end_date - table.reference_date).dt.days == 7 * table.horizon).all()
    assert set(table.horizon) == {-2, -1, 0, 1}
    assert not table.drop(columns="value").duplicated().any()
    now = table.query("location == '110001' and age_group == 'all' and horizon == 0")
    values = now.set_index(["output_type", "output_type_id"]).value
    assert values["quantile"][[0.025, 0.5, 0.975]].tolist() == [1072, 1500, 1928]
    assert values["sample"].to_dict() == {1: 1500, 2: 1501, 3: 1502}
    assert len(pd.read_parquet(export("--to", "hub.parquet"))) == len(table)


@pytest.mark.parametrize("form", ["csv", "excel", "nowcaster", "hubverse"])
def test_counts_hidden_in_a_release_stay_hidden_in_every_format(export, form):
    def values(*flags):
        path = export("--as-of", "2020-12-05", "--format", form, "--region", "110004", *flags)
        table = (
            pd.read_excel(path, engine="openpyxl") if form == "excel" else pd.read_csv(path, sep=None, engine="python")
        )
        return table.filter(regex="^(reported|mean|[mM]edian|q[0-9]+|L[IS]b?|value)$").stack()

    assert not values().between(1, 4).any()
    assert values("--hide-below", "0").between(1, 4).any()


def test_a_bulletin_is_made_again_with_the_settings_file_and_the_flags(export, out, embedded):
    Path("nowflow.toml").write_text(f"out = '{out}'\nhide_below = 5\nlanguage = 'en'", encoding="utf-8")
    data = embedded(export("--format", "bulletin", "--language", "pt").read_text(encoding="utf-8"))
    assert (data["phrases"]["format.locale"], data["hiding"]) == ("pt-BR", True)
    assert len(data["earlier"])
    assert "Desde o boletim de 05/12/2020" in Path("bulletin-2021-01-02.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("table", ["alerts", "rt", "thresholds"])
def test_the_signals_are_exported_with_their_small_counts_hidden(export, table):
    def figures(below):
        rows = pd.read_csv(export("--table", table, "--region", "Aldeia", "--decimal", "point", "--hide-below", below))
        return rows.filter(regex="^(cases.*|usual|status)$").astype("str").to_numpy().tolist()

    assert figures("0") != figures("5")


@pytest.mark.parametrize("form", ["csv", "excel", "nowcaster", "hubverse", "bulletin"])
def test_a_release_of_the_first_format_still_exports(tmp_path, form):
    (folder,) = {path.parent.parent for path in (Path(__file__).parents[2] / "storage/format_1").rglob("manifest.json")}
    for below in ("0", "5"):
        assert (
            main(["export", str(folder), "--format", form, "--to", str(tmp_path / below), "--hide-below", below]) == 0
        )
    assert len([path for path in tmp_path.glob("*/*") if path.stat().st_size > 200]) == 2


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--table triangle --hide-below 5", "would give hidden counts away"),
        ("--table nowcast_weekly", "is not in this release"),
        ("--format hubverse --samples 50", "--save-draws"),
        ("--format excel --to old.csv", "End it in .xlsx"),
        ("--format excel --to old.xlsx", "more than an Excel sheet holds"),
        ("--format excel --samples 5", "does not apply"),
        ("--as-of 02/01/2021", "YYYY-MM-DD"),
        ("--region Nowhere", "a code or a name"),
        ("--format bulletin --region North --region South", "Give one --region"),
        ("--level state", "total, district, region"),
        ("--to as_of=2021-01-02/nowcast.csv", "inside a release"),
        ("--to old.csv/new.csv", "cannot be written"),
    ],
)
def test_a_refusal_says_why_and_touches_no_file(out, tmp_path, monkeypatch, capsys, flags, message):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(spreadsheets, "_EXCEL_ROWS", 100)
    for name in ("old.csv", "old.xlsx"):
        Path(name).write_text("kept")
    assert main(["export", str(out), *flags.split()]) == 2
    assert message in capsys.readouterr().err
    assert [path.read_text() for path in Path().iterdir()] == ["kept", "kept"]
