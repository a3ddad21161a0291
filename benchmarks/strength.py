"""Signal-strength fusion against the paper's form and the bits alone, on the paper's field."""

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from benchmarks.accuracy import measure_rows
from benchmarks.cases import Paths
from benchmarks.driving import run_tracker
from benchmarks.hierarchy.scenes import RADIUS, READINGS, SIDE, paper_site, paper_walks, truth_paths
from benchmarks.recordings import FIRST_SEED
from benchmarks.report import number, print_table
from motewatch import Site
from motewatch.simulate import Waypoints, sense_walks
from motewatch.site.mcmcda import Mcmcda

FUSIONS = ("aware", "paper", "ignore")
_SEEDS = 10
_CUTOFF = 5.0
# The chances of detection and of a false alarm, and the scans.
_SCENES = {"Section 5.1": (1.0, 0.0, 20), "Section 5.3": (0.9, 5 / 1600, 100)}
_GAPS = (1.0, 1.5, 2.0, 3.0)  # radii
_SPEEDS = (0.0, 1.0, 3.0, 8.0)  # metres a scan
_PAIR_SCANS, _PAIR_METRES = 60, 170.0  # at most


def measure_strength(quick: bool = False) -> None:
    seeds = range(FIRST_SEED, FIRST_SEED + (1 if quick else _SEEDS))
    over = f"mean over seeds {seeds[0]} to {seeds[-1]}"
    header = [f"{fusion}, {view}" for fusion in FUSIONS for view in ("live", "final")]
    print_table(
        f"Signal strength: gospa in metres, {over}",
        ["Scene", *header],
        (
            [name, *map(number, np.mean([_gospas(seed, *scene) for seed in seeds], 0))]
            for name, scene in _SCENES.items()
        ),
    )
    pairs = [(1.5, speed) for speed in _SPEEDS] + [(gap, 3.0) for gap in _GAPS if gap != 1.5]
    print_table(
        f"Signal strength: share of scans with two tracks for two targets side by side, {over}",
        ["Gap and speed", *header],
        (
            [
                f"{gap:g} radii, {speed:g} m a scan",
                *map(number, np.mean([_resolutions(seed, gap, speed) for seed in seeds], 0)),
            ]
            for gap, speed in (pairs[2:3] if quick else pairs)
        ),
    )


def _using(site: Site, fusion: str) -> Site:
    return site.model_copy(update={"mcmcda": Mcmcda.model_validate({"strength": fusion})})


def _gospas(seed: int, p_detect: float, p_false: float, scans: int) -> list[float]:
    site = paper_site(seed, p_detect, p_false)
    rows, truth = sense_walks(site, paper_walks(seed, scans), READINGS, seed)
    runs = (
        measure_rows(_using(site, fusion), rows, truth_paths(truth), _CUTOFF) for fusion in FUSIONS
    )
    return [score.gospa for run in runs for score in (run.live, run.final)]


def _resolutions(seed: int, gap: float, speed: float) -> list[float]:
    site, walks = paper_site(seed), _side_by_side(seed, gap, speed)
    rows, _ = sense_walks(site, walks, READINGS, seed)
    runs = (run_tracker(_using(site, fusion), rows) for fusion in FUSIONS)
    return [_share_resolved(walks, tracks) for run in runs for tracks in (run.live, run.final)]


def _side_by_side(seed: int, gap: float, speed: float) -> list[Waypoints]:
    """Return two straight walks through the middle of the field, with a point for every scan."""
    times = np.arange(min(_PAIR_SCANS, _PAIR_METRES // speed) if speed else _PAIR_SCANS)
    heading = np.exp(2j * np.pi * np.random.default_rng([seed, 2]).random())
    middle = SIDE / 2 * (1 + 1j) + (times - times.mean()) * speed * heading
    walks = (middle + side * gap * RADIUS * heading for side in (0.5j, -0.5j))
    return [np.column_stack([times, walk.real, walk.imag]) for walk in walks]


def _share_resolved(walks: list[Waypoints], tracks: Paths) -> float:
    """Return the share of all scans with just two tracks, each within the cutoff of its target."""
    points, resolved = np.vstack([np.zeros((0, 6)), *tracks.values()]), []
    for targets in np.stack(walks, axis=1):
        distance = cdist(points[points[:, 0] == targets[0, 0], 1:3], targets[:, 1:])
        paired = distance[linear_sum_assignment(distance)]
        resolved.append(len(distance) == 2 and paired.max() < _CUTOFF)
    return float(np.mean(resolved))
