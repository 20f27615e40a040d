"""Ingesting a source: its files at hand, and a record of each for the manifest."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from ..schemas.errors import Notice
from ..schemas.extract import InputFile
from ..schemas.settings import group_in
from ..schemas.settings.portal import PortalSettings
from ..schemas.settings.source import SourceSettings
from .files.finding import SourceFile, find_files
from .ministry.earlier_years import EarlierYear
from .notices import notice
from .places.areas import Area, asked_area, states_named
from .places.kept import NAMES, PARTS, missing_parts


@dataclass(frozen=True)
class Ingested:
    files: tuple[SourceFile, ...]
    hashing: Future[tuple[InputFile, ...]] | None
    scratch: Path  # holds any downloaded or unpacked copies, so it must last until the files are cleaned
    dataset: str | None = None
    area: Area | None = None  # the rows of other places are to be left out
    covers_until: date | None = None  # the last onset that the files can hold, where a later year's is lacking
    notices: tuple[Notice, ...] = ()
    earlier: tuple[EarlierYear, ...] = ()

    @property
    def inputs(self) -> tuple[InputFile, ...]:
        """One for each file, or none if they were not hashed. Asking waits for the hashes, so clean the files first."""
        return self.hashing.result() if self.hashing else ()


def ingest_source(
    settings: SourceSettings,
    scratch: Path,
    *,
    hashed: bool = True,
    as_of: date | None = None,
    say: Callable[[str], None] = lambda line: None,
) -> Ingested:
    """`as_of` chooses a dataset's years, and `say` hears of downloads. A fault that may pass is a `ConnectionError`."""
    portal = group_in(settings, PortalSettings)
    if not portal.dataset:
        area, files = asked_area(portal), tuple(find_files(settings, scratch, say))
        return Ingested(files, _start_hashing(files) if hashed else None, scratch, area=area)
    from .ministry.datasets import fetch_dataset  # httpx is slow to import

    states_named(portal.state)  # a slip should cost no download
    notices = _fetch_missing_regions(portal, settings, say)
    area, fetched = asked_area(portal), fetch_dataset(portal, settings, scratch, as_of, say)
    hashing, notices = _start_hashing(fetched.files), [*fetched.notices, *notices]
    return Ingested(
        fetched.files, hashing, scratch, portal.dataset, area, fetched.covers_until, tuple(notices), fetched.earlier
    )


def _fetch_missing_regions(
    portal: PortalSettings, settings: SourceSettings, say: Callable[[str], None]
) -> list[Notice]:
    from .ministry.regions import keep_regions

    faults = keep_regions(missing_parts(), portal.portal, settings.download_timeout, say)
    # The ministry's table has names and populations too, so IBGE's alone are not worth a caveat.
    if NAMES in faults:
        say(f"Going on without {PARTS[NAMES]}. {faults.pop(NAMES)}")
    return [notice("regions_not_fetched", cause=str(fault)) for fault in faults.values()][:1]


def _start_hashing(files: tuple[SourceFile, ...]) -> Future[tuple[InputFile, ...]]:
    hasher = ThreadPoolExecutor(1)
    hashing = hasher.submit(lambda: tuple(file.described() for file in files))
    hasher.shutdown(wait=False)
    return hashing
