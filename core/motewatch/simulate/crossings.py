"""The exact times at which targets cross the circles of certain sensors."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from motewatch.site import Sensor
from motewatch.traces import Detection

Waypoints = NDArray[np.float64]  # (corners, 3): time, x, y, joined at constant velocity

_Stay = tuple[int, float, float]  # a sensor, and when a target entered and left its disk


class Circles:
    """Level sensors that are on just while some target is in their disk. All start off."""

    def __init__(self, sensors: Sequence[Sensor], centres: NDArray[np.float64]) -> None:
        self._ids, self._centres = [sensor.id for sensor in sensors], centres
        self._radii = np.array([s.radius for s in sensors], float)
        self._tree = KDTree(self._centres)
        self._on: set[int] = set()

    def observe(self, start: float, end: float, paths: Iterable[Waypoints]) -> list[Detection]:
        """Return the changes from `start` to just before `end`, in order and to a microsecond.

        The paths lie within that span, and each span starts where the one before it ended.
        """
        if not self._ids:
            return []
        start, end = round(start, 6), round(end, 6)
        stays = [(index, start, start) for index in self._on]
        for path in paths:
            for leg in range(len(path) - 1):
                stays += self._stays(path[leg], path[leg + 1])
        changes, still_on = [], set()
        for index, entered, left in _joined(stays):
            if entered > start or index not in self._on:
                changes.append(Detection(entered, self._ids[index], 1))
            if left < end:
                changes.append(Detection(left, self._ids[index], 0))
            else:
                still_on.add(index)
        self._on = still_on
        return sorted(changes, key=lambda change: change.time)

    def _stays(self, first: NDArray[np.float64], last: NDArray[np.float64]) -> list[_Stay]:
        step = last[1:] - first[1:]
        squared_length = float(step @ step)
        reach = self._radii.max() + squared_length**0.5 / 2
        near = np.array(self._tree.query_ball_point(first[1:] + step / 2, reach), int)
        offsets = self._centres[near] - first[1:]
        outside = (offsets**2).sum(1) - self._radii[near] ** 2
        if squared_length:
            # The roots of |share * step - offset| = radius.
            closest = offsets @ step / squared_length
            half = np.sqrt(np.maximum(closest**2 - outside / squared_length, 0))
            shares = np.clip([closest - half, closest + half], 0, 1)
        else:
            shares = np.array([outside >= 0, np.ones(len(near))])
        entered, left = ((1 - shares) * first[0] + shares * last[0]).round(6)
        met = entered < left
        return list(zip(near[met].tolist(), entered[met].tolist(), left[met].tolist(), strict=True))


def _joined(stays: list[_Stay]) -> list[_Stay]:
    """Join each sensor's stays that touch or overlap: it cannot tell targets or legs apart."""
    joined: list[_Stay] = []
    for index, entered, left in sorted(stays):
        if joined and joined[-1][0] == index and entered <= joined[-1][2]:
            joined[-1] = (index, joined[-1][1], max(left, joined[-1][2]))
        else:
            joined.append((index, entered, left))
    return joined
