"""Results that arrive after their cases: viruses, any late column, and filters on late fields."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from nowflow.models import simulate_line_list
from nowflow.schemas.errors import InputError
from nowflow.schemas.tables.causes import VIRUSES

PCR = ["TP_FLU_PCR", "PCR_SARS2", "PCR_VSR", "PCR_RINO", "PCR_METAP", "PCR_ADENO", "PCR_BOCA"]
ANTIGEN = ["TP_FLU_AN", "AN_SARS2", "AN_VSR", "AN_ADENO"]
CLOSURE = ["CLASSI_FIN", "CRITERIO", "EVOLUCAO", "DT_EVOLUCA", "DT_ENCERRA"]
FIELDS = ["AMOSTRA", "PCR_RESUL", "DT_PCR", *PCR, "RES_AN", "DT_RES_AN", *ANTIGEN, *CLOSURE]
ENTERED = {"DT_SIN_PRI": "2021-01-01", "DT_DIGITA": "2021-01-05", "CO_MUN_RES": "355030"}
END = date(2021, 1, 31)
CELL = ["region", "onset_date", "report_date"]


def sivep(*rows):
    """Each row is written as `COLUMN=value`, with a day of January for a date. It was entered on the 5th."""
    cells = [dict(cell.split("=") for cell in row.split()) for row in rows]
    table = pd.DataFrame(cells).reindex(
        columns=list(dict.fromkeys([*FIELDS, *(name for row in cells for name in row)]))
    )
    dates = table.filter(like="DT_").astype("str").replace("^([0-9]{2})$", r"2021-01-\1", regex=True)
    return table.assign(**dates, **ENTERED)


def moves(counts):
    return [(row.report_date.day, row.cause, row.count) for row in counts.fillna({"cause": ""}).itertuples()]


def totals(counts, by="cause"):
    sums = counts.fillna({"cause": ""}).groupby(by)["count"].sum()
    return sums[sums != 0].to_dict()


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        ("PCR_RESUL=1 PCR_VSR=1 PCR_RINO=1 DT_PCR=09", [(5, "", 1), (9, "", -1), (9, "rsv+rhinovirus", 1)]),
        ("RES_AN=1 TP_FLU_AN=2 DT_RES_AN=03", [(5, "influenza_b", 1)]),
        ("PCR_RESUL=Detectável PCR_SARS2=Sim DT_PCR=05", [(5, "sars_cov_2", 1)]),
        ("PCR_RESUL=1 DT_PCR=05", [(5, "other", 1)]),
        ("PCR_RESUL=3 RES_AN=5 DT_PCR=05", [(5, "inconclusive", 1)]),
        (
            "RES_AN=2 DT_RES_AN=04 PCR_RESUL=1 TP_FLU_PCR=1 DT_PCR=09",
            [(5, "negative", 1), (9, "influenza_a", 1), (9, "negative", -1)],
        ),
        ("RES_AN=1 AN_VSR=1 DT_RES_AN=09 PCR_RESUL=2 DT_PCR=09", [(5, "", 1), (9, "", -1), (9, "rsv", 1)]),
        (
            "PCR_RESUL=4 RES_AN=4 CLASSI_FIN=5 CRITERIO=1 DT_ENCERRA=20",
            [(5, "not_tested", 1), (20, "not_tested", -1), (20, "sars_cov_2", 1)],
        ),
        ("PCR_RESUL=2 DT_PCR=05 CLASSI_FIN=5 CRITERIO=3 DT_ENCERRA=20", [(5, "negative", 1)]),
    ],
)
def test_a_case_moves_with_each_of_its_results(write, read, row, expected):
    causes = read(write(sivep(row)), as_of=END).causes
    assert moves(causes.counts) == expected
    assert (causes.names, causes.is_dated, causes.is_filter) == (VIRUSES, True, False)
    assert causes.members == {
        label: tuple(name for name in label.split("+") if name in VIRUSES) for _, label, _ in expected if label
    }


def test_awaited_results_are_blank_and_undated_ones_count_from_the_report(write, read, said):
    rows = ["PCR_RESUL=5", "AMOSTRA=1", "AMOSTRA=2", "PCR_RESUL=2 DT_PCR=2202-01-01", "PCR_RESUL=2 DT_PCR=1985-01-01"]
    extract = read(write(sivep(*rows)))
    assert moves(extract.causes.counts) == [(5, "", 2), (5, "negative", 2), (5, "not_tested", 1)]
    assert (said(extract)["results_without_dates"], extract.causes.is_dated) == ({"rows": 2}, False)


def test_a_virus_that_no_field_could_show_is_not_counted_as_zero(write, read, said):
    table = sivep("PCR_RESUL=1 PCR_SARS2=1 DT_PCR=05").drop(columns=["PCR_VSR", "AN_VSR", "AN_SARS2"])
    extract = read(write(table))
    assert set(VIRUSES) - set(extract.causes.names) == {"rsv"}
    assert said(extract)["virus_fields_missing"]["columns"] == "AN_SARS2, AN_VSR, PCR_VSR"
    older = read(write(table), filter="sars_cov_2")
    assert (older.rows_used, said(older)["virus_fields_missing"]["columns"]) == (1, "AN_SARS2")
    with pytest.raises(InputError, match="no column PCR_VSR"):
        read(write(table), filter="rsv")
    with pytest.raises(InputError, match="laboratory fields"):
        read(write(pd.DataFrame([ENTERED])), cause="virus")


@pytest.fixture(scope="module")
def season():
    generator, size = np.random.default_rng(0), 600

    def some(*values):
        return generator.choice(values, size)

    def after(days, longest):
        return days + generator.integers(0, longest, size).astype("timedelta64[D]")

    onset = after(np.datetime64("2021-01-01"), 30)
    table = pd.DataFrame({"DT_SIN_PRI": onset, "DT_DIGITA": after(onset - 1, 12), "DT_ENCERRA": after(onset, 30)})
    table = table.assign(DT_EVOLUCA=table["DT_ENCERRA"], DT_PCR=after(onset, 20), DT_RES_AN=after(onset, 12))
    table = table.astype("str").assign(CO_MUN_RES=some("355030", "330455"), AMOSTRA="1", NU_IDADE_N=some("3", "70"))
    table = table.assign(TP_IDADE="3", CLASSI_FIN=some("1", "4", "5"), CRITERIO=some("1", "3"), EVOLUCAO=some("1", "2"))
    for result, day, boxes in (("PCR_RESUL", "DT_PCR", PCR), ("RES_AN", "DT_RES_AN", ANTIGEN)):
        table[result] = some("1", "1", "2", "3", "4", "5")
        table.loc[(table[result] > "3") | (generator.random(size) < 0.1), day] = ""
        table = table.assign(**{box: np.where(table[result] == "1", some("1", "", "", ""), "") for box in boxes})
    return table


@pytest.mark.parametrize(
    "options",
    [
        {"age_groups": "0,18"},
        {"cause": "CLASSI_FIN"},
        {"filter": "covid19"},
        {"filter": "sars_cov_2", "event": "death"},
        {"filter": "(rsv or influenza) and CO_MUN_RES=355030"},
    ],
)
def test_a_backfill_equals_the_run_on_the_file_as_it_stood(write, read, season, options):
    day = "2021-01-25"
    live = season.copy()
    live.loc[live["DT_ENCERRA"] > day, CLOSURE] = ""
    for result, dated, boxes in (("PCR_RESUL", "DT_PCR", PCR), ("RES_AN", "DT_RES_AN", ANTIGEN)):
        live.loc[live[dated] > day, [result, dated, *boxes]] = ["5", *[""] * (1 + len(boxes))]
    if "event" not in options:  # a death that was recorded later is set aside under another heading
        assert (live["DT_DIGITA"] < live["DT_SIN_PRI"]).any(), "some rows should be faulty"
    then = read(write(live[live["DT_DIGITA"] <= day]), as_of=day, **options)
    now = read(write(season.sample(frac=1, random_state=0)), as_of=day, **options)
    pd.testing.assert_frame_equal(then.counts, now.counts)
    pd.testing.assert_frame_equal(then.causes.counts, now.causes.counts)
    for name in ("rows_used", "figures", "first_onset", "notices", "definition"):
        assert getattr(then, name) == getattr(now, name)
    assert (then.causes.members, then.causes.names) == (now.causes.members, now.causes.names)
    assert now.rows_read == now.rows_used + sum(now.excluded.values())
    counted = now.causes.counts
    if now.causes.is_filter:
        counted = counted[counted["cause"] == now.causes.names[0]]
    assert totals(counted, CELL) == totals(now.counts, CELL)
    if "event" not in options:
        pd.testing.assert_frame_equal(then.cases, now.cases)
        pd.testing.assert_frame_equal(then.causes.deaths, now.causes.deaths)
        assert now.excluded == then.excluded | {"after_as_of": (season["DT_DIGITA"] > day).sum()}


def test_a_split_changes_nothing_else(write, read, season):
    split, whole = (read(write(season), cause=cause) for cause in (None, "none"))
    assert (whole.causes, whole.definition, whole.excluded) == (None, split.definition, split.excluded)
    pd.testing.assert_frame_equal(split.counts, whole.counts)
    pd.testing.assert_frame_equal(split.cases, whole.cases)
    assert split.causes.deaths["count"].sum() == split.figures.deaths
    for virus in VIRUSES[:2] + VIRUSES[3:-1]:
        labels = [label for label, members in split.causes.members.items() if virus in members]
        assert read(write(season), filter=virus).rows_used == sum(
            totals(split.causes.counts).get(one, 0) for one in labels
        )


@pytest.mark.parametrize(
    ("text", "row", "decided"),
    [
        ("rsv", "PCR_RESUL=5 RES_AN=2 DT_RES_AN=07", None),
        ("rsv", "PCR_RESUL=2 DT_PCR=09 RES_AN=2 DT_RES_AN=07", (9, "does_not_pass")),
        ("rsv", "PCR_RESUL=1 PCR_VSR=1 DT_PCR=09 RES_AN=1 AN_VSR=1 DT_RES_AN=07", (7, "rsv")),
        ("rsv", "PCR_RESUL=4 RES_AN=2 DT_RES_AN=07", (7, "does_not_pass")),
        ("rsv and covid19", "PCR_RESUL=5 CLASSI_FIN=4 DT_ENCERRA=20", (20, "does_not_pass")),
        ("PCR_VSR=1 and covid19", "PCR_VSR=1 DT_PCR=09", None),
        ("PCR_VSR=1 or AMOSTRA=2", "AMOSTRA=1 PCR_RESUL=2 DT_PCR=09", (9, "does_not_pass")),
    ],
)
def test_a_filter_is_pending_until_it_can_be_decided(write, read, text, row, decided):
    passing = sivep("PCR_RESUL=1 PCR_VSR=1 DT_PCR=05 CLASSI_FIN=5 DT_ENCERRA=05").assign(CO_MUN_RES="110020")
    counts = read(write(pd.concat([sivep(row), passing])), as_of=END, filter=text).causes.counts
    later = [(decided[0], "", -1), (*decided, 1)] if decided else []
    assert moves(counts[counts["region"] == "355030"]) == [(5, "", 1), *later]


def test_named_filters_bring_their_generation_time_and_replace_the_split(write, read, said):
    file = write(sivep("PCR_RESUL=1 TP_FLU_PCR=1 PCR_RINO=1 PCR_SARS2=1 PCR_VSR=1 DT_PCR=05"))
    times = {
        "influenza_a": "influenza_a",
        "influenza_a or influenza_b": "influenza",
        "sars_cov_2": "covid19",
        "rhinovirus": "rhinovirus",
        "CLASSI_FIN=4 or rsv": None,
    }
    assert {name: read(file, filter=name).defaults.get("generation_time") for name in times} == times
    extract = read(file, filter="rhinovirus", cause="virus")
    assert (extract.causes.names, extract.causes.is_filter) == (("rhinovirus",), True)
    assert list(said(extract)) == ["late_filter", "no_split_under_filter"]
    assert not read(file, filter="CLASSI_FIN!=4").causes.is_filter


def test_a_discarded_case_leaves_the_cause_that_it_had(write, read, said):
    header = "DT_SIN_PRI,DT_DIGITA,ID_MN_RESI,ID_AGRAVO,CLASSI_FIN,DT_ENCERRA,SOROTIPO,DT_PCR\n"
    rows = ["5,2021-01-20,2,2021-01-09", "5,2021-01-12,1,2021-01-15", "10,2021-01-20,1,2021-01-03"]
    file = write(header + "".join(f"2021-01-01,2021-01-05,110020,A90,{row}\n" for row in rows))
    extract = read(file, as_of=END, filter="not_discarded", cause="SOROTIPO")
    assert moves(extract.causes.counts) == [
        *((5, "", 2), (5, "denv_1", 1), (9, "", -1), (9, "denv_2", 1), (12, "", -1), (20, "denv_2", -1))
    ]
    assert totals(extract.causes.counts, CELL) == totals(extract.counts, CELL)
    assert "results_dated_by_sample" in said(extract)
    assert not read(file, as_of=date(2021, 1, 8), cause="SOROTIPO").causes.is_dated
    typed = read(file, as_of=END, filter=["not_discarded", "SOROTIPO=1,2"])
    assert moves(typed.counts.assign(cause="")) == [(5, "", 1), (9, "", 1), (20, "", -1)]


def test_free_text_never_becomes_a_cause(write, read, said, line_list):
    names = [f"Patient {number}" for number in range(len(line_list))]
    for rows in (len(line_list), 8):
        with pytest.raises(InputError, match="free text") as refusal:
            read(write(line_list.assign(note=names)[:rows]), cause="note")
        assert "Patient" not in str(refusal.value)
    unasked = read(write(line_list.assign(cause=names, count=1)))
    assert (unasked.causes, "too_many_causes" in said(unasked)) == (None, True)
    stray = read(write(line_list.assign(note=["Maria Souza", "B", *["Type A", "type a"] * 149])), cause="note")
    assert totals(stray.causes.counts) == {"B": 1, "Type A": 298, "other": 1}
    assert (said(stray)["stray_causes"], stray.causes.is_dated) == ({"cases": 1}, False)


@pytest.mark.parametrize("form", ["line list", "counts"])
def test_simulated_causes_are_read_back(write, read, said, form):
    simulation = simulate_line_list(regions=2, weeks=6, cases=500, causes=True)
    expected = simulation.counts("2025-06-28")
    extract = read(write(expected if form == "counts" else simulation.cases), as_of=date(2025, 6, 28))
    assert totals(extract.causes.counts, [*CELL, "cause"]) == totals(expected, [*CELL, "cause"])
    assert (extract.causes.names, extract.causes.is_dated) == (("influenza_a", "rsv", "sars_cov_2"), True)
    assert "cause" not in extract.counts
    assert not said(extract)


def test_releases_give_causes_by_their_differences(write, read):
    releases = {"09": {"": 5, "rsv": 1}, "16": {"": 2, "rsv": 3, "flu": 2}, "23": {"rsv": 5, "flu": 2}}
    expected = [(9, "", 5), (9, "rsv", 1), (16, "", -3), (16, "flu", 2), (16, "rsv", 2), (23, "", -2), (23, "rsv", 2)]
    tables = {
        day: pd.DataFrame({"onset_date": "2021-01-03", "cause": list(cases), "count": list(cases.values())})
        for day, cases in releases.items()
    }
    files = read(*(write(table, f"2021-01-{day}.csv") for day, table in tables.items()))
    assert (sorted(moves(files.causes.counts)), files.causes.is_dated) == (expected, True)
    assert totals(files.causes.counts, CELL) == totals(files.counts, CELL)
    # In one table, a total that is not stated again stands.
    table = pd.concat(table.assign(report_date=f"2021-01-{day}") for day, table in tables.items())
    standing = read(write(table), cumulative=True)
    assert totals(standing.causes.counts) == {"": 2, "flu": 2, "rsv": 5}
    assert totals(standing.causes.counts, CELL) == totals(standing.counts, CELL)


@pytest.mark.parametrize("options", [{}, {"filter": "covid19"}, {"cause": "CLASSI_FIN"}])
def test_a_date_before_any_result_gives_no_cause(write, read, said, options):
    file = write(sivep("PCR_RESUL=1 PCR_VSR=1 DT_PCR=09 CLASSI_FIN=5 DT_ENCERRA=20"))
    for day in (2, 6):
        extract = read(file, as_of=date(2021, 1, day), **options)
        assert extract.causes is None or extract.causes.counts["cause"].isna().all()
        assert ("no_results_yet" in said(extract)) == ("cause" in options)


def test_a_filter_on_releases_of_a_line_list_goes_by_the_release(write, read):
    releases = {"09": ["", "", "5"], "16": ["4", "5", "5", ""]}
    files = [
        write(pd.DataFrame({"onset_date": "2021-01-03", "CLASSI_FIN": classes}), f"2021-01-{day}.csv")
        for day, classes in releases.items()
    ]
    extract, name = read(*files, filter="CLASSI_FIN=5"), "classi_fin=5"
    expected = [(9, "", 2), (9, name, 1), (16, "", -1), (16, name, 1), (16, "does_not_pass", 1)]
    assert (sorted(moves(extract.causes.counts)), extract.causes.is_dated) == (expected, True)
    assert extract.counts["count"].tolist() == [1, 1]
