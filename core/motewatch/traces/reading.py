"""Read a trace file."""

import math
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice
from os import PathLike
from pathlib import Path

from motewatch.site.files import FileSettings
from motewatch.site.model import Site
from motewatch.tables import open_file
from motewatch.traces.batches import Batch
from motewatch.traces.formats import TraceFile
from motewatch.traces.home_assistant import changes
from motewatch.traces.rows import Row, delivery_time
from motewatch.traces.scratch import Scratch
from motewatch.traces.sorting import sort_rows

_BATCH_ROWS = 512


class Trace:
    """Rows from `path`, checked whole. Iterating streams them in order of delivery.

    `rows` gives the file's rows afresh, in any order. `start` and `end` are the first and last
    delivery times, and `len` counts the rows. `positions` is true for position reports.
    `understood` says in words how the file was read, by topic.
    """

    def __init__(
        self,
        path: Path,
        rows: Callable[[], Iterator[Row]],
        positions: bool = False,
        *,
        delivery_times: Iterable[list[float]] | None = None,
    ) -> None:
        """`delivery_times` are those of `rows`, in batches, from a reader that has them cheaply."""
        self.path, self.positions, self._rows = path, positions, rows
        self.understood: dict[str, str] = {}
        self.start, self.end = math.inf, -math.inf
        self._length, self._in_order = 0, True
        for times in filter(None, delivery_times or _delivery_times(rows())):
            ordered = sorted(times)
            self._in_order &= ordered[0] >= self.end and ordered == times
            self.start, self.end = min(self.start, ordered[0]), max(self.end, ordered[-1])
            self._length += len(times)
        if not self._length:
            self.start = self.end = 0.0

    def __len__(self) -> int:
        return self._length

    def __iter__(self) -> Iterator[Row]:
        rows = islice(self._rows(), self._length)  # a log may have grown since
        return rows if self._in_order else sort_rows(rows)


def _delivery_times(rows: Iterator[Row]) -> Iterator[list[float]]:
    while times := list(map(delivery_time, islice(rows, _BATCH_ROWS))):
        yield times


def read_trace(path: str | PathLike[str], site: Site | None = None) -> Trace:
    """Check a trace file, and return its rows as an iterable that holds few of them at a time.

    The file is parsed once, and its rows wait in a temporary file if they are many.
    `site` gives the time zone and the other settings for files, and the sensors' ids.
    Raises `InputError`, naming the file, the line and the cause, before any row is handed out.
    Warnings go to the `motewatch` logger.
    """
    file, settings = Path(path), site or FileSettings()
    sensors = site.sensors if site else ()
    ids = frozenset(sensor.id for sensor in sensors)
    with open_file(file, settings.conventions(ids), is_log=True) as text:
        source = TraceFile(text, settings, ids)
        if source.holds_states:
            states = chain.from_iterable(map(Batch.rows, source.batches()))
            trace = _of_rows(file, changes(sort_rows(states), sensors))
        else:
            trace = _of_batches(file, source.batches(), source.positions)
        trace.understood = source.understood()
    return trace


def _of_batches(path: Path, batches: Iterator[Batch], positions: bool) -> Trace:
    scratch = Scratch()

    def keep(batch: Batch) -> list[float]:
        scratch.append(batch.packed())
        return batch.delivery_times()

    def kept() -> Iterator[Row]:
        return chain.from_iterable(Batch.unpacked(scratch[at]).rows() for at in range(len(scratch)))

    return Trace(path, kept, positions, delivery_times=map(keep, batches))


def _of_rows(path: Path, rows: Iterator[Row]) -> Trace:
    scratch = Scratch()

    def keep() -> Iterator[list[float]]:
        while some := list(islice(rows, _BATCH_ROWS)):
            scratch.add_rows(some)
            yield list(map(delivery_time, some))

    return Trace(path, lambda: scratch.rows(range(len(scratch))), delivery_times=keep())
