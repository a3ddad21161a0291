"""The whole service, as the `run` command or on a site that has no file."""

import json
import logging
import multiprocessing
import os
import socket
import subprocess
import sys
import tempfile
import time
import urllib.request
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from threading import Event
from typing import Any, NamedTuple
from urllib.error import HTTPError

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
    port = _free_port()
    with tempfile.TemporaryDirectory(prefix="motewatch-bench-") as folder:
        service = AllInOne(site, DataFolder(Path(folder)), "127.0.0.1", port, None, sources)
        process = multiprocessing.get_context("spawn").Process(target=_run_quietly, args=[service])
        process.start()
        try:
            yield _address_once_ready(port, process.is_alive)
        finally:
            process.terminate()
            process.join()


class Process(NamedTuple):
    id: int
    megabytes: float


class Running(NamedTuple):
    address: str
    process_id: int

    def status(self, run: int = 0) -> Any:
        """Return the status of the live run, or with 1 that of the replay."""
        try:
            return fetch(self.address, "/healthz")["runs"][run]
        except HTTPError as unready:
            return json.load(unready)["runs"][run]

    def processes(self) -> dict[str, Process]:
        """Return `run` and all that it has started, by name. Only Linux shows the roles' names."""
        listing = subprocess.check_output(["ps", "-Ao", "pid=,ppid=,rss=,comm="], text=True)
        rows = [line.split(None, 3) for line in listing.splitlines()]
        family = {str(self.process_id)}
        while more := {id for id, parent, *_ in rows if parent in family} - family:
            family |= more
        return {
            "run" if int(id) == self.process_id else name: Process(int(id), int(size) * 1024 / 1e6)
            for id, _, size, name in rows
            if id in family
        }


@contextmanager
def running(site_file: Path, data: Path, *options: object) -> Iterator[Running]:
    """Start `motewatch run`, and yield it once it is ready. Its log goes beside `data`."""
    port, program = _free_port(), [sys.executable, "-m", "motewatch_service"]
    command = [*program, "run", site_file, "--data", data, "--port", port, *options]
    environment = {k: v for k, v in os.environ.items() if not k.startswith("MOTEWATCH_")}
    with (
        data.with_suffix(".log").open("wb") as log,
        subprocess.Popen([*map(str, command)], stdout=log, stderr=log, env=environment) as process,
    ):
        try:
            yield Running(_address_once_ready(port, lambda: process.poll() is None), process.pid)
        finally:
            process.terminate()


def fetch(address: str, path: str) -> Any:
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with direct.open(f"http://{address}{path}", timeout=60) as reply:
        return json.load(reply)


def _free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])


def _address_once_ready(port: int, is_alive: Callable[[], bool]) -> str:
    address, deadline = f"127.0.0.1:{port}", time.monotonic() + _START_SECONDS
    while not _is_ready(address):
        if not is_alive() or time.monotonic() > deadline:
            raise RuntimeError("the service never became ready")
        time.sleep(0.2)
    return address


def _is_ready(address: str) -> bool:
    with suppress(OSError):
        return bool(fetch(address, "/healthz"))
    return False


def _run_quietly(service: AllInOne) -> None:
    logging.disable(logging.WARNING)
    sys.stdout = sys.stderr  # standard output is for the tables
    service.run()
