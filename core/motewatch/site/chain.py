"""A site's graph as a Markov chain over its sensors, in steps of one scan."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from motewatch.site.edge_list import ONE_WAY, EdgeList, edges_of
from motewatch.site.model import Graph, Site

DEFAULT_P_STAY = 0.5

Floats = NDArray[np.float64]
Indices = NDArray[np.int32]


class Chain(NamedTuple):
    """The ways out of node i are `first[i]` up to `first[i + 1]`, in order of their `ends`."""

    start: Floats
    stay: Floats
    first: Indices
    ends: Indices
    chances: Floats

    @property
    def origins(self) -> Indices:
        """The node that each way leaves."""
        return np.repeat(np.arange(len(self.stay), dtype=np.int32), np.diff(self.first))


def chain_of(site: Site) -> Chain:
    """Return the chain whose nodes are the sensors.

    What the site file leaves unsaid of a node's chances is shared evenly.
    """
    count, graph = len(site.sensors), site.graph or Graph()
    origins, ends, chances = _ways(edges_of(site))
    stay = np.full(count, np.nan if graph.p_stay is None else graph.p_stay)
    loops = origins == ends
    told = loops & ~np.isnan(chances)
    stay[origins[told]] = chances[told]
    origins, ends, chances = origins[~loops], ends[~loops], chances[~loops]

    unset = np.isnan(chances)
    unset_counts = np.bincount(origins[unset], minlength=count)
    left = np.maximum(1 - np.bincount(origins[~unset], chances[~unset], count), 0)
    stay = np.where(unset_counts == 0, left, np.where(np.isnan(stay), DEFAULT_P_STAY * left, stay))
    chances[unset] = (np.maximum(left - stay, 0) / np.maximum(unset_counts, 1))[origins[unset]]
    total = stay + np.bincount(origins, chances, count)  # a file's figures are rounded
    chances /= total[origins]

    start = np.fromiter((np.nan if s.p_start is None else s.p_start for s in site.sensors), float)
    start[np.isnan(start)] = max(1 - np.nansum(start), 0) / max(np.isnan(start).sum(), 1)
    first = np.searchsorted(origins, np.arange(count + 1)).astype(np.int32)
    return Chain(start / start.sum(), stay / total, first, ends, chances)


def _ways(edges: EdgeList) -> tuple[Indices, Indices, Floats]:
    """Return each direction of each edge once, in order, with NaN for a chance not given."""
    starts, ends, chances = map(np.asarray, (edges.starts, edges.ends, edges.chances))
    back = np.asarray(edges.flags) & ONE_WAY == 0
    starts, ends = np.concatenate([starts, ends[back]]), np.concatenate([ends, starts[back]])
    chances = np.concatenate([chances, chances[back]])
    order = np.lexsort((np.isnan(chances), ends, starts))
    starts, ends, chances = starts[order], ends[order], chances[order]
    new = np.ones(len(starts), bool)
    new[1:] = (starts[1:] != starts[:-1]) | (ends[1:] != ends[:-1])
    return starts[new], ends[new], chances[new]
