"""The round that every tracker makes: close each scan in turn, and skip long silences."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Generic, Protocol, TypeVar

from motewatch.site import Site
from motewatch.traces import Row, scan_of
from motewatch.tracking.state import State, fingerprint, pack, unpack
from motewatch.tracking.updates import Update

# After this many scans with no input, further empty scans may be skipped.
_QUIET_SCANS = 300

_Result = TypeVar("_Result")


class Stateful(Protocol):
    def save(self) -> State: ...

    def restore(self, state: State) -> None: ...


class Waiting(Protocol):
    def feed(self, rows: Iterable[Row]) -> None: ...

    def scan_range(self) -> tuple[int, int] | None:
        """Return the first and last scans that have rows waiting."""


class Scanning(ABC, Generic[_Result]):
    """Decides which scans close, given what to do with one."""

    def __init__(self, site: Site, inbox: Waiting) -> None:
        self._period, self._fingerprint, self._inbox = site.period, fingerprint(site), inbox
        self._next_scan: int | None = None
        self._quiet_scans = 0  # in a row with no input; `_close_scan` keeps the count
        self._finished = False

    @abstractmethod
    def _close_scan(self, scan: int) -> _Result: ...

    @abstractmethod
    def _end_tracks(self, scan: int) -> _Result:
        """End every track, in an update for the scan after the last one closed."""

    @abstractmethod
    def _parts(self) -> dict[str, Stateful]:
        """Return everything that has state, by name."""

    def _may_skip(self) -> bool:
        return True

    def feed(self, rows: Iterable[Row]) -> None:
        if self._finished:
            raise RuntimeError("this tracker has finished; create another")
        self._inbox.feed(rows)

    def advance(self, time: float) -> list[_Result]:
        return [] if self._finished else self._close_scans(scan_of(time, self._period) - 1)

    def finish(self) -> list[_Result]:
        if self._finished:
            return []
        self._finished, updates = True, []
        if waiting := self._inbox.scan_range():
            last = waiting[1] if self._next_scan is None else max(waiting[1], self._next_scan)
            updates = self._close_scans(last)
        if self._next_scan is not None:
            # Its own time, so that no scan's estimates are published twice.
            updates.append(self._end_tracks(self._next_scan))
        return updates

    def _close_scans(self, last: int) -> list[_Result]:
        updates = []
        scan = self._first_due(last) if self._next_scan is None else self._next_scan
        while scan <= last:
            if self._quiet_scans >= _QUIET_SCANS and self._may_skip():
                scan = max(scan, self._first_due(last))
            updates.append(self._close_scan(scan))
            scan += 1
        self._next_scan = scan
        return updates

    def _first_due(self, last: int) -> int:
        waiting = self._inbox.scan_range()
        return min(last, waiting[0]) if waiting else last

    def _time_of(self, scan: int) -> float:
        return round(scan * self._period * 1e6) / 1e6

    def save(self) -> bytes:
        clock = {"next": self._next_scan, "quiet": self._quiet_scans, "finished": self._finished}
        parts = {name: part.save() for name, part in self._parts().items()}
        return pack(self._fingerprint, {"clock": clock, **parts})

    def restore(self, state: bytes) -> None:
        saved = unpack(self._fingerprint, state)
        for name, part in self._parts().items():
            if name in saved:
                part.restore(saved[name])
        clock = saved["clock"]
        self._next_scan, self._quiet_scans = clock["next"], clock["quiet"]
        self._finished = clock["finished"]


class ScanningTracker(Scanning[Update]):
    """A `Tracker`, given what to do with one scan."""
