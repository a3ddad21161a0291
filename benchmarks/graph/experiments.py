"""What pruning loses and saves, and what failed motes cost the in-network form."""

from statistics import mean

import numpy as np

from benchmarks.graph.scenes import decoded, fired_in, network_for, torus, walks
from benchmarks.report import number, print_table
from motewatch import Site
from motewatch.simulate import Scenario
from motewatch.site.model import Graph
from motewatch.tracking.graph.decoder import Search
from motewatch.tracking.graph.in_network import run_in_network
from motewatch.tracking.graph.pruning import pruning_of

_SCANS, _WORST_P_DETECT, _EPSILON = 120, 0.7, 0.05
_LARGE_SIDE = 120
_STRATEGIES = {
    name: pruning_of(
        Graph.model_validate({"pruning": name, "epsilon": _EPSILON, "horizon": _SCANS}),
        _WORST_P_DETECT,
    )
    for name in ("none", "finite", "infinite")
}


def _walk(site: Site, seed: int) -> tuple[list[list[int]], list[int]]:
    """Return the nodes that fired in each scan, and the true ones."""
    rows, truth = walks(site, Scenario(targets=1), _SCANS, seed)
    return fired_in(rows, _SCANS), [int(row.sensor) - 1 for row in truth]


def run_graph_experiments(walk_count: int) -> None:
    site = torus(0, p_false=0.001)
    network, lost = network_for(site), dict.fromkeys(_STRATEGIES, 0)
    for seed in range(4 * walk_count):
        scans, _ = _walk(site, seed)
        paths = {
            name: decoded(Search(network, pruning, 0), scans)
            for name, pruning in _STRATEGIES.items()
        }
        lost = {name: count + (paths[name] != paths["none"]) for name, count in lost.items()}
    # On a small torus every mote is within reach of a good path, so there is little to prune.
    large, rows = torus(0, _LARGE_SIDE), []
    for name, pruning in _STRATEGIES.items():
        outcome = run_in_network(network_for(large), _walk(large, 0)[0], pruning)
        figures = outcome.tracking_messages, outcome.backtracking_messages, outcome.busy_motes[-1]
        rows.append([name, f"{lost[name]} of {4 * walk_count}", *(number(f, 0) for f in figures)])
    print_table(
        f"Pruning, for ε = {_EPSILON} and {_SCANS} scans; messages on {_LARGE_SIDE**2:,} motes",
        ("Pruning", "Best path lost", "Tracking messages", "Backtracking", "Busy at the end"),
        rows,
    )

    examples = [_walk(site, seed) for seed in range(max(walk_count // 10, 1))]
    rows = []
    for share in (0, 0.01, 0.05, 0.1, 0.2):
        right = []
        for seed, (scans, truth) in enumerate(examples):
            failed = np.flatnonzero(np.random.default_rng(seed).random(len(site.sensors)) < share)
            path = run_in_network(network, scans, _STRATEGIES["infinite"], failed.tolist()).path
            right.append(sum(map(int.__eq__, path, truth)) / _SCANS)
        rows.append([f"{share:.0%}", number(mean(right), 3)])
    print_table("Failed motes, in the network", ("Failed", "Scans at the right node"), rows)
