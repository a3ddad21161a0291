"""FitLine: cut a run of points into the longest segments that stay within a tolerance of them.

A segment is the least-squares line against time, so that it also says when the target was where.
Places are complex numbers.
"""

import numpy as np

from motewatch.tracking.polyline.shaping import point_at
from motewatch.tracking.state import State
from motewatch.tracking.updates import TrackPoint

_CHECKED_POINTS = 128  # the latest ones. Older points count only in the line's sums


class FitLine:
    def __init__(self, tolerance: float = 0.0) -> None:
        self.tolerance = tolerance
        self._sums = np.zeros(5, complex)  # of 1, t, t², p and t p, with t from the segment's start
        self._recent = np.zeros((0, 2), complex)  # t and p
        self._joint = np.zeros(0, complex)  # where the last segment puts this one's start, if any
        self._start_time, self._started = 0.0, False

    def add(self, time: float, place: complex) -> list[TrackPoint]:
        """Take the next point, and return the vertices that have become final."""
        if not len(self._recent):
            self._start_time = time
        t, final = time - self._start_time, []
        sums = self._sums + np.array([1, t, t * t, place, t * place])
        recent = np.concatenate([self._recent[1 - _CHECKED_POINTS :], [[t, place]]])
        start, velocity = _line(sums)
        if abs(start + velocity * recent[:, 0] - recent[:, 1]).max() > self.tolerance:
            final = self.open_vertices()[:-1]
            (start, velocity), (last, before) = _line(self._sums), self._recent[-1]
            self._joint, self._started = np.array([start + velocity * last]), False
            # The segments share their boundary point, which gives their joint a time.
            self._start_time, t = self._start_time + last.real, t - last.real
            sums = np.array([2, t, t * t, before + place, t * place])
            recent = np.array([[0, before], [t, place]])
        self._sums, self._recent = sums, recent
        if len(recent) == _CHECKED_POINTS and not self._started:
            final, self._started = self.open_vertices()[:-1], True
        return final

    def open_vertices(self) -> list[TrackPoint]:
        """Return the open segment's start, unless that is final, and its end."""
        if not len(self._recent):
            return []
        (start, velocity), last = _line(self._sums), float(self._recent[-1, 0].real)
        ends = [(0.0, complex(np.mean([start, *self._joint])))] * (not self._started and last > 0)
        return [
            point_at(round(self._start_time + t, 6), place, velocity, self.tolerance / 2.5)
            for t, place in [*ends, (last, start + velocity * last)]
        ]

    def save(self) -> State:
        figures = [self.tolerance, self._start_time, self._started]
        return {"sums": self._sums, "recent": self._recent, "joint": self._joint, "line": figures}

    def restore(self, state: State) -> None:
        self._sums, self._recent, self._joint = state["sums"], state["recent"], state["joint"]
        self.tolerance, self._start_time, self._started = state["line"]


def _line(sums: np.ndarray) -> tuple[complex, complex]:
    count, t, tt, p, tp = sums.tolist()
    velocity = (count * tp - t * p) / (count * tt - t * t) if count.real > 1 else 0j
    return (p - velocity * t) / count, velocity
