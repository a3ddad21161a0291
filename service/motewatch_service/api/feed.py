"""One run's recent scans, which the archiver's thread writes and websocket clients read.

Clients share one bounded list and each keeps its own place in it, so a slow client holds up
nobody. One whose place has dropped off the list gets a fresh snapshot.
"""

import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from hashlib import sha256

from motewatch.site import Site
from motewatch.tracking import TrackUpdate, Update
from motewatch_service.api.feed_scans import HeldTrack, KeptScan, OpenTracks, after_change
from motewatch_service.api.messages.feed import FeedSnapshot, FeedUpdate
from motewatch_service.api.messages.status import RunStatus
from motewatch_service.history.archiver import trail_points
from motewatch_service.history.polylines import Box
from motewatch_service.history.runs import RunProgress
from motewatch_service.history.tracks import OPEN_STATES
from motewatch_service.history.writing import StoredScan

MAX_KEPT_SCANS = 600
MAX_KEPT_ITEMS = 150_000  # points, sensors, reports and events
MIN_KEPT_SCANS = 8  # however large they are, or a huge site's clients could never resume


class Feed:
    """A place in the feed is the number of scans that the run has had."""

    def __init__(
        self, site: Site, history_id: str, run: str, run_key: int, progress: RunProgress
    ) -> None:
        self._site, self.run, self.progress = site, run, progress
        self._history_id, self._run_key = history_id, run_key
        self.paused = self.deleted = False
        self._lock = threading.Lock()
        self._tracks: dict[str, HeldTrack] = {}
        self._open: OpenTracks | None = None  # the same, once a snapshot has needed them
        self._kept: deque[KeptScan] = deque()
        self._kept_items = 0
        self._wakers: set[Callable[[], object]] = set()

    def reset(self, progress: RunProgress, open_tracks: Sequence[TrackUpdate]) -> None:
        trail = trail_points(self._site)
        with self._lock:
            if progress.scans != self.progress.scans:
                self._kept.clear()
                self._kept_items = 0
                self._wake()
            self._tracks = {track.id: after_change(None, track, trail) for track in open_tracks}
            self.progress, self._open = progress, None

    def extend(self, progress: RunProgress, scans: Sequence[StoredScan]) -> None:
        with self._lock:
            for scan in scans:
                self._keep(scan)
            self.progress = progress
            if scans:
                self._wake()

    def delete(self) -> None:
        """Tell the clients that the run is gone."""
        with self._lock:
            self.deleted = True
            self._wake()

    @contextmanager
    def waking(self, wake: Callable[[], object]) -> Iterator[None]:
        """Call `wake`, from another thread, whenever there are new scans."""
        with self._lock:
            self._wakers.add(wake)
        try:
            yield
        finally:
            with self._lock:
                self._wakers.remove(wake)

    def place_of(self, cursor: str | None, box: Box | None = None) -> int | None:
        number = (cursor or "").removeprefix(self._prefix(box))
        return int(number) if number != cursor and number.isdecimal() and len(number) < 19 else None

    def after(
        self, place: int | None, status: Callable[[], RunStatus], box: Box | None = None
    ) -> tuple[str, int] | None:
        """Return the message for a client at `place`, and its new place; None if it has all."""
        with self._lock:
            progress = self.progress
            if place == progress.scans:
                return None
            if place is not None and 0 < progress.scans - place <= len(self._kept):
                kept = self._kept[place - progress.scans]
            else:
                self._open = self._open or OpenTracks(self._site, list(self._tracks.values()))
                place, tracks = None, self._open
                nothing = KeptScan(self._site, self._history_id, StoredScan(Update(0)))
                kept = self._kept[-1] if self._kept else nothing
        if place is not None:
            return self._update_text(kept, place + 1, box), place + 1
        fields = kept.input_fields(box)
        fields |= {"tracks": tracks.shown(box), "degraded": progress.degraded}
        cursor = f"{self._prefix(box)}{progress.scans}"
        snapshot = FeedSnapshot(
            run=self.run, cursor=cursor, time=progress.time, status=status(), **fields
        )
        return snapshot.model_dump_json(), progress.scans

    def _wake(self) -> None:
        for wake in self._wakers:
            wake()

    def _prefix(self, box: Box | None) -> str:
        """A cursor from another history, run or box must never pass for a place in this one."""
        part = f"{sha256(repr(box).encode()).hexdigest()[:12]}-" if box else ""
        return f"{self._history_id}-{self._run_key}-{part}"

    def _update_text(self, kept: KeptScan, place: int, box: Box | None) -> str:
        if box is None and kept.text:
            return kept.text
        cursor = f"{self._prefix(box)}{place}"
        text = FeedUpdate(run=self.run, cursor=cursor, **kept.update_fields(box)).model_dump_json()
        if box is None:
            kept.text = text
        return text

    def _keep(self, scan: StoredScan) -> None:
        held, trail = self._tracks, trail_points(self._site)
        before, changed = [], []
        for change in scan.update.tracks:
            before.append(held.get(change.id))
            changed.append(after_change(before[-1], change, trail))
            held[change.id] = changed[-1]
            if change.state not in OPEN_STATES:
                del held[change.id]
        self._open = None
        self._kept.append(KeptScan(self._site, self._history_id, scan, before, changed))
        self._kept_items += self._kept[-1].items
        while len(self._kept) > MAX_KEPT_SCANS or (
            self._kept_items > MAX_KEPT_ITEMS and len(self._kept) > MIN_KEPT_SCANS
        ):
            self._kept_items -= self._kept.popleft().items
