"""The detection record, and the gaps in it."""

from typing import Annotated, Any

from fastapi import APIRouter, Query, Response

from motewatch_service.api import exports
from motewatch_service.api.lookups import track_named
from motewatch_service.api.messages.tracks import DetectionList, OutageList
from motewatch_service.api.requests import (
    DetectionQuery,
    RangeQuery,
    SiteInPath,
    cursor_of,
    run_of,
)
from motewatch_service.api.routes.paging import ALSO_CSV, page_of
from motewatch_service.history import tables
from motewatch_service.history.evidence import Evidence
from motewatch_service.history.record import Place, find_outages, rows_by_time

router = APIRouter()


@router.get("/{site}/detections", response_model=DetectionList, responses=ALSO_CSV)
def list_detections(
    service: SiteInPath, query: Annotated[DetectionQuery, Query()]
) -> DetectionList | Response:
    """Every detection, tracked or not, in order of time. `csv` gives a trace file."""
    run, times = run_of(service, query.run), query.times()
    if query.track is not None:
        with service.database.reading() as connection:
            track = track_named(connection, run, query.track, "track")
            evidence = Evidence(connection, service.site_of(run), run.key)
            if query.format == "csv":
                return exports.evidence_csv(service.database, service.site, evidence, track, times)
            rows, after = evidence.page(connection, track, times, query.after_place(), query.limit)
        page: dict[str, Any] = {"items": rows, "next": cursor_of(after) if after else None}
    elif query.format == "csv":
        return exports.detections_csv(service.database, service.site, run.key, times)
    else:
        with service.database.reading() as connection:
            found = rows_by_time(
                connection, tables.detections, run.key, times, query.after_place(), query.limit + 1
            )
        page = page_of(found, query.limit, lambda row: cursor_of(Place(row.time, row.key)))
    page["items"] = [row._asdict() | {"sensor": row.sensor or None} for row in page["items"]]
    return DetectionList(run=run.name, **page)


@router.get("/{site}/outages")
def list_outages(service: SiteInPath, query: Annotated[RangeQuery, Query()]) -> OutageList:
    """The gaps in the record. In one of these, no detections does not mean nobody."""
    run = run_of(service, query.run)
    with service.database.reading() as connection:
        found = find_outages(connection, run.key, query.times(), query.after_key(), query.limit + 1)
    return OutageList(run=run.name, **page_of(found, query.limit, lambda row: row.key))
