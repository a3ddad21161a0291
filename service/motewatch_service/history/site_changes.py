"""Refuse a change to the site file after which the site's history would be misread.

History is read with today's site. So what that reading depends on is noted with the live run, and
compared at each start.
"""

import hashlib
from pathlib import Path

from pydantic import BaseModel
from sqlalchemy import Connection, Table, select

from motewatch.errors import InputError
from motewatch.site import Site, TrackerName
from motewatch_gateway.stream import LIVE
from motewatch_service.history.runs import find_or_add_run
from motewatch_service.history.tables import detections, runs, tracks

_SAME_KIND_OF_TRACK = {"occam", "particle"}


class _Frame(BaseModel):
    tracker: TrackerName
    period: float
    reports: bool
    origin: tuple[float, float] | None
    places: str  # a digest of all sensors' positions
    corridor: list[tuple[str, float | None, float | None]]


def take_up_site(connection: Connection, site: Site, file: Path | None) -> None:
    """Note the site, which was read from `file`, or raise `InputError` with the reason."""
    live, new = find_or_add_run(connection, site.name, LIVE).key, _frame_of(site)
    noted = connection.scalar(select(runs.c.details).where(runs.c.key == live))
    if noted and (old := _Frame.model_validate(noted)) != new:

        def holds(table: Table, run: str | None = None) -> bool:
            its_runs = select(runs.c.key).where(runs.c.site == site.name)
            its_runs = its_runs.where(runs.c.name == run) if run else its_runs
            return connection.scalar(select(1).where(table.c.run.in_(its_runs)).limit(1)) == 1

        # A replay has a tracker of its own, but shares the rest.
        reason = (
            (holds(detections) and _spoils_detections(old, new))
            or (holds(tracks, LIVE) and _spoils_live_tracks(old, new))
            or (holds(tracks) and _spoils_tracks(old, new))
        )
        if reason:
            raise InputError(
                f"the history of {site.name!r} {reason}. Undo the change, or give the site "
                "another `name`, which starts a new history beside the old one",
                file,
            )
    if noted != (note := new.model_dump(mode="json")):
        connection.execute(runs.update().where(runs.c.key == live).values(details=note))


def _frame_of(site: Site) -> _Frame:
    digest = hashlib.sha256()
    for sensor in site.sensors:
        digest.update(repr((sensor.x, sensor.y, sensor.polygon)).encode())
    return _Frame(
        tracker=site.tracker,
        period=site.period,
        reports=site.reports is not None,
        origin=site.origin,
        places=digest.hexdigest(),
        corridor=[(s.id, s.x, s.y) for s in site.sensors] if site.tracker == "corridor" else [],
    )


def _spoils_detections(old: _Frame, new: _Frame) -> str | None:
    if old.reports == new.reports:
        return None
    held, wanted = ("positions", "[sensors]") if old.reports else ("sensor bits", "[reports]")
    return f"holds {held}, and the site now has {wanted}"


def _spoils_live_tracks(old: _Frame, new: _Frame) -> str | None:
    if old.tracker != new.tracker and {old.tracker, new.tracker} != _SAME_KIND_OF_TRACK:
        return f"holds tracks by {old.tracker}, which cannot be read as those of {new.tracker}"
    ahead = iter(new.corridor)
    for sensor in old.corridor:
        if sensor not in ahead:  # which goes on from the last match, and so checks the order
            return f"holds passages by the sensor {sensor[0]!r}, which has moved or gone"
    return None


def _spoils_tracks(old: _Frame, new: _Frame) -> str | None:
    if old.period != new.period:
        return f"holds tracks with a `period` of {old.period:g} s, and it is now {new.period:g} s"
    # If the sensors keep their metres, a new origin only corrects where all of it lies.
    if old.origin and new.origin and old.origin != new.origin and old.places != new.places:
        return f"is in metres from `origin = {list(old.origin)}`, which has moved under the sensors"
    return None
