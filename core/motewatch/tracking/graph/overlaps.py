"""Give each place that two or three sensors share a node of its own (section VI of the paper)."""

from collections import defaultdict
from itertools import combinations

import numpy as np
import shapely
from scipy.sparse import coo_array

from motewatch.site import Sensor, Site
from motewatch.site.chain import Chain, Indices
from motewatch.site.edge_list import OVERLAP, edges_of

MAX_MEMBERS = 3
NO_MEMBER = -1


def _has_region(sensor: Sensor) -> bool:
    return bool(sensor.polygon) or None not in (sensor.radius, sensor.x)


def _regions_meet(*sensors: Sensor) -> bool:
    if len(sensors) == 2 and not any(sensor.polygon for sensor in sensors):
        a, b = ((complex(s.x or 0, s.y or 0), s.radius or 0) for s in sensors)
        return abs(a[0] - b[0]) < a[1] + b[1]
    regions = [
        shapely.Polygon(s.polygon)
        if s.polygon
        else shapely.Point(s.x or 0, s.y or 0).buffer(s.radius or 0)
        for s in sensors
    ]
    return shapely.intersection_all(regions).area > 0


def shared_places(site: Site) -> Indices:
    """Return the sensors of each shared place, padded with NO_MEMBER.

    Two sensors share one if their edge says so, or if they have an edge and their regions meet.
    """
    sensors, edges = site.sensors, edges_of(site)
    known = np.fromiter(map(_has_region, sensors), bool, len(sensors))
    starts, ends, told = (
        np.asarray(edges.starts),
        np.asarray(edges.ends),
        np.asarray(edges.flags) >= OVERLAP,
    )
    pairs = set()
    for edge in np.flatnonzero((told | (known[starts] & known[ends])) & (starts != ends)):
        a, b = sorted((edges.starts[edge], edges.ends[edge]))
        if told[edge] or _regions_meet(sensors[a], sensors[b]):
            pairs.add((a, b))
    partners = defaultdict(list)
    for a, b in sorted(pairs):
        partners[a].append(b)
    places = [(a, b, NO_MEMBER) for a, b in sorted(pairs)]
    for a, others in partners.items():
        for b, c in combinations(others, 2):
            if (b, c) in pairs and (
                not known[[a, b, c]].all() or _regions_meet(sensors[a], sensors[b], sensors[c])
            ):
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
