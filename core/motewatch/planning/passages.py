"""The ways between sensors: the edges of a graph, and the gaps of a corridor."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from motewatch.planning.footprints import Floats
from motewatch.site import Site


class GraphShape(NamedTuple):
    edges: int
    pieces: int
    unlinked: list[str]  # sensors with no edge to another
    cut_off: list[str]  # other sensors outside the largest piece
    no_return: list[str]  # one-way edges keep them from a round trip to most of the largest piece
    median_length: float | None


class Corridor(NamedTuple):
    ids: list[str]
    places: Floats  # (n, 2), in file order
    gaps: Floats  # (n - 1,)


def graph_shape(site: Site) -> GraphShape | None:
    if site.graph is None or not site.sensors:
        return None
    ids = np.array([sensor.id for sensor in site.sensors], object)
    rows = {name: row for row, name in enumerate(ids)}
    edges = [edge for edge in site.graph.edges if edge.start != edge.end]
    ways = [(rows[edge.start], rows[edge.end]) for edge in edges]
    ways += [(rows[edge.end], rows[edge.start]) for edge in edges if not edge.one_way]
    starts, ends = np.array(ways, np.int32).reshape(-1, 2).T
    matrix = coo_array((np.ones(len(ways)), (starts, ends)), shape=(len(ids), len(ids)))
    count, pieces = connected_components(matrix, connection="weak")
    _, loops = connected_components(matrix, connection="strong")
    sizes = np.bincount(pieces)
    in_largest, alone = pieces == sizes.argmax(), sizes[pieces] == 1
    in_main_loop = loops == np.bincount(loops[in_largest]).argmax()
    places = np.array([(sensor.x, sensor.y) for sensor in site.sensors], float)
    lengths = np.hypot(*(places[starts] - places[ends]).T)
    lengths = lengths[lengths > 0]
    return GraphShape(
        edges=len(site.graph.edges),
        pieces=int(count),
        unlinked=ids[alone].tolist(),
        cut_off=ids[~in_largest & ~alone].tolist(),
        no_return=ids[in_largest & ~in_main_loop].tolist(),
        median_length=float(np.median(lengths)) if len(lengths) else None,
    )


def corridor_of(site: Site) -> Corridor | None:
    """Return the working sensors of a corridor site that have positions, if two or more do."""
    if site.tracker != "corridor":
        return None
    sensors = [sensor for sensor in site.sensors if sensor.x is not None and not sensor.fault]
    if len(sensors) < 2:
        return None
    places = np.array([(sensor.x, sensor.y) for sensor in sensors], float)
    return Corridor([s.id for s in sensors], places, np.hypot(*np.diff(places, axis=0).T))
