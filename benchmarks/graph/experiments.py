"""What pruning loses and saves, and what failed motes cost the in-network form."""

from statistics import mean

import numpy as np

from benchmarks.graph.scenes import torus, walks
from benchmarks.report import number, print_table
from motewatch import Site
from motewatch.simulate import Scenario
from motewatch.site.chain import chain_of
from motewatch.site.model import Graph
from motewatch.tracking.graph.decoder import Decoder, Search
from motewatch.tracking.graph.in_network import run_in_network
from motewatch.tracking.graph.network import Network, network_of
from motewatch.tracking.graph.pruning import Pruning, pruning_of

_SCANS, _WORST_P_DETECT, _EPSILON = 120, 0.7, 0.05
_STRATEGIES = {
    name: pruning_of(
        Graph.model_validate({"pruning": name, "epsilon": _EPSILON, "horizon": _SCANS}),
        _WORST_P_DETECT,
    )
    for name in ("none", "finite", "infinite")
}


def _network(site: Site) -> Network:
    return network_of(site, chain_of(site), np.zeros((0, 3), np.int32))


def _walk(site: Site, seed: int) -> tuple[list[list[int]], list[int]]:
    """Return the nodes that fired in each scan, and the true ones. Ids count from 1."""
    rows, truth = walks(site, Scenario(targets=1), _SCANS, seed)
    fired: list[list[int]] = [[] for _ in truth]
    for row in rows:
        fired[round(row.time)].append(int(row.sensor) - 1)
    return fired, [int(row.sensor) - 1 for row in truth]


def _decoded(network: Network, pruning: Pruning, scans: list[list[int]]) -> list[int]:
    decoder, final = Decoder(Search(network, pruning, beam=0)), []
    for fired in scans:
        path, final_count = decoder.step(fired)
        final += path[:final_count]
    return final + path[final_count:]


def run_graph_experiments(walk_count: int) -> None:
    site = torus(0, p_false=0.001)
    network, lost = _network(site), dict.fromkeys(_STRATEGIES, 0)
    for seed in range(4 * walk_count):
        scans, _ = _walk(site, seed)
        paths = {name: _decoded(network, pruning, scans) for name, pruning in _STRATEGIES.items()}
        lost = {name: count + (paths[name] != paths["none"]) for name, count in lost.items()}
    rows = []
    examples = [_walk(site, seed) for seed in range(max(walk_count // 10, 1))]
    for name, pruning in _STRATEGIES.items():
        outcomes = [run_in_network(network, scans, pruning) for scans, _ in examples]
        figures = np.mean([(o.tracking_messages, o.backtracking_messages) for o in outcomes], 0)
        fewest = mean(min(outcome.busy_motes) for outcome in outcomes)
        cells = (number(value, 0) for value in (*figures, fewest))
        rows.append([name, f"{lost[name]} of {4 * walk_count}", *cells])
    print_table(
        f"Pruning on the torus, for ε = {_EPSILON} and walks of {_SCANS} scans",
        ("Pruning", "Best path lost", "Tracking messages", "Backtracking", "Fewest busy motes"),
        rows,
    )

    rows = []
    for share in (0, 0.01, 0.05, 0.1, 0.2):
        right = []
        for seed, (scans, truth) in enumerate(examples):
            failed = np.flatnonzero(np.random.default_rng(seed).random(len(site.sensors)) < share)
            path = run_in_network(network, scans, _STRATEGIES["infinite"], failed.tolist()).path
            right.append(sum(map(int.__eq__, path, truth)) / _SCANS)
        rows.append([f"{share:.0%}", number(mean(right), 3)])
    print_table("Failed motes, in the network", ("Failed", "Scans at the right node"), rows)
