"""Graph sites of regular shape, built in memory. Their sensors have no positions."""

from collections.abc import Iterator, Sequence
from typing import Any

from motewatch.site.model import Edge, Graph, Sensor, Site


def lattice_site(
    columns: int,
    rows: int,
    *,
    torus: bool = False,
    graph: Graph | None = None,
    p_detect: float | Sequence[float] = 0.8,
    **figures: Any,
) -> Site:
    """Return a grid whose sensors are numbered from 1, row by row, and adjoin four others.

    A `torus` joins the opposite rims. `graph` has the settings other than the edges, and
    `p_detect` may be one figure for each sensor. The other `figures` are those of a `Sensor`.
    """
    ids = [str(number + 1) for number in range(columns * rows)]
    chances = [p_detect] * len(ids) if isinstance(p_detect, int | float) else p_detect
    sensors = tuple(
        Sensor(id=name, p_detect=chance, **figures)
        for name, chance in zip(ids, chances, strict=True)
    )
    edges = tuple(_edges(ids, columns, rows, torus))
    return Site(
        name="torus" if torus else "grid",
        tracker="graph",
        sensors=sensors,
        graph=(graph or Graph()).model_copy(update={"edges": edges}),
    )


def _edges(ids: list[str], columns: int, rows: int, torus: bool) -> Iterator[Edge]:
    for node, name in enumerate(ids):
        row, column = divmod(node, columns)
        # Opposite rims of a side shorter than 3 are the same, or joined already.
        if column + 1 < columns or (torus and columns > 2):
            yield Edge(name, ids[row * columns + (column + 1) % columns])
        if row + 1 < rows or (torus and rows > 2):
            yield Edge(name, ids[(node + columns) % len(ids)])
