"""What the papers' fusions share: each scan is turned into reports without regard to the tracks."""

from abc import ABC, abstractmethod

import numpy as np

from motewatch.tracking.intake import EVENT, ON
from motewatch.tracking.kernels import Array
from motewatch.tracking.mcmcda.graph import remove_node
from motewatch.tracking.mcmcda.positions import Positions


class ScanFusion(Positions, ABC):
    """Fuses each scan alone, and again whenever a late detection changes it."""

    @abstractmethod
    def _reports(self, slot: int) -> list[tuple[float, float]]:
        """Return the positions that the scan in this slot of `bits` stands for."""

    def _enter(self, scan: int, events: Array) -> None:
        self.bits.close_scan(scan, events)

    def fuse(self, scan: int, events: Array) -> int:
        self._enter(scan, events)
        ages = np.flatnonzero(self.bits.changed[: self.window.length])
        return sum(self._fuse_scan(scan - age) for age in ages.tolist())

    def _fuse_scan(self, scan: int) -> int:
        window, nodes = self.window, self.window.nodes
        places = self._reports(scan % window.depth)
        for index in np.flatnonzero(nodes["used"] & (nodes["scan"] == scan)).tolist():
            place = (nodes["x"][index], nodes["y"][index])
            if place in places:
                places.remove(place)
            else:
                remove_node(nodes, window.spares, window.model, index)
        time = scan * window.model["period"]
        return self.add(np.array([(time, scan, 0, ON, *place, 0) for place in places], EVENT))
