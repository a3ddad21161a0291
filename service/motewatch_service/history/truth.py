"""Where the targets of a simulated run really were."""

from collections.abc import Sequence

from sqlalchemy import Connection, select

from motewatch_gateway.stream import Truth
from motewatch_service.history.inserting import insert_many
from motewatch_service.history.tables import truth


def add_truth(connection: Connection, run: int, points: Sequence[Truth]) -> None:
    insert_many(connection, truth, ("run", *Truth._fields), [(run, *point) for point in points])


def truth_between(
    connection: Connection, run: int, start: float, end: float, limit: int
) -> list[Truth]:
    """Return the points from `start` until just before `end`, in order of time."""
    query = (
        select(*(truth.c[name] for name in Truth._fields))
        .where(truth.c.run == run, truth.c.time >= start, truth.c.time < end)
        .order_by(truth.c.time, truth.c.key)
    )
    return list(map(Truth._make, connection.execute(query.limit(limit))))
