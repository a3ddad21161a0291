"""The corridor tracker's speed, and how its cost grows with the traffic's duration."""

from collections.abc import Iterator
from statistics import median

from benchmarks import targets
from benchmarks.corridor.scenes import SCENES, passing
from benchmarks.driving import run_tracker
from benchmarks.recordings import FIRST_SEED
from benchmarks.report import Figure, print_figures
from benchmarks.speed import REPEATS

_LONGER = 10


def measure_corridor_speed() -> None:
    print_figures("Speed of the corridor tracker on one core", [*_rates(), *_growths()])


def _rates() -> Iterator[Figure]:
    for name, scene in SCENES.items():
        rows = passing(scene, FIRST_SEED).rows
        seconds = median(run_tracker(scene.site, rows).seconds for _ in range(REPEATS))
        rate = len(rows) / seconds
        yield Figure(f"{name}: crossings a second", rate, targets.CROSSINGS_A_SECOND, 0)


def _growths() -> Iterator[Figure]:
    for name in ("faulty", "crowd"):
        scene = SCENES[name]
        short, long = (
            passing(scene._replace(seconds=scene.seconds * times / 2), FIRST_SEED).rows
            for times in (1, _LONGER)
        )
        ratio = median(
            run_tracker(scene.site, long).seconds / run_tracker(scene.site, short).seconds
            for _ in range(REPEATS)
        )
        label = f"{name}: cost of {_LONGER} times the duration"
        yield Figure(label, ratio, targets.TEN_DURATIONS_COST, 1)
