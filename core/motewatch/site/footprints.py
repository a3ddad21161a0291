"""The size of what a sensor watches, be it a disk or a polygon."""

import math

from motewatch.site.model import Sensor


def mean_radius(sensor: Sensor) -> float:
    """Return the radius of a disk with the footprint's area."""
    if sensor.polygon:
        import shapely  # which loads numpy, and a gateway does without

        return math.sqrt(shapely.Polygon(sensor.polygon).area / math.pi)
    return sensor.radius or 0.0


def outer_radius(sensor: Sensor) -> float:
    """Return the distance from the sensor to the farthest point of its footprint."""
    if sensor.polygon:
        return max(math.dist(corner, (sensor.x or 0, sensor.y or 0)) for corner in sensor.polygon)
    return sensor.radius or 0.0
