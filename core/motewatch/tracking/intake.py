"""Hold fed rows, as arrays, until their scan closes."""

from collections.abc import Iterable
from itertools import islice

import numpy as np

from motewatch.site import Site
from motewatch.traces import MAX_TIME_SECONDS, Detection, OutageMark, Row
from motewatch.tracking.kernels import Array, fields
from motewatch.tracking.state import State
from motewatch.tracking.tally import Tally

OFF, ON, DOWN, UP = range(4)
ALL_SENSORS = -1
EVENT = fields(time="f8", scan="i8", sensor="i4", kind="i4", x="f8", y="f8", strength="f4")

MAX_WAITING_ROWS = 2_000_000
_BATCH_ROWS = 50_000
_UNKNOWN = -2
_GREATEST_STRENGTH = 1e30


def _strengths(rows: list[Row]) -> Array | float:
    """Return each row's strength, or 0 where it has none that can be used."""
    given = [getattr(row, "strength", None) for row in rows]
    if not any(given):
        return 0.0
    strengths = np.array(given, float)
    return np.where(abs(strengths) <= _GREATEST_STRENGTH, strengths, 0)


class Intake(Tally):
    """Sorts rows into scans, and counts those that are late, unknown or too many."""

    def __init__(self, site: Site) -> None:
        super().__init__()
        self._period, self._positions = site.period, site.reports is not None
        self._index = {sensor.id: index for index, sensor in enumerate(site.sensors)}
        self._index[""] = ALL_SENSORS
        wanted = site.tracker == "mcmcda" and site.mcmcda.strength != "ignore"
        self._with_strengths = wanted and not self._positions
        self._waiting = np.zeros(0, EVENT)  # in order of scan
        self._fed: list[Array] = []
        self._count = 0

    def feed(self, rows: Iterable[Row]) -> None:
        rows = iter(rows)
        while batch := list(islice(rows, _BATCH_ROWS)):
            events = self._events(batch)
            room = MAX_WAITING_ROWS - self._count
            self.dropped += max(len(events) - room, 0)
            if room:
                self._fed.append(events[:room])
                self._count += len(self._fed[-1])

    def _events(self, rows: list[Row]) -> Array:
        events, index = np.zeros(len(rows), EVENT), self._index
        events["time"] = times = np.array([row.time for row in rows], float)
        events["sensor"] = [index.get(row.sensor, _UNKNOWN) for row in rows]
        events["kind"] = [
            (DOWN if row.down else UP) if isinstance(row, OutageMark) else row.value != 0
            for row in rows
        ]
        if self._with_strengths:
            events["strength"] = _strengths(rows)
        detected, placeless = events["kind"] <= ON, events["sensor"] == ALL_SENSORS
        strange = (events["sensor"] == _UNKNOWN) | (detected & placeless)
        if self._positions:
            events["x"] = [row.x if isinstance(row, Detection) else 0 for row in rows]
            events["y"] = [row.y if isinstance(row, Detection) else 0 for row in rows]
            strange = ~(np.maximum(abs(events["x"]), abs(events["y"])) <= 1e9)
        usable = ~strange & (abs(times) <= MAX_TIME_SECONDS)
        if not usable.all():
            self.dropped += int((~strange & ~usable).sum())
            for position in np.flatnonzero(strange & detected).tolist():
                self.note_unknown(rows[position].sensor)
            events, times = events[usable], times[usable]
        # As `scan_of`, for a whole batch.
        scans = np.floor(times / self._period + 0.5)
        scans += (times >= (scans + 0.5) * self._period) * 1 - (
            times < (scans - 0.5) * self._period
        )
        events["scan"] = scans
        return events

    def _sorted(self) -> Array:
        if self._fed:
            parts = [self._waiting, *self._fed] if len(self._waiting) else self._fed
            events = np.concatenate(parts, dtype=EVENT) if len(parts) > 1 else parts[0]
            if (events["scan"][1:] < events["scan"][:-1]).any():
                events = events[np.argsort(events["scan"], kind="stable")]
            self._waiting, self._fed = events, []
        return self._waiting

    def scan_range(self) -> tuple[int, int] | None:
        """Return the first and last scans that have rows waiting."""
        scans = self._sorted()["scan"]
        return (int(scans[0]), int(scans[-1])) if len(scans) else None

    def take(self, scan: int, window: int) -> Array:
        """Return the events of this scan and of earlier ones, which are late."""
        waiting = self._sorted()
        scans = waiting["scan"]
        oldest, late, end = scans.searchsorted((scan - window + 1, scan, scan + 1)).tolist()
        if late:
            detected = waiting["kind"][:late] <= ON
            self.too_late += int(detected[:oldest].sum())
            self.late += int(detected[oldest:].sum())
        self._waiting, self._count = waiting[end:], len(waiting) - end
        return waiting[:end]

    def save(self) -> State:
        return super().save() | {"waiting": self._sorted()}

    def restore(self, state: State) -> None:
        super().restore(state)
        self._waiting, self._fed = state["waiting"].astype(EVENT), []
        self._count = len(self._waiting)
