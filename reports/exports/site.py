"""The files of the static site. Their paths are relative to one series' folder."""

import hashlib
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import UTC, datetime, time, timedelta
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from ...schemas.tables.keys import ALL_AGES, REGION_LEVEL, SERIES_KEY
from ..bulletin.page import Bulletin
from ..bulletin.templates import render, script
from ..charts.sketch import sketch_of
from ..presentation.causes import heading_of
from ..presentation.events import uncapitalised
from ..presentation.wording import Wording
from .files import Excerpt, export_excel
from .layouts import flat_table
from .spreadsheets import write_plain_csv

File = tuple[str, bytes]

AREAS, CAUSES_FILE = "regions", "causes.csv"
# A weekly run is overdue a day after its turn. However recently a page was made, a whole week may be missing from it.
_SINCE_MADE, _SINCE_AS_OF = timedelta(days=8), timedelta(days=15)
_WORKBOOK_WEEKS = 12
_WORKBOOK_COLUMNS = [
    *("as_of", "level", "region", "age_group", "period_start", "status"),
    *("reported", "median", "q025", "q975", "incidence"),
]
_MOST_ROWS_BY_AGE = 250_000
_MOST_CAUSE_ROWS = 50_000


def slug(text: str) -> str:
    """A name that is safe in a path and in an address, on any system."""
    unaccented = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    return re.sub(r"[^a-z0-9_]+", "-", unaccented.lower()).strip("-")[:60] or _digest(text)


@cache
def shared_file() -> File:
    """Named by its content, so that earlier weeks keep the one that they were made for."""
    return f"../charts-{_digest(script())}.js", script().encode()


def files_of_the_week(bulletin: Bulletin) -> dict[str, bytes]:
    """What stays when a newer week comes."""
    day = bulletin.manifest.as_of
    page = bulletin.page(site=_links("../", {"Excel": "tables.xlsx"}, due=None))
    return {f"{day}/tables.xlsx": _workbook(bulletin), f"{day}/index.html": page.encode()}


def files_of_the_newest(bulletin: Bulletin, workbook: bytes) -> Iterator[File]:
    """A file comes before the pages that link to it."""
    yield "latest.csv", _flat_file(bulletin, "nowcast" if bulletin.period else "fatality")
    downloads = {"CSV": "latest.csv", "Excel": "latest.xlsx"}
    if len(causes := bulletin.tables["causes"]):
        downloads[f"CSV, {uncapitalised(heading_of(causes.cause.unique(), bulletin.words))}"] = CAUSES_FILE
        yield CAUSES_FILE, _flat_file(bulletin, "causes")
    yield "latest.xlsx", workbook
    due, areas = _due(bulletin), dict[str, list[tuple[str, str]]]()
    for area in sorted(bulletin.areas, key=lambda area: slug(area.name)):
        name = f"{area.level}-{area.region}"
        file = f"{AREAS}/{slug(name)}{'' if slug(name) == name.lower() else f'-{_digest(name)}'}.html"
        areas.setdefault(area.level, []).append((area.name, file))
        yield file, bulletin.page(area, site=_links("../", {}, due)).encode()
    links = _links("", downloads, due) | {"areas": areas}
    yield "index.html", bulletin.page(site=links).encode()


def card(bulletin: Bulletin, name: str) -> str:
    """The series' part of the front page."""
    curve = bulletin.curve()
    sketch = None if curve.empty else sketch_of(curve, bulletin.words, 400, 170)
    extras = {"name": name, "sketch": sketch, "has_blanks": curve["median"].isna().any()}
    return bulletin.page(None, "site_card.html", site={"due": _due(bulletin)}, base=f"{name}/index.html", **extras)


def front_page(cards: Sequence[str], language: str) -> File:
    return "../index.html", render("site_front.html", t=Wording(language), cards=cards, site=True).encode()


def weeks_page(weeks: dict[str, dict[str, Any]], name: str, title: str | None, language: str) -> File:
    listed = sorted(weeks.items(), reverse=True)
    page = render("site_weeks.html", t=Wording(language), weeks=listed, name=name, title=title or name, site=None)
    return "weeks.html", page.encode()


def _links(home: str, downloads: dict[str, str], due: str | None) -> dict[str, Any]:
    shared = shared_file()[0].removeprefix("../")
    return {"home": home, "downloads": downloads, "due": due, "script": shared, "areas": {}}


def _due(bulletin: Bulletin) -> str:
    manifest = bulletin.manifest
    due = min(manifest.created_at + _SINCE_MADE, datetime.combine(manifest.as_of, time(), UTC) + _SINCE_AS_OF)
    return due.isoformat(timespec="seconds")


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:8]


def _excerpt(bulletin: Bulletin) -> Excerpt:
    tables, report = bulletin.tables, bulletin.settings
    return Excerpt(bulletin.manifest, tables, tables["places"], report.hide_below, report.language)


def _workbook(bulletin: Bulletin) -> bytes:
    """What a reader looks at. Every table in full would take longer to write than all the pages."""
    tables = {name: bulletin.tables[name].query("age_group == @ALL_AGES") for name in ("nowcast", "alerts", "fatality")}
    since = datetime.combine(bulletin.manifest.as_of, time()) - timedelta(weeks=_WORKBOOK_WEEKS)
    tables = {name: table[table.period_start > since] for name, table in tables.items()}
    tables["nowcast"] = tables["nowcast"][_WORKBOOK_COLUMNS]
    tables["year_to_date"] = bulletin.tables["year_to_date"].query("age_group == @ALL_AGES")
    causes = bulletin.tables["causes"]
    causes = _of_judged_places(causes[causes.period_start > since], bulletin)
    tables["causes"] = causes[causes.level != REGION_LEVEL] if len(causes) > _MOST_CAUSE_ROWS else causes
    tables["causes"] = tables["causes"][[*_WORKBOOK_COLUMNS, "cause", "share", "pending"]]
    tables["cause_alerts"] = bulletin.tables["cause_alerts"].query("age_group == @ALL_AGES or level != @REGION_LEVEL")
    if bulletin.period:
        del tables["fatality"]
    excerpt = replace(_excerpt(bulletin), tables=tables | {"places": bulletin.tables["places"]})
    with TemporaryDirectory() as folder:
        return export_excel(excerpt, Path(folder) / "tables.xlsx").read_bytes()


def _of_judged_places(causes: pd.DataFrame, bulletin: Bulletin) -> pd.DataFrame:
    """All ages, where there are enough recent cases. Most places have next to none of most causes."""
    judged = bulletin.tables["cause_alerts"].query("age_group == @ALL_AGES")[list(SERIES_KEY)].drop_duplicates()
    return causes.merge(judged)


def _flat_file(bulletin: Bulletin, name: str) -> bytes:
    rows = bulletin.tables[name]
    if len(rows) > _MOST_ROWS_BY_AGE and name == "causes":
        rows = _of_judged_places(rows, bulletin)
    elif len(rows) > _MOST_ROWS_BY_AGE:
        rows = rows[(rows.age_group == ALL_AGES) | (rows.level != REGION_LEVEL)]
    rows = replace(_excerpt(bulletin), tables={name: rows}).rows(name)
    period_days = bulletin.words.period_days if bulletin.period else 7
    with TemporaryDirectory() as folder:
        write_plain_csv(flat_table(rows, bulletin.tables["places"], period_days), path := Path(folder) / "latest.csv")
        return path.read_bytes()
