"""Drive a tracker through a trace as `motewatch track` does, and time it scan by scan."""

import gc
import sys
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from time import perf_counter

import numpy as np

from benchmarks.cases import Paths
from motewatch import Site, Tracker, TrackPoint, Update, create_tracker
from motewatch.traces import Row, deliveries
from motewatch.tracking import TrackBook
from motewatch.tracking.offline import first_published


@dataclass(frozen=True)
class Run:
    """Tracks as rows of (time, x, y, sigma, vx, vy), and the time spent inside the tracker."""

    live: Paths
    final: Paths
    scan_seconds: list[float]
    finish_seconds: float

    @property
    def seconds(self) -> float:
        return sum(self.scan_seconds) + self.finish_seconds

    @property
    def seconds_per_scan(self) -> float:
        return self.seconds / max(len(self.scan_seconds), 1)


def compiled_tracker(site: Site, seed: int = 0) -> Tracker:
    return create_tracker(
        site, seed=seed, on_compile=lambda: print("Compiling the tracker.", file=sys.stderr)
    )


def run_tracker(site: Site, rows: Iterable[Row], tracker: Tracker | None = None) -> Run:
    tracker, book, seconds = tracker or compiled_tracker(site), TrackBook(), list[float]()
    live: defaultdict[str, list[TrackPoint]] = defaultdict(list)
    final: Paths = {}
    with _older_objects_frozen():
        for update, estimates in first_published(_timed(tracker, rows, site.period, seconds)):
            final |= {t.id: _as_path(t.points) for t in book.apply(update) if t.points}
            for name, point in estimates.items():
                live[name].append(point)
    paths = {name: _as_path(points) for name, points in live.items()}
    return Run(paths, final, seconds[:-1], seconds[-1])


def _timed(
    tracker: Tracker, rows: Iterable[Row], period: float, seconds: list[float]
) -> Iterator[Update]:
    """Yield the updates, and add to `seconds` the time of each scan and then that of `finish`."""
    for delivery in deliveries(rows, period):
        started = perf_counter()
        tracker.feed(delivery.rows)
        updates = tracker.advance(delivery.clock)
        seconds.append(perf_counter() - started)
        yield from updates
    started = perf_counter()
    updates = tracker.finish()
    seconds.append(perf_counter() - started)
    yield from updates


@contextmanager
def _older_objects_frozen() -> Iterator[None]:
    """Keep the garbage collector off the whole trace and the compiler's leftovers."""
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()


def _as_path(points: list[TrackPoint]) -> np.ndarray:
    return np.array([(p.time, p.x, p.y, p.sigma, p.vx, p.vy) for p in points], float)
