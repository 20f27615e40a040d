"""Fetching Brazil's names, populations, health regions and boundaries, to keep them for the user."""

from collections.abc import Callable, Iterable

from ...schemas.errors import InputError
from ..files.connections import Connection
from ..files.user_folders import make_private, regions_folder, write_whole
from ..places.kept import BOUNDARIES, HEALTH_REGIONS, NAMES, PARTS
from .health_regions import fetch_health_regions
from .ibge import API, fetch_boundaries, fetch_municipalities


def keep_regions(
    parts: Iterable[str], mirror: str | None, timeout: float, say: Callable[[str], None], api: str = API
) -> dict[str, Exception]:
    """Why each part that failed did so. What was kept of it before stays."""
    faults: dict[str, Exception] = {}
    with Connection(timeout, mirror) as connection:
        fetchers: dict[str, Callable[[], bytes]] = {
            NAMES: lambda: fetch_municipalities(connection, api).to_csv(index=False).encode(),
            HEALTH_REGIONS: lambda: fetch_health_regions(connection).to_csv(index=False).encode(),
            BOUNDARIES: lambda: fetch_boundaries(connection, api),
        }
        for part in parts:
            say(f"Fetching {PARTS[part]}")
            try:
                content = fetchers[part]()
                make_private(regions_folder())
                write_whole(regions_folder() / part, content)
            except (InputError, OSError) as fault:
                faults[part] = fault
    return faults
