"""OccamTrack: the round of work that each scan gets."""

import math
from typing import Any

import numpy as np

from motewatch.resolution import least_length
from motewatch.site import Site
from motewatch.tracking.inbox import ROSE
from motewatch.tracking.kernels import Array
from motewatch.tracking.occam.crossings import ARC_HEADER, close_scan
from motewatch.tracking.occam.segments import MinSegPath
from motewatch.tracking.occam.transitions import Transitions
from motewatch.tracking.occam.velocity import SlidingWindow
from motewatch.tracking.polyline.layout import MAX_PIECES
from motewatch.tracking.polyline.memory import MAX_FIXES_PER_SCAN, Memory
from motewatch.tracking.polyline.shaping import Shapers
from motewatch.tracking.polyline.tracker import PolylineTracker
from motewatch.tracking.scanning import Stateful
from motewatch.tracking.updates import Update

_NO_ARCS = np.zeros((0, ARC_HEADER + 4 * MAX_PIECES))


class OccamTracker(PolylineTracker):
    _unsuited = (
        "Many signatures are impossible, so these sensors are not the exact disks that occam "
        "needs. The particle tracker suits uncertain ranges and missed detections, and mcmcda "
        "suits false alarms and targets that are close together."
    )

    def __init__(self, site: Site, *, seed: int = 0, evidence: bool = False) -> None:
        self._transitions = Transitions(site, keep_detections=evidence)
        memory = Memory(site, seed, bits_per_fix=0)
        # To OccamTrack every sensor is certain up to its radius.
        memory.scene.disks["inner"] = memory.scene.disks["radius"]
        settings, disks = site.occam, memory.scene.disks
        shapers: dict[str, Shapers[Any]] = {}
        self._geometric: Shapers[MinSegPath] | None = None
        if settings.fit == "geometric":
            shapers["segments"] = self._geometric = Shapers(lambda: MinSegPath(settings))
        if settings.velocity == "window":
            memory.scene.model["all_crossings"] = self._geometric is None
            least = least_length(4 * float(np.median(disks["spacing"])), settings.speed_error)
            shapers["windows"] = Shapers(lambda: SlidingWindow(least))
        super().__init__(site, self._transitions, memory, evidence, shapers)

    def _close_scan(self, scan: int, closing: bool = False) -> Update:
        transitions, time = self._transitions, self._time_of(scan)
        events = transitions.settle(scan, closing)
        self._quiet_scans = 0 if events else self._quiet_scans + 1
        horizon = min(transitions.horizon, time)
        arcs = _NO_ARCS
        if self._geometric and events:
            arcs = np.zeros((min(len(events) // 3, MAX_FIXES_PER_SCAN), _NO_ARCS.shape[1]))
        if self._evidence:
            self._evidence.hold(transitions.detections)
            transitions.detections = []
        row_count = close_scan(self._scene, np.array(events, float), arcs, horizon, time, closing)
        if self._geometric:
            self._stab(self._geometric, events, arcs)
        if self._evidence:
            self._evidence.credit(math.inf if closing else horizon)
        return self._update(scan, time, row_count, transitions)

    def _stab(self, paths: Shapers[MinSegPath], events: list[float], arcs: Array) -> None:
        for index, (track, count) in enumerate(arcs[:, :ARC_HEADER].astype(int).tolist()):
            if count:
                time, sensor, kind = events[3 * index : 3 * index + 3]
                x, y, radius, *_, spacing = self._scene.disks[int(sensor)].item()
                pieces = arcs[index, ARC_HEADER : ARC_HEADER + 4 * count]
                paths[str(track)].add((x, y, radius), round(time, 6), kind == ROSE, pieces, spacing)

    def _end_tracks(self, scan: int) -> Update:
        return self._close_scan(scan, closing=True)

    def _parts(self) -> dict[str, Stateful]:
        transitions = self._transitions
        return super()._parts() | {
            "transitions": transitions,
            "hysteresis": transitions.hysteresis,
        }
