"""Degrees and metres, against pyproj, and sensors that are given in degrees."""

import json
import math
import random

import pytest
from pyproj import Geod, Proj

from motewatch import InputError, load_site, read_trace
from motewatch.site.geography import Origin, parse_degrees, to_degrees, to_metres

WGS84 = Geod(ellps="WGS84")
SITE = 'name = "quay"\n[sensors]\nfile = "sensors"\nradius = 8\n'
PLACES = {"a": (-33.8568, 151.2153), "b": (-33.857, 151.216)}
LIST = "id,lat,lon\n" + "".join(f"{name},{lat},{lon}\n" for name, (lat, lon) in PLACES.items())


def feature(name, kind, coordinates, **properties):
    geometry = {"type": kind, "coordinates": coordinates}
    return {
        "type": "Feature",
        "id": 0,
        "properties": {"Name": name, **properties},
        "geometry": geometry,
    }


def collection(*features, **members):
    return json.dumps({"type": "FeatureCollection", "features": features, **members}, indent=1)


@pytest.fixture
def load(tmp_path):
    def load(sensors, top=""):
        (tmp_path / "sensors").write_text(sensors, encoding="utf-8")
        (tmp_path / "site.toml").write_text(top + SITE)
        return load_site(tmp_path / "site.toml")

    return load


@pytest.mark.parametrize(
    "origin", [(0, 0), (52.5, 13.4), (-33.9, 151.2), (-17, 179.999), (89.9, -60)]
)
def test_the_projection_is_the_orthographic_one_and_inverts(origin):
    reference = Proj(proj="ortho", ellps="WGS84", lat_0=origin[0], lon_0=origin[1])
    draw, origin = random.Random(1).uniform, Origin(*origin)
    for _ in range(100):
        distance = 10 ** draw(0, 5.6)
        longitude, latitude, _ = WGS84.fwd(*origin[::-1], draw(0, 360), distance)
        x, y = to_metres(origin, latitude, longitude)
        assert (x, y) == pytest.approx(reference(longitude, latitude), abs=1e-6)
        assert to_degrees(origin, x, y) == pytest.approx((latitude, longitude), abs=1e-9)
        assert distance > 50_000 or math.hypot(x, y) == pytest.approx(distance, rel=3e-5)


def test_a_point_beyond_the_earth_has_no_degrees():
    with pytest.raises(ValueError, match="not on the Earth"):
        to_degrees(Origin(10, 10), 1e7, 0)


@pytest.mark.parametrize("text", ["-33.86", "33,86 S", "S 33.86°", "33°51'36\"S", "33 51.6 s"])
def test_degrees_in_their_usual_spellings(text):
    assert parse_degrees(text, "NS") == pytest.approx(-33.86)


@pytest.mark.parametrize("text", ["91", "33.86 E", "-33.86 S", "33°61'", "nan", ""])
def test_what_is_no_latitude(text):
    with pytest.raises(ValueError, match="must be degrees from -90 to 90"):
        parse_degrees(text, "NS")


def test_a_list_and_geojson_give_the_same_site_with_true_distances(load):
    site = load(LIST)
    a, b = site.sensors
    _, _, distance = WGS84.inv(*PLACES["a"][::-1], *PLACES["b"][::-1])
    assert math.dist((a.x, a.y), (b.x, b.y)) == pytest.approx(distance, abs=1e-3)
    assert to_degrees(site.origin, b.x, b.y) == pytest.approx(PLACES["b"], abs=1e-8)
    points = [feature(name, "Point", [lon, lat, 3.0]) for name, (lat, lon) in PLACES.items()]
    assert load(collection(*points)) == site


def test_the_origin_stays_when_sensors_are_added_and_the_site_file_may_set_it(load):
    site, grown = load(LIST), load(LIST + "c,-33.95,151.3\n")
    assert (grown.origin, grown.sensors[:2]) == ((-33.86, 151.22), site.sensors)
    for spelling in "[-33.8568, 151.2153]", "{ latitude = -33.8568, longitude = 151.2153 }":
        placed = load(LIST, f"origin = {spelling}\n")
        assert (placed.origin.latitude, placed.sensors[0].x, placed.sensors[0].y) == (
            -33.8568,
            0,
            0,
        )
    assert load("id,x,y,lat,lon\na,1,2,50,8\n").origin is None
    assert load("id,x,y\na,1,2\n", "origin = [50, 8]\n").origin == (50, 8)


def test_a_geojson_polygon_is_what_its_sensor_watches(load):
    corners = [(0, 0), (6, 0), (0, 3), (0, 0)]
    ring = [to_degrees(Origin(50, 8), *corner)[::-1] for corner in corners]
    (sensor,) = load(collection(feature("mat", "Polygon", [ring], p_detect=0.9))).sensors
    assert (sensor.polygon, sensor.p_detect) == (tuple(corners[:3]), 0.9)


@pytest.mark.parametrize(
    ("sensors", "line", "cause"),
    [
        (LIST + "c,151.2,-33.8\n", 4, "latitude must be degrees from -90 to 90"),
        (LIST + "c,0,0\n", 4, "over 500 km from the origin"),
        (LIST + "c,-33.8,\n", 4, "must be given together"),
        ("id,x,y,lat,lon\na,0,0,,\nb,,,50,8\n", 3, "need an origin"),
        (
            collection(feature("a", "LineString", [[8, 50], [8, 51]])),
            4,
            "one Point, or one Polygon",
        ),
        (collection(feature("a", "Point", [8])), 4, r"must be \[longitude, latitude\]"),
        (collection(feature("a", "Point", [8, 50]), crs={"name": "EPSG:3857"}), None, "WGS 84"),
    ],
)
def test_a_place_that_cannot_be_used_is_named(load, sensors, line, cause):
    with pytest.raises(InputError, match=cause) as caught:
        load(sensors)
    assert (caught.value.file.name, caught.value.line) == ("sensors", line)


def test_position_reports_in_degrees_need_the_origin(load, tmp_path):
    (path := tmp_path / "trace.csv").write_text("time,lat,lon,value\n1,,,up\n2,-33.857,151.216,1\n")
    site = load(LIST)
    _, report = read_trace(path, site)
    assert (report.x, report.y) == pytest.approx((site.sensors[1].x, site.sensors[1].y), abs=1e-4)
    with pytest.raises(InputError, match="need an origin"):
        read_trace(path)
