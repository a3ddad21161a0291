"""The paper's figure 8, accuracy against change of speed, and harder traffic than the paper's."""

from collections.abc import Sequence
from statistics import fmean

from benchmarks import targets
from benchmarks.corridor.scenes import SCENES, TUNNEL_METRES, Scene, passing, scored, with_settings
from benchmarks.report import number, print_table
from motewatch.simulate.corridor import Traffic, corridor_site

SENSOR_COUNTS = (21, 26, 41, 51)
CHANGES = (0.05, 0.1, 0.15, 0.2, 0.3, 0.4)
MATCHINGS = ("sorted", "adaptive")
_RUN_SECONDS = 1000

Sweep = dict[tuple[str, int], list[float]]  # by matching and sensors: the identity at each change


def _identities(scene: Scene, seeds: Sequence[int]) -> list[float]:
    """Return each matching's mean identity, on the same traffic."""
    runs = [passing(scene, seed) for seed in seeds]
    sites = [with_settings(scene.site, matching=matching) for matching in MATCHINGS]
    return [fmean(scored(site, run).identity for run in runs) for site in sites]


def sweep_changes(seeds: Sequence[int]) -> Sweep:
    sweep: Sweep = {(matching, count): [] for matching in MATCHINGS for count in SENSOR_COUNTS}
    for count in SENSOR_COUNTS:
        site = corridor_site("tunnel", count, TUNNEL_METRES)
        for change in CHANGES:
            identities = _identities(Scene(site, Traffic(change=change), _RUN_SECONDS), seeds)
            for matching, identity in zip(MATCHINGS, identities, strict=True):
                sweep[matching, count].append(identity)
    print_table(
        f"Identity in {TUNNEL_METRES} m against change of speed, mean of {len(seeds)} seeds",
        ["Matching, sensors", *(f"±{change:.0%}" for change in CHANGES)],
        (
            [f"{name}, {count}", *(number(v, 3) for v in row)]
            for (name, count), row in sweep.items()
        ),
    )
    return sweep


def compare_matchings(seeds: Sequence[int]) -> None:
    rows = []
    for name, scene in SCENES.items():
        identities, target = _identities(scene, seeds), targets.CORRIDOR_IDENTITY.get(name)
        bounds = [*map(str, target), target.verdict(identities[-1])] if target else [""] * 3
        rows.append([name, *(number(identity, 3) for identity in identities), *bounds])
    header = ["Scene", *MATCHINGS, "Required", "Goal", "Verdict"]
    print_table(f"Identity along a corridor, mean of {len(seeds)} seeds", header, rows)
