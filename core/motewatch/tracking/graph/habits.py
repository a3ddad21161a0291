"""How people set off the sensors of a graph, learned from the tracks as they become final.

A person last heard at node n, a time Δ ago, is next heard at s with the density

    gap(Δ) hops(d | Δ, whether n is still on) share(s | n, d) heading(s | the node before n)

where d counts the edges from n to s. Each factor is a table of counts on top of a prior, and the
first two are kept apart for people who have settled.
"""

import math
from collections import Counter

import numpy as np

from motewatch.site import Site
from motewatch.site.chain import Chain
from motewatch.site.model import Graph
from motewatch.tracking.graph.nearby import FAR, Nearby
from motewatch.tracking.graph.priors import GAP_EDGES, prior_of
from motewatch.tracking.kernels import Array
from motewatch.tracking.state import State

MAX_PAIRS = 200_000  # of nodes whose counts are kept

# What is known of a person: the last node, the one before, and whether they have settled.
NODE, BEFORE, SETTLED = range(3)

_GAP_PRIOR, _HOP_PRIOR, _SHARE_PRIOR, _HEADING_PRIOR = 400.0, 30.0, 6.0, 30.0  # detections
_P_LEAVE = 0.02  # that a detection is a person's last, unless the count is known
_SURELY_GONE, _LONGEST_GAP_SCANS = 0.95, 120
# One person sets off several sensors that hold. Without this, a second is often taken to have
# come up unheard, and the two share the first one's detections.
_P_JOIN_UNHEARD = 0.05


class Habits:
    def __init__(self, site: Site, chain: Chain, overlapping: bool) -> None:
        self._period, self._chain, self.nearby = site.period, chain, Nearby(chain)
        self.p_leave = 0.0 if site.targets.count else _P_LEAVE
        prior, count = prior_of(site, chain, overlapping), len(chain.stay)
        self._gaps, self._hops = _GAP_PRIOR * prior.gaps, _HOP_PRIOR * prior.hops
        self._holds = prior.holds
        # Back to the node before, beside it, or onward: the times taken, and those expected.
        turn_back = (site.graph or Graph()).turn_back
        self._headings = _HEADING_PRIOR * np.array([[turn_back, 1, 1], [1, 1, 1]])
        self._pairs: Counter[tuple[int, int]] = Counter()  # from one node to another
        self._departures: Counter[tuple[int, int]] = Counter()  # from a node, by distance
        # Filled in round one sensor at a time. Each ends with an entry for "no node".
        self._distances, self._shares = np.full(count + 1, FAR, np.int8), np.ones(count + 1)
        self._refresh()

    def _refresh(self) -> None:
        gaps = (1 - self.p_leave) * self._gaps / self._gaps.sum(1, keepdims=True)
        self._silence = np.full((2, len(GAP_EDGES)), self.p_leave + 1e-12)
        self._silence[:, :-1] += gaps[:, ::-1].cumsum(1)[:, ::-1]
        density = (gaps / np.diff(GAP_EDGES) / self._period)[..., None, None]
        self._density = density * self._hops / self._hops.sum(3, keepdims=True)
        self._density[..., FAR] /= len(self._chain.stay)
        gone = self.p_leave / self._silence.max(0) > _SURELY_GONE
        scans = min(GAP_EDGES[gone].min(initial=math.inf), _LONGEST_GAP_SCANS)
        self.longest_gap = scans * self._period if self.p_leave else math.inf

    def log_silence(self, people: Array, gaps: Array) -> Array:
        """Return the log of the chance that each person goes unheard for so long."""
        moving, settled = (np.interp(gaps / self._period, GAP_EDGES, s) for s in self._silence)
        logs: Array = np.log(np.where(people[..., SETTLED] > 0, settled, moving))
        return logs

    def _bins(self, gaps: Array | float) -> Array:
        return GAP_EDGES[1:-1].searchsorted(np.divide(gaps, self._period), "right")

    def log_density(self, sensor: int, people: Array, gaps: Array, on: Array) -> Array:
        """Return the log density of a detection for each person, in rows that are hypotheses."""
        routes, nodes, befores = (
            self.nearby.routes_to(sensor),
            people[..., NODE],
            people[..., BEFORE],
        )
        known = list(routes.keys() & set(people[..., :SETTLED].ravel().tolist()))
        for node in known:
            distance, prior, _ = routes[node]
            taken, all_taken = self._pairs[node, sensor], self._departures[node, distance]
            self._distances[node] = distance
            self._shares[node] = (taken + _SHARE_PRIOR * prior) / (all_taken + _SHARE_PRIOR)
        distances = self._distances[nodes]
        density = self._density[people[..., SETTLED], self._bins(gaps), on[nodes], distances]
        density *= self._shares[nodes]
        heading = (self._headings[0] / self._headings[1])[np.minimum(self._distances[befores], 2)]
        density = np.where((distances == 1) & (befores >= 0), density * heading, density)
        if self._holds:
            density[(distances > 1) & (distances <= 1).any(1, keepdims=True)] *= _P_JOIN_UNHEARD
        self._distances[known], self._shares[known] = FAR, 1.0
        logs: Array = np.log(density + 1e-300)
        return logs

    def learn(self, sensor: int, person: tuple[int, int, int], gap: float, on: bool) -> None:
        (node, before, settled), chain = person, self._chain
        distance, index = self.nearby.distance(node, sensor), self._bins(gap)
        self._gaps[settled, index] += 1
        self._hops[settled, index, int(on), distance] += 1
        if 0 < distance < FAR and (len(self._pairs) < MAX_PAIRS or (node, sensor) in self._pairs):
            self._pairs[node, sensor] += 1
            self._departures[node, distance] += 1
        if distance == 1 and before >= 0:
            for way in range(chain.first[node], chain.first[node + 1]):
                end, chance = int(chain.ends[way]), chain.chances[way] / (1 - chain.stay[node])
                self._headings[:, min(self.nearby.distance(before, end), 2)] += (
                    end == sensor,
                    chance,
                )
        self._refresh()

    def save(self) -> State:
        tables = {"gaps": self._gaps, "hops": self._hops, "headings": self._headings}
        pairs, departures = list(self._pairs.items()), list(self._departures.items())
        return tables | {"pairs": pairs, "departures": departures}

    def restore(self, state: State) -> None:
        self._gaps, self._hops, self._headings = state["gaps"], state["hops"], state["headings"]
        self._pairs = Counter({(a, b): count for (a, b), count in state["pairs"]})
        self._departures = Counter({(a, b): count for (a, b), count in state["departures"]})
        self._refresh()
