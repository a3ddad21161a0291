"""Put rows in order of delivery, on disk when there are many."""

import heapq
from collections.abc import Iterable, Iterator
from itertools import islice

from motewatch.traces.rows import Row, delivery_time
from motewatch.traces.spool import Spool

ROWS_IN_MEMORY = 100_000


def sort_rows(rows: Iterable[Row], in_memory: int = ROWS_IN_MEMORY) -> Iterator[Row]:
    """Yield rows in order of delivery. Rows delivered at one instant keep their order."""
    rows = iter(rows)
    run = sorted(islice(rows, in_memory), key=delivery_time)
    if len(run) < in_memory:
        yield from run
        return
    spool, places = Spool(), []
    while run:
        places.append(spool.add_rows(run))
        run.clear()
        run = sorted(islice(rows, in_memory), key=delivery_time)
    yield from heapq.merge(*map(spool.rows, places), key=delivery_time)
