"""Geyik and Szymanski's forms, against the Hungarian method and brute force."""

from collections import Counter
from itertools import pairwise, permutations, product

import numpy as np
import pytest
from benchmarks.corridor.scenes import SCENES, Scene, passing, scored, with_settings
from scipy.optimize import linear_sum_assignment

from motewatch import Detection, Site, track
from motewatch.simulate.corridor import Traffic, corridor_site
from motewatch.site import Sensor
from motewatch.tracking.corridor.paper.costs import sorted_matching
from motewatch.tracking.corridor.paper.hypotheses import MAX_HYPOTHESES, Hypotheses

POWERS = {"squared": 2, "absolute": 1}
ALONG = [0, 7, 10, 21, 26]


def line(along, **settings):
    sensors = [Sensor(id=str(index), x=x, y=0) for index, x in enumerate(along)]
    return with_settings(Site(name="line", tracker="corridor", sensors=sensors), **settings)


def jostling(seed, targets, along):
    """Return the times of targets that are all in the corridor at once, at unsteady speeds."""
    random = np.random.default_rng(seed)
    travels = np.diff(along) * random.uniform(0.6, 1.4, (targets, len(along) - 1))
    return np.hstack([random.uniform(0, 4, (targets, 1)), travels]).cumsum(1)


def tracked(site, times):
    rows = sorted(Detection(time, str(k)) for row in times.tolist() for k, time in enumerate(row))
    return [[point.time for point in found.points] for found in track(site, rows)]


def total_cost(passages, along, matching, cost):
    total = 0
    for t in passages:
        if any(a >= b for a, b in pairwise(t)):
            return np.inf
        for k in range(2, len(t)):
            if matching == "constant-speed":
                error = t[k - 1] - t[0] - (t[-1] - t[0]) * along[k - 1] / along[-1]
            else:
                ratio = (along[k] - along[k - 1]) / (along[k - 1] - along[k - 2])
                error = t[k] - t[k - 1] - ratio * (t[k - 1] - t[k - 2])
            total += abs(error) ** POWERS[cost]
    return total


def hungarian_cost(predicted, actual, cost):
    costs = abs(predicted[:, None] - actual) ** POWERS[cost]
    return costs[linear_sum_assignment(costs)].sum()


@pytest.mark.parametrize("cost", POWERS)
def test_theorem_1_sorted_matching_costs_as_little_as_the_hungarian_method(cost):
    random = np.random.default_rng(1)
    for size in range(1, 40):
        predicted, actual = random.normal(0, 5, (2, size)).round(size % 3)
        total = (abs(sorted_matching(predicted, actual) - predicted) ** POWERS[cost]).sum()
        assert total == pytest.approx(hungarian_cost(predicted, actual, cost))


@pytest.mark.parametrize("cost", POWERS)
@pytest.mark.parametrize("seed", range(5))
def test_the_online_form_finds_the_best_first_gap_and_then_matches_optimally(cost, seed):
    along = [0, 30, 50, 90, 115]
    times = jostling(seed, 4, along)
    times += 40 * np.arange(len(along))  # so that all pass a sensor before any reaches the next
    gaps, least = np.diff(along), np.inf
    for seconds in permutations(times[:, 1]):
        before, last, total = times[:, 0], np.array(seconds), 0
        for k in range(2, len(along)):
            predicted = last + (last - before) * gaps[k - 1] / gaps[k - 2]
            total += hungarian_cost(predicted, times[:, k], cost)
            before, last = last, sorted_matching(predicted, times[:, k])
        least = min(least, total)
    found = tracked(line(along, matching="sorted", cost=cost, epsilon=1000), times)
    assert total_cost(found, along, "realistic", cost) == pytest.approx(least)


def test_pruning_keeps_what_is_within_epsilon_and_is_bounded():
    kept = Counter()
    for seed, epsilon in product(range(5), (0, 0.2, 1000)):
        times = jostling(seed, 7, ALONG).tolist()
        crossings = sorted((time, k) for row in times for k, time in enumerate(row))
        hypotheses = Hypotheses(line(ALONG, epsilon=epsilon))
        for time, sensor in crossings:
            hypotheses.cross(time, sensor)
            assert len(hypotheses.all) <= MAX_HYPOTHESES
            if sensor == 3:
                costs = [hypothesis.cost for hypothesis in hypotheses.all]
                assert max(costs) <= (1 + epsilon) * min(costs)
                kept[epsilon] += len(costs)
    assert kept[0] < kept[0.2] < kept[1000]


@pytest.mark.parametrize("matching", ["constant-speed", "realistic"])
@pytest.mark.parametrize("cost", POWERS)
@pytest.mark.parametrize(("targets", "sensors"), [(2, 5), (3, 5), (4, 3), (5, 3), (3, 2)])
def test_the_offline_forms_equal_brute_force(matching, cost, targets, sensors):
    along = ALONG[:sensors]
    for seed in range(1 if targets == 5 else 3):
        times = jostling(seed, targets, along)
        first, *others = times.T.tolist()
        least = min(
            total_cost(zip(first, *columns, strict=True), along, matching, cost)
            for columns in product(*map(permutations, others))
        )
        found = tracked(line(along, matching=matching, cost=cost), times)
        assert np.array_equal(np.sort(found, 0), np.sort(times, 0))
        assert total_cost(found, along, matching, cost) == pytest.approx(least)


@pytest.mark.parametrize("matching", ["constant-speed", "realistic"])
def test_the_offline_forms_lower_the_online_cost_of_a_large_group(matching):
    times = jostling(2, 12, ALONG)
    online, offline = (tracked(line(ALONG, matching=form), times) for form in ("sorted", matching))
    assert np.array_equal(np.sort(offline, 0), np.sort(times, 0))
    before, after = (total_cost(found, ALONG, matching, "squared") for found in (online, offline))
    assert after < before


def test_sorted_matching_is_as_accurate_as_the_paper_says_until_crossings_are_missed():
    site = with_settings(corridor_site("tunnel", 21, 200), matching="sorted")
    assert scored(site, passing(Scene(site, Traffic(), 1000), 1)).identity > 0.8
    assert scored(site, passing(SCENES["faulty"]._replace(seconds=500), 1)).identity < 0.5
