"""The hidden Markov model of one target on a site's graph, in logs.

Dividing a scan's likelihood by that of nothing but false alarms leaves, for each sensor that covers
the occupied node, (η/ξ)^y ((1 - η)/(1 - ξ))^(1 - y). That is exact, and local to the node.
"""

from typing import NamedTuple

import numpy as np

from motewatch.site import Site
from motewatch.site.chain import Chain, Floats, Indices
from motewatch.site.model import Graph
from motewatch.tracking.graph.overlaps import NO_MEMBER

# Stands in for the limit of a chance of 0: dearer than any detour, yet a path is always left.
LOG_NEVER = -70.0


class Network(NamedTuple):
    """The nodes are the sensors, and then the places in `shared`."""

    log_start: Floats
    log_stay: Floats
    first: Indices
    ends: Indices
    log_move: Floats
    shared: Indices
    log_silent: Floats  # for each sensor, the ratio above when y is 0
    log_fired: Floats  # and when it is 1
    turn_back: float  # the weight of going straight back, against any other way

    def members(self, node: int) -> list[int]:
        """Return the sensors that cover a node."""
        if node < len(self.log_fired):
            return [node]
        return [n for n in self.shared[node - len(self.log_fired)].tolist() if n != NO_MEMBER]


def _log(chances: Floats, floor: float = -1e30) -> Floats:
    return np.log(chances, out=np.full(len(chances), floor), where=chances > 0)


def figures_of(site: Site) -> tuple[Floats, Floats]:
    """Return each sensor's chances of firing with a target and without one."""
    sensors = site.sensors
    return (
        np.fromiter((sensor.p_detect for sensor in sensors), float, len(sensors)),
        np.fromiter((sensor.p_false for sensor in sensors), float, len(sensors)),
    )


def network_of(site: Site, chain: Chain, shared: Indices) -> Network:
    """`chain` has the nodes for the `shared` places already."""
    p_detect, p_false = figures_of(site)
    return Network(
        _log(chain.start),
        _log(chain.stay),
        chain.first,
        chain.ends,
        _log(chain.chances),
        shared,
        _log(1 - p_detect, LOG_NEVER) - np.log1p(-p_false),
        np.log(p_detect) - _log(p_false, LOG_NEVER),
        (site.graph or Graph()).turn_back,
    )
