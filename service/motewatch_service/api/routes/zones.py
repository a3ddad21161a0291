"""Zones."""

from typing import Annotated, Any

from fastapi import APIRouter, Query
from sqlalchemy import Connection

from motewatch.site import zones as settings
from motewatch.zones import ZoneState
from motewatch_service.api.messages.base import Problem
from motewatch_service.api.messages.zones import Zone, ZoneList
from motewatch_service.api.requests import RunPaging, RunQuery, SiteInPath, refusal, run_of
from motewatch_service.api.routes.paging import page_of
from motewatch_service.api.sites import SiteService
from motewatch_service.history import zones as stored

router = APIRouter()
_CONFLICT: dict[int | str, dict[str, Any]] = {409: {"model": Problem}}


class NewZone(settings.Zone):
    """A zone to draw, with the keys of `[[zones]]` in a site file."""


@router.get("/{site}/zones")
def list_zones(service: SiteInPath, query: Annotated[RunPaging, Query()]) -> ZoneList:
    """The site file's zones and then the drawn ones, with the run's counts."""
    run, first = run_of(service, query.run), query.after_key()
    with service.database.reading() as connection:
        zones, state = (
            stored.zones_of(connection, service.site),
            stored.zone_state(connection, run.key),
        )
    fixed = len(service.site.zones)
    found = [
        _described(zone, state, editable=number >= fixed)
        for number, zone in enumerate(zones[first : first + query.limit + 1], first)
    ]
    return ZoneList(run=run.name, **page_of(found, query.limit, lambda _: first + query.limit))


@router.post("/{site}/zones", status_code=201, responses=_CONFLICT)
def add_zone(service: SiteInPath, zone: NewZone, query: Annotated[RunQuery, Query()]) -> Zone:
    """Draw a zone. Every run takes it up at its next scan."""
    return _keep(service, zone, query, may_replace=False)


@router.put("/{site}/zones/{name:path}", responses=_CONFLICT)
def put_zone(
    service: SiteInPath,
    name: settings.ZoneName,
    zone: settings.ZoneSettings,
    query: Annotated[RunQuery, Query()],
) -> Zone:
    """Draw or replace a zone. A new shape ends the stays in it, and starts its counts afresh."""
    return _keep(service, settings.Zone(name=name, **dict(zone)), query, may_replace=True)


@router.delete("/{site}/zones/{name:path}", status_code=204, responses=_CONFLICT)
def delete_zone(service: SiteInPath, name: settings.ZoneName) -> None:
    """Its events are kept."""
    with service.database.writing() as connection:
        if name in _names_beside(connection, service, name):
            stored.delete_zone(connection, service.site.name, name)


def _names_beside(connection: Connection, service: SiteService, name: str) -> set[str]:
    """Return the names of all zones, unless `name` is one that cannot be edited."""
    if any(zone.name == name for zone in service.site.zones):
        raise refusal("name", f"{name!r} is a zone of the site file; change it there", 409)
    return {zone.name for zone in stored.zones_of(connection, service.site)}


def _keep(service: SiteService, zone: settings.Zone, query: RunQuery, may_replace: bool) -> Zone:
    site, run = service.site, run_of(service, query.run)
    if misfit := zone.misfit({sensor.id for sensor in site.sensors}, site.has_positions):
        raise refusal(f"body.{misfit[0]}", misfit[1])
    with service.database.writing() as connection:
        names = _names_beside(connection, service, zone.name)
        if zone.name in names and not may_replace:
            raise refusal("name", f"there is a zone {zone.name!r} already", 409)
        if len(names | {zone.name}) > settings.MAX_ZONES:
            raise refusal("name", f"a site may have {settings.MAX_ZONES:,} zones; delete one", 409)
        stored.put_zone(connection, site.name, zone)
        return _described(zone, stored.zone_state(connection, run.key), editable=True)


def _described(zone: settings.Zone, state: ZoneState, editable: bool) -> Zone:
    tally = state.tally_of(zone)
    return Zone(
        **zone.model_dump(),
        editable=editable,
        occupancy=tally.occupancy,
        no_data=state.lacks_data(zone.name),
        forward=tally.forward,
        backward=tally.backward,
    )
