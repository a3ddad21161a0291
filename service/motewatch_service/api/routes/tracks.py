"""Tracks, and the targets at one moment."""

from functools import partial
from itertools import islice
from typing import Annotated

from fastapi import APIRouter, Query, Response

from motewatch.tracking.passages import passage_of
from motewatch_service.api import exports
from motewatch_service.api.messages.tracks import Target, TargetList, Track, TrackList
from motewatch_service.api.requests import (
    RunQuery,
    SiteInPath,
    SnapshotQuery,
    TrackQuery,
    refusal,
    run_of,
)
from motewatch_service.api.routes.paging import ALSO_CSV, page_of
from motewatch_service.history.polylines import has_polylines
from motewatch_service.history.tracks import (
    final_points,
    find_track,
    find_tracks,
    outer_points,
    targets_at,
    targets_between_vertices,
)

router = APIRouter()


@router.get("/{site}/tracks", response_model=TrackList, responses=ALSO_CSV)
def list_tracks(service: SiteInPath, query: Annotated[TrackQuery, Query()]) -> TrackList | Response:
    """Tracks that overlap a time range and pass through a box. `csv` gives all of their points."""
    run = run_of(service, query.run)
    wanted = query.wanted()._replace(polylines=has_polylines(service.site), course=service.course)
    if query.format == "csv":
        return exports.tracks_csv(service.database, run.key, wanted)
    with service.database.reading() as connection:
        found = find_tracks(connection, run.key, wanted, query.after_key(), query.limit + 1)
        page = page_of(found, query.limit, lambda track: track.key)
        if service.course:
            ends = outer_points(connection, page["items"])
            page["items"] = [
                vars(track) | {"passage": passage_of(service.site, ends[track.key])}
                for track in page["items"]
            ]
    return TrackList(run=run.name, **page)


@router.get("/{site}/tracks/{id:path}")
def get_track(service: SiteInPath, id: str, query: Annotated[RunQuery, Query()]) -> Track:
    run = run_of(service, query.run)
    with service.database.reading() as connection:
        if (track := find_track(connection, run.key, id)) is None:
            raise refusal("id", f"run {run.name} has no track {id[:80]!r}", 404)
        points = [*final_points(connection, track), *track.tail]
    passage = passage_of(service.site, points) if service.course else None
    whole = {"run": run.name, "points": points, "passage": passage}
    return Track.model_validate(vars(track) | whole)


@router.get("/{site}/snapshot")
def get_snapshot(service: SiteInPath, query: Annotated[SnapshotQuery, Query()]) -> TargetList:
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
    page = page_of(found, query.limit, lambda target: target[0].key)
    items = [
        Target(id=track.id, confidence=track.confidence, **point._asdict())
        for track, point in page["items"]
    ]
    return TargetList(run=run.name, time=at, items=items, next=page["next"])
