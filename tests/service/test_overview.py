"""Stretches, activity, heat maps and evidence, against what each tracker gives offline."""

import math
import random
from collections import Counter

import numpy as np
import pytest
from support.history import between, ended, history_of

import motewatch
from motewatch import Detection, Sensor, Site, TrackPoint, TrackUpdate, Update
from motewatch.site.zones import Zone
from motewatch.tracking import updates_of
from motewatch.tracking.tracks import TrackBook
from motewatch_service.examples import example_folder
from motewatch_service.history import evidence, heat, levels, stretch
from motewatch_service.history.events import EventRecord, add_events
from motewatch_service.history.polylines import has_polylines

YARD = Site(name="yard", sensors=[Sensor(id=id, reporting="level") for id in "abcdefgh"])


@pytest.fixture(
    scope="module", params=["field", "points", "occam", "particle", "graph", "corridor"]
)
def example(request, tmp_path_factory):
    folder = example_folder(request.param)
    site = motewatch.load_site(folder / "site.toml")
    rows = list(motewatch.read_trace(folder / "trace.csv", site))[:3000]
    updates = list(updates_of(motewatch.create_tracker(site, evidence=True), rows, site.period))
    book = TrackBook()
    tracks = [track for update in updates for track in book.apply(update)]
    with history_of(site, tmp_path_factory.mktemp("overview")) as history:
        history.store(*updates, rows=rows)
        yield history, [row for row in rows if isinstance(row, Detection)], tracks


@pytest.fixture
def yard(tmp_path):
    with history_of(YARD, tmp_path) as history:
        yield history


def seconds_of(site, track):
    if has_polylines(site):
        return track.points[-1].time - track.points[0].time
    return len(track.points) * site.period


def test_counts_and_heat_add_up_to_the_tracks(example):
    history, rows, tracks = example
    seconds = sum(seconds_of(history.site, track) for track in tracks)
    for steps in (3, 200):
        found = history.get("/activity", steps=steps)
        borders = found["start"] + found["step"] * np.arange(len(found["tracks"]) + 1)
        starts = [track.points[0].time for track in tracks]
        assert len(borders) <= steps + 1
        assert found["detections"] == np.histogram([r.time for r in rows], borders)[0].tolist()
        assert found["tracks"] == np.histogram(starts, borders)[0].tolist()
        assert sum(found["targets"]) * found["step"] == pytest.approx(seconds, rel=0.01)
    found = history.get("/heatmap")
    places = found["sensors" if history.site.tracker == "graph" else "cells"]
    assert sum(place[-1] for place in places) == pytest.approx(seconds)


def test_the_detections_behind_a_track_are_nearly_those_of_its_tracker(example, monkeypatch):
    monkeypatch.setattr(evidence, "_ROWS_PER_STEP", 150)
    monkeypatch.setattr(evidence, "_STEPS_PER_PAGE", 2)
    history, _, tracks = example
    expected = Counter((track.id, *each) for track in tracks[:12] for each in track.evidence)
    found = Counter(
        (track.id, each["time"], each["sensor"] or "")
        for track in tracks[:12]
        for each in history.items("/detections", track=track.id, limit=40)
    )
    shared = (found & expected).total()
    assert shared >= 0.95 * max(found.total(), expected.total()) > 0
    text = history.export("/detections", track=tracks[0].id, format="csv")
    assert text.count("\n") - 1 == sum(n for key, n in found.items() if key[0] == tracks[0].id)


def test_stretches_are_bounded_and_join_up_to_the_whole_scene(example, monkeypatch):
    history, rows, tracks = example
    monkeypatch.setattr(stretch, "MAX_ROWS", most := len(rows) // 4)
    start, heard, points, replies = -10, set(), set(), 0
    while start < 1e10:
        found = history.get("/stretch", **between(start, 1e10))
        assert found["complete"]
        assert len(found["bits"] + found["reports"]) <= most
        heard.update(map(tuple, found["bits"] + found["reports"]))
        points.update((t["id"], *p.values()) for t in found["tracks"] for p in t["points"])
        start, replies = found["end"], replies + 1
    assert 4 <= replies < 200
    assert heard == {row[:3] if row.sensor else (row.time, row.x, row.y) for row in rows}
    assert points == {(track.id, *point) for track in tracks for point in track.points}


def test_a_scan_that_is_too_large_is_cut_and_says_so(yard, monkeypatch):
    monkeypatch.setattr(stretch, "MAX_ROWS", 10)
    yard.store(rows=[Detection(5, "a")] * 50)
    found = yard.get("/stretch", **between(5, 60))
    assert (found["end"], found["complete"]) == (6, False)
    assert len(found["bits"]) < 50


def test_held_sensors_are_right_despite_late_rows_and_restarts(yard, monkeypatch):
    monkeypatch.setattr(levels, "DETECTIONS_PER_NOTE", 5)
    rng, rows = random.Random(1), []
    for now in range(100):
        times = (now - rng.choice([0, 0, 0, 20]) * rng.random() for _ in range(2))
        rows += (new := [Detection(t, rng.choice("abcdefghz"), rng.randint(0, 1)) for t in times])
        yard.store(Update(now), rows=new)
        if now % 17 == 0:
            yard.restart()
    for at in range(0, 104, 2):
        last = {
            row.sensor: row.value for row in sorted(rows, key=lambda r: r.time) if row.time < at
        }
        expected = sorted(sensor for sensor, value in last.items() if value and sensor != "z")
        assert yard.get("/stretch", **between(at, at))["held"] == expected, at


def test_an_empty_run_has_empty_overviews(yard):
    assert yard.get("/activity")["first"] is None
    assert yard.get("/activity", **between(0, 86_400), steps=24)["detections"] == [0] * 24
    assert yard.get("/heatmap")["cells"] == yard.get("/stretch", **between(0, 9))["tracks"] == []


@pytest.mark.parametrize("final_count", [0, 3])
def test_an_open_track_counts_before_its_points_are_final(yard, final_count):
    points = [TrackPoint(time, time, 0.5) for time in range(4, 10)]
    changes = [TrackUpdate(state, state, 1, points, 0) for state in ("confirmed", "tentative")]
    yard.store(Update(9, [changes[0]._replace(final_count=final_count), changes[1]]))
    found = yard.get("/activity", **between(0, 10), steps=2)
    assert (found["tracks"], found["targets"]) == ([1, 0], [0.2, 1])
    assert yard.get("/heatmap", cell=5, **between(0, 10))["cells"] == [[2.5, 2.5, 1], [7.5, 2.5, 5]]


def test_heat_is_spread_along_a_segment(tmp_path):
    with history_of(Site(name="yard", tracker="occam"), tmp_path) as history:
        history.store(Update(40, [ended("a", [TrackPoint(0, -2, 1), TrackPoint(40, 6, 1)])]))
        assert history.get("/heatmap", cell=2, to=25)["cells"] == [
            pytest.approx(cell) for cell in ([-1, 1, 10], [1, 1, 10], [3, 1, 5])
        ]


def test_a_sampled_heat_map_is_close_to_the_exact_one(yard, monkeypatch):
    points = [TrackPoint(time, 2 * math.sin(time / 40), 0) for time in range(20_000)]
    yard.store(Update(20_000, [ended("a", points)]))
    exact = yard.get("/heatmap")
    monkeypatch.setattr(heat, "MAX_POINTS", 2000)
    sampled = yard.get("/heatmap")
    assert (exact["sampled"], sampled["sampled"]) == (False, True)
    assert sampled["cells"] == [pytest.approx(cell, rel=0.1) for cell in exact["cells"]]


def test_a_zones_activity_comes_from_its_events(tmp_path):
    site = Site(name="yard", zones=[Zone(name="z", polygon=[(0, 0), (1, 0), (0, 1)])])
    events = [
        *(EventRecord(t, "occupancy", "", "z", count=n) for t, n in [(5, 1), (15, 3), (25, 1)]),
        *(EventRecord(t, "entry", "", "z", alert=t > 10) for t in (5, 15, 15)),
        EventRecord(16, "entry", "", "z", withdrawn=True),
        EventRecord(26, "entry", "", "other", alert=True),
    ]
    with history_of(site, tmp_path) as history:
        history.store(Update(35))
        with history.database.writing() as connection:
            add_events(connection, 1, events)
        found = history.get("/activity", zone="z", steps=3, **between(10, 40))
        assert (found["tracks"], found["alerts"]) == ([2, 0, 0], [2, 0, 0])
        assert found["targets"] == [2, 2, 0.5]
        assert history.get("/activity", steps=3, **between(10, 40))["alerts"] == [2, 1, 0]
