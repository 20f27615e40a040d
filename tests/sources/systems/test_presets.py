from datetime import date

import pandas as pd
import pytest

from nowflow.schemas.errors import InputError


def datasus(**columns):
    size = max(len(values) for values in columns.values() if isinstance(values, list))
    return pd.DataFrame({"DT_SIN_PRI": "04/01/2021", "DT_DIGITA": "08/01/2021"} | columns, index=range(size))


def by(table, column):
    return table.fillna({column: "blank"}).groupby(column)["count"].sum().to_dict()


def codes(extract):
    return [notice.code for notice in extract.notices if notice.code != "no_kept_regions"]


def test_each_system_is_recognised_and_gives_id_mn_resi_its_meaning(write, read):
    sivep = read(write(datasus(ID_MN_RESI=["SANTOS"], CO_MUN_RES="354850")))
    assert sivep.definition["preset"] == "sivep"
    assert sivep.regions.to_numpy().tolist() == [["354850", "SANTOS", "SP"]]
    sinan = read(write(datasus(ID_MN_RESI=["354850"], ID_AGRAVO="A90")))
    assert (sinan.definition["preset"], by(sinan.counts, "region")) == ("sinan", {"354850": 1})


def test_the_wrong_preset_and_a_mix_of_systems_are_refused(write, read):
    sivep = write(datasus(ID_MN_RESI=["SANTOS"], CO_MUN_RES="354850"), "sivep.csv")
    with pytest.raises(InputError, match="Pass --preset sivep"):
        read(sivep, preset="sinan")
    with pytest.raises(InputError, match="Run each source apart"):
        read(sivep, write(datasus(ID_MN_RESI=["354850"], ID_AGRAVO="A90")))


def test_a_missing_column_gets_the_closest_names(write, read):
    with pytest.raises(InputError, match=r"no column DT_SINPRI.*closest names are: DT_SIN_PRI"):
        read(write(datasus(CO_MUN_RES=["354850"])), onset="DT_SINPRI")


@pytest.mark.parametrize("absent", [True, False])
def test_no_entry_dates_gets_the_alternative_and_its_cost(write, read, absent):
    table = datasus(DT_NOTIFIC=["06/01/2021"], DT_DIGITA="")
    file = write(table.drop(columns="DT_DIGITA") if absent else table)
    with pytest.raises(InputError, match=r"--report DT_NOTIFIC.*too low"):
        read(file)
    extract = read(file, report="DT_NOTIFIC")
    assert extract.as_of == date(2021, 1, 6)
    assert "form_date_as_report" in codes(extract)


def test_sivep_ages_have_their_unit_beside_them(write, read):
    file = write(datasus(NU_IDADE_N=[20, 11, 12, 20, 20, 300], TP_IDADE=["1", "2", "2", "3.0", "", "3"]))
    extract = read(file, age_groups="0,1,18")
    assert by(extract.counts, "age_group") == {"0": 2, "1-17": 1, "18+": 1, "unknown": 2}
    assert "unknown_ages" in codes(extract)
    assert "age_group" not in read(file).counts


def test_sinan_ages_have_their_unit_in_the_first_digit(write, read):
    file = write(datasus(NU_IDADE_N=[1020, 2020, 3011, 4004, "4.018", 4101, 9999], ID_AGRAVO="A90"))
    assert by(read(file, age_groups="si-pni").counts, "age_group") == {"0-4": 4, "18-29": 1, "90+": 1, "unknown": 1}


def test_ages_without_units_are_years_and_say_so(write, read):
    extract = read(write(datasus(NU_IDADE_N=[7, 70], CO_MUN_RES="354850")), age_groups=10)
    assert by(extract.counts, "age_group") == {"0-9": 1, "70-79": 1}
    assert codes(extract) == ["ages_without_units"]


def test_open_ended_ages_count_where_they_fit_one_group(write, read):
    file = write(datasus(IDADE=["<1", "3", "3", "40 anos", "7 meses", "80+", "90+"]))
    assert by(read(file, age_groups="si-pni").counts, "age_group") == {"0-4": 4, "40-49": 1, "90+": 1, "unknown": 1}


def test_a_group_may_be_a_plain_number(write, read):
    file = write(datasus(band=["0", "0", "0", "1-4", "5-9"]))
    assert by(read(file, age="band").counts, "age_group") == {"0": 3, "1-4": 1, "5-9": 1}


def test_age_groups_of_the_source_are_kept_and_cannot_be_regrouped(write, read):
    file = write(datasus(band=["50 - 59", "50-59", "80 +", "Ignorado"]))
    assert by(read(file, age="band").counts, "age_group") == {"50-59": 2, "80+": 1, "unknown": 1}
    with pytest.raises(InputError, match="cannot be regrouped"):
        read(file, age="band", age_groups="si-pni")


@pytest.mark.parametrize("by_age", [{}, {"age": "age_group"}])
def test_subtotal_rows_are_refused_until_filtered(write, read, by_age):
    file = write(datasus(age_group=["00+", "00-59", "60+"], count=[5, 2, 3]))
    with pytest.raises(InputError, match=r'twice.*--filter "age_group!=00\+"'):
        read(file, **by_age)
    assert read(file, filter="age_group!=00+", **by_age).counts["count"].sum() == 5


def test_outcome_codes(write, read):
    extract = read(write(datasus(EVOLUCAO=["1", "2", "2.0", "3", "4", "9", ""], ID_AGRAVO="A90")))
    assert by(extract.cases, "outcome") == {"recovered": 1, "death": 2, "other_death": 1, "blank": 3}
    assert "unclear_outcomes" not in codes(extract)


@pytest.mark.parametrize(("day", "deaths"), [(9, 1), (11, 1), (12, 2), (19, 2), (20, 3)])
def test_an_outcome_is_known_from_the_latest_of_entry_outcome_and_closure(write, read, day, deaths):
    table = datasus(
        EVOLUCAO="2", DT_EVOLUCA=["06/01/2021", "12/01/2021", "07/01/2021"], DT_ENCERRA=["", "", "20/01/2021"]
    )
    cases = read(write(table), as_of=date(2021, 1, day)).cases
    assert by(cases, "outcome")["death"] == deaths
    assert cases["count"].sum() == 3
    assert cases.loc[cases["outcome"].isna(), ["outcome_date", "outcome_report_date"]].isna().all(axis=None)


def test_outcomes_in_other_codes_need_their_meaning(write, read):
    file = write("onset_date,report_date,outcome\n" + "".join(f"2021-01-04,2021-01-05,{code}\n" for code in "DDA"))
    assert read(file).cases is None
    assert codes(read(file)) == ["outcomes_not_understood"]
    with pytest.raises(InputError, match="--death-codes"):
        read(file, outcome="outcome")
    assert by(read(file, death_codes="d", recovered_codes="a").cases, "outcome") == {"death": 2, "recovered": 1}


def test_a_date_of_death_alone_says_who_died(write, read):
    file = write("onset_date,report_date,died_on\n2021-01-04,2021-01-09,2021-01-07\n2021-01-04,2021-01-09,\n")
    assert by(read(file, death_date="died_on").cases, "outcome") == {"death": 1, "blank": 1}


@pytest.mark.parametrize(
    ("event", "mark", "day"), [("admission", "HOSPITAL", "DT_INTERNA"), ("icu", "UTI", "DT_ENTUTI")]
)
def test_admissions_as_the_event(write, read, event, mark, day):
    rows = ["1,2021-01-15", "1,2021-01-21", ",2021-01-15", "1,", "2,2021-01-15", "9,"]
    header = f"DT_SIN_PRI,DT_DIGITA,CO_MUN_RES,{mark},{day}\n"
    file = write(header + "".join(f"2021-01-14,2021-01-18,355030,{row}\n" for row in rows))
    extract = read(file, event=event)
    days = extract.counts.assign(onset=lambda t: t.onset_date.dt.day.fillna(0), report=lambda t: t.report_date.dt.day)
    assert days[["onset", "report", "count"]].to_numpy().tolist() == [[0, 18, 1], [15, 18, 2], [21, 21, 1]]
    assert (extract.excluded, extract.definition["event"]) == ({"filtered": 2}, event)
    assert read(file, event=event, as_of=date(2021, 1, 20)).rows_used == 3
    with pytest.raises(InputError, match=f"needs the dates.*{day}"):
        read(write("onset_date,report_date\n2021-01-14,2021-01-18\n"), event=event)


def test_deaths_as_the_event(write, read, triangle):
    table = datasus(
        CO_MUN_RES="354850", EVOLUCAO=[2, 2, 1], DT_EVOLUCA=["15/01/2021", "", "15/01/2021"], DT_ENCERRA="20/01/2021"
    )
    extract = read(write(table), event="death")
    assert triangle(extract.counts) == {("354850", date(2021, 1, 15), date(2021, 1, 20)): 1}
    assert extract.excluded == {"filtered": 1, "missing_death_date": 1}
    assert extract.cases is None


@pytest.mark.parametrize(
    ("filters", "kept"),
    [
        (["covid19"], 2),
        (["classi_fin = 1,4"], 2),
        (["CLASSI_FIN!=5"], 3),
        (["CLASSI_FIN="], 1),
        (["CLASSI_FIN!=", "ID_MN_RESI=sao paulo"], 2),
    ],
)
def test_filters(write, read, filters, kept):
    table = datasus(
        CLASSI_FIN=["5", "5.0", "1", "4", ""], ID_MN_RESI=["São Paulo", "X", "SAO PAULO", "X", "X"], CO_MUN_RES="355030"
    )
    extract = read(write(table), filter=filters)
    assert (extract.rows_used, extract.excluded) == (kept, {"filtered": 5 - kept})


@pytest.mark.parametrize(
    ("text", "cause"), [("covid", "not understood.*covid19"), ("CLASSI=5", "CLASSI_FIN"), ("CLASSI_FIN=7", "No row")]
)
def test_a_filter_that_cannot_work_is_refused(write, read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(write(datasus(CLASSI_FIN=[5], CO_MUN_RES="355030")), filter=text)


@pytest.mark.parametrize(
    ("text", "kept"),
    [("CO_MUN_RES=3550308", 2), ("CO_MUN_RES!=355030", 2), ("CO_MUN_RES=5300108", 2), ("CO_MUN_RES=530040", 1)],
)
def test_a_filter_takes_any_code_of_a_municipality(write, read, text, kept):
    extract = read(write(datasus(CO_MUN_RES=["355030", "3550308", "530010", "530040"])), filter=text)
    assert extract.rows_used == kept
    assert codes(extract) == []


@pytest.mark.parametrize(
    ("text", "absent"),
    [("VIRUS=a,b,influensa", ["influensa"]), ("VIRUS!=c", ["c"]), ("VIRUS!=", []), ("not_discarded", [])],
)
def test_a_filters_value_that_no_file_has_gets_a_note(write, read, text, absent):
    files = [write(datasus(VIRUS=[virus], ID_AGRAVO="A90", CLASSI_FIN="10"), f"{virus}.csv") for virus in "AB"]
    notices = read(*files, filter=text).notices
    assert [one.values["absent"] for one in notices if one.code == "unmatched_filter_values"] == absent


def test_a_table_given_as_the_region_column_points_to_the_other_flag(write, read):
    with pytest.raises(InputError, match="named with --regions"):
        read(write(datasus(CO_MUN_RES=["355030"])), region="data/municipios.csv")


def test_infogripes_case_definition(write, read):
    names = ["HOSPITAL", "EVOLUCAO", "TOSSE", "GARGANTA", "DISPNEIA", "SATURACAO", "DESC_RESP"]
    meet, miss = ["1112122", "2221212", "1112221"], ["2111111", "1122111", "1111222"]
    table = datasus(CO_MUN_RES=["354850"] * 3 + ["355030"] * 3)
    table[names] = [list(row) for row in meet + miss]
    assert by(read(write(table), filter="infogripe").counts, "region") == {"354850": 3}


def test_discarded_cases_have_another_class_in_zika_files(write, read):
    table = datasus(ID_AGRAVO=["A90", "A90", "A90", "A928", "A928"], CLASSI_FIN=["5", "2", "", "2", "1"])
    assert read(write(table), filter="not_discarded").excluded == {"filtered": 2}


def test_sinans_mark_of_a_duplicate(write, read):
    assert read(write(datasus(NDUPLIC_N=["", "1", "2"]))).excluded == {"duplicate": 1}
