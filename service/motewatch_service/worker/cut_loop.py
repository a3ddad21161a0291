"""The worker of a cut site's run: it deals detections to the regions, and joins their parts.

Dealing runs some scans ahead of joining. What the regions hold can all be made again from the
run's checkpoint and detections, so every attempt at the run begins by setting them back.
"""

import logging
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from threading import Event
from typing import Any, NamedTuple

from redis import Redis, RedisError

from motewatch.tracking import Tracker
from motewatch_gateway.connection import Entry, position_order, read_streams
from motewatch_gateway.stream import LIVE, MAX_STREAM_BYTES
from motewatch_service.streams.ledger import LEASE_SECONDS, Checkpoint
from motewatch_service.streams.results import Hole, Result
from motewatch_service.worker.cuts import CutSite, Dealing, RunState
from motewatch_service.worker.dispatch import JoinedScan, RegionFailedError, Regions
from motewatch_service.worker.loop import CHECKPOINT_BYTES, CHECKPOINT_SCANS, RunWorker

log = logging.getLogger(__name__)

MAX_HOLE_SCANS = 1000
_MAX_WAITING_ENTRIES = 5000
_ENTRIES_PER_READ = 8


class _Dealt(NamedTuple):
    """An entry's result without its tracks, and perhaps the dealing half of a checkpoint."""

    result: Result
    saved: Checkpoint | None
    scans: list[JoinedScan]  # so far


class _GivenUpError(Exception):
    """The worker has to stop, and cannot wait for a region. The next one redoes what is left."""


class CutWorker(RunWorker):
    def __init__(
        self, redis: Redis, site: CutSite, run: str, seed: int, stop: Event, me: str
    ) -> None:
        super().__init__(redis, site.site, run, lambda: Dealing(site), stop, me)
        self._cut_site, self._seed = site, seed
        self._wait_scans = site.site.regions.wait if site.site.regions else 0
        self._unread: deque[Entry] = deque()
        self._waiting: deque[_Dealt] = deque()
        self._deadline: float | None = None  # for stopping
        self._told_holes: Sequence[Hole] | None = None
        self._region_seconds, self._stream_limit = 0.0, MAX_STREAM_BYTES

    def work(self, problem: str | None = None) -> None:
        super().work(problem)
        with suppress(RedisError):
            # They may have been set up just as the replay was being removed.
            if self._is_deleted():
                self._new_regions(0).remove()

    def _follow(self, tracker: Tracker, on_start: Callable[[], None]) -> None:
        with self._ledger.renewing(), suppress(_GivenUpError):
            progress = self._ledger.begin_work()
            self._unread.clear()
            self._finished, self._published = False, position_order(progress.tracked)
            position = self._resume(tracker, progress)
            self._position = position or progress.tracked
            if position is None:
                self._begin(self._pipeline.nothing(self._position))
            on_start()
            while True:
                try:
                    return self._deal_and_join()
                except RegionFailedError as error:
                    log.warning("run %s: tracking starts afresh: %s", self._run, error)
                    self._recover()

    def _start(self, tracker: Tracker, generation: int) -> None:
        assert isinstance(tracker, Dealing)
        super()._start(tracker, generation)
        self._dealing, self._told_holes, self._unsaved_bytes = tracker, None, 0
        self._regions = self._new_regions(generation)
        self._waiting.clear()

    def _new_regions(self, generation: int) -> Regions:
        return Regions(self._redis, self._cut_site, self._run, generation, self._seed)

    def _restore(self, checkpoint: Checkpoint) -> None:
        state = RunState.unpack(checkpoint.tracker)
        super()._restore(checkpoint._replace(tracker=state.dealer))
        self._regions = self._new_regions(checkpoint.generation)
        self._regions.set_up(state, self._ledger.holes())
        self._plan_checkpoints(checkpoint)

    def _plan_checkpoints(self, last: Checkpoint) -> None:
        """A large one takes as long as ten scans, and is as large as the detections of 200."""
        size = len(last.tracker)
        self._checkpoint_scans = CHECKPOINT_SCANS * (4 if size > CHECKPOINT_BYTES * 4 else 1)
        self._checkpoint_bytes = max(CHECKPOINT_BYTES, size // 2)
        self._stream_limit = max(MAX_STREAM_BYTES, 2 * size)
        self._ledger.limit_detections(self._stream_limit)

    def _begin(self, result: Result) -> None:
        self._regions.set_up()
        saved = self._pipeline.save()
        state = self._regions.first_state(saved.tracker)
        self._commit(result, saved._replace(tracker=state.pack()))

    def _start_afresh(self, position: str) -> Result:
        self._join_all()
        result = super()._start_afresh(position)
        self._regions.set_up()
        return result

    def _recover(self) -> None:
        """What has been dealt is lost to tracking, as is the entry at which any tracker fails."""
        self._position = max(self._position, self._ledger.progress().tracked, key=position_order)
        self._unread.clear()
        last = self._pipeline.nothing(self._position)
        self._start(self._new_tracker(), last.generation + 1)
        self._begin(last._replace(generation=last.generation + 1, finished=self._finished))

    def _deal_and_join(self) -> None:
        while not (self._stop.is_set() or self._finished):
            if not self._waited_for_room():
                self._deal_ahead()
                if self._waiting:
                    self._join()
        self._join_all()
        is_saved = self._finished or self._position == self._ledger.progress().checkpointed
        if not is_saved and position_order(self._position) >= self._published:
            self._wait_for(self._pipeline.nothing(self._position), saving=True)
            self._join_all()

    @property
    def _is_far_ahead(self) -> bool:
        ahead = self._regions.dealt - self._regions.joined
        return ahead > self._wait_scans or len(self._waiting) >= _MAX_WAITING_ENTRIES

    @property
    def _may_cover(self) -> bool:
        """What has been published has to be redone as it was, so it can get no further holes."""
        return self._run == LIVE and self._is_new(self._waiting[0].result)

    def _deal_ahead(self) -> None:
        while not (self._finished or self._is_far_ahead or self._stop.is_set()) and self._read():
            entry = self._unread.popleft()
            self._unsaved_bytes += sum(map(len, entry.fields.values()))
            result = self._step(entry)
            self._position, self._finished = entry.id, result.finished
            if self._dealing.deals:
                self._regions.deal(self._dealing.deals)
                self._dealing.deals = []
            due = self._unsaved >= 1 and self._is_new(result) and not result.finished
            due = due and not any(dealt.saved for dealt in self._waiting)
            if due and not self._is_fresh:  # the scan need not wait for the checkpoint
                self._wait_for(result, saving=False)
                self._wait_for(self._pipeline.nothing(entry.id), saving=True)
            else:
                self._wait_for(result, saving=due)
            if result.scans and self._may_cover:
                self._regions.extend_holes()

    def _read(self) -> bool:
        """Block only while no region is at work, since one read cannot wait for both."""
        stream = self._ledger.detections
        if not self._unread and self._waiting:
            found: Any = self._redis.xrange(stream, f"({self._position}", "+", _ENTRIES_PER_READ)
            self._unread += (Entry(id.decode(), fields) for id, fields in found)
        elif not self._unread:
            positions = {stream: self._position}
            self._unread += read_streams(self._redis, positions, _ENTRIES_PER_READ)[stream]
            if not self._unread:
                self._ledger.renew_work()
        return bool(self._unread)

    def _wait_for(self, result: Result, saving: bool) -> None:
        if saving:
            self._regions.ask_to_save()
            self._unsaved, self._is_fresh = 0, False
        self._waiting.append(_Dealt(result, self._pipeline.save() if saving else None, []))

    def _is_new(self, result: Result) -> bool:
        return position_order(result.position) > self._published

    def _join_all(self) -> None:
        while self._waiting:
            self._join(no_more=True)

    def _join(self, no_more: bool = False) -> None:
        """Publish the oldest result, or else wait a little for it."""
        (result, saved, scans), regions = self._waiting[0], self._regions
        while len(scans) < len(result.scans):
            if late := regions.late_for_scan():
                return self._bear_with(late, no_more)
            scans.append(regions.join(result.scans[len(scans)].update))
        if saved and (late := regions.late_for_saving()):
            return self._bear_with(late, no_more)
        self._waiting.popleft()
        if saved or (self._is_new(result) and not (result.empty and self._waiting)):
            self._commit(result, saved and self._completed(saved), scans)
        if saved and regions.are_behind:
            self._limit_hole()

    def _bear_with(self, region: int, no_more: bool) -> None:
        regions = self._regions
        self._ledger.renew_work()
        regions.look()
        if self._stop.is_set():
            self._deadline = self._deadline or time.monotonic() + LEASE_SECONDS
            if not regions.is_held(region) or time.monotonic() > self._deadline:
                raise _GivenUpError
        elif self._may_cover and (no_more or self._is_far_ahead):
            regions.cover(region)

    def _limit_hole(self) -> None:
        """Nothing is trimmed without a checkpoint, and there is none without every region."""
        scans = self._regions.joined - self._regions.saved
        if scans > MAX_HOLE_SCANS or self._unsaved_bytes > self._stream_limit / 2:
            raise RegionFailedError("a region has been without a worker for too long")

    def _completed(self, saved: Checkpoint) -> Checkpoint | None:
        if (state := self._regions.state(saved.tracker)) is None:
            self._unsaved += not self._regions.are_behind  # the next entry may ask again
            return None
        return saved._replace(tracker=state.pack())

    def _commit(
        self, result: Result, saved: Checkpoint | None, scans: Sequence[JoinedScan] = ()
    ) -> None:
        regions, pairs = self._regions, zip(result.scans, scans, strict=True)
        result = result._replace(
            scans=[scan._replace(update=own.joined.outline) for scan, own in pairs],
            outages=[*result.outages, *(outage for scan in scans for outage in scan.outages)],
            learned=[figures for scan in scans for figures in scan.learned],
            holes=None if regions.holes is self._told_holes else regions.holes,
        )
        self._region_seconds = scans[-1].seconds if scans else self._region_seconds
        updates = [scan.joined.encode() for scan in scans]
        self._ledger.commit(result, saved, self._region_seconds, updates)
        self._told_holes = regions.holes
        if saved:
            regions.saved, self._unsaved_bytes = regions.joined, 0
            self._plan_checkpoints(saved)
        self._report(result)
