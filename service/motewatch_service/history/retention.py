"""Delete what is older than the site's `[retention]` allows."""

import time
from threading import Event

from sqlalchemy import func, select
from sqlalchemy.exc import OperationalError

from motewatch.site import Site
from motewatch_gateway.connection import Patience
from motewatch_gateway.stream import LIVE
from motewatch_service.history import tables
from motewatch_service.history.database import Database
from motewatch_service.history.deleting import delete_rows, delete_run, delete_tracks
from motewatch_service.history.levels import level_sensors, note_levels
from motewatch_service.history.listing import (
    CLOSED_SHELVES,
    CLOSED_STATES,
    OPEN_STATES,
    StoredTrack,
)
from motewatch_service.history.polylines import has_polylines
from motewatch_service.history.rollups import SLOT_SECONDS
from motewatch_service.history.runs import RunProgress, hide_run
from motewatch_service.history.tracks import TrackFilter, find_tracks

_SECONDS_BETWEEN_PASSES = 60
_TRACKS_PER_PAGE = 200


def keep_retention(database: Database, site: Site, stop: Event) -> None:
    """Return only once `stop` is set, even if the site keeps everything."""
    if (days := site.retention.days) is None:
        stop.wait()
        return
    patience = Patience(f"delete old history of {site.name}", stop, (OperationalError,))
    while not stop.is_set():
        with patience.attempt():
            delete_before(database, site, time.time() - days * 86_400, stop)
        stop.wait(_SECONDS_BETWEEN_PASSES)


def delete_before(database: Database, site: Site, cutoff: float, stop: Event) -> None:
    """Cut the live run, and delete the finished replays that were made before `cutoff`."""
    with database.reading() as connection:
        runs = connection.execute(select(tables.runs).where(tables.runs.c.site == site.name)).all()
    for run in runs:
        if run.name == LIVE:
            _cut_tracks(database, site, run.key, cutoff, stop)
            _cut_record(database, site, run.key, cutoff, stop)
            continue
        finished = RunProgress.model_validate_json(run.progress).finished
        if finished and ((run.details or {}).get("created") or cutoff) < cutoff:
            with database.writing() as connection:
                hide_run(connection, site.name, run.name)
            delete_run(database, run.key, stop)


def _cut_record(database: Database, site: Site, run: int, cutoff: float, stop: Event) -> None:
    if sensors := level_sensors(site):
        with database.writing() as connection:
            note_levels(connection, run, sensors, cutoff)
    for table in (tables.detections, tables.marks, tables.truth, tables.events, tables.levels):
        delete_rows(database, stop, table, table.c.run == run, table.c.time < cutoff)
    outages = tables.outages
    delete_rows(database, stop, outages, outages.c.run == run, outages.c.end < cutoff)
    activity = tables.activity
    for width in SLOT_SECONDS:
        over = activity.c.width == width, activity.c.slot < int(cutoff // width)
        delete_rows(database, stop, activity, activity.c.run == run, *over)


def _cut_tracks(database: Database, site: Site, run: int, cutoff: float, stop: Event) -> None:
    tracks = tables.tracks
    shelves = tracks.c.state.in_(CLOSED_STATES), tracks.c.shelf.in_(CLOSED_SHELVES)
    delete_tracks(database, stop, tracks.c.run == run, *shelves, tracks.c.closed < cutoff)
    older, after = TrackFilter((*OPEN_STATES, *CLOSED_STATES), end=cutoff), None
    while not stop.is_set():
        with database.reading() as connection:
            page = find_tracks(connection, run, older, after, _TRACKS_PER_PAGE)
        for track in page:
            if track.closed is not None and track.end is not None and track.end < cutoff:
                delete_tracks(database, stop, tracks.c.key == track.key)
            else:
                _shorten(database, track, cutoff, has_polylines(site), stop)
        if len(page) < _TRACKS_PER_PAGE:
            return
        after = older.cursor_of(page[-1])


def _shorten(
    database: Database, track: StoredTrack, cutoff: float, polyline: bool, stop: Event
) -> None:
    """A track keeps its last final point, and a polyline the vertex that leads over the cutoff."""
    points, blocks, tracks = tables.points, tables.blocks, tables.tracks
    own, time = points.c.track == track.key, points.c.time
    last_before = select(func.max(time)).where(own, time <= cutoff)
    first_after = select(func.min(time)).where(own, time >= cutoff)
    with database.reading() as connection:
        start = None if polyline else connection.scalar(first_after)
        start = connection.scalar(last_before) if start is None else start
    if start is not None and start != track.start:
        delete_rows(database, stop, points, own, time < start)
        delete_rows(database, stop, blocks, blocks.c.track == track.key, blocks.c.end < start)
        visits = tables.visits
        delete_rows(database, stop, visits, visits.c.track == track.key, visits.c.latest < start)
        if not stop.is_set():
            with database.writing() as connection:
                connection.execute(
                    tracks.update().where(tracks.c.key == track.key), {"start": start}
                )
