"""What every form of the tracker promises, through the public interface."""

import io
import json
import zipfile
from dataclasses import replace
from itertools import islice

import pytest
import zstandard

from core.following import (
    FIELD,
    Follower,
    assert_restoring_changes_nothing,
    crossing,
    follow,
    sensed,
)
from motewatch import Detection, InputError, OutageMark, Sensor, Site, create_tracker, track
from motewatch.simulate import Scenario, simulate
from motewatch.site.mcmcda import Mcmcda
from motewatch.site.model import Edge, Graph, Reports
from motewatch.traces import deliveries
from motewatch.tracking import intake

PAPER = FIELD.model_copy(update={"mcmcda": Mcmcda(fusion="paper")})
POINTS = Site(name="points", reports=Reports(p_detect=0.8, clutter=1e-3, bounds=(0, 0, 80, 80)))
BUSY = Scenario(targets=5, initial_targets=3, pairs=0.3, max_delay_seconds=2.5)

every_form = pytest.mark.parametrize(
    "site", [FIELD, PAPER, POINTS], ids=["aware", "paper", "points"]
)


def rows_of(site, scenario=BUSY, scans=150):
    return [row for scan in islice(simulate(site, scenario, 3), scans) for row in scan.detections]


@every_form
def test_updates_keep_their_promises_and_add_up_to_the_tracks(site):
    rows = rows_of(site, scans=400)
    follower = follow(site, rows)
    assert len(follower.tracks) >= 10
    assert {found.id: found.points for found in track(site, rows)} == follower.tracks
    assert any(change.state == "tentative" for u in follower.updates for change in u.tracks)


@every_form
def test_a_restored_tracker_goes_on_exactly_as_an_unbroken_one(site):
    assert_restoring_changes_nothing(site, rows_of(site), every=23)


@every_form
def test_batch_sizes_and_extra_clock_ticks_change_nothing(site):
    rows, tracker, updates = rows_of(site, scans=60), create_tracker(site), []
    for number, delivery in enumerate(deliveries(rows, site.period)):
        for row in delivery.rows:
            tracker.feed([row])
            updates += tracker.advance(delivery.clock - 0.2) if number else []
        updates += tracker.advance(delivery.clock) + tracker.advance(delivery.clock - 50)
    assert updates + tracker.finish() == follow(site, rows).updates


def test_a_state_that_does_not_fit_is_refused_with_the_reason():
    state = create_tracker(FIELD).save()
    with pytest.raises(InputError, match="other sensors or settings"):
        create_tracker(PAPER).restore(state)
    for at in range(0, len(state) - 8, 97):
        for damaged in state[:at], state[:at] + bytes([state[at] ^ 255]) + state[at + 1 :]:
            with pytest.raises(InputError, match="damaged"):
                create_tracker(FIELD).restore(damaged)
    members = zipfile.ZipFile(io.BytesIO(zstandard.decompress(state)))
    header, newer = json.loads(members.read("state.json")), io.BytesIO()
    with zipfile.ZipFile(newer, "w") as archive:
        archive.writestr("state.json", json.dumps(header | {"format": 99}))
    with pytest.raises(InputError, match="format 99"):
        create_tracker(FIELD).restore(zstandard.compress(newer.getvalue()))


@every_form
def test_years_of_silence_are_skipped_and_unix_times_work(site):
    rows = rows_of(site, replace(BUSY, max_delay_seconds=0), scans=60)
    follower = follow(site, rows + [row._replace(time=row.time + 1.8e9) for row in rows])
    assert len(follower.updates) < 1000
    assert {points[0].time > 1e9 for points in follower.tracks.values()} == {False, True}


@every_form
def test_no_input_gives_no_tracks_and_a_finished_tracker_takes_no_more(site):
    tracker = create_tracker(site)
    assert tracker.finish() == []
    with pytest.raises(RuntimeError, match="finished"):
        tracker.feed([Detection(0.0, "1")])


def test_unknown_sensors_are_counted_and_named_once():
    rows = sensed(crossing, 60)
    strangers = [Detection(t + 0.2, name) for t in (3, 4, 30) for name in ("x", "y")]
    follower = follow(FIELD, sorted(rows + strangers, key=lambda row: row.time))
    assert [name for u in follower.updates for name in u.unknown_sensors] == ["x", "y"]
    assert follower.updates[-1].counts.unknown == 6
    assert follower.tracks == follow(FIELD, rows).tracks


def test_input_past_the_limits_is_dropped_and_counted(monkeypatch):
    monkeypatch.setattr(intake, "MAX_WAITING_ROWS", 10)
    tracker = create_tracker(FIELD)
    tracker.feed([Detection(float("nan"), "1"), Detection(1e300, "1")])
    tracker.feed(Detection(1e6 + n, "1") for n in range(25))
    assert tracker.advance(1.0)[-1].counts.dropped == 2 + 15


def test_a_flood_of_position_reports_is_cut_short_and_called_degraded():
    tracker = create_tracker(POINTS)
    tracker.feed(Detection(0.0, x=n % 80, y=n / 80) for n in range(6000))
    first, second = tracker.advance(1.6)
    assert (first.degraded, first.counts.dropped, second.degraded) == (True, 1000, False)


def test_position_tracks_coast_through_an_outage_longer_than_the_longest_gap():
    walk = [Detection(t, x=5 + t, y=40.0) for t in range(60) if not 20 <= t < 32]
    marks = [OutageMark(19.6, True), OutageMark(31.4, False)]
    assert len(follow(POINTS, walk).tracks) == 2
    assert len(follow(POINTS, sorted(walk + marks, key=lambda row: row.time)).tracks) == 1


@every_form
def test_evidence_names_real_detections_once_each(site):
    rows = rows_of(site, replace(BUSY, max_delay_seconds=0))
    named = [item for found in track(site, rows, evidence=True) for item in found.evidence]
    assert set(named) <= {(row.time, row.sensor) for row in rows}
    assert 0.25 * len(rows) < len(named) < 0.95 * len(rows)
    assert site is POINTS or len(set(named)) == len(named)


def test_evidence_is_the_walkers_detections_and_few_others():
    (found,) = track(FIELD, sensed(crossing, 60), evidence=True)
    own = {(row.time, row.sensor) for row in sensed(crossing, 60, p_false=0)}
    assert len(own & set(found.evidence)) > 0.9 * max(len(own), len(found.evidence))
    assert found.confidence > 0.99


def test_the_strict_follower_can_fail():
    updates = follow(FIELD, sensed(crossing, 60)).updates
    repeated = updates[40]._replace(time=updates[40].time + 0.5)
    with pytest.raises(AssertionError):
        Follower([*updates[:41], repeated, *updates[41:]])


@pytest.mark.parametrize("tracker", ["mcmcda", "occam", "particle"])
def test_a_site_with_edges_can_use_a_tracker_that_ignores_them(tracker):
    sensors = [Sensor(id=id, x=x, y=0, radius=2) for x, id in enumerate(("hall", "stairs"))]
    graph = Graph(edges=[Edge("hall", "stairs")])
    site = Site(name="home", tracker=tracker, sensors=sensors, graph=graph)
    assert [update.time for update in create_tracker(site).advance(1)] == [0]
