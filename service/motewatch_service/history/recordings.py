"""A stretch of a run's record, copied out so that it can be tracked again."""

import heapq
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import Any

from sqlalchemy import ColumnElement, Connection, Table, func, select

from motewatch.errors import InputError
from motewatch.site import Site
from motewatch.traces import Detection, OutageMark, Row, delivery_time
from motewatch.traces.spool import Spool
from motewatch_gateway.sources.replay import Recording
from motewatch_gateway.stream import Truth
from motewatch_service.history import tables

MAX_STRETCH_ROWS = 5_000_000
_PAGE_ROWS = 1000


@dataclass(frozen=True)
class _Repeatable:
    make: Callable[[], Iterator[Any]]

    def __iter__(self) -> Iterator[Any]:
        return self.make()


def recording_between(
    connection: Connection, site: Site, run: int, start: float | None, end: float | None
) -> Recording:
    """Being a copy, it outlasts its run. Raises `InputError` for a stretch of no or many rows."""

    def within(table: Table) -> Iterator[ColumnElement[bool]]:
        yield table.c.run == run
        if start is not None:
            yield table.c.time >= start
        if end is not None:
            yield table.c.time <= end

    def arrived(table: Table, kind: type[Row]) -> Iterator[Row]:
        order = func.coalesce(table.c.arrival, table.c.time), table.c.key
        query = select(table.c[kind._fields]).where(*within(table)).order_by(*order)
        return map(kind._make, connection.execute(query))

    some = select(tables.detections.c.key).where(*within(tables.detections))
    count = select(func.count()).select_from(some.limit(MAX_STRETCH_ROWS + 1).subquery())
    if not (found := connection.scalar(count)):
        raise InputError("that stretch holds no detections")
    if found > MAX_STRETCH_ROWS:
        raise InputError(f"that stretch holds over {MAX_STRETCH_ROWS:,} detections")
    rows: Iterable[Row] = heapq.merge(
        arrived(tables.marks, OutageMark), arrived(tables.detections, Detection), key=delivery_time
    )
    if start is not None:
        rows = chain(_state_at(connection, site, run, start), rows)
    spool = Spool()
    place = spool.add_rows(rows)
    first, last = next(spool.rows(place)), list(spool.rows(place[-1:]))[-1]
    truth = tables.truth
    points = select(truth.c[Truth._fields]).where(*within(truth)).order_by("time", truth.c.key)
    for page in connection.execute(points).partitions(_PAGE_ROWS):
        spool.append(list(map(tuple, page)))
    pages = range(place.stop, len(spool))
    return Recording(
        _Repeatable(partial(spool.rows, place)),
        delivery_time(first),
        delivery_time(last),
        _Repeatable(lambda: (Truth._make(point) for at in pages for point in spool[at])),
    )


def _state_at(connection: Connection, site: Site, run: int, time: float) -> list[Row]:
    """Return rows that say what each level sensor last said, and which outages were on."""
    rows: list[Row] = []
    if levels := {sensor.id for sensor in site.sensors if sensor.reporting == "level"}:
        values = dict(_latest(connection, tables.detections, "value", run, time))
        rows += (Detection(time, id, value) for id, value in values.items() if id in levels)
    marks: dict[str, bool] = {}
    for sensor, down in _latest(connection, tables.marks, "down", run, time):
        if not sensor:
            marks.clear()
        marks[sensor] = down
    rows += (OutageMark(time, down, id) for id, down in marks.items() if down or marks.get(""))
    return rows


def _latest(
    connection: Connection, table: Table, column: str, run: int, before: float
) -> list[tuple[str, Any]]:
    """Return each sensor's rows of its last instant, oldest first."""
    last = (
        select(table.c.sensor, func.max(table.c.time).label("time"))
        .where(table.c.run == run, table.c.time < before)
        .group_by(table.c.sensor)
        .subquery()
    )
    query = (
        select(table.c.sensor, table.c[column])
        .where(table.c.run == run, table.c.time == last.c.time, table.c.sensor == last.c.sensor)
        .order_by(table.c.time, table.c.key)
    )
    return [(sensor, value) for sensor, value in connection.execute(query)]
