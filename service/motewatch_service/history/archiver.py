"""Copy a run's streams into history, exactly once, and trim them."""

import logging
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from threading import Event
from typing import Protocol, TypeVar

from redis import Redis, RedisError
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
from motewatch_gateway.stream import LIVE, RunKeys, read_batch
from motewatch_service.history.database import Database
from motewatch_service.history.runs import RunProgress, save_details
from motewatch_service.history.tracks import final_points
from motewatch_service.history.writing import RunWriter, StoredScan
from motewatch_service.streams.ledger import LEASE_SECONDS, LeaseLostError, Ledger
from motewatch_service.streams.replays import ReplayDetails, Replays
from motewatch_service.streams.results import read_result

log = logging.getLogger(__name__)

TRAIL_POINTS = 60
_ENTRIES_PER_READ = 32
PASSING_ERRORS = (RedisError, LeaseLostError, OperationalError)

T = TypeVar("T")


def trail_points(site: Site) -> int:
    """Return how many final points of a track the feed keeps. A passage needs its first."""
    return max(TRAIL_POINTS, len(site.sensors)) if site.tracker == "corridor" else TRAIL_POINTS


class Listener(Protocol):
    """Is told only what history already holds."""

    paused: bool

    def reset(self, progress: RunProgress, open_tracks: Sequence[TrackUpdate]) -> None: ...

    def extend(self, progress: RunProgress, scans: Sequence[StoredScan]) -> None: ...


class Archiver:
    """Follows one run. `problem` says why it is not doing so at the moment.

    `details` are a replay's, as last seen.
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
    ) -> None:
        self._redis, self._database, self._site, self._run = redis, database, site, run
        self._listener, self._stop = listener, stop
        self._ledger = Ledger(redis, RunKeys(site.name, run), database.id)
        self._replays = Replays(redis, site.name)
        self._patience = Patience(f"archive run {run} of {site.name}", stop, PASSING_ERRORS)
        self._attached = False
        self.has_worker, self.details = False, details or ReplayDetails()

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
            self._attached = self.has_worker = False
        with suppress(RedisError):
            self._ledger.resign("archive")

    def _attach(self) -> RunWriter:
        with self._database.writing() as connection:
            writer = RunWriter(connection, self._site, self._run)
            open_tracks = []
            for track in writer.open_tracks.values():
                trail = final_points(connection, track, trail_points(self._site))
                points = [*trail, *track.tail]
                open_tracks.append(
                    TrackUpdate(track.id, track.state, track.confidence, points, len(trail))
                )
        progress = writer.progress
        self._listener.reset(progress.model_copy(deep=True), open_tracks)
        if (position := self._ledger.claim_archive(progress.generation)) is None:
            raise LeaseLostError("another `motewatch serve` keeps its history")
        if position:
            if self._run != LIVE:
                self._replays.adopt(self._run, self.details)
            progress.detections_position, progress.updates_position = position, STREAM_START
            with self._database.writing() as connection:
                writer.store(connection, [], [])
        self._attached = True
        self._patience.recovered()
        return writer

    def _copy(self, writer: RunWriter) -> None:
        progress, noted_at, ending = writer.progress, 0.0, self._run == LIVE
        while not progress.finished:
            stopping = self._stop.is_set()  # one more pass, for what was sent before the signal
            if self._run != LIVE and self._look_up().deleted:
                return
            copied = self._copy_once(writer)
            if copied or time.monotonic() - noted_at > LEASE_SECONDS / 4:
                self._ledger.note_archived(progress.detections_position, progress.updates_position)
                noted_at = time.monotonic()
            self.has_worker = self._ledger.has_worker()
            ending = ending or self._replays.end_if_abandoned(self._run)
            if stopping and not progress.finished:
                return
        if not self._look_up().deleted:
            self._replays.remove(self._run)

    def _look_up(self) -> ReplayDetails:
        self.details = self._replays.details(self._run) or self.details
        self._listener.paused = self.details.paused
        return self.details

    def _copy_once(self, writer: RunWriter) -> bool:
        progress, ledger = writer.progress, self._ledger
        positions = {
            ledger.detections: progress.detections_position,
            ledger.updates: progress.updates_position,
        }
        found = read_streams(self._redis, positions, _ENTRIES_PER_READ)
        detections, updates = found[ledger.detections], found[ledger.updates]
        if not (detections or updates):
            return False
        batches = [batch for entry in detections if (batch := self._read(read_batch, entry))]
        if detections:
            progress.detections_position = detections[-1].id
        results = []
        for entry in updates:
            if result := self._read(read_result, entry):
                # Tracks wait for their detections, so a finished run is a complete one.
                ahead = position_order(result.position) > position_order(
                    progress.detections_position
                )
                if ahead and len(detections) == _ENTRIES_PER_READ:
                    break
                results.append(result)
            progress.updates_position = entry.id
        with self._database.writing() as connection:
            scans = writer.store(connection, batches, results)
            if progress.finished:
                save_details(connection, self._site.name, self._run, self._look_up())
        self._listener.extend(progress.model_copy(deep=True), scans)
        return True

    def _read(self, read: Callable[[Entry], T | None], entry: Entry) -> T | None:
        if (found := read(entry)) is None:
            log.error("run %s: skipping the malformed stream entry %s", self._run, entry.id)
        return found
