"""From a GeoJSON file to the outlines that the bulletin draws."""

import gzip
import json
import zlib
from collections import Counter, defaultdict
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...schemas.errors import InputError

# Points are rounded to a grid this wide. That bounds the page's size, and neighbours keep the same border.
_GRID = 1200
_NAME_PROPERTIES = ("name", "nome", "nm_mun", "nm_municip", "name_muni", "nm_uf", "name_state")
_IBGE_PROPERTIES = ("codarea", "cd_mun", "cd_uf")
_REMEDY = "Set geojson to a FeatureCollection of polygons; QGIS and mapshaper convert shapefiles to that."


@dataclass(frozen=True)
class Feature:
    properties: dict[str, Any]
    rings: list[np.ndarray]  # each [point, (east, north)]


def read_boundaries(path: Path, key: str | None) -> list[Feature]:
    """The file's polygons. `key`, if given, must be one of their properties."""
    try:
        content = path.read_bytes()
        content = gzip.decompress(content) if content.startswith(b"\x1f\x8b") else content
    except (OSError, EOFError, zlib.error) as error:
        cause = getattr(error, "strerror", None) or "it is damaged"
        raise InputError(f"{path} cannot be read: {cause}. {_REMEDY}") from None
    try:
        features = _features_in(content)
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise InputError(f"{path} is not GeoJSON. {_REMEDY}") from None
    features = [feature for feature in features if feature.rings]
    if not features:
        raise InputError(f"{path} holds no polygons. {_REMEDY}")
    names = _property_names(features)
    if key is not None and key not in names:
        raise InputError(f"{path} has no property {key!r}. Set geojson_key to one of: {', '.join(names)}.")
    return features


@lru_cache(1)
def _features_in(content: bytes) -> list[Feature]:
    """A run needs them for its check, its bulletin and each week of its site."""
    return [_feature(entry) for entry in json.loads(_decode(content), object_hook=_with_rings)["features"]]


def _property_names(features: list[Feature]) -> list[str]:
    return sorted({name for feature in features for name in feature.properties})


def _decode(content: bytes) -> str:
    try:
        return content.decode(json.detect_encoding(content))
    except UnicodeDecodeError:
        return content.decode("latin-1")


def _with_rings(entry: dict[str, Any]) -> dict[str, Any]:
    """A geometry becomes arrays as soon as it is parsed. A country's points, kept as lists, are slow to collect."""
    if "coordinates" not in entry or entry.get("type") not in ("Polygon", "MultiPolygon"):
        return entry
    polygons = [entry["coordinates"]] if entry["type"] == "Polygon" else entry["coordinates"]
    return {"rings": [np.array(ring, dtype=float)[:, [0, 1]] for polygon in polygons for ring in polygon if ring]}


def _feature(entry: dict[str, Any]) -> Feature:
    rings = (entry.get("geometry") or {}).get("rings", [])
    if not all(np.isfinite(ring).all() for ring in rings):
        raise ValueError("a coordinate is not a number")
    own_id = {"id": entry["id"]} if "id" in entry else {}
    return Feature(own_id | (entry.get("properties") or {}), rings)


def with_map_names(places: pd.DataFrame, features: list[Feature], numbers: list[int]) -> pd.DataFrame:
    """Places that have only a code take the name of their outline."""
    found = {
        number: value
        for feature, number in zip(features, numbers, strict=True)
        for name, value in feature.properties.items()
        if name.lower() in _NAME_PROPERTIES and isinstance(value, str) and value.strip()
    }
    names = pd.Series(found, dtype="str").reindex(places.index)
    return places.assign(name=places.name.mask((places.name == places.region) & names.notna(), names))


def outlines(
    features: list[Feature], numbers: list[int], populated: list[bool], areas: list[int]
) -> dict[str, Any] | None:
    """SVG paths, each with the number of its place; None where no feature matches a place.

    `populated` and `areas`, the number of the largest area that holds each, are by place.
    """
    matched = {index: number for index, number in enumerate(numbers) if number >= 0}
    if not matched:
        return None
    # A few visitors from far away must not stretch the map. Their places have no population in the release.
    framing = [index for index, number in matched.items() if populated[number]] or list(matched)
    points = np.concatenate([ring for index in framing for ring in features[index].rings])
    low, high = points.min(axis=0), points.max(axis=0)
    in_degrees = np.abs(points).max() <= 360
    stretch = np.array([np.cos(np.radians((low[1] + high[1]) / 2)) if in_degrees else 1, -1])
    scale = stretch * _GRID / max(np.abs((high - low) * stretch).max(), 1e-9)
    corner, size = np.array([low[0], high[1]]), np.rint(np.abs((high - low) * scale)).clip(min=1)
    shapes = []
    rings_by_area: dict[int, list[np.ndarray]] = defaultdict(list)
    for feature, number in zip(features, numbers, strict=True):
        rings = [np.rint((ring - corner) * scale).astype(int) for ring in feature.rings]
        if any(((ring >= 0) & (ring <= size)).all(axis=1).any() for ring in rings):
            shapes.append((number, "".join(map(_path, rings))))
            if number >= 0 and areas[number] != number:
                rings_by_area[areas[number]] += rings
    return {"size": size.tolist(), "shapes": shapes, "borders": "".join(map(_border, rings_by_area.values()))}


def is_from_ibge(features: list[Feature]) -> bool:
    return bool(features) and any(name.lower() in _IBGE_PROPERTIES for name in features[0].properties)


def _border(rings: list[np.ndarray]) -> str:
    """The outline of an area: the edges that no two of its parts share."""
    edges = np.concatenate([np.hstack([ring[:-1], ring[1:]]) for ring in rings])
    edges = edges[(edges[:, :2] != edges[:, 2:]).any(axis=1)]
    ends = np.sort(edges[:, 0::2] + 1j * edges[:, 1::2], axis=1)
    key = pd.DataFrame(ends.view(float))
    edges = edges[~key.duplicated(keep=False).to_numpy()]
    joined = np.append(False, (edges[1:, :2] == edges[:-1, 2:]).all(axis=1))[: len(edges)]
    steps = (
        f" {x2 - x1} {y2 - y1}" if goes_on else f"M{x1} {y1}l{x2 - x1} {y2 - y1}"
        for (x1, y1, x2, y2), goes_on in zip(edges.tolist(), joined, strict=True)
    )
    return "".join(steps).replace(" -", "-")


def _path(points: np.ndarray) -> str:
    steps = np.diff(points, axis=0)
    steps = steps[steps.any(axis=1)]
    if not len(steps):  # smaller than the grid: a dot, on which its number can still stand
        return f"M{points[0, 0]} {points[0, 1]}z"
    return f"M{points[0, 0]} {points[0, 1]}l{' '.join(map(str, steps.ravel().tolist()))}z".replace(" -", "-")


def _comparable(value: object) -> str:
    """IBGE's codes come with and without their seventh digit, and sometimes as numbers."""
    text = str(value).strip().casefold().removesuffix(".0")
    return text[:6] if len(text) == 7 and text.isdigit() else text


def match_places(features: list[Feature], places: pd.DataFrame, key: str | None) -> list[int]:
    """Each feature's place, or -1, by whichever property matches the most codes or names of one level."""
    names = [key] if key else _property_names(features)
    best, most = [-1] * len(features), 0
    levels = [members for _, members in places.groupby("level", sort=False)]
    for column, simplify in (("region", str), ("region", _comparable), ("name", _comparable)):
        properties = [[simplify(feature.properties.get(name)) for feature in features] for name in names]
        for members in levels:
            labels = [simplify(label) for label in members[column].tolist()]
            times = Counter(labels)
            known = {label: number for label, number in zip(labels, members.index, strict=True) if times[label] == 1}
            for values in properties:
                numbers = [known.get(value, -1) for value in values]
                if (found := len(set(numbers) - {-1})) > most:
                    best, most = numbers, found
    return best
