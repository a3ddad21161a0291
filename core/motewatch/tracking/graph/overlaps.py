"""Give each place that two or three sensors share a node of its own (section VI of the paper)."""

from collections import defaultdict
from itertools import combinations

import numpy as np
import shapely
from scipy.sparse import coo_array

from motewatch.site import Sensor, Site
from motewatch.site.chain import Chain, Indices

MAX_MEMBERS = 3
NO_MEMBER = -1


def _region(sensor: Sensor) -> shapely.Geometry | None:
    if sensor.polygon:
        return shapely.Polygon(sensor.polygon)
    if sensor.radius is None or sensor.x is None or sensor.y is None:
        return None
    return shapely.Point(sensor.x, sensor.y).buffer(sensor.radius)


def shared_places(site: Site, index: dict[str, int]) -> Indices:
    """Return the sensors of each shared place, padded with NO_MEMBER.

    Two sensors share one if their edge says so, or if they have an edge and their regions meet.
    """
    regions = {n: region for n, s in enumerate(site.sensors) if (region := _region(s)) is not None}

    def meet(*members: int) -> bool:
        return shapely.intersection_all([regions[n] for n in members]).area > 0

    pairs = set()
    for edge in site.graph.edges if site.graph else ():
        if edge.overlap or regions:
            a, b = sorted((index[edge.start], index[edge.end]))
            if a != b and (edge.overlap or (a in regions and b in regions and meet(a, b))):
                pairs.add((a, b))
    partners = defaultdict(list)
    for a, b in sorted(pairs):
        partners[a].append(b)
    places = [(a, b, NO_MEMBER) for a, b in sorted(pairs)]
    for a, others in partners.items():
        for b, c in combinations(others, 2):
            if (b, c) in pairs and (not regions.keys() >= {a, b, c} or meet(a, b, c)):
                places.append((a, b, c))
    return np.array(places, np.int32).reshape(-1, MAX_MEMBERS)


def with_shared_places(chain: Chain, places: Indices) -> Chain:
    """Add a node for each place. It takes half of the traffic between its two sensors."""
    if not len(places):
        return chain
    count = len(chain.stay)
    node_of = {tuple(n for n in row if n >= 0): count + i for i, row in enumerate(places.tolist())}
    origins, ends, chances = chain.origins.tolist(), chain.ends.tolist(), chain.chances.tolist()
    for way, pair in enumerate(zip(origins[:], ends[:], strict=True)):
        if (shared := node_of.get(tuple(sorted(pair)))) is not None:
            chances[way] /= 2
            origins.append(pair[0])
            ends.append(shared)
            chances.append(chances[way])
    # A shared place adjoins those with one sensor fewer or more.
    adjoining = defaultdict(list)
    for members, node in node_of.items():
        for fewer in combinations(members, len(members) - 1):
            other = fewer[0] if len(fewer) == 1 else node_of[fewer]
            adjoining[node].append(other)
            if other >= count:
                adjoining[other].append(node)
    stay = np.concatenate([chain.stay, [chain.stay[list(m)].mean() for m in node_of]])
    for node, others in adjoining.items():
        origins += [node] * len(others)
        ends += others
        chances += [(1 - stay[node]) / len(others)] * len(others)
    ways = coo_array((chances, (origins, ends)), shape=(len(stay),) * 2).tocsr()
    start = np.concatenate([chain.start, [chain.start[list(m)].mean() for m in node_of]])
    first, ends_array = ways.indptr.astype(np.int32), ways.indices.astype(np.int32)
    return Chain(start / start.sum(), stay, first, ends_array, ways.data)
