"""Turn the kernels' rows into track updates."""

import math
from collections.abc import Iterable
from typing import Any

from motewatch.tracking.kernels import Array
from motewatch.tracking.polyline.layout import CONFIRMED, ENDED, OPEN, TENTATIVE, WITHDRAWN
from motewatch.tracking.polyline.shaping import Shapers
from motewatch.tracking.state import State
from motewatch.tracking.updates import TrackPoint, TrackState, TrackUpdate

_STATES: dict[float, TrackState] = {
    TENTATIVE: "tentative",
    CONFIRMED: "confirmed",
    ENDED: "ended",
    WITHDRAWN: "withdrawn",
}
_ADVICE_SCANS = 600


class Publisher:
    def __init__(self, shapers: Iterable[Shapers[Any]]) -> None:
        self._shapers = list(shapers)
        self._ends: dict[str, float] = {}  # the time of each open track's latest point
        self._advised: dict[str, int] = {}  # the scan in which each sentence was last given

    def changes(self, rows: Array) -> list[TrackUpdate]:
        # This is most of a scan's cost, and `tuple.__new__` is twice as fast as calling the class.
        changes, ends = [], self._ends
        points_of: dict[float, list[TrackPoint]] = {}
        open_count = 0
        for number, kind, time, x, y, vx, vy, sigma in rows.tolist():
            if kind <= OPEN:
                point = tuple.__new__(TrackPoint, (time, x, y, vx, vy, sigma, None))
                points_of.setdefault(number, []).append(point)
                open_count += kind == OPEN
                continue
            name, state, points = str(int(number)), _STATES[kind], points_of.pop(number, [])
            final_count, open_count = len(points) - open_count, 0
            for shapers in self._shapers:
                if kind != WITHDRAWN:
                    points, final_count = shapers[name].shape(points, final_count, kind == ENDED)
                if kind >= ENDED:
                    shapers.drop(name)
            end, new_count = ends.pop(name, -math.inf), 0
            for point in points:
                new_count += point.time > end
            if kind < ENDED:
                ends[name] = points[-1].time if points else end
            change = name, state, x, points, final_count, new_count, None, ()
            changes.append(tuple.__new__(TrackUpdate, change))
        return changes

    def advise(self, scan: int, sentence: str) -> list[str]:
        """Return the sentence, unless it was given lately."""
        if scan - self._advised.get(sentence, scan - _ADVICE_SCANS) < _ADVICE_SCANS:
            return []
        self._advised[sentence] = scan
        return [sentence]

    def save(self) -> State:
        return {"ends": self._ends, "advised": self._advised}

    def restore(self, state: State) -> None:
        self._ends, self._advised = state["ends"], state["advised"]
