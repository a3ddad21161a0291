"""What OccamTrack and the particle filter both promise, in each of their forms."""

import io
import math
import zipfile
from dataclasses import replace

import numpy as np
import pytest
import zstandard

from core import hostile_scenes
from core.disk_scenes import (
    GEOMETRIC,
    IDEAL,
    NOISY,
    PAPER_FILTER,
    RESOLUTION,
    advice_of,
    errors_of,
    occam_with,
    rows_of,
    walk_of,
)
from core.following import assert_restoring_changes_nothing, follow
from motewatch import Detection, OutageMark, create_tracker, track
from motewatch.traces import deliveries, delivery_time

FORMS = {"timed": IDEAL, "geometric": GEOMETRIC, "turns": NOISY, "paper": PAPER_FILTER}
WINDOWED = {
    fit + " window": occam_with(IDEAL, fit=fit, velocity="window") for fit in list(FORMS)[:2]
}

every_form = pytest.mark.parametrize("site", FORMS.values(), ids=FORMS)
each_tracker = pytest.mark.parametrize("site", [IDEAL, NOISY], ids=["occam", "particle"])

APART = [(0, 60, 60), (60, 540, 80)], [(20, 520, 540), (80, 80, 520)]
CROSSING = [(0, 60, 60), (70, 540, 540)], [(0, 60, 540), (70, 540, 90)]


@every_form
def test_separate_groups_are_separate_tracks_with_their_own_start_and_end(site):
    follower = follow(site, rows_of(site, *APART))
    assert len(follower.tracks) == 2
    for points, walk in zip(follower.tracks.values(), APART, strict=True):
        assert points[0].time == pytest.approx(walk[0][0], abs=1)
        assert points[-1].time == pytest.approx(walk[-1][0], abs=1.5)
        assert errors_of(points, walk).max() < 1.5 * RESOLUTION
    assert not advice_of(follower)


@each_tracker
def test_groups_that_merge_are_reported_once_with_the_tracker_that_suits(site):
    follower = follow(site, rows_of(site, *CROSSING))
    (advice,) = advice_of(follower)
    assert "merged" in advice
    assert "mcmcda" in advice
    assert len(follower.tracks) == 2


@each_tracker
def test_a_target_is_found_as_it_enters_the_field_and_ends_as_it_leaves(site):
    walk = [(0, -300, 280), (120, 900, 330)]
    (points,) = follow(site, rows_of(site, walk, [(0, -500, 0), (200, -600, 0)])).tracks.values()
    assert points[0].x == pytest.approx(-80, abs=25)
    assert points[-1].x == pytest.approx(680, abs=25)


@every_form
def test_the_live_head_follows_the_target(site):
    walk = walk_of(5)
    follower = follow(site, rows_of(site, walk))
    heads = [head for heads in follower.live.values() for head in heads.values()]
    errors = errors_of(heads, walk)
    assert len(heads) > walk[-1, 0] - 3
    assert errors.mean() < {"occam": 1.2, "particle": 5}[site.tracker]
    assert np.mean(errors < 2.45 * np.array([head.sigma for head in heads])[: len(errors)]) > 0.88


@pytest.mark.parametrize("site", (FORMS | WINDOWED).values(), ids=FORMS | WINDOWED)
def test_a_restored_tracker_goes_on_exactly_as_an_unbroken_one(site):
    rows = rows_of(site, walk_of(6, 6), APART[1], max_delay_seconds=1.5, loss=0.02)
    assert_restoring_changes_nothing(site, rows)


@every_form
def test_a_long_straight_walk_is_one_segment_and_the_state_stops_growing(site):
    lane = [s for s in site.sensors if 200 < s.y < 400 and s.x < 34]
    sensors = [replace(s, id=f"{n}-{s.id}", x=33.3 * n) for n in range(240) for s in lane]
    site, walk = (
        site.model_copy(update={"sensors": tuple(sensors)}),
        [(0, 100, 280), (900, 7800, 320)],
    )
    rows, tracker, sizes = rows_of(site, walk), create_tracker(site), []
    for number, delivery in enumerate(deliveries(rows, site.period)):
        tracker.feed(delivery.rows)
        (update,) = tracker.advance(delivery.clock)
        assert sum(len(change.points) for change in update.tracks) <= 8
        if number in (300, 880):
            members = zipfile.ZipFile(io.BytesIO(zstandard.decompress(tracker.save()))).infolist()
            sizes.append(sum(m.file_size for m in members if m.filename.endswith(".npy")))
    assert sizes[1] < 1.02 * sizes[0]
    (found,) = track(site, rows)
    assert len(found.points) <= (2 if site.particle.fit == "turns" else 12)
    assert errors_of(found.points, walk).mean() < (1 if site.particle.fit == "turns" else 5)


@each_tracker
def test_late_packets_take_their_place_once_the_delay_is_known(site):
    walk = walk_of(7)
    rows = rows_of(site, walk, max_delay_seconds=3)
    follower = follow(site, rows)
    (points,) = follower.tracks.values()
    counts = follower.updates[-1].counts
    assert counts.late > len(rows) / 2
    assert counts.too_late < len(rows) / 20
    assert errors_of(points, walk)[10:].mean() < {"occam": 0.05, "particle": 1}[site.tracker]


@each_tracker
@pytest.mark.parametrize(("seconds", "track_count"), [(4, 1), (40, 2)])
def test_an_outage_is_no_data(site, seconds, track_count):
    walk, end = [(0, 110, 120), (80, 500, 450)], 20.5 + seconds
    rows = [row for row in rows_of(site, walk) if not 20.5 < row.time < end]
    rows += OutageMark(20.5, True), OutageMark(end, False)
    follower = follow(site, sorted(rows, key=delivery_time))
    assert len(follower.tracks) == track_count
    assert follower.live[79]
    assert not any(follower.live[time] for time in range(24, math.floor(end)))
    assert all(errors_of(points, walk).mean() < 5 for points in follower.tracks.values())


@each_tracker
def test_evidence_credits_each_detection_to_its_own_target(site):
    rows = rows_of(site, *APART)
    first, second = track(site, rows, evidence=True)
    heard = {(row.time, row.sensor) for row in rows if row.value}
    assert len(set(first.evidence + second.evidence) & heard) > 0.97 * len(heard)
    assert len(set(first.evidence + second.evidence)) == len(first.evidence + second.evidence)
    assert all(site.sensors[int(sensor)].y < 300 for _, sensor in first.evidence)
    assert all(site.sensors[int(sensor)].y > 300 for _, sensor in second.evidence)


@each_tracker
def test_unknown_sensors_and_wild_times_are_counted_and_a_gap_of_years_is_quick(site):
    rows = rows_of(site, APART[0])
    rows += Detection(61, "ghost"), Detection(math.nan, "1", arrival=62), Detection(1e9, "1")
    follower = follow(site, rows)
    assert follower.updates[-1].counts[2:4] == (1, 1)
    assert [name for update in follower.updates for name in update.unknown_sensors] == ["ghost"]
    assert len(follower.updates) < 1000


@each_tracker
def test_a_sensor_that_the_site_file_calls_faulty_is_ignored(site):
    sensors = list(site.sensors)
    sensors[0] = replace(sensors[0], fault="stuck")
    rows = [Detection(scan, "0") for scan in range(30)]
    assert follow(site, rows).tracks
    assert not follow(site.model_copy(update={"sensors": tuple(sensors)}), rows).tracks


def test_updates_keep_their_promises_on_odd_sites_and_wild_input():
    hostile_scenes.run(range(100, 108), disks=True)
