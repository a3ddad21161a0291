"""Read tracks."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple

from pydantic import TypeAdapter
from sqlalchemy import ColumnElement, Connection, Row, Select, exists, func, or_, select

from motewatch.tracking import TrackPoint
from motewatch.tracking.updates import TrackState
from motewatch_service.history.course import Course
from motewatch_service.history.polylines import Box, passes_through, point_at
from motewatch_service.history.tables import points, tracks

OPEN_STATES: tuple[TrackState, ...] = ("tentative", "confirmed")
REAL_STATES: tuple[TrackState, ...] = ("confirmed", "ended")

_TAIL = TypeAdapter(list[TrackPoint])
_POINT_COLUMNS = [points.c[name] for name in TrackPoint._fields]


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
    final_count: int = 0
    final_end: float | None = None
    tail: Sequence[TrackPoint] = ()


class TrackFilter(NamedTuple):
    """Tracks in one of `states` that were in the box at some time in the range, ends included.

    With `polylines`, the way between two points counts as well as the points. It is straight,
    unless there is a `course` to follow.
    """

    states: Collection[TrackState] = REAL_STATES
    start: float | None = None
    end: float | None = None
    box: Box | None = None
    polylines: bool = False
    course: Course | None = None

    def holds(self, point: TrackPoint) -> bool:
        if self.box is None or point.x is None or point.y is None:
            return False
        x0, y0, x1, y1 = self.box
        return (
            x0 <= point.x <= x1
            and y0 <= point.y <= y1
            and (self.start is None or point.time >= self.start)
            and (self.end is None or point.time <= self.end)
        )


def find_track(connection: Connection, run: int, track_id: str) -> StoredTrack | None:
    query = select(tracks).where(tracks.c.run == run, tracks.c.id == track_id)
    row = connection.execute(query).first()
    return None if row is None else _stored(row)


def find_tracks(
    connection: Connection, run: int, wanted: TrackFilter, after: int = 0, limit: int | None = None
) -> list[StoredTrack]:
    """Return tracks in the order in which they were first reported, after the key `after`."""
    query = _matching(run, wanted).where(tracks.c.key > after).order_by(tracks.c.key)
    if wanted.box is None:
        return [_stored(row) for row in connection.execute(query.limit(limit))]
    if wanted.polylines:
        return list(islice(_passing_through(connection, query, wanted, wanted.box), limit))
    x0, y0, x1, y1 = wanted.box
    inside = exists().where(
        points.c.track == tracks.c.key,
        points.c.x.between(x0, x1),
        points.c.y.between(y0, y1),
        *time_range(points.c.time, wanted.start, wanted.end),
    )
    query = query.add_columns(inside.label("inside")).where(or_(tracks.c.tail.is_not(None), inside))
    with connection.execute(query) as rows:
        candidates = ((_stored(row), row.inside) for row in rows)
        found = (track for track, sure in candidates if sure or any(map(wanted.holds, track.tail)))
        return list(islice(found, limit))


def final_points(
    connection: Connection, track: StoredTrack, latest: int | None = None
) -> list[TrackPoint]:
    """Return a track's final points in order, or only the `latest` so many."""
    query = (
        select(*_POINT_COLUMNS)
        .where(points.c.track == track.key)
        .order_by(points.c.number.desc())
        .limit(latest)
    )
    return [TrackPoint._make(row) for row in reversed(connection.execute(query).all())]


def outer_points(
    connection: Connection, found: Sequence[StoredTrack]
) -> dict[int, list[TrackPoint]]:
    """Return each track's first and last final points and its tail, by its key."""
    query = (
        select(points.c.track, *_POINT_COLUMNS)
        .join(tracks)
        .where(tracks.c.key.in_([track.key for track in found]))
        .where(points.c.time.in_([tracks.c.start, tracks.c.final_end]))
        .order_by(points.c.number)
    )
    final = _by_track(connection, query)
    return {track.key: [*final.get(track.key, ()), *track.tail] for track in found}


def targets_at(
    connection: Connection, run: int, time: float, period: float, after: int
) -> Iterator[tuple[StoredTrack, TrackPoint]]:
    """Yield each real track with a point within half a scan of `time`, and the nearest such."""
    wanted = TrackFilter(REAL_STATES, time - period / 2, time + period / 2)
    query = select(points.c.track, *_POINT_COLUMNS).where(
        points.c.track.in_(_matching(run, wanted).with_only_columns(tracks.c.key)),
        *time_range(points.c.time, wanted.start, wanted.end),
    )
    final = _by_track(connection, query)
    for track in find_tracks(connection, run, wanted, after):
        near = final.get(track.key, [])
        near += (point for point in track.tail if abs(point.time - time) <= period / 2)
        if near:
            yield track, min(near, key=lambda point: (abs(point.time - time), -point.time))


def targets_between_vertices(
    connection: Connection,
    run: int,
    time: float,
    period: float,
    after: int,
    course: Course | None = None,
) -> Iterator[tuple[StoredTrack, TrackPoint]]:
    """Yield each real polyline that spans `time`, and its point then.

    The head of an open track stands for the rest of its scan.
    """
    wanted = TrackFilter(REAL_STATES, time - period / 2, time)
    for track in find_tracks(connection, run, wanted, after):
        point = point_at(_vertices_around(connection, track, time, time, course), time)
        if point.time == time or track.state == "confirmed":
            yield track, point


def time_range(
    column: ColumnElement[Any], start: float | None, end: float | None
) -> Iterator[ColumnElement[bool]]:
    if start is not None:
        yield column >= start
    if end is not None:
        yield column <= end


def _by_track(connection: Connection, query: Select[Any]) -> dict[int, list[TrackPoint]]:
    found: dict[int, list[TrackPoint]] = {}
    for row in connection.execute(query):
        found.setdefault(row.track, []).append(TrackPoint._make(row[1:]))
    return found


def _matching(run: int, wanted: TrackFilter) -> Select[Any]:
    return select(tracks).where(
        tracks.c.run == run,
        tracks.c.state.in_(wanted.states),
        *time_range(tracks.c.end, wanted.start, None),
        *time_range(tracks.c.start, None, wanted.end),
    )


def _passing_through(
    connection: Connection, query: Select[Any], wanted: TrackFilter, box: Box
) -> Iterator[StoredTrack]:
    x0, y0, x1, y1 = box
    x, y = points.c.x, points.c.y
    # The database rules out the finished tracks that lie wholly to one side of the box.
    near = (
        select(points.c.track)
        .where(points.c.track == tracks.c.key)
        .group_by(points.c.track)
        .having(func.min(x) <= x1, func.max(x) >= x0, func.min(y) <= y1, func.max(y) >= y0)
    )
    if wanted.course is None:
        query = query.where(or_(tracks.c.tail.is_not(None), near.exists()))
    # A corridor may bend out of the box around a track's points, so only its own line rules out.
    elif not passes_through([TrackPoint(0, *xy) for xy in wanted.course.corners], box, None, None):
        return
    with connection.execute(query) as rows:
        for track in map(_stored, rows):
            vertices = _vertices_around(connection, track, wanted.start, wanted.end, wanted.course)
            if passes_through(vertices, box, wanted.start, wanted.end):
                yield track


def _vertices_around(
    connection: Connection,
    track: StoredTrack,
    start: float | None,
    end: float | None,
    course: Course | None,
) -> list[TrackPoint]:
    """Return an unbroken run of vertices that covers as much of the range as the track does."""
    own, time = points.c.track == track.key, points.c.time
    if start is not None:
        start = connection.scalar(select(func.max(time)).where(own, time <= start))
    if end is not None:
        end = connection.scalar(select(func.min(time)).where(own, time >= end))
    query = select(*_POINT_COLUMNS).where(own, *time_range(time, start, end))
    final = map(TrackPoint._make, connection.execute(query.order_by(time, points.c.number)))
    vertices = [*final, *(track.tail if end is None else ())]
    return course.through(vertices) if course else vertices


def _stored(row: Row[Any]) -> StoredTrack:
    cells = row._mapping
    fields = {name: cells[name] for name in StoredTrack.__dataclass_fields__}
    fields["tail"] = _TAIL.validate_json(row.tail) if row.tail else ()
    return StoredTrack(**fields)
