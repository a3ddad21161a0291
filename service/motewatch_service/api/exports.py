"""History as files, streamed a page at a time so that no transaction stays open."""

import heapq
from collections.abc import Iterable, Iterator
from operator import attrgetter, itemgetter
from typing import Any, Literal

from fastapi.responses import StreamingResponse
from sqlalchemy import Table

from motewatch.site import Site
from motewatch.traces import Detection, OutageMark, Row, trace_lines
from motewatch.traces.writing import BIT_COLUMNS, POSITION_COLUMNS
from motewatch_service.api import track_files
from motewatch_service.history import tables
from motewatch_service.history.database import Database
from motewatch_service.history.evidence import Evidence
from motewatch_service.history.listing import StoredTrack
from motewatch_service.history.paths import paths_of
from motewatch_service.history.record import Place, rows_by_time
from motewatch_service.history.tracks import TrackFilter, find_tracks

GEOJSON = "application/geo+json"

_ROWS_PER_PAGE, _TRACKS_PER_PAGE, _CHARACTERS_PER_WRITE = 5000, 250, 2**16
_Times = tuple[float | None, float | None]


def detections_csv(database: Database, site: Site, run: int, times: _Times) -> StreamingResponse:
    """A trace file, with the rows that mark its outages."""
    rows = heapq.merge(
        _all_rows(database, tables.marks, OutageMark, run, times),
        _all_rows(database, tables.detections, Detection, run, times),
        key=itemgetter(0),
    )
    return _trace_file(site, rows)


def evidence_csv(
    database: Database, site: Site, evidence: Evidence, track: StoredTrack, times: _Times
) -> StreamingResponse:
    def rows() -> Iterator[Detection]:
        after, fields_of = None, attrgetter(*Detection._fields)
        while True:
            with database.reading() as connection:
                page, after = evidence.page(connection, track, times, after, _ROWS_PER_PAGE)
            yield from (Detection._make(fields_of(row)) for row in page)
            if after is None:
                return

    return _trace_file(site, rows())


def _trace_file(site: Site, rows: Iterable[Row]) -> StreamingResponse:
    lines = trace_lines(rows, POSITION_COLUMNS if site.reports else BIT_COLUMNS)
    return _download("detections.csv", "text/csv", lines)


def tracks_file(
    database: Database,
    site: Site,
    run: int,
    wanted: TrackFilter,
    kind: Literal["csv", "geojson", "mfjson"],
) -> StreamingResponse:
    paths = paths_of(database, _all_tracks(database, run, wanted))
    if kind == "csv":
        return _download("tracks.csv", "text/csv", track_files.as_csv(site, paths))
    if kind == "geojson":
        text = track_files.as_geojson(site, wanted.course, paths)
        return _download("tracks.geojson", GEOJSON, text)
    return _download("tracks.mf.json", GEOJSON, track_files.as_mfjson(site, wanted.course, paths))


def _download(name: str, media_type: str, pieces: Iterable[str]) -> StreamingResponse:
    headers = {"Content-Disposition": f'attachment; filename="{name}"'}
    return StreamingResponse(_gathered(pieces), media_type=media_type, headers=headers)


def _gathered(pieces: Iterable[str]) -> Iterator[str]:
    """Each write costs a change of thread, so make them few."""
    held, size = [], 0
    for piece in pieces:
        held.append(piece)
        if (size := size + len(piece)) >= _CHARACTERS_PER_WRITE:
            yield "".join(held)
            held, size = [], 0
    yield "".join(held)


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


def _all_tracks(database: Database, run: int, wanted: TrackFilter) -> Iterator[StoredTrack]:
    after = None
    while True:
        with database.reading() as connection:
            page = find_tracks(connection, run, wanted, after, _TRACKS_PER_PAGE)
        yield from page
        if len(page) < _TRACKS_PER_PAGE:
            return
        after = wanted.cursor_of(page[-1])
