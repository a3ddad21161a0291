"""Edges for a new graph site, however little is known of it."""

import math
from collections import Counter
from collections.abc import Sequence
from itertools import combinations, pairwise
from typing import Literal, NamedTuple

from scipy.cluster.hierarchy import DisjointSet

from motewatch.site import Site
from motewatch.traces import Detection

Basis = Literal["data", "order", "guess"]

_WALK_SECONDS = 30.0  # between two sensors that may adjoin
_REPEAT_SCANS = 2.5
_MAX_ALL_LINKED = 12  # sensors


class FirstEdge(NamedTuple):
    start: str
    end: str
    basis: Basis


def first_edges(site: Site, detections: Sequence[Detection]) -> list[FirstEdge]:
    """Return edges that leave none of two or more sensors alone, from the best evidence there is.

    `data` are those that `learn` would propose. `order` joins what is still apart, by the sensors
    that most often fired in turn. `guess` is for sensors of which nothing is known.
    """
    ids = [sensor.id for sensor in site.sensors]
    index = {id: number for number, id in enumerate(ids)}
    heard = [(row.time, index[row.sensor], row.tag) for row in detections if row.sensor in index]
    heard.sort(key=lambda row: row[0])
    edges, pieces = [], DisjointSet(range(len(ids)))
    if heard:
        from motewatch.tracking.graph.adjacency import propose_edges  # which loads numba

        for edge in propose_edges(site, heard):
            pieces.merge(index[edge.start], index[edge.end])
            edges.append(FirstEdge(edge.start, edge.end, "data"))
    for (a, b), _ in _successions(heard, site.period).most_common():
        if pieces.merge(a, b):
            edges.append(FirstEdge(ids[a], ids[b], "order"))
    alone = {id for id in ids if pieces.subset_size(index[id]) == 1}
    pairs = combinations(ids, 2) if len(ids) <= _MAX_ALL_LINKED else pairwise(ids)
    return edges + [FirstEdge(a, b, "guess") for a, b in pairs if a in alone or b in alone]


def _successions(
    heard: Sequence[tuple[float, int, str | None]], period: float
) -> Counter[tuple[int, int]]:
    """Count how often one sensor was the next to start firing after another."""
    last_fired: dict[int, float] = {}
    counts: Counter[tuple[int, int]] = Counter()
    last: dict[str | None, tuple[float, int]] = {}
    for time, sensor, tag in heard:
        repeats = time - last_fired.get(sensor, -math.inf) < _REPEAT_SCANS * period
        last_fired[sensor] = time
        if repeats:
            continue  # or two people who sit in different rooms would link them
        earlier, before = last.get(tag, (time, sensor))
        if time - earlier <= _WALK_SECONDS:
            counts[min(before, sensor), max(before, sensor)] += 1
        last[tag] = time, sensor
    return counts
