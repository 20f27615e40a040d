"""Municipalities from IBGE's APIs of localities (version 1), and of aggregates and boundaries (version 3)."""

import gzip
import json
import zlib
from typing import Any

import pandas as pd

from ...schemas.errors import InputError
from ..files.connections import Connection, on_mirror, shown
from ..files.downloads import fetch
from ..places.municipalities import state_of

API = "https://servicodados.ibge.gov.br/api"
_MUNICIPALITIES = "v1/localidades/municipios"
# Table 6579, variable 9324: estimated residents. Period -1 is the latest, and level N6 is the municipality.
_POPULATIONS = "v3/agregados/6579/periodos/-1/variaveis/9324?localidades=N6[all]"
_BOUNDARIES = "v3/malhas/paises/BR?intrarregiao=municipio&formato=application/vnd.geo%2Bjson&qualidade=minima"
_OTHER_ANSWER = (LookupError, TypeError, ValueError, AttributeError, EOFError, zlib.error, gzip.BadGzipFile)


def fetch_municipalities(connection: Connection, api: str) -> pd.DataFrame:
    """region, name, population, the population's year, and immediate_region."""
    answers = [fetch(connection, f"{api.rstrip('/')}/{path}") for path in (_MUNICIPALITIES, _POPULATIONS)]
    try:
        places, estimates = map(_json, answers)
        series = {str(entry["localidade"]["id"]): entry["serie"] for entry in estimates[0]["resultados"][0]["series"]}
        year = max(year for by_year in series.values() for year in by_year)
        rows = [_row(place, series.get(str(place["id"]), {}).get(year)) for place in places]
        table = pd.DataFrame([row for row in rows if state_of(str(row["region"]))])
        return table.astype({"population": "Int64"}).assign(year=year).sort_values("region")
    except _OTHER_ANSWER:
        raise InputError(
            f"The answer of {shown(on_mirror(api, connection.mirror))} is not IBGE's list of municipalities and "
            "populations. Try again later, or download IBGE's spreadsheet of population estimates and pass that to "
            "--regions."
        ) from None


def fetch_boundaries(connection: Connection, api: str) -> bytes:
    """Gzipped GeoJSON."""
    address = f"{api.rstrip('/')}/{_BOUNDARIES}"
    answer = fetch(connection, address)
    try:
        features = [feature for feature in _json(answer)["features"] if _is_an_area(feature)]
    except _OTHER_ANSWER:
        features = []
    if not features:
        raise InputError(
            f"The answer of {shown(on_mirror(address, connection.mirror))} is not GeoJSON of municipalities. Try again "
            "later, or pass boundaries to --geojson."
        )
    collection = json.dumps({"type": "FeatureCollection", "features": features}, separators=(",", ":"))
    return gzip.compress(collection.encode(), compresslevel=5, mtime=0)


def _json(body: bytes) -> Any:
    return json.loads(gzip.decompress(body) if body[:2] == b"\x1f\x8b" else body)


def _is_an_area(feature: dict[str, Any]) -> bool:
    geometry = feature.get("geometry") or {}
    return geometry.get("type") in ("Polygon", "MultiPolygon") and bool(geometry.get("coordinates"))


def _row(place: dict[str, Any], population: str | None) -> dict[str, object]:
    """A new municipality may have no estimate, which IBGE writes as dots, and no place in its divisions."""
    code, immediate = str(place["id"]), place.get("regiao-imediata")
    return {
        "region": code,
        "name": place["nome"],
        "population": int(population) if str(population).isdecimal() and population else None,
        # Immediate regions in different states can share a name.
        "immediate_region": f"{immediate['nome']} ({state_of(code)})" if immediate else None,
    }
