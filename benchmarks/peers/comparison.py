"""Speed and accuracy of motewatch and its peers, side by side on one recording."""

import math
from statistics import median
from typing import NamedTuple

import numpy as np

from benchmarks import targets
from benchmarks.accuracy import score
from benchmarks.peers.environments import PeerError, pinned_version, run_peer
from benchmarks.peers.exchange import Job, Point
from benchmarks.recordings import Recording
from benchmarks.report import Figure, number, print_figures, print_table
from benchmarks.speed import REPEATS, median_run
from motewatch import Detection
from motewatch.site.model import Reports
from motewatch.traces import scan_of


class _Peer(NamedTuple):
    package: str
    title: str
    repeats: int
    target: targets.Target

    @property
    def name(self) -> str:
        return self.title.format(pinned_version(self.package))


_PEERS = (
    _Peer("norfair", "Norfair {}", REPEATS, targets.TIMES_NORFAIR),
    _Peer("stonesoup", "Stone Soup {} JPDA", 1, targets.TIMES_JPDA),
)


class Standing(NamedTuple):
    """One tracker's figures. They are NaN for a peer that did not run."""

    name: str
    scans_per_second: float = math.nan
    gospa: float = math.nan
    idf1: float = math.nan


class Comparison(NamedTuple):
    recording_name: str
    live: Standing
    final: Standing
    peers: list[Standing]


def compare_with_peers(recording: Recording) -> Comparison:
    run = median_run(recording)
    live, final = (
        Standing(f"motewatch, {kind}", 1 / run.seconds_per_scan, result.gospa, result.idf1)
        for kind, tracks in (("live", run.live), ("final", run.final))
        for result in [score(recording.truth, tracks, recording.cutoff)]
    )
    peers = [_standing(peer, recording) for peer in _PEERS]
    print_table(
        f"Beside the peers on {recording.name}, on one core",
        ("Tracker", "Scans a second", "GOSPA, m", "IDF1"),
        (
            [name, number(rate, 1), number(gospa), number(idf1, 3)]
            for name, rate, gospa, idf1 in (live, final, *peers)
        ),
    )
    print("\nThe peers do not revise the past, so their figures compare with the live ones.")
    print_figures(
        "Speed against the peers",
        (
            Figure(f"Times as fast as {peer.name}", ratio, peer.target, 1)
            for peer, standing in zip(_PEERS, peers, strict=True)
            for ratio in [live.scans_per_second / standing.scans_per_second]
        ),
    )
    return Comparison(recording.name, live, final, peers)


def _standing(peer: _Peer, recording: Recording) -> Standing:
    first_scan, job = _job(recording)
    try:
        answers = [run_peer(peer.package, job) for _ in range(peer.repeats)]
    except PeerError as error:
        return Standing(f"{peer.name} {error}")
    tracks = {str(name): np.array(rows, float) for name, rows in enumerate(answers[0].tracks)}
    for path in tracks.values():
        path[:, 0] = (path[:, 0] + first_scan) * job.period
    result = score(recording.truth, tracks, recording.cutoff)
    rate = len(job.scans) / median(answer.seconds for answer in answers)
    return Standing(peer.name, rate, result.gospa, result.idf1)


def _job(recording: Recording) -> tuple[int, Job]:
    """Return the number of the first scan, and the job that starts with it."""
    site, reports = recording.site, recording.site.reports or Reports()
    by_scan: dict[int, list[Point]] = {}
    for row in recording.rows:
        if isinstance(row, Detection) and row.value and row.x is not None and row.y is not None:
            by_scan.setdefault(scan_of(row.time, site.period), []).append((row.x, row.y))
    numbers = range(min(by_scan, default=0), max(by_scan, default=0) + 1)
    return numbers[0], Job(
        period=site.period,
        sigma=reports.sigma,
        p_detect=reports.p_detect,
        clutter=reports.clutter,
        max_speed=site.targets.max_speed,
        scans=[by_scan.get(scan, []) for scan in numbers],
    )
