"""The gateway: frames decoded against tinyos3, bytes to the stream, and resident memory."""

import math
import os
import random
import subprocess
import sys
import tempfile
import threading
import time
import tty
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from statistics import median
from typing import Any

from redis import Redis

from benchmarks.report import Figure, print_figures
from benchmarks.targets import Target
from motewatch.site.gateway import Gateway
from motewatch_gateway.connection import Entry, connect
from motewatch_gateway.stream import RunKeys, read_batch
from motewatch_gateway.tinyos.decoders import SerialDecoder
from motewatch_gateway.tinyos.packets import encode_packet
from motewatch_gateway.tinyos.stock import StockMessage, stock_packet
from motewatch_service.processes.data_folder import DataFolder
from motewatch_service.processes.embedded_redis import EmbeddedRedis, wait_for_redis

TIMES_TINYOS3 = Target(10, 50)
DETECTIONS_A_SECOND = Target(50_000, 200_000)
GATEWAY_MEGABYTES = Target(80, 50)

_MOTES = 1000
_PIECE_BYTES = 4096  # what a terminal hands over at once
_STEADY_RATE = 500  # frames a second, which fills a line of 115200 baud
_PATIENCE_SECONDS = 120
_KEYS = RunKeys("benchmark")
_SITE = 'name = "benchmark"\n[sensors]\nfile = "sensors.csv"\nradius = 5\n'


def measure_gateway(quick: bool) -> None:
    repeats, flood, steady_seconds = (1, 20_000, 1) if quick else (5, 500_000, 30)
    ours, theirs = zip(*(_decoding_rates(flood // 25) for _ in range(repeats)), strict=True)
    ratio = median(a / b for a, b in zip(ours, theirs, strict=True))
    wire = b"".join(_frames(flood))
    with tempfile.TemporaryDirectory(prefix="motewatch-") as cache:
        # An installed program has its bytecode. The floods leave it here for the last run.
        environment = {k: v for k, v in os.environ.items() if not k.startswith("MOTEWATCH_")}
        environment |= {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": cache}
        floods = [_flood(wire, flood, environment) for _ in range(repeats)]
        megabytes = _steady_megabytes(steady_seconds, environment)
    rates, cpu_rates = zip(*floods, strict=True)
    print_figures(
        f"The gateway, with stock messages from {_MOTES:,} motes",
        [
            Figure("Frames decoded a second of CPU time", median(ours), decimals=0),
            Figure("The same, tinyos3", median(theirs), decimals=0),
            Figure("Times as fast as tinyos3", ratio, TIMES_TINYOS3, 0),
            Figure("Detections a second, port to stream", median(rates), DETECTIONS_A_SECOND, 0),
            Figure("The same, a second of the gateway's CPU time", median(cpu_rates), decimals=0),
            Figure(
                f"Resident memory after {steady_seconds} s of a full serial line, MB",
                megabytes,
                GATEWAY_MEGABYTES,
                1,
            ),
        ],
    )


def _frames(count: int) -> list[bytes]:
    chance = random.Random(1)
    messages = (
        StockMessage(1 + n % _MOTES, 0, n // _MOTES, chance.uniform(0, 0.3), 1, heartbeat=False)
        for n in range(count)
    )
    return [encode_packet(stock_packet(message)) for message in messages]


class _Bytes:
    """A source for tinyos3 that costs it as little as one can."""

    debug, _ts = False, None

    def __init__(self, wire: bytes) -> None:
        self.getByte, self.getTimeout = iter(wire).__next__, lambda: None


def _decoding_rates(count: int) -> tuple[float, float]:
    """Return frames a second from bytes to header fields and payload: ours, and tinyos3's."""
    from tinyos3 import tos  # type: ignore[import-untyped]

    wire = b"".join(_frames(count))
    decoder, ours = SerialDecoder(Gateway()), []
    started = time.process_time()
    for at in range(0, len(wire), _PIECE_BYTES):
        ours += decoder.feed(wire[at : at + _PIECE_BYTES]).packets
    between = time.process_time()
    reader = tos.SimpleAM(_Bytes(wire))
    theirs: list[Any] = [reader.read() for _ in range(count)]
    ended = time.process_time()
    if [packet[4] for packet in ours] != [bytes(message.data) for message in theirs]:
        raise RuntimeError("the two decoders disagree")
    return count / (between - started), count / (ended - between)


class _Rig:
    """`motewatch gateway` as a process, between a pseudo-terminal and a Redis server."""

    def __init__(self, line: int, process: int, redis: Redis) -> None:
        self._line, self._process, self._redis = line, process, redis

    def write(self, data: bytes) -> None:
        rest = memoryview(data)
        while rest:
            rest = rest[os.write(self._line, rest[:65536]) :]

    def wait_for_frames(self, count: int) -> None:
        """Return once the stream says that the link is up and has carried that many."""
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while time.monotonic() < deadline:
            time.sleep(0.2)
            latest: Any = self._redis.xrevrange(_KEYS.detections, count=1)
            batch = read_batch(Entry(*latest[0])) if latest else None
            if batch and batch.link and (batch.link.state, batch.link.frames) == ("up", count):
                return
        raise RuntimeError(f"the gateway did not report {count} frames")

    def time_of_last_row(self, count: int) -> float:
        """Return when Redis took the last detection, having checked that it has them all."""
        entries: Any = self._redis.xrange(_KEYS.detections)
        rows, last = 0, b"0"
        for position, fields in entries:
            if (batch := read_batch(Entry(position, fields))) and batch.rows:
                rows, last = rows + len(batch.rows), position
        if rows != count:
            raise RuntimeError(f"{rows} of {count} detections reached the stream")
        return int(last.split(b"-")[0]) / 1000

    def cpu_seconds(self) -> float:
        if sys.platform != "linux":
            return math.nan
        fields = Path(f"/proc/{self._process}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    def megabytes(self) -> float:
        if sys.platform == "linux":
            status = Path(f"/proc/{self._process}/status").read_text()
            return int(status.partition("VmRSS:")[2].split()[0]) * 1024 / 1e6
        command = ["ps", "-o", "rss=", "-p", str(self._process)]
        return int(subprocess.check_output(command)) * 1024 / 1e6


@contextmanager
def _rig(environment: dict[str, str]) -> Iterator[_Rig]:
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="motewatch-")))
        embedded, stop = EmbeddedRedis(DataFolder(folder)), threading.Event()
        server = threading.Thread(target=embedded.serve, args=[stop])
        server.start()
        stack.callback(server.join)
        stack.callback(stop.set)
        redis = stack.enter_context(connect(embedded.url))
        wait_for_redis(redis, stop, _PATIENCE_SECONDS)
        line, port = os.openpty()
        stack.callback(os.close, line)
        stack.callback(os.close, port)
        tty.setraw(port)
        sensors = "".join(f"{1 + n},{n % 40 * 5},{n // 40 * 5}\n" for n in range(_MOTES))
        (folder / "sensors.csv").write_text("id,x,y\n" + sensors)
        (folder / "site.toml").write_text(_SITE)
        command = [sys.executable, "-m", "motewatch_service", "gateway", str(folder / "site.toml")]
        command += ["--source", f"serial@{os.ttyname(port)}:115200", "--redis", embedded.url]
        command += ["--data", str(folder)]
        gateway = subprocess.Popen(command, env=environment, stderr=subprocess.DEVNULL)
        stack.enter_context(gateway)
        stack.callback(gateway.terminate)
        rig = _Rig(line, gateway.pid, redis)
        rig.wait_for_frames(0)
        yield rig


def _flood(wire: bytes, count: int, environment: dict[str, str]) -> tuple[float, float]:
    """Return detections a second of the wall clock, and of the gateway's CPU time."""
    with _rig(environment) as rig:
        started, used = time.time(), rig.cpu_seconds()
        rig.write(wire)
        rig.wait_for_frames(count)
        used = rig.cpu_seconds() - used
        return count / (rig.time_of_last_row(count) - started), count / used


def _steady_megabytes(seconds: int, environment: dict[str, str]) -> float:
    frames, step = _frames(seconds * _STEADY_RATE), 10
    with _rig(environment) as rig:
        for at in range(0, len(frames), step):
            rig.write(b"".join(frames[at : at + step]))
            time.sleep(step / _STEADY_RATE)
        rig.wait_for_frames(len(frames))
        rig.time_of_last_row(len(frames))
        return rig.megabytes()
