import pytest

from nowflow.schemas.errors import InputError

CELLS = [["2023-12-24", "2023-12-24", "4"], ["2023-12-24", "2023-12-31", "3"], ["2023-12-31", "2024-01-07", "9"]]


def cells(extract):
    return extract.counts[["onset_date", "report_date", "count"]].astype("str").to_numpy().tolist()


@pytest.mark.parametrize(
    "header", ["onset_year,onset_week,report_year,report_week,count", "ano,semana,report_year,report_week,casos"]
)
def test_a_week_and_its_year_in_two_columns(write, read, header):
    assert cells(read(write(f"{header}\n2023,52,2023,52,4\n2023,52,2024,1,3\n2024,1,2024,2,9\n"))) == CELLS


@pytest.mark.parametrize(
    "table",
    [
        '"Semana epidem. 1º Sintomas(s)";"Semana 01";"Semana 02";"Total"\n"Semana 01";-;9;9\n"Semana 52";3;-;3\n',
        '"Semana epidem. notificação";"Semana 01";"Semana 52";"Total"\n"Semana 01";-;3;3\n"Semana 02";9;-;9\n',
    ],
)
def test_tabnets_weeks_of_onset_by_weeks_of_notification(write, read, said, table):
    def saved(period):
        return write(f'Casos prováveis\nPeríodo:{period}\n{table}"Total";3;9;12\n Fonte: Sinan\n'.encode("latin-1"))

    extract = read(saved("2024"))
    assert cells(extract) == CELLS[1:]
    assert "weeks_of_notification" in said(extract)
    with pytest.raises(InputError, match="several years"):
        read(saved("2023-2024"))


def test_a_single_column_of_years_is_the_onsets(write, read, said):
    extract = read(write("year,onset_week,report_week,count\n2023,52,52,4\n2023,52,1,3\n2024,1,2,9\n"))
    assert (cells(extract), said(extract)["years_of_onset"]) == (CELLS, {"column": "year"})
