"""Sensors that stand too close to another, or too far from all others."""

from collections.abc import Sequence

import numpy as np
import shapely
from scipy.spatial import KDTree

from motewatch.planning.footprints import Footprints, Mask
from motewatch.site import Sensor

_BATCH = 1000


def duplicate_groups(sensors: Sequence[Sensor]) -> list[list[str]]:
    """Return the ids of sensors that share a position, to the millimetre.

    Polygons watched from one pole are no mistake, unless their corners are the same too.
    """
    first: dict[object, str] = {}
    groups: dict[str, list[str]] = {}
    for sensor in sensors:
        if sensor.x is None or sensor.y is None:
            continue
        place = complex(round(sensor.x * 1000), round(sensor.y * 1000))
        owner = first.setdefault(frozenset(sensor.polygon) if sensor.polygon else place, sensor.id)
        if owner != sensor.id:
            groups.setdefault(owner, [owner]).append(sensor.id)
    return list(groups.values())


def isolated(footprints: Footprints) -> Mask:
    """Say which footprints touch no other."""
    alone = np.full(len(footprints), len(footprints) > 1)
    disks = np.flatnonzero(footprints.is_disk)
    if len(disks) > 1:
        alone[disks] = ~_touches_nearest(footprints[disks])
    # Among equal disks, the nearest is the only one to ask.
    if not alone.any() or (len(disks) == len(footprints) and np.ptp(footprints.radii) == 0):
        return alone
    cores, reaches = footprints.cores()
    bounds = shapely.bounds(cores) + np.outer(reaches, (-1, -1, 1, 1))
    boxes = np.asarray(shapely.box(*bounds.T))
    tree, doubtful = shapely.STRtree(boxes), np.flatnonzero(alone)
    for batch in np.array_split(doubtful, len(doubtful) // _BATCH + 1):
        asked, others = tree.query(boxes[batch])
        rows, others = np.array([batch[asked], others])[:, batch[asked] != others]
        touching = shapely.distance(cores[rows], cores[others]) <= reaches[rows] + reaches[others]
        alone[rows[touching]] = False
    return alone


def _touches_nearest(disks: Footprints) -> Mask:
    # A k-d tree takes quadratic time over many equal points, so each goes in once.
    _, firsts, spot_of, counts = np.unique(
        disks.centres @ (1, 1j), return_index=True, return_inverse=True, return_counts=True
    )
    spots = disks[firsts]
    distances, nearest = KDTree(spots.centres).query(spots.centres, k=[2])
    reaches = spots.radii + spots.radii.take(nearest[:, 0], mode="clip")
    return np.asarray(((distances[:, 0] <= reaches) | (counts > 1))[spot_of])
