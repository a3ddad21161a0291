"""Find what is in a box, with work that follows the box and not the site."""

from collections.abc import Sequence
from functools import cached_property
from threading import Lock

import numpy as np
from numpy.typing import NDArray

from motewatch.site import Sensor, Site
from motewatch_service.history.polylines import Box

Spot = tuple[float | None, float | None]
NOWHERE: Spot = None, None


class Spots:
    """Numbered positions. A box includes its edges, and never holds a spot that lacks x or y."""

    def __init__(self, spots: Sequence[Spot] | NDArray[np.float64]) -> None:
        xs, ys = np.asarray(spots, float).reshape(-1, 2).T
        self._numbers = np.argsort(xs)  # None has become NaN, which goes last
        self._xs, self._ys = xs[self._numbers], ys[self._numbers]

    def within(self, box: Box) -> list[int]:
        """Return the numbers in ascending order."""
        x0, y0, x1, y1 = box
        strip = slice(self._xs.searchsorted(x0, "left"), self._xs.searchsorted(x1, "right"))
        ys = self._ys[strip]
        numbers: list[int] = np.sort(self._numbers[strip][(y0 <= ys) & (ys <= y1)]).tolist()
        return numbers


def spot_of(sensor: Sensor) -> Spot:
    """A sensor that has only a polygon is in the middle of that polygon's box."""
    if sensor.x is not None or not sensor.polygon:
        return sensor.x, sensor.y
    xs, ys = zip(*sensor.polygon, strict=True)
    return (min(xs) + max(xs)) / 2, (min(ys) + max(ys)) / 2


class SensorIndex:
    """A site's sensors by id and by place. Neither is worked out until it is needed."""

    def __init__(self, sensors: Sequence[Sensor]) -> None:
        self._sensors = sensors

    @cached_property
    def _numbers(self) -> dict[str, int]:
        return {sensor.id: number for number, sensor in enumerate(self._sensors)}

    @cached_property
    def _places(self) -> NDArray[np.float64]:
        """The last row is for sensors that the site lacks."""
        return np.array([*map(spot_of, self._sensors), NOWHERE], float)

    @cached_property
    def _spots(self) -> Spots:
        return Spots(self._places)

    def find(self, id: str) -> Sensor | None:
        return self._sensors[self._numbers[id]] if id in self._numbers else None

    def within(self, box: Box) -> list[Sensor]:
        """Return them in the site's order."""
        return [self._sensors[number] for number in self._spots.within(box)]

    def spots_of(self, ids: Sequence[str]) -> Spots:
        numbers = self._numbers
        return Spots(self._places[[numbers.get(id, -1) for id in ids]])


_indexes: dict[int, SensorIndex] = {}  # each holds its sensors, so their id is never used again
_indexes_lock = Lock()


def sensor_index(site: Site) -> SensorIndex:
    """All runs and routes of a site share one."""
    with _indexes_lock:
        return _indexes.setdefault(id(site.sensors), SensorIndex(site.sensors))
