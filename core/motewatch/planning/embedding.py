"""Places in the plane for the nodes of one connected graph, about a unit apart along each edge.

The first guess is from Brandes and Pich, "Eigensolver Methods for Progressive Multidimensional
Scaling of Large Data". It is refined as in Gansner, Koren and North, "Graph Drawing by Stress
Majorization".
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import dijkstra

Places = NDArray[np.complex128]  # x + iy, so that a product turns and scales

_MAX_PIVOTS, _MIN_PIVOTS = 30, 6
_PIVOT_WORK = 3_000_000  # nodes visited by all the searches together
_SETTLED = 1e-3
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))


def first_guess(links: Any) -> Places:
    """Project each node's distances from a few far-apart pivots. `links` is a symmetric matrix."""
    count = links.shape[0]
    hops = np.empty((min(count, _MAX_PIVOTS, max(_MIN_PIVOTS, _PIVOT_WORK // count)), count))
    nearest = dijkstra(links, indices=0, unweighted=True)
    for number in range(len(hops)):
        hops[number] = dijkstra(links, indices=int(nearest.argmax()), unweighted=True)
        nearest = np.minimum(nearest, hops[number]) if number else hops[0]
    hops **= 2
    hops -= hops.mean(axis=0)
    hops -= hops.mean(axis=1, keepdims=True)
    values, vectors = np.linalg.eigh(hops @ hops.T)
    # Projecting stretches each axis by its own extent, which the fourth root takes back.
    y, x = (vectors[:, -2:] / np.maximum(values[-2:], 1e-9 * values[-1]) ** 0.25).T @ hops
    places: Places = x + 1j * y
    starts, ends = links.nonzero()
    return _spread(places / np.abs(places[starts] - places[ends]).mean())


def _spread(places: Places) -> Places:
    """Fan out nodes that the pivots cannot tell apart, such as the rooms off one hall."""
    _, cell = np.unique(np.round(4 * places), return_inverse=True)
    order = np.argsort(cell, kind="stable")
    rank = np.empty(len(places))
    rank[order] = np.arange(len(places)) - np.searchsorted(cell[order], cell[order])
    spread: Places = places + 0.4 * np.sqrt(rank) * np.exp(1j * _GOLDEN_ANGLE * rank)
    return spread


def relax(links: Any, places: Places, pinned: NDArray[np.bool_], rounds: int) -> Places:
    """Bring every distance nearer to its number of hops. A round costs the square of the nodes."""
    hops = dijkstra(links, unweighted=True).astype(np.float32)
    np.fill_diagonal(hops, np.inf)
    pull, push = hops**-2, 1 / hops
    total = pull.sum(axis=1, keepdims=True)
    # Nodes on one straight line could never step around each other.
    shaken = places + 0.05 * np.exp(1j * _GOLDEN_ANGLE * np.arange(len(places))) * ~pinned
    centre = shaken.mean()
    xy = np.column_stack([(shaken - centre).real, (shaken - centre).imag]).astype(np.float32)
    for _ in range(rounds):
        across, down = (column[:, None] - column for column in xy.T)
        apart = push / np.sqrt(across * across + down * down + 1e-6)
        # x_i = sum_j w_ij (x_j + d_ij (x_i - x_j) / |x_i - x_j|) / sum_j w_ij, with w = 1 / d²
        wanted = ((pull - apart) @ xy + apart.sum(axis=1, keepdims=True) * xy) / total
        # Less than the whole step, since all nodes move at once and would swing for ever.
        step = 0.8 * (wanted - xy) * ~pinned[:, None]
        xy += step
        if np.abs(step).max() < _SETTLED:
            break
    relaxed: Places = np.where(pinned, places, centre + xy[:, 0] + 1j * xy[:, 1])
    return relaxed


def levelled(places: Places, links: Any) -> Places:
    """Turn a drawing to lie flat: square to its edges if it is like a grid, else lengthwise."""
    starts, ends = links.nonzero()
    # The fourth power is the same for all of the four directions of a grid.
    square = np.exp(4j * np.angle(places[starts] - places[ends])).mean()
    lengthwise = ((places - places.mean()) ** 2).sum()
    angle = np.angle(square) / 4 if abs(square) > 0.6 else np.angle(lengthwise) / 2
    turned: Places = places * np.exp(-1j * angle)
    return turned * 1j if np.ptp(turned.imag) > np.ptp(turned.real) else turned
