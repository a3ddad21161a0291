"""The nodes within a few edges of a sensor, found on demand so that the graph's size is no cost."""

from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array, csr_array

from motewatch.site.chain import Chain

FAR = 5  # edges. From here on, all nodes are alike

_MAX_NODES, _CACHED_SENSORS = 300, 2048


class Route(NamedTuple):
    """From a node to the sensor."""

    distance: int
    share: float  # the sensor's, among all places that a walker could reach at this distance
    next_node: int


class Nearby:
    def __init__(self, chain: Chain) -> None:
        self._chain = chain
        self.routes_to = lru_cache(maxsize=_CACHED_SENSORS)(self._search)

    @cached_property
    def _into(self) -> csc_array:
        """The chance of each way, for a walker who moves, by the node that it leads to."""
        chain = self._chain
        moving = chain.chances / np.maximum(1 - chain.stay[chain.origins], 1e-12)
        return csr_array((moving, chain.ends, chain.first), (len(chain.stay),) * 2).tocsc()

    def _search(self, sensor: int) -> dict[int, Route]:
        found, ring, into = {sensor: Route(0, 1.0, sensor)}, [sensor], self._into
        for distance in range(1, FAR):
            reached: dict[int, tuple[float, int]] = {}
            for node in ring if len(found) < _MAX_NODES else ():
                ways = slice(into.indptr[node], into.indptr[node + 1])
                origins, chances = into.indices[ways].tolist(), into.data[ways].tolist()
                for origin, chance in zip(origins, chances, strict=True):
                    if origin not in found and chance > 0:
                        total, via = reached.get(origin, (0.0, node))
                        reached[origin] = total + chance * found[node].share, via
            # Past one edge, the ring round the sensor stands in for the ring round each node.
            whole = 1.0 if distance == 1 else sum(share for share, _ in reached.values())
            found |= {n: Route(distance, share / whole, via) for n, (share, via) in reached.items()}
            ring = list(reached)
        return found

    def distance(self, node: int, sensor: int) -> int:
        route = self.routes_to(sensor).get(node)
        return FAR if route is None else route.distance

    def between(self, node: int, sensor: int) -> list[int]:
        """Return the nodes that a shortest way from one to the other passes, if they are near."""
        routes, passed = self.routes_to(sensor), []
        while node in routes and routes[node].distance > 1:
            passed.append(node := routes[node].next_node)
        return passed
