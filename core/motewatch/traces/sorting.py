"""Put rows in order of delivery, on disk when there are many."""

import heapq
import marshal
import tempfile
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import IO

from motewatch.traces.rows import Detection, OutageMark, Row, delivery_time

ROWS_IN_MEMORY = 100_000

_PAGE_ROWS = 128  # of each sorted run are in memory while the runs are merged
_KINDS = {len(kind._fields): kind for kind in (Detection, OutageMark)}


def sort_rows(rows: Iterable[Row], in_memory: int = ROWS_IN_MEMORY) -> Iterator[Row]:
    """Yield rows in order of delivery. Rows delivered at one instant keep their order."""
    rows = iter(rows)
    run = sorted(islice(rows, in_memory), key=delivery_time)
    if len(run) < in_memory:
        yield from run
        return
    # The file has no name, so nobody else can write to it, and it goes with the process.
    with tempfile.TemporaryFile(prefix="motewatch-sort-") as file:
        spans = []
        while run:
            start = file.tell()
            for first in range(0, len(run), _PAGE_ROWS):
                page = marshal.dumps(list(map(tuple, run[first : first + _PAGE_ROWS])))
                file.write(len(page).to_bytes(4) + page)
            spans.append((start, file.tell()))
            run.clear()
            run = sorted(islice(rows, in_memory), key=delivery_time)
        runs = (chain.from_iterable(_pages(file, *span)) for span in spans)
        yield from heapq.merge(*runs, key=delivery_time)


def _pages(file: IO[bytes], start: int, end: int) -> Iterator[list[Row]]:
    while start < end:
        file.seek(start)
        size = int.from_bytes(file.read(4))
        start += 4 + size
        yield [tuple.__new__(_KINDS[len(row)], row) for row in marshal.loads(file.read(size))]
