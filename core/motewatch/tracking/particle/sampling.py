"""Read each level sensor at the scan's own time, which is when the filter places the target."""

import numpy as np

from motewatch.site import Site
from motewatch.traces import Row
from motewatch.tracking.intake import OFF, ON, Intake
from motewatch.tracking.kernels import Array


class SamplingIntake(Intake):
    """A level sensor's row belongs to the first scan at or after it."""

    def __init__(self, site: Site) -> None:
        super().__init__(site)
        # The last entry stands for all sensors at once.
        self._is_level = np.array([s.reporting == "level" for s in site.sensors] + [False])

    def _events(self, rows: list[Row]) -> Array:
        events = super()._events(rows)
        level = self._is_level[events["sensor"]] & (events["kind"] <= ON)
        events["scan"] += level & (events["time"] > (events["scan"] + 1e-3) * self._period)
        return events

    def for_bits(self, events: Array) -> Array:
        """`Bits` holds a level through the scan in which it falls, so a fall is dated earlier."""
        events = events.copy()
        events["scan"] -= self._is_level[events["sensor"]] & (events["kind"] == OFF)
        return events
