"""The ground that no sensor watches."""

import math
from typing import NamedTuple

import numpy as np
import shapely

from motewatch.planning.footprints import Floats, Footprints, Shapes
from motewatch.planning.patch_map import Ground, PatchMap

_SIDES_PER_QUARTER = 16
# A polygon this much wider than a disk holds it, so that rounding invents no blind spot.
_AROUND = 1 / math.cos(math.pi / 4 / _SIDES_PER_QUARTER)
_LEAST_AREA = 1e-6


class BlindSpots(NamedTuple):
    sizes: Floats  # lengths on a line, else areas
    points: Floats  # (n, 2): a point in each


def blind_spots(ground: Ground, footprints: Footprints) -> BlindSpots:
    if isinstance(ground, shapely.LineString):
        starts, ends, sizes = PatchMap(ground, footprints).stretches()
        blind = np.isinf(sizes)
        first, last = shapely.get_coordinates(ground)
        shares = (starts + ends)[blind] / 2 / ground.length
        return BlindSpots((ends - starts)[blind], first + np.outer(shares, last - first))
    # Octagons inside the disks settle most ground at a fraction of the cost.
    cores, reaches = footprints.cores()
    doubtful = ground.difference(_union(cores, reaches, 2))
    shapely.prepare(doubtful)
    near = shapely.dwithin(doubtful, cores, float(reaches.max(initial=0)) * _AROUND)
    unseen = doubtful.difference(_union(cores[near], reaches[near] * _AROUND, _SIDES_PER_QUARTER))
    spots = shapely.get_parts(unseen)
    spots = spots[shapely.area(spots) > _LEAST_AREA]
    return BlindSpots(shapely.area(spots), shapely.get_coordinates(shapely.point_on_surface(spots)))


def _union(cores: Shapes, reaches: Floats, sides_per_quarter: int) -> shapely.Geometry:
    disks = shapely.buffer(cores, reaches, quad_segs=sides_per_quarter)
    return shapely.union_all(np.where(reaches > 0, disks, cores))
