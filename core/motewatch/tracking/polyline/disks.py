"""A site's sensing disks, each with the list of those that it overlaps."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from motewatch.errors import InputError
from motewatch.site import Site
from motewatch.tracking.kernels import Array
from motewatch.tracking.polyline.layout import DISK

MAX_OVERLAPS = 50_000_000
_SENSORS_AT_ONCE = 2000


class Disks(NamedTuple):
    disks: Array
    starts: Array
    neighbours: Array


def disks_of(site: Site) -> Disks:
    disks = np.zeros(len(site.sensors), DISK)
    disks[list(DISK.names or ())[:-1]] = [
        (s.x, s.y, s.radius, s.inner_radius or 0, s.p_detect, s.p_false, s.radius_error or 0)
        for s in site.sensors
    ]
    centres, radii = np.column_stack([disks["x"], disks["y"]]), disks["radius"]
    # Sensors of like radius are searched together, so that one huge disk widens no other's search.
    sizes = np.floor(np.log2(radii))
    classes = [np.flatnonzero(sizes == size) for size in np.unique(sizes)]
    trees = [(members, KDTree(centres[members]), radii[members].max()) for members in classes]
    _check_overlaps(trees)
    counts, lists = [], []
    for first in range(0, len(disks), _SENSORS_AT_ONCE):
        block = slice(first, first + _SENSORS_AT_ONCE)
        own, other = _overlaps(centres[block], radii[block], trees, radii)
        counts.append(np.bincount(own))
        lists.append(other.astype(np.int32))
        # A circle of radius r is crossed 4r times a unit of length, over the area that holds the
        # centres of those which reach this disk.
        reach = radii[block][own] + radii[other]
        disks["spacing"][block] = 1 / np.bincount(own, 4 * radii[other] / (np.pi * reach**2))
    disks["spacing"] = np.minimum(disks["spacing"], radii)
    return Disks(disks, np.concatenate([[0], *counts]).cumsum(), np.concatenate(lists))


_Class = tuple[Array, KDTree, float]


def _check_overlaps(trees: list[_Class]) -> None:
    pairs = 0.0
    for members, tree, radius in trees:
        sample = tree.data[:: 1 + len(members) // 200]
        for _, other, other_radius in trees:
            near = other.query_ball_point(sample, radius + other_radius, return_length=True)
            pairs += near.mean() * len(members)
    if pairs > MAX_OVERLAPS:
        raise InputError(
            f"the sensors' disks overlap in about {pairs:,.0f} pairs, and this tracker takes "
            f"{MAX_OVERLAPS:,}; is the radius in the same unit as the positions?"
        )


def _overlaps(
    centres: Array, radii: Array, trees: list[_Class], all_radii: Array
) -> tuple[Array, Array]:
    """Return the pairs of (index among `centres`, sensor) that overlap, in order."""
    keys, sizes = [], np.floor(np.log2(radii))
    for size in np.unique(sizes):
        own = np.flatnonzero(sizes == size)
        tree = KDTree(centres[own])
        for members, other, radius in trees:
            reach = radii[own].max() + radius
            near = tree.sparse_distance_matrix(other, reach, output_type="ndarray")
            i, j = own[near["i"]], members[near["j"]]
            keys.append((i * len(all_radii) + j)[near["v"] <= radii[i] + all_radii[j]])
    return np.divmod(np.sort(np.concatenate(keys)), len(all_radii))
