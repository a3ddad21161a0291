"""The disk trackers' speed, and how their cost grows with the length of a walk."""

import math
from collections.abc import Iterator

import numpy as np

from benchmarks import targets
from benchmarks.disks import fields
from benchmarks.driving import run_tracker
from benchmarks.recordings import FIRST_SEED, Recording
from benchmarks.report import Figure, print_figures
from benchmarks.speed import REPEATS, median_run
from motewatch import Site
from motewatch.simulate import Waypoints, sense_walks

_TRANSITIONS = 2000
_LONGER = 10
_SECONDS_WORTH_REPEATING = 2.0
_STRAIGHT_METRES, _STRAIGHT_SPEED, _STRIP_ROWS = 3000, 10, 9


def measure_disk_speed(ideal: Recording, noisy: Recording) -> None:
    print_figures("Speed of the disk trackers on one core", [*_rates(ideal, noisy), *_growths()])


def _forms(site: Site) -> dict[str, Site]:
    return {
        f"{site.tracker}, {(form.occam if site.tracker == 'occam' else form.particle).fit}": form
        for form in (site, fields.papers_form(site))
    }


def _rates(ideal: Recording, noisy: Recording) -> Iterator[Figure]:
    for name, site in _forms(ideal.site).items():
        ms = 1000 * median_run(ideal._replace(site=site)).seconds * _TRANSITIONS / len(ideal.rows)
        label = f"{name}: ms for {_TRANSITIONS:,} transitions of {ideal.name}"
        yield Figure(label, ms, targets.OCCAM_MS, 1)
    for name, site in _forms(noisy.site).items():
        times = site.period / median_run(noisy._replace(site=site)).seconds_per_scan
        yield Figure(f"{name}: times real time on {noisy.name}", times, targets.TIMES_REAL_TIME, 0)


def _growths() -> Iterator[Figure]:
    spacing, margin = fields.SPACING_METRES, fields.RADIUS_METRES
    columns = math.ceil((_LONGER * _STRAIGHT_METRES + 2 * margin) / spacing)
    strip = fields.grid(columns, _STRIP_ROWS, spacing)
    # Off the strip's middle, so that no two circles are crossed at once.
    start, step = np.array([0, margin, 0.47 * _STRIP_ROWS * spacing]), (1 / _STRAIGHT_SPEED, 1, 0)
    straight = [start + np.outer([0, n * _STRAIGHT_METRES], step) for n in (1, _LONGER)]
    turning = [fields.long_walk(FIRST_SEED, times) for times in (1, _LONGER)]
    for field in (fields.ideal_field, fields.noisy_field):
        for kind, site, walks in (
            ("turning", field(), turning),
            ("straight", field(strip), straight),
        ):
            for name, form in _forms(site).items():
                label = f"{name}: cost of {_LONGER} times the {kind} walk"
                yield Figure(label, _cost_ratio(form, walks), targets.TEN_WALKS_COST, 1)


def _cost_ratio(site: Site, walks: list[Waypoints]) -> float:
    short, long = (sense_walks(site, [walk]).rows for walk in walks)
    # In turns, so that a busy spell on the machine weighs on both sides.
    ratios: list[float] = []
    spent = 0.0
    while len(ratios) < REPEATS and spent < _SECONDS_WORTH_REPEATING:
        before, seconds, after = (run_tracker(site, rows).seconds for rows in (short, long, short))
        ratios.append(2 * seconds / (before + after))
        spent += seconds
    return float(np.median(ratios))
