"""How many tracks and sensors of a live run are in each state."""

from collections import Counter
from typing import NamedTuple

from sqlalchemy import Connection, func, select

from motewatch.site import Site
from motewatch_gateway.stream import LIVE
from motewatch_service.history.health import SensorRecord
from motewatch_service.history.tables import runs, sensors, tracks
from motewatch_service.history.tracks import OPEN_STATES

# All that a sensor's state depends on. Of its last hearing, only whether there was one.
_SIGNS = (
    *(sensors.c[name] for name in ("known", "unavailable", "overdue", "fault")),
    sensors.c.last_heard.is_(None),
)


class Census(NamedTuple):
    tracks: Counter[str]
    sensors: Counter[str]
    lost: int  # packets


def take_census(connection: Connection, site: Site) -> Census:
    run = select(runs.c.key).where(runs.c.site == site.name, runs.c.name == LIVE).scalar_subquery()
    open_tracks = select(tracks.c.state).where(tracks.c.run == run, tracks.c.state.in_(OPEN_STATES))
    alike = select(*_SIGNS, func.count(), func.sum(sensors.c.lost)).where(sensors.c.run == run)
    states, all_lost = Counter(unheard=len(site.sensors)), 0
    for row in connection.execute(alike.group_by(*_SIGNS)):
        known, unavailable, overdue, fault, unheard, count, lost = list(row)
        heard = None if unheard else 0.0
        one = SensorRecord("", known, heard, fault=fault, unavailable=unavailable, overdue=overdue)
        states["unheard"] -= count * known
        states[one.state] += count
        all_lost += int(lost)
    return Census(Counter(connection.scalars(open_tracks)), +states, max(all_lost, 0))
