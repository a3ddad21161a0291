"""From rows to crossings and outage marks, in order of time."""

from motewatch.site import Site
from motewatch.tracking.inbox import FELL, NEVER, ROSE, Inbox
from motewatch.tracking.state import State

MAX_CROSSINGS_PER_SCAN = 16_384

Event = tuple[float, int, int]  # time, the sensor's index, and ROSE, LINK_DOWN or LINK_UP


class Crossings(Inbox):
    """A crossing is a pulse sensor's row, or a level sensor's rise."""

    def __init__(self, site: Site) -> None:
        super().__init__(site)
        self._ignored = [sensor.fault is not None for sensor in site.sensors]
        self._levels = {
            index: (NEVER, FELL)
            for index, sensor in enumerate(site.sensors)
            if sensor.reporting == "level"
        }
        self._first_time: float | None = None
        self.ahead: list[Event] = []  # of a closed scan, but after the time of its update
        self.flooded = False
        self.heard_until = NEVER  # silence is evidence up to here: rows may be held back

    def until(self, scan: int, time: float, closing: bool) -> list[Event]:
        """Close a scan, and return the events up to its update's `time`."""
        events, levels, ignored = self.ahead, self._levels, self._ignored
        ahead: list[Event] = []
        held = len(events)
        for at, sensor, kind, _ in self.take(scan, closing):
            if kind <= ROSE:
                if self._first_time is None:
                    self._first_time = at
                if sensor in levels and not self._rises(at, sensor, kind):
                    continue
                if kind == FELL or at < self.horizon or ignored[sensor]:
                    continue
            (events if at <= time else ahead).append((at, sensor, kind))
        if held:
            events.sort()
        self.ahead = ahead
        self.heard_until = time if self.taken_scan == scan else self._end_of_taken()
        self.flooded = len(events) > MAX_CROSSINGS_PER_SCAN
        if self.flooded:
            excess = events[MAX_CROSSINGS_PER_SCAN:]
            self.dropped += sum(kind == ROSE for _, _, kind in excess)
            events[MAX_CROSSINGS_PER_SCAN:] = [event for event in excess if event[2] != ROSE]
        return events

    def _end_of_taken(self) -> float:
        return ((self.taken_scan or 0) + 0.5) * self._period

    def _rises(self, time: float, sensor: int, kind: int) -> bool:
        since, before = self._levels[sensor]
        if time < since:
            return False
        self._levels[sensor] = time, kind
        return kind > before and time != self._first_time

    def save(self) -> State:
        levels = [[sensor, *level] for sensor, level in self._levels.items()]
        return super().save() | {"levels": levels, "first": self._first_time, "ahead": self.ahead}

    def restore(self, state: State) -> None:
        super().restore(state)
        self._levels = {sensor: (time, kind) for sensor, time, kind in state["levels"]}
        self._first_time, self.ahead = state["first"], [*map(tuple, state["ahead"])]
