"""What `nowflow regions` keeps, and what later runs make of it with no flag and no connection."""

import gzip
import json

import pandas as pd
import pytest
from ministry_stand_in import BUCKET, PLACES, zipped

from nowflow.cli.main import main
from nowflow.schemas.errors import InputError
from nowflow.schemas.settings import load_settings
from nowflow.sources.places.kept import kept_boundaries, kept_table
from nowflow.storage import read_source

HEALTH_TABLE = f"{BUCKET}/dbgeral/macroregiao_de_saude_csv.zip"
RONDONIA = {"110020": 30, "110010": 20, "110004": 10}


@pytest.fixture
def keep(ministry):
    return lambda *flags: main(["regions", "--portal", ministry.url, *flags])


def sinan(rows):
    lines = (f"A90,2026-01-05,2026-01-09,{code}\n" * number for code, number in rows.items())
    return "ID_AGRAVO,DT_SIN_PRI,DT_DIGITA,ID_MN_RESI\n" + "".join(lines)


@pytest.fixture
def extract(tmp_path):
    def of(rows, header=None, **settings):
        text = sinan(rows)
        (tmp_path / "cases.csv").write_text(header + text[text.index("\n") :] if header else text)
        return read_source(load_settings(files="cases.csv", **settings)).extract()

    return of


def cells(table):
    return table.astype(object).fillna("").to_numpy().tolist()


def codes(extract):
    return {notice.code for notice in extract.notices}


def test_a_run_without_them_names_the_command(extract):
    assert any("`nowflow regions`" in notice.message for notice in extract(RONDONIA).notices)
    assert kept_boundaries(RONDONIA) is None


def test_a_later_run_has_its_own_state_whole_and_no_visitors_people(keep, ministry, extract):
    assert keep() == 0
    ministry.requests.clear()
    found = extract(RONDONIA | {"310620": 1, "110000": 1})
    assert cells(found.regions) == [
        ["110000", "Município ignorado (RO)", "", "unknown (RO)", "unknown (RO)", "RO"],
        ["110004", "Cacoal", 90_000, "Vale do Rio 002 (RO)", "Macrorregiao 1 (RO)", "RO"],
        ["110010", "Guajará-Mirim", 40_000, "Vale do Rio 004 (RO)", "Macrorregiao 1 (RO)", "RO"],
        ["110020", "Porto Velho", 500_000, "Vale do Rio 004 (RO)", "Macrorregiao 1 (RO)", "RO"],
        ["110030", "Vilhena", 100_000, "Vale do Rio 006 (RO)", "Macrorregiao 1 (RO)", "RO"],
        ["310620", "Belo Horizonte", "", "unknown (MG)", "unknown (MG)", "MG"],
    ]
    assert found.defaults["title"] == "Dengue, Rondônia"
    assert "residents_elsewhere" in codes(found) and not codes(found) & {"no_kept_regions", "espirito_santo"}
    assert len(json.loads(gzip.decompress(kept_boundaries(RONDONIA).read_bytes()))["features"]) == len(PLACES)
    assert ministry.requests == []


def test_a_source_with_no_preset_keeps_its_codes_and_a_foreign_one_is_left_alone(keep, extract):
    keep()
    header = "note,onset_date,report_date,region"
    assert list(extract({"1100205": 9, "1100106": 9}, header).regions["region"]) == sorted(PLACES["region"][:4])
    beijing = {"110101": 9, "110102": 9, "110105": 9}
    assert extract(beijing, header).regions is None
    assert kept_boundaries(beijing) is None


def test_one_citys_file_gives_no_zeros_to_the_rest_of_its_state(keep, extract):
    keep()
    found = extract({"110020": 99, "110010": 1})
    assert cells(found.regions[["region", "population"]]) == [["110010", ""], ["110020", 500_000]]
    assert found.defaults["title"] == "Dengue, Porto Velho (RO)"


@pytest.mark.parametrize(
    ("place", "used", "regions", "title"),
    [
        ({"state": "ro"}, 60, 4, "Dengue, Rondônia"),
        ({"state": "Espirito Santo,31"}, 12, 2, "Dengue, Espírito Santo, Minas Gerais"),
        ({"municipality": 1100106}, 20, 1, "Dengue, Guajará-Mirim (RO)"),
        ({"municipality": "guajara mirim"}, 20, 1, "Dengue, Guajará-Mirim (RO)"),
        ({"municipality": "Bom Jesus/PI"}, 3, 1, "Dengue, Bom Jesus (PI)"),
    ],
)
def test_a_run_is_narrowed_to_a_place(keep, extract, place, used, regions, title):
    keep()
    found = extract(RONDONIA | {"310620": 7, "320530": 5, "220190": 3}, **place)
    assert (found.rows_used, found.excluded) == (used, {"filtered": 75 - used})
    assert (len(found.regions), found.defaults["title"]) == (regions, title)
    assert ("health_region" in found.regions) == ("state" in found.regions) == ("state" in place)
    assert ("espirito_santo" in codes(found)) == ("Espírito" in title)


@pytest.mark.parametrize(
    ("place", "cause"),
    [
        ({"state": "XX"}, "no state XX"),
        ({"municipality": "Bom Jesus"}, r"Several.*220190 \(PI\), 430230 \(RS\)"),
        ({"municipality": "Porto Velo"}, "Did you mean Porto Velho"),
        ({"municipality": "119999"}, "No municipality has the code"),
        ({"municipality": "110020", "state": "MG"}, "not in MG"),
        ({"state": "MG"}, "--state"),
    ],
)
def test_a_place_that_cannot_be_meant_is_refused(keep, extract, place, cause):
    keep()
    with pytest.raises(InputError, match=cause):
        extract(RONDONIA, **place)


def test_names_in_place_of_codes_are_told_with_a_remedy_that_works(keep, extract):
    named = {"Porto Velho": 30, "Cacoal": 10, "": 1}
    with pytest.raises(InputError, match=r"ID_MN_RESI in cases.csv holds names.*`nowflow regions --state RO`"):
        extract(named, state="RO")
    assert "names_for_codes" in codes(extract(named))
    keep("--state", "RO")
    mended = extract(named, regions="regions.csv")
    assert "names_for_codes" not in codes(mended) | codes(extract(RONDONIA))
    assert set(mended.counts["region"]) == {"110020", "110004", "unknown"}
    assert kept_boundaries(mended.regions["region"])


def test_a_users_own_table_stands_and_is_narrowed(keep, extract, tmp_path):
    keep()
    PLACES[["region", "population"]].assign(population=7).to_csv(tmp_path / "own.csv", index=False)
    assert list(extract(RONDONIA, regions="own.csv", state="RO").regions["population"]) == [7] * 4


def test_a_health_region_in_two_macro_regions_is_a_place_in_each(keep, ministry):
    ministry.publish_places(PLACES.assign(macro_region=["1101", "1102", *PLACES["health_region"][2:].str[:2] + "01"]))
    keep()
    assert list(kept_table().loc[["110010", "110020"], "health_region"]) == [
        "Vale do Rio 004 (RO), Macrorregiao 1",
        "Vale do Rio 004 (RO), Macrorregiao 2",
    ]


def test_the_ministrys_table_serves_alone_in_another_form(keep, ministry, capsys):
    table = 'CO_MUNICIPIO,NO_MUNICIPIO,CO_REGIAO_SAUDE,POPULACAO\n1100015,ALTA FLORESTA D\'OESTE,11005,"21.494"\n'
    ministry.files[HEALTH_TABLE] = zipped("a.csv", f"{table}1100122,JI-PARANÁ,11003,124333.0\n".encode("latin-1"))
    ministry.failing["/api"] = 503
    assert keep() == 0
    assert cells(kept_table()) == [
        ["1100015", "Alta Floresta D'Oeste", 21_494, "11005 (RO)", "RO"],
        ["1100122", "Ji-Paraná", 124_333, "11003 (RO)", "RO"],
    ]
    said = capsys.readouterr().out
    assert "2022 census" in said and "boundaries could not be fetched" in said


def test_a_failed_refresh_loses_nothing(keep, ministry, home, tmp_path):
    assert keep("--state", "RO") == 0
    before = {path: path.read_bytes() for path in [*home.glob("regions/*"), tmp_path / "regions.csv"]}
    ministry.files = dict.fromkeys(ministry.files, b"<html>Down for works</html>")
    assert keep() == 2
    assert len(before) == 4 and {path: path.read_bytes() for path in before} == before


def test_a_dataset_fetches_them_once_and_goes_on_if_it_cannot(ministry):
    for year in (25, 26):
        ministry.publish(f"DENGBR{year}.csv.zip", sinan(RONDONIA).replace("2026-", f"20{year}-").encode())

    def run():
        ministry.requests.clear()
        return read_source(load_settings(dataset="dengue", portal=ministry.url, language="pt")).extract()

    ministry.failing = {"/api": 500, HEALTH_TABLE: 403}
    assert "regions_not_fetched" in codes(run())
    ministry.failing = {}
    found = run()
    assert (len(found.regions), found.defaults["title"]) == (len(PLACES), "Dengue, Brasil")
    assert {"espirito_santo", "discarded_left_out"} <= codes(found)
    run()
    assert not [
        request for request in ministry.requests if "DENGBR" not in request.path and "dataset" not in request.path
    ]


def test_init_writes_a_service_that_names_no_year_or_file(ministry, tmp_path):
    assert main(["init", "--dataset", "srag", "--state", "MG", "--portal", ministry.url]) == 0
    settings = load_settings(tmp_path / "nowflow.toml")
    assert (settings.dataset, settings.state, settings.portal) == ("srag", ["MG"], ministry.url)
    assert settings.model_fields_set == {"dataset", "state", "portal", "out", "name", "site"}
    assert load_settings(tmp_path / "nowflow.toml", files="cases.csv").dataset is None


@pytest.fixture
def real(ministry, reference_dir):
    ministry.publish_places(pd.read_csv(reference_dir / "data/brazil_municipalities.csv", dtype={0: str, 3: str}))
    return reference_dir / "data"


def test_real_files_are_told_to_cover_a_state_or_the_country(real, keep):
    keep()
    state, country = (
        read_source(load_settings(files=real / name)).extract()
        for name in ("sinan_dengue_rondonia.csv.gz", "ZIKABR20.dbc")
    )
    assert state.regions["population"].count() == 52 and state.defaults["title"] == "Dengue, Rondônia"
    assert country.regions["population"].count() == 5570 and country.defaults["title"] == "Zika, Brazil"


def test_real_srag_years_in_two_formats_equal_their_one_file(real, ministry):
    rows = pd.read_csv(real / "sivep_maternal_brazil.csv.gz", dtype="str", sep=None, engine="python")
    is_early = rows["DT_SIN_PRI"].str.contains("2020")
    ministry.publish("INFLUD20-23-03-2026.csv", rows[is_early].to_csv(sep=";", index=False).encode("latin-1"))
    ministry.publish("INFLUD21-14-12-2026.parquet", rows[~is_early].astype({"CO_MUN_RES": float}).to_parquet())
    place = {"state": "MG", "as_of": "2021-06-26"}
    fetched, local = (
        read_source(settings).extract(settings.as_of)
        for settings in (
            load_settings(dataset="srag", portal=ministry.url, **place),
            load_settings(files=real / "sivep_maternal_brazil.csv.gz", **place),
        )
    )
    pd.testing.assert_frame_equal(fetched.counts, local.counts)
    assert fetched.counts["count"].sum() > 500 and fetched.regions["population"].count() == 853
