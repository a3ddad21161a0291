"""Delete what is older than the site's `[retention]` allows."""

import time
from threading import Event

from sqlalchemy import select
from sqlalchemy.exc import OperationalError

from motewatch.site import Site
from motewatch_gateway.connection import Patience
from motewatch_gateway.stream import LIVE
from motewatch_service.history import tables
from motewatch_service.history.database import Database
from motewatch_service.history.deleting import delete_rows, delete_run
from motewatch_service.history.runs import RunProgress

_SECONDS_BETWEEN_PASSES = 60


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
            _cut_record(database, site, run.key, cutoff, stop)
        elif (run.details or {}).get("created", cutoff) < cutoff:
            if RunProgress.model_validate_json(run.progress).finished:
                delete_run(database, run.key, stop)


def _cut_record(database: Database, site: Site, run: int, cutoff: float, stop: Event) -> None:
    for table in (tables.detections, tables.marks, tables.truth, tables.events):
        delete_rows(database, stop, table, table.c.run == run, table.c.time < cutoff)
    outages = tables.outages
    delete_rows(database, stop, outages, outages.c.run == run, outages.c.end < cutoff)
