"""The simulator does what the site and the scenario say."""

import math
from collections import Counter, defaultdict
from dataclasses import replace
from itertools import combinations, islice, pairwise
from statistics import fmean, pstdev

import pytest

from motewatch import InputError, Sensor, Site
from motewatch.simulate import Scenario, grid_site, simulate
from motewatch.site.model import Reports
from motewatch.traces import delivery_time, scan_of

BUSY = Scenario(targets=3, initial_targets=3)
NOBODY = Scenario(targets=0)


def field(**figures):
    return grid_site("field", 6, 6, 5.0, **{"radius": 6.0} | figures)


def run(site, scenario, scans=400, seed=1):
    return list(islice(simulate(site, scenario, seed), scans))


def fired(scan):
    return {row.sensor for row in scan.detections}


def within(site, scan, metres):
    return {
        sensor.id
        for sensor in site.sensors
        if any(math.dist((sensor.x, sensor.y), (p.x, p.y)) < metres for p in scan.truth)
    }


def share_fired(scans, sensors_of_each):
    pairs = list(zip(scans, sensors_of_each, strict=True))
    return sum(len(fired(s) & ids) for s, ids in pairs) / sum(len(ids) for _, ids in pairs)


def paths(scans):
    by_target = defaultdict(list)
    for point in (point for scan in scans for point in scan.truth):
        by_target[point.target].append(point)
    return list(by_target.values())


def test_the_seed_decides_the_scene_and_faults_leave_the_walks_alone():
    scans = run(field(), BUSY, 60)
    assert scans == run(field(), BUSY, 60) != run(field(), BUSY, 60, seed=2)
    faulty = run(field(), replace(BUSY, dead=0.2, loss=0.5, max_delay_seconds=2), 60)
    assert [scan.truth for scan in faulty] == [scan.truth for scan in scans]


def test_sensors_fire_at_the_stated_rates():
    site = field(inner_radius=3.0, p_detect=0.6, p_false=0.1)
    scans, everyone = run(site, BUSY), {sensor.id for sensor in site.sensors}
    assert share_fired(scans, [within(site, s, 2.99) for s in scans]) == 1
    ring = [within(site, s, 6) - within(site, s, 3) for s in scans]
    assert share_fired(scans, ring) == pytest.approx(0.6, abs=0.03)
    beyond = [everyone - within(site, s, 6) for s in scans]
    assert share_fired(scans, beyond) == pytest.approx(0.1, abs=0.01)


def test_a_polygon_fires_just_while_a_target_is_in_it():
    corners = ((0, 0), (20, 0), (0, 20))
    site = Site(name="s", sensors=[Sensor(id=1, x=0, y=0, polygon=corners, p_detect=1, p_false=0)])
    scans = run(site, Scenario(targets=1))
    depths = [max((min(p.x, p.y, 20 - p.x - p.y) for p in s.truth), default=-1) for s in scans]
    # The truth is rounded, so it cannot settle a target on the very edge.
    clear = [
        (d > 0, bool(s.detections)) for d, s in zip(depths, scans, strict=True) if abs(d) > 0.01
    ]
    assert set(clear) == {(True, True), (False, False)}


@pytest.mark.parametrize(
    ("figures", "kind", "low", "high"),
    [({}, "ideal", 0.07, 0.13), ({"hold": 0.6}, "ideal", 0.57, 0.63), ({}, "pir", 0.3, 0.5)],
)
def test_false_alarms_repeat_only_with_a_hold_or_from_pir(figures, kind, low, high):
    scans = run(field(p_false=0.1, **figures), replace(NOBODY, sensors=kind))
    assert low < share_fired(scans[1:], map(fired, scans[:-1])) < high


def test_dead_sensors_never_fire_and_stuck_ones_always_do():
    site = field(p_false=0.3)
    scans = run(site, replace(NOBODY, dead=1 / 4, stuck=1 / 6), 100)
    counts = Counter(row.sensor for scan in scans for row in scan.detections)
    assert (len(counts), list(counts.values()).count(100)) == (27, 6)

    faulty = [Sensor(id=f, x=0, y=0, radius=5, p_false=0.3, fault=f) for f in ("dead", "stuck")]
    assert [fired(s) for s in run(Site(name="s", sensors=faulty), BUSY, 30)] == [{"stuck"}] * 30


def test_level_sensors_report_the_changes_of_what_pulse_sensors_say():
    on = set()
    # A ring that always fires: the sensors are sampled, and yet leave nothing to chance.
    figures = {"inner_radius": 3, "p_detect": 1 - 1e-12, "p_false": 0}
    levels = run(field(reporting="level", **figures), BUSY, 100)
    for changes, pulses in zip(levels, run(field(**figures), BUSY, 100), strict=True):
        assert all(row.value == (row.sensor not in on) for row in changes.detections)
        on ^= fired(changes)
        assert on == fired(pulses)


def test_the_radio_loses_and_delays_packets_and_delivers_them_in_order():
    sent = {row for scan in run(field(), BUSY) for row in scan.detections}
    scans = run(field(), replace(BUSY, loss=0.3, max_delay_seconds=4))
    rows = [row for scan in scans for row in scan.detections]
    assert {row._replace(arrival=None) for row in rows} < sent
    assert len(rows) / len(sent) == pytest.approx(0.7, abs=0.03)
    assert rows == sorted(rows, key=delivery_time)
    assert all(scan_of(row.arrival, 1) == scan.time for scan in scans for row in scan.detections)
    delays = [row.arrival - row.time for row in rows]
    assert (min(delays), fmean(delays), max(delays)) == pytest.approx((0, 2, 4), abs=0.1)


def test_position_reports_have_the_stated_noise_misses_and_clutter():
    def site(**figures):
        return Site(name="radar", reports=Reports(bounds=(0, 0, 2000, 1000), **figures))

    scans = run(site(sigma=2, p_detect=0.7, clutter=0), replace(NOBODY, initial_targets=5))
    errors = [
        row.x - min(scan.truth, key=lambda p: math.dist((p.x, p.y), (row.x, row.y))).x
        for scan in scans
        for row in scan.detections
    ]
    assert len(errors) / sum(len(scan.truth) for scan in scans) == pytest.approx(0.7, abs=0.04)
    assert pstdev(errors) == pytest.approx(2, rel=0.1)
    clutter = [len(scan.detections) for scan in run(site(clutter=5e-6), NOBODY)]
    assert fmean(clutter) == pytest.approx(10, rel=0.05)


@pytest.mark.parametrize("motion", ["wander", "erratic", "straight", "legs"])
def test_walkers_cross_from_rim_to_rim_below_the_top_speed(motion):
    site = field().model_copy(update={"period": 0.5})
    scans = run(site, Scenario(targets=4, motion=motion), 2000)
    assert 3 < fmean(len(scan.truth) for scan in scans) < 6
    speeds = []
    for path in paths(scans):
        assert {path[0].x, path[0].y} & {-6, 31}
        assert path[-1].time == scans[-1].time or not path[-1].scored
        clear = [p for p in path if not {p.x, p.y} & {0, 25}]  # the truth is rounded
        assert all(p.scored == (0 <= p.x <= 25 and 0 <= p.y <= 25) for p in clear)
        speeds += [math.dist((a.x, a.y), (b.x, b.y)) / 0.5 for a, b in pairwise(path)]
    assert 1 < max(speeds) < site.targets.max_speed
    assert (0 in speeds) == (motion == "erratic")


def test_a_pair_walks_side_by_side():
    scans = run(field(), Scenario(targets=0, initial_targets=1, pairs=1), 8)
    gaps = [math.dist((a.x, a.y), (b.x, b.y)) for a, b in (scan.truth for scan in scans)]
    assert gaps == pytest.approx([0.8 * 6] * 8, abs=0.01)


@pytest.mark.parametrize("motion", ["wander", "erratic"])
def test_steady_targets_relieve_each_other_so_that_the_middle_is_never_empty(motion):
    scans = run(field(), Scenario(targets=0, steady_targets=2, motion=motion), 1500)
    for scan in scans:
        assert sum(max(abs(p.x - 12.5), abs(p.y - 12.5)) <= 10 for p in scan.truth) >= 2
    assert len(walks := paths(scans)) > 50
    assert all(b.time - a.time == 1 for walk in walks for a, b in pairwise(walk))
    assert fmean(walk[0].scored for walk in walks) < 0.1


def test_steady_targets_mostly_keep_the_gap_that_they_are_asked_to():
    def share_close(gap):
        scenario = Scenario(targets=0, steady_targets=2, steady_gap=gap, motion="legs")
        return fmean(
            any(math.dist((a.x, a.y), (b.x, b.y)) < 7.99 for a, b in combinations(scan.truth, 2))
            for scan in run(field(), scenario)
        )

    assert share_close(8) < 0.1 < 0.3 < share_close(0)


def test_a_scene_that_cannot_be_made_is_refused():
    with pytest.raises(InputError, match="needs a position and a radius for sensor '1'"):
        simulate(field(radius=None), BUSY)
    with pytest.raises(InputError, match="within one period"):
        run(field().model_copy(update={"period": 3600}), replace(NOBODY, steady_targets=1), 1)
