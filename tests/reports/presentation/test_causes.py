"""What readers are told of each virus, and what is kept from them."""

import re
from dataclasses import replace
from html import unescape

import numpy as np
import pandas as pd
import pytest
from bulletins import changed

from nowflow.cli.main import main
from nowflow.reports import render_bulletin
from nowflow.reports.bulletin.page import Bulletin
from nowflow.reports.exports import site
from nowflow.reports.presentation.attention import finding_of
from nowflow.reports.presentation.small_counts import hide_small_counts
from nowflow.reports.presentation.wording import Wording
from nowflow.schemas.settings.report import ReportSettings
from nowflow.storage.writing import write_release
from nowflow.tasks.messages.headline import headline_text
from nowflow.tasks.messages.webhook import release_message


def text_of(html):
    return " ".join(re.sub(r"<[^>]+>", " ", re.sub(r"(?s)<(script|style).*?</\1>", "", html)).split())


def without_growth(release):
    return changed(release, "cause_alerts", "growth == 'growing'", growth="no_growth")


@pytest.mark.parametrize(
    ("language", "verdict", "sentence", "row", "awaited"),
    [
        (
            "en",
            "Attention: growth in RSV",
            "Growing: RSV (ages 0-4, 60+).",
            "4,310 35% (31% to 35%)",
            "2,400 cases of these four weeks await a result.",
        ),
        (
            "pt",
            "Atenção: crescimento de VSR",
            "Em crescimento: VSR (faixas etárias 0-4, 60+).",
            "4.310 35% (31% a 35%)",
            "2.400 casos destas quatro semanas aguardam resultado.",
        ),
    ],
    ids=["en", "pt"],
)
def test_a_virus_that_grows_under_a_level_total_is_named_everywhere(
    by_virus, language, verdict, sentence, row, awaited
):
    bulletin, words = Bulletin(by_virus, ReportSettings(language=language), None, None), Wording(language)
    page, card, finding = (
        text_of(bulletin.page()),
        text_of(site.card(bulletin, "sari")),
        finding_of(by_virus, None, words),
    )
    message = release_message(by_virus.manifest, finding, words, False)
    assert all(verdict in text for text in (page, card))
    assert all(sentence in text for text in (page, card, headline_text(by_virus, finding, words), message["text"]))
    assert message["growing_causes"] == ["rsv"]
    rsv = by_virus.tables["cause_alerts"].query("cause == 'rsv'").iloc[0]
    assert f"{row} {rsv.death_share:.0%} ({rsv.deaths})" in page
    assert awaited in page


@pytest.mark.parametrize(
    ("rows", "said"),
    [
        ("level == 'total' and age_group == '60+'", "growth in RSV, at some ages"),
        ("region == '110001' and age_group == 'all'", "Growing at some ages or places: RSV (São João)."),
    ],
)
def test_growth_in_one_age_group_or_place_is_no_all_clear(by_virus, rows, said):
    release = changed(without_growth(by_virus), "cause_alerts", f"cause == 'rsv' and {rows}", growth="growing")
    text = text_of(render_bulletin(release))
    assert said in text
    assert "No alert:" not in text


def test_what_is_not_judged_is_not_called_calm(by_virus):
    calm = without_growth(by_virus)
    text = text_of(render_bulletin(changed(calm, "cause_alerts", "cause == 'rsv'", growth="unknown")))
    assert "Growth is unknown: RSV. No clear growth: Influenza A. Too few cases to judge: Adenovirus." in text
    assert "No alert, but growth is unknown for RSV" in text
    late = text_of(render_bulletin(changed(calm, "alerts", "level == 'total'", reporting="late")))
    assert "Growth is unknown: RSV, Influenza A, Adenovirus." in late
    assert "No clear growth:" not in late


def test_a_regional_page_has_its_own_viruses_and_only_its_parts_curves(by_virus, embedded):
    bulletin = Bulletin(by_virus, ReportSettings(), None, None)
    assert "RSV (" not in text_of(bulletin.page(bulletin.find("South", [])))
    for place, drawn in ((None, {"Total", "North", "South"}), ("North", {"North", "São João", "Vila Alta"})):
        data = embedded(bulletin.page(place and bulletin.find(place, [])))
        assert set(data["places"].name[data["causes"].place]) == drawn
    published = by_virus.tables["causes"].query("region == 'North' and age_group == 'all' and cause == 'rsv'")
    assert list(data["causes"].query("place == 0 and cause == 'rsv'").q975) == list(published.q975)


def test_a_users_causes_stay_text_in_pages_and_spreadsheets(by_virus, tmp_path):
    name = "=1+1 <b>{cases}</b> <cases>"
    tables = {key: by_virus.tables[key].replace({"cause": {"rsv": name}}) for key in ("causes", "cause_alerts")}
    release = replace(by_virus, tables=by_virus.tables | tables)
    html = render_bulletin(release)
    assert "<b>{cases}" not in html
    assert f"Growing: {name} (ages" in unescape(text_of(html))
    write_release(tmp_path, release, "")
    assert main(["export", str(tmp_path), "--table", "cause_alerts", "--to", str(tmp_path / "one.csv")]) == 0
    assert set(pd.read_csv(tmp_path / "one.csv", sep=";").cause) == {f"'{name}", "influenza_a", "adenovirus"}


def test_workbooks_and_the_sites_downloads_have_the_causes_with_their_blanks(by_virus, tmp_path):
    write_release(tmp_path, by_virus, "")
    flags = "--language", "pt", "--hide-below", "5", "--level", "total"
    assert main(["export", str(tmp_path), "--to", str(tmp_path / "all.xlsx"), *flags]) == 0
    bulletin = Bulletin(by_virus, ReportSettings(language="pt", hide_below=5), None, None)
    (tmp_path / "site.xlsx").write_bytes(site.files_of_the_week(bulletin)["2021-01-02/tables.xlsx"])
    for book in ("all.xlsx", "site.xlsx"):
        sheets = pd.read_excel(tmp_path / book, None, engine="calamine")
        assert set(sheets["Alertas por causa"]["Vírus ou causa"]) == {"VSR", "Influenza A", "Adenovírus"}
        few = sheets["Estimativas por causa"].query("`Vírus ou causa` == 'Adenovírus'")["Notificados"]
        assert (few.max(), few.isna().any()) == (0, True)
    files = dict(site.files_of_the_newest(bulletin, b""))
    assert b'href="causes.csv"' in files["index.html"]
    (tmp_path / "causes.csv").write_bytes(files["causes.csv"])
    assert not pd.read_csv(tmp_path / "causes.csv").reported.between(1, 4).any()


def test_a_small_count_cannot_be_had_from_the_other_causes_its_share_or_a_sum(with_causes):
    few = [20] * 8 + [3, 20, 20, 20]
    release = with_causes({"a": {"110001": few, "110002": 40}, "b": {"110001": 60, "110002": 80}})
    # Every case has a cause or is pending, so the whole is their sum.
    causes, whole = release.tables["causes"], release.tables["nowcast"]
    parts = causes.reported.to_numpy().reshape(2, -1).sum(axis=0) + causes.pending[: len(whole)]
    safe = hide_small_counts(release.tables | {"nowcast": whole.assign(reported=parts)}, 5)
    week = safe["causes"].query("horizon == -3").set_index(["region", "cause"])
    assert week.loc[("110001", "a"), ["reported", "median", "mean", "share", "share_high"]].isna().all()
    assert week.reported.isna()["110002", "a"], "their district's count would give it"
    for town in ("110001", "110002"):
        assert week.pending.isna()[town].all(), "the whole would give it"
    assert week.reported["North", "a"] == 43
    assert safe["causes"].query("horizon < -3").reported.notna().all()
    recent = safe["cause_alerts"].set_index(["region", "cause"])
    assert recent.loc[("110001", "a"), ["recent_cases", "share", "pending", "growth_rate", "rt"]].isna().all()
    assert recent.recent_cases.isna()["110002", "a"], "that week is complete, so its estimate is its count"
    assert recent.recent_cases["110001", "b"] == 240


def test_a_large_count_that_only_covers_for_a_small_one_leaves_the_four_weeks_shown(with_causes):
    release = with_causes({"a": {"110001": [20] * 11 + [5], "110002": 40}})
    safe = hide_small_counts(release.tables, 5)
    assert safe["causes"].query("horizon == 0 and region in ['110001', '110002']").reported.isna().all()
    recent = safe["cause_alerts"].set_index("region").recent_cases
    assert (recent.isna()["110001"], recent["110002"]) == (True, 160)


@pytest.mark.parametrize(
    ("listed", "deaths", "hidden"),
    [
        (["North", "110001", "110002"], [20, 18, 2], [False, True, True]),
        (["North", "110001"], [20, 18], [False, True]),  # the town that is not listed has 2
        (["North", "110001"], [20, 12], [False, False]),
    ],
)
def test_few_deaths_of_a_virus_are_hidden_with_their_share(by_virus, listed, deaths, hidden):
    rows = by_virus.tables["cause_alerts"].query("cause == 'rsv' and age_group == 'all' and region in @listed")
    rows = rows.assign(
        deaths=pd.array(deaths, "Int64"), death_share=np.array(deaths) / np.where(rows.level == "region", 50, 100)
    )
    tables = {name: by_virus.tables[name] for name in ("places", "nowcast", "causes")}
    shown = hide_small_counts(tables | {"cause_alerts": rows}, 5)["cause_alerts"]
    assert list(shown.deaths.isna()) == list(shown.death_share.isna()) == hidden
