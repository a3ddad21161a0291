"""Allocate, save and restore a scene. Pages of slots that are never used stay untouched."""

import numpy as np

from motewatch.site import Site
from motewatch.tracking.kernels import record
from motewatch.tracking.polyline import layout
from motewatch.tracking.polyline.disks import disks_of
from motewatch.tracking.polyline.fitting import MAX_VERTICES, WORK_HEIGHT, WORK_WIDTH
from motewatch.tracking.polyline.layout import MAX_FIXES, MAX_TARGETS, Scene
from motewatch.tracking.state import State

MAX_FIXES_PER_SCAN = 100_000

_BY_TARGET = "targets", "beams", "fixes", "bits"


class Memory:
    def __init__(self, site: Site, seed: int, bits_per_fix: int) -> None:
        model = record(layout.MODEL)
        model["period"], model["max_speed"] = site.period, site.targets.max_speed
        model["random"] = np.random.default_rng(seed).integers(2**63)
        model["p_miss"], model["p_false"] = layout.LEAST_P_MISS, layout.LEAST_P_FALSE
        model["unsure_until"] = -1e300
        # Each fix, held or new, can become a point and bring vertices.
        rows = MAX_TARGETS * (MAX_FIXES + 4 * MAX_VERTICES) + 4 * MAX_FIXES_PER_SCAN
        self.scene = Scene(
            model,
            *disks_of(site),
            states=np.array([layout.FAULTY * bool(s.fault) for s in site.sensors], np.uint8),
            targets=np.zeros(MAX_TARGETS, layout.TARGET),
            beams=np.zeros((MAX_TARGETS, layout.BEAM_WIDTH), layout.HYPOTHESIS),
            fixes=np.zeros((MAX_TARGETS, MAX_FIXES + 1), layout.FIX),
            bits=np.zeros((MAX_TARGETS, MAX_FIXES, bits_per_fix), np.int32),
            rows=np.zeros((rows, layout.ROW_WIDTH)),
            news=np.zeros(4, np.int64),
            others=np.zeros((MAX_TARGETS, 3)),
            pieces=np.zeros((layout.MAX_PIECES, 4)),
            candidates=np.zeros((3, layout.CANDIDATES)),
            work=np.zeros((WORK_HEIGHT, WORK_WIDTH)),
        )

    def save(self) -> State:
        scene = self.scene
        used = {name: getattr(scene, name)[: scene.model["slots"]] for name in _BY_TARGET}
        return used | {"model": np.array([scene.model]), "states": scene.states}

    def restore(self, state: State) -> None:
        scene = self.scene
        for name in layout.MODEL.names or ():
            scene.model[name] = state["model"][0][name]
        scene.states[:] = state["states"]
        scene.targets["id"] = 0
        for name in _BY_TARGET:
            getattr(scene, name)[: len(state[name])] = state[name]
