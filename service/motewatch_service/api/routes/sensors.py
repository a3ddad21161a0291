"""The health of sensors."""

from typing import Annotated

from fastapi import APIRouter, Query

from motewatch_service.api.messages.sensors import SensorList
from motewatch_service.api.requests import (
    RunPaging,
    SiteInPath,
    run_of,
)
from motewatch_service.api.routes.paging import page_of
from motewatch_service.history.sensors import sensor_records

router = APIRouter()


@router.get("/{site}/sensors")
def list_sensors(service: SiteInPath, query: Annotated[RunPaging, Query()]) -> SensorList:
    """The site's sensors in order, and then those that were heard but that it lacks."""
    run, first = run_of(service, query.run), query.after_key()
    with service.database.reading() as connection:
        found = sensor_records(connection, run.key, service.site_of(run), first, query.limit + 1)
    page = page_of(found, query.limit, lambda _: first + query.limit)
    return SensorList(run=run.name, **page)
