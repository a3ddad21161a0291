"""The accuracy gate: every kind of simulated case, on the defaults."""

import pytest
from benchmarks.accuracy import measure
from benchmarks.cases import CASES

SEED = 1001

# Limits on live GOSPA, final GOSPA and IDF1.
LIMITS = {
    "field-paper": (1.40, 0.80, 0.90),
    "field-busy": (1.90, 1.20, 0.80),
    "field-pir": (1.70, 1.20, 0.85),
    "field-lossy": (2.50, 1.20, 0.86),
    "field-crossing": (1.10, 0.60, 0.95),
    "field-erratic": (1.80, 1.20, 0.80),
    "field-pairs": (1.70, 1.00, 0.80),
    "field-scattered": (1.60, 0.90, 0.85),
    "field-polygons": (1.70, 1.00, 0.80),
    "field-level": (1.90, 1.30, 0.80),
    "told-radius-low": (1.50, 0.90, 0.88),
    "told-radius-high": (1.50, 0.90, 0.88),
    "told-too-good": (1.50, 0.90, 0.88),
    "told-too-bad": (1.50, 0.90, 0.88),
    "told-period-short": (1.70, 1.10, 0.85),
    "told-period-long": (1.80, 1.10, 0.85),
    "hall-people": (0.22, 0.15, 0.90),
    "yard-vehicles": (3.00, 1.50, 0.93),
    "points-clutter": (1.35, 0.85, 0.88),
}


@pytest.mark.parametrize("name", LIMITS)
def test_tracks_are_accurate_and_their_regions_hold_the_truth(name):
    live, final, idf1 = LIMITS[name]
    found = measure(CASES[name], SEED)
    assert found.live.gospa < live
    assert found.final.gospa < final
    assert found.final.idf1 > idf1
    assert 0.90 <= found.live_coverage <= 0.98
    assert 0.90 <= found.final_coverage <= 0.98


def test_an_hour_of_noise_makes_hardly_a_track():
    found = measure(CASES["field-empty"], SEED)
    assert found.live_tracks <= 6
    assert found.final_tracks <= 2


def test_the_papers_fusion_beats_reporting_nothing_and_would_fail_the_gate():
    found = measure(CASES["field-paper"], SEED, fusion="paper")
    assert LIMITS["field-paper"][1] < found.final.gospa < CASES["field-paper"].cutoff / 2
