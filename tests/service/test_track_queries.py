"""Searching for tracks, against brute force, and paging while tracks arrive."""

import random
from itertools import count

import numpy as np
import pytest
from support.history import between, ended, history_of

from motewatch import Sensor, Site, TrackPoint, TrackUpdate, Update
from motewatch.site.zones import Zone
from motewatch_service.history import blocks, paths, rollups

ZONES = [
    Zone(name="corner", polygon=[(0, 0), (70, 0), (0, 70)]),
    Zone(name="wire", line=[(50, -10_000), (50, 10_000)]),
    Zone(name="=1+1", sensors=["a"]),
]
SENSORS = [Sensor(id="a", x=70, y=70, polygon=[(60, 60), (90, 60), (90, 90), (60, 90)])]
INSIDE = {
    "corner": lambda x, y: (x >= 0) & (y >= 0) & (x + y <= 70),
    "=1+1": lambda x, y: (abs(x - 75) <= 15) & (abs(y - 75) <= 15),
}


def random_tracks(rng):
    """Their lengths run from one point to months, and every fourth is still open."""
    for number in range(80):
        start, seconds = rng.uniform(0, 5000), 10 ** rng.uniform(0, 7)
        times = sorted(start + seconds * rng.random() ** 4 for _ in range(rng.randint(1, 12)))
        x, y, reach = rng.uniform(0, 100), rng.uniform(0, 100), rng.choice([8, 60])
        points = [
            TrackPoint(
                time, x := x + rng.uniform(-reach, reach), y := y + rng.uniform(-reach, reach)
            )
            for time in times
        ]
        if number % 4:
            yield ended(str(number), points)
        else:
            yield TrackUpdate(str(number), "confirmed", 1, points, rng.randint(0, len(points)))


def visited(points, start, end, joined):
    times, xs, ys = np.array([point[:3] for point in points]).T
    at = times[(start <= times) & (times <= end)]
    if joined:
        cuts = np.unique(times.clip(max(start, times[0]), min(end, times[-1])))
        at = np.interp(np.linspace(0, len(cuts) - 1, 4000), range(len(cuts)), cuts)
    return np.interp(at, times, xs), np.interp(at, times, ys)


def matches(change, query, polylines):
    first, last = change.points[0].time, change.points[-1].time
    start, end = query.get("from", -np.inf), query.get("to", np.inf)
    if not (first <= end and last >= start):
        return False
    if not query.get("min_duration", 0) <= last - first <= query.get("max_duration", np.inf):
        return False
    if query.get("active") not in (None, change.state == "confirmed"):
        return False
    if not {"bbox", "zone"} & query.keys():
        return True
    x, y = visited(change.points, start, end, polylines)
    if "bbox" in query:
        x0, y0, x1, y1 = map(float, query["bbox"].split(","))
        if not ((x0 <= x) & (x <= x1) & (y0 <= y) & (y <= y1)).any():
            return False
    if query.get("zone") == "wire":
        x, _ = visited(change.points, start, end, True)
        return x.min() <= 50 <= x.max()
    return "zone" not in query or INSIDE[query["zone"]](x, y).any()


@pytest.mark.parametrize("tracker", ["mcmcda", "occam"])
def test_queries_agree_with_brute_force(tracker, tmp_path, monkeypatch):
    monkeypatch.setattr(paths, "POINTS_PER_PAGE", 3)
    monkeypatch.setattr(paths, "_FEW_POINTS", 4)
    monkeypatch.setattr(blocks, "POINTS_PER_BLOCK", 3)
    monkeypatch.setattr(rollups, "_MAX_SEGMENT_SECONDS", 1)
    rng, found = random.Random(7), 0
    changes = sorted(random_tracks(rng), key=lambda change: change.points[-1].time)
    site = Site(name="yard", tracker=tracker, sensors=SENSORS, zones=ZONES)
    with history_of(site, tmp_path) as history:
        for change in changes:
            time, cut = change.points[-1].time + 3, change.final_count // 2
            history.store(Update(time, [change._replace(state="confirmed", final_count=cut)]))
            rest = change._replace(points=change.points[cut:], final_count=change.final_count - cut)
            history.store(Update(time, [rest]))
        for _ in range(40):
            start, x, y = 10 ** rng.uniform(2, 5), rng.uniform(0, 70), rng.uniform(0, 70)
            choices = {
                **between(start, start + 10 ** rng.uniform(0, 6)),
                "bbox": f"{x},{y},{x + 30},{y + 30}",
                "zone": rng.choice(ZONES).name,
                "active": rng.random() < 0.3,
                "min_duration": 10 ** rng.uniform(0, 3),
                "max_duration": 10 ** rng.uniform(3, 7),
            }
            query = {name: value for name, value in choices.items() if rng.random() < 0.45}
            expected = [c.id for c in changes if matches(c, query, tracker == "occam")]
            assert history.ids(**query, limit=25) == expected, query
            assert history.ids(**query, limit=25, order="newest") == expected[::-1], query
            found += len(expected)
    assert 200 < found < 3000


@pytest.mark.parametrize(
    "query", [{}, {"active": False}, {"state": ["tentative", "confirmed", "ended"]}]
)
def test_paging_neither_skips_nor_repeats_while_tracks_arrive(query, tmp_path):
    """Tracks are confirmed and ended in another order than they began in."""
    rng, names, states = random.Random(3), map(str, count()), {}
    with history_of(Site(name="yard"), tmp_path) as history:

        def scan(number):
            time = number if number < 20 else number - 15  # the clock is set back once
            steps = {"tentative": "confirmed", "confirmed": "ended"}
            moves = {id: steps[s] for id, s in states.items() if s in steps and rng.random() < 0.3}
            moves |= {next(names): "tentative" for _ in range(4)}
            states.update(moves)
            changes = [TrackUpdate(id, s, 1, [TrackPoint(time, 0, 0)]) for id, s in moves.items()]
            history.restart()
            history.store(Update(time, changes))

        for number in range(10):
            scan(number)
        seen, cursor = [], {}
        for number in range(10, 30):
            page = history.get("/tracks", limit=3, **query, **cursor)
            seen += (track["id"] for track in page["items"])
            cursor = {"cursor": page["next"]}
            scan(number)
        seen += (track["id"] for track in history.get("/tracks", **query, **cursor)["items"])
    listed = query.get("state") or (["ended"] if query else ["confirmed", "ended"])
    assert sorted(seen) == sorted(id for id, state in states.items() if state in listed)


def test_a_range_of_one_track_has_a_point_on_either_side(tmp_path):
    points = [TrackPoint(time, time, 0) for time in range(10)]
    with history_of(Site(name="yard"), tmp_path) as history:
        history.store(Update(9, [TrackUpdate("a/b", "confirmed", 1, points, 6)]))

        def piece(**query):
            track = history.get("/tracks/a%2Fb", **query)
            return [point["time"] for point in track["points"]], track["final_count"]

        assert piece() == (list(range(10)), 6)
        assert piece(**between(2, 3.5)) == ([1, 2, 3, 4], 4)
        assert piece(**between(5, 6)) == ([4, 5, 6, 7], 2)
        assert piece(**between(7.5, 7.5)) == ([7, 8], 0)
        assert piece(**{"from": 50}) == ([9], 0)


def test_a_room_on_a_graph_finds_tracks_without_coordinates(tmp_path):
    rooms = [Sensor(id="hall"), Sensor(id="den")]
    site = Site(
        name="home", tracker="graph", sensors=rooms, zones=[Zone(name="z", sensors=["den"])]
    )
    walk = [TrackPoint(1, sensor="hall"), TrackPoint(2, sensor="den")]
    with history_of(site, tmp_path) as history:
        still_open = TrackUpdate("open", "confirmed", 1, walk, 1)
        history.store(Update(2, [ended("both", walk), ended("hall", walk[:1]), still_open]))
        assert history.ids(zone="z") == ["both", "open"]
        assert history.ids(zone="z", to=1.5) == history.ids(bbox="-9,-9,9,9") == []
