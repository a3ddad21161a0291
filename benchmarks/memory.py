"""Resident memory of a fresh process that tracks its input as it is made or read."""

import os
import resource
import subprocess
import sys
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from itertools import islice
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

from benchmarks import targets
from benchmarks.cases import CASES
from benchmarks.driving import compiled_tracker
from benchmarks.recordings import FIRST_SEED, shortened
from benchmarks.report import Figure, print_figures
from motewatch import Site, load_site, read_trace
from motewatch.simulate import simulate
from motewatch.traces import Delivery, deliveries, scan_end
from motewatch.tracking import TrackBook

HOUR_SCANS, DAY_SCANS = 3600, 86_400


class _Usage(NamedTuple):
    """Megabytes: resident after each number of scans that was asked for, and the most ever."""

    resident: list[float]
    peak: float


def measure_memory(large_folder: Path | None, max_scans: int | None) -> None:
    large = large_folder or "field-large"
    large_name = f"{large_folder.resolve().name}/" if large_folder else "simulated field-large"
    large_scans = max_scans if large_folder else shortened(CASES["field-large"], max_scans).scans
    day = min(DAY_SCANS, max_scans or DAY_SCANS)
    hour = max(day * HOUR_SCANS // DAY_SCANS, 1)
    compiled_tracker(CASES["field-paper"].site())  # compiling takes more memory than tracking
    peak = _in_fresh_process(large, large_scans, []).peak
    early, late = _in_fresh_process("field-paper", day, [hour, day]).resident
    print_figures(
        "Resident memory, with the simulator or reader in the same process",
        [
            Figure(f"{large_name}: peak, MB", peak, targets.LARGE_PEAK_MEGABYTES, 0),
            Figure(f"simulated field-paper after {hour:,} scans, MB", early, decimals=1),
            Figure(f"simulated field-paper after {day:,} scans, MB", late, decimals=1),
            Figure("The later over the earlier", late / early, targets.DAY_TO_HOUR_MEMORY_RATIO, 3),
        ],
    )


def _in_fresh_process(source: str | Path, scans: int | None, stops: Sequence[int]) -> _Usage:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_stream, source, scans, stops).result()


def _open(source: str | Path) -> tuple[Site, Iterator[Delivery]]:
    """Return the site and the scans of a folder, or the endless ones of a named case."""
    if isinstance(source, Path):
        site = load_site(source / "site.toml")
        return site, deliveries(read_trace(source / "trace.csv"), site.period)
    site = CASES[source].site()
    scans = enumerate(simulate(site, CASES[source].scenario, FIRST_SEED))
    return site, (Delivery([*scan.detections], scan_end(n, site.period)) for n, scan in scans)


def _stream(source: str | Path, scans: int | None, stops: Sequence[int]) -> _Usage:
    site, stream = _open(source)
    tracker, book, resident = compiled_tracker(site), TrackBook(), {}
    for count, scan in enumerate(islice(stream, scans), 1):
        tracker.feed(scan.rows)
        for update in tracker.advance(scan.clock):
            book.apply(update)  # hands back the tracks that ended, and forgets them
        if count in stops:
            resident[count] = megabytes(peak=False)
    tracker.finish()
    return _Usage([resident[stop] for stop in stops], megabytes(peak=True))


def megabytes(*, peak: bool) -> float:
    if sys.platform == "linux":
        # Not getrusage: on Linux its peak starts from the parent's.
        lines = Path("/proc/self/status").read_text().splitlines()
        line = next(line for line in lines if line.startswith("VmHWM" if peak else "VmRSS"))
        return int(line.split()[1]) * 1024 / 1e6
    if peak:
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    return int(subprocess.check_output(["ps", "-o", "rss=", "-p", str(os.getpid())])) * 1024 / 1e6
