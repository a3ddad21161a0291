"""A graph's edges as columns, which take a sixth of the memory that tuples do."""

import math
from array import array
from collections.abc import Iterator, Sequence
from typing import overload

from motewatch.site.model import Edge, Site

ONE_WAY, OVERLAP = 1, 2


class EdgeList(Sequence[Edge]):
    """`starts` and `ends` index `ids`, and a chance that was not given is NaN."""

    def __init__(self, ids: Sequence[str]) -> None:
        self.ids = ids
        self.starts, self.ends = array("i"), array("i")
        self.flags, self.chances = array("B"), array("d")

    def add(self, start: int, end: int, one_way: bool, chance: float | None, overlap: bool) -> None:
        self.starts.append(start)
        self.ends.append(end)
        self.flags.append(ONE_WAY * one_way + OVERLAP * overlap)
        self.chances.append(math.nan if chance is None else chance)

    def _edge(self, start: int, end: int, flags: int, chance: float) -> Edge:
        given = None if math.isnan(chance) else chance
        return Edge(self.ids[start], self.ids[end], bool(flags & ONE_WAY), given, flags >= OVERLAP)

    def __len__(self) -> int:
        return len(self.starts)

    def __iter__(self) -> Iterator[Edge]:
        return map(self._edge, self.starts, self.ends, self.flags, self.chances)

    @overload
    def __getitem__(self, at: int) -> Edge: ...

    @overload
    def __getitem__(self, at: slice) -> tuple[Edge, ...]: ...

    def __getitem__(self, at: int | slice) -> Edge | tuple[Edge, ...]:
        if isinstance(at, slice):
            return tuple(self[index] for index in range(len(self))[at])
        return self._edge(self.starts[at], self.ends[at], self.flags[at], self.chances[at])

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and list(self) == list(other)

    def __hash__(self) -> int:
        return hash(tuple(self))


def edges_of(site: Site) -> EdgeList:
    """Return a site's edges as columns over its sensors."""
    ids, edges = [sensor.id for sensor in site.sensors], site.graph.edges if site.graph else ()
    if isinstance(edges, EdgeList) and edges.ids == ids:
        return edges
    columns, index = (
        EdgeList(ids),
        {name: number for number, name in enumerate(ids)} if edges else {},
    )
    for edge in edges:
        columns.add(index[edge.start], index[edge.end], edge.one_way, edge.p, edge.overlap)
    return columns
