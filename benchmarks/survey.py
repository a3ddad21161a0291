"""Accuracy on many cases, each as the mean over its recordings."""

import math
import sys
from collections.abc import Iterable, Iterator, Mapping
from operator import attrgetter
from statistics import fmean
from typing import NamedTuple

from benchmarks.accuracy import Accuracy, measure_rows
from benchmarks.disks.fields import papers_form
from benchmarks.recordings import Recording
from benchmarks.report import Figure, number, print_figures, print_table
from benchmarks.targets import ACCURACY, COVERAGE_RANGE
from motewatch_service.history.polylines import has_polylines

FUSION_CASES = ("field-paper", "field-busy", "field-pir", "field-lossy", "field-crossing")

# Attributes of `Accuracy`, with their headings and decimals.
_COLUMNS = {
    "live.gospa": ("Live GOSPA, m", 2),
    "final.gospa": ("Final GOSPA, m", 2),
    "final.idf1": ("Final IDF1", 3),
    "final.targets": ("Targets", 1),
    "live_tracks": ("Live tracks", 1),
    "final_tracks": ("Final tracks", 1),
    "live_coverage": ("Live coverage", 3),
    "final_coverage": ("Final coverage", 3),
    "ms_per_scan": ("ms a scan", 2),
}
_POLYLINE_COLUMNS = {
    **{key: _COLUMNS[key] for key in ("live.gospa", "final.gospa")},
    "final.max_error": ("Maximum error, m", 2),
    "final_rows": ("Rows", 1),
    "final_tracks": _COLUMNS["final_tracks"],
}


class Result(NamedTuple):
    """One case's runs, a recording each."""

    cutoff: float
    runs: list[Accuracy]

    def mean(self, attribute: str) -> float:
        if attribute.endswith("idf1") and not any(run.final.targets for run in self.runs):
            return math.nan
        values = [v for v in map(attrgetter(attribute), self.runs) if not math.isnan(v)]
        return fmean(values) if values else math.nan


class Survey(NamedTuple):
    """Results by case name, on the defaults and with the paper's fusion."""

    origin: str
    default: dict[str, Result]
    paper: dict[str, Result]


def survey_accuracy(cases: Mapping[str, Iterable[Recording]], origin: str) -> Survey:
    """Track each case's recordings and print the means. `origin` says where the data is from."""
    survey, polylines = Survey(origin, {}, {}), dict[str, Result]()
    for name, recordings in cases.items():
        print(f"Tracking {name}.", file=sys.stderr)
        fusions = [(None, survey.default)] + [("paper", survey.paper)] * (name in FUSION_CASES)
        for _, site, rows, truth, cutoff in recordings:
            for fusion, results in fusions:
                run = measure_rows(site, rows, truth, cutoff, fusion=fusion)
                results.setdefault(name, Result(cutoff, [])).runs.append(run)
            if has_polylines(site):
                polylines[name] = survey.default[name]
                run = measure_rows(papers_form(site), rows, truth, cutoff)
                polylines.setdefault(f"{name}, paper's form", Result(cutoff, [])).runs.append(run)
    _print_results(f"Accuracy ({origin})", survey.default)
    print(
        "\nCoverage is the share of true positions inside the published 95% region, "
        "among those that have a track."
    )
    if figures := list(_held_to_targets(survey.default)):
        print_figures("Accuracy against the targets", figures)
    _print_coverage(survey.default)
    if survey.paper:
        _print_results(f"Accuracy with the paper's fusion ({origin})", survey.paper)
    if polylines:
        _print_results(f"Accuracy of polylines ({origin})", polylines, _POLYLINE_COLUMNS)
    return survey


def _print_results(
    title: str, results: Mapping[str, Result], columns: Mapping[str, tuple[str, int]] = _COLUMNS
) -> None:
    rows = (
        [name, *(number(result.mean(key), decimals) for key, (_, decimals) in columns.items())]
        for name, result in results.items()
    )
    print_table(title, ["Case", *(heading for heading, _ in columns.values())], rows)


def _held_to_targets(results: Mapping[str, Result]) -> Iterator[Figure]:
    for name, result in results.items():
        for key, target in ACCURACY.get(name, {}).items():
            heading, decimals = (_COLUMNS | _POLYLINE_COLUMNS)[key]
            label = f"{name}: {heading[0].lower()}{heading[1:]}"
            yield Figure(label, result.mean(key), target, 3 if decimals > 1 else decimals)


def _print_coverage(results: Mapping[str, Result]) -> None:
    low, high = COVERAGE_RANGE
    shares = {
        f"{name} {kind}": share
        for name, result in results.items()
        for kind in ("live", "final")
        if not math.isnan(share := result.mean(f"{kind}_coverage"))
    }
    if not shares:
        return
    outside = [f"{name} {share:.1%}" for name, share in shares.items() if not low <= share <= high]
    print(
        f"\nCoverage is required to be {low:.0%} to {high:.0%}, and is in "
        f"{len(shares) - len(outside)} of {len(shares)} figures."
        + (f" Outside: {', '.join(outside)}." if outside else "")
    )
