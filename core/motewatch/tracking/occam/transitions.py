"""From rows to the sensors' transitions, in order of time."""

import math
from itertools import chain

from motewatch.site import Site
from motewatch.traces import scan_of
from motewatch.tracking.inbox import FELL, NEVER, ROSE, Event, Inbox
from motewatch.tracking.occam.hysteresis import Hysteresis
from motewatch.tracking.state import State

# Added to FELL or ROSE when a sensor's new value is no crossing at the event's time.
INITIAL = 8  # it is the sensor's state as the input starts
OVERDUE = 16  # it came too late to take its place in order

_NO_ROW = NEVER, 0, FELL, None


class Transitions(Inbox):
    """A pulse sensor counts as on from half a scan before a run of rows to half a scan after."""

    def __init__(self, site: Site, keep_detections: bool) -> None:
        super().__init__(site)
        self._keep_detections = keep_detections
        self._is_pulse = [sensor.reporting == "pulse" for sensor in site.sensors]
        self.hysteresis = Hysteresis(site)
        self.detections: list[tuple[float, int]] = []
        self._levels: dict[int, Event] = {}  # the latest row of each level sensor
        self._pulses: dict[int, float] = {}  # the latest row of each pulse sensor that is on
        self._first_time: float | None = None

    def settle(self, scan: int, closing: bool) -> list[float]:
        """Return the time, sensor and kind of each event up to the new horizon, in one list."""
        period, hysteresis, levels = self._period, self.hysteresis, self._levels
        for event in self.take(scan, closing):
            time, sensor, kind, _ = event
            if kind > ROSE:
                hysteresis.queue.add((max(time, self.horizon), sensor, kind))
                continue
            if self._first_time is None:
                self._first_time = time
            if kind and self._keep_detections:
                self.detections.append((time, sensor))
            if self._is_pulse[sensor]:
                self._take_pulse(time, sensor, kind)
                continue
            since, _, value, _ = levels.get(sensor, _NO_ROW)
            if time >= since:
                levels[sensor] = event
                if kind != value:
                    self._flip(time, sensor, kind)
        scan = self.taken_scan or 0
        if self._pulses:
            self._end_pulses((scan - 0.5 - closing) * period)
        last = math.inf if closing else (scan - hysteresis.lag_at(scan)) * period
        events = [*chain(*hysteresis.queue.take(last))]
        if closing:
            last = max((scan - 1) * period, *events[-3:-2], NEVER)
        if last > self.horizon:
            self.horizon = last
        return events

    def _take_pulse(self, time: float, sensor: int, kind: int) -> None:
        period, latest = self._period, self._pulses.get(sensor)
        if kind == FELL or time < self.horizon - period:
            return
        if latest is not None and scan_of(time, period) > scan_of(latest, period) + 1:
            self._flip(max(latest + period / 2, self.horizon), sensor, FELL)
            latest = None
        self._pulses[sensor] = time if latest is None else max(time, latest)
        if latest is None:
            self._flip(max(time - period / 2, self._first_time or 0.0, self.horizon), sensor, ROSE)

    def _end_pulses(self, before: float) -> None:
        for sensor in [sensor for sensor, time in self._pulses.items() if time < before]:
            self._flip(max(self._pulses.pop(sensor) + self._period / 2, self.horizon), sensor, FELL)

    def _flip(self, time: float, sensor: int, kind: int) -> None:
        if time < self.horizon:
            time, kind = self.horizon, kind | OVERDUE
        elif time == self._first_time:
            kind |= INITIAL
        self.hysteresis.add((time, sensor, kind))

    def save(self) -> State:
        levels, pulses = list(self._levels.values()), list(self._pulses.items())
        return super().save() | {"levels": levels, "pulses": pulses, "first": self._first_time}

    def restore(self, state: State) -> None:
        super().restore(state)
        self._levels = {event[1]: tuple(event) for event in state["levels"]}
        self._pulses, self._first_time = dict(state["pulses"]), state["first"]
