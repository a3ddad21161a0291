"""Regions whose notes are lost, whose parts come late, and which restart."""

from collections import Counter
from itertools import islice

import numpy as np
import pytest
from tests.core.following import FIELD, Follower, assert_restoring_changes_nothing, errors, sensed
from tests.core.region_rig import Rig, cut_up, down, plain, random_holes

from motewatch import InputError, create_tracker
from motewatch.simulate import Scenario, grid_site, simulate
from motewatch.tracking import updates_of
from motewatch.tracking.hierarchy import Joiner, Note, Order, Part

CUT = cut_up(FIELD)
HALVES = cut_up(grid_site("strip", 20, 5, 5.0, radius=7.62, p_detect=0.7), grid=(2, 1))


def eastwards(scan):
    """Over the border of `HALVES` in scan 34."""
    return [(-3 + 1.5 * scan, 10.0)] if scan < 68 else []


WALK = sensed(eastwards, 70, site=HALVES, p_false=0.02)


def crowd(seed, scans):
    scenario = Scenario(targets=5, initial_targets=5, pairs=0.4, max_delay_seconds=2)
    return [
        row for scan in islice(simulate(FIELD, scenario, seed), scans) for row in scan.detections
    ]


def test_the_parts_run_apart_and_restarted_at_every_scan_give_what_the_tracker_does():
    rig = Rig(HALVES)
    whole = updates_of(create_tracker(HALVES, seed=5, evidence=True), WALK, 1.0)
    assert plain(rig.run(WALK, restarting=True)) == plain(whole)
    assert rig.joiner.handoffs == 1


def test_restoring_the_tracker_changes_nothing():
    assert_restoring_changes_nothing(CUT, crowd(0, 40))


def test_restarts_change_nothing_during_holes_either():
    rows, holes = crowd(1, 36), random_holes(np.random.default_rng(1), 36)
    restarted = Rig(CUT, **holes).run(rows, restarting=True)
    assert plain(restarted) == plain(Rig(CUT, **holes).run(rows))


@pytest.mark.parametrize("seed", range(4))
def test_random_holes_break_no_promise_and_heal(seed):
    rig = Rig(CUT, **random_holes(np.random.default_rng(seed), 70), prefix="2-")
    seen = Follower(rig.run(crowd(seed, 100)))
    assert all(name.startswith("2-") for name in seen.states)
    healed = [part for part in rig.parts if part.scan > 72]
    writers = Counter((p.scan, c.change.id) for p in healed for c in p.border.claims)
    # The old holder writes once more in the scan in which a track is taken.
    doubled = {key for key, count in writers.items() if count > 1}
    assert not any({(s + 1, name), (s + 2, name)} <= doubled for s, name in doubled)
    # Nothing is left open that no region writes.
    ids = [{change.id for change in update.tracks} for update in seen.updates]
    assert ids[-1] <= ids[-2]


@pytest.mark.parametrize("region", [0, 1])
@pytest.mark.parametrize("scans", [range(33, 37), range(28, 45), range(28, 66)])
def test_a_hand_off_survives_either_side_falling_behind(region, scans):
    seen = Follower(Rig(HALVES, **down(region, scans)).run(WALK))
    (points,) = seen.tracks.values()
    assert [p.time for p in points] == list(range(int(points[0].time), int(points[-1].time) + 1))
    assert len(points) > 62
    assert np.mean(errors(points, eastwards)) < 1


def test_a_hand_off_survives_a_hole_on_both_sides():
    seen = Follower(Rig(HALVES, unheard=lambda scan, *_: 28 <= scan < 60).run(WALK))
    assert [len(points) > 62 for points in seen.tracks.values()] == [True]


def test_a_target_that_crosses_unannounced_gets_a_second_track_and_is_hardly_doubled():
    seen = Follower(Rig(HALVES, **down(0, range(5, 60))).run(WALK))
    times = Counter(point.time for points in seen.tracks.values() for point in points)
    assert len(seen.tracks) == 2
    assert len(times) > 62
    assert times.total() - len(times) <= 3


def test_the_joiner_passes_inner_changes_unread_and_ignores_repeats():
    rig = Rig(HALVES)
    head = list(islice(rig.run(WALK), 10))[-1]._replace(tracks=())
    part = next(p for p in reversed(rig.parts) if p.read_inner().changes)
    joiner, unreadable = Joiner(HALVES, rig.cut), part._replace(inner=(b"[opaque]", b"[]"))
    assert b"[opaque]" in joiner.join(head, [unreadable]).encode()
    assert not joiner.join(head, [part]).update().tracks


@pytest.mark.parametrize("kind", [Order, Note, Part])
@pytest.mark.parametrize("data", [b"", b"{}", b"[1,2]\n[\n", b'[1,0,false,3,{"time":"AA"}]'])
def test_a_malformed_message_is_refused(kind, data):
    with pytest.raises(InputError, match="is malformed"):
        kind.decode(data)
