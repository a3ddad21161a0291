"""Walks timed one after another, so that the middle of a site is never empty."""

from collections.abc import Callable, Iterator
from itertools import takewhile
from typing import NamedTuple

from motewatch.errors import InputError
from motewatch.simulate.walkers import Box, Walker

_MARGIN = 0.1  # the share of the box, on each side, that is not its middle
_MAX_TRIES = 1000


class _Walk(NamedTuple):
    """A step for each scan: `approach` of them lead to the middle, then `stay` are in it."""

    steps: list[Walker]
    approach: int
    stay: int


def relay(plan_walk: Callable[[], list[Walker]], box: Box) -> Iterator[list[Walker]]:
    """Yield each scan's walkers. One reaches the middle of `box` as the one before leaves it."""
    x0, y0, x1, y1 = box
    dx, dy = _MARGIN * (x1 - x0), _MARGIN * (y1 - y0)
    middle = (x0 + dx, y0 + dy, x1 - dx, y1 - dy)
    under_way: list[list[Walker]] = []  # the steps still to take, last first
    waiting = _walk_through(middle, plan_walk)
    covered = 0  # scans for which the walks under way keep the middle occupied
    while True:
        while covered <= waiting.approach:
            # A walk that is overdue, as the first one is, joins partway along its approach.
            under_way.append(waiting.steps[waiting.approach - covered :][::-1])
            covered += waiting.stay
            waiting = _walk_through(middle, plan_walk)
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
