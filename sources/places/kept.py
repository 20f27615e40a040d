"""The tables and the boundaries of Brazil's municipalities that `nowflow regions` keeps for the user."""

from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

import pandas as pd

from ..files.user_folders import regions_folder
from .municipalities import municipality, state_of

# The parts come from different services, and each is kept whether or not the others can be had.
NAMES, HEALTH_REGIONS, BOUNDARIES = "municipalities.csv", "health_regions.csv", "boundaries.geojson.gz"
PARTS = {NAMES: "IBGE's names and populations", HEALTH_REGIONS: "health regions", BOUNDARIES: "boundaries"}
_COLUMNS = {
    NAMES: ("region", "name", "population", "immediate_region"),
    HEALTH_REGIONS: ("region", "name", "population", "health_region", "macro_region"),
}
_NEARLY_ALL_CODES = 0.8


def kept_files() -> list[Path]:
    return [path for part in PARTS if (path := regions_folder() / part).is_file()]


def missing_parts() -> list[str]:
    """A damaged table counts as missing."""
    return [part for part in PARTS if (_part(part) is None if part in _COLUMNS else not _is_kept(part))]


def kept_table() -> pd.DataFrame | None:
    """A table of regions, indexed by six-digit code. IBGE's names have accents, and its populations are newer."""
    parts = [part for part in map(_part, _COLUMNS) if part is not None]
    if not parts:
        return None
    table = parts[0].combine_first(parts[-1]).dropna(axis="columns", how="all")
    levels = list(table.filter(["health_region", "macro_region"])) or list(table.filter(["immediate_region"]))
    table = table.reindex(columns=["region", "name", "population", *levels])
    return table.assign(state=table.index.map(state_of)).sort_index()


def kept_boundaries(codes: Iterable[str]) -> Path | None:
    """The GeoJSON file for a map of these regions, if they are Brazilian municipalities."""
    return regions_folder() / BOUNDARIES if _is_kept(BOUNDARIES) and are_brazilian(codes, kept_table()) else None


def are_brazilian(codes: Iterable[str], table: pd.DataFrame | None) -> bool:
    """Other countries' codes can begin as a state's does, so with a table most must be in it."""
    numbers = {municipality(code) for code in codes if code[:1].isdigit()}
    brazilian = [code for code in numbers if state_of(code)]
    if table is not None:
        listed, states = set(table.index), set(table["state"])
        brazilian = [code for code in brazilian if code in listed or code[2:] == "0000" or state_of(code) not in states]
    return bool(brazilian) and len(brazilian) >= int(_NEARLY_ALL_CODES * len(numbers))


def _is_kept(part: str) -> bool:
    return (regions_folder() / part).is_file()


def _part(name: str) -> pd.DataFrame | None:
    with suppress(OSError, ValueError):
        path = regions_folder() / name
        return _read(path, path.stat().st_mtime_ns, path.stat().st_size)
    return None


@lru_cache(maxsize=4)
def _read(path: Path, *version: int) -> pd.DataFrame:
    """Once for all the weeks of a backfill."""
    table = pd.read_csv(path, dtype="str", usecols=_COLUMNS[path.name], keep_default_na=False, na_values=[""])
    table = table[table["region"].fillna("").map(state_of).notna()].astype({"population": float})
    if table.empty:
        raise ValueError("no municipality")
    table = table.set_index(table["region"].map(municipality).rename(None))
    return table[~table.index.duplicated()]
