"""Which files a dataset has: as its page on the portal lists them or, failing that, as the file store answers."""

import gzip
import json
import re
import zlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from pathlib import PurePosixPath
from typing import Any
from urllib.parse import unquote, urljoin, urlsplit

from ..files.connections import Connection, RefusedError, on_mirror, shown
from ..files.downloads import current_version, fetch

_PORTAL = "https://dadosabertos.saude.gov.br/dataset"
_BUCKET = "/ckan.saude.gov.br/"
FILE_STORE = f"https://s3.sa-east-1.amazonaws.com{_BUCKET}"

_FORMATS = ("parquet", "csv.zip", "csv", "csv.gz", "zip")  # the smallest download first
_PAGE_DATA = re.compile(rb"<script[^>]*__NEXT_DATA__[^>]*>(.*?)</script>", re.DOTALL | re.IGNORECASE)
_FIRST_SLUG_YEAR = 2020
# A renamed file is sought under every date of the last weeks, and under earlier Mondays.
_DAYS_SOUGHT, _WEEKS_SOUGHT = 15, 10


@dataclass(frozen=True)
class Publication:
    name: str
    slug: str
    folder: str
    prefix: str
    is_renamed: bool = False  # each issue has its date in its name
    unusual_years: tuple[int, ...] = ()  # a pandemic's would set thresholds that no other epidemic reaches


DATASETS = {
    dataset.name: dataset
    for dataset in (
        Publication("srag", "srag-2019-a-{year}", "SRAG/{year}", "INFLUD", is_renamed=True, unusual_years=(2020, 2021)),
        Publication("dengue", "arboviroses-dengue", "SINAN/Dengue/csv", "DENGBR"),
        Publication("chikungunya", "arboviroses-febre-de-chikungunya", "SINAN/Chikungunya/csv", "CHIKBR"),
        Publication("zika", "arboviroses-zika-virus", "SINAN/Zikavirus/csv", "ZIKABR"),
    )
}


@dataclass(frozen=True)
class Issue:
    """One year's file, as published on one day in one format."""

    name: str
    address: str
    year: int
    day: date  # from its name; the earliest of all dates where that has none
    form: str
    listed: datetime | None


class UnlistedError(Exception):
    """The portal gave no list of files. The message says why, as a sentence."""

    def __init__(self, cause: str, *, may_pass: bool) -> None:
        super().__init__(cause)
        self.may_pass = may_pass


def listed_issues(connection: Connection, dataset: Publication, this_year: int) -> list[Issue]:
    """The best first. A slug holds its dataset's last year, which the ministry changes at its own pace."""
    years = (this_year, this_year + 1, *range(this_year - 1, _FIRST_SLUG_YEAR - 1, -1))
    causes = []
    for slug in dict.fromkeys(dataset.slug.format(year=year) for year in years):
        page = f"{_PORTAL}/{slug}"
        where = shown(on_mirror(page, connection.mirror))
        try:
            resources = _resources(fetch(connection, page))
        except ConnectionError as error:
            raise UnlistedError(str(error).removesuffix(" Try again later."), may_pass=True) from None
        except RefusedError as refusal:
            causes.append(f"{where} answered {refusal.status or 'with no page'}.")
            continue
        if issues := best_first(filter(None, (_listed_issue(dataset, entry, page) for entry in resources or ()))):
            return issues
        lacks = f"no file named {dataset.prefix}" if resources is not None else "no list of files in a known form"
        causes.append(f"{where} has {lacks}.")
    raise UnlistedError(causes[0], may_pass=False)


def sought_issue(connection: Connection, dataset: Publication, year: int, today: date, after: date) -> Issue | None:
    """The newest issue that the file store has under its usual names. Only a date later than `after` is tried."""
    stem = f"{FILE_STORE}{dataset.folder.format(year=year)}/{dataset.prefix}{year % 100:02}"
    if dataset.is_renamed:
        days = [day for day in _likely_days(today) if day > after]
        addresses = [f"{stem}-{day:%d-%m-%Y}.{form}" for day in days for form in ("parquet", "csv")]
    else:
        addresses = [f"{stem}.csv.zip"]
    spellings = (spelling for address in addresses for spelling in spellings_of(address, connection.mirror))
    found = next((address for address in spellings if current_version(connection, address)), None)
    return issue_at(dataset, found) if found else None


def spellings_of(address: str, mirror: str | None) -> list[str]:
    """A mirror may hold the file store's folders at its own top, without the name of their bucket."""
    return [address, address.replace(_BUCKET, "/", 1)] if mirror and _BUCKET in address else [address]


def issue_at(dataset: Publication, address: str, name: str = "", listed: datetime | None = None) -> Issue | None:
    """None for a dictionary, another format or anything else that a page lists."""
    forms = "|".join(map(re.escape, _FORMATS))
    pattern = rf"{dataset.prefix}([0-9]{{2}})(?:[-_]([0-9]{{2}})[-_]([0-9]{{2}})[-_]([0-9]{{4}}))?[._]({forms})"
    for candidate in (PurePosixPath(unquote(urlsplit(address).path)).name, name.strip()):
        if match := re.fullmatch(pattern, candidate, re.IGNORECASE):
            with suppress(ValueError):
                day = date(int(match[4]), int(match[3]), int(match[2])) if match[2] else date.min
                named = datetime(day.year, day.month, day.day, tzinfo=UTC) if match[2] else None
                return Issue(candidate, address, 2000 + int(match[1]), day, match[5].lower(), listed or named)
    return None


def best_first(issues: Iterable[Issue]) -> list[Issue]:
    def rank(issue: Issue) -> tuple[date, int, float]:
        return issue.day, -_FORMATS.index(issue.form), issue.listed.timestamp() if issue.listed else 0

    return sorted(issues, key=rank, reverse=True)


def _likely_days(today: date) -> Iterator[date]:
    days = (today - timedelta(days=back) for back in range(7 * _WEEKS_SOUGHT))
    return (day for day in days if (today - day).days < _DAYS_SOUGHT or day.weekday() == 0)


def _resources(page: bytes) -> list[Any] | None:
    with suppress(LookupError, TypeError, ValueError, OSError, EOFError, zlib.error):
        script = _PAGE_DATA.findall(gzip.decompress(page) if page.startswith(b"\x1f\x8b") else page)[0]
        resources = json.loads(script.decode(errors="replace"))["props"]["pageProps"]["resources"]
        return resources if isinstance(resources, list) else None
    return None


def _listed_issue(dataset: Publication, entry: Any, page: str) -> Issue | None:
    if not isinstance(entry, dict) or not isinstance(url := entry.get("url"), str) or not url.strip():
        return None
    listed = None
    with suppress(ValueError):
        moment = datetime.fromisoformat(str(entry.get("last_modified")))
        listed = moment.replace(tzinfo=moment.tzinfo or UTC)
    with suppress(ValueError):
        return issue_at(dataset, urljoin(page, url.strip()), str(entry.get("name")), listed)
    return None
