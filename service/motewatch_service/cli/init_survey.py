"""What some rows show of the sensors that sent them."""

import math
from bisect import bisect_left
from collections.abc import Iterable
from dataclasses import dataclass

from motewatch.site.model import MAX_SENSORS, Reporting
from motewatch.traces import Detection, Row

MAX_SAMPLES = 50_000  # of detections, and of the gaps between a sensor's repeats

_SHORTEST_PERIOD, _LONGEST_PERIOD = 0.01, 10.0
_LEAST_SHARE = 0.1  # of the gaps, that must keep to a rhythm
_CLIMBING_STEPS = 30
_LEAST_PULSES = 3


@dataclass(slots=True)
class _Counts:
    ons: int = 0
    offs: int = 0
    last_on: float = -math.inf


class Survey:
    """Takes any number of rows, in about the order of time, and keeps a bounded part."""

    def __init__(self) -> None:
        self._counts: dict[str, _Counts] = {}
        self._gaps: list[float] = []
        self.detections: list[Detection] = []  # the first that say on
        self.bounds: tuple[float, float, float, float] | None = None  # of position reports

    @property
    def ids(self) -> list[str]:
        """In the order of first hearing."""
        return [id for id in self._counts if id]

    def add(self, rows: Iterable[Row], alive: Iterable[str] = ()) -> None:
        for id in alive:
            self._counts_of(id)
        for row in rows:
            counts = self._counts_of(row.sensor)
            if not isinstance(row, Detection):
                continue
            if not row.value:
                counts.offs += 1
                counts.last_on = -math.inf
                continue
            gap, counts.last_on = row.time - counts.last_on, row.time
            counts.ons += 1
            if 0.9 * _SHORTEST_PERIOD < gap <= _LONGEST_PERIOD and len(self._gaps) < MAX_SAMPLES:
                self._gaps.append(gap)
            if row.x is not None and row.y is not None:
                x0, y0, x1, y1 = self.bounds or (row.x, row.y, row.x, row.y)
                self.bounds = min(x0, row.x), min(y0, row.y), max(x1, row.x), max(y1, row.y)
            elif len(self.detections) < MAX_SAMPLES:
                self.detections.append(row)

    def reporting_of(self, id: str) -> Reporting | None:
        """Return None while there is too little to tell by."""
        counts = self._counts.get(id, _Counts())
        # A level sensor may repeat its state, but a stray off among pulses must not hold one on.
        if counts.offs and counts.ons <= 20 * counts.offs:
            return "level"
        return "pulse" if counts.ons >= _LEAST_PULSES else None

    def period(self) -> float | None:
        """Return the interval at which sensors repeat themselves, if they keep to one."""
        gaps = sorted(self._gaps)
        peaks = [_peak_near(gaps, gap) for gap in gaps[:: 1 + len(gaps) // 20]]
        least = max(_LEAST_SHARE * len(gaps), *(count / 3 for _, count in peaks), 1)
        # Missed detections make further peaks, at multiples of the period.
        usual = min((gap for gap, count in peaks if count >= least), default=None)
        if usual is None:
            return None
        digits = 1 if math.isclose(usual, float(f"{usual:.1g}"), rel_tol=0.02) else 2
        return max(float(f"{usual:.{digits}g}"), _SHORTEST_PERIOD)

    def _counts_of(self, id: str) -> _Counts:
        counts = self._counts.get(id)
        if counts is None:
            counts = _Counts()
            if len(self._counts) <= MAX_SENSORS:  # one too many, for the caller to refuse
                self._counts[id] = counts
        return counts


def _peak_near(gaps: list[float], gap: float) -> tuple[float, int]:
    """Climb from one of the sorted gaps to a peak. Its count is 0 if it does not stand out."""

    def between(low: float, high: float) -> range:
        return range(bisect_left(gaps, low * gap), bisect_left(gaps, high * gap))

    for _ in range(_CLIMBING_STEPS):
        near = between(0.5, 1.5)
        gap = gaps[near[len(near) // 2]]
    top = len(between(0.75, 1.25))
    side = max(len(between(0.25, 0.75)), len(between(1.25, 1.75)))
    beyond_chance = top - side >= 3 * math.sqrt(top + side)
    return gap, top if beyond_chance and top >= 1.3 * side and gap * 1.25 < _LONGEST_PERIOD else 0
