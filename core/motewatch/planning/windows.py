"""Choose the ground to measure, and how finely, so that any site takes bounded time and memory."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import shapely

from motewatch.planning.area import Area
from motewatch.planning.patch_map import Ground
from motewatch.planning.regions import Floats, Regions

MAX_WHOLE_SENSORS = 20_000
WINDOWS = 64
_MAX_LINES = 100_000
# The work of a sweep is its number of chords: pairs of a line and a region that it meets.
_FEWEST_CHORDS, _MOST_CHORDS, _WINDOW_CHORDS = 100_000, 1_200_000, 40_000
# Lines across a patch of the expected size.
_FEWEST_LINES, _WINDOW_LINES, _AMPLE_LINES = 8, 24, 100
_MAX_WINDOW_SENSORS = 2_500


class Window(NamedTuple):
    """Figures are taken in `core`. Its patches are followed out into the rest of `ground`."""

    core: Ground
    ground: Ground
    regions: Regions
    step: float
    blanketed: bool = False  # a disk that is not in `regions` holds all of the ground
    certainly_blanketed: bool = False  # and its inner radius does


def whole_window(area: Area, regions: Regions, patch_scale: float) -> Window | None:
    """Return the area as one window, unless that is too much work."""
    if area.dimensions == 1:
        return Window(area.shape, area.shape, regions, 1.0)
    extent = math.hypot(*np.ptp(area.corners, axis=0))
    heights = _heights(regions, extent)
    coarsest = heights / _MOST_CHORDS
    if len(regions) > MAX_WHOLE_SENSORS or coarsest > patch_scale / _FEWEST_LINES:
        return None
    finest = min(patch_scale / _AMPLE_LINES, heights / _FEWEST_CHORDS) or extent
    return Window(area.shape, area.shape, regions, max(coarsest, finest, extent / _MAX_LINES))


def sample_windows(area: Area, regions: Regions, patch_scale: float) -> Iterator[Window]:
    """Yield squares spread evenly over the area."""
    # chords = side^2 * (summed heights of the regions / area) / step
    side = math.sqrt(
        _WINDOW_CHORDS * patch_scale / _WINDOW_LINES * area.size / _heights(regions, math.inf)
    )
    side = min(side, math.sqrt(area.size / WINDOWS))
    for middle in _spread_points(area):
        distances = np.hypot(*(regions.centres - middle).T)
        near = distances < regions.radii + side
        yield _window_at(middle, side, area, regions[near], distances[near])


def _window_at(
    middle: Floats, side: float, area: Area, regions: Regions, distances: Floats
) -> Window:
    def square(width: float) -> shapely.Polygon:
        x, y = middle
        box = shapely.box(x - width / 2, y - width / 2, x + width / 2, y + width / 2)
        return shapely.Polygon(shapely.get_coordinates(box.intersection(area.shape)))

    disks = regions.is_disk
    # A window shrinks where rims crowd. Disks that hold all of it cut out no patch.
    for _ in range(12):
        reach = side / math.sqrt(2)
        holding = disks & (distances + reach < regions.radii)
        holding_certainly = disks & (distances + reach < regions.certain_radii)
        cutting = (distances - reach < regions.radii) & ~holding
        cutting_certainly = holding & (distances - reach < regions.certain_radii)
        cutting |= cutting_certainly & ~holding_certainly.any()
        if cutting.sum() <= _MAX_WINDOW_SENSORS:
            break
        side /= 2
    kept = regions[np.flatnonzero(cutting)[:_MAX_WINDOW_SENSORS]]
    margin = min(2 * kept.radii.max(initial=0), side / 4)
    step = max(_heights(kept, side) / _WINDOW_CHORDS, side / 4000)
    return Window(
        square(side - 2 * margin),
        square(side),
        kept,
        step,
        blanketed=bool(holding.any()),
        certainly_blanketed=bool(holding_certainly.any()),
    )


def _heights(regions: Regions, extent: float) -> float:
    return float(np.minimum(2 * regions.rim_radii(), extent).sum())


def _spread_points(area: Area) -> Floats:
    """Return points of a Halton sequence, which leaves no large part of the area out."""
    from scipy.stats import qmc  # slow to import, and only the largest sites need it

    # The area fills at least half of this rectangle, however thin and slanted it is.
    corner, right, _, left = shapely.get_coordinates(shapely.oriented_envelope(area.shape))[:4]
    shares = qmc.Halton(2, scramble=False).random(4 * WINDOWS)[1:]
    points: Floats = corner + shares @ np.array([right - corner, left - corner])
    return points[shapely.contains_xy(area.shape, *points.T)][:WINDOWS]
