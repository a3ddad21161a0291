"""What some rows show of the sensors that sent them."""

import math
import statistics
from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import dataclass

from motewatch.site.model import MAX_SENSORS, Reporting
from motewatch.traces import Detection, Row

MAX_SAMPLES = 50_000  # of detections, and of the gaps between a sensor's repeats

_SHORTEST_PERIOD, _LONGEST_PERIOD = 0.01, 10.0
_JITTER = 1.15  # the ratio of the longest gap to the shortest, among those of one rhythm
_LEAST_GAPS, _LEAST_SHARE = 10, 0.2  # that must keep to a rhythm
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
        ends = [bisect_right(gaps, gap * _JITTER) for gap in gaps]
        start = max(range(len(gaps)), key=lambda at: ends[at] - at, default=None)
        if start is None or ends[start] - start < max(_LEAST_GAPS, _LEAST_SHARE * len(gaps)):
            return None
        usual = statistics.median(gaps[start : ends[start]])
        digits = 1 if math.isclose(usual, float(f"{usual:.1g}"), rel_tol=0.02) else 2
        return max(float(f"{usual:.{digits}g}"), _SHORTEST_PERIOD)

    def _counts_of(self, id: str) -> _Counts:
        counts = self._counts.get(id)
        if counts is None:
            counts = _Counts()
            if len(self._counts) <= MAX_SENSORS:  # one too many, for the caller to refuse
                self._counts[id] = counts
        return counts
