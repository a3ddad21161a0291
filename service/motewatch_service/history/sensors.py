"""What has been heard from each sensor of a run."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from operator import attrgetter

from sqlalchemy import Connection, select

from motewatch.site import Site
from motewatch.traces import Detection, delivery_time
from motewatch_gateway.stream import Batch
from motewatch_service.history.inserting import insert_many
from motewatch_service.history.tables import sensors

MAX_UNKNOWN_SENSORS = 1000

_COUNTS = ("detections", "received", "lost", "duplicates", "restarts")
_ADD = (
    "ON CONFLICT (run, id) DO UPDATE SET known = excluded.known, last_heard = CASE "
    "WHEN sensors.last_heard IS NULL OR excluded.last_heard > sensors.last_heard "
    "THEN excluded.last_heard ELSE sensors.last_heard END, "
) + ", ".join(f"{name} = sensors.{name} + excluded.{name}" for name in _COUNTS)


@dataclass(slots=True)
class SensorRecord:
    id: str = ""
    known: bool = True
    last_heard: float | None = None
    detections: int = 0
    received: int = 0
    lost: int = 0
    duplicates: int = 0
    restarts: int = 0


class SensorWriter:
    def __init__(self, connection: Connection, site: Site, run: int) -> None:
        self._run, self._known = run, frozenset(sensor.id for sensor in site.sensors)
        self._unknown = set(connection.scalars(select(sensors.c.id).where(sensors.c.run == run)))
        self._unknown -= self._known
        # The site file may have changed since these were heard.
        own = sensors.update().where(sensors.c.run == run)
        connection.execute(own.where(~sensors.c.known).values(known=True))
        stale = sorted(self._unknown)[:MAX_UNKNOWN_SENSORS]
        connection.execute(own.where(sensors.c.id.in_(stale)).values(known=False))

    def store(self, connection: Connection, batches: Sequence[Batch]) -> None:
        news: defaultdict[str, SensorRecord] = defaultdict(SensorRecord)
        for batch in batches:
            _add_batch(news, batch)
        figures = attrgetter("last_heard", *_COUNTS)
        rows = [
            (self._run, id, id in self._known, *figures(record))
            for id, record in news.items()
            if id in self._known or self._has_room_for(id)
        ]
        insert_many(connection, sensors, ("run", "id", "known", "last_heard", *_COUNTS), rows, _ADD)

    def _has_room_for(self, id: str) -> bool:
        if id and len(self._unknown) < MAX_UNKNOWN_SENSORS:
            self._unknown.add(id)
        return id in self._unknown


def _add_batch(news: defaultdict[str, SensorRecord], batch: Batch) -> None:
    now = batch.clock
    for row in batch.rows:
        if isinstance(row, Detection):
            record = news[row.sensor]
            record.detections += 1
            record.last_heard = now = delivery_time(row)
    for sensor in batch.alive if now is not None else ():
        news[sensor].last_heard = now
    for sensor, received, lost, duplicates, restarts in batch.motes:
        record = news[sensor]
        record.received += received
        record.lost += lost
        record.duplicates += duplicates
        record.restarts += restarts


def sensor_records(
    connection: Connection, run: int, site: Site, first: int, limit: int
) -> list[SensorRecord]:
    """Return a page of the site's sensors, followed by those that it lacks."""
    own = select(*(sensors.c[name] for name in SensorRecord.__dataclass_fields__))
    own = own.where(sensors.c.run == run)
    ids = [sensor.id for sensor in site.sensors[first : first + limit]]
    heard = {row.id: row for row in connection.execute(own.where(sensors.c.id.in_(ids)))}
    found = [SensorRecord(*heard.get(id, (id,))) for id in ids]
    if len(found) < limit:
        strangers = own.where(~sensors.c.known).order_by(sensors.c.id)
        strangers = strangers.offset(max(0, first - len(site.sensors))).limit(limit - len(found))
        found += (SensorRecord(*row) for row in connection.execute(strangers))
    return found
