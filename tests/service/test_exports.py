"""Exports, read back by the programs that they are for."""

import csv
import json
import warnings

import geopandas
import numpy as np
import pyproj
import pytest
from support.field import FIELD_SITE, FIELD_TRACE, offline_paths, paths_of
from support.history import ended, history_of

import motewatch
from motewatch import Detection, Sensor, Site, TrackPoint, TrackUpdate, Update
from motewatch_service.history import paths
from motewatch_service.history.tracks import find_track

with warnings.catch_warnings(action="ignore"):  # of optional parts that are not installed
    import movingpandas

NOON, ODD = 1_750_000_000, ["=1+1", '<img src=x> "a",b']
WALK = [TrackPoint(NOON + n / 4, 100.0 * n, -30.0 * n, sensor=ODD[0]) for n in range(7)]
CHANGES = [
    ended(ODD[0], WALK[:3] + WALK[2:]),  # one time comes twice
    TrackUpdate(ODD[1], "confirmed", 1, WALK, 4),
    ended("lone", WALK[1:2]),
    ended("nowhere", [TrackPoint(NOON, sensor="hall")]),
]
LINES = {ODD[0]: WALK, ODD[1]: WALK, "lone": [WALK[1], WALK[1]._replace(time=WALK[1].time + 1)]}


@pytest.fixture(params=[None, (-33.86, 151.21)], ids=["metres", "degrees"])
def history(request, tmp_path, monkeypatch):
    monkeypatch.setattr(paths, "POINTS_PER_PAGE", 2)
    monkeypatch.setattr(paths, "_FEW_POINTS", 2)
    with history_of(Site(name="yard", origin=request.param), tmp_path) as history:
        history.store(Update(NOON + 2, CHANGES))
        yield history


def in_metres(site, positions):
    x, y = np.array(positions, float).T
    if site.origin:
        x, y = pyproj.Proj(proj="ortho", lat_0=site.origin[0], lon_0=site.origin[1])(x, y)
    return pytest.approx(np.column_stack([x, y]), abs=1e-3)


def test_geopandas_reads_geojson(history, tmp_path):
    (path := tmp_path / "tracks.geojson").write_text(history.export("/tracks", format="geojson"))
    frame = geopandas.read_file(path).set_index("track")
    assert list(frame.index) == [change.id for change in CHANGES]
    assert frame.crs.is_geographic == bool(history.site.origin)
    assert frame.crs.axis_info[0].unit_name == ("degree" if history.site.origin else "metre")
    assert frame.geometry["nowhere"] is None
    for id, line in LINES.items():
        assert np.array([p[1:3] for p in line]) == in_metres(
            history.site, frame.geometry[id].coords
        )
        assert list(frame.times[id]) == [point.time for point in line]
        assert frame.start[id].timestamp() == line[0].time


def test_movingpandas_reads_mfjson(history, tmp_path):
    (path := tmp_path / "tracks.json").write_text(history.export("/tracks", format="mfjson"))
    with warnings.catch_warnings(action="ignore"):  # that it drops the time zone, which is UTC
        found = {t.id: t.df for t in movingpandas.read_mf_json(path, traj_id_property="track")}
    assert found.keys() == LINES.keys()
    assert ("crs" in json.loads(path.read_text())) == (history.site.origin is None)
    for id, line in LINES.items():
        positions = [(place.x, place.y) for place in found[id].geometry]
        assert np.array([point[1:3] for point in line]) == in_metres(history.site, positions)
        assert [time.timestamp() for time in found[id].index] == [point.time for point in line]


def test_csv_has_every_point_and_no_formula(history):
    rows = list(csv.DictReader(history.export("/tracks", format="csv").splitlines()))
    assert len(rows) == sum(len(change.points) for change in CHANGES)
    assert {row["track"] for row in rows} == {"'=1+1", ODD[1], "lone", "nowhere"}
    assert rows[0]["sensor"] == "'=1+1"
    assert ("longitude" in rows[0]) == bool(history.site.origin)
    if history.site.origin:
        degrees = [list(row.values())[-2:] for row in rows]
        metres = np.array([(row["x"], row["y"]) for row in rows[:-1]], float)
        assert metres == in_metres(history.site, degrees[:-1])
        assert degrees[-1] == ["", ""]


@pytest.mark.parametrize("kind", ["geojson", "mfjson"])
def test_filters_apply_to_files_and_no_match_is_an_empty_collection(history, kind):
    assert len(json.loads(history.export("/tracks", format=kind, active=True))["features"]) == 1
    assert json.loads(history.export("/tracks", format=kind, to=5))["features"] == []


def test_a_corridors_line_goes_round_a_sensor_that_missed_it(tmp_path):
    corners = {"a": (0, 0), "b": (10, 0), "c": (10, 10)}
    sensors = [Sensor(id=id, x=x, y=y) for id, (x, y) in corners.items()]
    crossings = [TrackPoint(0, 0, 0, sensor="a"), TrackPoint(20, 10, 10, sensor="c")]
    with history_of(Site(name="tunnel", tracker="corridor", sensors=sensors), tmp_path) as history:
        history.store(Update(20, [ended("1", crossings)]))
        [feature] = json.loads(history.export("/tracks", format="geojson"))["features"]
    assert feature["geometry"]["coordinates"] == [[0, 0], [10, 0], [10, 10]]
    assert feature["properties"]["times"] == [0, 10, 20]


def test_a_track_that_grows_during_its_export_is_written_as_it_was_found(history):
    with history.database.reading() as connection:
        track = find_track(connection, 1, ODD[1])
    [(_, path)] = paths.paths_of(history.database, [track])
    first = next(path)
    history.store(Update(NOON + 3, [ended(ODD[1], [p._replace(x=0) for p in WALK[4:]])]))
    assert [first, *path] == WALK


def test_exported_detections_replay_to_the_same_tracks(tmp_path):
    site = motewatch.load_site(FIELD_SITE)
    rows = [*motewatch.read_trace(FIELD_TRACE)]
    rows.append(Detection(rows[-1].time, ODD[1], tag=ODD[0]))
    with history_of(site, tmp_path) as history:
        history.store(rows=rows)
        (path := tmp_path / "trace.csv").write_text(history.export("/detections", format="csv"))
    assert ",=" not in path.read_text()
    assert list(motewatch.read_trace(path)) == rows
    assert paths_of(motewatch.track(site, motewatch.read_trace(path))) == offline_paths()
