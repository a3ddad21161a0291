"""Arcs and the lines that stab them, against brute force."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pytest

from motewatch import Sensor, Site
from motewatch.tracking.occam.crossings import ARC_HEADER, close_scan
from motewatch.tracking.occam.stabbing import MAX_ARCS, Stabber
from motewatch.tracking.occam.transitions import OVERDUE
from motewatch.tracking.polyline.disks import disks_of
from motewatch.tracking.polyline.layout import MAX_PIECES
from motewatch.tracking.polyline.memory import Memory

TAU = math.tau


class Arc(NamedTuple):
    centre: complex
    radius: float
    time: float
    entered: bool
    spans: list  # of (first angle, width), anticlockwise


def add(stabber, arc):
    pieces = []
    for first, width in arc.spans:
        ends = np.exp(1j * np.linspace(first, first + width, 2 + int(width / 2)))
        pieces += [(a.real, a.imag, b.real, b.imag) for a, b in pairwise(ends)]
    circle = arc.centre.real, arc.centre.imag, arc.radius
    return stabber.add(circle, arc.time, arc.entered, np.array(pieces))


def stabbed(arcs):
    """Return how many of the arcs the stabber takes, and the stabber."""
    stabber = Stabber()
    return next((n for n, arc in enumerate(arcs) if not add(stabber, arc)), len(arcs)), stabber


def reach(arcs, origins, directions, slack=0.0):
    """Return how many of the arcs each line stabs in order, by angles and quadratic roots."""
    alive, count = np.ones(len(origins), bool), np.zeros(len(origins), int)
    floor = farthest = np.full(len(origins), -np.inf)
    for index, arc in enumerate(arcs):
        centre = (arc.centre - origins) / directions
        root = np.sqrt(np.maximum(arc.radius**2 - centre.imag**2, 0))
        along = centre.real + (-root if arc.entered else root)
        angle = np.angle(origins + along * directions - arc.centre)
        within = [(angle - first + slack) % TAU <= width + 2 * slack for first, width in arc.spans]
        if index and arc.time != arcs[index - 1].time:
            floor = farthest
        alive &= (abs(centre.imag) <= arc.radius + slack) & np.any(within, 0)
        alive &= along >= floor - 10 * slack
        farthest, count = np.maximum(farthest, along), count + alive
    return count


def all_lines():
    angles, offsets = np.meshgrid(np.linspace(0, TAU, 360), np.linspace(-9, 9, 240))
    directions = np.exp(1j * angles.ravel())
    return 1j * directions * offsets.ravel(), directions


def random_arcs(random):
    """Arcs strewn near a line, some of them split, whole, repeated, grazed or simultaneous."""
    direction, arcs, time = np.exp(1j * random.uniform(0, TAU)), [], 0.0
    for along in np.sort(random.uniform(-4, 4, 9)):
        time += random.random() < 0.75
        place = direction * complex(along, 0) + complex(*random.normal(0, 0.25, 2))
        normal = random.choice([random.uniform(0, TAU), np.angle(direction * 1j)], p=[0.8, 0.2])
        radius, width = random.uniform(0.5, 4), random.choice([0.1, 0.4, 1.5, TAU])
        spans = [(normal - width / 2, width)]
        if random.random() < 0.3 and width < 1:
            spans.append((normal + width, width))
        entered = bool((np.exp(1j * normal) / direction).real < 0)
        arcs.append(Arc(place - radius * np.exp(1j * normal), radius, time, entered, spans))
        if random.random() < 0.1:
            arcs.append(arcs[-1]._replace(time=time + random.choice([0, 0.5])))
            time = arcs[-1].time
    return arcs


def test_the_stabber_takes_as_many_arcs_as_any_line_does_and_its_line_stabs_them():
    lines, counts, ties = all_lines(), set(), 0
    for seed in range(60):
        arcs = random_arcs(np.random.default_rng(seed))
        count, stabber = stabbed(arcs)
        best = reach(arcs, *lines).max()
        direction, start, _ = stabber.line()
        assert count >= best, seed
        assert reach(arcs, np.array([start]), np.array([direction]), 1e-5)[0] >= count, seed
        counts.add(count)
        ties += count == best
    assert len(counts) > 6
    assert ties > 40  # so the grid of lines is fine enough to be a rival


def point(place, time):
    """An arc that is just one point, which a line heading east enters."""
    return Arc(place + 1, 1.0, time, True, [(math.pi, 0.0)])


@pytest.mark.parametrize(
    ("last", "fits"),
    [
        (Arc(5 + 2j, 2, 2, True, [(-2, 1)]), True),
        (Arc(5 + 2j, 2, 2, False, [(-2, 1)]), True),
        (Arc(5 + 2.001j, 2, 2, True, [(-2, 1)]), False),
        (Arc(5 + 2j, 2, 2, True, [(-1.5, 1)]), False),
        (Arc(7, 2, 2, True, [(2.5, 0.5), (3.3, 0.5)]), False),
        (Arc(7, 2, 2, True, [(2.0, 0.5), (3.0, 0.5)]), True),
        (Arc(7, 2, 2, False, [(3.0, 0.5)]), False),
        (point(1, 2), True),
        (point(0.5, 2), False),
        (point(0.5, 1), True),
    ],
    ids=[
        "tangent, entered",
        "tangent, left",
        "just clear of the tangent",
        "tangent beside the arc",
        "through the gap of a split arc",
        "through one piece of it",
        "crossed the wrong way",
        "coincident",
        "out of order",
        "simultaneous, in either order",
    ],
)
def test_when_only_one_line_is_left(last, fits):
    assert stabbed([point(0, 0), point(1, 1), last])[0] == 2 + fits


def test_a_long_straight_walk_is_one_segment_in_bounded_memory():
    random, arcs = np.random.default_rng(0), []
    for step in range(20 * MAX_ARCS):
        normal, width = random.uniform(0, TAU), random.uniform(0.005, 0.1)
        spans = [(normal - width * random.random(), width)]
        arcs.append(Arc(3 * step - 100 * np.exp(1j * normal), 100, step, np.cos(normal) < 0, spans))
    count, stabber = stabbed(arcs)
    direction, start, _ = stabber.line()
    assert count == len(arcs)
    assert reach(arcs, np.array([start]), np.array([direction]), 1e-4)[0] == len(arcs)


def strewn_site(random, count):
    places, radii = random.uniform(0, 20, (count, 2)), np.exp(random.uniform(0, 2.5, count))
    sensors = [
        Sensor(id=str(n), x=x, y=y, radius=radius, reporting="level")
        for n, (x, y, radius) in enumerate(np.column_stack([places, radii]).tolist())
    ]
    return Site(name="strewn", tracker="occam", sensors=sensors), places @ [1, 1j], radii


def test_neighbour_lists_hold_exactly_the_disks_that_overlap():
    site, centres, radii = strewn_site(np.random.default_rng(1), 2100)
    _, starts, neighbours = disks_of(site)
    overlap = abs(centres[:, None] - centres) <= radii[:, None] + radii
    assert np.array_equal(neighbours, np.nonzero(overlap)[1])
    assert np.array_equal(np.diff(starts), overlap.sum(1))


def test_an_arc_is_the_part_of_the_circle_with_the_signature():
    circle, split = np.exp(1j * np.linspace(0, TAU, 4000)), 0
    for seed in range(150):
        random = np.random.default_rng(seed)
        site, centres, radii = strewn_site(random, int(random.integers(1, 14)))
        around = centres[0] + radii[0] * circle
        depths = radii[1:] - abs(around[:, None] - centres[1:])
        signature = depths[random.integers(len(circle))] > 0
        events = [(0, n + 1, OVERDUE + 1) for n in np.flatnonzero(signature)] + [(1, 0, 1)]
        arcs = np.zeros((len(events), ARC_HEADER + 4 * MAX_PIECES))
        scene = Memory(site, 0, 0).scene
        close_scan(scene, np.array(events, float).ravel(), arcs, 1.0, 1.0, False)
        pieces = arcs[-1, ARC_HEADER:].view(complex).reshape(-1, 2)[: int(arcs[-1, 1])]
        found = np.any([((circle / a).imag >= 0) & ((b / circle).imag >= 0) for a, b in pieces], 0)
        agreement = np.where(signature, depths, -depths).min(1, initial=np.inf)
        assert found[agreement > 0].all(), seed
        assert not found[agreement < -0.01 * radii[0]].any(), seed
        split += np.count_nonzero(found & ~np.roll(found, 1)) > 1
    assert split >= 5
