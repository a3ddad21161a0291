"""The health of sensors."""

from collections.abc import Sequence
from typing import Annotated

from fastapi import APIRouter, Query

from motewatch import site as sites
from motewatch_service.api.boxes import NOWHERE, sensor_index, spot_of
from motewatch_service.api.messages.sensors import Sensor, SensorHealth, SensorList
from motewatch_service.api.requests import BoxQuery, Paging, RunQuery, SiteInPath, refusal, run_of
from motewatch_service.api.routes.paging import page_of
from motewatch_service.history.sensors import MAX_UNKNOWN_SENSORS, sensor_records

router = APIRouter()


class SensorQuery(BoxQuery, Paging):
    pass


@router.get("/{site}/sensors")
def list_sensors(service: SiteInPath, query: Annotated[SensorQuery, Query()]) -> SensorList:
    """The site's sensors in order, and then those that were heard but that it lacks."""
    run, first, box = run_of(service, query.run), query.after_key(), query.box()
    site = service.site_of(run)
    if box:
        site = _with_only(site, sensor_index(site).within(box))
    with service.database.reading() as connection:
        found = sensor_records(connection, run.key, site, first, query.limit + 1)
    found = [record for record in found if record.known or not box]
    page = page_of(found, query.limit, lambda _: first + query.limit)
    return SensorList(run=run.name, **page)


@router.get("/{site}/sensors/{id:path}")
def get_sensor(service: SiteInPath, id: str, query: Annotated[RunQuery, Query()]) -> Sensor:
    """One sensor's health, and where it is."""
    run = run_of(service, query.run)
    site = service.site_of(run)
    sensor = sensor_index(site).find(id)
    site, limit = _with_only(site, [sensor] if sensor else []), 1 if sensor else MAX_UNKNOWN_SENSORS
    with service.database.reading() as connection:
        found = [one for one in sensor_records(connection, run.key, site, 0, limit) if one.id == id]
    if not found:
        raise refusal("id", f"run {run.name} has no sensor {id[:80]!r}", 404)
    x, y = spot_of(sensor) if sensor else NOWHERE
    return Sensor(run=run.name, x=x, y=y, **dict(SensorHealth.model_validate(found[0])))


def _with_only(site: sites.Site, sensors: Sequence[sites.Sensor]) -> sites.Site:
    return site.model_copy(update={"sensors": tuple(sensors)})
