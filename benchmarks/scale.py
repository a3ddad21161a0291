"""How large a cut site the whole service holds in real time. It reads Linux's /proc."""

import math
import os
import sqlite3
import sys
import time
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

from redis import Redis

from benchmarks.large_fields import LargeField
from benchmarks.operation import scratch, wait_until
from benchmarks.report import Figure, print_figures
from benchmarks.serving import Running, running
from benchmarks.targets import Target
from motewatch_gateway.connection import Entry, connect
from motewatch_gateway.stream import RunKeys, read_batch
from motewatch_service.processes.data_folder import DataFolder

HELD_SENSORS = Target(50_000, 500_000)

_SIZES = tuple(1000 * n for n in (25, 50, 75, 100, 125, 150, 175, 200, 250, 300, 400, 500))
_FIRST_SIZE, _MAX_TRIALS, _TRIAL_SECONDS = 100_000, 3, 20
_REGION_SENSORS = 25_000
# A lag has grown if its median over the last fifth of a run is this far above the first fifth's.
_GROWTH_SECONDS = 0.5
_MOST_LAG_SECONDS, _HOPELESS_LAG_SECONDS = 3.0, 12.0
_SAFE_LOAD = 0.85  # of the machine, and of one core for `serve`, whose archiver is one thread
_WARM_UP_SCANS = 10


class Replayed(NamedTuple):
    field: LargeField
    held: bool
    lags: Sequence[float]  # from each scan's sending until it is in history
    cores: dict[str, float]
    megabytes: dict[str, float]
    redis_megabytes: float
    history_bytes_a_scan: float

    @property
    def load(self) -> float:
        """The share of what gives out first that was in use."""
        return max(sum(self.cores.values()) / len(os.sched_getaffinity(0)), self.cores["mw-serve"])


def measure_size(quick: bool, sensors: int | None = None, seconds: int | None = None) -> None:
    """Find a size by short trials unless `sensors` gives it, and step down until one is held."""
    seconds = seconds or (15 if quick else 300)
    size = sensors or (_SIZES[0] if quick else _size_by_trials())
    while not (run := _replay(size, seconds)).held and not sensors and size > _SIZES[0]:
        size = max(smaller for smaller in _SIZES if smaller < size)
    field, late = run.field, run.lags[-len(run.lags) // 5 :]
    figures = [
        Figure(f"Sensors held for {seconds} s", field.sensors * run.held, HELD_SENSORS, 0),
        Figure("Targets", field.targets, decimals=0),
        Figure("Detections a second", field.detections_a_scan, decimals=0),
        Figure("Median lag in the first fifth, s", median(run.lags[: len(late)])),
        Figure("Median lag in the last fifth, s", median(late)),
        Figure("Longest lag, s", max(run.lags)),
        *(Figure(f"Cores for {name}", cores) for name, cores in sorted(run.cores.items())),
        *(Figure(f"Peak MB of {n}", size, decimals=0) for n, size in sorted(run.megabytes.items())),
        Figure("Peak MB of data in Redis", run.redis_megabytes, decimals=0),
        Figure("History, GB a day", run.history_bytes_a_scan * 86_400 / 1e9, decimals=0),
    ]
    title = (
        f"A replay in real time under `run`, {field.sensors:,} sensors in {field.regions} regions"
    )
    print_figures(title, figures)


def _size_by_trials() -> int:
    """Costs are nearly in proportion to the size, so each trial says which to try next."""
    size, tried, failed = _FIRST_SIZE, set[int](), math.inf
    while size not in tried and len(tried) < _MAX_TRIALS:
        tried.add(size)
        trial = _replay(size, _TRIAL_SECONDS)
        print(f"{size:,} sensors: load {trial.load:.2f}, held: {trial.held}", file=sys.stderr)
        failed = failed if trial.held else size
        most = min(size * _SAFE_LOAD / trial.load, failed - 1)
        size = max((each for each in _SIZES if each <= most), default=_SIZES[0])
    return size


def _replay(sensors: int, seconds: int) -> Replayed:
    with scratch() as folder:
        side = max(2, round(math.sqrt(sensors / _REGION_SENSORS)))
        field, data = LargeField(sensors, (side, side), folder), DataFolder(folder / "data")
        options = "--replay", field.write_trace(seconds + _WARM_UP_SCANS + 5), "--speed", 1
        with (
            running(field.site_file, data.path, *options) as service,
            connect(data.noted_redis() or "") as redis,
        ):
            began = _start_of_replay(redis, service)
            wait_until(lambda: (service.status(1)["time"] or 0) >= _WARM_UP_SCANS)
            before, since = _cpu_seconds(service), time.time()
            lags = _lags(service, began, _WARM_UP_SCANS + seconds)
            used, lasted = _cpu_seconds(service), time.time() - since
            peaks = {name: _peak_megabytes(p.id) for name, p in service.processes().items()}
            memory: Any = redis.info("memory")
        with closing(sqlite3.connect(data.history)) as history:
            (scans,) = history.execute("SELECT max(time) + 1 FROM detections").fetchone()
            (tracks,) = history.execute("SELECT count(*) FROM tracks").fetchone()
        if tracks < field.targets / 2:
            raise RuntimeError(f"history has {tracks} tracks of {field.targets} targets")
        stored = data.history.stat().st_size / scans
    fifth = math.ceil(len(lags) / 5)
    limit = min(median(lags[:fifth]) + _GROWTH_SECONDS, _MOST_LAG_SECONDS)
    held = max(lags) <= _HOPELESS_LAG_SECONDS and median(lags[-fifth:]) <= limit
    cores = {name: (used[name] - before[name]) / lasted for name in before}
    return Replayed(field, held, lags, cores, peaks, memory["used_memory_peak"] / 1e6, stored)


def _start_of_replay(redis: Redis, service: Running) -> float:
    """Return when the first scan was due, since an entry's id is the time of its appending."""
    wait_until(
        lambda: service.status(-1)["run"] != "live" and service.status(1)["time"] is not None
    )
    keys = RunKeys(service.status(1)["site"], service.status(1)["run"])
    found: Any = redis.xrange(keys.detections, count=100)
    batches = ((id, read_batch(Entry(id.decode(), fields))) for id, fields in found)
    return min(
        int(id.partition(b"-")[0]) / 1000 - (batch.clock - 0.5)
        for id, batch in batches
        if batch and batch.clock is not None
    )


def _lags(service: Running, began: float, last_scan: int) -> list[float]:
    lags, reached = list[float](), service.status(1)["time"]
    while reached < last_scan:
        time.sleep(0.1)
        status = service.status(1)
        waited = status["now"] - began - reached - 1
        if waited > _HOPELESS_LAG_SECONDS:
            return [*lags, waited]
        lags += (waited - n for n in range(round(status["time"] - reached)))
        reached = status["time"]
    return lags


def _cpu_seconds(service: Running) -> dict[str, float]:
    def used(id: int) -> float:
        fields = Path(f"/proc/{id}/stat").read_text().rpartition(")")[2].split()
        return sum(map(int, fields[11:15])) / os.sysconf("SC_CLK_TCK")

    return {name: used(process.id) for name, process in service.processes().items()}


def _peak_megabytes(id: int) -> float:
    return int(Path(f"/proc/{id}/status").read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6
