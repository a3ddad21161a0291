"""Events, and acknowledging alerts."""

import csv
import io
import time
from collections.abc import Iterator
from typing import Annotated, Literal

from fastapi import APIRouter, Query, Response
from fastapi.responses import StreamingResponse

from motewatch.tables import guard_text
from motewatch_service.api.messages.zones import Event, EventList, EventType
from motewatch_service.api.requests import (
    RangeQuery,
    RunQuery,
    SiteInPath,
    Text,
    cursor_of,
    refusal,
    run_of,
)
from motewatch_service.api.routes.paging import ALSO_CSV, page_of
from motewatch_service.history import events as stored
from motewatch_service.history.database import Database
from motewatch_service.history.record import Place

_ROWS_PER_PAGE = 2000

router = APIRouter()


class EventQuery(RangeQuery):
    zone: Text | None = None
    track: str | None = None
    type: list[EventType] = []  # noqa: RUF012
    """Repeat it to ask for several."""
    alert: bool | None = None
    acknowledged: bool | None = None
    order: Literal["oldest", "newest"] = "oldest"
    format: Literal["json", "csv"] = "json"
    """`csv` is not paged."""

    def wanted(self) -> stored.EventFilter:
        (start, end), newest = self.times(), self.order == "newest"
        return stored.EventFilter(
            start, end, self.zone, self.track, self.type, self.alert, self.acknowledged, newest
        )


@router.get("/{site}/events", response_model=EventList, responses=ALSO_CSV)
def list_events(service: SiteInPath, query: Annotated[EventQuery, Query()]) -> EventList | Response:
    """What happened in zones and to sensors. Open alerts are `alert=true&acknowledged=false`."""
    run, wanted, database = run_of(service, query.run), query.wanted(), service.database
    if query.format == "csv":
        headers = {"Content-Disposition": 'attachment; filename="events.csv"'}
        return StreamingResponse(_csv(database, run.key, wanted), 200, headers, "text/csv")
    with database.reading() as connection:
        found = stored.find_events(
            connection, run.key, wanted, query.after_place(), query.limit + 1
        )
    page = page_of(found, query.limit, lambda record: cursor_of(_place_of(record)))
    items = [Event.of(record, database.id) for record in page["items"]]
    return EventList(run=run.name, items=items, next=page["next"])


@router.post("/{site}/events/acknowledge", status_code=204)
def acknowledge_events(service: SiteInPath, query: Annotated[RunQuery, Query()]) -> None:
    """Acknowledge every open alert of the run."""
    run = run_of(service, query.run)
    with service.database.writing() as connection:
        stored.acknowledge(connection, run.key, time.time())


@router.post("/{site}/events/{id}/acknowledge")
def acknowledge_event(service: SiteInPath, id: str, query: Annotated[RunQuery, Query()]) -> Event:
    """Changes nothing if the event is no alert, or is acknowledged already."""
    run, database, record = run_of(service, query.run), service.database, None
    history, _, key = id.rpartition("-")
    if history == database.id and key.isdecimal() and len(key) <= 18:
        with database.writing() as connection:
            stored.acknowledge(connection, run.key, time.time(), int(key))
            record = stored.find_event(connection, run.key, int(key))
    if record is None:
        raise refusal("id", f"run {run.name} has no event {id[:80]!r}", 404)
    return Event.of(record, database.id)


def _place_of(record: stored.EventRecord) -> Place:
    return Place(record.time, record.key or 0)


def _csv(database: Database, run: int, wanted: stored.EventFilter) -> Iterator[str]:
    yield ",".join(Event.model_fields) + "\n"
    after = None
    while True:
        with database.reading() as connection:
            page = stored.find_events(connection, run, wanted, after, _ROWS_PER_PAGE)
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(
            [_cell(value) for _, value in Event.of(record, database.id)] for record in page
        )
        yield text.getvalue()
        if len(page) < _ROWS_PER_PAGE:
            return
        after = _place_of(page[-1])


def _cell(value: object) -> object:
    if isinstance(value, str):
        return guard_text(value)
    return int(value) if isinstance(value, bool) else value
