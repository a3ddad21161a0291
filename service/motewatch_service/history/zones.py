"""The zones that were drawn on the map, and who is in which zone."""

import secrets
from collections.abc import Sequence, Set
from functools import lru_cache
from typing import Any, Literal

from pydantic import BaseModel, TypeAdapter
from sqlalchemy import Connection, Row, bindparam, select

from motewatch.site import Site
from motewatch.site.zones import MAX_ZONES, Zone
from motewatch.zones import ZoneMonitor, ZoneState
from motewatch_service.history.events import EventRecord, mark_withdrawn
from motewatch_service.history.record import find_outages
from motewatch_service.history.tables import zone_states, zones
from motewatch_service.streams.results import Scan

# No zone has this name. Its row changes with every edit, so a scan need read no other.
_EDITION = ""
_MAX_OUTAGES = 100_000

_STATE = TypeAdapter(ZoneState)
_READ_EDITION = select(zones.c.definition).where(
    zones.c.site == bindparam("site"), zones.c.name == _EDITION
)


class _Definition(BaseModel):
    format: Literal[1] = 1
    zone: Zone


@lru_cache(maxsize=2 * MAX_ZONES)
def _zone_in(definition: str) -> Zone:
    return _Definition.model_validate_json(definition).zone


def zones_of(connection: Connection, site: Site) -> list[Zone]:
    """Return the site file's zones, and then the drawn ones that have other names."""
    query = select(zones.c.definition).where(zones.c.site == site.name, zones.c.name != _EDITION)
    drawn = map(_zone_in, connection.scalars(query.order_by(zones.c.name)))
    taken = {zone.name for zone in site.zones}
    return [*site.zones, *(zone for zone in drawn if zone.name not in taken)]


def put_zone(connection: Connection, site: str, zone: Zone) -> None:
    delete_zone(connection, site, zone.name)
    definition = _Definition(zone=zone).model_dump_json()
    connection.execute(zones.insert().values(site=site, name=zone.name, definition=definition))


def delete_zone(connection: Connection, site: str, name: str) -> None:
    connection.execute(
        zones.delete().where(zones.c.site == site, zones.c.name.in_([name, _EDITION]))
    )
    edition = secrets.token_hex(8)
    connection.execute(zones.insert().values(site=site, name=_EDITION, definition=edition))


def zone_state(connection: Connection, run: int) -> ZoneState:
    saved = connection.scalar(select(zone_states.c.state).where(zone_states.c.run == run))
    return _STATE.validate_json(saved) if saved else ZoneState()


class ZoneWriter:
    """Keeps a run's monitor in step with its tracks. After a failed transaction, make a new one."""

    def __init__(self, connection: Connection, site: Site, run: int) -> None:
        self._site, self._run = site, run
        self._edition = connection.scalar(_READ_EDITION, {"site": site.name})
        self._zones = zones_of(connection, site)
        self._monitor = ZoneMonitor(site, self._zones, zone_state(connection, run))
        self._saved: bytes | None = None

    def store(self, connection: Connection, scans: Sequence[Scan]) -> list[EventRecord]:
        """Return the events, not yet stored. The scans' outages must be stored already."""
        if not scans:
            return []
        if (
            edition := connection.scalar(_READ_EDITION, {"site": self._site.name})
        ) != self._edition:
            self._edition, self._zones = edition, zones_of(connection, self._site)
            self._monitor.set_zones(self._zones)
        times = scans[0].update.time, scans[-1].update.time
        outages = find_outages(connection, self._run, times, 0, _MAX_OUTAGES) if self._zones else ()
        records = [
            EventRecord(**vars(event))
            for update, *_ in scans
            for event in self._monitor.step(update, _sensors_out(outages, update.time))
        ]
        mark_withdrawn(connection, self._run, records)
        self._save(connection)
        return records

    def _save(self, connection: Connection) -> None:
        state = self._monitor.state if self._zones else ZoneState()
        if (text := _STATE.dump_json(state, exclude_none=True)) != self._saved:
            row = zone_states.update().where(zone_states.c.run == self._run)
            if not connection.execute(row, {"state": text.decode()}).rowcount:
                connection.execute(zone_states.insert().values(run=self._run, state=text.decode()))
            self._saved = text


def _sensors_out(outages: Sequence[Row[Any]], time: float) -> Set[str] | None:
    current = [o.sensors for o in outages if o.start <= time and (o.end is None or time < o.end)]
    return None if None in current else set().union(*current)
