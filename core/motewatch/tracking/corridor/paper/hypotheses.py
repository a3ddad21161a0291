"""Online sorted matching, with a hypothesis for each way to pair the first gap (figure 4)."""

import heapq
import math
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
    key: int
    path: Path
    pace: float = 0.0  # seconds per metre over its last gap, or 0 before it has passed one
    cost: float = 0.0


class Hypothesis(NamedTuple):
    cost: float  # of its walkers; settled passages are the same in all, and do not count
    walking: tuple[Walker, ...]
    ended: tuple[Walker, ...]


_cost_of = attrgetter("cost")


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
        self.all = [Hypothesis(0.0, (), ())]  # the cheapest first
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
        children = [child for parent in self.all for child in self._children(parent, time, sensor)]
        if not children:
            return False
        if len(children) > len(self.all):
            # Of those that predict alike from here on, only the cheapest can ever win.
            children.sort(key=_cost_of, reverse=True)
            distinct = {frozenset(w.path[-2:] for w in child.walking): child for child in children}
            children = list(distinct.values())[::-1]
        self.all = heapq.nsmallest(MAX_HYPOTHESES, children, key=_cost_of)
        if sensor >= self.working[min(_PRUNING_CROSSINGS, len(self.working)) - 1]:
            bound = (1 + self._epsilon) * max(self.all[0].cost, 0.0)
            self.all = [hypothesis for hypothesis in self.all if hypothesis.cost <= bound]
        return True

    def _children(self, parent: Hypothesis, time: float, sensor: int) -> Iterator[Hypothesis]:
        cost, walking, ended = parent
        unpaced, first, due = [], None, math.inf
        for index, (_, path, pace, _) in enumerate(walking):
            seen_at, place = path[-1]
            if place >= sensor or seen_at >= time:
                continue
            predicted = seen_at + pace * (self.along[sensor] - self.along[place])
            if place + 1 < sensor and not self._unwatched(place + 1, sensor, seen_at):
                continue
            if not pace:
                unpaced.append(index)
            elif predicted < due:
                first, due = index, predicted
        if first is not None:
            yield self._moved(parent, first, time, sensor, self._cost(time - due))
        elif unpaced:
            for index in unpaced[:MAX_HYPOTHESES]:
                yield self._moved(parent, index, time, sensor, 0.0)
        elif sensor == self.working[-1] or not self._unwatched(0, sensor, time - self._patience):
            yield parent
        elif len(walking) < MAX_WALKERS:
            yield Hypothesis(cost, (*walking, Walker(self._count, ((time, sensor),))), ended)

    def _unwatched(self, start: int, stop: int, since: float) -> bool:
        return all(up_at > since for up_at in self._up_at[start:stop])

    def _moved(
        self, parent: Hypothesis, index: int, time: float, sensor: int, cost: float
    ) -> Hypothesis:
        total, walking, ended = parent
        key, path, _, so_far = walking[index]
        seen_at, place = path[-1]
        pace = (time - seen_at) / (self.along[sensor] - self.along[place])
        moved = (Walker(key, (*path, (time, sensor)), pace, so_far + cost),)
        if sensor == self.working[-1]:
            return Hypothesis(total + cost, walking[:index] + walking[index + 1 :], ended + moved)
        return Hypothesis(total + cost, walking[:index] + moved + walking[index + 1 :], ended)

    def settle(self, time: float) -> list[Walker]:
        """Give up on walkers that are long overdue, and return the passages that are now final."""
        limit = time - self._patience
        if any(walker.path[-1][0] < limit for walker in self.all[0].walking):
            self.all = [
                Hypothesis(
                    cost,
                    tuple(walker for walker in walking if walker.path[-1][0] >= limit),
                    ended + tuple(walker for walker in walking if walker.path[-1][0] < limit),
                )
                for cost, walking, ended in self.all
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
                Hypothesis(cost - oldest.cost, walking, tuple(w for w in ended if w != oldest))
                for cost, walking, ended in agreeing
            ]
        return settled

    def save(self) -> State:
        return {"all": self.all, "count": self._count, "up_at": self._up_at}

    def restore(self, state: State) -> None:
        self._count, self._up_at = state["count"], state["up_at"]
        self.all = [
            Hypothesis(cost, restored_walkers(walking), restored_walkers(ended))
            for cost, walking, ended in state["all"]
        ]


def restored_walkers(saved: list[Any]) -> tuple[Walker, ...]:
    return tuple(Walker(key, tuple(map(tuple, path)), *rest) for key, path, *rest in saved)
