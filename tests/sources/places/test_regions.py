import io

import pandas as pd
import pytest
import xlsxwriter

from nowflow.schemas.errors import InputError
from nowflow.schemas.settings.source import SourceSettings
from nowflow.sources.reader import read_source

TABLE = (
    "region,name,population,health_region,state\n3550308,São Paulo,11895578,35016,SP\n3548500,Santos,429567,35041,SP\n"
)


def cases(regions, header="DT_SIN_PRI;DT_DIGITA;CO_MUN_RES"):
    return header + "\n" + "".join(f"2021-01-04;2021-01-05;{region}\n" for region in regions)


def by_region(extract):
    return extract.counts.groupby("region")["count"].sum().to_dict()


@pytest.mark.parametrize("header", ["DT_SIN_PRI;DT_DIGITA;CO_MUN_RES", "onset_date;report_date;region"])
def test_every_spelling_of_a_code_is_one_region_and_unmatched_codes_are_kept(write, read, header):
    file = write(cases(["355030", "3550308", "355030.0", "3550308,0", " 355030", "3.550300e+05", "330455"], header))
    extract = read(file, regions=write(TABLE, "regions.csv"))
    assert by_region(extract) == {"355030": 6, "330455": 1}
    assert extract.regions["region"].tolist() == ["330455", "354850", "355030"]
    assert [(notice.code, notice.values["codes"]) for notice in extract.notices] == [("unmatched_regions", "330455")]


def test_codes_saved_as_floats_with_blanks(write, read):
    table = pd.DataFrame({"DT_SIN_PRI": "2021-01-04", "DT_DIGITA": "2021-01-05", "CO_MUN_RES": [3550308, 355030, None]})
    assert by_region(read(write(table.to_parquet(), "cases.parquet"))) == {"355030": 2, "unknown": 1}


def test_brasilia_and_unknown_municipalities_count_for_their_states(write, read):
    extract = read(write(cases(["530040", "5300108", "350000"])), regions=write(TABLE, "regions.csv"))
    assert by_region(extract) == {"530010": 2, "350000": 1}
    regions = extract.regions.set_index("region")
    assert regions.loc[["530010", "350000"], "state"].tolist() == ["DF", "SP"]
    assert regions.loc["530010", "name"] == "Brasília"


def test_codes_of_other_countries_keep_their_digits(write, read):
    extract = read(write(cases(["01001", "1001", "1100101", "1100102"], "onset_date;report_date;region")))
    assert by_region(extract) == {"01001": 2, "1100101": 1, "1100102": 1}


def test_names_find_their_codes_in_the_table(write, read):
    file = write(cases(["SAO PAULO", "são paulo", "Santos"], "onset_date;report_date;region"))
    assert by_region(read(file, regions=write(TABLE, "regions.csv"))) == {"3550308": 2, "3548500": 1}


def test_a_region_that_sums_the_others_is_refused(write, read):
    with pytest.raises(InputError, match="Total seems to sum"):
        read(write(cases(["North", "South", "Total"], "onset_date;report_date;region")))


@pytest.mark.parametrize(
    ("regions", "places"),
    [
        (["110020"] * 58 + ["355030", ""], ["RO"]),
        (["354850"] * 60, ["35041"]),
        (["110020", "355030"] * 30, []),
        (["355030"] * 60, []),
        (["110020"] * 5, []),
    ],
)
def test_a_table_far_wider_than_the_source_gets_a_note(write, read, regions, places):
    table = write(TABLE + "1100205,Porto Velho,514873,11004,RO\n", "regions.csv")
    notices = read(write(cases(regions)), regions=table).notices
    assert [notice.values["place"] for notice in notices if notice.code == "regions_too_wide"] == places


def workbook(**sheets):
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
    return buffer.getvalue()


ESTIMATES = [
    ["ESTIMATIVAS DA POPULAÇÃO RESIDENTE NOS MUNICÍPIOS BRASILEIROS"],
    ["UF", "COD. UF", "COD. MUNIC", "NOME DO MUNICÍPIO", "POPULAÇÃO ESTIMADA"],
    ["RO", 11, "00015", "Alta Floresta D'Oeste", 22853],
    ["RO", 11, 205, "Porto Velho", "514.873(1)"],
    [],
    ["Fonte: IBGE. Diretoria de Pesquisas."],
    ["(1) População judicial."],
]
STATES = [["ESTIMATIVAS"], ["BRASIL E UNIDADES DA FEDERAÇÃO", "POPULAÇÃO ESTIMADA"], ["Brasil", 212583750]]


@pytest.mark.parametrize("suffix", ["xlsx", "csv"])
def test_ibges_population_estimates_as_published(write, read, suffix):
    text = "".join(";".join(map(str, row)) + "\r\n" for row in ESTIMATES).encode("cp1252")
    table = write(text if suffix == "csv" else workbook(BRASIL=STATES, MUNICÍPIOS=ESTIMATES), f"estimates.{suffix}")
    assert read(write(cases(["110020"])), regions=table).regions.to_numpy().tolist() == [
        ["110001", "Alta Floresta D'Oeste", 22853, "RO"],
        ["110020", "Porto Velho", 514873, "RO"],
    ]


def test_ibges_territorial_division_as_published(write, read):
    rows = [
        ["DIVISÃO TERRITORIAL BRASILEIRA"],
        ["UF", "Nome_UF", "Região Geográfica Imediata", "Município", "Código Município Completo", "Nome_Município"],
        ["11", "Rondônia", "110001", "00205", "1100205", "Porto Velho"],
    ]
    extract = read(write(cases(["110020"])), regions=write(workbook(DTB=rows), "dtb.xlsx"))
    assert extract.regions.to_dict("records") == [{"region": "110020", "name": "Porto Velho", "state": "RO"}]


def test_levels_are_put_finest_first(write, read):
    table = write("region,country,district\na,X,d1\nb,X,d2\n", "regions.csv")
    extract = read(write(cases("ab", "onset_date;report_date;region")), regions=table)
    assert list(extract.regions.drop(columns="name")) == ["region", "district", "country"]


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("place,name\n355030,A\n", "no column named region"),
        ("region,population\n355030,many\n", "population on line 2"),
        ("region,population\n355030,1\n3550308,2\n", "Line 3 .* repeats the region 355030"),
        ("region,size,coast\n1,a,x\n2,a,y\n3,b,x\n", "lies in more than one"),
        ("region,name\n", "lists no region"),
    ],
)
def test_a_bad_table_is_explained(write, read, table, cause):
    with pytest.raises(InputError, match=cause):
        read(write(cases(["355030"])), regions=write(table, "regions.csv"))


def test_spellings_of_a_name_are_one_region_with_no_table(write, read, said):
    names = ["São Bento", "São Bento", "SAO BENTO", "Olho d'Água", "Olho d'Água", "OLHO D AGUA", "A-1", "A 1"]
    extract = read(write(cases(names, "onset_date;report_date;region")))
    assert by_region(extract) == {"São Bento": 3, "Olho d'Água": 3, "A-1": 1, "A 1": 1}
    assert said(extract)["merged_spellings"]["count"] == 2


def test_an_ambiguous_name_is_called_so_and_an_accent_can_settle_it(write, read, said):
    table = write("region,name\n1,Bom Lugar\n2,Bom Lugar\n3,Ipirá\n4,Ipira\n", "regions.csv")
    extract = read(
        write(cases(["Bom Lugar", "IPIRÁ", *["Nowhere"] * 5], "onset_date;report_date;region")), regions=table
    )
    assert by_region(extract) == {"Bom Lugar": 1, "3": 1, "Nowhere": 5}
    assert {code: values["codes"] for code, values in said(extract).items()} == {
        "ambiguous_regions": "Bom Lugar",
        "unmatched_regions": "Nowhere",
    }


@pytest.mark.parametrize(
    "name", ["population_2022", "POP2022", "População residente (2022)", "Total population", "habitantes"]
)
def test_the_population_goes_by_many_names_and_measurements_are_no_levels(write, read, said, name):
    header = f"region,pop_2010,{name},latitude,area_km2,beds,score,district,state\n"
    rows = "a,1,10,-10.5,300,12,0.5,101,AA\nb,2,20,-11.2,300,140,0.5,102,AA\n"
    header = header if "2022" in name else header.replace("pop_2010", "pop_density")
    extract = read(write(cases("ab", "onset_date;report_date;region")), regions=write(header + rows, "regions.csv"))
    assert extract.regions.drop(columns="name").to_numpy().tolist() == [["a", 10, "101", "AA"], ["b", 20, "102", "AA"]]
    assert said(extract)["columns_not_levels"]["columns"].endswith("latitude, area_km2, beds, score")


@pytest.mark.parametrize(
    ("rows", "left_out"),
    [
        ("A,1250\nB,7000\nC,810\nTotal,9060", "Total"),
        ("Country,9060\nA,1250\nB,7000\nC,810", "Country"),
        ("A,1250\nB,7000\nSubtotal North,8250\nC,810", "Subtotal North"),
        ("Land,9060\nNorth,8250\nA,1250\nB,7000\nSouth,810\nC,810", "Land, North, South"),
        ("A,1250\nB,7000\nC,800\nD,10\nNorth,8250\nSouth,810", "North, South"),
        ("A,1250\nB,7000\nC,800\nD,10\nCountry,9100", "Country"),
        ("A,1250\nB,3280\nC,4530", None),
    ],
)
def test_rows_that_sum_others_add_no_people(write, read, said, rows, left_out):
    file = write(cases(["A", "B", "C"], "onset_date;report_date;region"))
    extract = read(file, regions=write(f"region,population\n{rows}\n", "regions.csv"))
    assert extract.regions["population"].sum() == 9060
    assert said(extract).get("sums_left_out", {}).get("labels") == left_out


def test_a_states_row_among_some_of_its_municipalities_is_left_out(write, read):
    table = write("region,population\nBR,200000000\n11,1700000\n1100205,500000\n1100049,90000\n", "regions.csv")
    assert read(write(cases(["110020"])), regions=table).regions["population"].sum() == 590_000


def test_a_row_for_one_place_of_a_level_above_is_left_out(write, read):
    table = write("region,population,zone\nA,1000,N\nB,2000,N\nN,3000,N\nC,4500,S\n", "regions.csv")
    extract = read(write(cases(["A"], "onset_date;report_date;region")), regions=table)
    assert extract.regions["region"].tolist() == ["A", "B", "C"]


def test_rows_by_age_give_each_groups_population_and_their_sum(tmp_path):
    (tmp_path / "cases.csv").write_text("region,onset_date,report_date,age\nA,2025-01-05,2025-01-09,70\n")
    (tmp_path / "regions.csv").write_text("region,age_group,population\nA,0 - 59,900\nA,60+,100\nB,,500\nB,60+,50\n")
    files = {"files": [str(tmp_path / "cases.csv")], "regions": tmp_path / "regions.csv"}
    extract = read_source(SourceSettings(**files, age_groups="0,60")).extract()
    assert extract.regions.set_index("region").to_dict("list")["population"] == [1000, 500]
    assert extract.populations.to_numpy().tolist() == [["A", "0-59", 900], ["A", "60+", 100], ["B", "60+", 50]]
    with pytest.raises(InputError, match="No age group of regions"):
        read_source(SourceSettings(**files, age_groups="0,50")).extract()


@pytest.mark.parametrize(("cells", "people"), [(("30.000", "2.000"), 32_000), (("850.000", "30100.000"), 30_950)])
def test_three_zeros_of_a_population_are_thousands_or_decimals(write, read, cells, people):
    table = write("region,population\nA,{}\nB,{}\n".format(*cells), "regions.csv")
    assert (
        read(write(cases("AB", "onset_date;report_date;region")), regions=table).regions["population"].sum() == people
    )


@pytest.mark.parametrize(
    ("places", "wider", "people"),
    [
        ("ABC", "Whole country,,9200", 9060),
        ("ABC", "DE,Germany,83000000", 9060),
        ("ABC", "D,,3000", 12060),
        (("110002", "110004", "110012"), "1100000,Rondônia,1581196", 9060),
        (("110002", "110004", "110012"), "Norte,,17354884", 9060),
        (("110002", "110004", "110012"), "110020,Porto Velho,460434", 469_494),
    ],
)
def test_a_wider_place_that_is_no_exact_sum_adds_no_people(write, read, places, wider, people):
    table = "region,name,population\n{},,1250\n{},,7000\n{},,810\n".format(*places) + wider
    file = write(cases([*places] * 20 + [places[0]], "onset_date;report_date;region"))
    assert read(file, regions=write(table, "regions.csv")).regions["population"].sum() == people


def test_wider_age_groups_add_no_people(write, read):
    file, rows = (
        write(cases("A", "onset_date;report_date;region")),
        "region,age_group,population\nA,0-59,900\nA,60+,100\n",
    )
    assert read(file, regions=write(f"{rows}A,All ages,1000", "regions.csv")).regions["population"].sum() == 1000
    with pytest.raises(InputError, match="overlaps another"):
        read(file, regions=write(f"{rows}A,18+,700", "regions.csv"))


def test_a_large_place_that_is_spelt_otherwise_is_no_sum(write, read, said):
    file = write(cases(["A", "B", "Capital", "Capital"] * 30 + ["A"], "onset_date;report_date;region"))
    extract = read(file, regions=write("region,population\nA,1250\nB,7000\nCapital city,9500\n", "regions.csv"))
    assert list(said(extract)) == ["unmatched_regions"]
