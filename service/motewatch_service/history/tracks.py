"""Find tracks. `listing` explains the order of the lists, and the indexes behind them."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import islice
from typing import Any, NamedTuple

from pydantic import TypeAdapter
from sqlalchemy import (
    ColumnElement,
    Connection,
    Executable,
    select,
)

from motewatch.tracking import TrackPoint
from motewatch.tracking.updates import TrackState
from motewatch_service.history.course import Course
from motewatch_service.history.listing import (
    OPEN_STATES,
    REAL_STATES,
    SHELF_SECONDS,
    StoredTrack,
    stage_of,
)
from motewatch_service.history.paths import final_points, paths_of, pieces_of
from motewatch_service.history.places import BoxPlace, Place, bounded
from motewatch_service.history.polylines import Box, point_at
from motewatch_service.history.searching import COLUMNS, NO, PERHAPS, YES, Check, search_statement
from motewatch_service.history.tables import tracks

__all__ = [
    "OPEN_STATES",
    "REAL_STATES",
    "StoredTrack",
    "TrackFilter",
    "final_points",
    "find_track",
    "find_tracks",
    "targets_at",
    "targets_between_vertices",
    "time_range",
]

_TAIL = TypeAdapter(list[TrackPoint])
_TAIL_COLUMN = len(COLUMNS) - 1
_CANDIDATES_PER_STEP = 100


class TrackFilter(NamedTuple):
    """Tracks in one of `states` that were in the box, and in the zone, within the range.

    The range includes its ends. With `polylines`, the way between two points counts as well as
    the points. It is straight, unless there is a `course` to follow.
    """

    states: Collection[TrackState] = REAL_STATES
    start: float | None = None
    end: float | None = None
    box: Box | None = None
    polylines: bool = False
    course: Course | None = None
    zone: Place | None = None
    min_duration: float | None = None
    max_duration: float | None = None
    newest_first: bool = False

    def places(self) -> list[Place]:
        box = BoxPlace(self.box, self.polylines) if self.box else None
        return [place for place in (box, self.zone) if place]

    def cursor_of(self, track: StoredTrack) -> float:
        stamp: float = getattr(track, stage_of(self.states))
        return stamp


def find_track(connection: Connection, run: int, track_id: str) -> StoredTrack | None:
    query = select(*COLUMNS).where(tracks.c.run == run, tracks.c.id == track_id)
    row = connection.execute(query).first()
    return None if row is None else _stored(row)


def find_tracks(
    connection: Connection,
    run: int,
    wanted: TrackFilter,
    after: float | None = None,
    limit: int | None = None,
) -> list[StoredTrack]:
    """Return tracks in the order of their list, after the cursor `after`."""
    if not wanted.states:
        return []
    places, found = wanted.places(), list[StoredTrack]()
    if wanted.course:
        line = [TrackPoint(0, *corner) for corner in wanted.course.corners]
        if not all(place.is_met(line, 0, 0) for place in places):
            return []
    with connection.execute(*_search(run, wanted, after, connection.dialect.name)) as rows:
        if not places:
            return list(map(_stored, islice(rows, limit)))
        while limit is None or len(found) < limit:
            if not (batch := rows.fetchmany(_CANDIDATES_PER_STEP)):
                break
            # Each place has a column after the track's own, with the database's verdict.
            batch = [row for row in batch if row[_TAIL_COLUMN] or NO not in row[len(COLUMNS) :]]
            candidates = list(map(_stored, batch))
            for column, place in enumerate(places, len(COLUMNS)):
                verdicts = {row[0]: row[column] for row in batch}
                candidates = _meeting(connection, candidates, verdicts, place, wanted)
            found += candidates
    return found[:limit]


def targets_at(
    connection: Connection, run: int, time: float, period: float, after: float | None = None
) -> Iterator[tuple[StoredTrack, TrackPoint]]:
    """Yield each real track with a point within half a scan of `time`, and the nearest such."""
    wanted = TrackFilter(REAL_STATES, time - period / 2, time + period / 2)
    found = find_tracks(connection, run, wanted, after)
    for track, path in paths_of(connection, found, time, time):
        if near := [point for point in path if abs(point.time - time) <= period / 2]:
            yield track, min(near, key=lambda point: (abs(point.time - time), -point.time))


def targets_between_vertices(
    connection: Connection,
    run: int,
    time: float,
    period: float,
    after: float | None = None,
    course: Course | None = None,
) -> Iterator[tuple[StoredTrack, TrackPoint]]:
    """Yield each real polyline that spans `time`, and its point then.

    The head of an open track stands for the rest of its scan.
    """
    found = find_tracks(connection, run, TrackFilter(REAL_STATES, time - period / 2, time), after)
    for track, path in paths_of(connection, found, time, time):
        for vertices in islice(pieces_of(path, course), 1):
            point = point_at(vertices, time)
            if point.time == time or track.state == "confirmed":
                yield track, point


def time_range(
    column: ColumnElement[Any], start: float | None, end: float | None
) -> Iterator[ColumnElement[bool]]:
    if start is not None:
        yield column >= start
    if end is not None:
        yield column <= end


def _meeting(
    connection: Connection,
    candidates: Sequence[StoredTrack],
    verdicts: Mapping[int, int],
    place: Place,
    wanted: TrackFilter,
) -> list[StoredTrack]:
    times = bounded(wanted.start, wanted.end)
    unsure = [track for track in candidates if verdicts[track.key] == PERHAPS]
    paths = list(paths_of(connection, unsure, *times))
    for track in candidates:
        if verdicts[track.key] == NO and track.tail:
            last = TrackPoint(track.final_end or 0.0, track.final_x, track.final_y)
            paths.append((track, iter([last, *track.tail] if track.final_count else track.tail)))
    met = {
        track.key
        for track, path in paths
        if any(place.is_met(piece, *times) for piece in pieces_of(path, wanted.course))
    }
    return [track for track in candidates if verdicts[track.key] == YES or track.key in met]


def _search(
    run: int, wanted: TrackFilter, after: float | None, dialect: str
) -> tuple[Executable, dict[str, Any]]:
    start, end = bounded(wanted.start, wanted.end)
    least, most = bounded(wanted.min_duration, wanted.max_duration)
    values: dict[str, Any] = {"run": run, "start": start, "end": end, "least": least, "most": most}
    low, high = bounded(None, after) if wanted.newest_first else bounded(after, None)
    for shelf, seconds in enumerate(SHELF_SECONDS):
        values[f"low_{shelf}"] = max(low, start - seconds) if seconds >= least else math.inf
        values[f"high_{shelf}"] = min(high, end + seconds)
    checks = []
    for number, place in enumerate(wanted.places()):
        box, values[f"sensors_{number}"], needed, enough = place.outline()
        values |= {f"side_{number}_{side}": value for side, value in enumerate(box or ())}
        checks.append(Check(box is not None, needed, enough))
    statement = search_statement(
        tuple(sorted(set(wanted.states))),
        wanted.newest_first,
        timed=(wanted.start, wanted.end) != (None, None),
        lasting=(wanted.min_duration, wanted.max_duration) != (None, None),
        checks=tuple(checks),
        # A corridor may bend out of the box around a track's points.
        straight=wanted.course is None,
        dialect=dialect,
    )
    return statement, values


def _stored(row: Sequence[Any]) -> StoredTrack:
    *cells, tail = row[: len(COLUMNS)]
    track = StoredTrack(*cells)
    if tail:
        track.tail = _TAIL.validate_json(tail)
    return track
