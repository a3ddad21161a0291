"""The corridor tracker's promises in all its forms, and the default's accuracy."""

import math
import subprocess
import sys
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from benchmarks.corridor.scenes import SCENES, Scene, passing, scored, with_settings

from core.following import Follower, assert_restoring_changes_nothing, follow
from motewatch import Detection, Site, TrackPoint, create_tracker, track
from motewatch.simulate.corridor import CROWD, Traffic, corridor_site, simulate_corridor
from motewatch.site import Sensor
from motewatch.traces import OutageMark
from motewatch.tracking import updates_of
from motewatch.tracking.corridor.crossings import MAX_CROSSINGS_PER_SCAN
from motewatch.tracking.passages import Passage, passage_of
from motewatch.tracking.updates import SensorFault

MATCHINGS = ["adaptive", "sorted", "constant-speed", "realistic"]
LIVE = MATCHINGS[:2]
HALL = corridor_site("hall", 6, 50, max_speed=4)
PLACES = [(0, 0), (4, 0), (14, 0), (14, 6), (14, 26)]
BENT = Site(
    name="bent",
    tracker="corridor",
    sensors=[Sensor(id=str(n), x=x, y=y, p_detect=1, p_false=0) for n, (x, y) in enumerate(PLACES)],
)
BENT_ALONG = [0, 4, 14, 20, 40]


def walk(start, speed, skip=(), backward=False):
    """Return the rows of one passage through `HALL`."""
    ids = [sensor.id for sensor in HALL.sensors][:: -1 if backward else 1]
    return [
        Detection(start + 10 * n / speed, name) for n, name in enumerate(ids) if name not in skip
    ]


def in_order(*walks):
    return sorted((row for rows in walks for row in rows), key=lambda r: r.arrival or r.time)


def paths(follower):
    return sorted([(p.time, p.sensor) for p in points] for points in follower.tracks.values())


def as_paths(*walks):
    return sorted([row[:2] for row in rows] for rows in walks)


def altered(site, **changes):
    sensors = tuple(replace(s, **changes.get(f"s{s.id}", {})) for s in site.sensors)
    return site.model_copy(update={"sensors": sensors})


def wild_rows(seed, site=HALL):
    """Return traffic with late rows, repeats, strangers, outages and a gap of years."""
    random = np.random.default_rng(seed)
    traffic = Traffic(interval=6, speeds=(1, 3), backward=0.3)
    rows = []
    for row in passing(Scene(site, traffic, 200), seed).rows:
        draw = random.random()
        time = row.time + 1e8 * (row.time > 150)
        rows.append(row._replace(time=time, arrival=time + (draw < 0.1) * random.exponential(8)))
        if draw > 0.9:
            rows.append(rows[-1]._replace(sensor=str(random.integers(1, 9))))
        if 0.5 < draw < 0.54:
            name = row.sensor if draw < 0.53 else ""
            rows += [OutageMark(time, True, name), OutageMark(time + 9, False, name)]
    return in_order(rows)


@pytest.mark.parametrize(
    ("name", "seconds", "least"),
    [
        ("calm", 2000, 0.94),
        ("faulty", 2000, 0.93),
        ("faulty, two-way, one dead", 2000, 0.93),
        ("crowd", 100, 0.82),
        ("crowd, faulty, two-way", 100, 0.8),
        ("jam", 60, 0.6),
    ],
)
def test_the_default_keeps_identities(name, seconds, least):
    scene = SCENES[name]._replace(seconds=seconds)
    assert scored(scene.site, passing(scene, 1)).identity > least


@pytest.mark.parametrize(("name", "seconds"), [("calm", 1000), ("crowd", 40)])
def test_the_default_is_no_worse_than_sorted_matching_on_clean_data(name, seconds):
    scene = SCENES[name]._replace(seconds=seconds)
    passed = passing(scene, 2)
    by_paper = scored(with_settings(scene.site, matching="sorted"), passed).identity
    assert 0.5 < by_paper <= scored(scene.site, passed).identity


def test_a_jam_that_is_under_way_at_the_start_is_not_taken_for_fast_traffic():
    scene = SCENES["jam"]._replace(seconds=80)
    rows = [row for row in passing(scene, 1).rows if 35 < row.time < 80]
    velocities = [point.vx for found in track(scene.site, rows) for point in found.points]
    assert sum(0 < vx < 0.6 for vx in velocities) > 0.8 * len(rows)


@pytest.mark.parametrize("matching", MATCHINGS)
def test_overtaking_on_uneven_gaps_round_a_bend(matching):
    walks = [
        [Detection(start + metres / speed, str(n)) for n, metres in enumerate(BENT_ALONG)]
        for start, speed in [(1.2, 0.8), (7.4, 2.0)]
    ]
    follower = follow(with_settings(BENT, matching=matching), in_order(*walks))
    assert paths(follower) == as_paths(*walks)
    slow = min(follower.tracks.values())
    assert [(p.x, p.y) for p in slow] == PLACES
    assert np.array([p[3:5] for p in slow]) == pytest.approx(
        np.array([(0.8, 0)] * 3 + [(0, 0.8)] * 2)
    )
    assert passage_of(BENT, slow) == pytest.approx(
        Passage("forward", "0", "4", 1.2, 51.2, 40, 0.8, 50)
    )


def test_opposite_ways_with_misses_and_a_false_crossing():
    walks = walk(1, 1.3, skip="3"), walk(4, 1.7, skip="6", backward=True)
    site = corridor_site("hall", 6, 50, p_detect=0.9, p_false=0.002, max_speed=4)
    follower = follow(site, in_order(*walks, [Detection(31.0, "2"), Detection(300, "nowhere")]))
    assert paths(follower) == as_paths(*walks)
    directions = [passage_of(site, points).direction for points in sorted(follower.tracks.values())]
    assert directions == ["forward", "backward"]


@pytest.mark.parametrize("matching", LIVE)
def test_a_head_moves_on_and_waits_at_the_next_sensor(matching):
    site = with_settings(HALL, matching=matching)
    follower = follow(site, [*walk(0.3, 1.25)[:3], Detection(40, "nowhere")])
    heads = {time: next(iter(points.values())) for time, points in follower.live.items()}
    for time in range(9, 24):
        assert heads[time].sensor is None
        assert heads[time].x == pytest.approx(1.25 * (time - 0.3), abs=0.05)
    assert heads[26].x == pytest.approx(30)
    assert heads[26].sigma > heads[18].sigma


@pytest.mark.parametrize("matching", MATCHINGS)
def test_two_crossings_in_one_instant_stay_two(matching):
    walks = walk(2, 1.0), walk(2, 1.5), walk(2, 1.5)
    follower = follow(with_settings(HALL, matching=matching), in_order(*walks), evidence=True)
    assert paths(follower) == as_paths(*walks)
    named = {name: [] for name in follower.tracks}
    for change in (change for update in follower.updates for change in update.tracks):
        named.get(change.id, []).extend(change.evidence)
    assert sorted(named.values()) == as_paths(*walks)


def test_a_level_sensor_is_crossed_when_it_rises():
    site = altered(HALL, **{f"s{n}": {"reporting": "level"} for n in range(1, 7)})
    rises = walk(5, 1.2)
    repeats = [row._replace(time=row.time + 0.2) for row in rises]
    falls = [row._replace(time=row.time + 0.4, value=0) for row in rises]
    initial = [Detection(0, "1"), Detection(1, "1", 0)]
    assert paths(follow(site, in_order(initial, rises, repeats, falls))) == as_paths(rises)


@pytest.mark.parametrize("matching", MATCHINGS)
@pytest.mark.parametrize("cause", ["outage", "fault"])
def test_sensors_without_data_cost_no_miss(matching, cause):
    site = with_settings(corridor_site("hall", 9, 80, max_speed=4), matching=matching)
    blind = "34567"
    walks = [
        [Detection(at + 10 * n / speed, str(n + 1)) for n in range(9) if str(n + 1) not in blind]
        for at, speed in [(1, 1.0), (15, 2.5)]
    ]
    marks = [OutageMark(0, True, name) for name in blind if cause == "outage"]
    if cause == "fault":
        site = altered(site, **{f"s{name}": {"fault": "stuck"} for name in blind})
        marks = [Detection(time, "4") for time in range(80)]
    follower = follow(site, in_order(marks, *walks))
    assert paths(follower) == as_paths(*walks)
    assert not any(update.faults for update in follower.updates)


@pytest.mark.parametrize("name", ["1", "4", "6"])
def test_a_dead_sensor_is_reported_and_so_is_its_return(name):
    walks = [walk(20 * n, 1.2 + n % 3 / 10, skip=name if 5 <= n < 35 else "") for n in range(45)]
    follower = follow(HALL, in_order(*walks))
    assert paths(follower) == as_paths(*walks)
    faults = [fault for update in follower.updates for fault in update.faults]
    assert faults == [SensorFault(name, "dead"), SensorFault(name, None)]


def test_a_late_crossing_takes_its_place_until_its_neighbours_are_final():
    first, second = walk(1, 1.0), walk(200, 1.0)
    first[2] = first[2]._replace(arrival=first[4].time + 1)
    too_late = second.pop(2)._replace(arrival=900)
    follower = follow(HALL, in_order(first, second, [too_late]))
    assert paths(follower) == as_paths(first, second)
    assert follower.updates[-1].counts[:2] == (1, 1)


def test_a_stretch_that_slows_everyone_is_learned():
    stairs = [0, 0, 0, 10, 10, 10]  # the third gap takes 20 s, and the others 10 s
    rows = [
        row._replace(time=row.time + delay)
        for start in range(0, 10_000, 100)
        for row, delay in zip(walk(start, 1.0), stairs, strict=True)
    ]
    live = follow(HALL, rows).live
    (first,), (last,) = live[30].values(), live[9930].values()
    assert first.x == pytest.approx(30, abs=0.1)
    assert last.x == pytest.approx(25, abs=0.7)


@pytest.mark.parametrize("matching", MATCHINGS)
@pytest.mark.parametrize("seed", [1, 2])
def test_wild_input_keeps_the_promises_and_a_restored_run_is_the_same(matching, seed):
    site, rows = with_settings(HALL, matching=matching), wild_rows(seed)
    follower = follow(site, rows, evidence=True)
    used = Counter(crossing for path in paths(follower) for crossing in path)
    assert used <= Counter(row[:2] for row in rows if isinstance(row, Detection))
    assert used.total() > len(rows) / 4
    assert follower.updates[-1].counts.unknown > 0
    assert_restoring_changes_nothing(site, rows, every=37)


@pytest.mark.parametrize("matching", LIVE)
def test_a_flood_is_cut_short_and_tracking_goes_on(matching):
    size = MAX_CROSSINGS_PER_SCAN + 500
    flood = [Detection(scan - n / size / 4, "1") for scan in (1, 2) for n in range(size)]
    later = walk(2000, 1.5)
    tracker = create_tracker(with_settings(HALL, matching=matching))
    tracker.feed(flood)
    updates = tracker.advance(2.5)
    assert all(update.degraded for update in updates)
    assert updates[-1].counts.dropped >= 1000
    if matching == "sorted":
        updates += updates_of(tracker, later, HALL.period)
        assert as_paths(later)[0] in paths(Follower(updates))


def test_the_simulator_follows_the_site_and_the_traffic():
    site = corridor_site("hall", 5, 4, p_detect=0.8, p_false=0.1, max_speed=2.5)
    traffic = replace(CROWD, backward=0.3, dead=("2",))
    scans = list(simulate_corridor(site, traffic, seed=4, last_entry=500))
    assert scans == list(simulate_corridor(site, traffic, seed=4, last_entry=500))
    crossings = [crossing for scan in scans for crossing in scan.crossings]
    assert not any(row.sensor == "2" for scan in scans for row in scan.detections)
    real = [crossing for crossing in crossings if crossing.target and crossing.sensor != "2"]
    entries = {crossing.target: crossing.sensor for crossing in reversed(real)}
    assert len(entries) == pytest.approx(500 * 2.5, rel=0.1)
    assert np.mean([sensor == "5" for sensor in entries.values()]) == pytest.approx(0.3, abs=0.05)
    assert np.mean([crossing.detected for crossing in real]) == pytest.approx(0.8, abs=0.02)
    assert sum(not crossing.target for crossing in crossings) == pytest.approx(200, rel=0.2)


def test_a_passage_needs_two_crossings_and_ignores_the_head():
    points = [TrackPoint(1, sensor="3"), TrackPoint(9, sensor="1"), TrackPoint(10, math.pi, 0)]
    assert passage_of(BENT, points) == Passage("backward", "3", "1", 1, 9, 16, 2, 8)
    assert passage_of(BENT, points[1:]) is None
    assert passage_of(BENT, []) is None


def test_passages_and_the_simulator_load_no_kernels():
    code = "import sys, motewatch.simulate.corridor; sys.exit('numba' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
