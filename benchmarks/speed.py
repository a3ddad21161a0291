"""The sampler's rate, and the time per scan on a small field and a large one."""

from collections.abc import Iterator
from statistics import median
from time import perf_counter
from unittest import mock

import numpy as np

from benchmarks import targets
from benchmarks.driving import Run, compiled_tracker, run_tracker
from benchmarks.recordings import Recording
from benchmarks.report import Figure, print_figures
from motewatch import InputError
from motewatch.traces import deliveries
from motewatch.tracking.kernels import Array, Record, record
from motewatch.tracking.mcmcda import sampler, window
from motewatch.tracking.mcmcda.moves import PLAN

REPEATS = 3
_SAMPLES_PER_REPEAT = 1_000_000


def measure_speed(points: Recording, field: Recording, large: Recording) -> None:
    print_figures("Speed on one core", [*_sampler_figures(points), *_scan_figures(field, large)])


def median_run(recording: Recording, repeats: int = REPEATS) -> Run:
    """Track a recording several times, and return the run in the middle by time."""
    runs = [run_tracker(recording.site, recording.rows) for _ in range(repeats)]
    return sorted(runs, key=lambda run: run.seconds_per_scan)[repeats // 2]


def _scan_figures(field: Recording, large: Recording) -> Iterator[Figure]:
    field_ms = 1000 * median_run(field).seconds_per_scan
    run = median_run(large, repeats=1)
    large_ms, worst_ms = 1000 * run.seconds_per_scan, 1000 * max(run.scan_seconds)
    few, many = len(field.site.sensors), len(large.site.sensors)
    yield Figure(f"{field.name} ({few:,} sensors): mean ms a scan", field_ms)
    place = f"{large.name} ({many:,} sensors)"
    yield Figure(f"{place}: mean ms a scan", large_ms, targets.LARGE_MS_PER_SCAN, 1)
    yield Figure(f"{place}: worst scan, ms", worst_ms, decimals=1)
    yield Figure(
        "Cost per sensor, the large field over the small",
        (large_ms / many) / (field_ms / few),
        targets.COST_PER_SENSOR_RATIO,
    )


def _sampler_figures(points: Recording) -> Iterator[Figure]:
    nodes, model, anchors = _window_in_mid_run(points)
    plan, rates, scored_rates = record(PLAN), [], []
    sampler.sample(nodes, model, plan, anchors, 0, False)  # compiles it for these arguments
    for _ in range(REPEATS):
        own_nodes = nodes.copy()
        started = perf_counter()
        scored = sampler.sample(own_nodes, model, plan, anchors, _SAMPLES_PER_REPEAT, False)
        microseconds = 1e6 * (perf_counter() - started)
        rates.append(_SAMPLES_PER_REPEAT / microseconds)
        scored_rates.append(scored / microseconds)
    place = f"{points.name} ({int(nodes['used'].sum()):,} reports in the window)"
    yield Figure(
        f"{place}: million MCMCDA samples a second",
        median(rates),
        targets.MILLION_SAMPLES_A_SECOND,
    )
    yield Figure("The same, counting only proposals that could be scored", median(scored_rates))


def _window_in_mid_run(points: Recording) -> tuple[Array, Record, Array]:
    """Return copies of the nodes, model and anchors that the middle scan's search starts from."""
    tracker = compiled_tracker(points.site)
    scans = list(deliveries(points.rows, points.site.period))
    latest: list[tuple[Array, Record, Array]] = []

    # Between scans the window's scores are stale, so it is caught just before the search.
    def choose_and_copy(nodes: Array, model: Record, anchors: Array) -> int:
        count = sampler.choose_anchors(nodes, model, anchors)
        if count:
            latest[:] = [(nodes.copy(), np.array([model])[0], anchors[:count].copy())]
        return count

    with mock.patch.object(window, "choose_anchors", choose_and_copy):
        for scan in scans[: len(scans) // 2 + 1]:
            tracker.feed(scan.rows)
            tracker.advance(scan.clock)
    if not latest:
        raise InputError(f"{points.name} gives the sampler nothing to associate")
    return latest[0]
