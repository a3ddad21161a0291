"""`bbox` on a site's description, its sensors and a stretch."""

import random

import pytest
import shapely
from support.history import between, ended, history_of

from motewatch import Detection, Site, TrackPoint, Update
from motewatch.simulate.corridor import corridor_site
from motewatch.site import Sensor
from motewatch.site.regions import Regions
from motewatch_service.api import description
from motewatch_service.history import stretch

PLACES = {f"{x}/{y}": (x, y) for x in range(0, 100, 10) for y in range(0, 60, 10)}
SENSORS = tuple(Sensor(id=id, x=x, y=y, radius=5) for id, (x, y) in PLACES.items())
SUPERNODES = (10, 10), (80, 20), (45, 50)
SITE = Site(name="yard", sensors=SENSORS, regions=Regions(supernodes=SUPERNODES))
BOX, INSIDE = "10,20,25,30", ["10/20", "10/30", "20/20", "20/30"]
ROWS = [Detection(n / 10, id) for n, id in enumerate(random.Random(1).choices([*PLACES], k=600))]


@pytest.fixture
def yard(tmp_path):
    with history_of(SITE, tmp_path) as history:
        tracks = [ended(id, [TrackPoint(5, x, 25)]) for id, x in (("near", 15), ("far", 70))]
        history.store(Update(60, tracks), rows=[*ROWS, Detection(60, "stranger")])
        yield history


def test_a_field_with_too_many_sensors_is_described_box_by_box(yard, monkeypatch):
    monkeypatch.setattr(description, "MAX_DESCRIBED_SENSORS", 4)
    found = [yard.get("", **box) for box in ({}, {"bbox": BOX}, {"bbox": "0,0,40,0"})]
    assert [one["sensor_count"] for one in found] == [60, 4, 5]
    assert [[sensor["id"] for sensor in one["sensors"]] for one in found] == [[], INSIDE, []]


def test_regions_fill_the_bounds_and_hold_the_sensors_nearest_to_their_supernodes(yard):
    found = yard.get("")
    outlines = list(map(shapely.Polygon, found["regions"]))
    assert sum(one.area for one in outlines) == pytest.approx(shapely.box(*found["bounds"]).area)
    for place in map(shapely.Point, PLACES.values()):
        nearest = shapely.distance(shapely.points(SUPERNODES), place).argmin()
        assert outlines[nearest].distance(place) < 0.01


def test_a_corridor_is_described_only_whole(tmp_path):
    with history_of(corridor_site("road", 3, 20), tmp_path) as road:
        reply = road.http.get(road.site_path, params={"bbox": BOX})
    assert (reply.status_code, reply.json()["detail"][:5]) == (422, "bbox:")


def test_sensors_are_found_by_box_and_by_id(yard):
    everyone = {sensor["id"]: sensor for sensor in yard.items("/sensors")}
    assert yard.items("/sensors", bbox=BOX, limit=2) == [everyone[id] for id in INSIDE]
    assert yard.get("/sensors/10%2F20") == everyone["10/20"] | {"run": "live", "x": 10, "y": 20}
    assert yard.get("/sensors/stranger") == everyone["stranger"] | {
        "run": "live",
        "x": None,
        "y": None,
    }
    reply = yard.http.get(f"{yard.site_path}/sensors/nobody")
    assert (reply.status_code, reply.json()["detail"]) == (
        404,
        "id: run live has no sensor 'nobody'",
    )


def test_stretches_of_a_box_join_up_to_what_was_in_it(yard, monkeypatch):
    monkeypatch.setattr(stretch, "_MAX_SIFTED_ROWS", 200)
    start, pieces = 0, []
    while start < 100:
        pieces.append(yard.get("/stretch", bbox=BOX, **between(start, 100)))
        start = pieces[-1]["end"]
    assert len(pieces) == 4
    heard = [tuple(bit) for piece in pieces for bit in piece["bits"]]
    assert heard == [row[:3] for row in ROWS if row.sensor in INSIDE]
    assert [track["id"] for piece in pieces for track in piece["tracks"]] == ["near"]
    nowhere = yard.get("/stretch", bbox="1,1,2,2", **between(0, 10))
    assert nowhere["bits"] == nowhere["tracks"] == []
