"""Walks of straight legs, and the exact times at which they cross the sensors' circles."""

from collections import defaultdict
from itertools import islice

import numpy as np
import pytest

from motewatch import InputError, Sensor, Site
from motewatch.simulate import Scenario, grid_site, positions_at, random_walk, sense_walks, simulate
from motewatch.traces import delivery_time, scan_of

BOX = (0, 0, 25, 25)


def field(tracker="occam", period=1.0, **figures):
    if tracker == "occam":  # as a site file has it
        figures.setdefault("p_detect", 1.0)
    figures = {"radius": 6.0, "p_false": 0, "reporting": "level"} | figures
    site = grid_site("field", 6, 6, 5.0, **figures)
    return site.model_copy(update={"tracker": tracker, "period": period})


def run(site, scenario, scans=200):
    return list(islice(simulate(site, scenario, 1), scans))


def rows_of(scans):
    return [row for scan in scans for row in scan.detections]


def reported(rows, sensor, times):
    own = [row for row in rows if row.sensor == sensor.id]
    assert [row.value for row in own] == [1 - i % 2 for i in range(len(own))]
    return np.searchsorted([row.time for row in own], times, "right") % 2 == 1


def test_crossing_times_agree_with_dense_sampling():
    walks = [random_walk(BOX, seed, length=100, speeds=(1, 2)) for seed in (1, 2)]
    walks[1][:, 0] += 7.3
    walks.append(np.array([(0, 9, 9), (20.5, 9, 9), (31, 40, 2)]))  # stands, and then leaves
    rows = sense_walks(field(), walks).rows
    times = np.arange(0.00013, max(walk[-1, 0] for walk in walks), 0.0005)
    places = [(positions_at(w, times), (w[0, 0] <= times) & (times < w[-1, 0])) for w in walks]
    assert len(rows) > 100
    for sensor in field().sensors:
        inside = [(np.hypot(*(xy - (sensor.x, sensor.y)).T) < 6) & here for xy, here in places]
        wrong = times[reported(rows, sensor, times) != np.any(inside, 0)]
        assert all(min(abs(row.time - time) for row in rows) < 1e-6 for time in wrong)


def test_a_disk_that_is_clipped_between_two_scans_reports_both_crossings():
    sensor = Sensor(id="a", x=0, y=0, radius=5, p_detect=1, p_false=0, reporting="level")
    sensed = sense_walks(Site(name="s", sensors=[sensor]), [[(0, -10, 4), (1, 10, 4)]])
    assert [row[:3] for row in sensed.rows] == [(0.35, "a", 1), (0.65, "a", 0)]
    assert [point[:4] for point in sensed.truth] == [(0, "1", -10, 4), (1, "1", 10, 4)]


@pytest.mark.parametrize("motion", ["legs", "erratic"])
def test_a_crowd_switches_just_the_sensors_that_it_is_under(motion):
    site = field(period=0.3)
    scenario = Scenario(targets=1, initial_targets=1, steady_targets=1, pairs=0.3, motion=motion)
    scans = run(site, scenario, 600)
    rows, times = rows_of(scans), [scan.time for scan in scans]
    assert all(scan_of(row.time, 0.3) == k for k, s in enumerate(scans) for row in s.detections)
    assert sum(row.time in times[1:] for row in rows) < len(rows) / 20
    for sensor in site.sensors:
        depths = np.array(
            [6 - min(np.hypot(p.x - sensor.x, p.y - sensor.y) for p in s.truth) for s in scans]
        )
        clear = abs(depths) > 0.002  # the truth is rounded
        assert (reported(rows, sensor, times) == (depths > 0))[clear].all()


def test_legs_and_their_crossings_are_the_same_at_any_period():
    scenario = Scenario(targets=0, initial_targets=1, motion="legs")
    coarse, fine = (run(field(period=p), scenario, round(60 / p)) for p in (2.0, 0.05))
    velocities = np.diff([(p.x, p.y) for scan in fine for p in scan.truth], axis=0) / 0.05
    assert 2 <= (np.hypot(*np.diff(velocities, axis=0).T) > 0.1).sum() < len(velocities) / 10
    assert [row.time for row in rows_of(coarse)] == pytest.approx(
        [row.time for row in rows_of(fine)], abs=2e-6
    )


def test_faults_and_the_radio_act_on_exact_crossings():
    walks = [random_walk(BOX, 3, length=600, legs=60)]
    perfect = sense_walks(field(), walks).rows
    by_sensor = defaultdict(list)
    for row in sense_walks(field(), walks, Scenario(dead=1 / 4, stuck=1 / 6)).rows:
        by_sensor[row.sensor].append(row)
    altered = [
        rows for id_, rows in by_sensor.items() if rows != [r for r in perfect if r[1] == id_]
    ]
    assert len(by_sensor) == 27
    assert [[(row.time, row.value) for row in rows] for rows in altered] == [[(0, 1)]] * 6

    rows = sense_walks(field(), walks, Scenario(loss=0.3, max_delay_seconds=2)).rows
    assert {row._replace(arrival=None) for row in rows} < set(perfect)
    assert len(rows) / len(perfect) == pytest.approx(0.7, abs=0.07)
    assert rows == sorted(rows, key=delivery_time)
    assert all(0 <= row.arrival - row.time <= 2.001 for row in rows)


@pytest.mark.parametrize(
    ("tracker", "figures", "on_the_scan"),
    [
        ("particle", {"reporting": "pulse", "inner_radius": 4}, True),
        ("occam", {"p_detect": 0.7}, True),
        ("mcmcda", {"reporting": "pulse"}, False),
    ],
)
def test_uncertain_sensors_are_sampled_and_stamped(tracker, figures, on_the_scan):
    lags = {row.time % 1 for row in rows_of(run(field(tracker, **figures), Scenario(), 60))}
    assert (lags == {0}) == on_the_scan
    assert max(lags) <= 0.3001


def test_random_walks_have_one_length_and_stay_in_their_box():
    walks = [random_walk((100, 200, 900, 1000), seed) for seed in range(200)]
    assert (min(map(len, walks)), max(map(len, walks))) == (11, 51)
    for walk in walks:
        steps = np.diff(walk, axis=0)
        lengths = np.hypot(steps[:, 1], steps[:, 2])
        assert lengths.sum() == pytest.approx(4000)
        assert (abs(lengths / steps[:, 0] - 9.5) <= 4.5).all()
        assert (abs(walk[:, 1:] - (500, 600)) <= 400).all()
    assert (random_walk((100, 200, 900, 1000), 0) == walks[0]).all()


def test_impossible_walks_are_refused():
    with pytest.raises(InputError, match="do not fit"):
        random_walk(BOX, 0, legs=2, length=500)
    with pytest.raises(InputError, match="times rising"):
        sense_walks(field(), [[(1, 0, 0), (1, 5, 5)]])
