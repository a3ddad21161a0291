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
from motewatch.traces.scratch import Scratch
from motewatch_gateway.sources.replay import Recording
from motewatch_gateway.stream import Truth
from motewatch_service.history import tables
from motewatch_service.history.levels import held_at, level_sensors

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
        query = select(*table.c[kind._fields]).where(*within(table)).order_by(*order)
        return map(kind._make, connection.execute(query.execution_options(yield_per=_PAGE_ROWS)))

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
        rows = chain(
            _levels_at(connection, site, run, start), _outages_at(connection, run, start), rows
        )
    scratch = Scratch()
    place = scratch.add_rows(rows)
    first, last = next(scratch.rows(place)), list(scratch.rows(place[-1:]))[-1]
    truth = tables.truth
    points = select(*truth.c[Truth._fields]).where(*within(truth)).order_by("time", truth.c.key)
    for page in connection.execute(points.execution_options(yield_per=_PAGE_ROWS)).partitions():
        scratch.append(list(map(tuple, page)))
    pages = range(place.stop, len(scratch))
    return Recording(
        _Repeatable(partial(scratch.rows, place)),
        delivery_time(first),
        delivery_time(last),
        _Repeatable(lambda: (Truth._make(point) for at in pages for point in scratch[at])),
    )


def _levels_at(connection: Connection, site: Site, run: int, time: float) -> list[Detection]:
    """The rows of a trace's first instant are its initial state, so there has to be one."""
    levels, record = level_sensors(site), tables.detections
    if held := held_at(connection, run, levels, time):
        return [Detection(time, sensor) for sensor in held]
    earlier = select(record.c.key).where(record.c.run == run, record.c.time < time).limit(1)
    return [Detection(time, min(levels), 0)] if levels and connection.scalar(earlier) else []


def _outages_at(connection: Connection, run: int, time: float) -> list[OutageMark]:
    table = tables.marks
    query = select(table.c.sensor, table.c.down).where(table.c.run == run, table.c.time < time)
    marks: dict[str, bool] = {}
    for sensor, down in connection.execute(query.order_by(table.c.time, table.c.key)):
        if not sensor:  # it speaks for all
            marks.clear()
        marks[sensor] = down
    return [OutageMark(time, down, id) for id, down in marks.items() if down or marks.get("")]
