"""Velocity over a sliding window: the shortest stretch behind each point that bounds its error."""

from collections import deque

from motewatch.tracking.polyline.shaping import place_of, point_at
from motewatch.tracking.state import State
from motewatch.tracking.updates import TrackPoint

MAX_WINDOW_POINTS = 4096

_Window = deque[tuple[float, float, float, float]]  # time, x, y and the distance walked


class SlidingWindow:
    """The speed is the window's length over its time. Until a track is that long, it has none."""

    def __init__(self, least_length: float) -> None:
        self._least_length = least_length
        self._window: _Window = deque(maxlen=MAX_WINDOW_POINTS)

    def shape(
        self, points: list[TrackPoint], final_count: int, ended: bool
    ) -> tuple[list[TrackPoint], int]:
        final = [self._slide(self._window, point) for point in points[:final_count]]
        window = self._window.copy()
        return final + [self._slide(window, point) for point in points[final_count:]], final_count

    def _slide(self, window: _Window, point: TrackPoint) -> TrackPoint:
        place = place_of(point)
        step = place - complex(*window[-1][1:3]) if window else 0j
        walked = window[-1][3] + abs(step) if window else 0.0
        window.append((point.time, place.real, place.imag, walked))
        while len(window) > 1 and walked - window[1][3] >= self._least_length:
            window.popleft()
        (time, _, _, walked_before), velocity = window[0], None
        if walked - walked_before >= self._least_length:
            heading = complex(point.vx or 0.0, point.vy or 0.0) or step or 1
            velocity = heading / abs(heading) * (walked - walked_before) / (point.time - time)
        return point_at(point.time, place, velocity, point.sigma or 0.0)

    def save(self) -> State:
        return {"window": list(self._window)}

    def restore(self, state: State) -> None:
        self._window.extend(map(tuple, state["window"]))
