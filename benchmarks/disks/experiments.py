"""Run the experiments of the paper's section 5."""

import math
import sys
from collections.abc import Mapping, Sequence
from statistics import fmean
from typing import NamedTuple

import numpy as np

from benchmarks.cases import Paths
from benchmarks.disks import fields
from benchmarks.disks.centroid import VARIANTS, Variant, centroid_paths
from benchmarks.disks.errors import Errors, errors_of
from benchmarks.driving import compiled_tracker, run_tracker
from benchmarks.recordings import FIRST_SEED
from motewatch import Site
from motewatch.simulate import Waypoints, positions_at, sense_walks

COUNTS = (100, 225, 400, 900, 1600, 3600, 6400)
RADII_METRES = (50, 100, 150, 200, 300, 400)
LAYOUTS = {"grid": fields.square_grid, "random": fields.scattered}
TIMED, GEOMETRIC, CENTROID = "occam, timed", "occam, geometric", "weighted centroid"
TURNS, PAPER, HYSTERESIS = "particle, turns", "particle, paper", "occam, with hysteresis"

_WALKS_PER_SWEPT_WALK = 5

ByMethod = dict[str, list[Errors]]  # a run for each walk


class Findings(NamedTuple):
    ideal: ByMethod
    centroid: Variant  # the one with the least error on these walks
    noisy: ByMethod
    by_count: dict[str, dict[int, ByMethod]]  # by layout first
    by_radius: dict[int, ByMethod]
    example: tuple[Waypoints, dict[str, Paths]]  # the first walk, as each ideal method saw it


def run_experiments(walk_count: int) -> Findings:
    """The comparisons take `walk_count` walks, and each point of a sweep a fifth of them."""
    walks = [fields.papers_walk(FIRST_SEED + number) for number in range(walk_count)]
    swept = walks[: math.ceil(walk_count / _WALKS_PER_SWEPT_WALK)]
    print("Comparing the trackers.", file=sys.stderr)
    site, noisy = fields.ideal_field(), fields.noisy_field()
    variant, centroids = _best_centroid(site, walks)
    ideal = _track(_both_fits(site), walks) | {CENTROID: centroids}
    as_ideal = noisy.model_copy(update={"tracker": "occam"})
    sites = {TURNS: noisy, PAPER: fields.papers_form(noisy), HYSTERESIS: as_ideal}
    noisy_errors = _errors(walks, _track(sites, walks))

    def sweep(site: Site) -> ByMethod:
        return _errors(swept, _track(_both_fits(site), swept))

    print("Varying the density and the radius.", file=sys.stderr)
    return Findings(
        _errors(walks, ideal),
        variant,
        noisy_errors,
        {
            name: {count: sweep(fields.ideal_field(place(count))) for count in COUNTS}
            for name, place in LAYOUTS.items()
        },
        {radius: sweep(fields.ideal_field(radius=radius)) for radius in RADII_METRES},
        (walks[0], {method: runs[0] for method, runs in ideal.items()}),
    )


def _both_fits(site: Site) -> dict[str, Site]:
    return {TIMED: site, GEOMETRIC: fields.papers_form(site)}


def _track(sites: Mapping[str, Site], walks: Sequence[Waypoints]) -> dict[str, list[Paths]]:
    """Return each method's tracks of each walk. All get what the first site's sensors report."""
    sensing = next(iter(sites.values()))
    traces = [sense_walks(sensing, [walk], seed=seed).rows for seed, walk in enumerate(walks)]
    found: dict[str, list[Paths]] = {}
    for method, site in sites.items():
        # Setting up a dense site takes longer than tracking on it, so one tracker serves all.
        tracker = compiled_tracker(site)
        fresh = tracker.save()
        for rows in traces:
            tracker.restore(fresh)
            found.setdefault(method, []).append(run_tracker(site, rows, tracker=tracker).final)
    return found


def _errors(walks: Sequence[Waypoints], found: Mapping[str, Sequence[Paths]]) -> ByMethod:
    return {
        method: [errors_of(walk, paths.values()) for walk, paths in zip(walks, runs, strict=True)]
        for method, runs in found.items()
    }


def _best_centroid(site: Site, walks: Sequence[Waypoints]) -> tuple[Variant, list[Paths]]:
    paths = [centroid_paths(site, sense_walks(site, [walk]).rows, walk[-1, 0]) for walk in walks]

    def worst_error(variant: Variant) -> float:
        pairs = zip(walks, (own[variant] for own in paths), strict=True)
        return fmean(np.hypot(*(p[:, 1:] - positions_at(w, p[:, 0])).T).max() for w, p in pairs)

    best = min(VARIANTS, key=worst_error)
    return best, [{"1": own[best]} for own in paths]
