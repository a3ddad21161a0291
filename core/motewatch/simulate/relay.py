"""Walks timed one after another, so that the middle of a site is never empty."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from itertools import count, takewhile
from typing import NamedTuple

from motewatch.errors import InputError
from motewatch.simulate.walkers import Box, Walker

_MARGIN = 0.1  # the share of the box, on each side, that is not its middle
_MAX_TRIES = 1000
_TRIES_TO_KEEP_APART = 40


class _Walk(NamedTuple):
    """A step for each scan: `approach` of them lead to the middle, then `stay` are in it."""

    steps: list[Walker]
    approach: int
    stay: int


class Timetable:
    """Where the walks of all relays will be, so that a new one can keep `gap` metres from them."""

    def __init__(self, gap: float) -> None:
        self._gap = gap
        self._places: dict[int, list[tuple[float, float]]] = {}  # by scan

    def book(self, propose: Callable[[], _Walk], now: int, due: int) -> _Walk:
        """Return a walk that reaches the middle in the scan `due`: a clear one, or the clearest."""
        best, widest = propose(), -1.0
        if not self._gap:
            return best
        walk = best
        for _ in range(_TRIES_TO_KEEP_APART):
            if (clearance := self._clearance(walk, due)) > widest:
                best, widest = walk, clearance
            if widest >= self._gap:
                break
            walk = propose()
        self._places = {scan: places for scan, places in self._places.items() if scan >= now}
        for scan, step in enumerate(best.steps, due - best.approach):
            self._places.setdefault(scan, []).append((step.x, step.y))
        return best

    def _clearance(self, walk: _Walk, due: int) -> float:
        distances = (
            math.dist((step.x, step.y), place)
            for scan, step in enumerate(walk.steps, due - walk.approach)
            for place in self._places.get(scan, ())
        )
        return min(distances, default=math.inf)


def relay(
    plan_walk: Callable[[], list[Walker]], box: Box, timetable: Timetable
) -> Iterator[list[Walker]]:
    """Yield each scan's walkers. One reaches the middle of `box` as the one before leaves it."""
    x0, y0, x1, y1 = box
    dx, dy = _MARGIN * (x1 - x0), _MARGIN * (y1 - y0)
    middle = (x0 + dx, y0 + dy, x1 - dx, y1 - dy)
    under_way: list[list[Walker]] = []  # the steps still to take, last first
    propose = partial(_walk_through, middle, plan_walk)
    waiting = timetable.book(propose, 0, 0)
    covered = 0  # scans for which the walks under way keep the middle occupied
    for scan in count():
        while covered <= waiting.approach:
            # A walk that is overdue, as the first one is, joins partway along its approach.
            under_way.append(waiting.steps[waiting.approach - covered :][::-1])
            covered += waiting.stay
            waiting = timetable.book(propose, scan, scan + covered)
        yield [steps.pop() for steps in under_way]
        under_way = [steps for steps in under_way if steps]
        covered -= 1


def _walk_through(middle: Box, plan_walk: Callable[[], list[Walker]]) -> _Walk:
    for _ in range(_MAX_TRIES):
        steps = plan_walk()
        inside = [step.is_in(middle) for step in steps]
        if any(inside):
            approach = inside.index(True)
            return _Walk(steps, approach, sum(takewhile(bool, inside[approach:])))
    raise InputError("targets cross the site within one period, so none can be kept on it")
