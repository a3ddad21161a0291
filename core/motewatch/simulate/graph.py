"""People who walk a site's graph, a step a scan."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np

from motewatch.simulate.events import EventScan, TruthEvent
from motewatch.simulate.node_sensors import NodeSensors, Presence
from motewatch.simulate.radio import Radio
from motewatch.simulate.scenario import Scenario
from motewatch.site.chain import chain_of
from motewatch.site.model import Graph, Site

P_IN_OVERLAP = 0.5  # of stopping where a neighbour's sensor sees too, if there is such a place
P_SIT = 0.1  # of sitting down on arrival, when the motion is erratic
MEAN_SIT_SECONDS = 30.0


@dataclass
class _Person:
    name: str
    node: int
    came_from: int = -1
    also_seen_by: int | None = None
    sitting_scans: int = 0


def simulate_graph(site: Site, scenario: Scenario, seed: int = 0) -> Iterator[EventScan]:
    """Return an endless run of scans from time 0, with a truth row for each person in each.

    `scenario.targets` people are there throughout, named 1, 2, ... or, with `scenario.tags`, by
    their tags tag1, tag2, ... They follow the site's chain, but for sitting down now and then if
    the motion is `erratic`. Detections carry their scan's time.
    """
    walking, sensing, sending = np.random.default_rng(seed).spawn(3)
    names = [f"{'tag' * scenario.tags}{n + 1}" for n in range(round(scenario.targets))]
    walk = _Walk(site, scenario, names, walking)
    sensors = NodeSensors(site, scenario, names, sensing)
    radio = Radio(scenario, site.period, sending)
    for scan in count():
        time = round(scan * site.period, 6)
        radio.send(sensors.observe(time, walk.presences()))
        truth = [TruthEvent(time, p.name, site.sensors[p.node].id) for p in walk.people]
        yield EventScan(time, radio.deliver(scan), truth)
        walk.step()


class _Walk:
    def __init__(
        self, site: Site, scenario: Scenario, names: list[str], random: np.random.Generator
    ) -> None:
        graph = site.graph or Graph()
        index = {sensor.id: node for node, sensor in enumerate(site.sensors)}
        self._chain, self._random, self._turn_back = chain_of(site), random, graph.turn_back
        self._p_sit = P_SIT if scenario.motion == "erratic" else 0.0
        self._p_stand_up = min(site.period / MEAN_SIT_SECONDS, 1)
        self._overlaps: defaultdict[int, list[int]] = defaultdict(list)
        for edge in graph.edges:
            if edge.overlap and edge.start != edge.end:
                self._overlaps[index[edge.start]].append(index[edge.end])
                self._overlaps[index[edge.end]].append(index[edge.start])
        starts = random.choice(len(index), len(names), p=self._chain.start).tolist()
        self.people = [_Person(name, node) for name, node in zip(names, starts, strict=True)]

    def presences(self) -> list[Presence]:
        return [
            Presence(person.name, node, person.sitting_scans > 0)
            for person in self.people
            for node in (person.node, person.also_seen_by)
            if node is not None
        ]

    def step(self) -> None:
        for person in self.people:
            if person.sitting_scans:
                person.sitting_scans -= 1
            elif self._random.random() >= self._chain.stay[person.node]:
                self._move(person)

    def _move(self, person: _Person) -> None:
        chain, random = self._chain, self._random
        ways = slice(chain.first[person.node], chain.first[person.node + 1])
        ends = chain.ends[ways]
        # What `turn_back` takes from the way back goes to the other ways, not to staying.
        sums = np.cumsum(
            chain.chances[ways] * np.where(ends == person.came_from, self._turn_back, 1)
        )
        way = sums.searchsorted(random.random() * sums[-1], "right")
        person.came_from, person.node, person.also_seen_by = person.node, int(ends[way]), None
        if (others := self._overlaps.get(person.node)) and random.random() < P_IN_OVERLAP:
            person.also_seen_by = others[random.integers(len(others))]
        if self._p_sit and random.random() < self._p_sit:
            person.sitting_scans = int(random.geometric(self._p_stand_up))
