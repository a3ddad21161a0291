"""The footprints that sensors watch, as arrays."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import shapely
from numpy.typing import NDArray

from motewatch.site import Sensor

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
Shapes = NDArray[Any]


def has_footprint(sensor: Sensor) -> bool:
    return sensor.polygon is not None or (sensor.x is not None and sensor.radius is not None)


def narrowest_rectangle(shape: shapely.Geometry) -> Floats:
    """Return the four corners of the smallest rectangle around a shape, at any angle."""
    corners = shapely.get_coordinates(shape)
    # Far from the origin, GEOS loses the digits that this needs.
    rectangle = shapely.oriented_envelope(shapely.Polygon(corners - corners[0]))
    return np.asarray(shapely.get_coordinates(rectangle)[:4] + corners[0])


@dataclass(frozen=True)
class Footprints:
    """Disks and polygons, with a row for each sensor.

    A polygon has the centre and radius of a disk around it, so that a search for what is near a
    place need not tell the two apart.
    """

    centres: Floats  # (n, 2)
    radii: Floats
    certain_radii: Floats  # `inner_radius`, where a disk has one
    polygons: Shapes  # anticlockwise, and None for a disk

    @classmethod
    def of(cls, sensors: Sequence[Sensor]) -> Self:
        centres = np.array([(s.x, s.y) for s in sensors], float).reshape(-1, 2)
        radii = np.array([s.radius for s in sensors], float)
        certain = np.array([s.inner_radius or s.radius for s in sensors], float)
        polygons = np.full(len(sensors), None)
        for row, sensor in enumerate(sensors):
            if sensor.polygon:
                shape = shapely.Polygon(sensor.polygon)
                polygons[row] = shape if shape.exterior.is_ccw else shape.reverse()
                x0, y0, x1, y1 = shape.bounds
                centres[row] = (x0 + x1) / 2, (y0 + y1) / 2
                radii[row] = certain[row] = math.hypot(x1 - x0, y1 - y0) / 2
        return cls(centres, radii, certain, polygons)

    def __len__(self) -> int:
        return len(self.radii)

    def __getitem__(self, rows: Indices | Mask | slice) -> "Footprints":
        return Footprints(
            self.centres[rows], self.radii[rows], self.certain_radii[rows], self.polygons[rows]
        )

    @property
    def is_disk(self) -> Mask:
        return np.asarray(shapely.is_missing(self.polygons))

    @property
    def has_fringes(self) -> bool:
        return bool((self.certain_radii < self.radii).any())

    def certain(self) -> "Footprints":
        """Return the parts that lie inside any `inner_radius`."""
        return Footprints(self.centres, self.certain_radii, self.certain_radii, self.polygons)

    def rim_radii(self) -> Floats:
        """Return the radii of disks with equally long rims: it is rims that cut out patches."""
        return np.where(self.is_disk, self.radii, shapely.length(self.polygons) / math.tau)

    def cores(self) -> tuple[Shapes, Floats]:
        """Return each footprint as a point or a polygon, and how far it reaches beyond that."""
        disks = self.is_disk
        cores = np.where(disks, np.asarray(shapely.points(self.centres)), self.polygons)
        return cores, np.where(disks, self.radii, 0.0)
