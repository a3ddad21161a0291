"""Read a run's detections, and commit the results."""

import logging
import secrets
import time
from collections.abc import Callable
from contextlib import suppress
from threading import Event

from redis import Redis, RedisError

from motewatch.site import Site
from motewatch.tracking import Tracker
from motewatch.tracking.state import NewerStateError
from motewatch_gateway.connection import Entry, Patience, position_order, read_streams
from motewatch_gateway.stream import LIVE, MAX_STREAM_BYTES, Batch, RunKeys, origin_of, read_batch
from motewatch_service.streams.ledger import Checkpoint, Claim, LeaseLostError, Ledger, Progress
from motewatch_service.streams.replays import Replays
from motewatch_service.streams.results import Result
from motewatch_service.worker.pipeline import ClockWentBackError, Pipeline

log = logging.getLogger(__name__)

# A tracker's state can be megabytes, so it is saved only after this much work. After a crash the
# work is done again from the checkpoint, and gives what it gave before.
# The stream is trimmed only below the checkpoint, so that has to come well before it is full.
CHECKPOINT_SCANS, CHECKPOINT_BYTES, CHECKPOINT_ENTRIES = 30, MAX_STREAM_BYTES // 8, 5000
_ENTRIES_PER_READ = 64
_IDLE_READS_PER_RENEWAL = 4
_FULL_POLL_SECONDS = 0.25
_CLAIM_POLL_SECONDS = 0.1
_CLAIMS_BEFORE_SAYING_SO = 100
_REASONS: dict[Claim, str] = {
    "taken": "another worker has it; standing by",
    "unarchived": "waiting for `motewatch serve` to open its history",
}


class RunWorker:
    """Tracks one run, for as long as it holds the run's lease."""

    def __init__(
        self,
        redis: Redis,
        site: Site,
        run: str,
        new_tracker: Callable[[], Tracker],
        stop: Event,
        me: str = "",
    ) -> None:
        self._redis, self._site, self._run, self._stop = redis, site, run, stop
        self._new_tracker, self._replays = new_tracker, Replays(redis, site.name)
        self._ledger = Ledger(redis, RunKeys(site.name, run), me or secrets.token_hex(8))
        self._unsaved = 0.0  # work since the checkpoint, as a share of what calls for a new one
        self._checkpoint_scans, self._checkpoint_bytes = CHECKPOINT_SCANS, CHECKPOINT_BYTES
        self._scan_seconds, self._is_fresh = 0.0, False

    def work(self, problem: str | None = None) -> None:
        """Return when the run has finished or gone, or on being told to stop.

        With a `problem`, a replay that cannot be tracked is only brought to its end.
        """
        patience = Patience(f"track run {self._run}", self._stop, (RedisError, LeaseLostError))
        done = False
        while not (done or self._stop.is_set()):
            # A commit that failed may or may not have happened, so each attempt starts from what
            # Redis holds.
            with patience.attempt(), self._ledger.present():
                tracker = None if problem else self._new_tracker()
                if self._claim():
                    try:
                        if tracker is None:
                            self._give_up(problem)
                        else:
                            self._follow(tracker, patience.recovered)
                    except LeaseLostError:
                        if not self._is_deleted():
                            raise
                done = True
        with suppress(RedisError):
            self._ledger.resign("worker")

    def _is_deleted(self) -> bool:
        return self._run != LIVE and self._replays.details(self._run) is None

    def _give_up(self, problem: str | None) -> None:
        self._replays.change(self._run, problem=problem)
        progress = self._ledger.begin_work()
        self._ledger.commit(Result(progress.generation + 1, progress.tracked, None, finished=True))

    def _claim(self) -> bool:
        tries = 0
        while (claim := self._ledger.claim_work()) != "mine":
            over = self._run != LIVE and (
                claim == "finished" or self._run not in self._replays.running()
            )
            if over or self._stop.wait(_CLAIM_POLL_SECONDS):
                return False
            if (tries := tries + 1) == _CLAIMS_BEFORE_SAYING_SO:
                log.info("run %s: %s", self._run, _REASONS[claim])
        return True

    def _follow(self, tracker: Tracker, on_start: Callable[[], None]) -> None:
        progress = self._ledger.begin_work()
        published = position_order(progress.tracked)
        if (position := self._resume(tracker, progress)) is None:
            position = progress.tracked
            self._save(self._pipeline.nothing(position))
        on_start()
        idle_reads = 0
        while not self._stop.is_set():
            if self._waited_for_room():
                continue
            stream = self._ledger.detections
            entries = read_streams(self._redis, {stream: position}, _ENTRIES_PER_READ)[stream]
            idle_reads += not entries
            if not entries and idle_reads % _IDLE_READS_PER_RENEWAL == 0:
                self._ledger.renew_work()
            for entry in entries:
                result, position = self._step(entry), entry.id
                if position_order(position) > published:
                    self._publish(result, must=entry is entries[-1])
                elif result.scans:
                    self._ledger.renew_work()
                if result.finished:
                    return
                if self._stop.is_set():
                    break
        if position_order(position) >= published:
            self._save(self._pipeline.nothing(position))

    def _waited_for_room(self) -> bool:
        if self._ledger.has_room:
            return False
        self._stop.wait(_FULL_POLL_SECONDS)  # `serve` is away, and the rest can wait in the spools
        self._ledger.renew_work()
        return True

    def _start(self, tracker: Tracker, generation: int) -> None:
        self._pipeline = Pipeline(self._site, tracker, generation, finite=self._run != LIVE)

    def _resume(self, tracker: Tracker, progress: Progress) -> str | None:
        """Go on from the checkpoint if it fits, and return its position. Or else start afresh."""
        self._start(tracker, progress.generation + 1)
        checkpoint, self._unsaved = self._ledger.checkpoint(), 0
        if checkpoint is None or checkpoint.generation != progress.generation:
            return None
        try:
            self._restore(checkpoint)
        except NewerStateError:
            raise
        except (ValueError, LookupError, TypeError) as error:
            log.warning("run %s: open tracks end, and tracking starts afresh: %s", self._run, error)
            self._start(self._new_tracker(), progress.generation + 1)
            return None
        return checkpoint.position

    def _restore(self, checkpoint: Checkpoint) -> None:
        self._pipeline.restore(checkpoint)

    def _step(self, entry: Entry) -> Result:
        size = sum(map(len, entry.fields.values()))
        self._unsaved += 1 / CHECKPOINT_ENTRIES + size / self._checkpoint_bytes
        if (batch := read_batch(entry)) is None:
            return self._pipeline.nothing(entry.id)  # the archiver sets it aside, and says so
        try:
            return self._track(batch, entry)
        except ClockWentBackError:
            self._ledger.renew_work()  # raises if it is Redis that has gone back
            log.warning("run %s: the clock has gone back, so tracking starts afresh", self._run)
            self._start_afresh(entry.id)
            return self._step(entry)
        except Exception:
            # A restart would meet the same entry and fail again, and the site would stay blind.
            log.exception(
                "run %s: the tracker failed at %s, and starts afresh", self._run, entry.id
            )
            finished = batch.last and self._run != LIVE
            return self._start_afresh(entry.id)._replace(finished=finished)

    def _track(self, batch: Batch, entry: Entry) -> Result:
        began, was_off = time.perf_counter(), batch.source in self._pipeline.offsets
        result = self._pipeline.step(batch, entry.id, origin_of(entry))
        if result.scans:
            self._scan_seconds = (time.perf_counter() - began) / len(result.scans)
            self._unsaved += len(result.scans) / self._checkpoint_scans
        if not was_off and (offset := self._pipeline.offsets.get(batch.source)):
            log.warning(
                "run %s: the clock of %s is off by %+.0f s", self._run, batch.source, -offset
            )
        return result

    def _start_afresh(self, position: str) -> Result:
        last = self._pipeline.nothing(position)
        self._start(self._new_tracker(), last.generation + 1)
        self._unsaved, self._is_fresh = 1, True
        return last._replace(generation=last.generation + 1)

    def _publish(self, result: Result, must: bool) -> None:
        due = self._unsaved >= 1 and not result.finished
        if due and self._is_fresh:  # a generation is committed together with its first checkpoint
            self._save(result)
        else:
            if (must and not due) or not result.empty:
                self._ledger.commit(result, None, self._scan_seconds)
            if due:  # afterwards, so that the scan does not wait for it
                self._save(self._pipeline.nothing(result.position))
        self._report(result)

    def _report(self, result: Result) -> None:
        for scan in result.scans:
            for sensor in scan.update.unknown_sensors:
                log.warning(
                    "run %s: the site has no sensor %r; its detections are kept but not tracked",
                    self._run,
                    sensor,
                )
            for remark in (*scan.update.faults, *scan.update.advice):
                log.warning("run %s: %s", self._run, remark)

    def _save(self, result: Result) -> None:
        self._ledger.commit(result, self._pipeline.save(), self._scan_seconds)
        self._unsaved, self._is_fresh = 0, False
