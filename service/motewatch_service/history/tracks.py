"""Find tracks. `listing` explains the order of the lists, and the indexes behind them."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import islice
from typing import Any, NamedTuple

from pydantic import TypeAdapter
from sqlalchemy import (
    BindParameter,
    ColumnElement,
    Connection,
    Double,
    GenerativeSelect,
    Integer,
    asc,
    bindparam,
    case,
    desc,
    exists,
    literal_column,
    or_,
    select,
    union_all,
)

from motewatch.tracking import TrackPoint
from motewatch.tracking.updates import TrackState
from motewatch_service.history.blocks import has_point_in, overlaps
from motewatch_service.history.course import Course
from motewatch_service.history.listing import (
    CLOSED_SHELVES,
    OPEN_STATES,
    REAL_STATES,
    SHELF_SECONDS,
    StoredTrack,
    stage_of,
)
from motewatch_service.history.paths import final_points, paths_of, pieces_of, widened
from motewatch_service.history.places import BoxPlace, Place, bounded
from motewatch_service.history.polylines import Box, point_at
from motewatch_service.history.tables import points, tracks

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
_COLUMNS = [tracks.c[name] for name in StoredTrack.__dataclass_fields__]
_TAIL_COLUMN = len(_COLUMNS) - 1
_CANDIDATES_PER_STEP = 100
_NO, _PERHAPS, _YES = range(3)  # whether a track's final points meet a place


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


class _Check(NamedTuple):
    """An `Outline` without its values."""

    by_box: bool
    needed: bool
    enough: bool


def find_track(connection: Connection, run: int, track_id: str) -> StoredTrack | None:
    query = select(*_COLUMNS).where(tracks.c.run == run, tracks.c.id == track_id)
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
            batch = [row for row in batch if row[_TAIL_COLUMN] or _NO not in row[len(_COLUMNS) :]]
            candidates = list(map(_stored, batch))
            for column, place in enumerate(places, len(_COLUMNS)):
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
    unsure = [track for track in candidates if verdicts[track.key] == _PERHAPS]
    paths = list(paths_of(connection, unsure, *times))
    for track in candidates:
        if verdicts[track.key] == _NO and track.tail:
            last = TrackPoint(track.final_end or 0.0, track.final_x, track.final_y)
            paths.append((track, iter([last, *track.tail] if track.final_count else track.tail)))
    met = {
        track.key
        for track, path in paths
        if any(place.is_met(piece, *times) for piece in pieces_of(path, wanted.course))
    }
    return [track for track in candidates if verdicts[track.key] == _YES or track.key in met]


def _search(
    run: int, wanted: TrackFilter, after: float | None, dialect: str
) -> tuple[GenerativeSelect, dict[str, Any]]:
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
        checks.append(_Check(box is not None, needed, enough))
    statement = _statement(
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


@lru_cache(maxsize=64)  # to build one takes longer than to run it
def _statement(
    states: tuple[TrackState, ...],
    newest_first: bool,
    *,
    timed: bool,
    lasting: bool,
    checks: tuple[_Check, ...],
    straight: bool,
    dialect: str,
) -> GenerativeSelect:
    """Each part reads one shelf in order, and the database merges them as rows are taken."""
    query = select(*_COLUMNS).where(tracks.c.run == bindparam("run"))
    if timed:
        query = query.where(tracks.c.end >= _number("start"), tracks.c.start <= _number("end"))
    if lasting:
        duration = tracks.c.end - tracks.c.start
        query = query.where(duration.between(_number("least"), _number("most")))
    verdicts = {}
    for number, check in enumerate(checks):
        box = [_number(f"side_{number}_{side}") for side in range(4)]
        if check.by_box and straight:
            query = query.where(or_(tracks.c.x0.is_(None), overlaps(tracks, box)))
        verdicts[f"verdict_{number}"] = _verdict(number, check, box, straight)
    stamp = tracks.c[stage_of(states)]
    parts = [
        query.where(tracks.c.state == state, tracks.c.shelf == shelf).where(
            stamp > _number(f"low_{shelf}"), stamp < _number(f"high_{shelf}")
        )
        for state in states
        for shelf in ([0] if state in OPEN_STATES else CLOSED_SHELVES)
    ]
    direction = desc if newest_first else asc
    merged: GenerativeSelect
    if dialect == "sqlite":
        columns = [verdict.label(name) for name, verdict in verdicts.items()]
        merged = union_all(*(part.add_columns(*columns) for part in parts))
    else:
        # PostgreSQL merges only parts that are ordered, and is slow to plan a verdict for each.
        listed = union_all(*(part.order_by(direction(stamp)) for part in parts)).subquery()
        own = tracks.c.key == listed.c.key
        merged = select(listed, *(select(v).where(own).label(n) for n, v in verdicts.items()))
    merged = merged.order_by(direction(merged.selected_columns[stamp.name]))
    return merged.execution_options(stream_results=True)


def _verdict(
    number: int, check: _Check, box: Sequence[ColumnElement[Any]], straight: bool
) -> ColumnElement[int]:
    times = _number("start"), _number("end")
    no, perhaps, yes = (literal_column(str(verdict), Integer) for verdict in (_NO, _PERHAPS, _YES))
    if check.by_box:
        has_point = has_point_in(box, *times)
    else:
        there = points.c.sensor.in_(bindparam(f"sensors_{number}", expanding=True))
        within = points.c.time.between(*times)
        has_point = exists().where(points.c.track == tracks.c.key, within, there)
    inside = has_point, yes if check.enough else perhaps
    if check.needed or not straight:
        return case(inside, else_=no if check.needed else perhaps)
    # A step that meets the box begins or ends within a stride of it.
    (x0, y0, x1, y1), stride = box, tracks.c.stride
    around = x0 - stride, y0 - stride, x1 + stride, y1 + stride
    return case(inside, (has_point_in(around, *widened()), perhaps), else_=no)


def _number(name: str) -> BindParameter[Any]:
    return bindparam(name, type_=Double)


def _stored(row: Sequence[Any]) -> StoredTrack:
    *cells, tail = row[: len(_COLUMNS)]
    track = StoredTrack(*cells)
    if tail:
        track.tail = _TAIL.validate_json(tail)
    return track
