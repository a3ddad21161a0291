"""History as CSV, streamed a page at a time so that no transaction stays open."""

import csv
import heapq
import io
from collections.abc import Iterable, Iterator
from itertools import islice
from operator import attrgetter, itemgetter
from typing import Any

from fastapi.responses import StreamingResponse
from sqlalchemy import Table

from motewatch.site import Site
from motewatch.tables import guard_text
from motewatch.traces import Detection, OutageMark, trace_lines
from motewatch.traces.writing import BIT_COLUMNS, POSITION_COLUMNS
from motewatch.tracking import TrackPoint
from motewatch_service.history import tables
from motewatch_service.history.database import Database
from motewatch_service.history.record import Place, rows_by_time
from motewatch_service.history.tracks import TrackFilter, final_points, find_tracks

_ROWS_PER_PAGE, _TRACKS_PER_PAGE = 5000, 20
_Times = tuple[float | None, float | None]


def detections_csv(database: Database, site: Site, run: int, times: _Times) -> StreamingResponse:
    """A trace file, with the rows that mark its outages."""
    rows = heapq.merge(
        _all_rows(database, tables.marks, OutageMark, run, times),
        _all_rows(database, tables.detections, Detection, run, times),
        key=itemgetter(0),
    )
    lines = trace_lines(rows, POSITION_COLUMNS if site.reports else BIT_COLUMNS)
    return _download("detections", iter(lambda: "".join(islice(lines, _ROWS_PER_PAGE)), ""))


def tracks_csv(database: Database, run: int, wanted: TrackFilter) -> StreamingResponse:
    return _download("tracks", _track_pages(database, run, wanted))


def _download(name: str, pieces: Iterable[str]) -> StreamingResponse:
    headers = {"Content-Disposition": f'attachment; filename="{name}.csv"'}
    return StreamingResponse(pieces, media_type="text/csv", headers=headers)


def _all_rows(
    database: Database, table: Table, kind: type[Detection | OutageMark], run: int, times: _Times
) -> Iterator[Any]:
    after, fields_of = None, attrgetter(*kind._fields)
    while True:
        with database.reading() as connection:
            page = rows_by_time(connection, table, run, times, after, _ROWS_PER_PAGE)
        yield from (kind._make(fields_of(row)) for row in page)
        if len(page) < _ROWS_PER_PAGE:
            return
        after = Place(page[-1].time, page[-1].key)


def _track_pages(database: Database, run: int, wanted: TrackFilter) -> Iterator[str]:
    yield ",".join(("time", "track", *TrackPoint._fields[1:])) + "\n"
    after = 0
    while True:
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        with database.reading() as connection:
            page = find_tracks(connection, run, wanted, after, _TRACKS_PER_PAGE)
            for track in page:
                for time, *figures, sensor in (*final_points(connection, track), *track.tail):
                    writer.writerow(
                        (time, guard_text(track.id), *figures, guard_text(sensor or ""))
                    )
        yield text.getvalue()
        if len(page) < _TRACKS_PER_PAGE:
            return
        after = page[-1].key
