import pickle
import tempfile

import pytest

from nowflow.schemas.errors import InputError
from nowflow.schemas.settings import Settings
from nowflow.storage import read_source

NAME, CARD = "Zzmarked", "70000123456"


@pytest.fixture
def patients(line_list):
    """The name and the card's number stand in their own columns, and by mistake once in each of the others."""
    table = line_list[:40].astype("str").set_axis(["CO_MUN_RES", "DT_SIN_PRI", "DT_DIGITA"], axis=1)
    table = table.assign(CO_MUN_RES=(110_000 + table.index).astype("str"), EVOLUCAO="2", NU_IDADE_N="30", TP_IDADE="3")
    for row, column in enumerate(table, 1):
        table.loc[[row, row + 10], column] = [NAME, CARD]
    return table.assign(NM_PACIENT=f"{NAME} Silva", NU_NOTIFIC=CARD + table.index.astype("str"))


@pytest.mark.parametrize("suffix", ["csv", "dbf.zip", "xlsx.gz"])
def test_an_extract_holds_no_identifier_and_no_copy_stays(patients, saved_as, write, tmp_path, monkeypatch, suffix):
    file = write(saved_as(patients, suffix), f"cases.{suffix}")
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    held = pickle.dumps(read_source(Settings(files=[file], age_groups="10")).extract()).decode("latin-1").lower()
    assert "110020" in held
    assert NAME.lower() not in held
    assert CARD not in held
    assert list(tmp_path.iterdir()) == [file]


@pytest.mark.parametrize(
    ("form", "options"),
    [
        ({"header": False}, {}),
        ({"header": False}, {"onset": "zzmarket"}),
        ({"header": False, "sep": "~"}, {}),
        ({}, {"onset": "NM_PACIENT"}),
        ({}, {"count": "NM_PACIENT"}),
        ({}, {"outcome": "NM_PACIENT"}),
        ({}, {"filter": "NM_PACIENT=nobody"}),
    ],
)
def test_a_refusal_quotes_no_row(patients, write, read, form, options):
    with pytest.raises(InputError) as raised:
        read(write(patients.iloc[:, ::-1].to_csv(index=False, **form)), **options)
    assert NAME.lower() not in str(raised.value).lower()
    assert CARD not in str(raised.value)


@pytest.mark.parametrize("stray", ["FULANA DE TAL 000.111.222-33", "00011122233"])
@pytest.mark.parametrize("places", [("North", "South"), ("R01", "R02")])
@pytest.mark.parametrize("has_table", [False, True])
def test_a_persons_document_in_a_region_cell_never_becomes_a_place(write, read, stray, places, has_table):
    rows = "".join(f"2021-01-14,2021-01-19,{region}\n" for region in (*places * 5, "R9", stray))
    table = {"regions": write("region\n" + "\n".join(places), "regions.csv")} if has_table else {}
    extract = read(write(f"onset_date,report_date,region\n{rows}"), **table)
    assert set(extract.counts["region"]) == {*places, "R9", "unknown"}
    assert "stray_regions" in [notice.code for notice in extract.notices]
    assert "222" not in repr(extract) + str(extract.notices)


def test_a_cpf_is_no_place_however_many_cases_it_has(write, read):
    rows = "".join(f"2021-01-14,2021-01-19,{region},9\n" for region in ("North", "FULANA 000.111.222-33"))
    assert set(read(write(f"onset_date,report_date,region,count\n{rows}")).counts["region"]) == {"North", "unknown"}
