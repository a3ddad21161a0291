"""From rows to the sensors' transitions, in order of time."""

import math
from collections.abc import Iterable
from itertools import chain

from motewatch.site import Site
from motewatch.traces import MAX_TIME_SECONDS, OutageMark, Row, scan_of
from motewatch.tracking.intake import ALL_SENSORS, MAX_WAITING_ROWS
from motewatch.tracking.occam.hysteresis import Hysteresis
from motewatch.tracking.occam.kinds import FELL, INITIAL, LINK_DOWN, LINK_UP, OVERDUE, ROSE
from motewatch.tracking.occam.timeline import Event, Timeline
from motewatch.tracking.polyline.lateness import Lateness
from motewatch.tracking.state import State
from motewatch.tracking.tally import Tally

_NEVER = -1e300
_NO_ROW = _NEVER, 0, FELL


class Transitions(Tally):
    """A pulse sensor counts as on from half a scan before a run of rows to half a scan after."""

    def __init__(self, site: Site, keep_detections: bool) -> None:
        super().__init__()
        self._period, self._keep_detections = site.period, keep_detections
        self._index = {sensor.id: index for index, sensor in enumerate(site.sensors)}
        self._is_pulse = [sensor.reporting == "pulse" for sensor in site.sensors]
        self.lateness, self.hysteresis = Lateness(), Hysteresis(site)
        self.detections: list[tuple[float, int]] = []
        self._waiting = Timeline()
        self._levels: dict[int, Event] = {}  # the latest row of each level sensor
        self._pulses: dict[int, float] = {}  # the latest row of each pulse sensor that is on
        self._first_time: float | None = None
        self._closed_until = self._taken_until = _NEVER
        self.horizon = _NEVER  # every transition up to this time has been given out

    def feed(self, rows: Iterable[Row]) -> None:
        waiting, index = self._waiting, self._index
        for row in rows:
            time, sensor = row.time, index.get(row.sensor)
            if isinstance(row, OutageMark):
                kind, sensor = (
                    LINK_DOWN if row.down else LINK_UP,
                    sensor if row.sensor else ALL_SENSORS,
                )
            else:
                kind = ROSE if row.value else FELL
            if sensor is None:
                if kind <= ROSE:
                    self.note_unknown(row.sensor)
            elif not abs(time) <= MAX_TIME_SECONDS or len(waiting) >= MAX_WAITING_ROWS:
                self.dropped += 1
            else:
                if time < self._closed_until and kind <= ROSE:
                    self._note_late(time)
                waiting.add((time, sensor, kind))

    def _note_late(self, time: float) -> None:
        scan = scan_of(self._closed_until + self._period / 2, self._period)
        self.lateness.note(scan - scan_of(time, self._period), scan)
        if time < self.horizon:
            self.too_late += 1
        else:
            self.late += 1

    def scan_range(self) -> tuple[int, int] | None:
        if not self._waiting:
            return None
        self._waiting.order()
        first, last = self._waiting[0][0], self._waiting[-1][0]
        return scan_of(first, self._period), scan_of(last, self._period)

    def take(self, scan: int, closing: bool) -> list[float]:
        """Return the time, sensor and kind of each event that is now settled, in one list."""
        period, hysteresis = self._period, self.hysteresis
        self._closed_until = (scan + 0.5) * period
        scan -= 0 if closing else self.lateness.wait_at(scan)
        until = self._taken_until = max(self._taken_until, (scan + 0.5) * period)
        levels = self._levels
        for event in self._waiting.take(math.nextafter(until, -math.inf)):
            time, sensor, kind = event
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
            since, _, value = levels.get(sensor, _NO_ROW)
            if time >= since:
                levels[sensor] = event
                if kind != value:
                    self._flip(time, sensor, kind)
        if self._pulses:
            self._end_pulses(until - period * (2 if closing else 1))
        last = math.inf if closing else (scan - hysteresis.lag_at(scan)) * period
        events = [*chain(*hysteresis.queue.take(last))]
        if closing:
            last = max((scan - 1) * period, *events[-3:-2], _NEVER)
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
        return super().save() | {
            "waiting": list(self._waiting),
            "levels": list(self._levels.values()),
            "pulses": list(self._pulses.items()),
            "times": [self._first_time, self._closed_until, self._taken_until],
            "horizon": self.horizon,
        }

    def restore(self, state: State) -> None:
        super().restore(state)
        self._waiting.restore(state["waiting"])
        self._levels = {event[1]: tuple(event) for event in state["levels"]}
        self._pulses = dict(state["pulses"])
        self._first_time, self._closed_until, self._taken_until = state["times"]
        self.horizon = state["horizon"]
