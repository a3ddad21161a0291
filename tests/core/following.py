"""Follow a tracker's updates as a strict client would, and script simple scenes."""

import math
from collections import defaultdict
from itertools import pairwise

import numpy as np

from motewatch import Detection, create_tracker
from motewatch.simulate import grid_site
from motewatch.traces import deliveries
from motewatch.tracking import updates_of

FIELD = grid_site("field", 12, 12, 5.0, radius=7.62, p_detect=0.7)


class Follower:
    """Applies updates, and asserts everything that `TrackUpdate` promises."""

    def __init__(self, updates, placed=True):
        self.updates, self._placed = list(updates), placed
        self.final, self.states, self.live = defaultdict(list), {}, defaultdict(dict)
        self._ends = {}
        assert all(a.time < b.time for a, b in pairwise(self.updates))
        for update in self.updates:
            assert len({change.id for change in update.tracks}) == len(update.tracks)
            for change in update.tracks:
                self._apply(update.time, change)
        assert set(self.states.values()) <= {"ended", "merged", "withdrawn"}
        self.tracks = {k: v for k, v in self.final.items() if self.states[k] == "ended"}

    def _apply(self, time, change):
        before = self.states.get(change.id, "tentative")
        assert before == "tentative" or (before == "confirmed" and change.state != "tentative")
        assert 0 <= change.confidence <= 1
        assert (change.state == "merged") == (change.merged_into is not None)
        self.states[change.id] = change.state
        final, points = self.final[change.id], list(change.points)
        times = [point.time for point in final[-1:] + points]
        assert all(a < b for a, b in pairwise(times))
        assert all(t <= time for t in times)
        for point in points if self._placed else ():
            assert all(map(math.isfinite, (*point[:3], point.sigma, point.vx or 0, point.vy or 0)))
            assert (point.vx is None) == (point.vy is None)
        if points:
            end = self._ends.get(change.id, -math.inf)
            assert change.new_count == sum(point.time > end for point in points)
            self._ends[change.id] = points[-1].time
        assert change.state != "ended" or change.final_count == len(points)
        assert change.state != "merged" or not final
        final += points[: change.final_count]
        if change.state == "confirmed" and points and points[-1].time == time:
            self.live[time][change.id] = points[-1]


def follow(site, rows, **options):
    return Follower(updates_of(create_tracker(site, **options), rows, site.period))


def sensed(path, scans, *, site=FIELD, seed=0, p_false=0.05, dead=(), stuck=()):
    """Return the detections of targets at `path(scan)`, a list of positions, by ideal disks."""
    random, rows = np.random.default_rng(seed), []
    for scan in range(scans):
        for sensor, draw in zip(site.sensors, random.random(len(site.sensors)), strict=True):
            near = any(math.dist((sensor.x, sensor.y), p) < sensor.radius for p in path(scan))
            fires = draw < (sensor.p_detect if near else p_false)
            if sensor.id in stuck or (fires and sensor.id not in dead):
                rows.append(Detection(scan + 0.1, sensor.id))
    return rows


def crossing(scan):
    """One walker, west to east through the middle of the field, in the first minute."""
    return [(-8 + 1.2 * scan, 26.0)] if scan < 60 else []


def errors(points, path):
    return [math.dist((p.x, p.y), path(round(p.time))[0]) for p in points if path(round(p.time))]


def assert_restoring_changes_nothing(site, rows, every=13):
    """Save the tracker every so many scans and go on in a new one, made with another seed."""
    tracker, updates = create_tracker(site, seed=5, evidence=True), []
    for number, delivery in enumerate(deliveries(rows, site.period)):
        tracker.feed(delivery.rows)
        if number % every == 0:
            state, tracker = tracker.save(), create_tracker(site, seed=99, evidence=True)
            tracker.restore(state)
        updates += tracker.advance(delivery.clock)
    unbroken = updates_of(create_tracker(site, seed=5, evidence=True), rows, site.period)
    assert updates + tracker.finish() == list(unbroken)
