"""One run's recent scans, which the archiver's thread writes and websocket clients read.

Clients share one bounded list and each keeps its own place in it, so a slow client holds up
nobody. One whose place has dropped off the list gets a fresh snapshot.
"""

import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from motewatch.site import Site
from motewatch.tracking import TrackPoint, TrackUpdate, Update
from motewatch.tracking.passages import passage_of
from motewatch_service.api.messages.feed import FeedSnapshot, FeedUpdate
from motewatch_service.api.messages.status import RunStatus
from motewatch_service.history.archiver import trail_points
from motewatch_service.history.runs import RunProgress
from motewatch_service.history.tracks import OPEN_STATES
from motewatch_service.history.writing import StoredScan

MAX_KEPT_SCANS = 600
MAX_KEPT_ITEMS = 150_000  # points, sensors, reports and events


def _fields(site: Site, scan: StoredScan, ends: Sequence[Sequence[TrackPoint]]) -> dict[str, Any]:
    """In a corridor, `ends` has the outer points of each changed track, to make its passage of."""
    tracks: Sequence[object] = scan.update.tracks
    if site.tracker == "corridor":
        tracks = [
            change._asdict() | {"passage": passage_of(site, points)}
            for change, points in zip(scan.update.tracks, ends, strict=True)
        ]
    return {
        "tracks": tracks,
        "degraded": scan.update.degraded,
        "fired": scan.fired,
        "reports": scan.reports,
        "truth": scan.truth,
    }


@dataclass
class _Kept:
    site: Site
    scan: StoredScan
    ends: Sequence[Sequence[TrackPoint]]
    history_id: str
    run: str
    cursor: str

    @cached_property
    def items(self) -> int:
        points = sum(len(change.points) for change in self.scan.update.tracks)
        return points + sum(map(len, self.scan[1:]))

    @cached_property
    def text(self) -> str:
        """Made once for all clients, and never if there are none."""
        time, fields = self.scan.update.time, _fields(self.site, self.scan, self.ends)
        fields["events"] = [vars(e) | {"id": e.id_in(self.history_id)} for e in self.scan.events]
        return FeedUpdate(run=self.run, cursor=self.cursor, time=time, **fields).model_dump_json()


class Feed:
    """A place in the feed is the number of scans that the run has had."""

    def __init__(
        self, site: Site, history_id: str, run: str, run_key: int, progress: RunProgress
    ) -> None:
        self._site, self.run, self.progress = site, run, progress
        # A cursor from another history or run must never pass for a place in this one.
        self._history_id, self._prefix = history_id, f"{history_id}-{run_key}-"
        self.paused = self.deleted = False
        self._lock = threading.Lock()
        self._tracks: dict[str, TrackUpdate] = {}
        self._kept: deque[_Kept] = deque()
        self._kept_items = 0
        self._wakers: set[Callable[[], object]] = set()

    def reset(self, progress: RunProgress, open_tracks: Sequence[TrackUpdate]) -> None:
        with self._lock:
            if progress.scans != self.progress.scans:
                self._kept.clear()
                self._kept_items = 0
            self.progress, self._tracks = progress, {track.id: track for track in open_tracks}

    def extend(self, progress: RunProgress, scans: Sequence[StoredScan]) -> None:
        with self._lock:
            for place, scan in enumerate(scans, self.progress.scans + 1):
                whole = [self._apply(change) for change in scan.update.tracks]
                # The latest crossing is the last point, or the one before a head.
                ends = [(*p[:1], *p[-2:]) for p in whole if self._site.tracker == "corridor"]
                cursor = f"{self._prefix}{place}"
                kept = _Kept(self._site, scan, ends, self._history_id, self.run, cursor)
                self._kept.append(kept)
                self._kept_items += kept.items
            while len(self._kept) > MAX_KEPT_SCANS or (
                self._kept_items > MAX_KEPT_ITEMS and len(self._kept) > 1
            ):
                self._kept_items -= self._kept.popleft().items
            self.progress = progress
            for wake in self._wakers if scans else ():
                wake()

    def delete(self) -> None:
        """Tell the clients that the run is gone."""
        with self._lock:
            self.deleted = True
            for wake in self._wakers:
                wake()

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

    def place_of(self, cursor: str | None) -> int | None:
        number = (cursor or "").removeprefix(self._prefix)
        return int(number) if number != cursor and number.isdecimal() and len(number) < 19 else None

    def after(self, place: int | None, status: Callable[[], RunStatus]) -> tuple[str, int] | None:
        """Return the message for a client at `place`, and its new place; None if it has all."""
        with self._lock:
            progress = self.progress
            if place == progress.scans:
                return None
            if place is not None and 0 < progress.scans - place <= len(self._kept):
                kept = self._kept[place - progress.scans]
            else:
                place, tracks = None, list(self._tracks.values())
                latest = self._kept[-1].scan if self._kept else StoredScan(Update(0))
        if place is not None:
            return kept.text, place + 1
        scan = latest._replace(update=Update(0, tracks, progress.degraded))
        snapshot = FeedSnapshot(
            run=self.run,
            cursor=f"{self._prefix}{progress.scans}",
            time=progress.time,
            status=status(),
            **_fields(self._site, scan, [track.points for track in tracks]),
        )
        return snapshot.model_dump_json(), progress.scans

    def _apply(self, change: TrackUpdate) -> list[TrackPoint]:
        """Return all the points that are held of the changed track."""
        known = self._tracks.get(change.id)
        points = [*(known.points[: known.final_count] if known else ()), *change.points]
        final_count = change.final_count + (known.final_count if known else 0)
        excess = max(0, final_count - trail_points(self._site))
        self._tracks[change.id] = change._replace(
            points=points[excess:], final_count=final_count - excess
        )
        if change.state not in OPEN_STATES:
            del self._tracks[change.id]
        return points
