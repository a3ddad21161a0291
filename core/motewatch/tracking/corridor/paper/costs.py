"""The paper's two costs of a prediction's error, and the matching that minimises both."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Times = NDArray[np.float64]
Cost = Callable[[Any], Any]  # of an error in seconds, or of an array of them

COSTS: dict[str, Cost] = {"squared": lambda error: error * error, "absolute": abs}


def sorted_matching(predicted: Times, actual: Times) -> Times:
    """Return the actual time that each prediction gets: the one of its own rank (theorem 1).

    `predicted` may hold several sets of predictions, each along its last axis.
    """
    matched: Times = np.sort(actual)[predicted.argsort(-1, kind="stable").argsort(-1)]
    return matched
