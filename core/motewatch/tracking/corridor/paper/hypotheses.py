"""Online sorted matching, with a hypothesis for each way to pair the first gap (figure 4)."""

import math
from bisect import bisect_left
from collections.abc import Iterator
from itertools import pairwise
from operator import attrgetter
from typing import Any, NamedTuple

from motewatch.site import Site
from motewatch.tracking.corridor.paper.costs import COSTS
from motewatch.tracking.inbox import ALL_SENSORS, NEVER
from motewatch.tracking.passages import distances_along
from motewatch.tracking.state import State

MAX_HYPOTHESES = 64
MAX_WALKERS = 200
_MAX_UNSETTLED = 8  # passages that have ended, while hypotheses disagree on them
_PRUNING_CROSSINGS = 4  # the paper's v: one prediction is too little to prune by
_SLOWEST_SPEED, _LEAST_PATIENCE_SECONDS = 0.05, 60.0

Path = tuple[tuple[float, int], ...]  # the time and sensor of each crossing


class Walker(NamedTuple):
    place: int  # the sensor that it crossed last
    key: int
    path: Path
    pace: float = 0.0  # seconds per metre over its last gap, or 0 before it has passed one
    cost: float = 0.0


class Hypothesis(NamedTuple):
    cost: float  # of its walkers; settled passages are the same in all, and do not count
    outlook: int  # a hash of all that its predictions depend on
    walking: tuple[Walker, ...]  # in order of place
    ended: tuple[Walker, ...]


_cost_of, _place_of = attrgetter("cost"), attrgetter("place")


def _outlook(path: Path) -> int:
    # Squared, as the hashes of tuples often have the same sum when two swap an element.
    return hash(path[-2:]) ** 2


class Hypotheses:
    """Targets go forward only, and every working sensor is taken to see each of them once."""

    def __init__(self, site: Site) -> None:
        self.along = distances_along(site)
        self.working = [index for index, sensor in enumerate(site.sensors) if not sensor.fault]
        self._cost, self._epsilon = COSTS[site.corridor.cost], site.corridor.epsilon
        self._up_at = [-NEVER if sensor.fault else NEVER for sensor in site.sensors]
        self._faulty = [sensor.fault is not None for sensor in site.sensors]
        places = [self.along[index] for index in self.working]
        longest = max((b - a for a, b in pairwise(places)), default=0.0)
        self._patience = max(longest / _SLOWEST_SPEED, _LEAST_PATIENCE_SECONDS)
        self.all = [Hypothesis(0.0, 0, (), ())]  # the cheapest first
        self._count = 0

    def mark_outage(self, time: float, sensor: int, down: bool) -> None:
        for index in self.working if sensor == ALL_SENSORS else [sensor]:
            if not self._faulty[index] and down != self.is_down(index):
                self._up_at[index] = -NEVER if down else time

    def is_down(self, sensor: int) -> bool:
        return self._up_at[sensor] == -NEVER

    def cross(self, time: float, sensor: int) -> bool:
        """Give a crossing to a walker in each hypothesis. Say if there was room for it."""
        self._count += 1
        nearest = sensor - 1  # the first sensor from which a target can have come unseen
        while nearest >= 0 and self._up_at[nearest] > time - self._patience:
            nearest -= 1
        children = [
            child for parent in self.all for child in self._children(parent, time, sensor, nearest)
        ]
        if not children:
            return False
        # Of those that predict alike from here on, only the cheapest can ever win.
        distinct: dict[int, Hypothesis] = {}
        for child in sorted(children, key=_cost_of):
            distinct.setdefault(child.outlook, child)
        self.all = list(distinct.values())[:MAX_HYPOTHESES]
        if sensor >= self.working[min(_PRUNING_CROSSINGS, len(self.working)) - 1]:
            bound = (1 + self._epsilon) * max(self.all[0].cost, 0.0)
            self.all = [hypothesis for hypothesis in self.all if hypothesis.cost <= bound]
        return True

    def _children(
        self, parent: Hypothesis, time: float, sensor: int, nearest: int
    ) -> Iterator[Hypothesis]:
        cost, outlook, walking, ended = parent
        unpaced, first, due = [], None, math.inf
        stop = bisect_left(walking, sensor, key=_place_of)
        for index in range(bisect_left(walking, nearest, key=_place_of), stop):
            place, _, path, pace, _ = walking[index]
            seen_at = path[-1][0]
            if seen_at >= time or (
                place + 1 < sensor and min(self._up_at[place + 1 : sensor]) <= seen_at
            ):
                continue
            predicted = seen_at + pace * (self.along[sensor] - self.along[place])
            if not pace:
                unpaced.append(index)
            elif predicted < due:
                first, due = index, predicted
        if first is not None:
            yield self._moved(parent, first, stop, time, sensor, self._cost(time - due))
        elif unpaced:
            for index in unpaced[:MAX_HYPOTHESES]:
                yield self._moved(parent, index, stop, time, sensor, 0.0)
        elif nearest >= 0 or sensor == self.working[-1]:
            yield parent
        elif len(walking) < MAX_WALKERS:
            new = Walker(sensor, self._count, ((time, sensor),))
            walking = (*walking[:stop], new, *walking[stop:])
            yield Hypothesis(cost, outlook + _outlook(new.path), walking, ended)

    def _moved(
        self, parent: Hypothesis, index: int, stop: int, time: float, sensor: int, cost: float
    ) -> Hypothesis:
        """Move the walker at `index` to `sensor`, whose own walkers start at `stop`."""
        total, outlook, walking, ended = parent
        place, key, path, _, so_far = walking[index]
        pace = (time - path[-1][0]) / (self.along[sensor] - self.along[place])
        moved = Walker(sensor, key, (*path, (time, sensor)), pace, so_far + cost)
        outlook -= _outlook(path)
        behind = walking[:index] + walking[index + 1 : stop]
        if sensor == self.working[-1]:
            return Hypothesis(total + cost, outlook, behind + walking[stop:], (*ended, moved))
        outlook += _outlook(moved.path)
        return Hypothesis(total + cost, outlook, (*behind, moved, *walking[stop:]), ended)

    def settle(self, time: float) -> list[Walker]:
        """Give up on walkers that are long overdue, and return the passages that are now final."""
        limit = time - self._patience
        if any(walker.path[-1][0] < limit for walker in self.all[0].walking):
            self.all = [
                Hypothesis(
                    cost,
                    outlook,
                    tuple(walker for walker in walking if walker.path[-1][0] >= limit),
                    ended + tuple(walker for walker in walking if walker.path[-1][0] < limit),
                )
                for cost, outlook, walking, ended in self.all
            ]
        settled = []
        while (best := self.all[0]).ended:
            oldest = best.ended[0]
            agreeing = [other for other in self.all if oldest in other.ended]
            pressed = len(best.ended) > _MAX_UNSETTLED or oldest.path[-1][0] < limit
            if len(agreeing) < len(self.all) and best.walking and not pressed:
                break
            settled.append(oldest)
            self.all = [
                Hypothesis(
                    cost - oldest.cost, outlook, walking, tuple(w for w in ended if w != oldest)
                )
                for cost, outlook, walking, ended in agreeing
            ]
        return settled

    def save(self) -> State:
        return {"all": self.all, "count": self._count, "up_at": self._up_at}

    def restore(self, state: State) -> None:
        self._count, self._up_at = state["count"], state["up_at"]
        self.all = [
            Hypothesis(cost, outlook, restored_walkers(walking), restored_walkers(ended))
            for cost, outlook, walking, ended in state["all"]
        ]


def restored_walkers(saved: list[Any]) -> tuple[Walker, ...]:
    return tuple(
        Walker(place, key, tuple(map(tuple, path)), *rest) for place, key, path, *rest in saved
    )
