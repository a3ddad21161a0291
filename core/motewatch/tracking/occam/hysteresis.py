"""Drop a sensor's short runs: a new value counts only if it lasts for several scans.

That delays the track, and costs a steady sensor its brief but true detections. So unless the site
file sets a number, it applies only to sensors that flicker, or to all once many do.
"""

from heapq import heappop, heappush

from motewatch.site import Site
from motewatch.tracking.state import State

DEFAULT_SCANS = 3

_FLICKERING_RUNS = 2  # short runs in a row. A target that turns back makes just one
_SHARE_GAIN, _FLICKERING_SHARE = 0.02, 0.12
_MEMORY_SCANS = 600


class Hysteresis:
    def __init__(self, site: Site) -> None:
        self._period, self._always = site.period, site.occam.hysteresis is not None
        self._scans = site.occam.hysteresis or DEFAULT_SCANS
        self._shortest_run = (self._scans - 0.5) * site.period if self._scans > 1 else 0.0
        self._queue: list[tuple[float, int, int, int]] = []  # a heap of time, order, sensor, kind
        self._order = 0
        self._cancelled: set[int] = set()
        # For each sensor: the time of its last transition, that one's order unless it was dropped,
        # and the number of short runs that led up to it.
        self._last: dict[int, tuple[float, int, int]] = {}
        self._share = 0.0  # of transitions that were flickers
        self._taken_until = self._needed_until = -1e300

    def lag_at(self, scan: int) -> int:
        """Return the number of scans for which transitions have to be held."""
        return self._scans - 1 if self._always or scan * self._period < self._needed_until else 0

    def add_mark(self, time: float, sensor: int, kind: int) -> None:
        self._order += 1
        heappush(self._queue, (time, self._order, sensor, kind))

    def add(self, time: float, sensor: int, kind: int) -> None:
        since, order, runs = self._last.get(sensor, (-1e300, 0, 0))
        runs = runs + 1 if time - since < self._shortest_run else 0
        self._share += _SHARE_GAIN * ((runs >= _FLICKERING_RUNS) - self._share)
        if runs:
            widespread = self._share > _FLICKERING_SHARE
            if widespread or runs > _FLICKERING_RUNS:
                self._needed_until = time + _MEMORY_SCANS * self._period
            applies = self._always or widespread or runs >= _FLICKERING_RUNS
            if applies and order and since > self._taken_until:
                self._cancelled.add(order)
                self._last[sensor] = time, 0, runs
                return
        self._order += 1
        self._last[sensor] = time, self._order, runs
        heappush(self._queue, (time, self._order, sensor, kind))

    def take(self, until: float) -> list[float]:
        """Return the time, sensor and kind of each event up to this time, in one list."""
        events: list[float] = []
        queue, self._taken_until = self._queue, max(until, self._taken_until)
        while queue and queue[0][0] <= until:
            time, order, sensor, kind = heappop(queue)
            if order in self._cancelled:
                self._cancelled.remove(order)
            else:
                events += time, sensor, kind
        return events

    def save(self) -> State:
        return {
            "queue": self._queue,
            "cancelled": sorted(self._cancelled),
            "last": [[sensor, *last] for sensor, last in self._last.items()],
            "figures": [self._order, self._share, self._taken_until, self._needed_until],
        }

    def restore(self, state: State) -> None:
        self._queue = [tuple(event) for event in state["queue"]]
        self._cancelled = set(state["cancelled"])
        self._last = {sensor: tuple(last) for sensor, *last in state["last"]}
        self._order, self._share, self._taken_until, self._needed_until = state["figures"]
