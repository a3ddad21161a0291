"""Drop a sensor's short runs: a new value counts only if it lasts for several scans.

That delays the track, and costs a steady sensor its brief but true detections. So unless the site
file sets a number, it applies only to sensors that flicker, or to all once many do.
"""

from motewatch.site import Site
from motewatch.tracking.state import State
from motewatch.tracking.timeline import Timeline

DEFAULT_SCANS = 3

Transition = tuple[float, int, int]  # time, sensor and kind

_FLICKERING_RUNS = 2  # short runs in a row. A target that turns back makes just one
_SHARE_GAIN, _FLICKERING_SHARE = 0.02, 0.12
_MEMORY_SCANS = 600
_NO_TRANSITION = (-1e300, 0, 0), 0


class Hysteresis:
    def __init__(self, site: Site) -> None:
        self._period, self._always = site.period, site.occam.hysteresis is not None
        self._scans = site.occam.hysteresis or DEFAULT_SCANS
        self._shortest_run = (self._scans - 0.5) * site.period if self._scans > 1 else 0.0
        self.queue = Timeline[Transition]()
        # For each sensor: its last transition, and the number of short runs that led up to that.
        self._last: dict[int, tuple[Transition, int]] = {}
        self._share = 0.0  # of transitions that were flickers
        self._needed_until = -1e300

    def lag_at(self, scan: int) -> int:
        """Return the number of scans for which transitions have to be held."""
        return self._scans - 1 if self._always or scan * self._period < self._needed_until else 0

    def add(self, event: Transition) -> None:
        time, sensor, _ = event
        previous, runs = self._last.get(sensor, _NO_TRANSITION)
        self._share *= 1 - _SHARE_GAIN
        if time - previous[0] >= self._shortest_run:
            self._last[sensor] = event, 0
            self.queue.add(event)
            return
        self._last[sensor] = event, (runs := runs + 1)
        self._share += _SHARE_GAIN * (runs >= _FLICKERING_RUNS)
        widespread = self._share > _FLICKERING_SHARE
        if widespread or runs > _FLICKERING_RUNS:
            self._needed_until = time + _MEMORY_SCANS * self._period
        if (self._always or widespread or runs >= _FLICKERING_RUNS) and previous in self.queue:
            self.queue.remove(previous)
        else:
            self.queue.add(event)

    def save(self) -> State:
        figures = [self._share, self._needed_until]
        return {"queue": list(self.queue), "last": list(self._last.values()), "figures": figures}

    def restore(self, state: State) -> None:
        self.queue.restore(state["queue"])
        self._last = {event[1]: (tuple(event), runs) for event, runs in state["last"]}
        self._share, self._needed_until = state["figures"]
