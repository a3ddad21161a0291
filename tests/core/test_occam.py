"""OccamTrack, through the public interface."""

import math

import numpy as np
import pytest

from core.disk_scenes import (
    GEOMETRIC,
    IDEAL,
    RESOLUTION,
    advice_of,
    errors_of,
    field,
    occam_with,
    rows_of,
    walk_of,
)
from core.following import follow
from motewatch import Detection, InputError, Sensor, Site, create_tracker
from motewatch.resolution import least_length
from motewatch.traces import delivery_time
from motewatch.tracking.occam.hysteresis import Hysteresis
from motewatch.tracking.polyline import disks


def only_track(site, rows):
    (points,) = follow(site, rows).tracks.values()
    return points


@pytest.mark.parametrize("seed", range(4))
def test_the_timed_fit_recovers_each_corner_in_place_and_time(seed):
    walk = walk_of(seed)
    points = only_track(IDEAL, rows_of(IDEAL, walk))
    assert len(points) == len(walk)
    assert np.allclose([point[:3] for point in points[:-1]], walk[:-1], atol=0.1)
    velocities = np.diff(walk[:, 1:], axis=0) / np.diff(walk[:, :1], axis=0)
    assert np.allclose([(point.vx, point.vy) for point in points[:-1]], velocities, atol=0.02)


@pytest.mark.parametrize("seed", range(4))
def test_the_geometric_form_is_short_and_within_the_resolution(seed):
    walk = walk_of(seed)
    points = only_track(GEOMETRIC, rows_of(IDEAL, walk))
    assert len(points) <= 2 * len(walk)
    assert 0.3 < errors_of(points, walk).max() < RESOLUTION


def test_the_geometric_form_uses_only_the_order_of_crossings():
    line = [(0, 120, 150), (40, 400, 330), (50, 470, 375)]  # it never turns, but it speeds up
    slow = [(0, 120, 150), (40, 190, 195), (60, 470, 375)]
    assert [len(only_track(GEOMETRIC, rows_of(IDEAL, walk))) for walk in (line, slow)] == [2, 2]
    assert len(only_track(IDEAL, rows_of(IDEAL, slow))) == 3


@pytest.mark.parametrize("fit", ["timed", "geometric"])
def test_a_sliding_window_shows_a_change_of_speed_along_a_straight_line(fit):
    walk, site = [(0, 110, 140), (50, 310, 290), (70, 510, 440)], occam_with(IDEAL, fit=fit)
    points = only_track(occam_with(site, fit=fit, velocity="window"), rows_of(IDEAL, walk))
    filled = least_length(RESOLUTION)
    assert len(points) > 100
    assert all(point.vx is None for point in points if point.time < 0.8 * filled / 5)
    for start, end, speed in ((1.5 * filled / 5, 50, 5), (50 + 1.5 * filled / 12.5, 69, 12.5)):
        speeds = [math.hypot(p.vx, p.vy) for p in points if start < p.time < end]
        assert len(speeds) > 20
        assert np.allclose(speeds, speed, rtol=2 * (RESOLUTION / filled) ** 2)  # theorem 5


def test_a_geometric_segment_too_short_to_bound_the_speed_has_none():
    walk = [(0, 120, 150), (20, 320, 150), (23, 320, 180), (43, 120, 190)]
    points = only_track(GEOMETRIC, rows_of(IDEAL, walk))
    assert math.hypot(points[0].vx, points[0].vy) == pytest.approx(10, rel=0.1)
    assert points[1].vx is None


def test_radii_may_differ():
    site, walk = field("occam", radii=np.random.default_rng(0).uniform(30, 200, 324)), walk_of(1)
    assert errors_of(only_track(site, rows_of(site, walk)), walk).max() < 0.1


def test_a_curve_gets_more_vertices_and_stays_well_within_a_patch():
    times = np.arange(0, 120, 0.25)
    walk = np.column_stack([times, 300 + 150 * np.cos(times / 20), 300 + 150 * np.sin(times / 20)])
    points = only_track(IDEAL, rows_of(IDEAL, walk))
    assert 10 < len(points) < 70
    assert errors_of(points, walk).max() < RESOLUTION / 4


def test_a_target_that_stands_still_stays_where_it_is():
    walk = [(0, 120, 150), (20, 303, 251), (900, 303, 251), (920, 200, 420)]
    follower = follow(IDEAL, rows_of(IDEAL, walk))
    (points,) = follower.tracks.values()
    heads = [next(iter(follower.live[time].values())) for time in range(30, 600, 10)]
    assert errors_of(points, walk).max() < RESOLUTION / 2
    assert max(math.dist((head.x, head.y), (303, 251)) for head in heads) < RESOLUTION / 2
    assert math.hypot(heads[-1].vx, heads[-1].vy) < 0.1


@pytest.mark.parametrize("fit", ["timed", "geometric"])
def test_an_impossible_signature_is_skipped_and_counted(fit):
    walk = [(0, 120, 150), (40, 480, 330)]
    rows, site = rows_of(IDEAL, walk), occam_with(IDEAL, fit=fit)
    wrong = [Detection(20.3, "174"), Detection(20.31, "174", 0)]  # 126 m from the target
    follower = follow(site, sorted(rows + wrong, key=delivery_time))
    assert follower.updates[-1].counts.impossible == 2
    assert follow(site, rows).updates[-1].counts.impossible == 0
    (points,) = follower.tracks.values()
    assert len(points) == 2
    assert not advice_of(follower)


@pytest.mark.parametrize("faults", [{"dead": 0.05}, {"loss": 0.05}], ids=["dead", "loss"])
def test_dead_sensors_and_lost_packets_cost_few_signatures(faults):
    walk = walk_of(2)
    rows = rows_of(IDEAL, walk, **faults)
    follower = follow(IDEAL, rows)
    points = max(follower.tracks.values(), key=len)
    assert 0 < follower.updates[-1].counts.impossible < len(rows) / 8
    assert len(errors := errors_of(points, walk)) > walk[-1, 0] - 3
    assert errors.max() < 1


def test_many_impossible_signatures_name_the_tracker_that_suits():
    site, walk = field("occam", reporting="pulse", inner_radius=70, p_detect=0.5), walk_of(3)
    follower = follow(site, rows_of(site, walk))
    assert sum("particle tracker" in sentence for sentence in advice_of(follower)) == 1
    assert errors_of(max(follower.tracks.values(), key=len), walk).mean() < RESOLUTION


def test_pulse_sensors_are_timed_to_half_a_scan():
    site, walk = field("occam", reporting="pulse"), walk_of(0)
    assert errors_of(only_track(site, rows_of(site, walk)), walk).mean() < 1.5


def test_hysteresis_equals_the_rule_of_three_samples():
    samples = np.random.default_rng(0).random(3000) < np.repeat([0.2, 0.5, 0.8] * 20, 50)
    samples, expected, value = [*samples.tolist(), False, False, False], [], False
    for scan in range(len(samples) - 2):
        if samples[scan : scan + 3] == [not value] * 3:
            value = not value
            expected.append((scan, 0, value))
    hysteresis, found = Hysteresis(occam_with(IDEAL, hysteresis=3)), []
    for scan, sample in enumerate(samples):
        if sample != (scan > 0 and samples[scan - 1]):
            hysteresis.add((scan, 0, sample))
        found += hysteresis.queue.take(scan - hysteresis.lag_at(scan))
    assert len(expected) > 100
    assert found == expected


@pytest.mark.parametrize(("hysteresis", "quiet"), [(None, True), (3, True), (1, False)])
def test_a_flickering_sensor_is_held_off_by_default(hysteresis, quiet):
    walk = [(0, 120, 150), (80, 480, 330)]
    flicker = [Detection(scan + 0.3, "190", scan % 2) for scan in range(5, 75)]
    rows = [row for row in rows_of(IDEAL, walk) if row.sensor != "190"] + flicker
    follower = follow(occam_with(IDEAL, hysteresis=hysteresis), sorted(rows, key=delivery_time))
    assert (follower.updates[-1].counts.impossible < 10) == quiet


def test_a_site_that_is_no_field_of_disks_is_refused_with_the_reason(monkeypatch):
    mat = Sensor(id="mat", x=0, y=0, polygon=((0, 0), (1, 0), (0, 1)))
    with pytest.raises(InputError, match="needs disks, but 'mat' has a polygon"):
        create_tracker(Site(name="porch", tracker="occam", sensors=(mat,)))
    with pytest.raises(InputError, match="'a' has no radius"):
        create_tracker(Site(name="porch", tracker="particle", sensors=(Sensor(id="a", x=0, y=0),)))
    monkeypatch.setattr(disks, "MAX_OVERLAPS", 1000)
    with pytest.raises(InputError, match="overlap in about"):
        create_tracker(IDEAL)
