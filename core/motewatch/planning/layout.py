"""Where to draw the sensors of a graph that lacks positions. The result is not in metres."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components, dijkstra

from motewatch.planning.embedding import Places, first_guess, levelled, relax
from motewatch.site import Site

_MAX_DRAWN_PIECES = 300  # the smaller pieces after these are plain rings
_RELAX_WORK = 100_000_000  # pairs of nodes, over all rounds and pieces
_MIN_ROUNDS, _MAX_ROUNDS = 40, 300
_GAP = 1.5  # between pieces, in edges

_Nodes = NDArray[np.intp]


def lay_out(site: Site) -> NDArray[np.float64] | None:
    """Return a row of x, y for each sensor, or None if the site needs no layout.

    Sensors with positions keep them. Pieces of the graph that have none lie side by side, to the
    right of the others. The same site gives the same layout, and the work is bounded by counts.
    """
    if site.tracker != "graph" or all(sensor.x is not None for sensor in site.sensors):
        return None
    places = np.array(
        [math.nan if s.x is None else complex(s.x, s.y or 0) for s in site.sensors], complex
    )
    known, links = ~np.isnan(places), _links(site)
    _, piece_of = connected_components(links)
    sizes = np.bincount(piece_of)
    pieces = np.split(np.argsort(piece_of, kind="stable"), np.cumsum(sizes)[:-1])
    unplaced = np.flatnonzero(np.bincount(piece_of, ~known))
    unplaced = unplaced[np.argsort(-sizes[unplaced], kind="stable")]
    anchored = np.bincount(piece_of, known) > 0
    drawn = sizes[unplaced[:_MAX_DRAWN_PIECES]]
    pairs = int((drawn[drawn**2 * _MIN_ROUNDS <= _RELAX_WORK] ** 2).sum())
    rounds = min(_RELAX_WORK // max(pairs, 1), _MAX_ROUNDS)

    unit = _edge_length(links, places, known)
    places /= unit
    loose = []
    for rank, piece in enumerate(unplaced):
        nodes = pieces[piece]
        if rank < _MAX_DRAWN_PIECES and len(nodes) > 1:
            affordable = len(nodes) ** 2 * _MIN_ROUNDS <= _RELAX_WORK
            places[nodes] = _draw(links[nodes][:, nodes], places[nodes], rounds * affordable)
        else:
            places[nodes] = _ring(places[nodes])
        if not anchored[piece]:
            loose.append(nodes)
    fixed = places[anchored[piece_of]]
    corner = complex(fixed.real.max() + _GAP, fixed.imag.max()) if len(fixed) else 0j
    for nodes, shift in zip(loose, list(_shelved([places[n] for n in loose])), strict=True):
        places[nodes] += corner + shift
    return np.column_stack([unit * places.real, unit * places.imag])


def _links(site: Site) -> Any:
    index = {sensor.id: node for node, sensor in enumerate(site.sensors)}
    edges = [edge for edge in (site.graph.edges if site.graph else ()) if edge.start != edge.end]
    starts = np.fromiter((index[edge.start] for edge in edges), np.int32)
    ends = np.fromiter((index[edge.end] for edge in edges), np.int32)
    links = coo_array((np.ones(len(edges)), (starts, ends)), shape=(len(index), len(index)))
    return (links + links.T).tocsr()


def _nearest_known(links: Any, known: NDArray[np.bool_]) -> tuple[NDArray[np.float64], _Nodes]:
    """Return the hops from each node to the nearest that has a position, and which that is."""
    hops, _, nearest = dijkstra(
        links,
        indices=np.flatnonzero(known),
        unweighted=True,
        min_only=True,
        return_predecessors=True,
    )
    return hops, nearest


def _edge_length(links: Any, places: Places, known: NDArray[np.bool_]) -> float:
    """Return the usual metres per hop between neighbouring sensors that have positions, or 1."""
    if not known.any():
        return 1.0
    hops, nearest = _nearest_known(links, known)
    starts, ends = links.nonzero()
    border = nearest[starts] != nearest[ends]
    starts, ends = starts[border], ends[border]
    lengths = np.abs(places[nearest[starts]] - places[nearest[ends]])
    lengths = lengths[lengths > 0] / (hops[starts] + 1 + hops[ends])[lengths > 0]
    return float(np.median(lengths)) if len(lengths) else 1.0


def _draw(links: Any, given: Places, rounds: int) -> Places:
    known, places = ~np.isnan(given), first_guess(links)
    if known.any():
        places = _fitted(places, given, known)
        places += (given - places)[_nearest_known(links, known)[1]]
    if rounds:
        places = relax(links, places, known, rounds)
    return places if known.any() else levelled(places, links)


def _fitted(places: Places, given: Places, known: NDArray[np.bool_]) -> Places:
    """Turn a drawing, and mirror it if that helps, to suit the known positions."""
    wanted = given[known] - given[known].mean()
    fits = [
        (np.vdot(side[known] - side[known].mean(), wanted), side)
        for side in (places, places.conj())
    ]
    agreement, side = max(fits, key=lambda fit: abs(fit[0]))
    turned: Places = side * np.exp(1j * np.angle(agreement))
    return turned


def _ring(given: Places) -> Places:
    count, known = len(given), ~np.isnan(given)
    ring = max(count / math.tau, 0.5) * np.exp(1j * math.tau / count * np.arange(count))
    return np.where(known, given, ring + ((given - ring)[known][0] if known.any() else 0))


def _shelved(drawings: list[Places]) -> Iterator[complex]:
    """Yield the shift that puts each drawing in rows, to the right of and below the origin."""
    boxes = [(d.real.min(), d.imag.max(), np.ptp(d.real), np.ptp(d.imag)) for d in drawings]
    row_width = math.sqrt(
        2.5 * sum((width + _GAP) * (height + _GAP) for *_, width, height in boxes)
    )
    x = y = row_height = 0.0
    for left, top, width, height in boxes:
        if x and x + width > row_width:
            x, y, row_height = 0.0, y - row_height - _GAP, 0.0
        yield complex(x - left, y - top)
        x, row_height = x + width + _GAP, max(row_height, height)
