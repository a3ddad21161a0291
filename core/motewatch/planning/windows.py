"""Choose the ground to measure, and how finely, so that any site takes bounded time and memory."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import shapely

from motewatch.planning.area import Area
from motewatch.planning.footprints import Floats, Footprints, narrowest_rectangle
from motewatch.planning.patch_map import Ground

MAX_WHOLE_SENSORS = 20_000
WINDOWS = 64
_MAX_LINES, _WINDOW_LINES = 100_000, 2_000
# The work of a sweep is its number of chords: pairs of a line and a footprint that it meets.
_FEWEST_CHORDS, _MOST_CHORDS, _WINDOW_CHORDS = 100_000, 1_200_000, 40_000
# Lines across a patch of the expected size.
_FEWEST_LINES, _AMPLE_LINES = 8, 100
_WINDOW_SENSORS = 400
_LEAST_SIDE = 1e-3


class Window(NamedTuple):
    """Figures are taken in `core`. Its patches are followed out into the rest of `ground`."""

    core: Ground
    ground: Ground
    footprints: Footprints
    step: float
    blanketed: bool = False  # a disk that is not in `footprints` holds all of the ground
    certainly_blanketed: bool = False  # and its inner radius does


def whole_window(area: Area, footprints: Footprints, patch_scale: float) -> Window | None:
    """Return the area as one window, unless that is too much work."""
    if area.dimensions == 1:
        return Window(area.shape, area.shape, footprints, 1.0)
    extent = math.hypot(*np.ptp(area.corners, axis=0))
    heights = _heights(footprints, extent)
    coarsest = heights / _MOST_CHORDS
    if len(footprints) > MAX_WHOLE_SENSORS or coarsest > patch_scale / _FEWEST_LINES:
        return None
    finest = min(patch_scale / _AMPLE_LINES, heights / _FEWEST_CHORDS) or extent
    return Window(area.shape, area.shape, footprints, max(coarsest, finest, extent / _MAX_LINES))


def sample_windows(area: Area, footprints: Footprints) -> Iterator[Window]:
    """Yield about `WINDOWS` squares that lie evenly over the area, and do not overlap."""
    # The area fills at least half of this rectangle, however thin and slanted it is.
    corner, right, _, left = narrowest_rectangle(area.shape)
    short, long = sorted([right - corner, left - corner], key=lambda side: math.hypot(*side))
    width, length = math.hypot(*short), math.hypot(*long)
    cells = WINDOWS * width * length / area.size
    rows = max(1, round(math.sqrt(cells * width / length)))
    columns = math.ceil(cells / rows)
    shares = (np.indices((rows, columns)).reshape(2, -1).T + 0.5) / (rows, columns)
    middles = corner + shares @ np.array([short, long])
    side = min(length / columns, width / rows if rows > 1 else math.inf) / math.sqrt(2)
    for middle in middles[shapely.contains_xy(area.shape, *middles.T)]:
        yield _window_at(middle, side, area, footprints)


def _window_at(middle: Floats, side: float, area: Area, footprints: Footprints) -> Window:
    """Shrink a square until few enough rims cut it. A disk that holds all of it cuts nothing."""

    def square(width: float) -> shapely.Polygon:
        (x0, y0), (x1, y1) = middle - width / 2, middle + width / 2
        return shapely.Polygon(
            shapely.get_coordinates(shapely.box(x0, y0, x1, y1).intersection(area.shape))
        )

    blanketed = certainly = False
    offsets = np.abs(footprints.centres - middle)
    rows = np.flatnonzero(np.maximum(*offsets.T) < footprints.radii + side / 2)
    while True:
        near = footprints[rows]
        nearest = np.hypot(*(offsets[rows] - side / 2).clip(0).T)
        furthest = np.where(near.is_disk, np.hypot(*(offsets[rows] + side / 2).T), math.inf)
        blanketed |= bool((furthest < near.radii).any())
        certainly |= bool((furthest < near.certain_radii).any())
        cutting = (nearest < near.radii) & (near.radii <= furthest)
        rows = rows[cutting | ((nearest < near.certain_radii) & (not certainly))]
        if len(rows) <= _WINDOW_SENSORS or side < _LEAST_SIDE:
            break
        side *= min(0.95, max(0.5, math.sqrt(_WINDOW_SENSORS / len(rows))))
    # Only a heap of equal sensors, or of polygons, outlasts the shrinking.
    kept = footprints[rows[:_WINDOW_SENSORS]]
    margin = min(2 * kept.radii.max(initial=0), side / 4)
    step = max(_heights(kept, side) / _WINDOW_CHORDS, side / _WINDOW_LINES)
    return Window(square(side - 2 * margin), square(side), kept, step, blanketed, certainly)


def _heights(footprints: Footprints, extent: float) -> float:
    return float(np.minimum(2 * footprints.rim_radii(), extent).sum())
