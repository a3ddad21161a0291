"""How strong a signal the sensors read.

This is equation 8 of Oh and Sastry, "A Hierarchical Multiple Target Tracking Algorithm for Sensor
Networks", with the gain of 1 and the bound that its section 5 gives.
"""

import numpy as np
from numpy.typing import NDArray

MAX_STRENGTH = 125.0
_NOISE = 0.1  # its standard deviation, as a share of the signal
_NEAREST_METRES = 1e-6


def read_strengths(
    radii: NDArray[np.float64],
    readers: NDArray[np.intp],
    distances: NDArray[np.float64],
    exponent: float,
    random: np.random.Generator,
) -> list[float]:
    """Return a reading for each sensor of `radii`, all of which are on.

    Sensor `readers[k]` has a target in range at `distances[k]`. Several targets' signals add up.
    A sensor with none reads one at a random place in its disk, so a false alarm looks real.
    """
    idle = np.setdiff1d(np.arange(len(radii)), readers)
    readers = np.concatenate([readers, idle])
    distances = np.concatenate([distances, radii[idle] * np.sqrt(random.random(len(idle)))])
    # z = (1 + 0.1 e) / d^alpha
    signals = np.bincount(readers, np.maximum(distances, _NEAREST_METRES) ** -exponent, len(radii))
    readings = np.minimum(signals * random.normal(1, _NOISE, len(radii)), MAX_STRENGTH)
    return [float(f"{reading:.4g}") for reading in readings.tolist()]
