"""The spacing of a square grid that reaches a wanted resolution."""

import math
from typing import NamedTuple

from motewatch.errors import InputError
from motewatch.planning.grid_patches import worst_grid_patch
from motewatch.resolution import resolution_law

# The radius over the finest resolution whose grid can be measured in seconds.
_FINEST = {1: 10_000, 2: 1_000, 3: 50}
_SHRINK = 0.98


class Spacing(NamedTuple):
    resolution: float
    dimensions: int
    radius: float
    spacing: float
    worst_patch: float
    law_spacing: float  # what the law alone would advise


def suggest_spacing(
    resolution: float, radius: float, dimensions: int, inner_radius: float | None = None
) -> Spacing:
    """Return the widest spacing tried whose grid has no blind spot and no patch too large.

    The worst patch jumps about as the spacing shrinks, so a bisection would not do.
    """
    if resolution < (finest := radius / _FINEST[dimensions]):
        raise InputError(
            f"a resolution of {resolution:g} m is too fine for sensors of radius {radius:g} m; "
            f"the finest that can be planned in {dimensions}-D is {finest:g} m"
        )
    # The law is spacing^d / radius^(d - 1).
    law_spacing = (resolution / resolution_law(1, radius, dimensions)) ** (1 / dimensions)
    # The middle of a cell is spacing * sqrt(d) / 2 from the nearest sensors.
    covering = 2 * (inner_radius or radius) / math.sqrt(dimensions)
    # On a line, two rims halve a gap at best. In more dimensions, patches are larger still.
    trial = min(covering * 0.999, 2 * law_spacing)
    while True:
        spacing = _round_down(trial)
        worst = worst_grid_patch(spacing, radius, dimensions, resolution)
        if worst <= resolution:
            return Spacing(resolution, dimensions, radius, spacing, worst, law_spacing)
        trial = spacing * _SHRINK


def _round_down(length: float) -> float:
    """Keep three digits, so that the spacing that is printed is the one that was measured."""
    digits = 2 - math.floor(math.log10(length))
    return round(math.floor(length * 10.0**digits + 1e-9) / 10.0**digits, digits)
