from datetime import date

import pandas as pd
import pytest

HEADER = "ID_AGRAVO,DT_SIN_PRI,DT_DIGITA,ID_MN_RESI,CLASSI_FIN,EVOLUCAO,DT_ENCERRA\n"
CONFIRMED = "A90,2021-01-04,2021-01-14,110020,10,1,2021-01-15\nA90,2021-01-15,2021-02-20,110020,10,,\n"
DISCARDED = "A90,2021-01-05,2021-01-14,110002,5,2,{}\n"


@pytest.mark.parametrize(("day", "counts", "excluded"), [(19, [1], {}), (20, [1, -1], {"filtered": 1})])
def test_a_discarded_case_counts_until_it_is_closed(write, read, day, counts, excluded):
    file = write(HEADER + CONFIRMED + DISCARDED.format("2021-01-20"))
    extract = read(file, filter="not_discarded", as_of=date(2021, 1, day))
    its = extract.counts[extract.counts["region"] == "110002"]
    assert its["count"].tolist() == counts
    assert its["report_date"].dt.day.tolist() == [14, 20][: len(counts)]
    assert extract.excluded == {"after_as_of": 1} | excluded
    assert extract.counts["count"].sum() == extract.cases["count"].sum() == extract.rows_used
    assert not extract.drops_withdrawn


def test_a_later_discard_changes_nothing(write, read):
    then, now = (
        read(write(HEADER + CONFIRMED + row), filter="not_discarded", as_of=date(2021, 1, 19))
        for row in ("A90,2021-01-05,2021-01-14,110002,,,\n", DISCARDED.format("2021-01-20"))
    )
    for table in ("counts", "cases", "regions"):
        pd.testing.assert_frame_equal(getattr(then, table), getattr(now, table))


@pytest.mark.parametrize("closed", ["", "2021-01-14", "2021-01-10", "9999-12-31"])
def test_a_case_with_no_time_between_entry_and_closing_never_counts(write, read, closed):
    extract = read(write(HEADER + CONFIRMED + DISCARDED.format(closed)), filter="not_discarded")
    assert (extract.counts["count"].tolist(), extract.excluded) == ([1, 1], {"filtered": 1})


@pytest.mark.parametrize(
    ("rows", "options", "drops"),
    [
        (CONFIRMED, {}, True),
        (CONFIRMED, {"filter": "not_discarded"}, True),
        (CONFIRMED, {"filter": "CLASSI_FIN=10"}, False),
        (CONFIRMED, {"drops_withdrawn": False}, False),
        (CONFIRMED + DISCARDED.format("2021-01-20"), {}, False),
        (CONFIRMED + DISCARDED.format("2021-01-20"), {"filter": "CLASSI_FIN!=5"}, True),
    ],
)
def test_whether_discarded_rows_vanish(write, read, rows, options, drops):
    assert read(write(HEADER + rows), **options).drops_withdrawn is drops


@pytest.mark.parametrize(
    ("columns", "cells", "options", "expected"),
    [
        ("ID_AGRAVO,ID_MN_RESI", ["A92.0,110020"], {}, ("BR-RO", "chikungunya", "chikungunya")),
        ("ID_AGRAVO,ID_MN_RESI", ["A90,110020", "A928,355030"], {}, ("BR", None, "dengue")),
        ("ID_AGRAVO,ID_MN_RESI", ["A279,110020"], {}, ("BR-RO", None, None)),
        ("CLASSI_FIN,ID_MN_RESI", ["10,110020", "8,355030"], {"state": "SP"}, ("BR-SP", None, "dengue")),
        ("CLASSI_FIN,ID_MN_RESI", ["10,110020", "8,355030"], {}, ("BR", "dengue", "dengue")),
        ("CLASSI_FIN,CO_MUN_RES", ["5,355030"], {}, ("BR-SP", None, None)),
        ("CLASSI_FIN,CO_MUN_RES", ["5,355030"], {"filter": "covid19"}, ("BR-SP", "covid19", None)),
        ("PCR_VSR,CO_MUN_RES", ["1,355030"], {"filter": "PCR_VSR=1"}, ("BR-SP", "rsv", None)),
        (
            "CLASSI_FIN,region",
            ["5,355030"],
            {"preset": "none", "onset": "DT_SIN_PRI", "report": "DT_DIGITA"},
            (None,) * 3,
        ),
    ],
)
def test_the_presets_defaults(write, read, columns, cells, options, expected):
    text = f"DT_SIN_PRI,DT_DIGITA,{columns}\n" + "".join(f"2021-01-14,2021-01-19,{row}\n" for row in cells)
    defaults = read(write(text), **options).defaults
    assert tuple(map(defaults.get, ("holidays", "generation_time", "death_delay"))) == expected


def year_of(year, classes, town="110020"):
    return HEADER + "".join(f"A90,{year}-03-04,{year}-03-14,{town},{code},1,{year}-03-20\n" for code in classes)


def test_a_small_places_discards_are_judged_by_the_whole_file(write, read):
    elsewhere = year_of(2021, [5, 10] * 2000, "355030").removeprefix(HEADER)
    for own in ([5, 5, 10], [10]):
        assert not read(write(year_of(2021, own) + elsewhere), state="RO").drops_withdrawn


@pytest.mark.parametrize(("as_of", "drops"), [(date(2021, 4, 3), False), (None, True)])
def test_each_years_file_is_judged_alone(write, read, said, as_of, drops):
    files = write(year_of(2021, [5, 10, 10] * 99), "21.csv"), write(year_of(2022, [10] * 30), "22.csv")
    extract = read(*files, as_of=as_of)
    assert (extract.drops_withdrawn, "discarded_left_out" in said(extract)) == (drops, drops)
    assert "discards_counted" in said(extract)


def test_a_new_years_few_rows_do_not_show_that_discards_vanish(write, read):
    files = write(year_of(2021, [5, 10, 10] * 99), "21.csv"), write(year_of(2022, ["", "", 10]), "22.csv")
    assert not read(*files).drops_withdrawn
