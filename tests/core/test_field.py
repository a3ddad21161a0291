"""Track-aware fusion in scripted scenes: late packets, outages, faults and overload."""

import math
from dataclasses import replace

import numpy as np
import pytest

from core.following import FIELD, crossing, errors, follow, sensed
from motewatch import Detection, OutageMark
from motewatch.simulate import grid_site
from motewatch.site.mcmcda import Mcmcda
from motewatch.traces import delivery_time
from motewatch.tracking.learning import learn_sensors


def faults_of(follower):
    return [change for update in follower.updates for change in update.faults]


def back_and_forth(scan):
    """A walker who sweeps the whole field, one lane a minute."""
    lane, step = divmod(scan, 60)
    return [(-8 + 1.2 * step if lane % 2 else 63 - 1.2 * step, 3 + 17 * lane % 50)]


@pytest.mark.parametrize("fusion", ["aware", "paper"])
def test_late_detections_go_into_their_own_scans_and_revise_the_track(fusion):
    site = FIELD.model_copy(update={"mcmcda": Mcmcda(fusion=fusion)})

    def swerve(scan):
        return [(x, y + 5 * math.exp(-(((scan - 30) / 5) ** 2))) for x, y in crossing(scan)]

    rows = sensed(swerve, 60, p_false=0.01)
    held = [row._replace(arrival=36.0) for row in rows if 27 < row.time < 33]
    rest = [row for row in rows if not 27 < row.time < 33]
    follower = follow(site, sorted(rest + held, key=delivery_time))
    assert follower.updates[-1].counts.late == len(held)
    (points,) = follower.tracks.values()
    assert max(errors([p for p in points if 27 <= p.time <= 33], swerve)) < 2.5


def test_detections_later_than_the_window_are_counted_and_change_nothing():
    rows = sensed(crossing, 60)
    stale = [Detection(5.0, str(n), arrival=50.0) for n in range(1, 30)]
    follower = follow(FIELD, sorted(rows + stale, key=delivery_time))
    assert follower.updates[-1].counts[:2] == (0, len(stale))
    assert follower.tracks == follow(FIELD, rows).tracks


def test_a_track_coasts_through_an_outage_that_is_noticed_late():
    rows = [row for row in sensed(crossing, 60) if not 25 < row.time < 33]
    marks = [OutageMark(24.6, True, arrival=26.0), OutageMark(32.9, False)]
    follower = follow(FIELD, sorted(rows + marks, key=delivery_time))
    (points,) = follower.tracks.values()
    assert points[0].time < 10 < 50 < points[-1].time
    assert max(errors([p for p in points if 25 <= p.time <= 33], crossing)) < 2.5
    (before,), (during,) = follower.live[24].values(), follower.live[29].values()
    assert during.sigma > 1.5 * before.sigma


def test_an_outage_of_some_sensors_teaches_nothing_about_them():
    west = {sensor.id for sensor in FIELD.sensors if sensor.x < 20}
    rows = sensed(back_and_forth, 600, dead=west)
    marks = [OutageMark(-0.4, True, name) for name in west]
    unmarked, marked = learn_sensors(FIELD, rows), learn_sensors(FIELD, marks + rows)
    assert sum(sensor.fault == "dead" for sensor in unmarked) >= 3
    assert not any(sensor.fault for sensor in marked)
    assert all(sensor.p_false > 0.03 for sensor in marked if sensor.id in west)


def test_dead_and_stuck_sensors_are_noticed_and_start_no_tracks():
    rows = sensed(back_and_forth, 600, dead={"66", "101"}, stuck={"1", "42"})
    follower = follow(FIELD, rows)
    assert dict(faults_of(follower)) == {"66": "dead", "101": "dead", "1": "stuck", "42": "stuck"}
    far = [e > 6 for points in follower.tracks.values() for e in errors(points, back_and_forth)]
    assert len(far) > 400
    assert np.mean(far) < 0.03


def test_mended_sensors_are_trusted_again():
    broken = sensed(back_and_forth, 600, dead={"66"}, stuck={"42"})
    mended = [row for row in sensed(back_and_forth, 1000, seed=1) if row.time > 600]
    changes = faults_of(follow(FIELD, broken + mended))
    assert sorted(changes[:2]) == [("42", "stuck"), ("66", "dead")]
    assert sorted(changes[2:]) == [("42", None), ("66", None)]


@pytest.mark.parametrize("reporting", ["pulse", "level"])
def test_a_person_who_stands_still_for_ten_minutes_stays_one_track(reporting):
    def pause(scan):
        return crossing(min(scan, 30) + max(scan - 630, 0))

    site = grid_site("field", 12, 12, 5.0, radius=7.62, p_detect=0.98, reporting=reporting)
    rows = sensed(pause, 660, site=site, p_false=0.01)
    if reporting == "level":
        on = {(round(row.time), row.sensor) for row in rows}
        rows = [
            Detection(scan, s.id, int((scan, s.id) in on))
            for scan in range(660)
            for s in site.sensors
            if ((scan, s.id) in on) != ((scan - 1, s.id) in on)
        ]
    follower = follow(site, rows)
    (points,) = follower.tracks.values()
    assert points[0].time < 10 < 645 < points[-1].time
    assert np.mean(errors(points, pause)) < 1.5
    assert all(follower.live[scan] for scan in range(20, 640))
    assert faults_of(follower) == []


def test_when_every_sensor_fires_it_is_degraded_and_then_recovers():
    def later(scan):
        return crossing(scan - 130) if scan >= 130 else []

    storm = [Detection(t + 0.3, s.id) for t in range(20, 120) for s in FIELD.sensors]
    rows = sorted(sensed(later, 200) + storm, key=delivery_time)
    follower = follow(FIELD, rows)
    assert [u.time for u in follower.updates if u.degraded] == list(range(20, 120))
    assert follower.updates[-1].counts.dropped == sum(20 < row.time < 120 for row in rows)
    (points,) = follower.tracks.values()
    assert len(points) > 45
    assert np.mean(errors(points, later)) < 1
    assert faults_of(follower) == []


def test_learning_recovers_each_sensors_range_and_false_alarm_rate():
    random = np.random.default_rng(1)
    radii, rates = random.uniform(6, 9.5, 144), random.choice([0.01, 0.12], 144)
    real = FIELD.model_copy(
        update={
            "sensors": tuple(
                replace(s, radius=r) for s, r in zip(FIELD.sensors, radii, strict=True)
            )
        }
    )
    noise = [
        Detection(scan + 0.2, FIELD.sensors[index].id)
        for scan, index in np.argwhere(random.random((2400, 144)) < rates).tolist()
    ]
    rows = sensed(back_and_forth, 2400, site=real, p_false=0) + noise
    learned = learn_sensors(FIELD, sorted(rows, key=delivery_time))
    assert np.median(abs(np.array([s.radius for s in learned]) - radii)) < 0.3
    assert np.array([s.p_false for s in learned]) == pytest.approx(rates, abs=0.025)
    assert np.median([s.p_detect for s in learned]) == pytest.approx(0.71, abs=0.04)
    assert np.median([s.hold for s in learned]) < 0.15


def test_stated_faults_hold_from_the_start_and_yield_to_the_evidence():
    told = {"66": "dead", "67": "dead", "42": "stuck", "43": "stuck"}
    sensors = tuple(replace(s, fault=told.get(s.id)) for s in FIELD.sensors)
    rows = sensed(back_and_forth, 200, dead={"66"}, stuck={"42"})
    follower = follow(FIELD.model_copy(update={"sensors": sensors}), rows)
    early = dict(change for update in follower.updates[:5] for change in update.faults)
    assert (early["66"], early["42"]) == ("dead", "stuck")
    lasting = {name: fault for name, fault in dict(faults_of(follower)).items() if fault}
    assert lasting == {"66": "dead", "42": "stuck"}


@pytest.mark.parametrize("p_false", [0.2, 0.4, 0.75])
def test_a_gust_of_noise_everywhere_makes_no_lasting_tracks_and_teaches_nothing(p_false):
    def later(scan):
        return crossing(scan - 130) if scan >= 130 else []

    wind = [row for row in sensed(lambda _: [], 80, seed=2, p_false=p_false) if row.time > 40]
    follower = follow(FIELD, sorted(sensed(later, 200) + wind, key=delivery_time))
    (points,) = (points for points in follower.tracks.values() if len(points) > 12)
    assert points[0].time > 125
    assert len(points) > 45
    assert np.mean(errors(points, later)) < 1


def test_a_walker_is_followed_through_a_gust():
    rows = sensed(crossing, 60)
    wind = [row for row in sensed(lambda _: [], 45, seed=2, p_false=0.2) if row.time > 20]
    tracks = follow(FIELD, sorted(rows + wind, key=delivery_time)).tracks.values()
    (points,) = (points for points in tracks if len(points) > 12)
    assert len(points) > 45
    assert np.mean(errors(points, crossing)) < 1.2
