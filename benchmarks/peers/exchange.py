"""What passes between the benchmark and a peer's process. Needs only the standard library."""

import gc
import json
import sys
from collections.abc import Callable, Hashable, Iterable
from time import perf_counter
from typing import NamedTuple, Protocol

Point = tuple[float, float]

# Both peers were tuned on points-clutter, and both did best with these two.
ACCELERATION = 0.15  # standard deviation along each axis, m/s²
MAX_SHOWN_MISSES = 2  # a track that has gone unseen for more scans is kept, but not reported


class Job(NamedTuple):
    """The site's figures, and the reports of consecutive scans."""

    period: float
    sigma: float
    p_detect: float
    clutter: float
    max_speed: float
    scans: list[list[Point]]

    @property
    def velocity_variance(self) -> float:
        """Along each axis, for a velocity drawn evenly from all those up to the top speed."""
        return (self.max_speed / 2) ** 2


class Answer(NamedTuple):
    """The time inside the peer, and its live tracks as rows of (index of the scan, x, y)."""

    seconds: float
    tracks: list[list[tuple[int, float, float]]]


class Peer(Protocol):
    def update(self, scan: int, reports: list[Point]) -> None:
        """Track one scan. Only this is timed."""

    def estimates(self) -> Iterable[tuple[Hashable, float, float]]:
        """Return the name and position of each track to report for the last scan."""


def answer(create_peer: Callable[[Job], Peer]) -> None:
    """Read a job from standard input, track it, and write the answer to standard output."""
    job = Job(*json.load(sys.stdin))
    peer, seconds = create_peer(job), 0.0
    tracks: dict[Hashable, list[tuple[int, float, float]]] = {}
    gc.collect()
    gc.freeze()
    for scan, reports in enumerate(job.scans):
        started = perf_counter()
        peer.update(scan, reports)
        seconds += perf_counter() - started
        for name, x, y in peer.estimates():
            tracks.setdefault(name, []).append((scan, float(x), float(y)))
    json.dump(Answer(seconds, list(tracks.values())), sys.stdout)
