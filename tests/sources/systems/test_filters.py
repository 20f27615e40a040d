from itertools import product

import pandas as pd
import pytest

from nowflow.schemas.errors import InputError
from nowflow.sources.systems.filter_grammar import parse_filter

FIELDS = {
    "CLASSI_FIN": ["1", "4", "5"],
    "HOSPITAL": ["1", "2"],
    "PCR_VSR": ["1", ""],
    "AN_VSR": ["1", ""],
    "PAIS": ["Trinidad and Tobago", "Côte d'Ivoire (CI)"],
}


@pytest.fixture
def file(write):
    table = pd.DataFrame(product(*FIELDS.values()), columns=list(FIELDS))
    return write(table.assign(DT_SIN_PRI="2021-01-14", DT_DIGITA="2021-01-18", CO_MUN_RES="355030"))


@pytest.mark.parametrize(
    ("text", "kept"),
    [
        ("CLASSI_FIN=5 & HOSPITAL=1", 8),
        ("CLASSI_FIN=5&&HOSPITAL==1", 8),
        ("'CLASSI_FIN = 5 AND HOSPITAL != 1'", 8),
        ("PCR_VSR=1 or AN_VSR=1", 36),
        ("PCR_VSR=|AN_VSR=", 36),
        ("(PCR_VSR=1 or AN_VSR=1) and CLASSI_FIN=1,4", 24),
        ("((PCR_VSR=1 and AN_VSR=1))or(covid19 and (HOSPITAL=sim))", 18),
        ("covid19 or influenza", 32),
        ("CLASSI_FIN=COVID-19, 1 - SRAG por influenza", 32),
        ("PAIS=Trinidad and Tobago and HOSPITAL=1", 12),
        ('PAIS="Trinidad and Tobago" or HOSPITAL=1', 36),
        ("(PAIS=cote d'ivoire (ci))", 24),
    ],
)
def test_conditions_are_joined(file, read, text, kept):
    assert read(file, filter=text).rows_used == kept


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("CLASSI_FIN=5 HOSPITAL=1", "not understood"),
        ("CLASSI_FIN=5,HOSPITAL=1", "not understood"),
        ("CLASSI_FIN=5 e HOSPITAL=1", "not understood"),
        ("CLASSI_FIN=5 & HOSPITAL>1", "not understood"),
        ("CLASSI_FIN>=4", "not understood"),
        ("not CLASSI_FIN=5", "not understood"),
        ("(CLASSI_FIN=5", "brackets do not pair"),
        ("PCR_VSR=1 or AN_VSR=1 and HOSPITAL=1", "mixes and with or"),
        ("PCR_VSR=1 or ABSENT!=1", "no column ABSENT"),
        ("CLASSI_FIN=5 or 4", "'5 or 4'.*commas"),
        ("CLASSI_FIN!=5 ou influenza", "'5 ou influenza'"),
        ("CLASSI_FIN=5 and", "'5 and'"),
        ("PAIS!=Peru|Chile", "commas"),
        ("CLASSI_FIN=parainfluenza", "'parainfluenza'.*no code or label"),
        ("CLASSI_FIN=5,influenza A", "'influenza a'"),
        ("CLASSI_FIN=não covid", "no code or label"),
    ],
)
def test_what_the_grammar_does_not_cover_is_refused(file, read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(file, filter=text)


def test_a_tree_lists_its_conditions_and_knows_the_late_ones():
    tree = parse_filter("(PCR_VSR=1 or AN_VSR=1) and age!=<1,>=80", {})
    assert [(one.column, one.is_on_late_field) for one in tree.conditions] == [
        ("PCR_VSR", True),
        ("AN_VSR", True),
        ("age", False),
    ]
    assert str(tree) == "(pcr_vsr=1 or an_vsr=1) and age!=<1,>=80"


def test_either_test_for_a_virus_names_the_disease_and_both_late_fields(file, read):
    extract = read(file, filter="PCR_VSR=1 or AN_VSR!=")
    assert [one.values for one in extract.notices if "late" in one.code] == [{"columns": "PCR_VSR, AN_VSR"}]
    assert read(file, filter="PCR_VSR=1 or AN_VSR=1").defaults["generation_time"] == "rsv"


def test_joining_by_and_is_the_same_case_definition_as_repeating(file, read):
    for filters in (["HOSPITAL=1 and covid19"], ["covid19", "HOSPITAL=1"]):
        assert read(file, filter=filters).definition["filter"] == "classi_fin=5 and hospital=1"


@pytest.mark.parametrize("columns", ["CO_MUN_RES,CO_MUN_NOT", "ID_MN_RESI,ID_MUNICIP"])
def test_cases_may_go_by_their_place_of_notification(write, read, said, columns):
    rows = "2021-01-14,2021-01-18,110020,355030\n2021-01-14,2021-01-18,355030,110002\n"
    file = write(f"DT_SIN_PRI,DT_DIGITA,{columns}\n{rows}")
    assert read(file, state="RO").counts["region"].tolist() == ["110020"]
    notified = read(file, state="RO", place_of="notification")
    assert (notified.counts["region"].tolist(), list(said(notified))) == (["110002"], ["place_of_notification"])
    with pytest.raises(InputError, match="Leave one out"):
        read(file, place_of="notification", region=columns.split(",")[0])


@pytest.mark.parametrize(("text", "kept"), [('unit="Central, north"', 1), ("unit=north,'Central, north'", 5)])
def test_a_comma_in_quotes_is_part_of_its_value(write, read, text, kept):
    table = pd.DataFrame({"unit": ["Central, north", *["Central"] * 2, *["north"] * 4]})
    assert read(write(table.assign(onset_date="2021-01-14", report_date="2021-01-18")), filter=text).rows_used == kept
