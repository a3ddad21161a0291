"""The accuracy gate: every kind of simulated case, on the defaults."""

from functools import cache
from statistics import fmean

import pytest
from benchmarks.accuracy import measure
from benchmarks.cases import CASES

SEED = 1001

# Limits on live GOSPA, final GOSPA and IDF1. Another processor rounds differently and may swap
# other pairs, so they leave room for one run's noise.
LIMITS = {
    "field-paper": (1.40, 0.80, 0.85),
    "field-busy": (1.90, 1.20, 0.75),
    "field-pir": (1.80, 1.20, 0.82),
    "field-lossy": (2.60, 1.20, 0.75),
    "field-crossing": (1.10, 0.60, 0.92),
    "field-erratic": (1.85, 1.25, 0.70),
    "field-pairs": (1.70, 1.00, 0.80),
    "field-scattered": (1.60, 0.90, 0.83),
    "field-polygons": (1.70, 1.00, 0.80),
    "field-level": (1.90, 1.30, 0.80),
    "told-radius-low": (1.50, 0.90, 0.83),
    "told-radius-high": (1.50, 0.90, 0.83),
    "told-too-good": (1.50, 0.90, 0.83),
    "told-too-bad": (1.50, 0.90, 0.83),
    "told-period-short": (1.70, 1.10, 0.82),
    "told-period-long": (1.80, 1.10, 0.82),
    "hall-people": (0.22, 0.15, 0.90),
    "yard-vehicles": (3.00, 1.50, 0.93),
    "points-clutter": (1.35, 0.85, 0.86),
}


@cache
def measured(name):
    return measure(CASES[name], SEED)


@pytest.mark.parametrize("name", LIMITS)
def test_tracks_are_accurate(name):
    live, final, idf1 = LIMITS[name]
    found = measured(name)
    assert found.live.gospa < live
    assert found.final.gospa < final
    assert found.final.idf1 > idf1


@pytest.mark.parametrize("figure", ["live_coverage", "final_coverage"])
def test_the_95_percent_regions_hold_the_truth_about_that_often(figure):
    shares = {name: getattr(measured(name), figure) for name in LIMITS}
    assert 0.93 <= fmean(shares.values()) <= 0.97
    # Each case should lie between 0.90 and 0.98. One run of one case has a few points of noise.
    assert {name: share for name, share in shares.items() if not 0.86 <= share <= 0.99} == {}


def test_an_hour_of_noise_makes_hardly_a_track():
    found = measure(CASES["field-empty"], SEED)
    assert found.live_tracks <= 6
    assert found.final_tracks <= 2


def test_the_papers_fusion_beats_reporting_nothing_and_would_fail_the_gate():
    found = measure(CASES["field-paper"], SEED, fusion="paper")
    assert LIMITS["field-paper"][1] < found.final.gospa < CASES["field-paper"].cutoff / 2
