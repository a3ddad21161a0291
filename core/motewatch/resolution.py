"""What one-bit sensors can resolve.

From Shrivastava, Mudumbai, Madhow and Suri, "Target Tracking with Binary Proximity Sensors".
"""

import math


def resolution_law(density: float, radius: float, dimensions: int = 2) -> float:
    """Return the order of a patch's size, 1 / (density * radius^(d - 1)): theorems 1 to 4."""
    return 1 / (density * radius ** (dimensions - 1))


def least_length(resolution: float, speed_error: float = 0.1) -> float:
    """Return the shortest straight stretch that gives speed within `speed_error`: equation 5."""
    return resolution * math.sqrt(2 / speed_error)
