"""Small graphs, the full likelihood on them, and simulated walks."""

import math
from itertools import combinations, islice

import numpy as np

from core.following import Follower
from motewatch import Detection, Sensor, Site, create_tracker
from motewatch.scoring import score_events
from motewatch.simulate import Scenario, lattice_site, simulate_graph
from motewatch.site import Edge
from motewatch.site.chain import chain_of
from motewatch.site.model import Graph, Targets

EXACT = {"pruning": "none", "beam": 0}


def torus(side=12, count=None, p_detect=0.8, p_false=0.0, **settings):
    graph = Graph(p_stay=0.1, **settings)
    site = lattice_site(side, side, torus=True, graph=graph, p_detect=p_detect, p_false=p_false)
    return counted(site, count)


def counted(site, count):
    return site.model_copy(update={"targets": Targets(count=count)})


def random_site(random, count, p_false, **settings):
    """A graph with one-way edges and uneven chances, which may be in several pieces."""
    starts = random.dirichlet(np.ones(count))
    sensors = tuple(
        Sensor(
            id=str(n),
            p_detect=random.uniform(0.4, 0.95),
            p_false=p_false * random.uniform(0.2, 1),
            p_start=starts[n],
        )
        for n in range(count)
    )
    pairs = [pair for pair in combinations(range(count), 2) if random.random() < 3 / count]
    edges = tuple(
        Edge(str(a), str(b), random.random() < 0.2, random.uniform(0.01, 0.9 / count))
        for a, b in [(0, 1), *pairs]
    )
    return Site(name="odd", tracker="graph", sensors=sensors, graph=Graph(edges=edges, **settings))


def matrix_of(chain):
    matrix = np.diag(chain.stay)
    matrix[chain.origins, chain.ends] = chain.chances
    return matrix


def log_emissions(site, bits, covers=None):
    """Return log P(all sensors' bits | node), as (scan, node): the paper's equation 9."""
    covers = np.eye(len(site.sensors), dtype=bool) if covers is None else covers
    detect, false = np.array([(s.p_detect, s.p_false) for s in site.sensors]).T
    chances = np.where(covers, detect, false)
    with np.errstate(divide="ignore"):
        return np.log(np.where(bits[:, None], chances, 1 - chances)).sum(2)


def log_joint(site, bits, path):
    chain, emissions = chain_of(site), log_emissions(site, bits)
    steps = matrix_of(chain)[path[:-1], path[1:]]
    seen = emissions[np.arange(len(path)), path].sum()
    return math.log(chain.start[path[0]]) + np.log(steps).sum() + seen


def decode(site, bits):
    """Return the sensors, by their place in the site, that the tracker finds for one tag."""
    tracker, updates = create_tracker(site), []
    for scan, row in enumerate(bits):
        tracker.feed(Detection(scan, site.sensors[n].id, tag="a") for n in np.flatnonzero(row))
        updates += tracker.advance(scan + 0.5)
    index = {sensor.id: n for n, sensor in enumerate(site.sensors)}
    return [index[p.sensor] for p in Follower(updates + tracker.finish(), False).tracks["a"]]


def walked(site, scans, seed=0, **scenario):
    """Return the rows and the truth of a simulation."""
    made = list(islice(simulate_graph(site, Scenario(**scenario), seed), scans))
    return [r for s in made for r in s.detections], [tuple(t) for s in made for t in s.truth]


def bits_of(site, rows, scans):
    """Return one target's detections as (scan, sensor), from the first scan that has any."""
    index, bits = (
        {s.id: n for n, s in enumerate(site.sensors)},
        np.zeros((scans, len(site.sensors))),
    )
    for row in rows:
        bits[round(row.time), index[row.sensor]] = 1
    return bits[bits.any(1).argmax() :] > 0


def scored(truth, tracks):
    return score_events(truth, [(p.time, name, p.sensor) for name in tracks for p in tracks[name]])
