"""The paper's two ways to prune: drop a path with too few detections for its age.

The true path is detected at least as often as a coin with the chance η of the worst sensor, so a
Chernoff bound gives a threshold that it passes at every check, but for a chance of ε.
"""

import math
from typing import NamedTuple

from motewatch.site.model import Graph

# The theorems hold for any interval past a least one, at which the threshold is still zero.
_INTERVAL_FACTOR = 4


class Pruning(NamedTuple):
    """Every `interval` scans there is a check. Ages count anew after `horizon` scans, if any."""

    interval: int
    horizon: int | None
    p_detect: float
    epsilon: float

    def threshold(self, age: int) -> float:
        """Return the detections that a path needs in the scan with this number, from 1."""
        if not self.interval or age % self.interval:
            return 0.0
        expected, epsilon = self.p_detect * age, self.epsilon
        if self.horizon:  # theorem 1
            slack = 2 / expected * math.log(self.horizon / (self.interval * epsilon))
        else:  # theorem 2
            slack = 2 / (self.p_detect * self.interval) * math.log((1 + epsilon) / epsilon)
        return expected * (1 - math.sqrt(slack))


def pruning_of(graph: Graph, p_detect: float) -> Pruning:
    """`p_detect` is that of the worst sensor."""
    epsilon, horizon = graph.epsilon, graph.horizon
    if graph.pruning == "none":
        return Pruning(0, None, p_detect, epsilon)
    if graph.pruning == "infinite":
        least = 2 / p_detect * math.log((1 + epsilon) / epsilon)
        return Pruning(math.ceil(_INTERVAL_FACTOR * least), None, p_detect, epsilon)
    # With the first check at t0 = s, the condition s > (T / ε) exp(-η t0 / 2) holds from here on.
    least = 2 / p_detect * math.log(horizon / epsilon)
    return Pruning(math.floor(least) + 1 if least < horizon else 0, horizon, p_detect, epsilon)
