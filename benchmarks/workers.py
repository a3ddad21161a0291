"""What a second worker adds on a cut site. It pins processes to cores, so it needs Linux."""

import os
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from statistics import median
from threading import Event, Thread

from benchmarks.large_fields import LargeField
from benchmarks.operation import scratch, wait_until
from benchmarks.report import Figure, print_figures
from benchmarks.targets import Target
from motewatch import Detection
from motewatch.traces import scan_end
from motewatch_gateway.connection import STREAM_START, connect, why_unreachable
from motewatch_gateway.stream import Batch, RunKeys
from motewatch_gateway.writer import StreamWriter
from motewatch_service.processes.data_folder import DataFolder
from motewatch_service.processes.embedded_redis import EmbeddedRedis
from motewatch_service.streams.ledger import Bookmarks, Ledger

TWO_WORKERS = Target(1.6, 1.9)

_WARM_UP_SCANS = 10


def measure_workers(quick: bool, sensors: int = 40_000, scans: int | None = None) -> None:
    """A worker that is pinned to a core stands for a machine of its own."""
    scans, cores = scans or (20 if quick else 80), sorted(os.sched_getaffinity(0))
    if len(cores) < 2:
        raise RuntimeError("two workers need two cores")
    setups = {
        "One worker on one core": [cores[:1]],
        "Two workers, each on its own core": [cores[:1], cores[1:2]],
        "One worker on both cores": [cores[:2]],
        "Two workers on both cores": [cores[:2]] * 2,
    }
    with scratch() as folder:
        field = LargeField(sensors, (3, 3), folder)
        batches = [
            Batch("bench", [Detection(scan, sensor) for sensor in fired], scan_end(scan, 1))
            for scan, fired in enumerate(field.scans(_WARM_UP_SCANS + scans))
        ]
        rounds = [
            [_scans_a_second(field, batches, workers) for workers in setups.values()]
            for _ in range(1 if quick else 3)
        ]
    one, two, one_free, two_free = rates = list(map(median, zip(*rounds, strict=True)))
    print_figures(
        f"Tracking {scans} scans that wait in Redis, {field.sensors:,} sensors in 9 regions, "
        f"median of {len(rounds)}",
        [
            Figure("Two workers against one, a core each", two / one, TWO_WORKERS),
            Figure("The same, none pinned", two_free / one_free),
            *(
                Figure(f"{n}, scans a second", r, decimals=1)
                for n, r in zip(setups, rates, strict=True)
            ),
        ],
    )


def _scans_a_second(field: LargeField, batches: list[Batch], workers: list[list[int]]) -> float:
    """This process stands in for `serve`, and drops the results unread."""
    with ExitStack() as stack:
        url = stack.enter_context(_redis_server())
        redis, keys = stack.enter_context(connect(url)), RunKeys("field")
        ledger, writer = Ledger(redis, keys, "bench"), StreamWriter(redis, keys)
        ledger.claim_archive(Bookmarks(STREAM_START, "", STREAM_START), 0, True)
        for cores in workers:
            stack.enter_context(_worker(field.site_file, url, cores))

        def are_even() -> bool:
            states = (keys._replace(region=n + 1).key("state") for n in range(field.regions))
            holders = [redis.hget(state, "worker") for state in states]
            return all(
                h and abs(holders.count(h) - field.regions / len(workers)) < 1 for h in holders
            )

        def seconds_for(some: list[Batch]) -> float:
            last, began = writer.append(some), time.perf_counter()
            while (tracked := ledger.progress().tracked) != last:
                ledger.note_archived(Bookmarks(tracked, "", f"{int(time.time() * 1000)}-0"), {})
                time.sleep(0.02)
            return time.perf_counter() - began

        wait_until(are_even)
        seconds_for(batches[:_WARM_UP_SCANS])
        seconds = seconds_for(batches[_WARM_UP_SCANS:])
        if ledger.progress().generation != 1 or ledger.holes() or not are_even():
            raise RuntimeError("the run was disturbed")
    return (len(batches) - _WARM_UP_SCANS) / seconds


@contextmanager
def _redis_server() -> Iterator[str]:
    with scratch() as folder, closing(EmbeddedRedis(DataFolder(folder))) as server:
        stop = Event()
        thread = Thread(target=server.serve, args=[stop])
        thread.start()
        try:
            with connect(server.url) as redis:
                wait_until(lambda: why_unreachable(redis) is None)
            yield server.url
        finally:
            stop.set()
            thread.join()


@contextmanager
def _worker(site_file: Path, url: str, cores: list[int]) -> Iterator[None]:
    command = [sys.executable, "-m", "motewatch_service", "worker", str(site_file), "--redis", url]
    pinned = ["taskset", "--cpu-list", ",".join(map(str, cores)), *command]
    with subprocess.Popen(pinned, stderr=subprocess.DEVNULL) as worker:
        try:
            yield
        finally:
            worker.kill()
