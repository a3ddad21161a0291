"""The simulator's strengths, misplaced sensors and multi-hop network, against references."""

import math
from collections import Counter
from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import cdist

from motewatch import InputError, Sensor, Site
from motewatch.simulate import Scenario, grid_site, sense_walks, simulate
from motewatch.simulate.routes import NO_PATH, count_hops
from motewatch.site.regions import Regions
from motewatch.traces import scan_of

NOBODY = Scenario(targets=0)


def site_of(places, **figures):
    figures = {"radius": 5.0, "p_detect": 1.0, "p_false": 0.0} | figures
    sensors = (Sensor(id=str(n), x=x, y=y, **figures) for n, (x, y) in enumerate(places))
    return Site(name="field", sensors=tuple(sensors))


def cut(site, **regions):
    return site.model_copy(update={"regions": Regions(**regions)})


def line():
    """Sensor n is n + 1 hops of 10 m from the supernode, but the last is out of reach."""
    return cut(site_of([(x, 0) for x in (10, 20, 30, 40, 50, 60, 75)]), supernodes=[(0, 0)])


def standing(x, y, scans):
    return [(0, x, y), (scans - 1, x, y)]


def network_of(site, scenario):
    found = []
    simulate(site, scenario, on_network=found.append)
    return found[0]


def rows_of(site, scenario, scans, seed=1):
    return [row for s in islice(simulate(site, scenario, seed), scans) for row in s.detections]


def test_strength_falls_with_distance_and_has_a_tenth_of_noise():
    site = site_of([(2, 0), (0, 4), (0.1, 0), (5.5, 0)])
    rows, _ = sense_walks(site, [standing(0, 0, 1000)], Scenario(strength=3))
    readings = {n: np.array([r.strength for r in rows if r.sensor == n]) for n in "0123"}
    for sensor, distance in ("0", 2), ("1", 4):
        assert stats.kstest((readings[sensor] * distance**3 - 1) / 0.1, "norm").pvalue > 0.01
    assert (set(readings["2"]), len(readings["3"])) == ({125}, 0)


def test_the_signals_of_targets_in_range_add_up():
    square = ((-3, -3), (3, -3), (3, 3), (-3, 3))
    walks = [standing(x, y, 300) for x, y in ((2, 0), (0, 2.5), (6, 0))]
    for site in site_of([(0, 0)]), site_of([(0, 0)], polygon=square):
        rows, _ = sense_walks(site, walks, Scenario(strength=2))
        assert np.mean([r.strength for r in rows]) == pytest.approx(1 / 4 + 1 / 6.25, rel=0.02)


def test_a_false_alarm_reads_as_a_target_anywhere_in_the_disk():
    rows = rows_of(site_of([(0, 0), (20, 20)], p_false=0.5), replace(NOBODY, strength=6), 500)
    shares_of_area = [(row.strength ** (-1 / 6) / 5) ** 2 for row in rows]
    assert stats.kstest(shares_of_area, "uniform").pvalue > 0.01


@pytest.mark.parametrize("reporting", ["pulse", "level"])
def test_strengths_leave_the_bits_as_they_were(reporting):
    site, scenario = grid_site("f", 5, 5, 5.0, radius=6, reporting=reporting), Scenario(stuck=0.1)
    rows = rows_of(site, replace(scenario, strength=3), 60)
    assert [row._replace(strength=None) for row in rows] == rows_of(site, scenario, 60)
    assert all((row.strength is not None) == row.value for row in rows)


@pytest.mark.parametrize(
    "figures", [{}, {"reporting": "level"}, {"polygon": ((-5, -5), (5, -5), (5, 5), (-5, 5))}]
)
def test_a_misplaced_sensor_sees_the_same_region_about_another_place(figures):
    """Two passes, across and up, find the centre of what the sensor sees."""
    site = site_of([(0, 0)], **figures).model_copy(update={"period": 0.5})
    walks = [[(0, -10, 0), (20, 10, 0)], [(20, 0, -10), (40, 0, 10)]]
    errors = []
    for seed in range(25):
        rows, _ = sense_walks(site, walks, Scenario(position_error=1), seed)
        times = np.array([row.time for row in rows])
        errors.append(math.hypot(times[times < 20].mean() - 10, times[times > 20].mean() - 30))
    assert stats.kstest(errors, stats.rayleigh(scale=1 / stats.rayleigh.mean()).cdf).pvalue > 0.01


def test_the_walks_and_what_is_scored_do_not_depend_on_the_sensors_or_the_network():
    site, plain = grid_site("f", 6, 6, 5.0, radius=6), Scenario(initial_targets=3)
    rough = replace(plain, strength=3, position_error=3, radio_range=9, hop_loss=0.1, hop_delay=0.1)
    first, second = ([s.truth for s in islice(simulate(site, x), 60)] for x in (plain, rough))
    assert first == second


@pytest.mark.parametrize("seed", range(4))
def test_hops_are_those_of_floyd_and_warshall(seed):
    random = np.random.default_rng(seed)
    sensors, supernodes = (
        random.uniform(0, 100, (200, 2)),
        random.uniform(0, 100, (1 + 3 * seed, 2)),
    )
    nodes = np.vstack([sensors, supernodes])
    lengths = np.where(cdist(nodes, nodes) <= 9, 1, np.inf)
    for via in range(len(nodes)):
        lengths = np.minimum(lengths, lengths[:, [via]] + lengths[via])
    expected = lengths[np.arange(200), 200 + cdist(sensors, supernodes).argmin(1)]
    assert 0 < np.isinf(expected).sum() < 200
    expected[np.isinf(expected)] = NO_PATH
    assert count_hops(sensors, supernodes, 9).tolist() == expected.tolist()


def test_supernodes_are_the_sites_own_or_the_middles_of_its_cells():
    site, scenario = grid_site("f", 9, 9, 5.0, radius=6), Scenario(radio_range=5)

    def blocks_to(*supernodes):
        steps = cdist([(s.x, s.y) for s in site.sensors], supernodes, "cityblock").min(1) / 5
        return np.maximum(steps, 1).tolist()

    def hops(site):
        return list(network_of(site, scenario).hops.values())

    assert hops(site) == blocks_to((20, 20))
    assert hops(cut(site, grid=(2, 1))) == blocks_to((10, 20), (30, 20))
    assert hops(cut(site, supernodes=[(0, 0), (0, 40)])) == blocks_to((0, 0), (0, 40))


def test_every_hop_loses_its_share_and_a_sensor_without_a_path_is_never_heard():
    scenario = replace(NOBODY, stuck=1, radio_range=10, hop_loss=0.2)
    rows = rows_of(line(), scenario, 1500)
    heard = Counter(row.sensor for row in rows)
    for sensor in range(6):
        assert stats.binomtest(heard[str(sensor)], 1500, 0.8 ** (sensor + 1)).pvalue > 0.001
    assert (network_of(line(), scenario).cut_off, heard["6"]) == (["6"], 0)
    assert {row.arrival for row in rows} == {None}


def test_delays_are_negative_binomial_in_scans():
    site = line().model_copy(update={"period": 0.5})
    scenario = replace(NOBODY, stuck=1, radio_range=10, hop_delay=0.3)
    delays = {str(sensor): [] for sensor in range(6)}
    for scan in islice(simulate(site, scenario), 1500):
        for row in scan.detections:
            assert scan_of(row.arrival, 0.5) == scan_of(scan.time, 0.5)
            delays[row.sensor].append(scan_of(row.arrival, 0.5) - scan_of(row.time, 0.5))
    for hops, found in enumerate(delays.values(), 1):
        law = stats.nbinom(hops, 0.7)
        expected = len(found) * np.append(law.pmf(range(4)), law.sf(3))
        assert stats.chisquare(np.bincount(np.minimum(found, 4)), expected).pvalue > 0.001


def test_the_plain_radios_loss_and_delay_come_on_top():
    hopping = replace(NOBODY, stuck=1, radio_range=10, hop_loss=0.2, hop_delay=0.5)
    rows = rows_of(line(), replace(hopping, loss=0.5, max_delay_seconds=2), 2000)
    delays = [row.arrival - row.time for row in rows if row.sensor == "1"]
    assert len(delays) / 2000 == pytest.approx(0.8**2 * 0.5, abs=0.03)
    assert np.mean(delays) == pytest.approx(2 + 1, abs=0.25)


def test_the_effective_detection_probability_is_the_share_of_targets_heard_of():
    """On a wide grid, as equation 10 takes every target to have the mean number of sensors."""
    site = cut(grid_site("f", 100, 100, 5.0, radius=7.5, p_detect=0.2, p_false=0), grid=(5, 5))
    scenario = Scenario(radio_range=10, hop_loss=0.1, hop_delay=0.5)
    network, random = network_of(site, scenario), np.random.default_rng(1)
    jumps = np.column_stack([np.arange(3000), random.uniform(0, 495, (3000, 2))])
    one_a_scan = {round(row.time): row for row in sense_walks(site, [jumps]).rows}
    heard = len(network.carry(one_a_scan.values(), random)) / 3000
    assert network.effective_detection() == pytest.approx(heard, abs=0.025)


def test_the_effective_detection_probability_of_a_line_by_hand():
    sensors = site_of([(x, 0) for x in (10, 20, 30, 55)], p_detect=0.5)
    scenario = Scenario(radio_range=10, hop_loss=0.1, loss=0.2)
    detected = 1 - 0.5 ** (4 * math.pi * 25 / (45 * 5))
    expected = detected * (0.9 + 0.81 + 0.729 + 0) / 4 * 0.8
    network = network_of(cut(sensors, supernodes=[(0, 0)]), scenario)
    assert network.effective_detection() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"hop_loss": 0.1}, "need a radio range"),
        ({"hop_delay": 1, "radio_range": 10}, "below 1"),
        ({"hop_loss": math.nan, "radio_range": 10}, "from 0 to 1"),
        ({"radio_range": 9}, "no sensor has a path"),
    ],
)
def test_a_network_that_cannot_be_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        simulate(line(), Scenario(**options))


def test_too_many_links_are_refused():
    sensors = np.random.default_rng(1).uniform(0, 100, (50_000, 2))
    with pytest.raises(InputError, match=r"about 1,250,0..,... links"):
        count_hops(sensors, sensors[:1], 200)
