"""Counts over time, from the roll-ups and the events."""

import math
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy import ColumnElement, Connection, func, select

from motewatch.site import Site
from motewatch_service.history.rollups import SLOT_SECONDS, presence
from motewatch_service.history.runs import Run
from motewatch_service.history.tables import activity, detections, events, tracks
from motewatch_service.history.tracks import TrackFilter, find_tracks

_SLOTS_PER_STEP = 4  # at least, so that rounding a step up to whole slots changes it little


class Steps(NamedTuple):
    """Equal steps of time, each of `slots` roll-up slots of `width` seconds."""

    width: int
    first_slot: int
    slots: int
    total: int

    @classmethod
    def over(cls, start: float, end: float, most: int) -> "Steps":
        """Return no more than `most` steps that cover the time from `start` until `end`."""
        step = (end - start) / most
        exact = [width for width in SLOT_SECONDS if step and start % width == step % width == 0]
        fine = [width for width in SLOT_SECONDS if width * _SLOTS_PER_STEP <= step]
        width = max([1, *exact, *fine])
        first = math.floor(start / width)
        needed = max(math.ceil(end / width) - first, 1)
        slots = math.ceil(needed / most)
        return cls(width, first, slots, math.ceil(needed / slots))

    @property
    def start(self) -> int:
        return self.first_slot * self.width

    @property
    def step(self) -> int:
        return self.slots * self.width

    @property
    def end(self) -> int:
        return self.start + self.total * self.step


class Counts(NamedTuple):
    detections: list[int]
    tracks: list[int]
    seconds: list[float]


def extent_of(connection: Connection, run: Run) -> tuple[float, float] | None:
    """Return the earliest time in a run's history, and the latest."""
    heard = detections.c.run == run.key
    first = connection.scalar(select(func.min(detections.c.time)).where(heard))
    finest = activity.c.run == run.key, activity.c.width == 1
    slot = connection.scalar(select(func.min(activity.c.slot)).where(*finest))
    if slot is not None and (first is None or slot + 1 <= first):
        first = slot
    still_open = tracks.c.run == run.key, tracks.c.state == "confirmed"
    start = connection.scalar(select(func.min(tracks.c.start)).where(*still_open))
    first = min((time for time in (first, start) if time is not None), default=None)
    # A detection may be dated far ahead of the clock.
    if (last := run.progress.time) is None:
        last = connection.scalar(select(func.max(detections.c.time)).where(heard))
    if last is None:
        return None
    return (last if first is None else min(first, last)), last


def counts_in(connection: Connection, site: Site, run: int, steps: Steps) -> Counts:
    counts = Counts([0] * steps.total, [0] * steps.total, [0.0] * steps.total)
    number = ((activity.c.slot - steps.first_slot) // steps.slots).label("number")
    query = (
        select(number, *(func.sum(activity.c[name]) for name in Counts._fields))
        .where(activity.c.run == run, activity.c.width == steps.width)
        .where(activity.c.slot.between(steps.first_slot, steps.end // steps.width - 1))
        .group_by(number)
    )
    for at, heard, started, seconds in connection.execute(query):
        counts.detections[at], counts.tracks[at] = int(heard), int(started)
        counts.seconds[at] = seconds
    # The roll-ups lack the points that may still be revised.
    still_open = TrackFilter(["confirmed"], steps.start - site.period, steps.end)
    for track in find_tracks(connection, run, still_open):
        if not track.tail:
            continue
        if not track.final_count and steps.start <= track.tail[0].time < steps.end:
            counts.tracks[int((track.tail[0].time - steps.start) // steps.step)] += 1
        for start, end in presence(site, track, track.tail):
            start, end = max(start, steps.start) - steps.start, min(end, steps.end) - steps.start
            for at in range(int(start // steps.step), math.ceil(end / steps.step)):
                overlap = min(end, (at + 1) * steps.step) - max(start, at * steps.step)
                counts.seconds[at] += max(overlap, 0)
    return counts


def alerts_in(connection: Connection, run: int, steps: Steps, zone: str | None) -> list[int]:
    own = () if zone is None else (events.c.zone == zone,)
    return _count_events(connection, run, steps, events.c.alert.is_(True), *own)


def arrivals_in(connection: Connection, run: int, steps: Steps, zone: str) -> list[int]:
    """Count a zone's entries, or a line's crossings."""
    arrival = events.c.zone == zone, events.c.type.in_(("entry", "crossing"))
    return _count_events(connection, run, steps, *arrival)


def occupied_seconds(connection: Connection, run: Run, steps: Steps, zone: str) -> list[float]:
    """Return a zone's occupancy, summed over the time of each step up to the latest scan."""
    time, now = events.c.time, steps.start if run.progress.time is None else run.progress.time
    changes = select(time, events.c.count).where(
        events.c.run == run.key, events.c.zone == zone, events.c.type == "occupancy"
    )
    before = changes.where(time < steps.start).order_by(time.desc(), events.c.key.desc()).limit(1)
    within = changes.where(time >= steps.start, time < steps.end).order_by(time, events.c.key)
    first = connection.execute(before).first()
    rows = [(steps.start, first[1] if first else 0), *map(tuple, connection.execute(within))]
    times, counts = np.array([*rows, (steps.end, 0)], float).T
    area = np.concatenate([[0], np.cumsum(np.diff(times) * counts[:-1])])
    borders = steps.start + steps.step * np.arange(steps.total + 1)
    seconds: list[float] = np.diff(np.interp(np.minimum(borders, now), times, area)).tolist()
    return seconds


def _count_events(
    connection: Connection, run: int, steps: Steps, *conditions: ColumnElement[Any]
) -> list[int]:
    number = func.floor((events.c.time - steps.start) / steps.step).label("number")
    query = (
        select(number, func.count())
        .where(events.c.run == run, events.c.time >= steps.start, events.c.time < steps.end)
        .where(events.c.withdrawn.is_(False), *conditions)
        .group_by(number)
    )
    counts = [0] * steps.total
    for at, count in connection.execute(query):
        counts[min(int(at), steps.total - 1)] += count
    return counts
