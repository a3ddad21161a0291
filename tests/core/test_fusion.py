"""Both fusions' likelihoods against direct evaluation."""

import math

import numba
import numpy as np
import pytest
import shapely

from motewatch import Sensor, Site
from motewatch.simulate import grid_site
from motewatch.site.mcmcda import Mcmcda
from motewatch.tracking.bits import FIRED, NO_DATA, SILENT
from motewatch.tracking.mcmcda.aware.fusion import AwareFusion
from motewatch.tracking.mcmcda.aware.geometry import distance_to, place_sensors
from motewatch.tracking.mcmcda.aware.reports import weigh
from motewatch.tracking.mcmcda.paper_fusion import CellGrid

FIELD = grid_site("field", 8, 8, 5.0, radius=7.62, p_detect=0.7)
ELL = ((0, 0), (9, 0), (9, 3), (3, 3), (3, 8), (0, 8))


def ideal_bits(*targets):
    near = [any(math.dist((s.x, s.y), t) < s.radius for t in targets) for s in FIELD.sensors]
    return np.where(near, FIRED, SILENT)


def test_paper_likelihood_is_equation_four_for_disks_and_polygons():
    sensors = (
        Sensor(id="a", x=0, y=0, radius=4, p_detect=0.7, p_false=0.05),
        Sensor(id="b", x=5, y=1, radius=3, p_detect=0.9, p_false=0.2),
        Sensor(id="c", x=2, y=2, polygon=ELL, p_detect=0.6, p_false=0.01),
        Sensor(id="d", x=1, y=3, radius=4),
    )
    grid = CellGrid(Site(name="mixed", sensors=sensors))
    states = np.array([FIRED, SILENT, FIRED, NO_DATA])
    seen = set()
    for (x, y), got in zip(grid.centres, grid.log_likelihood(states), strict=True):
        inside = math.hypot(x, y) <= 4, math.hypot(x - 5, y - 1) <= 3
        inside += (shapely.Polygon(ELL).contains(shapely.Point(x, y)),)
        chance = (0.7 if inside[0] else 0.05) * (0.1 if inside[1] else 0.8)
        chance *= 0.6 if inside[2] else 0.01
        assert got == pytest.approx(math.log(chance / (0.05 * 0.8 * 0.01)))
        seen.add(inside)
    assert len(seen) == 8


def test_paper_fusion_reports_separate_targets_and_ignores_a_few_false_alarms():
    grid, targets = CellGrid(FIELD), [(8.0, 9.0), (28.0, 26.0)]
    reports = sorted(grid.reports(ideal_bits(*targets)))
    assert len(reports) == 2
    assert all(math.dist(*pair) < 1.5 for pair in zip(reports, targets, strict=True))
    noise = np.zeros(64, int)
    noise[[18, 19]] = FIRED
    assert grid.reports(noise) == []
    printed = FIELD.model_copy(update={"mcmcda": Mcmcda(fusion="paper", min_detections=2)})
    assert len(CellGrid(printed).reports(noise)) >= 1


@numba.njit
def distances(sensor, corners, offsets):
    return [distance_to(sensor, corners, dx, dy) for dx, dy in offsets]


@pytest.mark.parametrize("corners", [ELL, ELL[::-1]])
def test_distance_to_a_polygon_matches_shapely(corners):
    sensors, table = place_sensors(
        Site(name="x", sensors=(Sensor(id="a", x=2, y=1, polygon=corners),))
    )
    points, shape = np.random.default_rng(0).uniform(-4, 12, (300, 2)), shapely.Polygon(corners)
    expected = shapely.distance(shape.exterior, shapely.points(points))
    expected[shapely.contains_xy(shape, *points.T)] *= -1
    got = np.array(distances(sensors[0], table, points - (2, 1))) - sensors["radius"][0]
    assert got == pytest.approx(expected, abs=1e-4)


@numba.njit
def weighed(scene, belief):
    return weigh(scene, 0, 0, belief)


@pytest.mark.parametrize("seed", range(6))
def test_aware_likelihood_moments_match_a_fine_grid(seed):
    random, fusion = np.random.default_rng(seed), AwareFusion(FIELD, 0)
    scene, target = fusion.scene(), random.uniform(8, 27, 2)
    heard = ideal_bits(target) * (random.random(64) < 0.7)
    scene.gains[0] = gains = np.where(heard, 0.7 / 0.05, 0.3 / 0.95)
    scene.free[0] = free = np.where(random.random(64) < 0.3, random.random(64), 1)
    mean, spread = target + random.normal(0, 0.7, 2), np.array([[1.4, 0.5], [0.5, 0.9]])
    evidence, tilted = weighed(scene, (*mean, 1.4, 0.5, 0.9))

    offsets = np.mgrid[-6:6:0.04, -6:6:0.04].reshape(2, -1).T
    weights = np.exp(-0.5 * (offsets @ np.linalg.inv(spread) * offsets).sum(1))
    weights /= weights.sum()
    for sensor, u, gain in zip(scene.sensors, free, gains, strict=True):
        distance = np.hypot(*(mean + offsets - (sensor["x"], sensor["y"])).T)
        nobody = u * (1 - np.clip(0.5 + (sensor["range"] - distance) / sensor["fade"], 0, 1))
        weights *= (nobody + (1 - nobody) * gain) / (u + (1 - u) * gain)
    expected = np.cov(offsets.T, aweights=weights, bias=True)
    assert evidence == pytest.approx(math.log(weights.sum()), abs=0.08)
    assert tilted[:2] == pytest.approx(mean + np.average(offsets, 0, weights), abs=0.08)
    assert tilted[2:] == pytest.approx(expected[np.triu_indices(2)], abs=0.12)
