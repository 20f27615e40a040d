"""Finding, downloading and keeping a dataset's files, through each way in which the portal is known to fail."""

import hashlib
import os
from datetime import UTC, date, datetime
from pathlib import Path

import pandas as pd
import pytest

from nowflow.schemas.errors import InputError
from nowflow.schemas.settings import load_settings
from nowflow.sources.files import kept_downloads, user_folders
from nowflow.sources.ingesting import ingest_source
from nowflow.sources.ministry.years import epidemiological_year, last_day_of
from nowflow.storage import read_source
from nowflow.tasks.gate import SourceNotReadyError, require_covered

ROWS = b"DT_SIN_PRI,DT_DIGITA\n" + b"2026-01-05,2026-01-09\n" * 500
NEWER = ROWS.replace(b"01-09", b"01-10")
PARQUET = pd.DataFrame({"DT_SIN_PRI": ["2026-01-05"] * 500}).to_parquet()
SRAG = ["INFLUD25-14-12-2026.csv", "INFLUD26-14-12-2026.csv"]
DENGUE = ["DENGBR25.csv.zip", "DENGBR26.csv.zip"]


@pytest.fixture
def ingest(ministry, tmp_path):
    for name in (*SRAG, *DENGUE):
        ministry.publish(name, ROWS)
    (scratch := tmp_path / "scratch").mkdir()

    def run(dataset, **settings):
        ministry.sent.clear()
        run.said = []
        given = load_settings(dataset=dataset, **{"portal": ministry.url} | settings)
        ingested = ingest_source(given, scratch, say=run.said.append)
        assert ingested.inputs
        return ingested

    return run


def names(ingested):
    return [file.name for file in ingested.files]


def codes(ingested):
    return [notice.code for notice in ingested.notices]


def kept(home):
    return sorted(path.name for path in home.glob("downloads/*/*") if path.suffix != ".json")


@pytest.mark.parametrize(("dataset", "prefix"), [("dengue", "DENG"), ("chikungunya", "CHIK"), ("zika", "ZIKA")])
def test_each_file_is_recorded_with_its_address_date_and_hash(ministry, ingest, dataset, prefix):
    paths = [ministry.publish(f"{prefix}BR{year}.csv.zip", ROWS + b"\n" * year) for year in (24, 25, 26)]
    ministry.publish(f"{prefix}BR26.json.zip", b"[]")
    ingested = ingest(dataset, portal=ministry.url.replace("//", "//user:hush@"))
    assert [(one.url, one.sha256, one.modified) for one in ingested.inputs] == [
        (ministry.url + path, hashlib.sha256(ministry.files[path]).hexdigest(), datetime(2026, 12, 14, 9, tzinfo=UTC))
        for path in paths[1:]
    ]
    assert not ingested.notices
    assert any("100%" in line for line in ingest.said) and "hush" not in str(ingest.said)


def test_the_newest_name_is_found_by_its_date_and_parquet_breaks_a_tie(ministry, ingest):
    ministry.publish("INFLUD26-30-11-2026.parquet", PARQUET, modified="2026-12-20T00:00:00")
    ministry.publish("INFLUD25-14-12-2026.parquet", PARQUET, modified=None)
    ministry.pages[ministry.srag_slug] += [
        {"url": None},
        {"url": "x/dicionario.pdf"},
        {"url": "INFLUD26-31-02-2027.csv"},
    ]
    assert names(ingest("srag")) == ["INFLUD25-14-12-2026.parquet", SRAG[1]]


@pytest.mark.parametrize(
    ("settings", "years"),
    [
        ({}, [25, 26]),
        ({"years": "2022-2023,2025,2026"}, [22, 23, 25, 26]),
        ({"as_of": "2025-01-04"}, [24, 25]),
        ({"as_of": "2024-12-28"}, [23, 24]),
        ({"from": "2024-02-01", "to": "2025-06-30"}, [23, 24, 25]),
        ({"window": 120}, [24, 25, 26]),
    ],
)
def test_the_years_are_those_that_the_windows_need(ministry, ingest, settings, years):
    for year in range(20, 25):
        ministry.publish(f"DENGBR{year}.csv.zip", ROWS)
    assert names(ingest("dengue", **settings)) == [f"DENGBR{year}.csv.zip" for year in years]


def test_years_end_as_the_ministrys_calendar_does():
    ends = [date(2021, 1, 2), date(2022, 1, 1), date(2022, 12, 31), date(2023, 12, 30), date(2024, 12, 28)]
    assert [last_day_of(year) for year in range(2020, 2025)] == ends
    assert [epidemiological_year(date(2026, 1, day)) for day in (3, 4)] == [2025, 2026]


def test_the_turn_of_the_year(ministry, ingest, set_today, home):
    set_today("2027-01-11")  # the slug of 2027 redirects to a page with no files
    waiting = ingest("srag")
    assert (names(waiting), waiting.covers_until, codes(waiting)) == (SRAG, date(2027, 1, 2), ["year_not_published"])

    ministry.pages.clear()
    ministry.srag_slug, new = "srag-2019-a-2027", ["INFLUD26-11-01-2027.csv", "INFLUD27-11-01-2027.csv"]
    for name in new:
        ministry.publish(name, NEWER)
    turned = ingest("srag")
    assert (names(turned), turned.covers_until, codes(turned)) == (new, None, [])
    assert kept(home) == [SRAG[0], *new]


def test_named_years_do_not_pass_for_a_later_one(ingest):
    stale = ingest("dengue", years=[2025], as_of="2026-01-17")
    assert (stale.covers_until, codes(stale)) == (date(2026, 1, 3), ["year_not_named"])


@pytest.mark.parametrize(("years", "code"), [([], "years_not_published"), ([2020], "year_not_named")])
def test_no_day_after_an_old_years_end_is_published(ministry, years, code):
    rows = b"2020-12-28,2021-01-02\n" * 30 + b"".join(b"2020-12-20,2021-%02d-05\n" % month for month in range(1, 13))
    ministry.publish("ZIKABR20.csv.zip", b"DT_SIN_PRI,DT_DIGITA\n" + rows)
    source = read_source(load_settings(dataset="zika", portal=ministry.url, years=years))
    newest, later = source.extract(), source.extract(date(2021, 6, 5))
    assert newest.as_of == date(2021, 1, 2)
    assert code in codes(newest) and "onsets_end_early" not in codes(later)
    require_covered(newest, can_wait=False)
    for can_wait in (False, True):
        with pytest.raises(InputError, match="--as-of up to 2021-01-02") as refusal:
            require_covered(later, can_wait=can_wait)
        assert isinstance(refusal.value, SourceNotReadyError) == can_wait


def test_named_years_leave_no_gap_in_the_weeks_shown(ministry, ingest):
    ministry.publish("DENGBR24.csv.zip", ROWS)
    with pytest.raises(InputError, match="--years leaves out 2025"):
        ingest("dengue", years=[2024, 2026], as_of="2026-02-07")


def test_a_year_that_is_missing(ministry, ingest):
    with pytest.raises(InputError, match=r"no dengue file for 2019.*among: 2025, 2026"):
        ingest("dengue", years=[2019, 2025])
    ministry.withdraw(DENGUE[0])
    assert codes(ingest("dengue")) == ["year_missing"]
    ministry.publish("DENGBR24.csv.zip", ROWS)
    with pytest.raises(InputError, match="no dengue file for 2025"):
        ingest("dengue")


@pytest.mark.parametrize("lacking", [None, "knows_head", "has_tags"])
def test_only_what_changed_is_downloaded(ministry, ingest, lacking):
    if lacking:
        setattr(ministry, lacking, False)
    first = ingest("dengue")
    assert ingest("dengue").inputs == first.inputs
    assert sum(ministry.sent.values()) <= len(DENGUE)  # a byte of each, to ask without HEAD
    # With tags, a file is seen to change although its size and its date on the page do not.
    path = ministry.publish(DENGUE[1], NEWER, **({"modified": "2026-12-21"} if lacking == "has_tags" else {}))
    assert ingest("dengue").files[1].path.read_bytes() == ministry.files[path]
    assert ministry.sent[DENGUE[0]] <= 1
    assert hashlib.sha256(first.files[1].path.read_bytes()).hexdigest() == first.inputs[1].sha256


def test_a_kept_copy_that_was_damaged_is_downloaded_again(ingest, home):
    ingest("srag")
    (home / "downloads" / "srag-2026" / SRAG[1]).write_bytes(NEWER)
    assert ingest("srag").files[1].path.read_bytes() == ROWS


@pytest.mark.parametrize("lacking", [None, "has_tags", "has_ranges"])
def test_a_download_that_keeps_breaking_goes_on(ministry, ingest, lacking):
    if lacking:
        setattr(ministry, lacking, False)
    ministry.cuts = [1000] * (2 if lacking == "has_ranges" else 6)
    content = ministry.files[ministry.publish(DENGUE[1], ROWS)]
    assert ingest("dengue", years=[2026]).files[0].path.read_bytes() == content
    assert ministry.sent[DENGUE[1]] == len(content) + 2000 * (lacking == "has_ranges")


@pytest.mark.parametrize("then", [ROWS, NEWER, ROWS[:900]], ids=["same", "changed", "shorter"])
def test_the_next_run_resumes_unless_the_file_has_changed(ministry, ingest, then):
    ministry.cuts = [1000, 0, 0, 0]
    with pytest.raises(ConnectionError, match="cut short"):
        ingest("srag", years=[2026])
    ministry.publish(SRAG[1], then)
    assert ingest("srag", years=[2026]).files[0].path.read_bytes() == then
    assert then is not ROWS or ministry.sent[SRAG[1]] == len(ROWS) - 1000


@pytest.mark.parametrize("page", [500, 403, b"<html>A new portal</html>"])
@pytest.mark.parametrize(("dataset", "files"), [("srag", SRAG), ("dengue", DENGUE)])
def test_the_file_store_serves_while_the_portal_fails(ministry, ingest, page, dataset, files):
    if isinstance(page, int):
        ministry.failing["/dataset"] = page
    else:
        ministry.files |= {f"/dataset/{slug}": page for slug in ministry.pages}
    ingested = ingest(dataset)
    assert (names(ingested), codes(ingested)) == (files, ["portal_unavailable"])


def test_with_no_page_a_kept_name_serves_until_it_lapses(ministry, ingest, set_today):
    ingest("srag")
    set_today("2026-12-22")
    ministry.failing["/dataset"] = 500
    assert names(ingest("srag")) == SRAG
    ministry.withdraw(SRAG[1])
    ministry.withdraw(SRAG[0])
    with pytest.raises(ConnectionError, match=r"500 Internal Server Error.*no srag file for 2026"):
        ingest("srag")


def test_stale_copies_do_not_stand_in_for_a_ministry_that_is_down(ministry, ingest):
    ingest("dengue")
    ministry.failing["/"] = 503
    with pytest.raises(ConnectionError, match=r"503.*file store failed too"):
        ingest("dengue")


def test_an_address_that_has_lapsed(ministry, ingest):
    ingest("srag", years=[2025])
    for name in SRAG:
        ministry.withdraw(name, listed=True)
    assert codes(ingest("srag", years=[2025])) == ["year_not_named", "kept_copy_used"]
    with pytest.raises(ConnectionError, match=r"INFLUD26-14-12-2026\.csv.*403.*lapsed"):
        ingest("srag")
    ministry.publish("INFLUD26-21-12-2026.csv", NEWER, listed=False)
    assert names(ingest("srag"))[1] == "INFLUD26-21-12-2026.csv"


@pytest.mark.parametrize("content", [b"", b"<html>Sign in</html>", b"PAR1 and no end", b"PK\3\4 and no end"])
def test_what_is_no_data_never_replaces_a_kept_file(ministry, ingest, home, content):
    ingest("srag")
    ministry.publish("INFLUD26-21-12-2026.csv", content)
    with pytest.raises(ConnectionError, match="What came from"):
        ingest("srag")
    assert kept(home) == SRAG


def test_a_mirror_takes_redirects_to_other_hosts_and_may_lack_the_bucket(ministry, ingest):
    for path in [path for path in ministry.files if "INFLUD" in path]:
        ministry.files[path.removeprefix("/ckan.saude.gov.br")] = ministry.files.pop(path)
    ministry.files["/moved"] = NEWER
    ministry.redirects[f"/SRAG/2026/{SRAG[1]}"] = "https://elsewhere.invalid/moved"
    assert [file.path.read_bytes() for file in ingest("srag").files] == [ROWS, NEWER]


def test_kept_downloads_are_private_and_bounded(ingest, home):
    ingest("srag")
    if os.name == "posix":
        assert not any(path.stat().st_mode & 0o077 for path in [home / "downloads", *home.glob("downloads/**/*")])
    ingest("dengue", keep_downloads_gb=3.5 * len(ROWS) / 1e9)
    assert kept(home) == [*DENGUE, SRAG[1]]
    assert [file.path.read_bytes() for file in ingest("srag", keep_downloads_gb=0).files] == [ROWS, ROWS]
    assert kept(home) == []


def with_wrong_bytes(content):
    return content[:60] + b"\xff" * 4 + content[64:]


@pytest.mark.parametrize(("dataset", "name"), [("dengue", DENGUE[1]), ("srag", "INFLUD26-21-12-2026.parquet")])
def test_a_file_that_arrives_damaged_is_fetched_again_and_replaces_nothing(ministry, ingest, home, dataset, name):
    before = ingest(dataset, years=[2026]).files[0]
    good = before.path.read_bytes()
    path = ministry.publish(name, NEWER if dataset == "dengue" else PARQUET)
    content = ministry.files[path]
    damaged = with_wrong_bytes(content) if dataset == "dengue" else content[:4] + b"\xff" * 4 + content[8:]
    ministry.sent_first[path] = [damaged] * 4
    with pytest.raises(ConnectionError, match="damaged"):
        ingest(dataset, years=[2026])
    assert (home / "downloads" / f"{dataset}-2026" / before.name).read_bytes() == good
    assert ingest(dataset, years=[2026]).files[0].path.read_bytes() == content
    assert ministry.sent[name] == 2 * len(content)


def test_a_damaged_file_that_was_kept_untested_is_fetched_again(ministry, ingest, home, monkeypatch):
    path = ministry.publish(DENGUE[1], ROWS)
    ministry.sent_first[path] = [with_wrong_bytes(ministry.files[path])]
    with monkeypatch.context() as earlier_version:
        earlier_version.setattr(kept_downloads, "fault_in", None)
        ingest("dengue", years=[2026])
    record = home / "downloads" / "dengue-2026" / "record.json"
    record.write_text(record.read_text().replace("is_tested", "unknown_then"))
    assert ingest("dengue", years=[2026]).files[0].path.read_bytes() == ministry.files[path]


@pytest.mark.parametrize(("dataset", "name"), [("dengue", DENGUE[1]), ("srag", SRAG[1])])
def test_two_versions_of_a_file_with_no_tag_are_never_joined(ministry, ingest, dataset, name):
    older = ministry.files[ministry.publish(name, ROWS)]
    path = ministry.publish(name, NEWER)
    ministry.has_tags, ministry.cuts, ministry.sent_first[path] = False, [1000], [older]
    assert ingest(dataset, years=[2026]).files[0].path.read_bytes() == ministry.files[path]


@pytest.mark.parametrize("outlasts_the_run", [False, True])
def test_a_download_that_is_locked_is_not_fetched_again(ministry, ingest, monkeypatch, outlasts_the_run):
    rename, refusals = Path.replace, [PermissionError()] * (3 if outlasts_the_run else 2)

    def held_by_a_scanner(path, target):
        if target.name == SRAG[1] and refusals:
            raise refusals.pop()
        return rename(path, target)

    monkeypatch.setattr(Path, "replace", held_by_a_scanner)
    monkeypatch.setattr(user_folders, "LOCKED_PAUSES", (0, 0))
    if outlasts_the_run:
        with pytest.raises(PermissionError, match="held open by another program"):
            ingest("srag", years=[2026])
    assert ingest("srag", years=[2026]).files[0].path.read_bytes() == ROWS
    assert ministry.sent[SRAG[1]] == (0 if outlasts_the_run else len(ROWS))


@pytest.mark.parametrize(("dataset", "prefix", "discarded"), [("zika", "ZIKA", 2), ("chikungunya", "CHIK", 5)])
def test_a_dataset_counts_probable_cases_under_its_former_definition(ministry, dataset, prefix, discarded):
    rows = "".join(f"2026-01-05,2026-01-09,{code},2026-01-12\n" for code in (discarded, discarded, 1, 8, ""))
    ministry.publish(f"{prefix}BR26.csv.zip", f"DT_SIN_PRI,DT_DIGITA,CLASSI_FIN,DT_ENCERRA\n{rows}".encode())

    def extract(day, **settings):
        given = load_settings(dataset=dataset, portal=ministry.url, years=[2026], **settings)
        return read_source(given).extract(date(2026, 1, day))

    closed = extract(12)
    assert (extract(11).counts["count"].sum(), closed.counts["count"].sum()) == (5, 3)
    assert "probable_cases" in codes(closed) and "filter" not in closed.definition
    assert extract(12, filter=f"CLASSI_FIN={discarded}").counts["count"].sum() == 2
