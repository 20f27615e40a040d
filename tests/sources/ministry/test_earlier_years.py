import pandas as pd
import pytest

from nowflow.schemas.settings import load_settings
from nowflow.sources.reader import survey_source


def year_file(year, report="DT_DIGITA"):
    """Two cases in Porto Velho and one in Belo Horizonte, and one in Cacoal from 2025."""
    towns = ["110020", "110020", "310620", *["110004"] * (year > 2024)]
    rows = {"ID_AGRAVO": "A90", "DT_SIN_PRI": f"{year}-03-15", report: f"{year}-03-20", "ID_MN_RESI": towns}
    return pd.DataFrame(rows).to_csv(index=False).encode()


@pytest.fixture
def read(ministry):
    for year in range(2022, 2027):
        ministry.publish(f"DENGBR{year % 100}.csv.zip", year_file(year, "DT_DIGITA" if year > 2022 else "DT_NOTIFIC"))

    def run(**settings):
        ministry.sent.clear()
        said, given = [], {"dataset": "dengue", "state": "RO", "portal": ministry.url} | settings
        extract = survey_source(load_settings(**given), said.append).extract()
        return extract, sorted(name[6:8] for name, size in ministry.sent.items() if size and "DENGBR" in name), said

    return run


def by_year(history):
    return history.groupby(history.period_start.dt.year)["count"].sum().loc[lambda sums: sums > 0].to_dict()


def test_earlier_years_are_announced_downloaded_once_and_kept_only_as_counts(read, home):
    first, downloaded, said = read()
    assert downloaded == ["22", "23", "24", "25", "26"]
    assert any("DENGBR22.csv.zip, DENGBR23.csv.zip, DENGBR24.csv.zip. To decline" in line for line in said)
    assert by_year(first.history) == {2022: 2, 2023: 2, 2024: 2}
    assert first.history.period_start.nunique() == 3 * 52
    assert first.history.groupby("region")["count"].sum().to_dict() == {"110004": 0, "110020": 6}
    assert sorted(path.name[6:8] for path in home.glob("downloads/*/*.zip")) == ["25", "26"]

    again, downloaded, _ = read()
    assert downloaded == []
    pd.testing.assert_frame_equal(again.history, first.history)
    assert by_year(read(state="MG")[0].history) == {2022: 1, 2023: 1, 2024: 1}


def test_users_can_decline(read):
    extract, downloaded, _ = read(history_years=0)
    assert (extract.history, downloaded) == (None, ["25", "26"])


def test_a_year_that_cannot_be_had_is_named_and_only_a_failed_download_is_tried_again(read, ministry):
    ministry.publish("DENGBR22.csv.zip", b"other,columns\n1,2\n")
    ministry.withdraw("DENGBR23.csv.zip", listed=True)
    extract, _, _ = read()
    assert by_year(extract.history) == {2024: 2}
    assert [one.values for one in extract.notices if one.code == "earlier_years_missing"] == [{"years": "2022, 2023"}]
    ministry.publish("DENGBR23.csv.zip", year_file(2023))
    assert read()[1] == ["23"]
