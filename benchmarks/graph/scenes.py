"""Simulated equivalents of the torus and the home, and the tracks made of them."""

from dataclasses import replace
from itertools import islice

import numpy as np

from motewatch import Detection, Site
from motewatch.simulate import Scenario, TruthEvent, lattice_site, simulate_graph
from motewatch.site.chain import chain_of
from motewatch.site.model import Graph, Targets
from motewatch.tracking.graph.decoder import Decoder, Search
from motewatch.tracking.graph.network import Network, network_of
from motewatch.tracking.graph.overlaps import shared_places


def torus(seed: int, side: int = 30, p_false: float = 0.0, graph: Graph | None = None) -> Site:
    """The paper's: each sensor detects with a chance from 0.7 to 1, and targets seldom stay."""
    p_detect = np.random.default_rng(seed).uniform(0.7, 1, side * side).tolist()
    graph = (graph or Graph()).model_copy(update={"p_stay": 0.1})
    return lattice_site(side, side, torus=True, graph=graph, p_detect=p_detect, p_false=p_false)


def home() -> Site:
    """30 motion sensors that hold their state."""
    site = lattice_site(6, 5, graph=Graph(p_stay=0.6), p_detect=0.7, p_false=0.002)
    sensors = tuple(replace(sensor, reporting="level") for sensor in site.sensors)
    return site.model_copy(update={"sensors": sensors})


def with_count(site: Site, count: int | None) -> Site:
    return site.model_copy(update={"targets": Targets(count=count)})


def walks(
    site: Site, scenario: Scenario, scan_count: int, seed: int
) -> tuple[list[Detection], list[TruthEvent]]:
    scans = list(islice(simulate_graph(site, scenario, seed), scan_count))
    return [r for scan in scans for r in scan.detections], [t for scan in scans for t in scan.truth]


def network_for(site: Site) -> Network:
    return network_of(site, chain_of(site), shared_places(site))


def fired_in(rows: list[Detection], scan_count: int) -> list[list[int]]:
    """Return the nodes that fired in each scan. A lattice's ids count from 1."""
    fired: list[list[int]] = [[] for _ in range(scan_count)]
    for row in rows:
        fired[round(row.time)].append(int(row.sensor) - 1)
    return fired


def decoded(search: Search, scans: list[list[int]]) -> list[int]:
    decoder, final = Decoder(search), []
    for fired in scans:
        path, final_count = decoder.step(fired)
        final += path[:final_count]
    return final + path[final_count:]
