"""How fast traces are read, and how much memory a long one takes."""

import gzip
import random
import subprocess
import sys
import tempfile
from collections import deque
from collections.abc import Callable, Iterator
from datetime import datetime, timedelta
from itertools import islice
from pathlib import Path
from statistics import median
from time import process_time
from typing import NamedTuple

from benchmarks.report import Figure, print_figures
from benchmarks.targets import Target
from motewatch import Site, read_trace

ROWS_A_SECOND = Target(200_000, 1_000_000)
LONG_TO_SHORT_MEMORY_RATIO = Target(1.25)

_RUNS, _SENSORS, _ROWS_A_TRACE_SECOND = 3, 144, 20
_START = datetime(2024, 6, 13, 8)
_SITE = Site(name="files", timezone="Europe/Berlin")
# Not `benchmarks.memory`, whose imports take enough memory to hide what the reader takes.
_PEAK_BYTES = """
import collections, resource, sys, motewatch.traces
collections.deque(motewatch.traces.read_trace(sys.argv[1]), maxlen=0)
if sys.platform == "linux":  # where getrusage starts from the parent's peak
    print(int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) * 1024)
else:
    print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
"""


class _Form(NamedTuple):
    """`line` writes a time in seconds, a sensor's number and a bit."""

    header: str
    line: Callable[[float, int, int], str]
    target: Target | None = None
    shuffled: bool = False
    suffix: str = ".csv"


def _date(seconds: float) -> datetime:
    return _START + timedelta(seconds=seconds)


_PLAIN = _Form("time,sensor,value\n", lambda t, s, v: f"{t:.3f},{s},{v}\n", ROWS_A_SECOND)
_SHUFFLED = _PLAIN._replace(target=None, shuffled=True)
_FORMS = {
    "CSV": _PLAIN,
    "CSV, gzip": _PLAIN._replace(suffix=".csv.gz"),
    "CSV, semicolons and decimal commas": _Form(
        "time;sensor;value\r\n", lambda t, s, v: f"{t:.3f};{s};{v}\r\n".replace(".", ",")
    ),
    "CSV, ISO dates in a time zone": _Form(_PLAIN.header, lambda t, s, v: f"{_date(t)},{s},{v}\n"),
    "CSV, American dates": _Form(
        _PLAIN.header, lambda t, s, v: f"{_date(t):%m/%d/%Y %I:%M:%S %p},{s},{v}\n"
    ),
    "CSV, out of order": _SHUFFLED,
    "JSON Lines": _Form("", lambda t, s, v: f'{{"time":{t:.3f},"sensor":"{s}","value":{v}}}\n'),
    "CASAS": _Form("", lambda t, s, v: f"{_date(t)}\tM{s:03}\t{'ON' if v else 'OFF'}\n"),
    "Home Assistant CSV": _Form(
        "entity_id,state,last_changed\n",
        lambda t, s, v: f"binary_sensor.m{s},{'on' if v else 'off'},{_date(t).isoformat()}Z\n",
    ),
}


def measure_files(quick: bool) -> None:
    timed, short, long = (2_000, 1_000, 20_000) if quick else (300_000, 10_000, 10_000_000)
    with tempfile.TemporaryDirectory(prefix="motewatch-bench-") as folder:
        speeds = [
            Figure(name, timed / _seconds(_write(Path(folder), form, timed)), form.target, 0)
            for name, form in _FORMS.items()
        ]
        print_figures(f"Trace rows checked and then read, a CPU second, of {timed:,}", speeds)
        small, large, unsorted = (
            _peak_in_fresh_process(_write(Path(folder), form, rows))
            for form, rows in ((_PLAIN, short), (_PLAIN, long), (_SHUFFLED, long))
        )
    print_figures(
        "Peak resident memory of a process that reads a trace",
        [
            Figure(f"{short:,} rows, MB", small, decimals=1),
            Figure(f"{long:,} rows, MB", large, decimals=1),
            Figure("The longer over the shorter", large / small, LONG_TO_SHORT_MEMORY_RATIO, 3),
            Figure(f"{long:,} rows out of order, MB", unsorted, decimals=1),
        ],
    )


def _lines(form: _Form, rows: int) -> Iterator[str]:
    draw, bits = random.Random(1).random, [0] * _SENSORS
    for row in range(rows):
        place, sensor = draw() * rows if form.shuffled else row + draw(), int(draw() * _SENSORS)
        bits[sensor] ^= 1
        yield form.line(place / _ROWS_A_TRACE_SECOND, sensor, bits[sensor])


def _write(folder: Path, form: _Form, rows: int) -> Path:
    path, lines = folder / f"trace{form.suffix}", _lines(form, rows)
    with gzip.open(path, "wb") if path.suffix == ".gz" else path.open("wb") as file:
        file.write(form.header.encode())
        while text := "".join(islice(lines, 10_000)):
            file.write(text.encode())
    return path


def _seconds(path: Path) -> float:
    """The check of the whole file counts, and then handing out each row."""
    runs = []
    for _ in range(_RUNS):
        started = process_time()
        deque(read_trace(path, _SITE), maxlen=0)
        runs.append(process_time() - started)
    return median(runs)


def _peak_in_fresh_process(path: Path) -> float:
    return int(subprocess.check_output([sys.executable, "-c", _PEAK_BYTES, path])) / 1e6
