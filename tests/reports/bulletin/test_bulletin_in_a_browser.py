import csv
import re
from dataclasses import replace

import numpy as np
import pytest
from playwright.sync_api import expect

from nowflow.reports import render_bulletin
from nowflow.schemas.errors import Notice
from nowflow.schemas.settings.report import ReportSettings

pytestmark = pytest.mark.services

MARKUP = "</script><img src=x onerror=\"document.title='ran'\"> & {name} #/%"


@pytest.fixture
def open_bulletin(browser, tmp_path):
    """Opens a bulletin with no network. The test fails if the page logs an error or asks for anything."""
    problems = []
    with browser.new_context(offline=True) as context:

        def show(release, past=None, previous_alerts=None, width=1100, **settings):
            path = tmp_path / "report.html"
            path.write_text(
                render_bulletin(release, ReportSettings(**settings), past, previous_alerts), encoding="utf-8"
            )
            page = context.new_page()
            page.set_viewport_size({"width": width, "height": 800})
            page.on("console", lambda message: problems.append(message.text))
            page.on("pageerror", lambda error: problems.append(error.message))
            page.on(
                "request",
                lambda request: request.url.startswith((path.as_uri(), "blob:")) or problems.append(request.url),
            )
            page.goto(path.as_uri())
            page.wait_for_selector("#lead-chart svg")
            return page

        yield show
    assert problems == []


def names_in_table(page):
    return page.locator("#place-table tbody a").all_inner_texts()


def charts_of_place(page):
    return set(page.locator("#place [data-chart]:has(svg)").evaluate_all("all => all.map(one => one.dataset.chart)"))


def test_a_reader_picks_a_region_and_finds_its_charts(open_bulletin, release, past):
    page = open_bulletin(release, past)
    expect(page.locator("#flags tbody", has_text="São João").locator("svg")).to_be_visible()
    page.get_by_label("Search by name or code").fill("sao joao")
    assert names_in_table(page) == ["São João"]
    expect(page.locator("#place-table tbody")).to_contain_text("1,243GrowingHigh2.50")
    page.locator("#place-table").get_by_role("link").click()

    chart = page.get_by_role("img", name="Cases by week of onset: São João")
    expect(chart.locator("svg")).to_be_visible()
    expect(chart).to_contain_text("Epidemic 100Medium 400High 1,000")
    expect(page.locator("#place .banner")).to_contain_text("Needs attention. Growing, about +58% a week")
    kinds = {"nowcast", "age", "fatality", "fatality_by_age", "earlier", "completeness", "delay", "triangle"}
    assert charts_of_place(page) == kinds | {"rt", "usual"}
    chart.locator("[data-mark=dot] circle").hover(force=True)
    expect(chart).to_contain_text("Estimate: 1,500 (1,072 to 1,928)")
    page.locator("#place summary").last.click()
    weeks = page.locator("#place details[open] tbody tr", has_text="EW 53/2020")
    expect(weeks.locator("td")).to_have_text(
        ["600", "74", "12.3%", "12.5%", "10.0% to 15.0%", "187 (134 to 241)", "Own fit"]
    )


def test_the_table_sorts_and_leads_to_a_place_by_keyboard(open_bulletin, release):
    page = open_bulletin(release)
    page.get_by_label("Level").select_option("region")
    assert names_in_table(page) == ["São João", "Vila Alta", "Porto Seco", "Aldeia"]
    page.get_by_role("button", name="Place", exact=True).press("Enter")
    assert names_in_table(page) == ["Aldeia", "Porto Seco", "São João", "Vila Alta"]
    page.get_by_label("With an alert only").press("Space")
    page.locator("#place-table").get_by_role("link").press("Enter")
    expect(page.locator("#place")).to_be_focused()
    expect(page.locator("#place-name")).to_have_text("In detail: São João")


def test_it_fits_a_phone_in_portuguese_with_a_map_and_hidden_counts(open_bulletin, release, past, boundaries):
    page = open_bulletin(release, past, width=360, language="pt", geojson=boundaries, hide_below=5)
    expect(page.locator("#flags a").first).to_be_in_viewport()
    town = page.locator("#map path[data-place='110001']")
    assert [shape.get_attribute("fill") for shape in town.all()] == ["var(--growing)", "var(--high)"]
    page.get_by_label("Mapa de").select_option("Casos por 100 mil hab.")
    town.last.hover(position={"x": 5, "y": 60})
    expect(page.locator("#map title").last).to_have_text("São João: 3.000")
    page.locator("#map path[data-place='110004']").first.click()
    expect(page.locator("#place-name")).to_have_text("Em detalhe: Aldeia")
    expect(page.locator("#place .cards")).to_contain_text("oculto")
    expect(page.locator("#place figcaption").first).to_contain_text("o fim da linha não indica o rumo da curva")
    assert "triangle" not in charts_of_place(page)
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_the_first_screen_and_the_first_printed_page_hold_the_decision(open_bulletin, make_release, towns, boundaries):
    many = {f"t{n}": (f"Santo Antônio do Rio {n}", f"D{n % 9}", towns["110001"][2]) for n in range(16)}
    release = make_release(towns | many, without=["draws"], simulated=True)
    earlier = release.tables["alerts"].assign(act=lambda alerts: ~alerts.act)
    page = open_bulletin(release, None, earlier, width=1280, language="pt", geojson=boundaries)
    for part in (".verdict", ".cards", ".ranking", "#map svg"):
        expect(page.locator(part).first).to_be_in_viewport(ratio=1)
    page.emulate_media(media="print")
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    opening, a4_within_margins = page.locator("#answer").bounding_box(), (297 - 24) / 25.4 * 96
    assert opening["y"] + opening["height"] < a4_within_margins


def test_where_only_an_area_has_an_alert_it_is_listed_and_mapped(open_bulletin, release, previous_alerts, boundaries):
    alerts = release.tables["alerts"]
    tables = release.tables | {"alerts": alerts.assign(act=alerts.act & (alerts.level != "region"))}
    page = open_bulletin(replace(release, tables=tables), None, previous_alerts, geojson=boundaries)
    expect(page.locator(".verdict h2")).to_have_text("1 of 2 districts needs attention")
    expect(page.locator("#flags")).to_contain_text("None of the 4 places has an alert of its own. Cleared: Vila Alta (")
    growth = page.get_by_role("img", name="Map: Growth · District")
    expect(growth.locator("path[fill='var(--growing)']")).to_have_count(2)
    expect(growth.locator(".pins text")).to_have_text("1")


def test_a_daily_curve_has_the_weekly_thresholds_per_day(open_bulletin, make_release):
    page = open_bulletin(make_release(timestep="day", without=["fatality"]))
    expect(page.locator("#lead-chart")).to_contain_text(re.compile("thresholds, per day.*Very high 429", re.DOTALL))


def test_names_stay_text(open_bulletin, make_release, towns):
    page = open_bulletin(make_release({**towns, MARKUP: (MARKUP, MARKUP, towns["110001"][2])}, title=MARKUP))
    page.locator("#flags a", has_text="onerror").last.click()
    expect(page.locator("#place-name")).to_have_text(f"In detail: {MARKUP}")
    assert page.locator("img").count() == 0
    assert page.title().startswith(MARKUP)


@pytest.mark.parametrize(
    ("options", "lead"),
    [
        ({"timestep": "day", "without": ["fatality"]}, "Cases by day of onset"),
        ({"without": ["alerts"]}, "Cases by week of onset"),
        ({"without": ["nowcast", "trend", "triangle", "delay"]}, "Fatality risk by week of onset"),
    ],
    ids=["daily", "no alerts", "fatality alone"],
)
def test_other_kinds_of_release_draw_every_place(open_bulletin, make_release, options, lead):
    page = open_bulletin(make_release(**options))
    for name in ("Aldeia", "North"):
        page.locator("#place-table").get_by_role("link", name=name).click()
        expect(page.get_by_role("img", name=f"{lead}: {name}").locator("svg")).to_be_visible()


def test_a_phone_shows_at_once_whether_cases_are_growing(open_bulletin, make_release):
    doubts = [Notice(code="few_releases", message="", values={}), Notice(code="espirito_santo", message="", values={})]
    page = open_bulletin(make_release(notices=doubts, mode="backfill", title="Dengue"), width=390, language="pt")
    growth = page.get_by_text("No conjunto: em crescimento, cerca de +27% por semana nas últimas quatro semanas")
    expect(growth).to_be_in_viewport(ratio=1)
    assert growth.bounding_box()["y"] < 300
    page.get_by_role("link", name="São João").first.click()
    expect(page.locator("#place-name")).to_have_text("Em detalhe: São João")
    labels = page.locator("[aria-label]").evaluate_all("all => all.map(one => one.ariaLabel)")
    assert len(labels) >= 8
    assert [label for label in labels if not label.endswith((": São João", ": Total"))] == []


@pytest.fixture(scope="module")
def country(make_release):
    sizes = {"Belém": 900, "Paragominas": 3, "Zero": 0, "Paraíso": 40, "=Japaratuba": 3} | {
        f"Vila {n}": 60 for n in range(60)
    }
    states = ["Pará"] * 3 + ["Paraná"] * 62
    towns = {
        f"{n}": (name, state, np.full(6, size))
        for n, ((name, size), state) in enumerate(zip(sizes.items(), states, strict=True), 10)
    }
    return make_release(towns, without=["draws", "fatality", "trend"])


def test_the_table_keeps_one_area_and_gives_its_rows_to_a_spreadsheet(open_bulletin, country):
    page = open_bulletin(country, language="pt", hide_below=5)
    search = page.get_by_label("Buscar por nome ou código")
    search.fill("Pará")
    assert set(names_in_table(page)) == {"Pará", "Belém", "Paragominas", "Zero"}
    search.fill("ra")
    assert names_in_table(page) == []
    search.fill("")
    page.locator("#area").select_option(label="Pará")
    page.get_by_role("button", name="Por 100 mil hab.").click()
    assert names_in_table(page)[-1] == "Zero"

    page.locator("#area").select_option(label="Paraná")
    with page.expect_download() as download:
        page.get_by_role("button", name="Baixar estas linhas").click()
    rows = {
        row["Local"]: row
        for row in csv.DictReader(download.value.path().read_text("utf-8-sig").splitlines(), delimiter=";")
    }
    assert len(rows) == 63
    assert [rows["Vila 7"][name] for name in ("Área", "Estimativa", "Por 100 mil hab.", "Rt")] == [
        "Paraná",
        "60",
        "120",
        "1",
    ]
    assert (rows["Vila 7"]["Rt, limite inferior de 95%"], rows["'=Japaratuba"]["Estimativa"]) == ("0,9", "")


def test_paper_gets_every_place_with_headings_and_the_tables_that_were_opened(open_bulletin, country):
    page = open_bulletin(country)
    page.locator("#lead-chart summary").click()
    page.emulate_media(media="print")
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert len(names_in_table(page)) == 68
    expect(page.locator("#lead-chart details table")).to_be_visible()
    expect(page.locator("#place-table thead button").first).to_be_hidden()
    assert page.locator("#place-table thead th").first.inner_text() == "Place"
    page.evaluate("dispatchEvent(new Event('afterprint'))")
    assert len(names_in_table(page)) == 12


def test_back_returns_to_where_a_place_was_opened_from(open_bulletin, release, boundaries):
    page = open_bulletin(release, geojson=boundaries)
    for code, name in (("110003", "Porto Seco"), ("110004", "Aldeia")):
        page.locator(f"#map path[data-place='{code}']").first.click()
        expect(page.locator("#place-name")).to_have_text(f"In detail: {name}")
    page.go_back()
    expect(page.locator("#map")).to_be_focused()
    expect(page.locator("#map")).to_be_in_viewport()
    expect(page.locator("#place-name")).to_have_text("In detail: Total")

    link = page.locator("#place-table").get_by_role("link", name="Vila Alta")
    link.press("Enter")
    expect(page.locator("#place")).to_be_focused()
    page.go_back()
    expect(link).to_be_focused()


def test_each_virus_has_its_chart_and_its_table_fits_a_phone(open_bulletin, by_virus):
    page = open_bulletin(by_virus, width=360, language="pt")
    panels = page.locator("#cause-charts figure:has(svg) h4")
    assert [text.split("\n")[0] for text in panels.all_inner_texts()] == ["VSR", "Influenza A", "Adenovírus"]
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert page.locator("#causes td").first.bounding_box()["width"] > 300
    page.locator("#place-table").get_by_role("link", name="South").click()
    expect(page.locator("#place [data-chart=cause] svg")).to_have_count(2)
