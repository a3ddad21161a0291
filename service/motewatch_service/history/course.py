"""The line of a corridor, which a target follows from one of its points to the next."""

import math
from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise

from motewatch.site import Site
from motewatch.tracking import TrackPoint


class Course:
    def __init__(self, site: Site) -> None:
        self.corners = [(sensor.x or 0.0, sensor.y or 0.0) for sensor in site.sensors]
        self._order = {sensor.id: number for number, sensor in enumerate(site.sensors)}

    def through(self, points: Sequence[TrackPoint]) -> list[TrackPoint]:
        """Return a track's points as a polyline, with a vertex at each sensor that missed it."""
        legs = (self._leg(*ends) for ends in pairwise(points))
        return [*(vertex for leg in legs for vertex in leg), *points[-1:]]

    def sensor_before(self, point: TrackPoint) -> int:
        """Return the number of a point's sensor, or of the first of the two that it is between."""
        if point.sensor in self._order:
            return self._order[point.sensor]
        return self._stretch_under((point.x or 0.0, point.y or 0.0), 0)

    def _leg(self, first: TrackPoint, last: TrackPoint) -> Iterator[TrackPoint]:
        """Yield the vertices from `first` until before `last`, at the one speed between them."""
        start = self._order.get(first.sensor or "")
        if start is None or last.x is None or last.y is None or last.time <= first.time:
            yield first
            return
        end = self._order.get(last.sensor or "")
        stop = self._stretch_under((last.x, last.y), start) + 0.5 if end is None else end
        passed = self.corners[math.floor(min(start, stop)) + 1 : math.ceil(max(start, stop))]
        path = [self.corners[start], *passed[:: 1 if stop > start else -1], (last.x, last.y)]
        reached = list(accumulate((math.dist(*ends) for ends in pairwise(path)), initial=0.0))
        speed = reached[-1] / (last.time - first.time)
        if not speed:
            yield first
        for ((x, y), (next_x, next_y)), along in zip(pairwise(path), reached, strict=False):
            if length := math.hypot(next_x - x, next_y - y):
                velocity = speed * (next_x - x) / length, speed * (next_y - y) / length
                time, sensor = first.time + along / speed, None if along else first.sensor
                yield TrackPoint(time, x, y, *velocity, first.sigma, sensor)

    def _stretch_under(self, place: tuple[float, float], sensor: int) -> int:
        """Where the corridor crosses itself, choose the stretch that is nearer in order."""

        def misfit(number: int) -> float:
            start, end = self.corners[number : number + 2]
            detour = math.dist(start, place) + math.dist(place, end) - math.dist(start, end)
            return detour + 1e-9 * abs(number + 0.5 - sensor)

        return min(range(len(self.corners) - 1), key=misfit)
