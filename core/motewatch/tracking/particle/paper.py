"""The paper's filter: of all ways to extend its paths into the patch, keep the smoothest.

A path costs the sum of |x[n + 1] + x[n - 1] - 2 x[n]|², the squared changes of its velocity.
Places are complex numbers.
"""

import copy
import math

import numpy as np

from motewatch.tracking.kernels import Array
from motewatch.tracking.particle.fitline import FitLine
from motewatch.tracking.polyline.layout import Scene
from motewatch.tracking.polyline.shaping import point_at, rising
from motewatch.tracking.state import State
from motewatch.tracking.updates import TrackPoint

PARTICLES, CANDIDATES_EACH = 100, 40

_LAG_SCANS = 12  # after which the best path's point is taken as decided
_TRIES = 1000
_REACH = 4.0  # deviations of the weighted patch that hold the strict one


def draw_candidates(scene: Scene, slot: int, random: np.random.Generator) -> Array:
    """Return places spread evenly over the patch of a target's latest fix.

    A sensor that fired has the target within its radius, and a silent one outside its inner
    radius. If no place suits them all, those that contradict the fewest stand in for the patch.
    """
    latest = scene.targets["fix_count"][slot] - 1
    fix = scene.fixes[slot, latest]
    bits = scene.bits[slot, latest, : fix["bit_count"]]
    disks, fired = scene.disks[bits >> 1], (bits & 1) == 1
    radii = _REACH * np.sqrt(fix["along"] * random.random(_TRIES))
    places = complex(fix["x"], fix["y"]) + radii * np.exp(1j * math.tau * random.random(_TRIES))
    squared = (places.real[:, None] - disks["x"]) ** 2 + (places.imag[:, None] - disks["y"]) ** 2
    wrong = np.where(fired, squared > disks["radius"] ** 2, squared < disks["inner"] ** 2).sum(1)
    patch: Array = places[wrong == wrong.min()]
    return patch


class PaperFilter:
    def __init__(self) -> None:
        self._paths = np.zeros((1, 0), complex)  # (particle, scan), best first
        self._costs, self._times = np.zeros(1), np.zeros(0)
        self._fit = FitLine()
        self._final: list[TrackPoint] = []
        self._final_time = -1e300

    def step(
        self, time: float, patch: Array, resolution: float, random: np.random.Generator
    ) -> None:
        paths, times = self._paths, self._times
        each = CANDIDATES_EACH if len(times) else PARTICLES
        candidates = patch[random.integers(len(patch), size=(len(paths), each))]
        costs = np.repeat(self._costs[:, None], each, 1)
        if len(times) > 1:  # a scan with no patch leaves the steps uneven
            before = (paths[:, -1] - paths[:, -2]) / (times[-1] - times[-2])
            costs += abs((candidates - paths[:, -1:]) / (time - times[-1]) - before[:, None]) ** 2
        # Before there is a velocity to compare with, all paths tie; each parent keeps a child.
        order = np.argsort(costs.T.ravel(), kind="stable")[:PARTICLES]
        children, parents = np.divmod(order, len(paths))
        self._paths = np.column_stack([paths[parents], candidates[parents, children]])
        self._costs, self._times = costs[parents, children] - costs.min(), np.append(times, time)
        self._fit.tolerance = resolution
        if len(self._times) > _LAG_SCANS:
            self._final += self._fit.add(float(self._times[0]), complex(self._paths[0, 0]))
            self._paths, self._times = self._paths[:, 1:], self._times[1:]

    def shape(
        self, points: list[TrackPoint], final_count: int, ended: bool
    ) -> tuple[list[TrackPoint], int]:
        final, self._final = rising(self._final, self._final_time, math.inf), []
        self._final_time = final[-1].time if final else self._final_time
        fit, tail = copy.copy(self._fit), []
        undecided = list(zip(self._times.tolist(), self._paths[0].tolist(), strict=True))
        for time, place in undecided if ended else ():
            tail += fit.add(time, place)
        tail += fit.open_vertices()
        if not ended and points and undecided:  # the best particle is the head
            (time, place), (earlier, before) = undecided[-1], undecided[max(len(undecided) - 3, 0)]
            velocity = (place - before) / (time - earlier) if time > earlier else 0j
            place += velocity * (points[-1].time - time)
            tail.append(point_at(points[-1].time, place, velocity, fit.tolerance / 2))
        tail = rising(tail, self._final_time, math.inf)
        return final + tail, len(final) + len(tail) * ended

    def save(self) -> State:
        paths = {"paths": self._paths, "costs": self._costs, "times": self._times}
        return self._fit.save() | paths | {"final": self._final, "final_time": self._final_time}

    def restore(self, state: State) -> None:
        self._fit.restore(state)
        self._paths, self._costs, self._times = state["paths"], state["costs"], state["times"]
        self._final = list(map(TrackPoint._make, state["final"]))
        self._final_time = state["final_time"]
