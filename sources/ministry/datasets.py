"""Bringing a dataset's newest files to hand, for the years that a run needs."""

import shutil
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path

from ...schemas.errors import InputError, Notice
from ...schemas.settings.portal import PortalSettings
from ...schemas.settings.source import SourceSettings
from ..files.connections import Connection, RefusedError, on_mirror, shown
from ..files.downloads import current_version
from ..files.finding import SourceFile
from ..files.kept_downloads import Shelf, trim_downloads
from ..formats.detection import GIGABYTE
from ..notices import notice
from .catalogue import (
    DATASETS,
    FILE_STORE,
    Issue,
    Publication,
    UnlistedError,
    issue_at,
    listed_issues,
    sought_issue,
    spellings_of,
)
from .earlier_years import EarlierYear, earlier_years
from .years import epidemiological_year, last_day_asked, last_day_of, years_needed, years_shown

_FIRST_YEAR = 2000
_BY_HAND = "download the files in a browser and name them in place of --dataset"


@dataclass(frozen=True)
class Fetched:
    files: tuple[SourceFile, ...]
    covers_until: date | None
    notices: tuple[Notice, ...]
    earlier: tuple[EarlierYear, ...]


def fetch_dataset(
    portal: PortalSettings, settings: SourceSettings, scratch: Path, as_of: date | None, say: Callable[[str], None]
) -> Fetched:
    today, asked_day, files = date.today(), last_day_asked(settings, as_of), []
    with Connection(settings.download_timeout, portal.portal) as connection:
        library = _Library(connection, DATASETS[str(portal.dataset)], today, settings.max_file_gb, scratch, say)
        library.read_page(max(today.year, *portal.years, (asked_day or today).year))
        years = portal.years or _default_years(library, settings, asked_day)
        covers_until, notices = _early_end(years[-1], asked_day, today, are_named=bool(portal.years))
        if absent := [year for year in years if not library.issues(year)]:
            library.do_without(absent, is_needed=bool(portal.years))
        _refuse_gaps(years, years_shown(settings, min(asked_day or today, last_day_of(years[-1]))))
        try:
            for year in years:
                files += [library.take(year)] if year not in absent else []
        finally:
            moved = trim_downloads(portal.keep_downloads_gb * GIGABYTE, [file.path for file in files], scratch)
        earlier = library.take_earlier(earlier_years(portal, settings, years[0], library.dataset.unusual_years))
    if library.unlisted:
        library.notices.append(notice("portal_unavailable", files=", ".join(library.unlisted)))
    at_hand = tuple(replace(file, path=moved.get(file.path, file.path)) for file in files)
    return Fetched(at_hand, covers_until, (*notices, *library.notices), earlier)


def _default_years(library: "_Library", settings: SourceSettings, asked: date | None) -> list[int]:
    day = asked or library.today
    wanted = epidemiological_year(day)
    latest = wanted if asked else max([wanted, *(issue.year for issue in library.listed)])
    # A renamed file takes many requests to seek, so with no list the search ends at the year before.
    earliest = _FIRST_YEAR if library.listed or not library.dataset.is_renamed else wanted - 1
    newest = next((year for year in range(latest, earliest - 1, -1) if library.issues(year)), None)
    if newest is None or (asked and newest < wanted - 1):
        raise library.lack_of([wanted])
    return list(years_needed(settings, day if newest == wanted else last_day_of(newest)))


def _early_end(last: int, asked: date | None, today: date, *, are_named: bool) -> tuple[date | None, list[Notice]]:
    """A year's file takes late reports for months, while the next year's weeks would seem to have no cases."""
    end, year = last_day_of(last), str(last + 1)
    if (asked or today) <= end:
        return None, []
    if are_named:
        return end, [notice("year_not_named", year=year, day=str(end))]
    if epidemiological_year(asked or today) == last + 1:
        return end, [notice("year_not_published", year=year, day=str(end))]
    return end, [notice("years_not_published", year=str(last), day=str(end))]


def _refuse_gaps(years: list[int], shown: range) -> None:
    if gaps := [str(year) for year in shown if year > years[0] and year not in years]:
        raise InputError(
            f"--years leaves out {', '.join(gaps)}, whose weeks would be published as having no cases. Add what is "
            "missing, or leave out --years."
        )


@dataclass
class _Library:
    """One dataset's issues during one run."""

    connection: Connection
    dataset: Publication
    today: date
    max_file_gb: float
    scratch: Path
    say: Callable[[str], None]
    listed: list[Issue] = field(default_factory=list)
    fault: UnlistedError | None = None
    sought: dict[int, list[Issue]] = field(default_factory=dict)
    unlisted: list[str] = field(default_factory=list)  # the files taken that the page did not list
    notices: list[Notice] = field(default_factory=list)

    def read_page(self, this_year: int) -> None:
        self.say(f"Looking for the ministry's newest {self.dataset.name} files")
        try:
            self.listed = listed_issues(self.connection, self.dataset, this_year)
        except UnlistedError as fault:
            self.fault = fault
            self.say(f"{fault} Asking the file store.")

    def issues(self, year: int) -> list[Issue]:
        """The newest in each format, the best first. A year that the page lacks may be in the store already."""
        if listed := [issue for issue in self.listed if issue.year == year]:
            return [issue for issue in listed if issue.day == listed[0].day]
        if year not in self.sought:
            # Of the years before a page's last, only one with a fixed name is worth a search.
            is_past = self.listed and year != max(issue.year for issue in self.listed) + 1
            self.sought[year] = [] if self.dataset.is_renamed and is_past else self._seek(year)
        return self.sought[year]

    def do_without(self, years: list[int], *, is_needed: bool) -> None:
        """A year before a dataset's first does not exist. Without any other, an epidemic would seem to begin."""
        is_gap = any(issue.year < years[-1] for issue in self.listed)
        is_hidden = self.fault and self.dataset.is_renamed
        if is_needed or is_gap or is_hidden or any(self._kept_issue(year) for year in years):
            raise self.lack_of(years)
        self.notices.append(notice("year_missing", years=", ".join(map(str, years))))

    def lack_of(self, years: list[int]) -> Exception:
        files = f"{self.dataset.name} file for {', '.join(map(str, years))}"
        if self.fault is None:
            offered = ", ".join(map(str, sorted({issue.year for issue in self.listed})))
            return InputError(f"The ministry's portal lists no {files}. Choose with --years among: {offered}.")
        cause = f"{self.fault} The file store has no {files} under the usual names."
        if self.fault.may_pass:
            return ConnectionError(f"{cause} Try again later, or {_BY_HAND}.")
        return InputError(f"{cause} The portal may have changed: {_BY_HAND}.")

    def take(self, year: int) -> SourceFile:
        shelf, refusals = self._shelf(year), []
        with shelf.lock():
            for issue in self._in_order_of_trying(year):
                for address in spellings_of(issue.address, self.connection.mirror):
                    try:
                        copy = shelf.update(
                            self.connection, address, issue.name, issue.listed, self.max_file_gb, self.say
                        )
                    except RefusedError as refusal:
                        refusals.append(refusal)
                        continue
                    self.unlisted += [] if issue in self.listed else [issue.name]
                    return shelf.lend(copy, self.scratch)
            newest, kept, held = self.issues(year)[0], self._kept_issue(year), shelf.copy
            if held and kept and kept.day >= newest.day > date.min and shelf.is_intact(held):
                self.notices.append(notice("kept_copy_used", file=held.name, day=f"{held.downloaded:%Y-%m-%d}"))
                return shelf.lend(held, self.scratch)
        raise ConnectionError(
            f"The portal lists {shown(on_mirror(newest.address, self.connection.mirror))}, but the file store answers "
            f"{refusals[0].status or 'with no file'}, as it does once an address has lapsed. Try again later, when the "
            f"portal lists a newer one, or {_BY_HAND}."
        )

    def take_earlier(self, wanted: list[EarlierYear]) -> tuple[EarlierYear, ...]:
        """Those that are kept or listed. The week's release does not wait for one that cannot be had."""
        names = {issue.year: issue.name for issue in reversed(self.listed)}
        found = [one for one in wanted if one.counts.is_file()]
        if missing := [one for one in wanted if one not in found and one.year in names]:
            self.say(
                f"To rate intensity, these are downloaded once and kept as weekly counts: "
                f"{', '.join(names[one.year] for one in missing)}. To decline, stop and set --history-years 0."
            )
        for one in missing:
            shelf = self._shelf(one.year)
            was_kept = shelf.copy is not None
            try:
                file = self.take(one.year)
            except (ConnectionError, InputError) as error:
                self.say(f"Going on without {one.year}. {error}")
                found.append(one)
                continue
            if not was_kept:  # its patients' rows are not needed again
                with shelf.lock():
                    file = replace(file, path=Path(shutil.move(file.path, self.scratch / uuid.uuid4().hex)))
                    shutil.rmtree(shelf.folder, ignore_errors=True)
            found.append(replace(one, file=file))
        return tuple(sorted(found, key=lambda one: one.year))

    def _in_order_of_trying(self, year: int) -> Iterator[Issue]:
        """An address lapses when a newer issue replaces it, which the page may show by now, or not yet."""
        yield from (tried := self.issues(year))
        if self.listed:
            with suppress(UnlistedError):
                self.listed = listed_issues(self.connection, self.dataset, max(self.today.year, year))
            yield from (issue for issue in self.issues(year) if issue not in tried and issue.day >= tried[0].day)
        if newer := sought_issue(self.connection, self.dataset, year, self.today, tried[0].day):
            yield newer

    def _seek(self, year: int) -> list[Issue]:
        kept = self._kept_issue(year)
        try:
            found = sought_issue(self.connection, self.dataset, year, self.today, kept.day if kept else date.min)
            if not found and kept and current_version(self.connection, kept.address):
                found = kept
        except (ConnectionError, RefusedError) as error:
            if self.fault:
                raise ConnectionError(f"{self.fault} The file store failed too: {error}") from None
            raise
        return [found] if found else []

    def _kept_issue(self, year: int) -> Issue | None:
        """Only a copy from where this run downloads."""
        copy, origin = self._shelf(year).copy, on_mirror(FILE_STORE, self.connection.mirror)
        is_ours = copy and on_mirror(copy.url, None).netloc == origin.netloc
        return issue_at(self.dataset, copy.url, copy.name, copy.listed) if copy and is_ours else None

    def _shelf(self, year: int) -> Shelf:
        return Shelf(f"{self.dataset.name}-{year}")
