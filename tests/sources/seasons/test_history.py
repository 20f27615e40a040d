from datetime import date

import pandas as pd
import pytest

from nowflow.cli.check import check
from nowflow.schemas.errors import InputError
from nowflow.schemas.settings import Settings

SOURCE = "DT_SIN_PRI,DT_DIGITA,ID_MN_RESI\n" + "".join(
    f"2022-01-14,2022-01-19,{code}\n" for code in (110020, 110002, 110000)
)
FOOTNOTES = [" Fonte: Ministério da Saúde/SVSA - Sinan Net", "Notas:", "Dados de 2020; sujeitos a revisão.", "&"]
WEEKS = [f"Semana {week:02}" for week in range(1, 54)]


def tabnet(table, *title):
    """As TabNet saves it, with totals on both sides."""
    table = table.assign(Total=table.sum(axis=1)) if len(table.columns) > 1 else table.copy()
    table.loc["Total"] = table.sum()
    header = ";".join(f'"{name}"' for name in [table.index.name, *table])
    rows = (f'"{label}";' + ";".join(str(cell or "-") for cell in row) for label, row in table.iterrows())
    return "\r\n".join([" Dengue - Notificações registradas - Rondônia", *title, header, *rows, *FOOTNOTES]).encode(
        "latin-1"
    )


def by_week(**columns):
    return pd.DataFrame(columns, pd.Index(WEEKS, name="Semana epidem. 1º Sintomas(s)"))


def sums(history):
    return history.groupby("region")["count"].sum().to_dict()


@pytest.fixture
def history_of(write, read):
    return lambda path, **options: read(write(SOURCE), history=path, **options)


@pytest.mark.parametrize(
    "text",
    [
        "region,period_start,count\n1100205,2021-01-03,7\n1100205,2021-01-10,1.200\n",
        "municipio;data_iniSE;casos\n110020;03/01/2021;7\n110020;10/01/2021;1200\n",
        "region,SE,casos\n110020,202101,7\n110020,202102,1200\n",
        "region,ano,semana,casos\n110020,2021,1,7\n110020,2021,2,1200\n",
    ],
)
def test_a_long_table(write, history_of, text):
    extract = history_of(write(text, "history.csv"))
    assert extract.history.astype("str").to_numpy().tolist() == [
        ["110020", "2021-01-03", "7"],
        ["110020", "2021-01-10", "1200"],
    ]
    assert [file.name for file in extract.inputs] == ["cases.csv", "history.csv"]


@pytest.mark.parametrize("transposed", [False, True])
@pytest.mark.parametrize(
    ("place", "region"),
    [("", "total"), ("Município de residência: 110020 PORTO VELHO", "110020"), ("UF de residência: 11 Rondônia", "RO")],
)
def test_tabnets_weeks_by_year(write, history_of, said, transposed, place, region):
    table = by_week(**{"1975": [1] + [0] * 52, "2019": [2] * 52 + [0], "2020": [0] * 52 + [9]})
    table.loc["Em Branco/ign"] = [0, 4, 0]
    table = table.T.rename_axis("Ano 1º Sintoma(s)") if transposed else table
    extract = history_of(write(tabnet(table, place, "Período:2019-2020"), "tabnet.csv"))
    weeks = extract.history.set_index("period_start")["count"]
    assert (len(weeks), weeks["2018-12-30"], weeks["2020-12-27"]) == (105, 2, 9)
    assert sums(extract.history) == {region: 113}
    assert said(extract) == {"history_without_week": {"file": "tabnet.csv", "cases": 5}}


@pytest.mark.parametrize("transposed", [False, True])
def test_a_folder_of_tabnets_weeks_by_municipality(write, history_of, said, transposed):
    table = by_week(**{" MUNICIPIO IGNORADO - RO": 1, "110020 PORTO VELHO": 3, "130260 MANAUS": 4})[:52]
    table = table.T.rename_axis("Município de residência") if transposed else table
    files = [write(tabnet(table, f"Período:{year}"), f"history/{year}.csv") for year in (2017, 2019)]
    extract = history_of(files[0].parent)
    assert sums(extract.history) == {"110000": 104, "110020": 312}
    assert said(extract) == {
        "history_has_gaps": {"years": "2018"},
        "history_left_out": {"count": 1, "share": 0.5, "codes": "130260 MANAUS"},
    }


def test_weeks_that_end_after_as_of_are_left_out(write, history_of):
    file = write(tabnet(by_week(Casos_Prováveis=1)[:52], "Período:2022"), "tabnet.csv")
    assert sums(history_of(file, as_of=date(2022, 1, 21)).history) == {"total": 2}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (tabnet(by_week(a=1, b=2), "Período:2019-2020"), "adds up the weeks of several years"),
        (tabnet(by_week(a=1, b=2)), "does not say which year"),
        (tabnet(pd.DataFrame({"2019": 1, "2020": 2}, pd.Index(["Jan", "Fev"], name="Mês")), "Período:2019"), "by week"),
        ("region,period_start,count\n110020,2021-01-03,7\n110020,2021-01-04,7\n", "several weekdays"),
        ("period_start,count\n2021-01-03,7\n2021-01-03,8\n", "twice"),
        ("period_start,count\n2021-01-03,7\n2021-01-10,many\n", "line 3"),
        ("period_start,count\n2021-01-03,-\n2021-01-10,NA\n", "line 3"),
        ("region,period_start,count\n355030,2021-01-03,7\n", "No region of the history"),
    ],
)
def test_a_history_that_cannot_be_right_is_refused(write, history_of, content, cause):
    with pytest.raises(InputError, match=cause):
        history_of(write(content, "history.csv"))


def test_thresholds_take_the_sources_codes_and_decimal_commas(write, read):
    text = "Município;Limiar epidêmico;Alto;Unidade\n1100205;12,5;1.200;incidência\nro;100;;\nTotal;300;;casos\n"
    thresholds = read(write(SOURCE), thresholds=write(text.encode("cp1252"), "limits.csv")).thresholds
    assert thresholds[["region", "epidemic"]].to_numpy().tolist() == [["110020", 12.5], ["RO", 100], ["total", 300]]
    assert (thresholds["high"][0], thresholds["unit"][0]) == (1200, "incidence")
    with pytest.raises(InputError, match="epidemic on line 2"):
        read(write(SOURCE), thresholds=write("region,epidemic\n110020,high\n", "limits.csv"))


NO_REGIONS = "onset_date,report_date\n2022-01-14,2022-01-19\n"
CURVE = [3 + week * 7 % 11 for week in range(52)]


def long_table(header, rows):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows), ""])


@pytest.mark.parametrize("shape", ["wide", "long"])
def test_a_blank_year_is_unknown_and_a_blank_week_is_refused(write, history_of, said, shape):
    def table(middle):
        years = {2017: CURVE, 2018: middle, 2019: CURVE}
        if shape == "wide":
            return long_table("week,2017,2018,2019", zip(WEEKS[:52], *years.values(), strict=True))
        return long_table("year,week,cases", ((y, w + 1, n) for y in years for w, n in enumerate(years[y])))

    extract = history_of(write(table([""] * 52), "history.csv"))
    assert (len(extract.history), said(extract)) == (104, {"history_blanks": {"weeks": 52, "years": "2018"}})
    with pytest.raises(InputError, match=r"week of 2017-12-31 is blank. Write 0"):
        history_of(write(table(["NA", *CURVE[1:]]), "history.csv"))


@pytest.mark.parametrize("filler", [0, ""])
@pytest.mark.parametrize(("header", "row"), [("ano,semana,casos", "{},{},{}"), ("SE,notificados", "{}{:02},{}")])
def test_a_filler_week_53_is_passed_over(write, history_of, header, row, filler):
    rows = [row.format(year, week + 1, count) for year in (2018, 2019) for week, count in enumerate([*CURVE, filler])]
    history = history_of(write("\n".join([header, *rows]), "history.csv")).history
    assert (len(history), history["count"].sum()) == (104, 2 * sum(CURVE))


def test_the_column_of_counts_may_have_another_name(write, history_of, said):
    extract = history_of(write("date,notified,deaths\n2021-01-03,7,1\n", "history.csv"))
    assert (sums(extract.history), said(extract)["history_counts"]["column"]) == ({"total": 7}, "notified")
    assert sums(history_of(write("SE,casos,casprov\n202101,9,7\n", "history.csv")).history) == {"total": 7}
    with pytest.raises(InputError, match="no column named count"):
        history_of(write("date,notified,confirmed\n2021-01-03,7,1\n", "history.csv"))


@pytest.mark.parametrize(
    ("column", "first", "code"),
    [
        ("date", "2021-01-03", "history_ends_weeks"),
        ("week_ending", "2021-01-03", "history_ends_weeks"),
        ("period_start", "2021-01-09", "history_other_weeks"),
    ],
)
def test_a_saturday_ends_its_week_unless_its_column_says_otherwise(write, history_of, said, column, first, code):
    extract = history_of(write(f"{column},count\n2021-01-09,7\n2021-01-16,8\n", "history.csv"))
    assert (str(extract.history["period_start"][0].date()), list(said(extract))) == (first, [code])


def test_totals_of_the_year_so_far_are_refused(write, history_of):
    table = by_week(**{"2018": [*CURVE, 0], "2019": [*pd.Series(CURVE).cumsum(), 0]})
    with pytest.raises(InputError, match="look cumulative"):
        history_of(write(tabnet(table), "history.csv"))


@pytest.mark.parametrize("shape", ["indented", "flat", "long"])
def test_subtotals_are_not_added_to_their_parts(write, read, said, shape):
    parts = pd.DataFrame({name: CURVE[shift:] + CURVE[:shift] for shift, name in enumerate("abcd")}, WEEKS[:52])
    table = parts.assign(North=parts.a + parts.b, South=parts.c + parts.d)[["North", "a", "b", "South", "c", "d"]]
    if shape == "long":
        content = long_table("week,region,count,year", ((*at, n, 2019) for at, n in table.stack().items()))
    else:
        table = table.rename(columns={name: f"..... {name}" for name in parts if shape == "indented"})
        content = "Período:2019\n" + table.assign(Total=parts.sum(axis=1)).T.rename_axis("Local").to_csv(sep=";")
    extract = read(write(NO_REGIONS), history=write(content, "history.csv"))
    assert sums(extract.history) == {"total": 4 * sum(CURVE)}
    assert said(extract)["sums_left_out"]["labels"] == "North, South"


@pytest.mark.parametrize(
    ("title", "expected"),
    [
        ("Município de residência: 110020 PORTO VELHO, 110002 ARIQUEMES", {"total": 52}),
        ("Município de residência: 110020 PORTO VELHO, 110004 CACOAL", "No region of the history"),
        ("Região de Saúde (CIR) de residência: 11001 Ariquemes", "No region of the history"),
        ("UF de residência: Rondônia, Acre", "No region of the history"),
        ("Dengue - Notificações registradas - Brasil", "No region of the history"),
        ("Brasil", "No region of the history"),
        ("Município: Todas as categorias", {"total": 52}),
        ("Sexo: Feminino", "counts only some cases"),
    ],
)
def test_a_title_that_selects_a_part_or_more_is_not_the_whole(write, history_of, title, expected):
    content = f"{title}\nPeríodo:2019\n" + by_week(Casos=1)[:52].to_csv(sep=";")
    names = write("region,name\n110020,Porto Velho\n110002,Ariquemes\n", "regions.csv")
    if isinstance(expected, dict):
        assert sums(history_of(write(content, "history.csv"), regions=names).history) == expected
    else:
        with pytest.raises(InputError, match=expected):
            history_of(write(content, "history.csv"), regions=names)


def test_thresholds_keep_their_age_groups(write, read):
    table = write("region,age_group,epidemic\nRO,0 - 4,10\nRO,,90\n", "limits.csv")
    thresholds = read(write(SOURCE), thresholds=table).thresholds
    assert thresholds[["age_group", "epidemic"]].to_numpy().tolist() == [["0-4", 10], ["all", 90]]


def test_check_shows_what_it_understood_of_each_companion(write, capsys):
    companions = {
        "regions": write("codigo,populacao\n110020,500000\n110002,90000\n", "regions.csv"),
        "history": write("date,casos\n2021-01-03,7\n", "history.csv"),
        "thresholds": write("region,limiar\n1100205,12\n", "limits.csv"),
    }
    check(Settings(files=[write(SOURCE)], **companions), as_json=False)
    shown = " ".join(capsys.readouterr().out.split())
    assert (
        "590,000 people in 2 regions regions.csv: 2 rows (text with commas) region codigo population populacao" in shown
    )
    assert "week date count casos cases by year 2021: 7" in shown
    assert "Thresholds for 110020, in cases" in shown


@pytest.mark.parametrize("cells", ["1.200;4.000,5", "1,200;4,000.5", "1 200;4 000,5"])
def test_one_decimal_among_thresholds_shows_how_all_are_written(write, read, cells):
    thresholds = read(write(SOURCE), thresholds=write(f"epidemic;high\n{cells}\n", "limits.csv")).thresholds
    assert thresholds[["epidemic", "high"]].to_numpy().tolist() == [[1200, 4000.5]]


def test_weeks_may_stand_after_the_years(write, history_of):
    assert sums(history_of(write("2018,2019,week\n4,5,1\n6,7,2\n", "history.csv")).history) == {"total": 22}


@pytest.mark.parametrize(("wider", "times"), [("11", 50), ("Land", 31)])
def test_a_place_that_seems_to_hold_the_others_is_not_added_to_them(write, read, wider, times):
    places = {"110020": 10, "110002": 20, wider: times}
    rows = ((place, 2019, week + 1, n * each) for place, each in places.items() for week, n in enumerate(CURVE))
    with pytest.raises(InputError, match=f"{wider} seems to hold the cases of other places"):
        read(write(NO_REGIONS), history=write(long_table("region,year,week,count", rows), "history.csv"))


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ("RO;900;1.200", [900, 1200]),
        ("RO;12.345;20", [12.345, 20]),
        ("RO;850,125;1200,000", [850.125, 1200]),
        ("RO;1.200;\n110020;80;", [1200, 80]),
        ("RO;12.345;20.125", None),
    ],
)
def test_three_decimals_of_a_threshold_are_not_taken_for_thousands(write, read, rows, expected):
    table = write(f"region;epidemic;high\n{rows}\n", "limits.csv")
    if expected:
        assert (
            read(write(SOURCE), thresholds=table).thresholds[["epidemic", "high"]].stack().dropna().tolist() == expected
        )
    else:
        with pytest.raises(InputError, match=r"line 2 of limits\.csv is 12\.345, which could have decimals"):
            read(write(SOURCE), thresholds=table)


def test_counts_saved_with_three_decimals_keep_their_size(write, history_of):
    table = write("date,count\n2021-01-03,7.000\n2021-01-10,0.000\n2021-01-17,1200.000\n", "history.csv")
    assert history_of(table).history["count"].tolist() == [7, 0, 1200]


@pytest.mark.parametrize(("column", "place"), [("uf", "RO"), ("Municipality", "110020")])
def test_one_place_under_another_column_is_not_the_whole(write, history_of, column, place):
    history = write(f"{column},end_date,count\n{place},2021-01-09,7\n", "history.csv")
    limits = write(f"{column},Epidemic threshold,Very high intensity\n{place},10,50\n", "limits.csv")
    extract = history_of(history, thresholds=limits)
    assert extract.history.astype("str").to_numpy().tolist() == [[place, "2021-01-03", "7"]]
    assert extract.thresholds.to_dict("records") == [{"region": place, "epidemic": 10, "very_high": 50}]


def test_one_places_totals_so_far_are_refused(write, history_of):
    places = {"110020": CURVE, "110002": pd.Series(CURVE).cumsum()}
    rows = ((place, y, week + 1, n) for place in places for y in (2018, 2019) for week, n in enumerate(places[place]))
    with pytest.raises(InputError, match="for 110002, look cumulative"):
        history_of(write(long_table("region,year,week,count", rows), "history.csv"))
