"""Viterbi beside hmmlearn, and the paper's grid of a million sensors in a process of its own."""

import tempfile
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from statistics import median
from time import perf_counter

import numpy as np

from benchmarks.driving import run_tracker
from benchmarks.graph.scenes import decoded, fired_in, network_for, torus, walks
from benchmarks.graph.targets import (
    GRAPH_GRID_MEGABYTES,
    GRAPH_GRID_MILLISECONDS,
    GRAPH_TIMES_HMMLEARN,
)
from benchmarks.memory import megabytes
from benchmarks.report import Figure, print_figures
from motewatch import Detection, Site, load_site
from motewatch.simulate import Scenario
from motewatch.site.chain import chain_of
from motewatch.site.model import Graph
from motewatch.tracking.graph.decoder import Search
from motewatch.tracking.graph.pruning import pruning_of

_GRID_SIDE, _GRID_SCANS, _GRID_P_DETECT = 1000, 10_000, 0.7


def _hmmlearn_seconds(site: Site, rows: list[Detection], scan_count: int) -> float:
    """Return the time that decoding one target takes, or NaN if hmmlearn is not installed."""
    try:
        from hmmlearn.hmm import CategoricalHMM
    except ImportError:
        return float("nan")
    chain, count = chain_of(site), len(site.sensors)
    model, p_detect = CategoricalHMM(count), np.array([sensor.p_detect for sensor in site.sensors])
    model.startprob_, model.transmat_ = chain.start, np.diag(chain.stay)
    model.transmat_[chain.origins, chain.ends] = chain.chances
    model.emissionprob_ = np.column_stack([np.diag(p_detect), 1 - p_detect])
    symbols = np.full((scan_count, 1), count)  # silence
    for row in rows:
        symbols[round(row.time)] = int(row.sensor) - 1
    started = perf_counter()
    model.decode(symbols)
    return perf_counter() - started


def _decoder_seconds(site: Site, rows: list[Detection], scan_count: int) -> float:
    """As hmmlearn is timed: from the bits to the path, with no rows and no track updates."""
    graph, scans = site.graph or Graph(), fired_in(rows, scan_count)[round(rows[0].time) :]
    search = Search(network_for(site), pruning_of(graph, _GRID_P_DETECT), graph.beam)
    started = perf_counter()
    decoded(search, scans)
    return perf_counter() - started


def _write_grid(folder: Path, side: int) -> None:
    ids = np.arange(side * side).reshape(side, side)
    edges = [
        np.column_stack([a.ravel(), b.ravel()])
        for a, b in ((ids[:-1], ids[1:]), (ids[:, :-1], ids[:, 1:]))
    ]
    np.savetxt(folder / "sensors.csv", ids.ravel(), "%d", header="id", comments="")
    np.savetxt(
        folder / "edges.csv", np.concatenate(edges), "%d", ",", header="from,to", comments=""
    )
    (folder / "site.toml").write_text(
        'name = "grid"\ntracker = "graph"\n'
        f'[sensors]\nfile = "sensors.csv"\np_detect = {_GRID_P_DETECT}\np_false = 0\n'
        '[graph]\nedges = "edges.csv"\np_stay = 0.1\n'
    )


def _track_grid(site_file: Path, scan_count: int) -> tuple[float, float, float]:
    """Follow a target along the middle row. Return ms a scan, early and late, and the peak MB."""
    site = load_site(site_file)
    side = round(len(site.sensors) ** 0.5)
    scans = np.flatnonzero(np.random.default_rng(0).random(scan_count) < _GRID_P_DETECT)
    nodes = side * (side // 2) + abs((scans + side - 1) % (2 * side - 2) - side + 1)
    rows = [Detection(t, str(n), tag="a") for t, n in zip(scans.tolist(), nodes, strict=True)]
    seconds = np.array_split(run_tracker(site, rows).scan_seconds, 10)
    return 1e3 * seconds[0].mean(), 1e3 * seconds[-1].mean(), megabytes(peak=True)


def measure_graph_speed(max_scans: int | None) -> None:
    site, scan_count = torus(0), min(600, max_scans or 600)
    rows, _ = walks(site, Scenario(targets=1, tags=True), scan_count, 0)
    theirs = median(_hmmlearn_seconds(site, rows, scan_count) for _ in range(3))
    ours = median(run_tracker(site, rows).seconds for _ in range(3))
    alone = median(_decoder_seconds(site, rows, scan_count) for _ in range(3))
    side, grid_scans = (100, max_scans) if max_scans else (_GRID_SIDE, _GRID_SCANS)
    with tempfile.TemporaryDirectory() as folder:
        _write_grid(Path(folder), side)
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            figures = pool.submit(_track_grid, Path(folder, "site.toml"), grid_scans)
            first, last, peak = figures.result()
    grid = f"{side:,} by {side:,} grid"
    print_figures(
        "Speed on a graph",
        [
            Figure("Torus, µs a scan for one tag", 1e6 * ours / scan_count, None, 0),
            Figure("Torus, times hmmlearn's speed", theirs / ours, GRAPH_TIMES_HMMLEARN, 0),
            Figure("The same, for the decoder alone", theirs / alone, None, 0),
            Figure(f"{grid}, ms a scan at first", first, GRAPH_GRID_MILLISECONDS, 3),
            Figure(f"The same, up to scan {grid_scans:,}", last, GRAPH_GRID_MILLISECONDS, 3),
            Figure("The same, peak memory in MB", peak, GRAPH_GRID_MEGABYTES, 0),
        ],
    )
