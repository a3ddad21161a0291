"""The file of edges between a site's sensors."""

from collections import Counter
from collections.abc import Mapping
from pathlib import Path

from motewatch.errors import InputError
from motewatch.site.edge_list import EdgeList
from motewatch.site.model import Edge
from motewatch.tables import Table, open_table, plain_text

MAX_EDGES = 10_000_000

ROUNDING = 1e-3  # by which probabilities may miss a sum of 1


def read_edges(path: Path, ids: list[str], p_stay: float | None) -> EdgeList:
    edges, index = EdgeList(ids), {name: number for number, name in enumerate(ids)}
    with open_table(path) as table:
        start_at, end_at = table.require("from", "to")
        table.refuse_misspelt("one_way", "overlap")
        one_way_at, overlap_at, chance_at = map(table.find, ("one_way", "overlap", "p"))
        chances = _Chances(table, p_stay)
        for cells in table:
            start, end = _node(table, cells[start_at], index), _node(table, cells[end_at], index)
            one_way = one_way_at is not None and table.flag(cells[one_way_at] or "0", "one_way") > 0
            overlap = overlap_at is not None and table.flag(cells[overlap_at] or "0", "overlap") > 0
            chance = None
            if chance_at is not None and cells[chance_at]:
                chance = table.number(cells[chance_at], "p")
            if len(edges) == MAX_EDGES:
                raise table.error(f"a site holds at most {MAX_EDGES:,} edges")
            edges.add(start, end, one_way, chance, overlap)
            if chance_at is not None:
                chances.add(edges[-1])
        chances.check()
    return edges


def _node(table: Table, cell: str, index: Mapping[str, int]) -> int:
    node = index.get(plain_text(cell))
    if node is None:
        raise table.error(f"the site has no sensor {plain_text(cell)[:60]!r}")
    return node


class _Chances:
    """Checks that the chances of leaving each sensor, and of staying there, can add up to 1."""

    def __init__(self, table: Table, p_stay: float | None) -> None:
        self._table, self._p_stay = table, p_stay
        self._ways: dict[tuple[str, str], tuple[float | None, int]] = {}  # the chance and its line

    def add(self, edge: Edge) -> None:
        if edge.p is not None and not 0 <= edge.p <= 1:
            raise self._table.error(f"p must be from 0 to 1, not {edge.p:g}")
        both = [(edge.start, edge.end), (edge.end, edge.start)]
        for way in both[: 1 if edge.one_way or edge.start == edge.end else 2]:
            earlier, line = self._ways.get(way, (None, 0))
            if edge.p is not None and earlier not in (None, edge.p):
                raise self._table.error(
                    f"the way from {way[0]!r} to {way[1]!r} has another p on line {line}; "
                    "set one_way to give each direction its own"
                )
            if earlier is None:
                self._ways[way] = edge.p, self._table.line

    def check(self) -> None:
        sums: dict[str, float] = {}
        last_line: dict[str, int] = {}
        unset: Counter[str] = Counter()
        for (start, end), (chance, line) in self._ways.items():
            unset[start] += chance is None and start != end
            if chance is not None:
                sums[start] = sums.get(start, 0.0) + chance
                last_line[start] = max(last_line.get(start, 0), line)
        for sensor, total in sums.items():
            has_stay = self._ways.get((sensor, sensor), (None, 0))[0] is not None
            from_site = not has_stay and self._p_stay is not None
            total += self._p_stay or 0.0 if from_site else 0.0
            complete = (has_stay or from_site) and not unset[sensor]
            if total > 1 + ROUNDING or (complete and total < 1 - ROUNDING):
                raise InputError(
                    f"the chances of staying at {sensor!r} and of leaving it add up to {total:g}"
                    f"{', with p_stay,' if from_site else ''} and not to 1",
                    self._table.path,
                    last_line[sensor],
                )
