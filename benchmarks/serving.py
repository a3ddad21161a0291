"""The whole service on a site that has no file, fed by a recording in real time."""

import json
import logging
import multiprocessing
import socket
import sys
import tempfile
import time
import urllib.request
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from threading import Event
from typing import Any

from benchmarks.recordings import Recording
from motewatch import Detection, Site
from motewatch.traces import deliveries, scan_end, scan_of
from motewatch_gateway.sources import Source
from motewatch_gateway.stream import Batch, Link
from motewatch_service.processes.all_in_one import AllInOne
from motewatch_service.processes.data_folder import DataFolder

_START_SECONDS = 300


class RecordedSource:
    """Gives a recording's scans as a base station would, each as it ends."""

    name = "recording"

    def __init__(self, recording: Recording) -> None:
        self._period, self._rows = recording.site.period, recording.rows

    def run(self, emit: Callable[[Batch], None], stop: Event) -> None:
        period, link = self._period, Link("up", time.time())
        first = scan_of(time.time(), period)
        for scan, delivery in enumerate(deliveries(self._rows, period), first):
            clock = scan_end(scan, period)
            shift = clock - delivery.clock
            rows = [Detection(row.time + shift, row.sensor) for row in delivery.rows]
            if stop.wait(clock - time.time()):
                return
            emit(Batch(self.name, rows, clock, link))
        stop.wait()


@contextmanager
def served(site: Site, sources: Sequence[Source]) -> Iterator[str]:
    """Yield the service's host and port, once it is ready."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    with tempfile.TemporaryDirectory(prefix="motewatch-bench-") as folder:
        service = AllInOne(site, DataFolder(Path(folder)), "127.0.0.1", port, None, sources)
        process = multiprocessing.get_context("spawn").Process(target=_run_quietly, args=[service])
        process.start()
        try:
            address, deadline = f"127.0.0.1:{port}", time.monotonic() + _START_SECONDS
            while not _is_ready(address):
                if not process.is_alive() or time.monotonic() > deadline:
                    raise RuntimeError("the service never became ready")
                time.sleep(0.2)
            yield address
        finally:
            process.terminate()
            process.join()


def fetch(address: str, path: str) -> Any:
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with direct.open(f"http://{address}{path}", timeout=60) as reply:
        return json.load(reply)


def _is_ready(address: str) -> bool:
    with suppress(OSError):
        return bool(fetch(address, "/healthz"))
    return False


def _run_quietly(service: AllInOne) -> None:
    logging.disable(logging.WARNING)
    sys.stdout = sys.stderr  # standard output is for the tables
    service.run()
