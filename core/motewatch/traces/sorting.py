"""Put rows in order of delivery, on disk when there are many."""

import heapq
import json
import tempfile
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path

from motewatch.traces.rows import Detection, OutageMark, Row, delivery_time

ROWS_IN_MEMORY = 250_000


def sort_rows(rows: Iterable[Row], in_memory: int = ROWS_IN_MEMORY) -> Iterator[Row]:
    """Yield rows in order of delivery. Rows delivered at one instant keep their order."""
    rows = iter(rows)
    chunk = sorted(islice(rows, in_memory), key=delivery_time)
    if len(chunk) < in_memory:
        yield from chunk
        return
    with tempfile.TemporaryDirectory(prefix="motewatch-sort-") as folder:
        runs: list[Path] = []
        while chunk:
            runs.append(Path(folder, str(len(runs))))
            with runs[-1].open("w", encoding="ascii") as file:
                file.writelines(json.dumps(row) + "\n" for row in chunk)
            chunk = sorted(islice(rows, in_memory), key=delivery_time)
        yield from heapq.merge(*map(_read_run, runs), key=delivery_time)


def _read_run(path: Path) -> Iterator[Row]:
    with path.open(encoding="ascii") as file:
        for fields in map(json.loads, file):
            is_mark = len(fields) == len(OutageMark._fields)
            yield OutageMark(*fields) if is_mark else Detection(*fields)
