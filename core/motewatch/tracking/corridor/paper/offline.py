"""The offline forms: the least total cost over whole passages.

`times` has a row for each passage and a column for each sensor, whose distances are `along`.
The problem is a multidimensional assignment, so only small groups are solved exactly.
"""

from collections.abc import Callable
from itertools import permutations
from typing import NamedTuple

import numpy as np

from motewatch.tracking.corridor.paper.costs import Cost, Times, sorted_matching

MAX_EXACT_PASSAGES = 5
_NEIGHBOURS = 6
_MAX_ROUNDS = 5


class Model(NamedTuple):
    errors: Callable[[Times, Times], Times]  # of each prediction, in seconds
    solve: Callable[[Times, Times, Cost], Times]  # exactly, in a time that grows factorially


def _orders(count: int) -> np.ndarray[tuple[int, ...], np.dtype[np.intp]]:
    return np.array(list(permutations(range(count))))


def _line_errors(times: Times, along: Times) -> Times:
    shares = (along - along[0]) / (along[-1] - along[0])
    errors: Times = times - times[..., :1] - shares * (times[..., -1:] - times[..., :1])
    return errors


def _solve_constant_speed(times: Times, along: Times, cost: Cost) -> Times:
    """Try each pairing of entries and exits. Given one, theorem 1 settles every other sensor."""
    entries, exits = times[:, 0], times[_orders(len(times)), -1]
    shares = (along - along[0]) / (along[-1] - along[0])
    columns = [
        sorted_matching(entries + share * (exits - entries), actual)
        for share, actual in zip(shares[1:-1], times.T[1:-1], strict=True)
    ]
    options = np.stack([np.broadcast_to(entries, exits.shape), *columns, exits], axis=-1)
    totals = cost(_line_errors(options, along)).sum((1, 2))
    totals[(np.diff(options) <= 0).any((1, 2))] = np.inf
    return options[totals.argmin()] if np.isfinite(totals.min()) else times


def _step_errors(times: Times, along: Times) -> Times:
    # p_i = t_(i-1) + (t_(i-1) - t_(i-2)) d_i / d_(i-1)
    travels, gaps = np.diff(times), np.diff(along)
    return travels[..., 1:] - travels[..., :-1] * gaps[1:] / gaps[:-1]


def _solve_realistic(times: Times, along: Times, cost: Cost) -> Times:
    """Run Viterbi's algorithm over the gaps. A state is one way to pair the times across a gap."""
    orders, gaps = _orders(len(times)), np.diff(along)
    # By gap, state and crossing: the travel time from that crossing, and the one into it.
    leaving = (times[orders, 1:] - times[:, :-1]).transpose(2, 0, 1)
    arriving = (times[:, 1:] - times[orders.argsort(1), :-1]).transpose(2, 0, 1)
    barred = np.where((leaving <= 0).any(2), np.inf, 0.0)
    totals, sources = barred[0], []
    for gap in range(1, len(gaps)):
        predicted = arriving[gap - 1] * gaps[gap] / gaps[gap - 1]
        options = totals[:, None] + cost(leaving[gap] - predicted[:, None]).sum(2)
        sources.append(options.argmin(0))
        totals = options.min(0) + barred[gap]
    states = [totals.argmin()]
    for source in reversed(sources):
        states.append(source[states[-1]])
    solved, rows = times.copy(), np.arange(len(times))
    for sensor, state in enumerate(reversed(states), 1):
        rows = orders[state, rows]
        solved[:, sensor] = times[rows, sensor]
    return solved


MODELS = {
    "constant-speed": Model(_line_errors, _solve_constant_speed),
    "realistic": Model(_step_errors, _solve_realistic),
}


def rematch(times: Times, along: Times, model: Model, cost: Cost) -> Times:
    """Return the cheapest passages; or for many, ones that no two neighbours can improve on."""
    if len(times) <= MAX_EXACT_PASSAGES:
        return model.solve(times, along, cost)
    times, restless = times.copy(), set(range(len(times)))
    for _ in range(_MAX_ROUNDS):
        rows, restless = sorted(restless), set()
        for row in rows:
            for other in abs(times - times[row]).min(1).argsort()[: _NEIGHBOURS + 1].tolist():
                if other == row:
                    continue
                pair = times[[row, other]]
                solved = model.solve(pair, along, cost)
                before, after = (cost(model.errors(t, along)).sum() for t in (pair, solved))
                if after < before * (1 - 1e-9):
                    times[[row, other]] = solved
                    restless |= {row, other}
    return times
