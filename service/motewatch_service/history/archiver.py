"""Copy a run's streams into history, exactly once, and trim them."""

import logging
import time
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from threading import Event
from typing import Protocol

from redis import Redis, RedisError
from sqlalchemy import Connection
from sqlalchemy.exc import OperationalError

from motewatch.site import Site
from motewatch.tracking import TrackUpdate
from motewatch_gateway.connection import (
    STREAM_START,
    Entry,
    Patience,
    position_order,
    read_streams,
)
from motewatch_gateway.stream import LIVE, Batch, RunKeys, origin_of, read_batch
from motewatch_service.history import journal
from motewatch_service.history.database import Database
from motewatch_service.history.lead import ArchiveLedger, Seat
from motewatch_service.history.news import add_news
from motewatch_service.history.posts import take_posts
from motewatch_service.history.runs import RunProgress, save_details
from motewatch_service.history.tracks import StoredTrack, final_points
from motewatch_service.history.writing import RunWriter, StoredScan
from motewatch_service.streams.clock import SiteClock
from motewatch_service.streams.ledger import (
    LEASE_SECONDS,
    Checkpoint,
    LeaseLostError,
    Survey,
)
from motewatch_service.streams.replays import ReplayDetails, Replays
from motewatch_service.streams.restoring import restore
from motewatch_service.streams.results import Result, read_result

log = logging.getLogger(__name__)

TRAIL_POINTS = 60
_ENTRIES_PER_READ = 32
PASSING_ERRORS = (RedisError, LeaseLostError, OperationalError)


@dataclass
class _Taken:
    """What one read of the streams has brought."""

    batches: list[Batch] = field(default_factory=list)
    delivered: list[float | None] = field(default_factory=list)
    results: list[Result] = field(default_factory=list)
    posts: dict[int, tuple[bytes, float]] = field(default_factory=dict)  # by place in `batches`
    malformed: list[tuple[str, Entry]] = field(default_factory=list)


def trail_points(site: Site) -> int:
    """Return how many final points of a track the feed keeps. A passage needs its first."""
    return max(TRAIL_POINTS, len(site.sensors)) if site.tracker == "corridor" else TRAIL_POINTS


def with_trails(
    connection: Connection, site: Site, open_tracks: Iterable[StoredTrack]
) -> list[TrackUpdate]:
    """Return the tracks as a feed starts from them."""
    found = []
    for track in open_tracks:
        trail = final_points(connection, track, trail_points(site)) if track.final_count else []
        points = [*trail, *track.tail]
        found.append(TrackUpdate(track.id, track.state, track.confidence, points, len(trail)))
    return found


class Listener(Protocol):
    """Is told only what history already holds."""

    paused: bool

    def reset(self, progress: RunProgress, open_tracks: Sequence[TrackUpdate]) -> None: ...

    def extend(self, progress: RunProgress, scans: Sequence[StoredScan]) -> None: ...


class Archiver:
    """Follows one run. `problem` says why it is not doing so at the moment.

    `details` are a replay's, as last seen. A history that is shared needs a `seat`.
    """

    def __init__(
        self,
        redis: Redis,
        database: Database,
        site: Site,
        run: str,
        listener: Listener,
        stop: Event,
        details: ReplayDetails | None = None,
        seat: Seat | None = None,
    ) -> None:
        self._redis, self._database, self._site, self._run = redis, database, site, run
        self._listener, self._stop, self._seat = listener, stop, seat
        self._keys = RunKeys(site.name, run)
        self._ledger = ArchiveLedger(redis, self._keys, database.id)
        self._replays = Replays(redis, site.name)
        self._patience = Patience(f"archive run {run} of {site.name}", stop, PASSING_ERRORS)
        self._attached = False
        self._next_checkpoint: Checkpoint | None = None  # until history has its results
        self.survey, self.details = Survey(), details or ReplayDetails()

    @property
    def problem(self) -> str | None:
        return self._patience.failure or (None if self._attached else "history is being opened")

    def follow(self) -> None:
        """Return when the run has finished or is being deleted, or on being told to stop."""
        done = False
        while not (done or self._stop.is_set()):
            with self._patience.attempt():
                self._copy(self._attach())
                done = True
            self._attached, self.survey = False, Survey()
        with suppress(RedisError, LeaseLostError):
            self._ledger.resign("archive")

    def _attach(self) -> RunWriter:
        self._ledger.take_ticket()
        with self._database.writing() as connection:
            self._fence(connection)
            writer = RunWriter(connection, self._site, self._run)
            spools = journal.archived_spools(connection, writer.key)
            open_tracks = with_trails(connection, self._site, writer.open_tracks.values())
        progress = writer.progress
        self._listener.reset(progress.model_copy(deep=True), open_tracks)
        live = self._run == LIVE
        streams, position = self._ledger.claim_archive(
            progress.bookmarks, progress.generation, live
        )
        if streams == "taken":
            raise LeaseLostError("another `motewatch serve` keeps its history")
        if streams == "lost":
            log.warning("Redis has lost data of %s; restoring it from history", self._site.name)
            with self._database.reading() as connection:
                kept = journal.kept_of(connection, writer.key, progress, spools)
                restore(self._redis, self._keys, self._ledger, kept)
        elif streams == "new":
            if not live:
                self._replays.adopt(self._run, self.details)
            progress.detections_position = progress.results_position = position
            progress.detections_origin, progress.updates_position = "", STREAM_START
            progress.clock = SiteClock()
            with self._database.writing() as connection:
                self._fence(connection)
                journal.start_journal(connection, writer.key)
                writer.store(connection, [], [])
        # An earlier process may have died between storing entries and saying so.
        self._ledger.note_archived(progress.bookmarks, spools if streams == "intact" else {})
        self._attached, self._next_checkpoint = True, None
        return writer

    def _fence(self, connection: Connection) -> bool:
        """Every write starts with this. Return whether other processes follow the run."""
        return self._seat is not None and self._seat.fence(connection)

    def _copy(self, writer: RunWriter) -> None:
        progress, noted_at, ending = writer.progress, 0.0, self._run == LIVE
        while not progress.finished:
            stopping = self._stop.is_set()  # one more pass, for what was sent before the signal
            if self._run != LIVE and self._look_up().deleted:
                return
            detections, updates = self._read(progress)
            if detections or updates:
                self._store(writer, detections, updates)
            if detections or updates or time.monotonic() - noted_at > LEASE_SECONDS / 4:
                self._ledger.note_archived(progress.bookmarks, journal.spool_marks(detections))
                noted_at = time.monotonic()
            self._patience.recovered()
            ending = ending or self._replays.end_if_abandoned(self._run)
            if stopping and not progress.finished:
                return
        if not self._look_up().deleted:
            self._replays.remove(self._run)

    def _look_up(self) -> ReplayDetails:
        self.details = self._replays.details(self._run) or self.details
        self._listener.paused = self.details.paused
        return self.details

    def _read(self, progress: RunProgress) -> tuple[list[Entry], list[Entry]]:
        ledger = self._ledger
        positions = {
            ledger.detections: progress.detections_position,
            ledger.updates: progress.updates_position,
        }
        found = read_streams(self._redis, positions, _ENTRIES_PER_READ)
        # After the read, since the client may have met a restarted Redis without a word.
        self.survey = ledger.survey(progress.bookmarks)
        return found[ledger.detections], found[ledger.updates]

    def _store(self, writer: RunWriter, detections: list[Entry], updates: list[Entry]) -> None:
        progress, taken = writer.progress, _Taken()
        self._take_detections(progress, detections, taken)
        self._take_updates(progress, updates, taken, len(detections) == _ENTRIES_PER_READ)
        progress.malformed += len(taken.malformed)
        checkpoint = self._covered_checkpoint(taken.results) if self._run == LIVE else None
        with self._database.writing() as connection:
            followed = self._fence(connection)
            batches = take_posts(connection, writer.key, taken.batches, taken.posts)
            results = [result for result in taken.results if not result.empty]
            scans = writer.store(connection, batches, results, taken.delivered)
            if followed:
                add_news(connection, writer.key, progress.scans, scans)
            journal.set_aside(connection, writer.key, taken.malformed)
            if self._run == LIVE:
                journal.add_entries(connection, writer.key, detections)
            if checkpoint:
                journal.save_checkpoint(connection, writer.key, checkpoint)
            if progress.finished:
                save_details(connection, self._site.name, self._run, self._look_up())
        for stream, entry in taken.malformed:
            log.error("run %s: set aside the malformed entry %s of %s", self._run, entry.id, stream)
        self._listener.extend(progress.model_copy(deep=True), scans)

    def _take_detections(self, progress: RunProgress, entries: list[Entry], taken: _Taken) -> None:
        for entry in entries:
            origin = origin_of(entry)
            if (batch := read_batch(entry)) is None:
                taken.malformed.append(("detections", entry))
            else:
                taken.batches.append(batch)
                if self._run == LIVE:
                    placed = progress.clock.place(batch, origin, self._site.period)
                    taken.delivered.append(placed.delivered)
                if (request := entry.fields.get(b"request")) and batch.clock is not None:
                    taken.posts[len(taken.batches) - 1] = request, batch.clock
            progress.detections_position = entry.id
            progress.detections_origin = entry.fields[b"origin"].decode() if origin.spool else ""

    def _take_updates(
        self, progress: RunProgress, entries: list[Entry], taken: _Taken, more_to_come: bool
    ) -> None:
        reached = position_order(progress.detections_position)
        for entry in entries:
            result = read_result(entry)
            # Tracks wait for their detections, so history never has results without their cause.
            if result and position_order(result.position) > reached:
                if more_to_come or self._has_entry(result.position):
                    return
                result = None
            if result:
                taken.results.append(result)
                progress.results_position = result.position
                progress.holes = progress.holes if result.holes is None else result.holes
            else:
                taken.malformed.append(("updates", entry))
            progress.updates_position = entry.id

    def _has_entry(self, position: str) -> bool:
        return bool(self._redis.xrange(self._ledger.detections, position, "+", 1))

    def _covered_checkpoint(self, results: Sequence[Result]) -> Checkpoint | None:
        """Redis has only the newest, which may be ahead. It is held until its result comes."""
        if not (names := {result.checkpoint for result in results} - {""}):
            return None
        held = self._next_checkpoint
        reached = position_order(results[-1].position)
        if held is None or (held.name not in names and position_order(held.position) < reached):
            held = self._ledger.checkpoint()
        covered = held if held and held.name in names else None
        self._next_checkpoint = None if covered else held
        return covered
