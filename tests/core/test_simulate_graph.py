"""Simulated people on a graph, and their sensors, against the figures of the site."""

from collections import Counter
from itertools import islice, pairwise

import pytest

from motewatch.simulate import Scenario, lattice_site, simulate_graph
from motewatch.site.model import Edge, Graph, Sensor, Site


def scans_of(site, count, seed=0, **scenario):
    return list(islice(simulate_graph(site, Scenario(**{"targets": 1} | scenario), seed), count))


def site_of(edges, graph=(), **figures):
    ids = sorted({name for edge in edges for name in edge[:2]})
    sensors = tuple(Sensor(id=name, **{"p_detect": 1, "p_false": 0} | figures) for name in ids)
    return Site(name="s", tracker="graph", sensors=sensors, graph=Graph(edges=edges, **dict(graph)))


def walk_of(scans):
    return [scan.truth[0].sensor for scan in scans]


RING = (Edge("a", "b"), Edge("b", "c"), Edge("c", "a"))


@pytest.mark.parametrize(("torus", "degrees"), [(False, {2: 4, 3: 10, 4: 6}), (True, {4: 20})])
def test_a_lattice_has_its_neighbours(torus, degrees):
    edges = lattice_site(5, 4, torus=torus).graph.edges
    assert len({frozenset(edge[:2]) for edge in edges}) == len(edges)
    assert Counter(Counter(name for edge in edges for name in edge[:2]).values()) == degrees


def test_people_follow_the_chances_and_directions_of_the_edges():
    edges = (Edge("a", "b", True, 0.6), Edge("a", "c", True), Edge("b", "c"), Edge("c", "a", True))
    steps = Counter(pairwise(walk_of(scans_of(site_of(edges, {"p_stay": 0.3}), 8000))))
    from_a = [steps["a", end] for end in "abc"]
    assert [n / sum(from_a) for n in from_a] == pytest.approx([0.3, 0.6, 0.1], abs=0.04)
    assert not steps["b", "a"]


def test_turning_back_is_as_rare_as_the_site_says():
    walk = walk_of(scans_of(site_of(RING, {"p_stay": 0, "turn_back": 0.25}), 4000))
    turns = sum(walk[n] == walk[n + 2] for n in range(len(walk) - 2))
    assert turns / len(walk) == pytest.approx(0.25 / 1.25, abs=0.02)


def test_each_tag_is_missed_and_imagined_at_the_sensors_rates():
    site = lattice_site(4, 4, p_detect=0.7, p_false=0.1)
    scans = scans_of(site, 1500, targets=2, tags=True)
    truth = {event for scan in scans for event in scan.truth}
    heard = {(row.time, row.tag, row.sensor) for scan in scans for row in scan.detections}
    assert len(heard & truth) / len(truth) == pytest.approx(0.7, abs=0.02)
    assert len(heard - truth) / (15 * len(truth)) == pytest.approx(0.1, abs=0.005)


def test_only_overlapping_sensors_fire_together():
    scans = scans_of(site_of((Edge("a", "b", overlap=True), Edge("b", "c"))), 300)
    fired = {"".join(row.sensor for row in scan.detections) for scan in scans}
    assert fired == {"a", "b", "c", "ab"}


def test_pir_levels_hold_after_a_person_and_fall_silent_under_one_who_sits():
    scans = scans_of(site_of(RING, reporting="level"), 2000, sensors="pir", motion="erratic")
    on, silent, trailing = set(), 0, 0
    for scan in scans:
        for row in scan.detections:
            assert row.value != (row.sensor in on)
            on ^= {row.sensor}
        silent += not on
        trailing += len(on) > 1
    assert silent > 400
    assert trailing > 200


def test_faults_and_the_radio_change_the_trace_but_not_the_walk():
    site = lattice_site(3, 3, p_detect=1, p_false=0)
    clean, faulty = scans_of(site, 900), scans_of(site, 900, dead=1 / 3, max_delay_seconds=3)
    assert walk_of(clean) == walk_of(faulty)
    rows = [row for scan in faulty for row in scan.detections]
    assert len({row.sensor for row in rows}) == 6
    assert [row.arrival for row in rows] == sorted(row.arrival for row in rows)
    assert [row.time for row in rows] != sorted(row.time for row in rows)
