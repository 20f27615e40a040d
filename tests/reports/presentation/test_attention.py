"""The bulletin, the terminal and the webhook list and count the same places."""

import re
from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from nowflow.models.nowcasting.signals.alerts import with_held
from nowflow.reports import render_bulletin
from nowflow.reports.exports.files import excerpt_of
from nowflow.reports.presentation.attention import finding_of
from nowflow.reports.presentation.places import area_in
from nowflow.reports.presentation.wording import Wording
from nowflow.schemas.errors import InputError, Notice
from nowflow.schemas.release import QualityResult
from nowflow.schemas.settings.report import ReportSettings
from nowflow.sources.places.areas import BRAZIL, Area
from nowflow.sources.systems.captions import title_of
from nowflow.tasks.messages.headline import acting_in, headline_text
from nowflow.tasks.messages.webhook import release_message

RISING, FLAT = np.geomspace(10, 1500, 12).round(-1), np.full(12, 20)


def told(release, previous=None, language="en"):
    html = render_bulletin(release, ReportSettings(language=language), previous_alerts=previous)
    body = re.search(r'<section id="answer".*?<section id="place"', html, re.DOTALL)[0]
    bulletin = re.sub(r" (?=[,.])", "", " ".join(re.sub(r"<[^>]+>", " ", body).split()))
    words = Wording(language)
    finding = finding_of(release, previous, words)
    message = release_message(release.manifest, finding, words, previous is not None)
    return bulletin, headline_text(release, finding, words), message


def with_alerts(release, rows, **values):
    alerts = release.tables["alerts"].copy()
    alerts.loc[alerts.eval(rows), list(values)] = list(values.values())
    return replace(release, tables=release.tables | {"alerts": alerts})


@pytest.fixture(scope="module")
def calm(make_release, towns):
    return make_release({code: (name, district, FLAT) for code, (name, district, _) in towns.items()})


@pytest.fixture
def brazilian(make_release):
    """From each municipality's counts. The made releases' districts become states."""

    def make(counts, **options):
        towns = {code: (f"Town {code}", {"11": "RO", "35": "SP"}[code[:2]], cases) for code, cases in counts.items()}
        release = make_release(towns, **options)
        return replace(release, tables={name: t.replace("district", "state") for name, t in release.tables.items()})

    return make


def test_all_three_count_the_leading_level(release, previous_alerts):
    bulletin, terminal, message = told(release, previous_alerts)
    assert bulletin.startswith("1 of 4 places needs attention Since the bulletin of 26 Dec 2020: 1 new alert, and 1 cl")
    assert "Places to act on: 1 of 4 places.\n  São João (new): " in terminal
    assert "other levels: 1 of 2 districts.\nCleared since the last release: Vila Alta (no sign of growth" in terminal
    assert (message["alerts"], message["new"], message["cleared"]) == (1, 1, 1)
    assert "Places to act on: 1 of 4 places. Cleared: 1, Vila Alta (no sign of growth" in message["text"]
    assert [place.name for place in acting_in(finding_of(release, previous_alerts, Wording("en")))] == ["São João"]


def test_one_area_is_told_once_and_named_as_in_the_title(brazilian):
    before = brazilian({"110020": RISING, "110004": RISING}, as_of=date(2020, 12, 26)).tables["alerts"]
    release = brazilian({"110020": RISING, "110004": FLAT, "110000": RISING}, title="Dengue, Rondônia")
    bulletin, terminal, message = told(release, before)
    assert bulletin.startswith("1 of 2 municipalities needs attention")
    assert "Rondônia: an estimated" in bulletin and "elsewhere" not in bulletin
    assert re.findall(r"^ *(.*?): Growing", terminal, re.MULTILINE) == ["Town 110020", "Rondônia"]
    assert (message["alerts"], message["new"], message["cleared"]) == (1, 0, 1)


def test_a_state_is_told_apart_from_its_capital(brazilian, embedded):
    release = brazilian({"355030": RISING, "350010": FLAT}, title="SARI, São Paulo")
    release.tables["places"].replace("Town 355030", "São Paulo", inplace=True)
    terminal = told(release)[1]
    assert re.findall(r"^ *(.*?): Growing", terminal, re.MULTILINE) == ["São Paulo", "São Paulo (state)"]
    assert embedded(render_bulletin(release))["places"].name.tolist()[:2] == ["São Paulo (state)", "São Paulo"]


def test_a_level_of_one_place_is_told_only_if_no_other_name_has_its_alert(brazilian):
    release = brazilian({"110020": FLAT, "110004": FLAT, "350010": FLAT}, title="Dengue, Rondônia")
    places = release.tables["places"]
    places.loc[places.region.isin(["SP", "350010"]), "population"] = np.nan
    before = with_alerts(release, "level != 'region'", act=True, ground="growing").tables["alerts"]
    bulletin = told(release, before)[0]
    assert "of 1 " not in bulletin
    assert "The figures for Rondônia include cases whose home is elsewhere" in bulletin
    bulletin, terminal, _ = told(with_alerts(release, "region in ['RO', 'total']", act=True, ground="growing"))
    assert bulletin.startswith("Attention: cases have grown over the last four weeks None of the 2 municipalities")
    assert "Places to act on: the whole area.\n  Rondônia: " in terminal
    bulletin, terminal, _ = told(with_alerts(release, "region == 'RO'", act=True, ground="growing"))
    assert bulletin.startswith("Rondônia needs attention")
    assert "Places to act on: Rondônia." in terminal


def test_larger_areas_lead_where_the_finer_alerts_hold_little_of_the_excess(brazilian):
    release = brazilian({"110020": RISING, "110004": FLAT, "350010": RISING, "350020": RISING}, title="Zika, Brazil")
    bulletin, terminal, message = told(with_alerts(release, "region in ['350010', '350020']", act=False), None)
    assert bulletin.startswith("2 of 2 states need attention")
    assert re.search(r"Brazil: an .* 1 São Paulo .* An alert in 1 of 4 municipalities: Town 110020 \+1,243", bulletin)
    assert "None of the" not in bulletin
    assert "2 of 2 states, largest excess first.\n  São Paulo: " in terminal
    assert message["text"].endswith("Alerts at other levels: 1 of 4 municipalities.")
    assert told(release)[0].startswith("3 of 4 municipalities need attention")


def test_a_level_with_only_cleared_places_claims_no_alerts(calm, previous_alerts):
    assert "No alert in the 2 districts Cleared: North (no sign of growth" in told(calm, previous_alerts)[0]
    of_areas = previous_alerts.assign(act=previous_alerts.act & (previous_alerts.level == "district"))
    bulletin, _, message = told(calm, of_areas)
    assert "had no alert either" not in bulletin
    assert "no new alert, and 1 cleared" in bulletin and "Cleared: 1, North (no sign" in message["text"]


def test_a_single_place_is_its_own_alert(make_release, towns):
    _, terminal, message = told(make_release({"110001": towns["110001"]}))
    assert terminal.count("São João") == 1
    assert [alert["name"] for alert in message["new_alerts"]] == ["São João"]


@pytest.mark.parametrize("language", ["en", "pt"])
@pytest.mark.parametrize(
    "area",
    [BRAZIL, Area(("MS", "MT"), in_part=("MS",)), Area(("AC", "AM", "RO", "RR")), Area(("RO",), "110020")],
)
def test_every_area_of_a_presets_title_is_found_in_it(area, language):
    title = title_of("srag", area, None, language, "death")
    assert area_in(title) == title.partition(", ")[2]
    assert area_in("Dengue, confirmed") is None


def test_places_and_levels_are_chosen_by_the_bulletins_words(brazilian):
    release = brazilian({"110020": FLAT, "110004": FLAT, "350010": FLAT})

    def chosen(**choice):
        return excerpt_of(release, **choice).places.region.tolist()

    assert chosen(regions=["Rondônia"]) == chosen(regions=["rondonia"], levels=["Estado"]) == ["RO"]
    for level in ("municipality", "municipalities", "município", "region"):
        assert chosen(levels=[level]) == ["110020", "110004", "350010"]
    with pytest.raises(InputError, match="such as: Rondônia"):
        chosen(regions=["Rondona"])


@pytest.mark.parametrize(
    "facts",
    [
        {"reporting": "silent", "growth": "unknown"},
        {"reporting": "late", "growth": "unknown"},
        {"reporting": "late", "growth": "falling"},
    ],
)
def test_a_place_without_reports_is_to_be_called_and_keeps_its_alert(release, previous_alerts, embedded, facts):
    release = with_alerts(release, "region in ['110002', '110003']", **facts)
    release = replace(release, tables=release.tables | {"alerts": with_held(release.tables["alerts"], previous_alerts)})
    state = {"silent": "reports have stopped", "late": "reports are late"}[facts["reporting"]]

    bulletin, terminal, message = told(release, previous_alerts)

    assert bulletin.startswith("2 of 4 places need attention Since the bulletin of 26 Dec 2020: 1 new alert, and none")
    assert f"Places to call: Vila Alta ({state}), Porto Seco ({state})." in bulletin
    assert re.search(f"Where to act first .* Vila Alta .* Its earlier alert stands, because {state}", bulletin)
    for text in (terminal, message["text"]):
        assert "Places to call, whose reports are late or missing: Vila Alta, Porto Seco." in text
    assert "\n  Vila Alta: Its earlier alert stands" in terminal
    assert (message["alerts"], message["new"], message["cleared"]) == (2, 1, 0)
    assert [place["name"] for place in message["to_call"]] == ["Vila Alta", "Porto Seco"]
    exported = excerpt_of(release, levels=["region"]).rows("alerts").query("act")
    assert exported.name.tolist() == ["São João", "Vila Alta"]
    assert exported.reason.iloc[1].startswith("Its earlier alert stands")
    data = embedded(render_bulletin(release, previous_alerts=previous_alerts))
    place = data["places"].query("name == 'Porto Seco'").iloc[0]
    row = excerpt_of(release, regions=["Porto Seco"]).rows("alerts").iloc[0]
    assert row[["intensity", "p_baseline", "above_usual"]].isna().all()
    assert (place.growth, place[["rt", "intensity"]].isna().all()) == ("unknown", True)
    assert place.name not in set(data["rt"].place)
    assert not re.search("fall|baseline", data["alert"].query(f"place == {place.name}").reason.iloc[0])


def test_there_is_no_all_clear_while_a_place_has_not_reported(calm, embedded):
    one = with_alerts(calm, "region == '110003'", reporting="silent", growth="unknown")
    bulletin, _, message = told(one, calm.tables["alerts"])
    assert "had no alert either" not in bulletin
    assert bulletin.startswith("No alert, but 1 place cannot be judged")
    assert all("four weeks. That may change when the missing reports" in text for text in (bulletin, message["text"]))
    html = render_bulletin(one)
    assert 'class="verdict unsure"' in html
    reasons = embedded(html)["alert"].reason
    assert reasons.str.contains("Reports from 1 place within it are late").tolist()[:3] == [True, False, True]
    bulletin, terminal, _ = told(with_alerts(calm, "cases > 0", reporting="late", growth="unknown"))
    assert bulletin.startswith("Reports are late or missing, so growth over the last four weeks is unknown")
    assert "late or missing: Total, District North, District South, São João, Vila Alta and 2 more." in terminal


@pytest.mark.parametrize(
    ("ground", "growth", "why"),
    [
        ("growing", "falling", "cases have probably fallen over the last four weeks"),
        ("growing", "few_cases", "too few cases to judge"),
        ("intense", "no_growth", "its intensity is no longer rated high"),
        ("intense", "falling", "cases have probably fallen over the last four weeks"),
        ("above_threshold", "no_growth", "no longer surely above the threshold"),
    ],
)
def test_every_alert_that_clears_says_why(release, previous_alerts, ground, growth, why):
    before = previous_alerts.assign(ground=previous_alerts.ground.mask(previous_alerts.act, ground))
    bulletin, terminal, message = told(with_alerts(release, "region == '110002'", growth=growth), before)
    assert all(f"Vila Alta ({why})" in text for text in (bulletin, terminal, message["text"]))


def test_a_reason_for_clearing_that_places_share_is_given_once(calm):
    before = with_alerts(calm, "level == 'region'", act=True, ground="growing").tables["alerts"]
    bulletin = told(with_alerts(calm, "region == '110002'", growth="falling"), before)[0]
    assert "São João, Porto Seco, Aldeia (no sign of growth over the last four weeks); Vila Alta (cases" in bulletin


def test_the_terminal_and_the_webhook_speak_portuguese(release, previous_alerts):
    _, terminal, message = told(release, previous_alerts, "pt")
    assert terminal.startswith("Dengue, até 02/01/2021\nLocais em alerta: 1 de 4 localidades.\n  São João (novo): Em c")
    assert "Letalidade, semana de 27/12/2020: 12,5% (10,0% a 15,0%)" in terminal
    assert "Alertas novos: São João." in message["text"]
    assert "de 257 (quatro semanas antes) para 1.500 casos semanais" in message["new_alerts"][0]["reason"]
    assert not re.search(r"\b(the|of|to|and|week|cases|read|fit)\b", f"{terminal} {message['text']}")


@pytest.mark.parametrize("facts", [{"p_growing": 0.77}, {"growth_rate": 0.056}])
def test_there_is_no_all_clear_where_the_curve_leans_upward(calm, previous_alerts, facts):
    bulletin, terminal, message = told(with_alerts(calm, "cases > 0", **facts), previous_alerts)
    assert bulletin.startswith("No alert, but growth over the last four weeks is not ruled out")
    for text in (bulletin, terminal, message["text"]):
        assert "Vila Alta (no clear rise over the last four weeks, but growth is not ruled out)" in text
        assert "no sign of growth" not in text.lower()


def test_a_message_without_alerts_says_what_is_unknown_and_what_is_in_doubt(calm):
    notice = Notice(code="year_not_published", message="", values={"year": "2021", "day": "2020-12-31"})
    check = QualityResult(check="freshness", outcome="warned", message="", observed=9, limit=4)
    release = with_alerts(calm, "cases > 0", growth="trend_unknown")
    release = replace(release, manifest=calm.manifest.model_copy(update={"notices": [notice], "quality": [check]}))
    text = told(release)[2]["text"]
    assert re.search("No report has arrived for 9 days.*data end on 31 Dec 2020.*cannot yet tell.*act on: none", text)


def test_an_areas_own_alert_is_told_beside_those_of_its_places(release):
    level = {"growth": "no_growth", "p_growing": 0.2, "growth_rate": 0}
    intense = with_alerts(release, "level == 'total' and act", ground="intense", **level)
    bulletin, _, message = told(intense)
    for text in (bulletin, message["text"]):
        assert "As a whole: probably above the threshold of high intensity, and not falling. There is no" in text
