"""Read the points of tracks, without ever holding all of a long one."""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from itertools import chain, islice
from typing import Any

from sqlalchemy import ColumnElement, Connection, Double, bindparam, func, select

from motewatch.tracking import TrackPoint
from motewatch_service.history.course import Course
from motewatch_service.history.database import Database
from motewatch_service.history.listing import StoredTrack
from motewatch_service.history.tables import points, tracks

POINTS_PER_PAGE = 2000
_TRACKS_PER_QUERY, _FEW_POINTS = 250, 200
_COLUMNS = [points.c[name] for name in TrackPoint._fields]
_START, _END = bindparam("start", type_=Double), bindparam("end", type_=Double)


def widened() -> tuple[ColumnElement[Any], ColumnElement[Any]]:
    """Return the parameters `start` and `end`, moved out to a track's nearest points."""
    others = points.alias()
    own, time = others.c.track == tracks.c.key, others.c.time
    before = select(func.max(time)).where(own, time < _START).correlate(tracks)
    after = select(func.min(time)).where(own, time > _END).correlate(tracks)
    return (
        func.coalesce(before.scalar_subquery(), _START),
        func.coalesce(after.scalar_subquery(), _END),
    )


_WIDENED = select(*widened()).select_from(tracks).where(tracks.c.key == bindparam("key"))
_OF_MANY = (
    select(points.c.track, points.c.number, *_COLUMNS)
    .select_from(tracks.join(points))
    .where(tracks.c.key.in_(bindparam("keys", expanding=True)), points.c.time.between(*widened()))
    .order_by(tracks.c.key, points.c.time, points.c.number)
)
_OF_ONE = (
    select(points.c.number, *_COLUMNS)
    .where(points.c.track == bindparam("key"), points.c.time.between(_START, _END))
    .where(points.c.number > bindparam("after"), points.c.number < bindparam("count"))
    .order_by(points.c.time, points.c.number)
    .limit(POINTS_PER_PAGE)
)


def paths_of(
    source: Connection | Database,
    found: Iterable[StoredTrack],
    start: float | None = None,
    end: float | None = None,
) -> Iterator[tuple[StoredTrack, Iterator[TrackPoint]]]:
    """Yield each track with its points in the range, and the nearest one on either side.

    Given a database, no transaction is open while the caller has control. A track's points are
    still those that it had when it was found.
    """
    times = {"start": -math.inf if start is None else start}
    times["end"] = math.inf if end is None else end
    found = iter(found)
    while batch := list(islice(found, _TRACKS_PER_QUERY)):
        counts = {t.key: t.final_count for t in batch if _expected_points(t, **times) < _FEW_POINTS}
        short: dict[int, list[TrackPoint]] = {key: [] for key in counts}
        with _reading(source) as connection:
            for row in connection.execute(_OF_MANY, times | {"keys": list(short)}).all():
                if row[1] < counts[row[0]]:
                    short[row[0]].append(TrackPoint._make(row[2:]))
        for track in batch:
            final = short[track.key] if track.key in short else _paged(source, track, times)
            yield track, _around(chain(final, track.tail), **times)


def pieces_of(path: Iterator[TrackPoint], course: Course | None) -> Iterator[list[TrackPoint]]:
    """Cut a path into polylines, each of which starts with the last vertex of the one before."""
    piece = list(islice(path, POINTS_PER_PAGE))
    while piece:
        yield course.through(piece) if course else piece
        more = list(islice(path, POINTS_PER_PAGE))
        piece = more and [piece[-1], *more]


def final_points(
    connection: Connection, track: StoredTrack, latest: int | None = None
) -> list[TrackPoint]:
    """Return a track's final points in order, or only the `latest` so many."""
    query = (
        select(*_COLUMNS)
        .where(points.c.track == track.key)
        .order_by(points.c.time.desc(), points.c.number.desc())
        .limit(latest)
    )
    return [TrackPoint._make(row) for row in reversed(connection.execute(query).all())]


def outer_points(
    connection: Connection, found: Sequence[StoredTrack]
) -> dict[int, list[TrackPoint]]:
    """Return each track's first and last final points and its tail, by its key."""
    query = (
        select(points.c.track, *_COLUMNS)
        .join(tracks)
        .where(tracks.c.key.in_([track.key for track in found]))
        .where(points.c.time.in_([tracks.c.start, tracks.c.final_end]))
        .order_by(points.c.number)
    )
    final: dict[int, list[TrackPoint]] = {track.key: [] for track in found}
    for row in connection.execute(query):
        final[row.track].append(TrackPoint._make(row[1:]))
    return {track.key: [*final[track.key], *track.tail] for track in found}


def count_final(track: StoredTrack, path: Sequence[TrackPoint]) -> int:
    """Return how many points of a path from `paths_of` are final."""
    revisable = set(map(id, track.tail))
    return sum(id(point) not in revisable for point in path)


def _expected_points(track: StoredTrack, start: float, end: float) -> float:
    if track.start is None or track.final_end is None or track.final_end <= track.start:
        return track.final_count
    overlap = min(end, track.final_end) - max(start, track.start)
    return track.final_count * overlap / (track.final_end - track.start)


def _reading(source: Connection | Database) -> AbstractContextManager[Connection]:
    return source.reading() if isinstance(source, Database) else nullcontext(source)


def _paged(
    source: Connection | Database, track: StoredTrack, times: dict[str, float]
) -> Iterator[TrackPoint]:
    with _reading(source) as connection:
        ends = connection.execute(_WIDENED, times | {"key": track.key}).first()
    if ends is None:  # deleted since it was found
        return
    place = {"key": track.key, "count": track.final_count, "after": -1}
    place |= {"start": ends[0], "end": ends[1]}
    while True:
        with _reading(source) as connection:
            page = connection.execute(_OF_ONE, place).all()
        yield from (TrackPoint._make(row[1:]) for row in page)
        if len(page) < POINTS_PER_PAGE:
            return
        place |= {"start": page[-1].time, "after": page[-1].number}


def _around(path: Iterable[TrackPoint], start: float, end: float) -> Iterator[TrackPoint]:
    before = None
    for point in path:
        if point.time < start:
            before = point
            continue
        if before:
            yield before
            before = None
        yield point
        if point.time > end:
            return
    if before:
        yield before
