"""The references and measures that the hierarchy's benchmark holds the tracker against."""

import numpy as np
import pytest
from benchmarks.hierarchy import claims, experiments, scenes, trial
from benchmarks.hierarchy.measures import point_errors
from benchmarks.hierarchy.plot import save_hierarchy_plot
from benchmarks.hierarchy.references import best_tracks, by_target, leaders_packets, smoothed
from matplotlib.image import imread

from motewatch import Detection
from motewatch.simulate import Scenario


def reading(time, x, y, strength=1.0, arrival=None):
    return Detection(time, f"{x} {y}", arrival=arrival, strength=strength, x=x, y=y)


def test_best_tracks_are_those_of_a_kalman_filter_and_smoother():
    walk = scenes.paper_walks(1)[0]
    seen = {t: walk[t, 1:] + np.random.default_rng(t).normal(size=2) for t in (0, 1, 4, 5, 6, 9)}
    step, push = np.array([[1.0, 1], [0, 1]]), np.array([0.5, 1])
    mean, spread, history = np.array([seen[0], (0, 0)]), np.diag([200.0**2, 20**2]), []
    for scan in range(10):
        if scan in seen:
            gain = spread[:, 0] / (spread[0, 0] + 1)
            mean = mean + np.outer(gain, seen[scan] - mean[0])
            spread = spread - np.outer(gain, spread[0])
        ahead = step @ spread @ step.T + np.outer(push, push)
        history.append((mean, spread @ step.T @ np.linalg.inv(ahead)))
        mean, spread = step @ mean, ahead
    expected = []
    for filtered, gain in reversed(history):
        mean = filtered + gain @ (mean - step @ filtered)
        expected.insert(0, mean[0])
    found = smoothed(np.array([(time, *place) for time, place in seen.items()]))
    assert found[:, 1:] == pytest.approx(np.array(expected), abs=1e-6)


def test_a_best_track_needs_four_scans_that_have_arrived():
    truth = {"a": np.array([(t, 5 * t, 0, 1) for t in range(5)])}
    rows = [*(reading(t, 5 * t, 1) for t in range(3)), reading(3, 15, 1, arrival=5)]
    owned = by_target([*rows, reading(4, 20, 6)], truth, 5)
    assert owned == {"a": rows}
    assert best_tracks(owned, 0, 4) == best_tracks(owned, 1, 5) == {}
    assert best_tracks(owned, 0, 5)["a"][-1] == pytest.approx((3, 15, 1), abs=0.05)


def test_a_leader_reads_the_most_within_two_radii_and_weighs_them_all():
    rows = [reading(0, 0, 0, 3), reading(0, 8, 0), reading(0, 16, 0, 0.5), reading(0, 30, 0, 0.1)]
    packets = leaders_packets([*rows, reading(1, 8, 0)])
    assert [(p.sensor, p.x) for p in packets] == [("0 0", 2), ("30 0", 30), ("8 0", 8)]


def test_a_track_is_held_to_the_target_at_its_start():
    truth = {"a": np.array([(0, 0, 0, 1), (1, 0, 0, 1)]), "b": np.array([(1, 30, 0, 1)])}
    assert point_errors(np.array([(0, 3, 4), (1, 30, 0), (2, 0, 0)]), truth) == [5, 30, 10]
    assert point_errors(np.array([(5, 0, 0)]), truth) == [10]


def test_the_claimed_shares_of_packets_are_lost_and_delayed():
    site = trial.cut_site(1)
    loss, delay = (claims.hop_chance(site, trial.FAULTLESS, share) for share in (0.5, 0.9))
    network = trial.network_of(site, Scenario(radio_range=10, hop_loss=loss, hop_delay=delay))
    arrived = network.carry([Detection(0, s.id) for s in site.sensors], np.random.default_rng(1))
    assert len(arrived) / 1600 == pytest.approx(0.5, abs=0.04)
    # The packets that are not lost have the shorter paths.
    assert 0.8 < np.mean([row.arrival > 0 for row in arrived]) < 0.9


def test_section_five_is_printed_and_plotted(capsys, tmp_path):
    findings = experiments.run_section_five([1], quick=True)
    assert capsys.readouterr().out.count("| Section 5.3") == 4
    faultless, lossy = findings.by_loss.values()
    assert lossy.traffic.by_leader == pytest.approx(lossy.traffic.effective, abs=0.1)
    assert faultless.results[trial.BEST].tracks == 8 > lossy.results[trial.LEADERS_BEST].tracks
    assert faultless.results[trial.DEFAULT].gospa < faultless.results[trial.BEST].gospa < 1.5
    save_hierarchy_plot(tmp_path / "plot.png", findings)
    red, _, blue, _ = imread(tmp_path / "plot.png").reshape(-1, 4).T
    assert min((blue - red > 0.3).sum(), (red - blue > 0.3).sum()) > 1000
