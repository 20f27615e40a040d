"""The static site: bringing one series' pages up to date with its folder of releases."""

import shutil
from collections.abc import Iterator
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import Any

from ..reports.bulletin.page import TABLES, Bulletin
from ..reports.exports import site as pages
from ..schemas.release import Manifest
from ..schemas.settings import Settings
from ..schemas.settings.report import ReportSettings
from ..storage.layout import list_releases
from ..storage.reading import DamagedReleaseError, read_manifest, read_release
from ..storage.site import SeriesFolder
from .running.bulletins import bulletin_of
from .running.step import step

# A new site, or one with other settings, is given this many of the earlier releases.
_WEEKS_BACK = 26


def series_folder(settings: Settings) -> SeriesFolder | None:
    name = settings.name or settings.dataset or settings.out.absolute().name
    return SeriesFolder(settings.site, pages.slug(name), settings.out) if settings.site else None


def link_to(settings: Settings) -> str | None:
    """The newest bulletin's address, or its path where the site has no address."""
    if (series := series_folder(settings)) is None:
        return None
    url = settings.site_url
    return f"{url}/{series.name}/index.html" if url else str(series.path / "index.html")


@step
def update_site(published: Path, series: SeriesFolder, report: ReportSettings) -> None:
    """`published` is the release or the folder that has changed. What is shown depends only on the releases held."""
    try:
        with series.locked():
            _update(series, report)
    except OSError as error:
        cause = f"{published} is published, but the site in {series.site} could not be updated: {error.strerror}."
        raise OSError(error.errno, f"{cause} The next run tries again.") from error


def _update(series: SeriesFolder, report: ReportSettings) -> None:
    record, manifests = series.record(), _manifests(series.out)
    if not manifests:
        return
    weeks: dict[str, dict[str, Any]] = record.get("weeks", {})
    newest = str(manifests[-1].as_of)
    is_current = record.get("newest") == _stamp(manifests[-1], report) and (series.path / "index.html").exists()
    missing = [one for one in manifests[:-1] if weeks.get(str(one.as_of), {}).get("stamp") != _stamp(one, report)]
    # A page that is not made again must not go on showing what is now to be hidden.
    exposed = {day for day, week in weeks.items() if week["hide_below"] < (report.hide_below or 0)}
    exposed -= {str(one.as_of) for one in manifests}
    weeks = {day: week for day, week in weeks.items() if day not in exposed}

    def bulletin(manifest: Manifest) -> Bulletin:
        settings = report.model_copy(update={"hide_below": _hiding(manifest, report) or None})
        made = bulletin_of(read_release(series.out, manifest.as_of, TABLES), series.out, settings)
        weeks[str(manifest.as_of)] = {
            "stamp": _stamp(manifest, report),
            "hide_below": settings.hide_below or 0,
            "mode": manifest.mode,
            "period": made.words.period(made.period) if made.period else "",
        }
        return made

    def files() -> Iterator[pages.File]:
        yield pages.shared_file()
        for manifest in missing:
            with suppress(DamagedReleaseError):
                yield from pages.files_of_the_week(bulletin(manifest)).items()
        shown = None if is_current else bulletin(manifests[-1])
        own = pages.files_of_the_week(shown) if shown else {}
        yield from own.items()
        yield pages.weeks_page(weeks, series.name, report.title or manifests[-1].title, report.language)
        if shown:
            yield from pages.files_of_the_newest(shown, own[f"{newest}/tables.xlsx"])
            record["card"] = pages.card(shown, series.name)
        records = series.other_records() | {series.name: record}
        yield pages.front_page([records[name]["card"] for name in sorted(records)], report.language)

    written, held = series.put(files())
    optional = {*series.path.glob(f"{pages.AREAS}/*.html"), *series.path.glob(pages.CAUSES_FILE)}
    for page in () if is_current else optional - written:
        try:
            page.unlink()
        except PermissionError:
            held.append(page)
    for day in exposed:
        with suppress(FileNotFoundError):
            shutil.rmtree(series.path / str(date.fromisoformat(day)))
    series.require_replaced(held)
    series.remember(record | {"weeks": weeks, "newest": _stamp(manifests[-1], report)})


def _manifests(out: Path) -> list[Manifest]:
    """Oldest first. One spoilt old release must not stop this week's site."""
    manifests = []
    for as_of in list_releases(out)[-_WEEKS_BACK - 1 :]:
        with suppress(DamagedReleaseError):
            manifests.append(read_manifest(out, as_of))
    return manifests


def _hiding(manifest: Manifest, report: ReportSettings) -> int:
    """What a release's own bulletin hides stays hidden."""
    return max(report.hide_below or 0, manifest.settings.get("hide_below") or 0)


def _stamp(manifest: Manifest, report: ReportSettings) -> str:
    return f"{manifest.as_of} {manifest.created_at} {_hiding(manifest, report)} {report.language} {report.title}"
