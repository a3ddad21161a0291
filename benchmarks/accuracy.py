"""How close the tracker comes to the truth on one case."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from benchmarks.cases import Case, Paths
from benchmarks.driving import run_tracker
from motewatch import Site
from motewatch.scoring import Score, score_paths
from motewatch.scoring.sampling import ScanGrid, as_path, sample
from motewatch.site.mcmcda import Mcmcda
from motewatch.traces import Row

# The radius, in standard deviations, of the circle that holds 95% of a round Gaussian.
SIGMAS_FOR_95_PERCENT = math.sqrt(-2 * math.log(0.05))


@dataclass(frozen=True)
class Accuracy:
    """One run's figures. GOSPA and coverage are NaN for a case that has no targets.

    `live` scores each scan's estimates as first published, and `final` the revised tracks.
    Coverage is the share of scored true positions that lie inside the published 95% region, among
    those that have an estimate within the cutoff. A missed target has no region to lie in.
    """

    live: Score
    final: Score
    live_tracks: int
    final_tracks: int
    final_rows: int
    live_coverage: float
    final_coverage: float
    ms_per_scan: float  # inside feed, advance and finish


def measure(case: Case, seed: int, *, fusion: str | None = None) -> Accuracy:
    """Simulate a case from `seed`, and track it on the defaults or with the named fusion."""
    site, rows, truth = case.build(seed)
    return measure_rows(site, rows, truth, case.cutoff, fusion=fusion)


def measure_rows(
    site: Site, rows: Iterable[Row], truth: Paths, cutoff: float, *, fusion: str | None = None
) -> Accuracy:
    run = run_tracker(_with_fusion(site, fusion) if fusion else site, rows)
    return Accuracy(
        live=score(truth, run.live, cutoff),
        final=score(truth, run.final, cutoff),
        live_tracks=len(run.live),
        final_tracks=len(run.final),
        final_rows=sum(map(len, run.final.values())),
        live_coverage=coverage(truth, run.live, cutoff),
        final_coverage=coverage(truth, run.final, cutoff),
        ms_per_scan=1000 * run.seconds_per_scan,
    )


def _with_fusion(site: Site, fusion: str) -> Site:
    settings = Mcmcda.model_validate({**site.mcmcda.model_dump(), "fusion": fusion})
    return site.model_copy(update={"mcmcda": settings})


def score(truth: Paths, tracks: Paths, cutoff: float) -> Score:
    return score_paths(truth, {name: path[:, :3] for name, path in tracks.items()}, cutoff)


def coverage(truth: Paths, tracks: Paths, cutoff: float) -> float:
    """Return the coverage of tracks of (time, x, y, sigma), paired with targets as in GOSPA."""
    if any(np.isnan(path[:, 3]).any() for path in tracks.values()):
        return math.nan
    real = [as_path(path) for path in truth.values()]
    grid = ScanGrid.through(real)
    targets = sample(real, grid)
    estimates = sample([as_path(path[:, :3]) for path in tracks.values()], grid)
    # Sigma stands in for x and y, so that it is interpolated just as the positions are.
    spreads = sample([as_path(path[:, [0, 3, 3]]) for path in tracks.values()], grid)
    scans = np.intersect1d(targets.scan, estimates.scan)
    inside = pairs = 0
    for present, offered, spread in zip(
        targets.at(scans), estimates.at(scans), spreads.at(scans), strict=True
    ):
        distance = cdist(present.position, offered.position)
        rows, columns = linear_sum_assignment(np.minimum(distance, cutoff))
        errors, radii = distance[rows, columns], SIGMAS_FOR_95_PERCENT * spread.position[columns, 0]
        counted = present.scored[rows] & (errors < cutoff)
        pairs += int(counted.sum())
        inside += int((counted & (errors <= radii)).sum())
    return inside / pairs if pairs else math.nan
