"""Write one run's detections and results."""

from collections.abc import Iterable, Sequence
from itertools import zip_longest
from typing import Any, NamedTuple

from pydantic_core import to_json
from sqlalchemy import Connection, Table

from motewatch.site import Site
from motewatch.traces import Detection, OutageMark, Row
from motewatch.tracking import TrackPoint, TrackUpdate, Update
from motewatch_gateway.stream import Batch, Link, Truth
from motewatch_service.history import tables
from motewatch_service.history.blocks import add_blocks, fills_block, note_stride
from motewatch_service.history.events import EventRecord, add_events
from motewatch_service.history.inserting import insert_many, mark_of
from motewatch_service.history.levels import LevelNotes
from motewatch_service.history.listing import REAL_STATES, Listing
from motewatch_service.history.rollups import RollUps
from motewatch_service.history.runs import find_or_add_run
from motewatch_service.history.sensors import SensorWriter
from motewatch_service.history.tracks import OPEN_STATES, StoredTrack, TrackFilter, find_tracks
from motewatch_service.history.truth import add_truth, truth_between
from motewatch_service.history.zones import ZoneWriter
from motewatch_service.streams.results import Outage, Result, Scan
from motewatch_service.streams.sightings import HTTP_SOURCE, clock_timeout, replaced_by, sighting_in

MAX_SHOWN_TRUTH, MAX_SHOWN_EVENTS = 5000, 1000  # in a scan

_INSERT_TRACK = tables.tracks.insert().returning(tables.tracks.c.key)
# Once a track has final points, only retention moves its start.
_UPDATE_TRACK = (
    "UPDATE tracks SET start = CASE WHEN final_count = 0 THEN ? ELSE start END, confidence = ?, "
    'merged_into = ?, "end" = ?, final_count = ?, final_end = ?, final_x = ?, final_y = ?, '
    "stride = ?, tail = ? WHERE key = ?"
)


class StoredScan(NamedTuple):
    """A scan as history now has it, with the events since the one before."""

    update: Update
    fired: Sequence[str] = ()
    reports: Sequence[tuple[float, float]] = ()
    truth: Sequence[Truth] = ()
    events: Sequence[EventRecord] = ()


class RunWriter:
    """Holds a run's progress and open tracks. After a failed transaction, make a new one."""

    def __init__(self, connection: Connection, site: Site, run: str) -> None:
        self._key, _, self.progress = find_or_add_run(connection, site.name, run)
        self._sensors = SensorWriter(connection, site, self._key)
        self._zones = ZoneWriter(connection, site, self._key)
        self._timeout, self._period = clock_timeout(site), site.period
        self._unshown: list[EventRecord] = []
        still_open = find_tracks(connection, self._key, TrackFilter(OPEN_STATES))
        self.open_tracks = {track.id: track for track in still_open}
        self._listing, self._roll_ups = Listing(connection, self._key), RollUps(site, self._key)
        self._levels = LevelNotes(site, self._key)
        self._filled: set[int] = set()
        self._changed: dict[int, StoredTrack] = {}
        self._new_points: list[tuple[Any, ...]] = []

    @property
    def key(self) -> int:
        return self._key

    def store(
        self,
        connection: Connection,
        batches: Sequence[Batch],
        results: Sequence[Result],
        delivered: Sequence[float | None] = (),
    ) -> list[StoredScan]:
        """Write batches, results and `progress`. `delivered` has a time for each live batch."""
        progress = self.progress
        for batch in batches:
            self._note_source(batch)
        if truth := [point for batch in batches for point in batch.truth]:
            add_truth(connection, self._key, truth)
            progress.simulated = True
        groups = [(batch.rows, time) for batch, time in zip_longest(batches, delivered)]
        groups += ((result.marks, result.delivered) for result in results)
        self._insert_rows(connection, tables.detections, Detection, groups)
        self._insert_rows(connection, tables.marks, OutageMark, groups)
        scans = [scan for result in results for scan in self._take(connection, result)]
        self._flush_tracks(connection)
        detections = [row for batch in batches for row in batch.rows if type(row) is Detection]
        self._roll_ups.store(connection, detections)
        self._levels.store(connection, detections, progress.time)
        events = self._sensors.store(
            connection, batches, results, progress.sightings, progress.time
        )
        events += self._zones.store(connection, scans)
        add_events(connection, self._key, events)
        saved = tables.runs.update().where(tables.runs.c.key == self._key)
        connection.execute(saved.values(progress=progress.model_dump_json()))
        return self._shown(connection, scans, events)

    def _shown(
        self, connection: Connection, scans: Sequence[Scan], events: Sequence[EventRecord]
    ) -> list[StoredScan]:
        shown = [StoredScan(*scan, self._truth_at(connection, scan.update.time)) for scan in scans]
        self._unshown = [*self._unshown, *events][-MAX_SHOWN_EVENTS:]
        if shown:
            shown[-1], self._unshown = shown[-1]._replace(events=self._unshown), []
        return shown

    def _truth_at(self, connection: Connection, time: float) -> Sequence[Truth]:
        if not self.progress.simulated:
            return ()
        half = self._period / 2
        return truth_between(connection, self._key, time - half, time + half, MAX_SHOWN_TRUTH)

    def _note_source(self, batch: Batch) -> None:
        if sighting := sighting_in(batch):
            sightings = self.progress.sightings
            for old in replaced_by(batch.source, sighting.clock, sightings, self._timeout):
                del sightings[old]
            if batch.source == HTTP_SOURCE and (before := sightings.get(HTTP_SOURCE)):
                sighting = sighting._replace(link=_added_up(before.link, sighting.link))
            sightings[batch.source] = sighting

    def _insert_rows(
        self,
        connection: Connection,
        table: Table,
        kind: type[Row],
        groups: Iterable[tuple[Sequence[Row], float | None]],
    ) -> None:
        values = [(self._key, *r, time) for rows, time in groups for r in rows if type(r) is kind]
        insert_many(connection, table, ("run", *kind._fields, "delivered"), values)

    def _take(self, connection: Connection, result: Result) -> list[Scan]:
        scans = []
        if result.generation != self.progress.generation:
            scans += self._close_all(connection, result.clock)
            self.progress.generation, self.progress.advice = result.generation, {}
            self._sensors.start_afresh()
        scans += (self._apply(connection, scan) for scan in result.scans)
        for outage in result.outages:
            self._store_outage(connection, outage)
        if result.finished:
            scans += self._close_all(connection, result.clock)
            self.progress.finished = True
        return scans

    def _close_all(self, connection: Connection, clock: float | None) -> list[Scan]:
        """End the tracks and outages of a tracker that will say no more about them."""
        outages = tables.outages
        lasting = outages.update().where(outages.c.run == self._key, outages.c.end.is_(None))
        if clock is not None:
            connection.execute(lasting.where(outages.c.start <= clock).values(end=clock))
        connection.execute(lasting.values(end=outages.c.start))
        changes = [
            TrackUpdate(track.id, "ended", track.confidence, track.tail, len(track.tail))
            if track.state == "confirmed"
            else TrackUpdate(track.id, "withdrawn", track.confidence)
            for track in self.open_tracks.values()
        ]
        if not changes or self.progress.time is None:
            return []
        update = Update(self.progress.time, changes, counts=self.progress.counts)
        return [self._apply(connection, Scan(update))]

    def _store_outage(self, connection: Connection, outage: Outage) -> None:
        table, generation = tables.outages, self.progress.generation
        if outage.end is None:
            values = outage._asdict() | {"run": self._key, "generation": generation}
            connection.execute(table.insert().values(values))
        else:
            same = table.c.run == self._key, table.c.generation == generation
            update = table.update().where(*same, table.c.number == outage.number)
            connection.execute(update.values(end=outage.end))

    def _apply(self, connection: Connection, scan: Scan) -> Scan:
        self.progress.note_scan(scan.update)
        time = scan.update.time
        for change in scan.update.tracks:
            track = self.open_tracks.get(change.id) or self._add_track(connection, change.id, time)
            self._listing.set_state(track, change.state, time)
            self._change_track(track, change)
        return scan

    def _add_track(self, connection: Connection, track_id: str, time: float) -> StoredTrack:
        opened = self._listing.stamp(time)
        values = {"id": track_id, "state": "tentative", "confidence": 0, "final_count": 0}
        values |= {"run": self._key, "shelf": 0, "opened": opened}
        key = connection.execute(_INSERT_TRACK, values).scalar_one()
        self.open_tracks[track_id] = StoredTrack(key, track_id, opened=opened)
        return self.open_tracks[track_id]

    def _change_track(self, track: StoredTrack, change: TrackUpdate) -> None:
        final = change.points[: change.final_count]
        self._new_points += ((track.key, n, *p) for n, p in enumerate(final, track.final_count))
        if final and change.state in REAL_STATES:
            self._roll_ups.note_final(track, final)
        if not track.final_count:
            track.start = change.points[0].time if change.points else None
        note_stride(track, final)
        if fills_block(track, len(final)):
            self._filled.add(track.key)
        track.final_count += len(final)
        track.final_end = final[-1].time if final else track.final_end
        track.tail = change.points[change.final_count :]
        track.end = track.tail[-1].time if track.tail else track.final_end
        track.confidence, track.merged_into = change.confidence, change.merged_into
        self._changed[track.key] = track
        if change.state not in OPEN_STATES:
            del self.open_tracks[track.id]

    def _flush_tracks(self, connection: Connection) -> None:
        columns = ("track", "number", *TrackPoint._fields)
        insert_many(connection, tables.points, columns, self._new_points)
        if self._changed:
            statement = _UPDATE_TRACK.replace("?", mark_of(connection))
            connection.exec_driver_sql(statement, list(map(_cells_of, self._changed.values())))
        self._listing.store(connection)
        add_blocks(connection, self._filled)
        self._new_points, self._changed, self._filled = [], {}, set()


def _added_up(total: Link, more: Link) -> Link:
    """Any process may take a POST, so each reports only what it has counted since it last did."""
    return more._replace(
        last_frame=more.last_frame or total.last_frame,
        frames=total.frames + more.frames,
        detections=total.detections + more.detections,
        duplicates=total.duplicates + more.duplicates,
    )


def _cells_of(track: StoredTrack) -> tuple[Any, ...]:
    """None of these columns is indexed, which keeps a scan cheap."""
    return (
        track.start,
        track.confidence,
        track.merged_into,
        track.end,
        track.final_count,
        track.final_end,
        track.final_x,
        track.final_y,
        track.stride,
        # A slice is a plain tuple, which is written three times as fast as a named one.
        to_json([point[:] for point in track.tail]).decode() if track.tail else None,
        track.key,
    )
