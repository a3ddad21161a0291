"""The layout of graphs whose sensors lack positions."""

from itertools import combinations, pairwise

import numpy as np
import pytest
import shapely
from scipy.spatial import KDTree, procrustes

from motewatch.planning.layout import lay_out
from motewatch.simulate import lattice_site
from motewatch.site.model import Edge, Graph, Sensor, Site


def site_of(count, pairs, positions=()):
    places = {node: {"x": x, "y": y} for node, (x, y) in dict(positions).items()}
    sensors = tuple(Sensor(id=str(node), **places.get(node, {})) for node in range(count))
    edges = tuple(Edge(str(start), str(end)) for start, end in pairs)
    return Site(name="s", tracker="graph", sensors=sensors, graph=Graph(edges=edges))


def least_gap(places):
    return KDTree(places).query(places, 2)[0][:, 1].min()


def grid_of(columns, rows):
    return np.array([(column, row) for row in range(rows) for column in range(columns)], float)


@pytest.mark.parametrize(("columns", "rows", "misfit"), [(7, 4, 0.005), (70, 60, 0.03)])
def test_a_grid_comes_out_as_a_grid_every_time(columns, rows, misfit):
    places = lay_out(site := lattice_site(columns, rows))
    assert procrustes(grid_of(columns, rows), places)[2] < misfit
    assert np.array_equal(places, lay_out(site))


def test_pieces_lie_apart_and_no_two_sensors_coincide():
    star, path = [(0, leaf) for leaf in range(1, 9)], list(pairwise(range(9, 14)))
    places = lay_out(site_of(18, [*star, *path, (14, 15), (14, 15), (16, 16)]))
    pieces = [shapely.multipoints(part).envelope for part in np.split(places, [9, 14, 16, 17])]
    assert min(one.distance(other) for one, other in combinations(pieces, 2)) > 1
    assert least_gap(places) > 0.5


def test_more_pieces_than_are_drawn_with_care_still_get_places_of_their_own():
    paths = [(3 * piece, 3 * piece + end) for piece in range(320) for end in (1, 2)]
    assert least_gap(lay_out(site_of(1000, paths))) > 0.5


@pytest.mark.parametrize("mirror", [1, -1])
def test_known_positions_are_kept_and_the_rest_fall_in_between(mirror):
    true = 5e6 + grid_of(6, 4)[:, ::-1] * (5, 5 * mirror)
    pairs = [(int(edge.start) - 1, int(edge.end) - 1) for edge in lattice_site(6, 4).graph.edges]
    known = [0, 5, 23]
    places = lay_out(site_of(25, pairs, {node: true[node] for node in known}))
    assert places[known] == pytest.approx(true[known], abs=1e-6)
    assert np.hypot(*(places[:24] - true).T).max() < 4
    assert places[24, 0] > true[:, 0].max()


def test_a_site_with_every_position_needs_no_layout():
    assert lay_out(site_of(2, [(0, 1)], {0: (0, 0), 1: (3, 4)})) is None
    assert lay_out(site_of(1, [])).shape == (1, 2)
