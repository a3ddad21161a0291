"""The MCMCDA tracker: the round of work that each scan gets."""

from collections.abc import Iterable
from typing import Protocol

import numpy as np

from motewatch.site import Site
from motewatch.traces import Row, scan_of
from motewatch.tracking.intake import Intake
from motewatch.tracking.mcmcda.aware.fusion import AwareFusion
from motewatch.tracking.mcmcda.evidence import Evidence
from motewatch.tracking.mcmcda.fusion import Fusion
from motewatch.tracking.mcmcda.paper_fusion import PaperFusion
from motewatch.tracking.mcmcda.positions import Positions
from motewatch.tracking.mcmcda.window import round_time
from motewatch.tracking.state import State, fingerprint, pack, unpack
from motewatch.tracking.updates import TrackUpdate, Update

# After this many scans with no input and no target, further empty scans are skipped.
_QUIET_SCANS = 300


class _Stateful(Protocol):
    def save(self) -> State: ...

    def restore(self, state: State) -> None: ...


def _choose_fusion(site: Site, seed: int) -> Fusion:
    if site.reports:
        return Positions(site, seed, site.reports)
    return PaperFusion(site, seed) if site.mcmcda.fusion == "paper" else AwareFusion(site, seed)


class McmcdaTracker:
    """Fuses detections into reports, associates them over a window, and publishes tracks."""

    def __init__(
        self, site: Site, *, seed: int = 0, evidence: bool = False, fusion: Fusion | None = None
    ) -> None:
        self._period, self._fingerprint = site.period, fingerprint(site)
        self._intake = Intake(site)
        self._fusion = fusion or _choose_fusion(site, seed)
        self._window = self._fusion.window
        self._evidence = Evidence(site, self._window.depth) if evidence else None
        self._next_scan: int | None = None
        self._quiet_scans = 0
        self._finished = False

    def feed(self, rows: Iterable[Row]) -> None:
        if self._finished:
            raise RuntimeError("this tracker has finished; create another")
        self._intake.feed(rows)

    def advance(self, time: float) -> list[Update]:
        return [] if self._finished else self._close_scans(scan_of(time, self._period) - 1)

    def finish(self) -> list[Update]:
        if self._finished:
            return []
        self._finished, updates = True, []
        if waiting := self._intake.scan_range():
            last = waiting[1] if self._next_scan is None else max(waiting[1], self._next_scan)
            updates = self._close_scans(last)
        if self._next_scan is not None:
            # Its own time, so that no scan's estimates are published twice.
            updates.append(self._update(self._next_scan, self._publish(closing=True), False))
        return updates

    def _close_scans(self, last: int) -> list[Update]:
        updates = []
        if self._next_scan is None:
            self._next_scan = self._first_due(last)
        while self._next_scan <= last:
            if self._quiet_scans >= _QUIET_SCANS and self._window.is_empty:
                self._next_scan = max(self._next_scan, self._first_due(last))
            updates.append(self._close_scan(self._next_scan))
            self._next_scan += 1
        return updates

    def _first_due(self, last: int) -> int:
        waiting = self._intake.scan_range()
        return min(last, waiting[0]) if waiting else last

    def _close_scan(self, scan: int) -> Update:
        fusion, window = self._fusion, self._window
        events = self._intake.take(scan, window.length)
        self._quiet_scans = 0 if len(events) else self._quiet_scans + 1
        window.model["newest"] = scan
        dropped = fusion.fuse(scan, events) + fusion.bits.count_swamped(events)
        self._intake.dropped += dropped
        if self._evidence:
            self._evidence.hold(scan, events)
        fusion.associate()
        return self._update(
            scan, self._publish(closing=False), dropped > 0 or fusion.bits.is_swamped(scan)
        )

    def _publish(self, closing: bool) -> list[TrackUpdate]:
        published = self._window.publish(closing=closing)
        if self._evidence:
            return self._evidence.attach(published, self._fusion.reach)
        return published

    def _update(self, scan: int, tracks: list[TrackUpdate], degraded: bool) -> Update:
        intake, time = self._intake, float(round_time(np.array(scan * self._period)))
        news = intake.take_unknown_names(), self._fusion.take_faults()
        return Update(time, tracks, degraded, intake.counts, *news)

    def _parts(self) -> dict[str, _Stateful]:
        parts: dict[str, _Stateful] = {
            "intake": self._intake,
            "bits": self._fusion.bits,
            "fusion": self._fusion,
            "window": self._window,
        }
        return parts | {"evidence": self._evidence} if self._evidence else parts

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
