"""`motewatch run` as it is operated: the rate it holds, a worker's death, and a week's memory."""

import math
import os
import signal
import sqlite3
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from itertools import islice
from pathlib import Path
from statistics import median

import numpy as np

from benchmarks.cases import CASES
from benchmarks.forwarder import Forwarder
from benchmarks.recordings import FIRST_SEED
from benchmarks.report import Figure, print_figures
from benchmarks.serving import Running, fetch, running
from benchmarks.targets import Target
from motewatch import Site, load_site
from motewatch.simulate import Scenario, grid_site, simulate
from motewatch_service.examples import example_folder

HELD_RATE = Target(10_000, 100_000)
SECONDS_TO_TRACK_AGAIN = Target(10, 2)
WEEK_TO_DAY_MEMORY = Target(1.1, 1.0)

_RATES = (100_000, 70_000, 50_000, 30_000, 20_000, 10_000, 5_000)
# A lag has grown if its median over the last fifth of a run is this far above the first fifth's.
_GROWTH_SECONDS = 0.5
_HOPELESS_LAG_SECONDS = 5.0
_WEEK_PERIOD = 10.0
_PATIENCE_SECONDS = 120


def measure_rate(quick: bool) -> None:
    """Try rates from the highest down, until one is held."""
    seconds, case = 15 if quick else 300, CASES["field-large"]
    site = case.site()
    scans = [
        np.unique([int(row.sensor) for row in scan.detections])
        for scan in islice(simulate(site, case.scenario, FIRST_SEED), min(seconds, case.scans))
    ]
    held, lag = 0, math.nan
    for rate in _RATES:
        if (found := _lag_if_held(site, scans, rate, seconds)) is not None:
            held, lag = rate, found
            break
    print_figures(
        f"From TCP to history, on {len(site.sensors):,} motes that repeat their reports",
        [
            Figure(f"Detections a second held for {seconds} s", held, HELD_RATE, 0),
            Figure("Median lag of detections or tracks at the end, s", lag),
            Figure("Motes that fire in a scan", median(map(len, scans)), decimals=0),
        ],
    )


def _lag_if_held(site: Site, scans: Sequence[np.ndarray], rate: int, seconds: int) -> float | None:
    with scratch() as folder, closing(Forwarder(scans, rate)) as forwarder:
        options = "--source", forwarder.source
        with running(write_site(site, folder), folder / "data", *options) as service:
            begin, lags = forwarder.start(seconds), []
            time.sleep(begin + 1 - time.time())
            while time.time() < begin + seconds:
                status = service.status()
                stored_until = begin + status["sources"][0]["detections"] / rate
                tracked_until = (status["time"] or begin) + site.period / 2
                lags.append(status["now"] - min(stored_until, tracked_until))
                if lags[-1] > _HOPELESS_LAG_SECONDS:
                    return None
                time.sleep(0.13)  # which falls on every part of a scan in turn
            total = rate * seconds
            wait_until(lambda: service.status()["sources"][0]["detections"] >= total)
        with closing(sqlite3.connect(folder / "data" / "history.sqlite")) as history:
            (stored,) = history.execute("SELECT count(*) FROM detections").fetchone()
            (tracks,) = history.execute("SELECT count(*) FROM tracks").fetchone()
    if stored != total or not tracks:
        raise RuntimeError(f"history has {stored} of {total} detections, and {tracks} tracks")
    early, late = median(lags[: len(lags) // 5]), median(lags[-len(lags) // 5 :])
    return late if late <= early + _GROWTH_SECONDS else None


def measure_restart(quick: bool) -> None:
    kills, site_file = 1 if quick else 7, example_folder("field") / "site.toml"
    with (
        scratch() as folder,
        running(site_file, folder / "data", "--source", "simulation") as service,
    ):
        seconds = [_seconds_to_track_again(service) for _ in range(kills)]
    name = f"From kill -9 of the worker to a new scan in history, longest of {kills}, s"
    print_figures(
        "A worker's death under `run`, on the demo's field",
        [
            Figure(name, max(seconds), SECONDS_TO_TRACK_AGAIN),
            Figure("The same, median", median(seconds)),
        ],
    )


def _seconds_to_track_again(service: Running) -> float:
    time.sleep(6.3)  # longer than a life that counts as short, and out of step with the scans
    os.kill(service.processes()["mw-worker"].id, signal.SIGKILL)
    killed = time.time()
    # Only the new worker can have tracked a scan that ends after the kill.
    wait_until(lambda: service.status()["time"] + 0.5 > killed)
    seconds = time.time() - killed
    if not fetch(service.address, "/api/v1/sites/field/snapshot")["items"]:
        raise RuntimeError("the new worker tracks nobody")
    return seconds


def measure_week(quick: bool) -> None:
    day = 7200 if quick else 86_400
    with scratch() as folder:
        site = grid_site("week", 6, 6, 25.0, radius=38.0, p_detect=0.7, p_false=0.01)
        site_file = write_site(site.model_copy(update={"period": _WEEK_PERIOD}), folder)
        trace = _write_trace(load_site(site_file), 7.1 * day, folder)
        sizes: dict[int, dict[str, list[float]]] = {n: defaultdict(list) for n in (1, 7)}
        with running(site_file, folder / "data", "--replay", trace, "--speed", 0) as service:
            # Each size is the median over the last fifth of its day.
            while (days := (service.status(1)["time"] or 0) / day) < 7:
                if days % 1 > 0.8 and math.ceil(days) in sizes:
                    for name, process in service.processes().items():
                        sizes[math.ceil(days)][name].append(process.megabytes)
                time.sleep(0.05 if quick else 0.5)
    figures = []
    for name in sorted(sizes[1].keys() & sizes[7].keys()):
        early, late = median(sizes[1][name]), median(sizes[7][name])
        label = f"{name}, from {early:.1f} to {late:.1f} MB"
        figures.append(Figure(label, late / early, WEEK_TO_DAY_MEMORY, 3))
    if not figures:
        raise RuntimeError("the replay was too fast to be sampled")
    print_figures(
        f"Resident memory after {7 * day / 3600:g} replayed hours against after {day / 3600:g}, "
        f"on {len(site.sensors)} sensors with a scan every {_WEEK_PERIOD:g} s",
        figures,
    )


@contextmanager
def scratch() -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="motewatch-bench-") as folder:
        yield Path(folder)


def write_site(site: Site, folder: Path) -> Path:
    rows = (f"{s.id},{s.x},{s.y},{s.radius},{s.p_detect},{s.p_false}\n" for s in site.sensors)
    (folder / "sensors.csv").write_text("id,x,y,radius,p_detect,p_false\n" + "".join(rows))
    text = f'name = "{site.name}"\nperiod = {site.period}\n[sensors]\nfile = "sensors.csv"\n'
    (folder / "site.toml").write_text(text)
    return folder / "site.toml"


def _write_trace(site: Site, seconds: float, folder: Path) -> Path:
    scans = islice(simulate(site, Scenario(targets=1), FIRST_SEED), int(seconds / site.period))
    with (folder / "trace.csv").open("w") as trace:
        trace.write("time,sensor\n")
        for scan in scans:
            trace.writelines(f"{row.time},{row.sensor}\n" for row in scan.detections)
    return folder / "trace.csv"


def wait_until(condition: Callable[[], bool]) -> None:
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while not condition():
        if time.monotonic() > deadline:
            raise RuntimeError("the service has stopped making progress")
        time.sleep(0.02)
