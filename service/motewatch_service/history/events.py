"""Events: what happened in zones, and to sensors."""

from collections.abc import Sequence
from dataclasses import dataclass

from sqlalchemy import Connection

from motewatch_service.history.tables import events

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
