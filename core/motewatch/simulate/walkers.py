"""Targets that cross a box."""

import math
from dataclasses import dataclass, replace

import numpy as np

from motewatch.simulate.crossings import Waypoints
from motewatch.simulate.scenario import Scenario

Box = tuple[float, float, float, float]

# Speeds as shares of the site's top speed. At 2.5 m/s these are 0.6, 1.25 and 2 m/s.
_SLOWEST, _USUAL, _FASTEST = 0.24, 0.5, 0.8
_LEG_SPEEDS = (0.25, 0.7)
_LEG_LENGTHS = (0.1, 0.35)  # as shares of the box's mean side
_LEG_VEER = 1.1  # the most that a leg departs from the way across, in radians


@dataclass
class Walker:
    id: int
    x: float
    y: float
    heading: float
    speed: float
    turn_rate: float = 0.0
    resting_seconds: float = 0.0
    beside: "Walker | None" = None
    bearing: float = 0.0  # the way across the box, about which legs veer
    leg_seconds: float = math.inf  # until the next turn
    # The corners of the step that starts here, its end included, as (seconds from now, x, y).
    ahead: tuple[tuple[float, float, float], ...] = ()

    def path_from(self, time: float) -> Waypoints:
        corners = ((0.0, self.x, self.y), *self.ahead)
        return np.array([(time + seconds, x, y) for seconds, x, y in corners])

    def is_in(self, box: Box) -> bool:
        return box[0] <= self.x <= box[2] and box[1] <= self.y <= box[3]


class Crowd:
    """Walkers that enter `box` at random and are gone once they leave it."""

    def __init__(
        self,
        box: Box,
        max_speed: float,
        pair_gap: float,
        scenario: Scenario,
        random: np.random.Generator,
    ) -> None:
        self._box, self._max_speed, self._pair_gap = box, max_speed, pair_gap
        self._scenario, self._random = scenario, random
        self._count = 0
        self.walkers: list[Walker] = []
        width, height = box[2] - box[0], box[3] - box[1]
        # Little's law, with a crossing somewhat longer than the box's mean chord.
        crossing_seconds = 2 * width * height / (width + height) / (_USUAL * max_speed)
        self._arrivals_per_second = scenario.targets / crossing_seconds / (1 + scenario.pairs)
        for _ in range(scenario.initial_targets):
            self._arrive(inside=True)

    def step(self, seconds: float) -> list[Walker]:
        """Move on, and return the walkers as they were, each with the way that it then took."""
        steps = [self._take_step(walker, seconds) for walker in self.walkers]
        gone = {w.id for w in self.walkers if not w.is_in(self._box)}
        self.walkers = [w for w in self.walkers if w.id not in gone]
        for walker in self.walkers:
            if walker.beside and walker.beside.id in gone:
                walker.beside = None
        for _ in range(self._random.poisson(self._arrivals_per_second * seconds)):
            self._arrive(inside=self._random.random() < self._scenario.appear_inside)
        return steps

    def plan_walk(self, seconds: float) -> list[Walker]:
        """Return a whole crossing, in steps of `seconds`, by a walker who is not in `walkers`."""
        walker = self._newcomer(inside=False)
        steps: list[Walker] = []
        while not steps or walker.is_in(self._box):
            steps.append(self._take_step(walker, seconds))
        return steps

    def _take_step(self, walker: Walker, seconds: float) -> Walker:
        before, corners, elapsed = replace(walker), [], 0.0
        while walker.leg_seconds < seconds - elapsed:
            elapsed += walker.leg_seconds
            self._move(walker, walker.leg_seconds)
            corners.append((elapsed, walker.x, walker.y))
            walker.heading = walker.bearing + self._random.uniform(-_LEG_VEER, _LEG_VEER)
            self._start_leg(walker)
        self._move(walker, seconds - elapsed)
        walker.leg_seconds -= seconds - elapsed
        before.ahead = (*corners, (seconds, walker.x, walker.y))
        return before

    def _start_leg(self, walker: Walker) -> None:
        x0, y0, x1, y1 = self._box
        length = self._random.uniform(*_LEG_LENGTHS) * (x1 - x0 + y1 - y0) / 2
        walker.speed = self._max_speed * self._random.uniform(*_LEG_SPEEDS)
        walker.leg_seconds = length / walker.speed

    def _arrive(self, inside: bool) -> None:
        self.walkers.append(leader := self._newcomer(inside))
        if self._random.random() < self._scenario.pairs:
            self._count += 1
            companion = Walker(self._count, 0, 0, leader.heading, leader.speed, beside=leader)
            self.walkers.append(companion)
            self._move(companion, 0)

    def _newcomer(self, inside: bool) -> Walker:
        random, (x0, y0, x1, y1) = self._random, self._box
        across, up = random.uniform(0.15, 0.85, 2)
        if not inside:
            if random.random() < (x1 - x0) / (x1 - x0 + y1 - y0):
                up = random.integers(2)
            else:
                across = random.integers(2)
        x, y = x0 + across * (x1 - x0), y0 + up * (y1 - y0)
        aim_x, aim_y = random.uniform(0.3, 0.7, 2)
        heading = math.atan2(y0 + aim_y * (y1 - y0) - y, x0 + aim_x * (x1 - x0) - x)
        speed = self._max_speed * random.uniform(0.35, 0.65)
        self._count += 1
        walker = Walker(self._count, float(x), float(y), heading, speed, bearing=heading)
        if self._scenario.motion == "legs":
            self._start_leg(walker)
        return walker

    def _move(self, walker: Walker, seconds: float) -> None:
        random = self._random
        if leader := walker.beside:
            # The companion swings round slowly, so a sharp turn does not fling it sideways.
            walker.heading += 0.3 * math.remainder(leader.heading - walker.heading, math.tau)
            walker.x = leader.x - self._pair_gap * math.sin(walker.heading)
            walker.y = leader.y + self._pair_gap * math.cos(walker.heading)
            return
        if walker.resting_seconds > 0:
            walker.resting_seconds -= seconds
            return
        if self._scenario.motion in ("wander", "erratic"):
            memory = math.exp(-seconds / 6)
            walker.turn_rate = memory * walker.turn_rate + random.normal(
                0, 0.09 * math.sqrt(1 - memory**2)
            )
            walker.heading += walker.turn_rate * seconds
            share = walker.speed / self._max_speed + random.normal(0, 0.02 * math.sqrt(seconds))
            walker.speed = self._max_speed * min(max(share, _SLOWEST), _FASTEST)
        if self._scenario.motion == "erratic":
            if random.random() < seconds / 20:
                walker.heading += random.choice([-1, 1]) * random.uniform(1.0, 2.5)
            if random.random() < seconds / 40:
                walker.resting_seconds = random.uniform(3, 20)
        walker.x += walker.speed * seconds * math.cos(walker.heading)
        walker.y += walker.speed * seconds * math.sin(walker.heading)
