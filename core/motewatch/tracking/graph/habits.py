"""How people set off the sensors of a graph, learned from the tracks as they become final.

A person last heard at node n, a time Δ ago, is next heard at s with the density

    gap(Δ) hops(d | Δ, whether n is still on) share(s | n, d) heading(s | the node before n)

where d counts the edges from n to s. Each factor is a table of counts, on top of a prior.
"""

import math
from collections import Counter
from functools import lru_cache

import numpy as np
from scipy.sparse import csr_array
from scipy.special import ndtr
from scipy.stats import binom

from motewatch.site import Site
from motewatch.site.chain import Chain
from motewatch.site.model import Graph
from motewatch.tracking.kernels import Array
from motewatch.tracking.state import State

FAR = 5  # edges. Beyond this, all nodes are alike
MAX_PAIRS = 200_000  # of nodes whose counts are kept

_EDGES = np.array([0, 0.5, 1.5, 2.5, 3.5, 5.5, 8.5, *2.0 ** np.arange(4, 21) + 0.5])  # scans
_GAP_PRIOR, _HOP_PRIOR, _SHARE_PRIOR, _HEADING_PRIOR = 60.0, 20.0, 6.0, 30.0  # detections
_MAX_NEARBY_NODES = 300
_P_LEAVE = 0.02  # that a detection is a person's last, unless the count is known
_SURELY_GONE = 0.95
# Motion sensors that hold their state: the gaps are log-normal. A person is next heard elsewhere
# while the last sensor still holds, and mostly by the same one once it has let go.
_HELD_MEDIAN_SECONDS, _HELD_LOG_SPREAD = 3.0, 1.6
_HELD_HOPS = [[0.6, 0.22, 0.08, 0.04, 0.02, 0.04], [0.01, 0.8, 0.11, 0.04, 0.02, 0.02]]


def _sampled_prior(p_detect: float, p_stay: float, overlapping: bool) -> tuple[Array, Array]:
    """Return the gaps and hops of a walker on the chain, who is heard with a chance each scan."""
    gaps = -np.diff((1 - min(p_detect, 0.98)) ** np.maximum(np.floor(_EDGES), 0))
    gaps[0] = 0.5 if overlapping else 0.01
    scans = np.maximum(np.round((_EDGES[:-1] + _EDGES[1:]) / 2), 1)[:, None]
    moves = binom.pmf(np.arange(FAR), scans, 1 - p_stay)
    moves = np.column_stack([moves, np.maximum(1 - moves.sum(1), 0)])
    # Some moves undo others, so the distance is often two less than their number.
    hops = moves.copy()
    hops[:, :-2] += 0.4 * moves[:, 2:]
    hops[:, 2:] -= 0.4 * moves[:, 2:]
    return gaps + 1e-4 / 2 ** np.arange(len(gaps)), np.stack(
        [hops + [0.01, 0.01, 0.003, 1e-4, 1e-4, 1e-5]] * 2, 1
    )


class Habits:
    def __init__(self, site: Site, chain: Chain, overlapping: bool) -> None:
        self._period, self._count = site.period, len(chain.stay)
        self.p_leave = 0.0 if site.targets.count else _P_LEAVE
        sample = site.sensors[:: 1 + self._count // 1000]
        if 2 * sum(sensor.reporting == "level" for sensor in sample) > len(sample):
            seconds = np.maximum(_EDGES * site.period, 1e-9)
            gaps = np.diff(ndtr(np.log(seconds / _HELD_MEDIAN_SECONDS) / _HELD_LOG_SPREAD)) + 1e-5
            hops = np.tile(_HELD_HOPS, (len(gaps), 1, 1))
        else:
            p_detect = float(np.mean([sensor.p_detect for sensor in sample]))
            gaps, hops = _sampled_prior(p_detect, float(chain.stay.mean()), overlapping)
        self._gaps = _GAP_PRIOR * gaps / gaps.sum()
        self._hops = _HOP_PRIOR * hops / hops.sum(2, keepdims=True)
        # Back to the node before, beside it, or on: how often each was taken, and was expected to be.
        turn_back = (site.graph or Graph()).turn_back
        self._headings = _HEADING_PRIOR * np.array([[turn_back, 1, 1], [1, 1, 1]])
        self._pairs: Counter[tuple[int, int]] = Counter()  # from one node to another
        self._departures: Counter[tuple[int, int]] = Counter()  # from a node, by distance
        moving = chain.chances / np.maximum(1 - chain.stay[chain.origins], 1e-12)
        self._into = csr_array((moving, chain.ends, chain.first), (self._count,) * 2).tocsc()
        self._chain = chain
        self.nearby = lru_cache(maxsize=4096)(self._nearby)
        # Each ends with an entry for "no node".
        self._distances = np.full(self._count + 1, FAR, np.int8)
        self._shares = np.full(self._count + 1, 1 / self._count)
        self._refresh()

    def _nearby(self, sensor: int) -> dict[int, tuple[int, float, int]]:
        """Return, for each node near a sensor, its distance, prior share and next node towards it."""
        found, ring, into = {sensor: (0, 1.0, sensor)}, [sensor], self._into
        for distance in range(1, FAR):
            reached: dict[int, tuple[float, int]] = {}
            for node in ring if len(found) < _MAX_NEARBY_NODES else ():
                ways = slice(into.indptr[node], into.indptr[node + 1])
                for before, chance in zip(
                    into.indices[ways].tolist(), into.data[ways].tolist(), strict=True
                ):
                    if before not in found and chance > 0:
                        total, via = reached.get(before, (0.0, node))
                        reached[before] = total + chance * found[node][1], via
            # Only the paths that lead away from a node count at each distance.
            scale = 1.0 if distance == 1 else 1 / max(sum(p for p, _ in reached.values()), 1e-12)
            found |= {node: (distance, p * scale, via) for node, (p, via) in reached.items()}
            ring = list(reached)
        return found

    def _refresh(self) -> None:
        gaps = (1 - self.p_leave) * self._gaps / self._gaps.sum()
        self._silence = self.p_leave + 1e-12 + np.append(np.cumsum(gaps[::-1])[::-1], 0)
        density = (gaps / np.diff(_EDGES) / self._period)[:, None, None]
        self._density = density * self._hops / self._hops.sum(2, keepdims=True)
        gone = self.p_leave / self._silence > _SURELY_GONE
        self.longest_gap = _EDGES[gone.argmax()] * self._period if gone.any() else math.inf

    def log_silence(self, gaps: Array) -> Array:
        """Return the log of the chance that a person goes unheard for so long."""
        silence: Array = np.log(np.interp(gaps / self._period, _EDGES, self._silence))
        return silence

    def _bins(self, gaps: Array | float) -> Array:
        return np.minimum(_EDGES.searchsorted(gaps / self._period, "right"), len(_EDGES) - 1) - 1

    def log_density(
        self, sensor: int, nodes: Array, befores: Array, gaps: Array, on: Array
    ) -> Array:
        """Return the log density of a detection, for people last heard at `nodes`."""
        near = self.nearby(sensor)
        known = [node for node in np.unique([nodes, befores]).tolist() if node in near]
        for node in known:
            distance, prior, _ = near[node]
            taken, all_taken = self._pairs[node, sensor], self._departures[node, distance]
            self._distances[node] = distance
            self._shares[node] = (taken + _SHARE_PRIOR * prior) / (all_taken + _SHARE_PRIOR)
        distances = self._distances[nodes]
        density = self._density[self._bins(gaps), on, distances] * self._shares[nodes]
        heading = (self._headings[0] / self._headings[1])[np.minimum(self._distances[befores], 2)]
        density = np.where((distances == 1) & (befores >= 0), density * heading, density)
        self._distances[known], self._shares[known] = FAR, 1 / self._count
        logs: Array = np.log(density + 1e-300)
        return logs

    def learn(self, sensor: int, node: int, before: int, gap: float, on: bool) -> None:
        near, index = self.nearby(sensor), self._bins(gap)
        distance = near[node][0] if node in near else FAR
        self._gaps[index] += 1
        self._hops[index, int(on), distance] += 1
        if 0 < distance < FAR and (len(self._pairs) < MAX_PAIRS or (node, sensor) in self._pairs):
            self._pairs[node, sensor] += 1
            self._departures[node, distance] += 1
        if distance == 1 and before >= 0:
            ways = slice(*self._chain.first[node : node + 2])
            for end, chance in zip(
                self._chain.ends[ways].tolist(), self._chain.chances[ways], strict=True
            ):
                heading = min(self.nearby(end).get(before, (FAR,))[0], 2)
                self._headings[:, heading] += end == sensor, chance / (1 - self._chain.stay[node])
        self._refresh()

    def save(self) -> State:
        pairs, departures = (
            [[*k, n] for k, n in c.items()] for c in (self._pairs, self._departures)
        )
        tables = {"gaps": self._gaps, "hops": self._hops, "headings": self._headings}
        return tables | {"pairs": pairs, "departures": departures}

    def restore(self, state: State) -> None:
        self._gaps, self._hops, self._headings = state["gaps"], state["hops"], state["headings"]
        self._pairs = Counter({(a, b): count for a, b, count in state["pairs"]})
        self._departures = Counter({(a, b): count for a, b, count in state["departures"]})
        self._refresh()
