"""The SQL that searches for tracks. `listing` explains the indexes behind it."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from sqlalchemy import (
    BindParameter,
    ColumnElement,
    CompoundSelect,
    Double,
    Executable,
    Integer,
    Select,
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

from motewatch.tracking.updates import TrackState
from motewatch_service.history.blocks import has_point_in, overlaps
from motewatch_service.history.listing import (
    CLOSED_SHELVES,
    OPEN_STATES,
    StoredTrack,
    stage_of,
)
from motewatch_service.history.paths import widened
from motewatch_service.history.tables import points, tracks

COLUMNS = [tracks.c[name] for name in StoredTrack.__dataclass_fields__]
NO, PERHAPS, YES = range(3)  # whether a track's final points meet a place


class Check(NamedTuple):
    """An `Outline` without its values."""

    by_box: bool
    needed: bool
    enough: bool


@lru_cache(maxsize=64)  # to build one takes longer than to run it
def search_statement(
    states: tuple[TrackState, ...],
    newest_first: bool,
    *,
    timed: bool,
    lasting: bool,
    checks: tuple[Check, ...],
    straight: bool,
    dialect: str,
) -> Executable:
    """Each part reads one shelf in order, and the database merges them as rows are taken."""
    query = select(*COLUMNS).where(tracks.c.run == bindparam("run"))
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
    merged: Select[Any] | CompoundSelect[Any]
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
    number: int, check: Check, box: Sequence[ColumnElement[Any]], straight: bool
) -> ColumnElement[int]:
    times = _number("start"), _number("end")
    no, perhaps, yes = (literal_column(str(verdict), Integer) for verdict in (NO, PERHAPS, YES))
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
