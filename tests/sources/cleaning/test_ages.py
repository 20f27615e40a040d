import pytest

from nowflow.schemas.errors import InputError


@pytest.fixture
def groups(write, read):
    def of(header, *rows, **options):
        text = f"onset_date,report_date,{header}\n" + "".join(f"2021-01-14,2021-01-19,{row}\n" for row in rows)
        counts = read(write(text), age_groups="0,1,18", **options).counts
        return counts.groupby("age_group")["count"].sum().to_dict()

    return of


@pytest.mark.parametrize(
    ("header", "options"), [("age,age_unit", {}), ("idade,Unidade idade", {}), ("age,u", {"age_unit": "u"})]
)
def test_a_column_of_units_is_used(groups, header, options):
    rows = ["11,months", "30,Dia(s)", "20,weeks", "5,h", "18,Meses", "40,Y", "40 years,years", "40,"]
    assert groups(header, *rows, **options) == {"0": 4, "1-17": 1, "18+": 2, "unknown": 1}


def test_numbered_units_are_not_guessed(groups):
    with pytest.raises(InputError, match=r"age_unit .* --age-unit none"):
        groups("age,age_unit", "11,2", "40,1")
    with pytest.raises(InputError, match="cod_edad"):
        groups("edad,cod_edad", "11,3", "40,4")
    assert groups("age,age_unit", "11,2", "40,1", age_unit="none") == {"1-17": 1, "18+": 1}


def test_a_unit_in_the_columns_name_or_in_the_cell(groups):
    assert groups("age_months", "11", "30") == {"0": 1, "1-17": 1}
    assert groups("age_years,age_unit", "11,months") == {"1-17": 1}
    assert groups("age", "3 weeks", "1 ano e 3 meses", "20y 3m") == {"0": 1, "1-17": 1, "18+": 1}


def test_sinans_ages_in_an_extract_of_a_few_columns_need_no_note(write, read, said):
    extract = read(write("dt_sin_pri,dt_digita,nu_idade_n\n2021-01-14,2021-01-19,3011\n"), age_groups="0,1")
    assert (extract.counts["age_group"].item(), said(extract)) == ("0", {})


def test_the_columns_that_microdatasus_makes_of_an_age(write, read):
    rows = "".join(f"2021-01-14,2021-01-19,A90,{ages}\n" for ages in ("40,NA,NA", "NA,7,NA", "NA,NA,20", "NA,NA,NA"))
    counts = read(
        write("DT_SIN_PRI,DT_DIGITA,ID_AGRAVO,IDADEanos,IDADEmeses,IDADEdias\n" + rows), age_groups="0,1"
    ).counts
    assert counts.groupby("age_group")["count"].sum().to_dict() == {"0": 2, "1+": 1, "unknown": 1}


@pytest.mark.parametrize(
    ("columns", "infant", "adult"),
    [
        ("edad,edad_años_meses", "7,Meses", "7,Años"),
        ("edad,tipo_edad", "7,M", "7,A"),
        ("edad,unidad", "7,M", "7,A"),
        ("age,misura", "7,mesi", "7,anni"),
        ("edad,anything", "7,días", "7,años"),
        ("nu_idade,sexo", "3007,M", "4007,H"),
    ],
)
def test_other_systems_units_of_age(write, read, columns, infant, adult):
    rows = "".join(f"2021-01-14,2021-01-19,{cells}\n" for cells in (infant, adult))
    extract = read(write(f"onset_date,report_date,{columns}\n{rows}"), age_groups="si-pni")
    assert extract.counts["age_group"].tolist() == ["0-4", "5-11"]
