"""Keep each sensor's record, and raise an event when its health changes."""

from collections import Counter
from collections.abc import Mapping, Sequence
from operator import attrgetter

from sqlalchemy import Connection, select

from motewatch.site import Site
from motewatch.traces import Detection, delivery_time
from motewatch_gateway.stream import Batch
from motewatch_service.history.events import EventRecord
from motewatch_service.history.health import ALARMING, SensorRecord
from motewatch_service.history.inserting import insert_many
from motewatch_service.history.tables import sensors
from motewatch_service.streams.results import UNAVAILABLE, Result
from motewatch_service.streams.sightings import Sighting, clock_timeout

MAX_UNKNOWN_SENSORS = 1000

_SWEEP_SECONDS = 2.0
_MAX_ID_CHARACTERS = 600  # PostgreSQL cannot index more than about 2,700 bytes
_FIELDS = tuple(SensorRecord.__dataclass_fields__)
_RECORDS = select(*(sensors.c[name] for name in _FIELDS))
_REPLACE = "ON CONFLICT (run, id) DO UPDATE SET " + ", ".join(
    f"{name} = excluded.{name}" for name in _FIELDS[1:]
)


class SensorWriter:
    def __init__(self, connection: Connection, site: Site, run: int) -> None:
        self._run, self._timeout = run, clock_timeout(site)
        self._known = frozenset(sensor.id for sensor in site.sensors)
        found = connection.execute(_RECORDS.where(sensors.c.run == run))
        self._records = {row.id: SensorRecord(*row) for row in found}
        self._strangers = len(self._records.keys() - self._known)
        self._before: dict[str, str] = {}  # the state of each sensor that has since been touched
        self._swept = 0.0
        # The site file may have changed since these were heard.
        for record in self._records.values():
            if record.known != (record.id in self._known):
                record.known = not record.known
                self._before[record.id] = record.state

    def store(
        self,
        connection: Connection,
        batches: Sequence[Batch],
        results: Sequence[Result],
        sightings: Mapping[str, Sighting],
        time: float | None,
    ) -> list[EventRecord]:
        """Return the events, not yet stored. `time` is that of the latest scan."""
        for batch in batches:
            self._take_batch(batch)
        for result in results:
            self._take_result(result)
        self._sweep(sightings)
        # In the table's order, which is written twice as fast on a large site.
        touched, cells = [self._records[id] for id in sorted(self._before)], attrgetter(*_FIELDS)
        rows = [(self._run, *cells(record)) for record in touched]
        insert_many(connection, sensors, ("run", *_FIELDS), rows, _REPLACE)
        before, self._before = self._before, {}
        return [
            _event(record, max(t for t in (time, record.last_heard, -1e18) if t is not None))
            for record in touched
            if (before[record.id], record.state) not in ((record.state,) * 2, ("unheard", "ok"))
        ]

    def _touch(self, id: str) -> SensorRecord:
        """Return the sensor's record. Strangers past the limit get one that is not kept."""
        if (record := self._records.get(id)) is None:
            record = SensorRecord(id, id in self._known)
            fits = 0 < len(id) <= _MAX_ID_CHARACTERS and self._strangers < MAX_UNKNOWN_SENSORS
            if not (record.known or fits):
                return record
            self._strangers += not record.known
            self._records[id], self._before[id] = record, "unheard"
        elif id not in self._before:
            self._before[id] = record.state
        return record

    def _take_batch(self, batch: Batch) -> None:
        rows = [row for row in batch.rows if type(row) is Detection and row.sensor]
        ids = [row.sensor for row in rows]
        latest = dict(zip(ids, rows, strict=True))
        for id, count in Counter(ids).items():
            record = self._touch(id)
            record.detections += count
            record.hear(delivery_time(latest[id]))
        now = delivery_time(rows[-1]) if rows else batch.clock
        if now is not None:
            for sensor in batch.alive:
                self._touch(sensor).beat(now)
        for sensor, received, lost, duplicates, restarts in batch.motes:
            record = self._touch(sensor)
            record.received += received
            record.lost += lost
            record.duplicates += duplicates
            record.restarts += restarts

    def _take_result(self, result: Result) -> None:
        for scan in result.scans:
            for sensor, fault in scan.update.faults:
                record = self._touch(sensor)
                record.fault, record.p_detect, record.p_false = fault, None, None
        for sensor, radius, p_detect, p_false in result.learned:
            record = self._touch(sensor)
            record.radius = radius
            if not record.fault:  # the tracker's chances are those of a sensor that works
                record.p_detect, record.p_false = p_detect, p_false
        for outage in result.outages:
            if outage.cause == UNAVAILABLE:
                for sensor in outage.sensors or ():
                    self._touch(sensor).unavailable = outage.end is None

    def start_afresh(self) -> None:
        """Forget the verdicts of a tracker that will not take them back."""
        for record in [r for r in self._records.values() if r.fault or r.unavailable]:
            self._touch(record.id)
            record.fault, record.unavailable = None, False

    def _sweep(self, sightings: Mapping[str, Sighting]) -> None:
        """Find the sensors whose heartbeats have stopped. A source that is out is no such news."""
        now = max((seen.clock for seen in sightings.values()), default=None)
        if now is None or abs(now - self._swept) < _SWEEP_SECONDS:
            return
        self._swept = now
        links = [seen.link_at(now, self._timeout) for seen in sightings.values()]
        if any(link.state != "up" for link in links):
            return
        listening_since = max(link.since for link in links)
        for record in self._records.values():
            if record.beats and not record.overdue:
                quiet = now - max(record.last_heard or now, listening_since)
                # Twice the timeout, so that a silent base station is noticed first.
                if quiet > 2 * self._timeout and quiet > record.patience_seconds():
                    self._touch(record.id).overdue = True


def _event(record: SensorRecord, time: float) -> EventRecord:
    state = record.state
    return EventRecord(
        time, "sensor", record.reason, sensor=record.id, state=state, alert=state in ALARMING
    )


def sensor_records(
    connection: Connection, run: int, site: Site, first: int, limit: int
) -> list[SensorRecord]:
    """Return a page of the site's sensors, followed by those that it lacks."""
    own = _RECORDS.where(sensors.c.run == run)
    ids = [sensor.id for sensor in site.sensors[first : first + limit]]
    heard = {row.id: row for row in connection.execute(own.where(sensors.c.id.in_(ids)))}
    found = [SensorRecord(*heard.get(id, (id,))) for id in ids]
    if len(found) < limit:
        strangers = own.where(~sensors.c.known).order_by(sensors.c.id)
        skipped = min(max(0, first - len(site.sensors)), 2**31 - 1)
        strangers = strangers.offset(skipped).limit(limit - len(found))
        found += (SensorRecord(*row) for row in connection.execute(strangers))
    return found
