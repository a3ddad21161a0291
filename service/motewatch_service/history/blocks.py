"""Let the database tell whether a track has a point near a box, without reading all of a long one.

Every few hundred final points of a track are summed up in a block: a range of time and a box.
A track that stays for weeks may circle a place in every block and never enter it, so the square
metres that it has visited are kept too.
"""

import math
from collections.abc import Iterable, Sequence
from typing import Any

from sqlalchemy import (
    ColumnElement,
    Connection,
    and_,
    bindparam,
    case,
    exists,
    func,
    or_,
    select,
    text,
)

from motewatch.tracking import TrackPoint
from motewatch_service.history.listing import StoredTrack
from motewatch_service.history.tables import blocks, points, tracks, visits

POINTS_PER_BLOCK = 256

Number = ColumnElement[Any]

_LAST_END = select(func.max(blocks.c.end)).where(blocks.c.track == bindparam("key"))
_ADD = blocks.insert().from_select(
    ["track", "start", "end", "x0", "y0", "x1", "y1"],
    select(
        points.c.track,
        *(end(points.c.time) for end in (func.min, func.max)),
        *(end(points.c[axis]) for end in (func.min, func.max) for axis in "xy"),
    )
    .where(points.c.track == bindparam("key"))
    .where(points.c.time >= func.coalesce(_LAST_END.scalar_subquery(), -math.inf))
    .group_by(points.c.track)
    .having(func.max(points.c.time) > func.min(points.c.time)),
)
_VISIT = text(
    "INSERT INTO visits (track, x, y, latest) SELECT track, round(x), round(y), max(time) "
    "FROM points WHERE track = :key AND abs(x) + abs(y) < 1e18 AND time >= "
    'coalesce((SELECT max("end") FROM blocks WHERE track = :key), -1e300) GROUP BY 1, 2, 3 '
    "ON CONFLICT (track, x, y) DO UPDATE SET latest = excluded.latest"
)


def note_stride(track: StoredTrack, final: Sequence[TrackPoint]) -> None:
    """Keep the longest step between a track's final positions, along either axis."""
    for point in final:
        if (x := point.x) is not None and (y := point.y) is not None:
            if track.final_x is not None and track.final_y is not None:
                track.stride = max(track.stride, abs(x - track.final_x), abs(y - track.final_y))
            track.final_x, track.final_y = x, y


def fills_block(track: StoredTrack, more: int) -> bool:
    return track.final_count % POINTS_PER_BLOCK + more >= POINTS_PER_BLOCK


def add_blocks(connection: Connection, keys: Iterable[int]) -> None:
    """Sum up the points of each track since its last block."""
    for key in keys:
        connection.execute(_VISIT, {"key": key})
        connection.execute(_ADD, {"key": key})


def has_point_in(box: Sequence[Number], start: Number, end: Number) -> ColumnElement[bool]:
    """Return a condition on a row of `tracks`."""
    x0, y0, x1, y1 = box

    def among(low: Number, high: Number) -> ColumnElement[bool]:
        there = points.c.x.between(x0, x1), points.c.y.between(y0, y1)
        own = points.c.track == tracks.c.key, points.c.time.between(low, high)
        return exists().where(*own, *there).correlate_except(points)

    own = blocks.c.track == tracks.c.key
    shared = _later(blocks.c.start, start), case((blocks.c.end < end, blocks.c.end), else_=end)
    # Without CASE, PostgreSQL makes a join of this, and reads a long track from its start.
    has_one = case((overlaps(blocks, box), among(*shared)))
    in_block = exists().where(own, blocks.c.end >= start, blocks.c.start <= end, has_one)
    last_end = select(func.max(blocks.c.end)).where(own, blocks.c.end > start)
    rest = func.coalesce(last_end.correlate_except(blocks).scalar_subquery(), start)
    visited = exists().where(
        visits.c.track == tracks.c.key,
        visits.c.x.between(x0 - 0.5, x1 + 0.5),
        visits.c.y.between(y0 - 0.5, y1 + 0.5),
        visits.c.latest >= start,
    )
    # CASE is sure to look at the visits first.
    earlier = case((visited.correlate_except(visits), in_block.correlate_except(blocks)))
    return or_(earlier, among(rest, end))


def overlaps(table: Any, box: Sequence[Number]) -> ColumnElement[bool]:
    x0, y0, x1, y1 = box
    return and_(table.c.x0 <= x1, table.c.x1 >= x0, table.c.y0 <= y1, table.c.y1 >= y0)


def _later(first: Number, second: Number) -> Number:
    return case((first > second, first), else_=second)
