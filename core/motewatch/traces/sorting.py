"""Put rows in order of delivery, on disk when there are many."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator
from itertools import chain, islice

from motewatch.traces.rows import Row, delivery_time
from motewatch.traces.scratch import Cells, Scratch, as_rows

ROWS_IN_MEMORY = 100_000

_STEP_ROWS = 128  # of each sorted run, in one step of the merge


def sort_rows(rows: Iterable[Row], in_memory: int = ROWS_IN_MEMORY) -> Iterator[Row]:
    """Yield rows in order of delivery. Rows delivered at one instant keep their order."""
    return chain.from_iterable(_sorted_parts(iter(rows), in_memory))


def _sorted_parts(rows: Iterator[Row], in_memory: int) -> Iterator[Iterable[Row]]:
    run = _sorted_run(rows, in_memory)
    if len(run) < in_memory:
        yield as_rows(run)
        return
    scratch, places = Scratch(), []
    while run:
        places.append(scratch.add_rows(run))
        run.clear()
        run = _sorted_run(rows, in_memory)
    yield from _merged([scratch.rows(place) for place in places])


def _sorted_run(rows: Iterator[Row], count: int) -> list[Cells]:
    """The garbage collector ignores plain tuples. With named ones it takes half of the time."""
    run: list[Cells] = list(map(tuple, islice(rows, count)))
    run.sort(key=lambda row: row[0] if row[3] is None else row[3])  # `time`, or else `arrival`
    return run


def _merged(runs: list[Iterator[Row]]) -> Iterator[list[Row]]:
    """Merge many rows a step, with `sorted`, which is much faster than a heap in Python."""
    heads: list[list[Row]] = [[] for _ in runs]
    while True:
        for head, run in zip(heads, runs, strict=True):
            head.extend(islice(run, _STEP_ROWS - len(head)))
        # No row still unread comes before the earliest of the heads' last rows.
        if not (ends := [(delivery_time(head[-1]), at) for at, head in enumerate(heads) if head]):
            return
        bound, bounding_run = min(ends)
        part: list[Row] = []
        for at, head in enumerate(heads):
            if head and delivery_time(head[0]) <= bound:
                cut = bisect_right if at <= bounding_run else bisect_left
                count = cut(head, bound, key=delivery_time)
                part += head[:count]
                del head[:count]
        yield sorted(part, key=delivery_time)
