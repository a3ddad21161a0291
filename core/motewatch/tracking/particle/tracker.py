"""The particle filter: the round of work that each scan gets."""

import math

import numpy as np

from motewatch.site import Site
from motewatch.tracking.bits import FIRED, NO_DATA, Bits
from motewatch.tracking.intake import ON
from motewatch.tracking.lateness import MAX_WAIT_SCANS, Lateness
from motewatch.tracking.particle.following import publish, take_scan
from motewatch.tracking.particle.paper import PaperFilter, draw_candidates
from motewatch.tracking.particle.sampling import SamplingIntake
from motewatch.tracking.polyline import layout
from motewatch.tracking.polyline.memory import Memory
from motewatch.tracking.polyline.shaping import Shapers
from motewatch.tracking.polyline.tracker import PolylineTracker
from motewatch.tracking.scanning import Stateful
from motewatch.tracking.state import State
from motewatch.tracking.updates import Update

_BITS_PER_FIX = 64
_DEPTH = MAX_WAIT_SCANS + 1
_STATE_OF_BIT = np.zeros(3, np.uint8)
_STATE_OF_BIT[[FIRED, NO_DATA]] = layout.ON, layout.DOWN


class _Progress:
    """The last scan that the filter has taken. It trails the clock while packets come late."""

    scan: int | None = None

    def save(self) -> State:
        return {"scan": self.scan}

    def restore(self, state: State) -> None:
        self.scan = state["scan"]


class ParticleTracker(PolylineTracker):
    _unsuited = (
        "Many detections are false alarms, which the particle tracker takes to be rare. "
        "The mcmcda tracker suits such sensors, and learns the faults of each."
    )

    def __init__(self, site: Site, *, seed: int = 0, evidence: bool = False) -> None:
        self._intake, self._lateness, self._taken = SamplingIntake(site), Lateness(), _Progress()
        memory = Memory(site, seed, _BITS_PER_FIX)
        self._paper = Shapers(PaperFilter) if site.particle.fit == "paper" else None
        shapers = {"paper": self._paper} if self._paper else {}
        super().__init__(site, self._intake, memory, evidence, shapers)
        disks = memory.scene.disks
        overlap = math.pi / 4 * float(np.median(disks["radius"] / disks["spacing"]))
        self._bits = Bits(site, _DEPTH, overlap)
        self._spare = np.zeros(1, layout.FIX)

    def _close_scan(self, scan: int) -> Update:
        taken = self._taken
        if taken.scan is None or taken.scan < scan - _DEPTH:  # the first, or after a long silence
            taken.scan = scan - 1
        events = self._intake.take(scan, scan - taken.scan)
        self._quiet_scans = 0 if len(events) else self._quiet_scans + 1
        detections = events[events["kind"] <= ON]
        if len(detections) and detections["scan"][0] < scan:
            for late in np.unique(scan - detections["scan"]).tolist():
                self._lateness.note(late, scan)
        self._bits.close_scan(scan, self._intake.for_bits(events))
        self._scene.news[layout.DROPPED] += self._bits.count_swamped(events)
        if self._evidence:
            heard = detections[(detections["kind"] == ON) & (detections["scan"] > taken.scan)]
            self._evidence.hold(heard[["time", "sensor"]].tolist())
        return self._publish(scan, scan - self._lateness.wait_at(scan), closing=False)

    def _end_tracks(self, scan: int) -> Update:
        return self._publish(scan, scan - 1, closing=True)

    def _publish(self, scan: int, last: int, closing: bool) -> Update:
        scene, first = self._scene, last if self._taken.scan is None else self._taken.scan
        for due in range(first + 1, last + 1):
            bits = _STATE_OF_BIT[self._bits.states[due % _DEPTH]]
            scene.states[:] = scene.states & layout.FAULTY | bits
            fired = np.flatnonzero(scene.states == layout.ON)
            take_scan(scene, fired, self._spare, self._time_of(due))
            if self._paper:
                self._step_paper(self._paper, due)
            if self._evidence:
                self._evidence.credit((due + 0.5) * self._period)
        self._taken.scan, time = max(first, last), self._time_of(scan)
        row_count = publish(scene, self._time_of(self._taken.scan), time, closing)
        return self._update(scan, time, row_count, self._intake)

    def _step_paper(self, filters: Shapers[PaperFilter], scan: int) -> None:
        scene, time = self._scene, self._time_of(scan)
        random = np.random.default_rng([int(scene.model["random"]), abs(scan)])
        for slot, target in enumerate(scene.targets[: scene.model["slots"]]):
            if target["id"] and target["time"] == time:
                resolution = 4 * float(scene.disks["spacing"][target["home"]])
                patch = draw_candidates(scene, slot, random)
                filters[str(target["id"])].step(time, patch, resolution, random)

    def _parts(self) -> dict[str, Stateful]:
        return super()._parts() | {
            "intake": self._intake,
            "lateness": self._lateness,
            "bits": self._bits,
            "taken": self._taken,
        }
