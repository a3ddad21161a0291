"""The smoother against one dense Gaussian over the whole track."""

import numba
import numpy as np
import pytest
from scipy.linalg import block_diag

from motewatch import Site
from motewatch.site.model import Reports
from motewatch.tracking.mcmcda.graph import add_node
from motewatch.tracking.mcmcda.smoother import smooth
from motewatch.tracking.mcmcda.window import Window

SCANS, NOISE = [0, 1, 2, 5, 6, 8], 0.07


@numba.njit
def run_smoother(nodes, fits, model, steps, until):
    return smooth(nodes, fits, model, steps, 0, until)


@pytest.mark.parametrize("seed", range(5))
def test_means_covariances_and_evidence_match_the_dense_solution(seed):
    random = np.random.default_rng(seed)
    window = Window(Site(name="x", reports=Reports()), 0, 0.9, 10)
    nodes, fits, model = window.nodes, window.fits, window.model
    model["position_variance"], model["velocity_variance"], model["p_manoeuvre"] = 9.0, 1.5, 0
    model["noise_along"] = model["noise_across"] = NOISE

    # Positions are linear in the first state and the ten changes of velocity.
    move, kick = np.eye(4) + np.eye(4, k=2), np.vstack([np.eye(2) / 2, np.eye(2)])
    state_maps = [np.eye(4, 24)]
    for scan in range(10):
        state_maps.append(move @ state_maps[-1] + kick @ np.eye(2, 24, 4 + 2 * scan))
    prior = block_diag(9.0 * np.eye(2), 1.5 * np.eye(2), NOISE * np.eye(20))
    precision, pull, constant = np.linalg.inv(prior), np.zeros(24), 0.0
    for index, scan in enumerate(SCANS):
        origin = random.normal(scan, 1, 2) * (scan > 0)
        fit = fits[add_node(nodes, fits, window.spares, model, scan, *origin)]
        nodes["next"][index] = index + 1 if scan < SCANS[-1] else -1
        # The third report says nothing at all across one direction.
        root, slope = random.normal(size=(2, 1 if index == 2 else 2)), random.normal(size=2)
        curvature, to_position = root @ root.T, state_maps[scan][:2]
        (fit["lxx"], fit["lxy"]), (_, fit["lyy"]) = curvature
        fit["hx"], fit["hy"] = slope
        precision += to_position.T @ curvature @ to_position
        pull += to_position.T @ (slope + curvature @ origin)
        constant -= slope @ origin + origin @ curvature @ origin / 2
    covariance = np.linalg.inv(precision)
    evidence = constant + (pull @ covariance @ pull - np.linalg.slogdet(precision @ prior)[1]) / 2

    assert run_smoother(nodes, fits, model, window.steps, 10) == 11
    steps = window.steps[:11]
    for step, to_state in zip(steps, state_maps, strict=True):
        spread = to_state @ covariance @ to_state.T
        assert step["mean"] == pytest.approx(to_state @ covariance @ pull, abs=1e-8)
        expected = spread[0, 0], spread[0, 1], spread[1, 1]
        assert (step["sxx"], step["sxy"], step["syy"]) == pytest.approx(expected, abs=1e-8)
    assert steps["log_density"].sum() == pytest.approx(evidence)
