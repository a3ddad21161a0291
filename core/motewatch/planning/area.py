"""The area that a layout is judged on: the ground that its sensors span."""

import math
from dataclasses import dataclass

import numpy as np
import shapely
from scipy.spatial import ConvexHull, QhullError

from motewatch.planning.footprints import Floats, Footprints

# Sensors that spread over less than this share of their range stand on a line, or on one spot.
_THIN = 0.1


@dataclass(frozen=True)
class Area:
    shape: shapely.Polygon | shapely.LineString
    density: float  # sensors per metre, or per square metre

    @property
    def dimensions(self) -> int:
        return 2 if isinstance(self.shape, shapely.Polygon) else 1

    @property
    def size(self) -> float:
        return self.shape.area if self.dimensions == 2 else self.shape.length

    @property
    def corners(self) -> Floats:
        return shapely.get_coordinates(self.shape)


def area_of(footprints: Footprints) -> Area:
    """Return the convex hull of disk centres and whole polygons, or the line that they stand on."""
    disks = footprints.is_disk
    points = np.concatenate(
        [footprints.centres[disks], shapely.get_coordinates(footprints.polygons)]
    )
    if disks.all() and (line := _line_through(footprints)):
        return line
    hull = _hull(points)
    x0, y0, x1, y1 = hull.bounds
    inside = hull.buffer(-1e-5 * min(x1 - x0, y1 - y0))
    on_edge = int((~shapely.contains_xy(inside, *footprints.centres.T)).sum())
    # Part of the ground of a sensor on the edge lies outside. By Pick's theorem a grid of n
    # sensors, b of them on its edge, spans n - b / 2 - 1 cells.
    cells = max(len(footprints) - on_edge / 2 - 1, 0.5) if on_edge >= 3 else len(footprints)
    return Area(hull, cells / hull.area)


def _hull(points: Floats) -> shapely.Polygon:
    """Qhull takes an array, where shapely would make an object for each of a million points."""
    try:
        hull = ConvexHull(points - points[0])
    except QhullError:  # too thin for its precision
        hull = ConvexHull(points - points[0], qhull_options="QJ")
    return shapely.Polygon(points[hull.vertices])


def _line_through(disks: Footprints) -> Area | None:
    middle = disks.centres.mean(axis=0)
    offsets = disks.centres - middle
    direction = np.linalg.eigh(offsets.T @ offsets).eigenvectors[:, 1]
    direction *= math.copysign(1, direction[np.abs(direction).argmax()])
    along, across = offsets @ direction, offsets @ (-direction[1], direction[0])
    thin = _THIN * float(np.median(disks.radii))
    if np.ptp(across) > thin:
        return None
    ends, gaps = [along.min(), along.max()], len(disks) - 1
    if np.ptp(along) <= thin:
        direction, ends, gaps = (
            np.array([1.0, 0.0]),
            disks.radii.max() * np.array([-1, 1]),
            gaps + 1,
        )
    line = shapely.LineString(middle + np.outer(ends, direction))
    return Area(line, gaps / line.length)
