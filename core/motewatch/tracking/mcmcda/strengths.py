"""The signal strength that each sensor reported in each recent scan."""

import numpy as np

from motewatch.tracking.intake import ON
from motewatch.tracking.kernels import Array, fields

READING = fields(
    strength="f4",  # 0 if there was none
    match="f4",  # for the aware fusion: how much better than by chance the tracks explain it
)


class Strengths:
    """`readings[scan % depth, sensor]`, which has no columns until a strength has come."""

    def __init__(self, sensor_count: int, depth: int, window: int) -> None:
        self._sensor_count, self._window = sensor_count, window
        self.readings = np.zeros((depth, 0), READING)

    def close_scan(self, scan: int, events: Array, changed: Array) -> None:
        """Begin a scan, enter its strengths and the late ones, and mark their ages as `changed`."""
        depth = len(self.readings)
        if self.readings.size:
            self.readings[scan % depth].view(np.uint8)[:] = 0
        if not events["strength"].any():
            return
        if not self.readings.size:
            self.readings = np.zeros((depth, self._sensor_count), READING)
        timely = events["scan"] > scan - self._window
        events = events[timely & (events["kind"] == ON) & (events["strength"] != 0)]
        # Of several in one scan the greatest counts, in whichever order they come.
        known, places = self.readings["strength"], (events["scan"] % depth, events["sensor"])
        known[places] = np.where(known[places] == 0, -np.inf, known[places])
        np.maximum.at(known, places, events["strength"])
        changed[scan - events["scan"]] = True
