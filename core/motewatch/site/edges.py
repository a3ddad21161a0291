"""The file of edges between a site's sensors."""

from collections import Counter
from collections.abc import Mapping
from pathlib import Path

from motewatch.errors import InputError
from motewatch.site.edge_list import EdgeList
from motewatch.site.files import FileSettings
from motewatch.site.model import Edge
from motewatch.tables import Layout, Table, open_table
from motewatch.tables.cells import MISSING, known_name

MAX_EDGES = 10_000_000

ROUNDING = 1e-3  # by which probabilities may miss a sum of 1

_LAYOUT = Layout(
    {
        "from": "source src start from_id from_sensor from_node node1 sensor1 node_a sensor_a",
        "to": "target dst end to_id to_sensor to_node destination node2 sensor2 node_b sensor_b",
        "one_way": "directed",
        "overlap": "overlaps",
        "p": "probability prob chance",
    },
    needs=[("from", "to")],
    text=("from", "to"),
)


def read_edges(
    path: Path, ids: list[str], p_stay: float | None, settings: FileSettings
) -> EdgeList:
    edges, index = EdgeList(ids), {name: number for number, name in enumerate(ids)}
    with open_table(path, _LAYOUT, settings.conventions(ids)) as table:
        start_at, end_at = table.header.require("from", "to")
        table.header.refuse_misspelt("one_way", "overlap")
        one_way_at, overlap_at, chance_at = map(table.find, ("one_way", "overlap", "p"))
        chances = _Chances(table, p_stay)
        for cells in table:
            start, end = _node(table, cells[start_at], index), _node(table, cells[end_at], index)
            one_way = one_way_at is not None and _is_set(table, cells[one_way_at], "one_way")
            overlap = overlap_at is not None and _is_set(table, cells[overlap_at], "overlap")
            chance = None
            if chance_at is not None and cells[chance_at].lower() not in MISSING:
                chance = table.read(table.numerals.number, cells[chance_at], "p")
            if len(edges) == MAX_EDGES:
                raise table.error(f"a site holds at most {MAX_EDGES:,} edges")
            edges.add(start, end, one_way, chance, overlap)
            if chance_at is not None:
                chances.add(edges[-1])
        chances.check()
    return edges


def _is_set(table: Table, cell: str, column: str) -> bool:
    return table.read(table.numerals.flag, cell or "0", column) > 0


def _node(table: Table, cell: str, index: Mapping[str, int]) -> int:
    name = known_name(cell, index)
    if name not in index:
        raise table.error(f"the site has no sensor {name[:60]!r}")
    return index[name]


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
