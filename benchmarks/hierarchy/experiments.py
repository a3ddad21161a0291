"""Section 5 of Oh and Sastry: sweeps of loss and of delay, and a longer run with both."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from benchmarks.hierarchy.measures import Result, mean_result
from benchmarks.hierarchy.trial import FAULTLESS, METHODS, Setting, Traffic, Trial, run_trial
from benchmarks.report import number, print_table

HOP_LOSSES = (0, 0.01, 0.02, 0.03, 0.04, 0.05, 0.1, 0.15, 0.2)
HOP_DELAYS = (0, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3)
SURVEILLANCE = Setting(replace(FAULTLESS, hop_loss=0.05, hop_delay=0.1), 100, 0.9, 5)
_MEASURES = {
    "error": "estimation error in metres",
    "tracks": "tracks in a window",
    "gospa": "GOSPA of the final tracks",
}


class Point(NamedTuple):
    """The means over the seeds of one setting, and the first seed's run."""

    traffic: Traffic
    results: dict[str, Result]
    example: Trial


class Findings(NamedTuple):
    by_loss: dict[float, Point]
    by_delay: dict[float, Point]
    surveillance: Point


def measure(setting: Setting, seeds: Sequence[int]) -> Point:
    trials = [run_trial(setting, seed) for seed in seeds]
    return Point(
        Traffic(*np.mean([trial.traffic for trial in trials], 0).tolist()),
        {method: mean_result([trial.results[method] for trial in trials]) for method in METHODS},
        trials[0],
    )


def run_section_five(seeds: Sequence[int], quick: bool) -> Findings:
    """Print the results. `quick` keeps each sweep's ends, and shortens the longer run."""
    losses, delays = ((p[0], p[-1]) if quick else p for p in (HOP_LOSSES, HOP_DELAYS))
    by_loss = {p: measure(Setting(replace(FAULTLESS, hop_loss=p)), seeds) for p in losses}
    by_delay = {
        p: measure(Setting(replace(FAULTLESS, hop_delay=p)), seeds) if p else by_loss[0]
        for p in delays
    }
    surveillance = measure(SURVEILLANCE._replace(scans=30) if quick else SURVEILLANCE, seeds)
    rows = {f"Loss {p:g}": point for p, point in by_loss.items()}
    rows |= {f"Delay {p:g}": point for p, point in by_delay.items() if p}
    rows["Section 5.3"] = surveillance
    over = f"mean of {len(seeds)} seeds"
    print_table(
        f"The network: the chance that a target is heard of, and readings' fates; {over}",
        ["At each hop", "Equation 10", "By its leader", "By any reading", "Lost", "Delayed"],
        ([name, *map(number, point.traffic)] for name, point in rows.items()),
    )
    for field, title in _MEASURES.items():
        print_table(
            f"Four regions: {title}; {over}",
            ["At each hop", *METHODS],
            (
                [name, *(number(getattr(point.results[method], field)) for method in METHODS)]
                for name, point in rows.items()
            ),
        )
    return Findings(by_loss, by_delay, surveillance)
