"""Turn the kernels' rows into track updates."""

import math
from bisect import bisect_right
from collections.abc import Iterable
from operator import itemgetter
from typing import Any

from motewatch.tracking.kernels import Array
from motewatch.tracking.polyline.layout import CONFIRMED, ENDED, FINAL, OPEN, TENTATIVE, WITHDRAWN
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
_TIME = itemgetter(0)
_new = tuple.__new__  # twice as fast as calling the class, and this is much of a scan's cost


class Publisher:
    def __init__(self, shapers: Iterable[Shapers[Any]]) -> None:
        self._shapers = list(shapers)
        self._ends: dict[str, float] = {}  # the time of each open track's latest point
        self._advised: dict[str, int] = {}  # the scan in which each sentence was last given

    def changes(self, rows: Array) -> list[TrackUpdate]:
        changes, ends = [], self._ends
        points: list[TrackPoint] = []
        early: dict[float, list[TrackPoint]] = {}  # made final in the course of the scan
        for number, kind, time, x, y, vx, vy, sigma in rows.tolist():
            if kind == OPEN:
                points.append(_new(TrackPoint, (time, x, y, vx, vy, sigma, None)))
                continue
            if kind == FINAL:
                early.setdefault(number, []).append(TrackPoint(time, x, y, vx, vy, sigma))
                continue
            name, final_count = str(int(number)), 0
            if number in early:
                final_count, points = len(early[number]), early[number] + points
            for shapers in self._shapers:
                if kind != WITHDRAWN:
                    points, final_count = shapers[name].shape(points, final_count, kind == ENDED)
                if kind >= ENDED:
                    shapers.drop(name)
            end = ends.pop(name, -math.inf)
            new_count = len(points) - bisect_right(points, end, key=_TIME)
            if kind < ENDED:
                ends[name] = points[-1].time if points else end
            change = name, _STATES[kind], x, points, final_count, new_count, None, ()
            changes.append(_new(TrackUpdate, change))
            points = []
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
