import gzip
import json
import re
from dataclasses import replace

import pytest

from nowflow.reports import render_bulletin
from nowflow.reports.bulletin.page import check_report_settings
from nowflow.schemas.errors import InputError
from nowflow.schemas.settings.report import ReportSettings


@pytest.mark.parametrize("key", [None, "CD_MUN", "NM_MUN"])
def test_outlines_find_their_places_by_code_or_name(release, boundaries, embedded, towns, key):
    data = embedded(render_bulletin(release, ReportSettings(geojson=boundaries, geojson_key=key)))
    assert [data["places"].region[number] for number, *_ in data["map"]["shapes"]] == list(towns)
    assert data["map"]["shapes"][1][1] == "M300 300l300 0 0-300-300 0 0 300z"


def test_a_map_of_somewhere_else_costs_only_the_map(make_release, towns, boundaries, embedded):
    elsewhere = make_release({code: (code, *towns["110002"][1:]) for code in ("350001", "350002")})
    html = render_bulletin(elsewhere, ReportSettings(geojson=boundaries))
    assert embedded(html)["map"] is None
    assert "no outline in towns.geojson" in html


def test_areas_get_their_borders_and_ibge_its_credit(release, boundaries, embedded):
    drawing = embedded(render_bulletin(release, ReportSettings(geojson=boundaries)))["map"]
    # Two districts of two squares each: six sides apiece, without the side that the squares share.
    assert len(re.findall(r"-?\d+", re.sub(r"M\d+ \d+", "", drawing["borders"]))) == 2 * 12
    assert drawing["credit"] == "Boundaries: IBGE"


def test_a_visitor_from_far_away_does_not_stretch_the_map(release, boundaries, embedded):
    places = release.tables["places"]
    near = places.assign(population=places.population.mask(places.region == "110004"))
    html = render_bulletin(
        replace(release, tables=release.tables | {"places": near}), ReportSettings(geojson=boundaries)
    )
    assert embedded(html)["map"]["size"] == [1200, 400]


def collection(geometry):
    return json.dumps({"features": [{"geometry": geometry, "properties": None}]}).encode()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (None, "cannot be read"),
        (gzip.compress(b"{}" * 99)[:-9], "damaged"),
        (b"region,name", "is not GeoJSON"),
        (b'{"type": "Topology"}', "is not GeoJSON"),
        (collection({"type": "Polygon", "coordinates": [[[0, None]]]}), "is not GeoJSON"),
        (b'{"features": ' + b"[" * 100_000 + b"]" * 100_000 + b"}", "is not GeoJSON"),
        (collection({"type": "Point", "coordinates": [0, 0]}), "holds no polygons"),
    ],
    ids=["missing", "cut short", "csv", "topojson", "null coordinate", "nested too deep", "points"],
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, content, cause):
    path = tmp_path / "map.geojson"
    if content:
        path.write_bytes(content)
    with pytest.raises(InputError, match=rf"map\.geojson.*{cause}"):
        check_report_settings(ReportSettings(geojson=path))


def test_a_wrong_key_gets_the_right_ones(boundaries):
    with pytest.raises(InputError, match="CD_MUN, NM_MUN"):
        check_report_settings(ReportSettings(geojson=boundaries, geojson_key="code"))


def test_every_municipality_of_rondonia_is_found(reference_dir, make_release, towns, embedded):
    path = reference_dir / "data" / "rondonia.geojson.gz"
    ids = [feature["properties"]["id"] for feature in json.loads(gzip.decompress(path.read_bytes()))["features"]]
    release = make_release({code[:6]: (code, *towns["110002"][1:]) for code in ids}, without=["fatality", "draws"])
    data = embedded(render_bulletin(release, ReportSettings(geojson=path)))
    assert [data["places"].name[number] for number, *_ in data["map"]["shapes"]] == ids
