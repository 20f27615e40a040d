"""A release's bulletin, with what it takes from outside the release: earlier releases and the kept boundaries."""

from pathlib import Path

from ...reports.bulletin.page import Bulletin
from ...schemas.release import Release
from ...schemas.settings.report import ReportSettings
from ...schemas.tables.keys import REGION_LEVEL
from ...sources.places.kept import kept_boundaries
from ...storage.reading import read_past_nowcasts, read_previous_alerts


def bulletin_of(release: Release, out: Path, report: ReportSettings) -> Bulletin:
    as_of, places = release.manifest.as_of, release.tables["places"]
    if not report.geojson and (kept := kept_boundaries(places["region"][places["level"] == REGION_LEVEL])):
        report = report.model_copy(update={"geojson": kept, "geojson_key": None})
    return Bulletin(release, report, read_past_nowcasts(out, as_of), read_previous_alerts(out, as_of))
