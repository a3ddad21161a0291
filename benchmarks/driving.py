"""Drive a tracker through a trace as `motewatch track` does, and time it scan by scan."""

import gc
import math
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


@dataclass(frozen=True)
class Run:
    """Tracks as rows of (time, x, y, sigma), and the time spent inside the tracker."""

    live: Paths
    final: Paths
    scan_seconds: list[float]
    finish_seconds: float

    @property
    def seconds_per_scan(self) -> float:
        return (sum(self.scan_seconds) + self.finish_seconds) / max(len(self.scan_seconds), 1)


def compiled_tracker(site: Site, seed: int = 0) -> Tracker:
    return create_tracker(
        site, seed=seed, on_compile=lambda: print("Compiling the tracker.", file=sys.stderr)
    )


def run_tracker(site: Site, rows: Iterable[Row], seed: int = 0) -> Run:
    tracker, collector, scan_seconds = compiled_tracker(site, seed), _Collector(), []
    with _older_objects_frozen():
        for delivery in deliveries(rows, site.period):
            started = perf_counter()
            tracker.feed(delivery.rows)
            updates = tracker.advance(delivery.clock)
            scan_seconds.append(perf_counter() - started)
            collector.add(updates)
        started = perf_counter()
        updates = tracker.finish()
        finish_seconds = perf_counter() - started
    collector.add(updates)
    live = {name: _as_path(points) for name, points in collector.live.items()}
    return Run(live, collector.final, scan_seconds, finish_seconds)


@contextmanager
def _older_objects_frozen() -> Iterator[None]:
    """Keep the garbage collector off the whole trace and the compiler's leftovers."""
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()


class _Collector:
    """Keeps the final tracks, and each scan's confirmed estimates as first published."""

    def __init__(self) -> None:
        self.live: defaultdict[str, list[TrackPoint]] = defaultdict(list)
        self.final: Paths = {}
        self._book, self._published_until = TrackBook(), -math.inf

    def add(self, updates: list[Update]) -> None:
        for update in updates:
            for track in self._book.apply(update):
                if track.points:
                    self.final[track.id] = _as_path(track.points)
            if update.time > self._published_until:
                self._published_until = update.time
                for name, point in _present(update):
                    self.live[name].append(point)


def _present(update: Update) -> Iterator[tuple[str, TrackPoint]]:
    for change in update.tracks:
        if change.state in ("confirmed", "ended"):
            yield from ((change.id, p) for p in change.points[-1:] if p.time == update.time)


def _as_path(points: list[TrackPoint]) -> np.ndarray:
    return np.array([(p.time, p.x, p.y, p.sigma) for p in points], float)
