"""Tracks, and the targets at one moment."""

from functools import partial
from itertools import islice
from typing import Annotated, Any

from fastapi import APIRouter, Query, Response

from motewatch_service.api import exports
from motewatch_service.api.lookups import summaries_of, track_named, zone_named
from motewatch_service.api.messages.tracks import Target, TargetList, Track, TrackList
from motewatch_service.api.requests import (
    SiteInPath,
    SnapshotQuery,
    TimesQuery,
    TrackQuery,
    run_of,
)
from motewatch_service.api.routes.paging import page_of
from motewatch_service.history.paths import count_final, paths_of
from motewatch_service.history.places import place_of
from motewatch_service.history.polylines import has_polylines
from motewatch_service.history.tracks import (
    TrackFilter,
    find_tracks,
    targets_at,
    targets_between_vertices,
)

router = APIRouter()
_ALSO_FILES: dict[int | str, dict[str, Any]] = {
    200: {"content": {"text/csv": {}, exports.GEOJSON: {}}}
}


@router.get("/{site}/tracks", response_model=TrackList, responses=_ALSO_FILES)
def list_tracks(service: SiteInPath, query: Annotated[TrackQuery, Query()]) -> TrackList | Response:
    """Tracks by time, place, state and duration: a page without their points, or a file with."""
    run = run_of(service, query.run)
    site = service.site_of(run)
    wanted = query.wanted()._replace(polylines=has_polylines(site), course=service.course_of(run))
    with service.database.reading() as connection:
        if query.zone is not None:
            zone = zone_named(connection, service, query.zone)
            wanted = wanted._replace(zone=place_of(zone, site))
        if query.format != "json":
            return exports.tracks_file(service.database, site, run.key, wanted, query.format)
        found = find_tracks(connection, run.key, wanted, query.after_stamp(), query.limit + 1)
        page = page_of(found, query.limit, wanted.cursor_of)
        page["items"] = summaries_of(connection, service, run, page["items"])
    return TrackList(run=run.name, **page)


@router.get("/{site}/tracks/{id:path}")
def get_track(service: SiteInPath, id: str, query: Annotated[TimesQuery, Query()]) -> Track:
    """One track, with its points in the range and the nearest one on either side of it."""
    run = run_of(service, query.run)
    with service.database.reading() as connection:
        track = track_named(connection, run, id, "id")
        [summary] = summaries_of(connection, service, run, [track])
        points = [p for _, path in paths_of(connection, [track], *query.times()) for p in path]
    whole = {"run": run.name, "points": points, "final_count": count_final(track, points)}
    return Track.model_validate(summary | whole)


@router.get("/{site}/snapshot")
def get_snapshot(service: SiteInPath, query: Annotated[SnapshotQuery, Query()]) -> TargetList:
    """Every confirmed target at one moment, as it is now believed to have been."""
    run, after = run_of(service, query.run), query.after_stamp()
    site, at = service.site_of(run), run.progress.time if query.at is None else query.at
    between = partial(targets_between_vertices, course=service.course_of(run))
    find = between if has_polylines(site) else targets_at
    found = []
    if at is not None:
        with service.database.reading() as connection:
            targets = find(connection, run.key, at, site.period, after)
            found = list(islice(targets, query.limit + 1))
    page = page_of(found, query.limit, lambda target: TrackFilter().cursor_of(target[0]))
    items = [
        Target(id=track.id, confidence=track.confidence, **point._asdict())
        for track, point in page["items"]
    ]
    return TargetList(run=run.name, time=at, items=items, next=page["next"])
