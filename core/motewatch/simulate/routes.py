"""Shortest paths through the radio links, from each sensor to its nearest supernode."""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from motewatch.errors import InputError

NO_PATH = -1
MAX_LINKS = 20_000_000
_SAMPLED_NODES = 2000


def count_hops(
    sensors: NDArray[np.float64], supernodes: NDArray[np.float64], radio_range: float
) -> NDArray[np.int64]:
    """Return the length of each sensor's path, or `NO_PATH`. Both arrays have rows of (x, y).

    A path may lead through the sensors of other supernodes, and through those supernodes.
    """
    links = _links(np.concatenate([sensors, supernodes]), radio_range)
    _, parts = connected_components(links, directed=False)
    # Supernodes are the nodes after the sensors.
    goals = len(sensors) + KDTree(supernodes).query(sensors)[1]
    goals[parts[goals] != parts[: len(sensors)]] = NO_PATH
    goals = np.concatenate([goals, np.full(len(supernodes), NO_PATH)])
    hops, seen_from = np.full(len(goals), NO_PATH), np.full(len(goals), NO_PATH)
    roots, group_sizes = np.unique(goals[goals != NO_PATH], return_counts=True)
    for root, missing in zip(roots.tolist(), group_sizes.tolist(), strict=True):
        # Breadth first, and only until the group is found. Each search of scipy's would cover the
        # whole site, so their cost would grow with supernodes times sensors.
        front, depth = np.array([root]), 0
        while missing:
            seen_from[front] = root
            reached = links[front].indices
            front, depth = np.unique(reached[seen_from[reached] != root]), depth + 1
            members = front[goals[front] == root]
            hops[members] = depth
            missing -= len(members)
    return hops[: len(sensors)]


def _links(nodes: NDArray[np.float64], radio_range: float) -> csr_array:
    tree = KDTree(nodes)
    # Counted on a sample, as counting all would take as long as the work that is refused.
    sample = nodes[np.random.default_rng(0).integers(len(nodes), size=_SAMPLED_NODES)]
    neighbours = tree.count_neighbors(KDTree(sample), radio_range) / _SAMPLED_NODES - 1
    if (count := len(nodes) * neighbours / 2) > MAX_LINKS:
        raise InputError(
            f"a radio range of {radio_range:g} m makes about {count:,.0f} links, "
            f"and at most {MAX_LINKS:,} can be simulated"
        )
    first, second = tree.query_pairs(radio_range, output_type="ndarray").astype(np.int32).T
    links = csr_array((np.ones(len(first), bool), (first, second)), shape=(len(nodes),) * 2)
    return links + links.T
