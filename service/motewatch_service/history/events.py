"""Events: what happened in zones, and to sensors."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, select, true, tuple_

from motewatch_service.history.record import Place
from motewatch_service.history.tables import events
from motewatch_service.history.tracks import time_range

_INSERT = events.insert().returning(events.c.key, sort_by_parameter_order=True)


@dataclass
class EventRecord:
    """A row of `events`. It has a `key` once it is stored."""

    time: float
    type: str
    reason: str
    zone: str | None = None
    track: str | None = None
    sensor: str | None = None
    x: float | None = None
    y: float | None = None
    direction: str | None = None
    count: int | None = None
    duration: float | None = None
    state: str | None = None
    alert: bool = False
    acknowledged: float | None = None
    withdrawn: bool = False
    key: int | None = None

    def id_in(self, history_id: str) -> str:
        return f"{history_id}-{self.key}"


def add_events(connection: Connection, run: int, records: Sequence[EventRecord]) -> None:
    """Store the events, and give each its key."""
    if records:
        rows = [{k: v for k, v in vars(r).items() if k != "key"} | {"run": run} for r in records]
        for record, key in zip(records, connection.scalars(_INSERT, rows), strict=True):
            record.key = key


def mark_withdrawn(connection: Connection, run: int, records: Sequence[EventRecord]) -> None:
    """Apply the withdrawals among `records`, to the others and to the stored events."""
    tracks = {record.track for record in records if record.type == "withdrawal"}
    for record in records:
        record.withdrawn = record.track in tracks and record.type != "withdrawal"
    for track in tracks:
        own = events.update().where(events.c.run == run, events.c.track == track)
        connection.execute(own.values(withdrawn=True))


class EventFilter(NamedTuple):
    start: float | None = None
    end: float | None = None
    zone: str | None = None
    track: str | None = None
    types: Sequence[str] = ()
    alert: bool | None = None
    acknowledged: bool | None = None
    newest_first: bool = False


def read_events(
    connection: Connection,
    conditions: Sequence[ColumnElement[bool]],
    order: Sequence[ColumnElement[Any]] = (),
    limit: int = 1,
) -> list[EventRecord]:
    query = select(*(events.c[field.name] for field in fields(EventRecord))).where(*conditions)
    return [EventRecord(*row) for row in connection.execute(query.order_by(*order).limit(limit))]


def find_events(
    connection: Connection, run: int, wanted: EventFilter, after: Place | None, limit: int
) -> list[EventRecord]:
    column, (start, end), newest = events.c, wanted[:2], wanted.newest_first
    exact = {"run": run, "zone": wanted.zone, "track": wanted.track, "alert": wanted.alert}
    conditions = [column[name] == value for name, value in exact.items() if value is not None]
    if wanted.types:
        conditions.append(column.type.in_(wanted.types))
    if wanted.acknowledged is not None:
        unseen = column.acknowledged.is_(None)
        conditions.append(~unseen if wanted.acknowledged else unseen)
    # One bound on the time at each end, so that the index is entered at the cursor.
    if after and newest:
        end = after.time if end is None else min(end, after.time)
        conditions.append(tuple_(column.time, column.key) < after)
    elif after:
        start = after.time if start is None else max(start, after.time)
        conditions.append(tuple_(column.time, column.key) > after)
    conditions += time_range(column.time, start, end)
    order = [part.desc() if newest else part.asc() for part in (column.time, column.key)]
    return read_events(connection, conditions, order, limit)


def find_event(connection: Connection, run: int, key: int) -> EventRecord | None:
    return next(iter(read_events(connection, [events.c.key == key, events.c.run == run])), None)


def acknowledge(connection: Connection, run: int, time: float, key: int | None = None) -> None:
    """Acknowledge one alert, or all of the run's. An earlier acknowledgement stands."""
    unseen = events.c.run == run, events.c.alert == true(), events.c.acknowledged.is_(None)
    chosen = () if key is None else (events.c.key == key,)
    connection.execute(events.update().where(*unseen, *chosen).values(acknowledged=time))
