"""The round that every form of the corridor tracker makes on a scan."""

from collections.abc import Sequence
from typing import Protocol

from motewatch.site import Site
from motewatch.tracking.corridor.crossings import Crossings, Event
from motewatch.tracking.corridor.publishing import Changes, Publisher
from motewatch.tracking.scanning import ScanningTracker, Stateful
from motewatch.tracking.updates import SensorFault, Update


class Matcher(Stateful, Protocol):
    """Groups crossings into tracks. Its attributes describe the scan that it last closed."""

    horizon: float  # a crossing before this time can no longer be taken in
    crowded: bool  # it had to cut its work short
    dropped: int  # the crossings that it left out for that
    faults: Sequence[SensorFault]

    def close(self, events: list[Event], heard_until: float, time: float, closing: bool) -> Changes:
        """Take the events up to `time`. If `closing`, end every track."""


class CorridorTracker(ScanningTracker):
    def __init__(self, site: Site, matcher: Matcher, evidence: bool) -> None:
        self._crossings, self._matcher = Crossings(site), matcher
        self._publisher = Publisher(site, evidence)
        super().__init__(site, self._crossings)

    def _close_scan(self, scan: int, closing: bool = False) -> Update:
        crossings, matcher, time = self._crossings, self._matcher, self._time_of(scan)
        events = crossings.until(scan, time, closing)
        self._quiet_scans = 0 if events or crossings.ahead else self._quiet_scans + 1
        changes = matcher.close(events, crossings.heard_until, time, closing)
        crossings.horizon = matcher.horizon
        crossings.dropped += matcher.dropped
        tracks = self._publisher.publish(time, changes)
        degraded, unknown = crossings.flooded or matcher.crowded, crossings.take_unknown_names()
        update = time, tracks, degraded, crossings.counts, unknown, matcher.faults, ()
        return tuple.__new__(Update, update)

    def _end_tracks(self, scan: int) -> Update:
        return self._close_scan(scan, closing=True)

    def _may_skip(self) -> bool:
        return not self._publisher.moving

    def _parts(self) -> dict[str, Stateful]:
        return {"crossings": self._crossings, "matcher": self._matcher, "shown": self._publisher}
