"""Where a track stands in the lists, and the index that finds it by time.

A track is stamped as it is `opened`, as it is `decided` (no longer tentative) and as it is
`closed`. A stamp is the time of that scan, nudged so that a run's stamps strictly increase. A list
is ordered by the stamp of the earliest stage that it can hold, so a track always joins it at the
end, and a cursor is one stamp.

A closed track is also put on a shelf by how long it lasted, stamps included. On a shelf for `s`
seconds, a track that overlaps a range has its stamps within `s` of that range. So a search reads
a short piece of one index for each shelf, however long the history or its other tracks are.
"""

import math
from bisect import bisect_left
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from sqlalchemy import Connection, bindparam, func, select

from motewatch.tracking import TrackPoint
from motewatch.tracking.updates import TrackState
from motewatch_service.history.tables import points, tracks

OPEN_STATES: tuple[TrackState, ...] = ("tentative", "confirmed")
REAL_STATES: tuple[TrackState, ...] = ("confirmed", "ended")
CLOSED_STATES: tuple[TrackState, ...] = ("ended", "merged", "withdrawn")

# These are part of the format. Open tracks are all on shelf 0.
SHELF_SECONDS = (math.inf, *(8.0**power for power in range(1, 10)), math.inf)
CLOSED_SHELVES = range(1, len(SHELF_SECONDS))

Stage = Literal["opened", "decided", "closed"]

_UPDATE = tracks.update().where(tracks.c.key == bindparam("which"))
_BOXES = (
    select(points.c.track, *(end(points.c[axis]) for end in (func.min, func.max) for axis in "xy"))
    .where(points.c.track.in_(bindparam("keys", expanding=True)))
    .group_by(points.c.track)
)
_KEYS_PER_QUERY = 1000


@dataclass
class StoredTrack:
    """A row of `tracks`. Its final points are in `points`, and the rest in `tail`."""

    key: int
    id: str
    state: TrackState = "tentative"
    confidence: float = 0.0
    merged_into: str | None = None
    start: float | None = None
    end: float | None = None
    final_count: int = 0  # those that retention has deleted too
    final_end: float | None = None
    final_x: float | None = None
    final_y: float | None = None
    stride: float = 0.0
    opened: float = 0.0
    decided: float | None = None
    closed: float | None = None
    tail: Sequence[TrackPoint] = ()


def stage_of(states: Collection[TrackState]) -> Stage:
    """Return the stamp that orders a list of these states."""
    return "opened" if "tentative" in states else "decided" if "confirmed" in states else "closed"


def shelf_of(track: StoredTrack) -> int:
    if track.closed is None:
        return 0
    times = [t for t in (track.start, track.end, track.opened, track.closed) if t is not None]
    # The extra second is room for rounding.
    return bisect_left(SHELF_SECONDS, max(times) - min(times) + 1, lo=1)


class Listing:
    """Writes the indexed columns of a run's tracks, which change only when the state does."""

    def __init__(self, connection: Connection, run: int) -> None:
        shelves = [(state, 0) for state in OPEN_STATES]
        shelves += ((state, shelf) for state in CLOSED_STATES for shelf in CLOSED_SHELVES)
        stamps = []
        for state, shelf in shelves:
            latest = select(func.max(tracks.c[stage_of([state])]))
            here = tracks.c.run == run, tracks.c.state == state, tracks.c.shelf == shelf
            stamps.append(connection.scalar(latest.where(*here)))
        self._latest = max((stamp for stamp in stamps if stamp is not None), default=-math.inf)
        self._moved: dict[int, StoredTrack] = {}

    def stamp(self, time: float) -> float:
        self._latest = max(time, math.nextafter(self._latest + 1e-6, math.inf))
        return self._latest

    def set_state(self, track: StoredTrack, state: TrackState, time: float) -> None:
        if state == track.state:
            return
        track.state, self._moved[track.key] = state, track
        if track.decided is None:
            track.decided = self.stamp(time)
        if state in CLOSED_STATES:
            track.closed = self.stamp(time)

    def store(self, connection: Connection) -> None:
        """Call this once the tracks' points are stored."""
        moved, self._moved = list(self._moved.values()), {}
        keys = [track.key for track in moved if track.closed is not None and track.final_count]
        boxes: dict[int, Sequence[Any]] = {}
        for first in range(0, len(keys), _KEYS_PER_QUERY):
            rows = connection.execute(_BOXES, {"keys": keys[first : first + _KEYS_PER_QUERY]})
            boxes |= {row[0]: row[1:] for row in rows}
        cells = [
            {"which": track.key, "state": track.state, "shelf": shelf_of(track)}
            | {"decided": track.decided, "closed": track.closed}
            | dict(zip(("x0", "y0", "x1", "y1"), boxes.get(track.key, [None] * 4), strict=True))
            for track in moved
        ]
        if cells:
            connection.execute(_UPDATE, cells)
