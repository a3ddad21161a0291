"""The latest scans, as the archiver's own feed got them, for the feeds of other processes.

They are committed with the rows that they tell of, so a leader that dies leaves no gap.
"""

from collections.abc import Sequence

from pydantic import TypeAdapter
from pydantic_core import to_json
from sqlalchemy import Connection, func, select

from motewatch_service.history.inserting import insert_many
from motewatch_service.history.tables import news
from motewatch_service.history.writing import StoredScan

MAX_BYTES = 32 * 2**20  # of all runs, beside the newest scan
_ROW_BYTES = 4096  # counted for each row as well, which bounds their number

_SCAN = TypeAdapter(StoredScan)


def add_news(connection: Connection, run: int, last: int, scans: Sequence[StoredScan]) -> None:
    """`last` is the number of the last of the scans. A row's key is the bytes up to its end."""
    if not scans:
        return
    total, rows = connection.scalar(select(func.max(news.c.total))) or 0, []
    for number, scan in enumerate(scans, last - len(scans) + 1):
        text = to_json(scan, inf_nan_mode="constants", fallback=list)
        total += len(text) + _ROW_BYTES
        rows.append((total, run, number, text))
    kept = [row for row in rows if row[0] > total - MAX_BYTES]
    connection.execute(news.delete().where(news.c.total <= total - MAX_BYTES))
    insert_many(connection, news, ("total", "run", "number", "scan"), kept)


def news_between(
    connection: Connection, run: int, after: int, last: int
) -> list[StoredScan] | None:
    """Return the scans after the number `after` up to `last`, or None unless all are there."""
    wanted = news.c.run == run, news.c.number > after, news.c.number <= last
    if connection.scalar(select(func.count()).where(*wanted)) != last - after:
        return None
    texts = connection.scalars(select(news.c.scan).where(*wanted).order_by(news.c.number))
    return list(map(_SCAN.validate_json, texts))
