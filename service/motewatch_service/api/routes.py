"""The REST routes."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import islice
from typing import Annotated, Any, TypeVar

from fastapi import APIRouter, Query, Request, Response

from motewatch.tracking.passages import passage_of
from motewatch_service.api import exports, messages
from motewatch_service.api.requests import (
    DetectionQuery,
    Paging,
    RangeQuery,
    RunPaging,
    RunQuery,
    SiteInPath,
    SnapshotQuery,
    TrackQuery,
    cursor_of,
    refusal,
    run_of,
)
from motewatch_service.history import tables
from motewatch_service.history.polylines import has_polylines
from motewatch_service.history.record import Place, find_outages, rows_by_time
from motewatch_service.history.runs import list_replays
from motewatch_service.history.sensors import sensor_records
from motewatch_service.history.tracks import (
    final_points,
    find_track,
    find_tracks,
    outer_points,
    targets_at,
    targets_between_vertices,
)

router = APIRouter()
_ALSO_CSV: dict[int | str, dict[str, Any]] = {200: {"content": {"text/csv": {}}}}

T = TypeVar("T")


def _page(found: Sequence[T], limit: int, cursor: Callable[[T], object]) -> dict[str, Any]:
    """`found` holds one item over the limit if there is another page."""
    more = len(found) > limit
    return {"items": found[:limit], "next": str(cursor(found[limit - 1])) if more else None}


@router.get("")
def list_sites(request: Request, query: Annotated[Paging, Query()]) -> messages.SiteList:
    summaries = [service.summary for service in request.app.state.sites.values()]
    found = summaries[query.after_key() :]
    return messages.SiteList(**_page(found, query.limit, lambda s: summaries.index(s) + 1))


@router.get("/{site}")
def describe_site(service: SiteInPath) -> messages.SiteDescription:
    return service.description


@router.get("/{site}/tracks", response_model=messages.TrackList, responses=_ALSO_CSV)
def list_tracks(
    service: SiteInPath, query: Annotated[TrackQuery, Query()]
) -> messages.TrackList | Response:
    """Tracks that overlap a time range and pass through a box. `csv` gives all of their points."""
    run = run_of(service, query.run)
    wanted = query.wanted()._replace(polylines=has_polylines(service.site), course=service.course)
    if query.format == "csv":
        return exports.tracks_csv(service.database, run.key, wanted)
    with service.database.reading() as connection:
        found = find_tracks(connection, run.key, wanted, query.after_key(), query.limit + 1)
        page = _page(found, query.limit, lambda track: track.key)
        if service.course:
            ends = outer_points(connection, page["items"])
            page["items"] = [
                vars(track) | {"passage": passage_of(service.site, ends[track.key])}
                for track in page["items"]
            ]
    return messages.TrackList(run=run.name, **page)


@router.get("/{site}/tracks/{id:path}")
def get_track(service: SiteInPath, id: str, query: Annotated[RunQuery, Query()]) -> messages.Track:
    run = run_of(service, query.run)
    with service.database.reading() as connection:
        if (track := find_track(connection, run.key, id)) is None:
            raise refusal("id", f"run {run.name} has no track {id[:80]!r}", 404)
        points = [*final_points(connection, track), *track.tail]
    passage = passage_of(service.site, points) if service.course else None
    whole = {"run": run.name, "points": points, "passage": passage}
    return messages.Track.model_validate(vars(track) | whole)


@router.get("/{site}/snapshot")
def get_snapshot(
    service: SiteInPath, query: Annotated[SnapshotQuery, Query()]
) -> messages.TargetList:
    """Every confirmed target at one moment, as it is now believed to have been."""
    run, after = run_of(service, query.run), query.after_key()
    at = run.progress.time if query.at is None else query.at
    between = partial(targets_between_vertices, course=service.course)
    find = between if has_polylines(service.site) else targets_at
    found = []
    if at is not None:
        with service.database.reading() as connection:
            targets = find(connection, run.key, at, service.site.period, after)
            found = list(islice(targets, query.limit + 1))
    page = _page(found, query.limit, lambda target: target[0].key)
    items = [
        messages.Target(id=track.id, confidence=track.confidence, **point._asdict())
        for track, point in page["items"]
    ]
    return messages.TargetList(run=run.name, time=at, items=items, next=page["next"])


@router.get("/{site}/detections", response_model=messages.DetectionList, responses=_ALSO_CSV)
def list_detections(
    service: SiteInPath, query: Annotated[DetectionQuery, Query()]
) -> messages.DetectionList | Response:
    """Every detection, tracked or not, in order of time. `csv` gives a trace file."""
    run, times = run_of(service, query.run), query.times()
    if query.format == "csv":
        return exports.detections_csv(service.database, service.site, run.key, times)
    with service.database.reading() as connection:
        found = rows_by_time(
            connection, tables.detections, run.key, times, query.after_place(), query.limit + 1
        )
    page = _page(found, query.limit, lambda row: cursor_of(Place(row.time, row.key)))
    page["items"] = [row._asdict() | {"sensor": row.sensor or None} for row in page["items"]]
    return messages.DetectionList(run=run.name, **page)


@router.get("/{site}/sensors")
def list_sensors(service: SiteInPath, query: Annotated[RunPaging, Query()]) -> messages.SensorList:
    """The site's sensors in order, and then those that were heard but that it lacks."""
    run, first = run_of(service, query.run), query.after_key()
    with service.database.reading() as connection:
        found = sensor_records(connection, run.key, service.site, first, query.limit + 1)
    page = _page(found, query.limit, lambda _: first + query.limit)
    return messages.SensorList(run=run.name, **page)


@router.get("/{site}/outages")
def list_outages(service: SiteInPath, query: Annotated[RangeQuery, Query()]) -> messages.OutageList:
    """The gaps in the record. In one of these, no detections does not mean nobody."""
    run = run_of(service, query.run)
    with service.database.reading() as connection:
        found = find_outages(connection, run.key, query.times(), query.after_key(), query.limit + 1)
    return messages.OutageList(run=run.name, **_page(found, query.limit, lambda row: row.key))


@router.get("/{site}/replays")
def get_replays(service: SiteInPath, query: Annotated[Paging, Query()]) -> messages.ReplayList:
    with service.database.reading() as connection:
        found = list_replays(connection, service.site.name, query.after_key(), query.limit + 1)
    page = _page(found, query.limit, lambda run: run.key)
    items = [
        messages.Replay(run=name, state="finished" if p.finished else "running", time=p.time)
        for _, name, p in page["items"]
    ]
    return messages.ReplayList(items=items, next=page["next"])
