"""Read the raw record: detections and outages."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from sqlalchemy import Connection, Row, Table, or_, select, tuple_

from motewatch_service.history.tables import outages
from motewatch_service.history.tracks import time_range


class Place(NamedTuple):
    """A row's place in the order of time. Rows of one instant keep their order of arrival."""

    time: float
    key: int


def rows_by_time(
    connection: Connection,
    table: Table,
    run: int,
    times: tuple[float | None, float | None],
    after: Place | None,
    limit: int,
) -> Sequence[Row[Any]]:
    """Return a page of `detections` or `marks`."""
    start, end = times
    query = select(table).where(table.c.run == run)
    if after:
        # One lower bound on the time, so that the index is entered at the cursor.
        start = after.time if start is None else max(start, after.time)
        query = query.where(tuple_(table.c.time, table.c.key) > after)
    query = query.where(*time_range(table.c.time, start, end))
    return connection.execute(query.order_by(table.c.time, table.c.key).limit(limit)).all()


def find_outages(
    connection: Connection,
    run: int,
    times: tuple[float | None, float | None],
    after: int,
    limit: int,
) -> Sequence[Row[Any]]:
    """Return a page of the outages that overlap a range, in the order they were noticed."""
    start, end = times
    query = select(outages).where(
        outages.c.run == run, outages.c.key > after, *time_range(outages.c.start, None, end)
    )
    if start is not None:
        query = query.where(or_(outages.c.end.is_(None), outages.c.end >= start))
    return connection.execute(query.order_by(outages.c.key).limit(limit)).all()
