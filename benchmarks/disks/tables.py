"""Print the experiments' findings beside what the paper reports."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from benchmarks import targets
from benchmarks.disks.errors import SHORTEST_SEGMENT_METRES, Errors, mean_of
from benchmarks.disks.experiments import CENTROID, GEOMETRIC, TIMED, ByMethod, Findings
from benchmarks.report import Figure, number, print_figures, print_table

# Attributes of `Errors`, with their headings, and the factor and decimals to print them with.
_COLUMNS = {
    "vertices": ("Vertices", 1, 1),
    "tracks": ("Tracks", 1, 2),
    "tracked": ("Tracked, %", 100, 1),
    "mean": ("Mean error, m", 1, 3),
    "worst": ("Maximum error, m", 1, 3),
    "off_path": ("Off the path, m", 1, 2),
    "worst_speed": ("Worst speed error, %", 100, 1),
}
_SWEPT = {key: _COLUMNS[key] for key in ("tracked", "worst", "worst_speed")}


def print_findings(findings: Findings) -> None:
    over = f"mean over {len(findings.ideal[TIMED])} walks"
    _print_methods(f"Ideal disks ({over})", findings.ideal)
    print(
        f"\nThe centroid has {findings.centroid}, the best of its variants on these walks. "
        f"Speed is judged on segments of {SHORTEST_SEGMENT_METRES:.0f} m or more."
    )
    claims = (claim for fit in (TIMED, GEOMETRIC) for claim in _claims(fit, findings.ideal))
    print_figures("Against the paper's results", claims)
    _print_methods(f"Disks with an uncertain ring ({over})", findings.noisy)
    for layout, sweep in findings.by_count.items():
        _print_sweep(f"By density, {layout}", "Sensors", sweep)
    _print_sweep("By radius, grid", "Radius, m", findings.by_radius)


def _cells(runs: list[Errors], columns: Mapping[str, tuple[str, int, int]]) -> list[str]:
    return [
        number(factor * mean_of(runs, key), decimals)
        for key, (_, factor, decimals) in columns.items()
    ]


def _print_methods(title: str, methods: ByMethod) -> None:
    header = ["Method", *(heading for heading, *_ in _COLUMNS.values())]
    print_table(title, header, ([name, *_cells(runs, _COLUMNS)] for name, runs in methods.items()))


def _claims(fit: str, methods: ByMethod) -> Iterator[Figure]:
    runs = methods[fit]
    vertices = [run.vertices for run in runs]
    yield Figure(f"{fit}: fewest vertices", min(vertices), decimals=0)
    yield Figure(f"{fit}: most vertices", max(vertices), targets.MOST_VERTICES, 0)
    for key, name in ("worst", "maximum error"), ("off_path", "distance off the path"):
        pairs = zip(runs, methods[CENTROID], strict=True)
        ratios = [getattr(own, key) / getattr(other, key) for own, other in pairs]
        label = f"{fit}: {name} over the centroid's"
        yield Figure(f"{label}, mean", float(np.mean(ratios)), targets.ERROR_OVER_CENTROID)
        yield Figure(f"{label}, worst walk", max(ratios), targets.WORST_ERROR_OVER_CENTROID)
    percent = 100 * np.array([error for run in runs for error in run.speed] or [math.nan])
    limit = targets.SPEED_ERROR_PERCENT
    yield Figure(f"{fit}: worst speed error of any segment, %", percent.max(), limit, 1)
    within = 100 * (percent <= limit.required).mean()
    yield Figure(f"{fit}: segments with speed within {limit.required:g}%, %", within, decimals=1)


def _print_sweep(title: str, varied: str, sweep: Mapping[int, ByMethod]) -> None:
    first = next(iter(sweep.values()))
    header = [varied] + [
        f"{fit.removeprefix('occam, ').title()}: {heading.lower()}"
        for fit in first
        for heading, *_ in _SWEPT.values()
    ]
    rows = [
        [f"{value:,}", *(cell for runs in methods.values() for cell in _cells(runs, _SWEPT))]
        for value, methods in sweep.items()
    ]
    powers = [
        "" if key == "tracked" else number(_power(sweep, fit, key))
        for fit in first
        for key in _SWEPT
    ]
    print_table(
        f"{title} (mean over {len(first[TIMED])} walks)", header, [*rows, ["Power law", *powers]]
    )


def _power(sweep: Mapping[int, ByMethod], fit: str, key: str) -> float:
    """Return the exponent that fits a figure best, which theory puts at -1 for position."""
    points = np.log([(value, mean_of(methods[fit], key)) for value, methods in sweep.items()])
    points = points[np.isfinite(points).all(1)]
    return float(np.polyfit(points[:, 0], points[:, 1], 1)[0]) if len(points) > 1 else math.nan
