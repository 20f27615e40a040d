"""The years before those that a run reads, which are downloaded once and kept as weekly counts."""

import hashlib
import json
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from ...schemas.settings.portal import PortalSettings
from ...schemas.settings.source import SourceSettings
from ..files.finding import SourceFile
from ..files.user_folders import regions_folder

_NO_BEARING_ON_COUNTS = {
    *("cause", "regions", "thresholds"),
    *("download_timeout", "max_file_gb", "max_unpacked_gb", "max_regions"),
}


@dataclass(frozen=True)
class EarlierYear:
    year: int
    counts: Path  # where they are kept, or will be
    file: SourceFile | None = None  # the download, if they are still to be made


def earlier_years(
    portal: PortalSettings, settings: SourceSettings, first_read: int, left_out: Collection[int]
) -> list[EarlierYear]:
    """Each place and case definition has its own counts."""
    if portal.years or settings.history:
        return []
    chosen = set(SourceSettings.model_fields) - _NO_BEARING_ON_COUNTS
    definition = settings.model_dump(mode="json", include=chosen, exclude_defaults=True)
    digest = hashlib.sha256(json.dumps([definition, portal.state, portal.municipality], sort_keys=True).encode())
    folder = regions_folder().with_name("history")
    return [
        EarlierYear(year, folder / f"{portal.dataset}-{year}-{digest.hexdigest()[:12]}.parquet")
        for year in range(first_read - portal.history_years, first_read)
        if year not in left_out
    ]
