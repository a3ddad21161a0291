"""Delete in small transactions, so that the archiver never waits long for its turn."""

import time
from threading import Event

from sqlalchemy import ColumnElement, Table, select, tuple_

from motewatch_service.history import tables
from motewatch_service.history.database import Database

ROWS_PER_STEP, TRACKS_PER_STEP = 2000, 200


def delete_run(database: Database, run_key: int, stop: Event | None = None) -> None:
    """Delete every row of a run, and then the run. A call that is stopped can be repeated."""
    stop = stop or Event()
    delete_tracks(database, stop, tables.tracks.c.run == run_key)
    for table in reversed(tables.metadata.sorted_tables):
        if "run" in table.c:
            delete_rows(database, stop, table, table.c.run == run_key)
    delete_rows(database, stop, tables.runs, tables.runs.c.key == run_key)


def delete_tracks(database: Database, stop: Event, *conditions: ColumnElement[bool]) -> None:
    """Delete tracks with their points."""
    tracks = tables.tracks
    some = select(tracks.c.key).where(*conditions).limit(TRACKS_PER_STEP)
    while not stop.is_set():
        with database.reading() as connection:
            keys = connection.scalars(some).all()
        if not keys:
            return
        for table in (tables.points, tables.blocks, tables.visits):
            delete_rows(database, stop, table, table.c.track.in_(keys))
        delete_rows(database, stop, tracks, tracks.c.key.in_(keys))


def delete_rows(
    database: Database, stop: Event, table: Table, *conditions: ColumnElement[bool]
) -> None:
    some = select(*table.primary_key).where(*conditions).limit(ROWS_PER_STEP).correlate(None)
    step = table.delete().where(tuple_(*table.primary_key).in_(some))
    while not stop.is_set():
        with database.writing() as connection:
            began = time.monotonic()
            deleted = connection.execute(step).rowcount
        # A lock goes to whoever asks first, so rest for as long as it was held.
        stop.wait(time.monotonic() - began)
        if deleted < ROWS_PER_STEP:
            return
