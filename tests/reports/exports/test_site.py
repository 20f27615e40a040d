"""The static site, from stored releases. `tests/flows/test_processes.py` makes one with `init` and `serve`."""

import errno
import os
import re
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from functools import partial
from io import BytesIO

import httpx
import pandas as pd
import pytest
from bulletins import changed, text_of
from playwright.sync_api import expect

from nowflow.deployments.site_server import site_server
from nowflow.reports.bulletin.page import Bulletin
from nowflow.reports.exports import site as pages
from nowflow.reports.exports.layouts import flat_table, ibge_code
from nowflow.reports.exports.spreadsheets import write_plain_csv
from nowflow.reports.presentation.small_counts import hide_small_counts
from nowflow.schemas.errors import InputError
from nowflow.schemas.release import QualityResult
from nowflow.schemas.settings import Settings
from nowflow.schemas.settings.report import ReportSettings
from nowflow.storage import writing
from nowflow.storage.writing import write_release
from nowflow.tasks import site as site_task

read_excel = partial(pd.read_excel, engine="calamine")
FIRST, SECOND, THIRD = date(2020, 12, 19), date(2020, 12, 26), date(2021, 1, 2)


@pytest.fixture(scope="module")
def releases(make_release):
    made = {day: make_release(as_of=day, without=["draws", "trend"], title="Dengue") for day in (FIRST, SECOND, THIRD)}
    return {
        day: replace(one, manifest=one.manifest.model_copy(update={"created_at": _monday(day)}))
        for day, one in made.items()
    }


def _monday(saturday):
    return datetime(saturday.year, saturday.month, saturday.day, 9, tzinfo=UTC) + timedelta(2)


@pytest.fixture
def site(tmp_path):
    return tmp_path / "sítio web"


@pytest.fixture
def publish(tmp_path, site, releases):
    def run(*days, name="dengue", out=None, **report):
        out = tmp_path / (out or name)
        for day in days:
            write_release(out, releases[day], "")
        series = site_task.series_folder(Settings(site=site, name=name, out=out))
        site_task.update_site.function(out, series, ReportSettings(**report))

    return run


def files_in(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_newer_week_takes_the_address_and_a_backfill_does_not(publish, site):
    publish(SECOND)
    publish(THIRD)
    newest = files_in(site)
    assert b"Reports up to 2 Jan 2021" in newest["dengue/index.html"]
    assert b"Reports up to 2 Jan 2021" in newest["index.html"]

    publish(FIRST)

    after = files_in(site)
    assert [name for name in newest if newest[name] != after[name]] in (
        ["dengue/weeks.html", "dengue/.series.json"],
        ["dengue/.series.json", "dengue/weeks.html"],
    )
    assert re.findall(r'href="([\d-]+)/index', after["dengue/weeks.html"].decode()) == [
        *map(str, (THIRD, SECOND, FIRST))
    ]
    assert set(pd.read_csv(site / "dengue" / "latest.csv").as_of) == {str(THIRD)}


def test_an_update_that_fails_leaves_every_page_as_it_was(publish, site, monkeypatch):
    def fail(*_):
        raise OSError(errno.ENOSPC, "No space left")

    publish(SECOND)
    before = files_in(site)
    with monkeypatch.context() as patched, pytest.raises(OSError, match=r"is published, but the site .* No space left"):
        patched.setattr(pages, "front_page", fail)
        publish(THIRD)
    assert files_in(site) == before

    publish()
    assert b"Reports up to 2 Jan 2021" in (site / "dengue" / "index.html").read_bytes()


def test_a_workbook_left_open_is_named_and_holds_up_no_other_file(publish, site, monkeypatch):
    workbook, replace_file = site / "dengue" / "latest.xlsx", os.replace

    def as_on_windows(source, target):
        if target == workbook:
            raise PermissionError(errno.EACCES, "Access is denied")
        replace_file(source, target)

    publish(SECOND)
    monkeypatch.setattr(writing, "_RENAME_PAUSES", [0])
    with monkeypatch.context() as patched, workbook.open("rb"):
        if os.name != "nt":
            patched.setattr(os, "replace", as_on_windows)
        with pytest.raises(PermissionError, match=r"latest\.xlsx stayed as before, being open in another program"):
            publish(THIRD)
    for page in (site / "index.html", site / "dengue" / "index.html"):
        assert b"Reports up to 2 Jan 2021" in page.read_bytes()
    assert workbook.read_bytes() == (site / "dengue" / str(SECOND) / "tables.xlsx").read_bytes()

    publish()
    assert workbook.read_bytes() == (site / "dengue" / str(THIRD) / "tables.xlsx").read_bytes()


def test_hiding_reaches_every_file_also_of_the_weeks_before_it_was_set(publish, site, embedded, monkeypatch):
    def small_counts():
        found = {}
        for path in site.glob("dengue/**/*.*"):
            if path.suffix == ".html" and path.name != "weeks.html":
                found[path] = embedded(path.read_text(encoding="utf-8"))["nowcast"].reported
            elif path.suffix in (".csv", ".xlsx"):
                found[path] = (pd.read_csv if path.suffix == ".csv" else read_excel)(path).reported
        return {path.relative_to(site).as_posix() for path, counts in found.items() if counts.between(1, 4).any()}

    publish(FIRST, SECOND, THIRD)
    assert len(small_counts()) == 10

    monkeypatch.setattr(site_task, "_WEEKS_BACK", 1)
    publish(hide_below=5)

    assert small_counts() == set()
    assert [path.name for path in sorted(site.glob("dengue/20*"))] == [str(SECOND), str(THIRD)]
    assert str(FIRST) not in (site / "dengue" / "weeks.html").read_text(encoding="utf-8")


def test_a_site_never_takes_another_series_place_a_users_page_or_the_releases(publish, site, tmp_path):
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine" / "index.html").write_text("mine")
    for folder, message in (("out/site", "one inside the other"), (".", "one inside the other"), ("mine", "not write")):
        with pytest.raises(InputError, match=message):
            site_task.series_folder(Settings(site=tmp_path / folder, out=tmp_path / "out")).require_usable()
    publish(SECOND)
    with pytest.raises(InputError, match="shows another folder of releases"):
        publish(THIRD, out="zika")


def test_the_flat_file_has_the_keys_that_dashboards_join_on(release):
    places = release.tables["places"].replace("district", "state")
    rows = release.tables["nowcast"].replace("district", "state").assign(name="")
    table = flat_table(rows, places, 7).query("age_group == 'all' and horizon in [0, 1]")
    assert table.query("region == '110002'")[["ibge_code", "epi_year", "epi_week"]].to_numpy().tolist() == [
        ["1100023", 2020, 53],
        ["1100023", 2021, 1],
    ]
    assert table.ibge_code[table.level != "region"].isna().all()
    assert "ibge_code" not in flat_table(rows, release.tables["places"], 7)


def test_every_municipality_gets_its_own_seventh_digit(reference_dir):
    codes = pd.read_csv(reference_dir / "data" / "brazil_municipalities.csv", dtype="str").region
    assert [code for code in codes if ibge_code(code[:6]) != code] == []


def test_the_server_gives_pages_to_this_machine_and_nothing_else(publish, site):
    publish(THIRD)
    with site_server(site, 0) as address, httpx.Client(base_url=address, trust_env=False) as client:
        assert "Dengue" in client.get("/").text
        assert client.get("/dengue/", headers={"host": "other.invalid"}).status_code == 403
        assert [client.get(path).status_code for path in ("/dengue/regions/", "/dengue/%2Eseries.json")] == [404, 404]
        with pytest.raises(InputError, match="another --port"), site_server(site, httpx.URL(address).port):
            pass


@pytest.mark.services
@pytest.mark.parametrize(("served", "width", "language"), [(False, 390, "pt"), (True, 1200, "en")])
def test_a_reader_follows_the_links_and_downloads(browser, publish, site, served, width, language):
    publish(SECOND, THIRD, language=language)
    publish(THIRD, name="zika", title="<b>Zika</b>", language=language)
    say, problems = pages.Wording(language), []
    with site_server(site, 0) as address, browser.new_context(viewport={"width": width, "height": 800}) as context:
        page = context.new_page()
        page.on("console", lambda message: problems.append(message.text))
        page.on("pageerror", lambda error: problems.append(error.message))

        def follow(name, heading):
            page.get_by_role("link", name=name).first.click()
            expect(page.locator("h1")).to_contain_text(heading)
            assert page.evaluate("document.documentElement.scrollWidth") == width

        page.clock.set_fixed_time(_monday(THIRD) + timedelta(7))
        page.goto(address if served else (site / "index.html").as_uri())
        expect(page.locator("article > h2")).to_have_text(["Dengue", "<b>Zika</b>"])
        assert page.locator("article img").evaluate_all("all => all.map(one => one.naturalWidth)") == [400, 400]
        expect(page.locator(".overdue").first).to_be_hidden()
        follow("São João", "Dengue")
        expect(page.locator("#place-name")).to_contain_text("São João")

        if served:  # from disk, a browser opens such a file in its own way
            for label, read in (("CSV", pd.read_csv), ("Excel", read_excel)):
                with page.expect_download() as download:
                    page.get_by_role("link", name=label, exact=True).click()
                assert 1500 in set(read(download.value.path())["median"])
        page.locator("#areas").get_by_role("link", name="South").click()
        expect(page.locator("#place-table tbody a")).to_have_text(["South", "Porto Seco", "Aldeia"])
        expect(page.locator("#lead-chart svg")).to_be_visible()
        follow(say("site.weeks"), say("site.weeks").lower())
        follow(say("head.as_of", day=SECOND), "Dengue")
        expect(page.get_by_text(say("site.archived"))).to_be_visible()
        expect(page.locator("#lead-chart svg")).to_be_visible()

        page.clock.set_fixed_time(_monday(THIRD) + timedelta(9))
        for name, heading in ((say("site.newest"), "Dengue"), (say("site.title"), say("site.title"))):
            follow(name, heading)
            expect(page.locator(".overdue").first).to_be_in_viewport()
    assert problems == []


def test_a_card_names_every_alert_that_its_headline_counts(release, previous_alerts):
    slight = changed(
        release, "alerts", "region == '110003' and age_group == 'all'", act=True, ground="intense", excess=1
    )
    card = pages.card(Bulletin(slight, ReportSettings(), None, previous_alerts), "dengue")
    assert re.search(
        r"2 of 4 places need.*first: São João \+1,243 cases.*excess cases: Porto Seco New \(high intensity\)\. "
        r"Cleared: Vila Alta \(no sign.*2020 so far",
        text_of(f"<body>{card}<script"),
    )


def test_a_workbook_warns_of_a_failed_check_and_calls_the_total_by_its_name(make_release):
    check = QualityResult(check="lost_rows", outcome="warned", message="")
    bulletin = Bulletin(make_release(quality=[check]), ReportSettings(language="pt"), None, None)
    sheets = read_excel(BytesIO(pages.files_of_the_week(bulletin)[f"{THIRD}/tables.xlsx"]), sheet_name=None)
    assert sheets["Alertas"]["Local"][0] == "Total"
    assert sheets["Sobre"]["Descrição"].str.startswith("Alguns locais perderam").any()


def test_the_flat_file_is_what_pandas_would_write(release, tmp_path):
    rows = hide_small_counts(release.tables, 5)["nowcast"].replace("North", 'São "João", \nalto').assign(act=True)
    write_plain_csv(rows, tmp_path / "flat.csv")
    assert (tmp_path / "flat.csv").read_text("utf-8") == rows.to_csv(
        index=False, float_format="%.10g", lineterminator="\n"
    )
