"""What cutting a field into regions costs in accuracy and in work."""

from collections.abc import Sequence
from time import process_time
from typing import NamedTuple

import numpy as np

from benchmarks.accuracy import score
from benchmarks.driving import compiled_tracker, run_tracker
from benchmarks.recordings import Recording, simulated
from benchmarks.report import Figure, number, print_figures, print_table
from benchmarks.targets import Target
from motewatch import Site
from motewatch.site.regions import Regions
from motewatch.tracking.hierarchy import cut_of
from motewatch.tracking.interface import Regional

GOSPA_RATIO, IDF1_LOSS = Target(1.10, 1.02), Target(0.03, 0)

# The first is the one that has targets.
_CUTS = {
    "field-paper": (2, 2),
    "field-busy": (2, 2),
    "field-pir": (2, 2),
    "field-lossy": (2, 2),
    "field-pairs": (2, 2),
    "points-clutter": (2, 2),
    "field-large": (4, 4),
}


class _Outcome(NamedTuple):
    live_gospa: float
    final_gospa: float
    live_idf1: float
    final_idf1: float
    seconds: float
    handoffs: float


def _track(site: Site, recording: Recording) -> _Outcome:
    tracker, started = compiled_tracker(site), process_time()
    run = run_tracker(site, recording.rows, tracker)
    seconds = process_time() - started
    live, final = (score(recording.truth, each, recording.cutoff) for each in (run.live, run.final))
    handoffs = tracker.handoffs if isinstance(tracker, Regional) else 0
    return _Outcome(live.gospa, final.gospa, live.idf1, final.idf1, seconds, handoffs)


def _share_seen(site: Site) -> float:
    """Return the share of the sensors that a region sees, on average."""
    if not (site.sensors and (cut := cut_of(site))):
        return np.nan
    return float(np.mean([len(cut.sensors(n)) for n in range(cut.count)])) / len(site.sensors)


def measure_regions(seeds: Sequence[int], max_scans: int | None) -> None:
    """Track each case whole and cut, and compare the means over the seeds."""
    rows, figures = [], list[Figure]()
    for name, grid in _CUTS.items():
        pairs = []
        for seed in seeds:
            recording = simulated(name, seed, max_scans)
            site = recording.site.model_copy(update={"regions": Regions(grid=grid)})
            pairs.append((_track(recording.site, recording), _track(site, recording)))
        whole, cut = (_Outcome(*means) for means in np.mean(pairs, 0))
        compared = [
            Figure("Live gospa, cut / whole", cut.live_gospa / whole.live_gospa, GOSPA_RATIO, 3),
            Figure("Final gospa, cut / whole", cut.final_gospa / whole.final_gospa, GOSPA_RATIO, 3),
            Figure("Live idf1 lost", whole.live_idf1 - cut.live_idf1, IDF1_LOSS, 3),
            Figure("Final idf1 lost", whole.final_idf1 - cut.final_idf1, IDF1_LOSS, 3),
        ]
        figures = figures or compared
        rows.append(
            [
                f"{name}, {grid[0]} x {grid[1]}",
                number(100 * _share_seen(site), 0),
                number(cut.handoffs, 0),
                *(number(figure.value, 3) for figure in compared),
                number(cut.seconds / whole.seconds, 1),
            ]
        )
    names = (figure.name for figure in figures)
    header = ("Case", "Sensors a region sees, %", "Hand-offs", *names, "CPU, cut / whole")
    print_table(f"Regions: simulated, seeds {seeds[0]} to {seeds[-1]}", header, rows)
    print_figures("Regions: field-paper cut 2 x 2", figures)
