"""How long `motewatch demo` takes to be ready, once its kernels are compiled."""

import os
import subprocess
import sys
import threading
from pathlib import Path
from statistics import median
from time import perf_counter

from benchmarks import targets
from benchmarks.report import Figure, print_figures

_STARTS = 3
_READY = "motewatch is ready at"
_START_TIMEOUT_SECONDS, _STOP_TIMEOUT_SECONDS = 300, 15


def measure_start() -> None:
    _seconds_until_ready()  # compiles, if that is still to do
    seconds = median(_seconds_until_ready() for _ in range(_STARTS))
    name = f"`motewatch demo` ready, seconds (median of {_STARTS})"
    print_figures("Start, on all cores", [Figure(name, seconds, targets.DEMO_READY_SECONDS)])


def _seconds_until_ready() -> float:
    command = [str(Path(sys.executable).with_name("motewatch")), "demo", "--port", "0"]
    # These variables could point the demo at a real service's data or Redis.
    environment = {k: v for k, v in os.environ.items() if not k.startswith("MOTEWATCH_")}
    started, said = perf_counter(), []
    with subprocess.Popen(
        command, env=environment, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    ) as demo:
        watchdog = threading.Timer(_START_TIMEOUT_SECONDS, demo.terminate)
        watchdog.start()
        try:
            for line in demo.stdout or ():
                if _READY in line:
                    return perf_counter() - started
                said.append(line)
        finally:
            watchdog.cancel()
            demo.terminate()
            try:
                demo.communicate(timeout=_STOP_TIMEOUT_SECONDS)
            except subprocess.TimeoutExpired:
                demo.kill()
    raise RuntimeError("the demo never became ready:\n" + "".join(said))
