"""MinSegPath: the fewest segments that stab a target's arcs in order, joined into one path.

Each segment takes arcs for as long as some line stabs them all. Places are complex numbers.
"""

import math
from typing import NamedTuple

from motewatch.resolution import least_length
from motewatch.site.model import Occam
from motewatch.tracking.kernels import Array
from motewatch.tracking.occam.stabbing import Stabber
from motewatch.tracking.polyline.shaping import point_at, rising
from motewatch.tracking.state import State
from motewatch.tracking.updates import TrackPoint

_SETTLED_ARCS = 64  # a segment with this many no longer moves the vertex where it starts
_JOIN_RESOLUTIONS = 2.0  # how far from the gap between two segments their lines may meet
_SIGMA_RESOLUTIONS = 0.2


class _Segment(NamedTuple):
    """From its first crossing to its last."""

    start_time: float
    end_time: float
    direction: complex
    start: complex
    end: complex

    @property
    def speed(self) -> float:
        seconds = self.end_time - self.start_time
        return abs(self.end - self.start) / seconds if seconds else 0.0


class MinSegPath:
    def __init__(self, settings: Occam) -> None:
        self._speed_error, self._windowed = settings.speed_error, settings.velocity == "window"
        self._stabber = Stabber()
        self._previous: _Segment | None = None  # until the open segment's start is final
        self._final: list[TrackPoint] = []  # not published yet
        self._held: list[TrackPoint] = []  # the previous segment's crossings
        self._crossings: list[list[float]] = []  # the open one's: time, x, y, radius and side
        self._first: TrackPoint | None = None  # the track's start, as the timed fit has it
        self._first_is_final = self._started = False
        self._arc_count, self._resolution = 0, 0.0
        self._start_time = self._end_time = 0.0
        self._final_time = -1e300

    def add(
        self, circle: tuple[float, ...], time: float, entered: bool, pieces: Array, spacing: float
    ) -> None:
        self._resolution = 4 * spacing  # 1 / (density * radius)
        if not self._stabber.add(circle, time, entered, pieces):
            if self._arc_count == 0:
                return
            self._close_segment()
            if not self._stabber.add(circle, time, entered, pieces):
                return
        if self._arc_count == 0:
            self._start_time = time
        self._arc_count, self._end_time = self._arc_count + 1, time
        if self._windowed:
            self._crossings.append([time, *circle, -1.0 if entered else 1.0])
        if self._arc_count % _SETTLED_ARCS == 0:
            segment = self._segment()
            self._settle_start(segment)
            self._final += self._place_crossings(segment, len(self._crossings) - _SETTLED_ARCS)

    def _segment(self) -> _Segment:
        return _Segment(self._start_time, self._end_time, *self._stabber.line())

    def _close_segment(self) -> None:
        segment = self._segment()
        self._settle_start(segment)
        self._held = self._place_crossings(segment, len(self._crossings))
        self._previous, self._started, self._arc_count = segment, False, 0
        self._stabber.clear()

    def _settle_start(self, segment: _Segment) -> None:
        if not self._started:
            self._final += self._lead_in(segment)
        self._started, self._held = True, []

    def _point(self, time: float, place: complex, segment: _Segment | None) -> TrackPoint:
        """Theorem 5 bounds the speed's error only on a long segment, so a short one has none."""
        velocity, least = None, least_length(self._resolution, self._speed_error)
        if segment and abs(segment.end - segment.start) >= least:
            velocity = segment.speed * segment.direction
        return point_at(time, place, velocity, _SIGMA_RESOLUTIONS * self._resolution)

    def _reach(self, time: float, segment: _Segment) -> TrackPoint:
        """Return a point on the segment's line, no farther from its ends than a patch is long."""
        before = time < segment.start_time
        ahead = segment.speed * (time - (segment.start_time if before else segment.end_time))
        ahead = min(max(ahead, -self._resolution / 2), self._resolution / 2)
        place = (segment.start if before else segment.end) + ahead * segment.direction
        return self._point(time, place, segment)

    def _lead_in(self, segment: _Segment) -> list[TrackPoint]:
        """Return the points from the last final one up to the segment."""
        first, previous = self._point(segment.start_time, segment.start, segment), self._previous
        if previous is None:
            early = self._first and self._first.time < segment.start_time
            return [self._reach(self._first.time, segment) if self._first and early else first]
        joint = self._joint(previous, segment)
        if joint is None:  # the lines do not meet nearby, so a short segment links them
            return [*self._held[:-1], self._point(previous.end_time, previous.end, None), first]
        return [*(point for point in self._held if point.time < joint.time), joint]

    def _joint(self, previous: _Segment, segment: _Segment) -> TrackPoint | None:
        sine = (previous.direction.conjugate() * segment.direction).imag
        if abs(sine) < 1e-9 or not (previous.speed and segment.speed):
            return None
        gap = segment.start - previous.end
        past_end = (gap.conjugate() * segment.direction).imag / sine
        past_start = (gap.conjugate() * previous.direction).imag / sine
        if max(abs(past_end), abs(past_start)) > abs(gap) + _JOIN_RESOLUTIONS * self._resolution:
            return None
        times = (
            previous.end_time + past_end / previous.speed,
            segment.start_time + past_start / segment.speed,
        )
        # Two lines that cross at a shallow angle can meet at a place that the target was not at.
        apart = abs(times[0] - times[1]) * min(previous.speed, segment.speed)
        time = round(sum(times) / 2, 6)
        if apart > self._resolution or not previous.start_time < time < segment.end_time:
            return None
        return self._point(time, previous.end + past_end * previous.direction, segment)

    def _place_crossings(self, segment: _Segment, count: int) -> list[TrackPoint]:
        points, count = [], max(count, 0)
        for time, x, y, radius, side in self._crossings[:count]:
            centre = (complex(x, y) - segment.start) / segment.direction
            along = centre.real + side * math.sqrt(max(radius**2 - centre.imag**2, 0.0))
            points.append(self._point(time, segment.start + along * segment.direction, segment))
        del self._crossings[:count]
        return points

    def shape(
        self, points: list[TrackPoint], final_count: int, ended: bool
    ) -> tuple[list[TrackPoint], int]:
        if points and not self._first_is_final:
            self._first, self._first_is_final = points[0], final_count > 0
        if self._arc_count == 0:  # it has crossed nothing yet, so its patch is all there is
            first = [self._first] if self._first and self._previous is None else []
            points = rising(first + points[-1:], self._final_time, math.inf)
            return points, len(points) * ended
        segment = self._segment()
        tail = [] if self._started else self._lead_in(segment)
        if ended:
            tail += self._place_crossings(segment, len(self._crossings))
        end = max(points[-1].time if points else -math.inf, segment.end_time)
        final = rising(self._final, self._final_time, math.inf)
        self._final, self._final_time = [], final[-1].time if final else self._final_time
        tail = rising(tail, self._final_time, end)
        tail += [self._reach(end, segment)] if end > self._final_time else []
        return final + tail, len(final) + len(tail) * ended

    def save(self) -> State:
        previous = self._previous and [[z.real, z.imag] for z in self._previous]
        return self._stabber.arrays() | {
            "previous": previous,
            "points": [self._final, self._held, [self._first] if self._first else []],
            "crossings": self._crossings,
            "flags": [self._first_is_final, self._started, self._arc_count],
            "figures": [self._resolution, self._start_time, self._end_time, self._final_time],
        }

    def restore(self, state: State) -> None:
        for name, array in self._stabber.arrays().items():
            array[...] = state[name]
        if previous := state["previous"]:
            start_time, end_time, direction, start, end = (complex(*z) for z in previous)
            self._previous = _Segment(start_time.real, end_time.real, direction, start, end)
        self._final, self._held, first = (list(map(TrackPoint._make, p)) for p in state["points"])
        self._first, self._crossings = first[0] if first else None, state["crossings"]
        self._first_is_final, self._started, self._arc_count = state["flags"]
        self._resolution, self._start_time, self._end_time, self._final_time = state["figures"]
