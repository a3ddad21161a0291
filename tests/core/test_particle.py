"""The particle filter, its patches and FitLine."""

from itertools import pairwise, product

import numpy as np
import pytest

from core.disk_scenes import (
    NOISY,
    PAPER_FILTER,
    RESOLUTION,
    advice_of,
    errors_of,
    field,
    rows_of,
    walk_of,
)
from core.following import follow
from motewatch.tracking.particle import paper
from motewatch.tracking.particle.fitline import FitLine
from motewatch.tracking.particle.following import take_scan
from motewatch.tracking.polyline import layout
from motewatch.tracking.polyline.memory import Memory

both_forms = pytest.mark.parametrize("site", [NOISY, PAPER_FILTER], ids=["turns", "paper"])


@pytest.mark.parametrize("seed", range(3))
def test_the_default_is_several_times_closer_than_the_papers_form(seed):
    walk = walk_of(seed)
    rows = rows_of(NOISY, walk, seed=seed)
    (default,), (papers,) = (follow(site, rows).tracks.values() for site in (NOISY, PAPER_FILTER))
    assert len(default) <= len(walk) + 2
    assert len(papers) <= 2 * len(walk)
    assert errors_of(default, walk).mean() < min(1.0, errors_of(papers, walk).mean() / 3)
    assert errors_of(papers, walk).mean() < RESOLUTION * 0.7


def scene_after_one_scan(seed):
    """Return the scene, and each sensor's centre and bit."""
    fired = [int(row.sensor) for row in rows_of(NOISY, walk_of(seed), seed=seed) if row.time == 0]
    scene = Memory(NOISY, seed, 64).scene
    scene.states[fired] = layout.ON
    take_scan(scene, np.array(fired), np.zeros(1, layout.FIX), 0.0)
    return scene, scene.disks["x"] + 1j * scene.disks["y"], scene.states == layout.ON


@pytest.mark.parametrize("seed", range(5))
def test_a_patch_has_the_moments_of_the_exact_likelihood(seed):
    scene, centres, fired = scene_after_one_scan(seed)
    steps = np.arange(-45, 45, 0.5)
    places = (steps + 1j * steps[:, None]).ravel() + complex(*walk_of(seed)[0, 1:])
    distances = abs(places[:, None] - centres)
    chances = np.where(distances < 70, 1, np.where(distances < 100, 0.5, 0))
    weights = np.where(fired, chances, 1 - chances).prod(1)
    mean = np.average(places, weights=weights)
    spread = np.sqrt(np.average(abs(places - mean) ** 2, weights=weights))
    patch = scene.fixes[0, 0]
    assert abs(complex(patch["x"], patch["y"]) - mean) < 0.35 * spread
    assert np.sqrt(patch["along"] + patch["across"]) == pytest.approx(spread, rel=0.3)


@pytest.mark.parametrize("seed", range(5))
def test_the_papers_candidates_contradict_no_sensor(seed):
    scene, centres, fired = scene_after_one_scan(seed)
    distances = abs(paper.draw_candidates(scene, 0, np.random.default_rng(0))[:, None] - centres)
    assert len(distances) > 20
    assert (distances[:, fired] <= 100).all()
    assert (distances[:, ~fired] >= 70).all()


def test_the_papers_filter_finds_the_path_of_least_cost():
    random = np.random.default_rng(0)
    patches = [5 * scan + random.normal(0, 3, (2, 2)) @ [1, 1j] for scan in range(7)]
    best = min(product(*patches), key=lambda path: (abs(np.diff(path, 2)) ** 2).sum())
    chosen = paper.PaperFilter()
    for scan, patch in enumerate(patches):
        chosen.step(scan, patch, 1e-6, random)
    points, _ = chosen.shape([], 0, ended=True)
    assert np.allclose([complex(point.x, point.y) for point in points], best, atol=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_fitline_takes_the_longest_runs_that_a_fitted_line_keeps_within_tolerance(seed):
    places = np.cumsum(np.cumsum(np.random.default_rng(seed).normal(0, 0.2, (300, 2)), 0), 0)

    def fits(first, last):
        times, run = np.arange(first, last + 1), places[first : last + 1]
        slope, start = np.polyfit(times, run, 1)
        return np.hypot(*(start + slope * times[:, None] - run).T).max() <= 3

    fit = FitLine(3.0)
    points = [
        point for time, place in enumerate(places @ [1, 1j]) for point in fit.add(time, place)
    ]
    times = [round(point.time) for point in points + fit.open_vertices()]
    assert (times[0], times[-1]) == (0, 299)
    assert len(times) > 5
    for first, last in pairwise(times):
        assert fits(first, last)
        assert last == 299 or not fits(first, last + 1)


@both_forms
def test_misses_and_false_alarms_never_lose_the_target(site):
    walk = walk_of(4)
    rows = rows_of(field("particle", p_false=0.01), walk, loss=0.2)
    rows = [row for row in rows if not (40 <= row.time < 44 or row.time % 17 == 16)]
    points = max(follow(site, rows).tracks.values(), key=len)
    assert len(errors := errors_of(points, walk)) > walk[-1, 0] - 3
    assert errors.mean() < (2 if site is NOISY else RESOLUTION)


def test_false_alarms_alone_make_no_track_and_many_of_them_name_mcmcda():
    away = [(0, -500, -500), (150, -600, -500)]
    sparse, dense = (
        follow(NOISY, rows_of(field("particle", p_false=p), away)) for p in (0.003, 0.06)
    )
    assert not sparse.tracks
    assert not advice_of(sparse)
    assert ["mcmcda" in sentence for sentence in advice_of(dense)] == [True]


def test_level_sensors_are_read_at_the_scans_time():
    site, walk = field("particle", reporting="level", inner_radius=100), walk_of(0)
    (points,) = follow(site, rows_of(site, walk)).tracks.values()
    assert errors_of(points, walk).mean() < 0.5
