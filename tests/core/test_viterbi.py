"""One target on a graph: the decoder, its pruning and its in-network form."""

import math
from dataclasses import replace
from itertools import pairwise, product

import numpy as np
import pytest
from hmmlearn.base import BaseHMM

from core.graph_scenes import (
    EXACT,
    bits_of,
    decode,
    log_emissions,
    log_joint,
    matrix_of,
    random_site,
    torus,
    walked,
)
from motewatch import Sensor, Site
from motewatch.site import Edge
from motewatch.site.chain import chain_of
from motewatch.site.model import Graph
from motewatch.tracking.graph.decoder import Decoder, Search
from motewatch.tracking.graph.in_network import run_in_network
from motewatch.tracking.graph.network import network_of
from motewatch.tracking.graph.overlaps import shared_places, with_shared_places
from motewatch.tracking.graph.pruning import pruning_of
from motewatch.tracking.graph.viterbi import MAX_LIVE_STATES, MAX_OPEN_SCANS


class GivenEmissions(BaseHMM):
    """An HMM whose input is the log likelihood of each state."""

    def _compute_log_likelihood(self, emissions):
        return emissions


def hmmlearn_best(site, bits):
    chain, model = chain_of(site), GivenEmissions(len(site.sensors))
    model.startprob_, model.transmat_ = chain.start, matrix_of(chain)
    return model.decode(np.maximum(log_emissions(site, bits), -1e9))[0]


def parts_of(site):
    shared = shared_places(site)
    chain = with_shared_places(chain_of(site), shared)
    pruning = pruning_of(site.graph, min(sensor.p_detect for sensor in site.sensors))
    return chain, network_of(site, chain, shared), pruning


def random_bits(random, scans, count):
    bits = random.random((scans, count)) < 0.3
    bits[0, 0] = True
    return bits


@pytest.mark.parametrize("turn_back", [1, 0.2])
def test_the_path_is_the_best_of_all_paths(turn_back):
    for seed in range(15):
        random = np.random.default_rng(seed)
        site, bits = (
            random_site(random, 4, 0.3, turn_back=turn_back, **EXACT),
            random_bits(random, 5, 4),
        )
        chain, emissions = chain_of(site), log_emissions(site, bits)
        matrix = matrix_of(chain)

        def chance(path, chain=chain, matrix=matrix, emissions=emissions):
            total, before = chain.start[path[0]] * math.exp(emissions[range(5), path].sum()), None
            for here, there in pairwise(path):
                moves = matrix[here] * [
                    (n != here) * (turn_back if n == before else 1) for n in range(4)
                ]
                if there == here:
                    total *= matrix[here, here]
                else:
                    total *= moves[there] and moves[there] / moves.sum() * (1 - matrix[here, here])
                    before = here
            return total

        best = max(map(chance, product(range(4), repeat=5)))
        assert chance(decode(site, bits)) == pytest.approx(best, rel=1e-9), seed


@pytest.mark.parametrize("p_false", [0, 0.02, 0.3])
def test_the_path_is_as_likely_as_hmmlearns_with_the_whole_likelihood(p_false):
    for seed in range(6):
        site = random_site(np.random.default_rng(seed), 25, p_false, **EXACT)
        bits = bits_of(site, walked(site, 150, seed, targets=1)[0], 150)
        assert log_joint(site, bits, decode(site, bits)) == pytest.approx(hmmlearn_best(site, bits))


@pytest.mark.parametrize("p_false", [0, 0.002])
def test_the_default_beam_loses_nothing(p_false):
    site = torus(p_detect=np.random.default_rng(0).uniform(0.7, 1, 144).tolist(), p_false=p_false)
    bits = bits_of(site, walked(site, 500, targets=1)[0], 500)
    assert log_joint(site, bits, decode(site, bits)) == pytest.approx(hmmlearn_best(site, bits))


def overlapping_site(**regions):
    sensors = tuple(
        Sensor(id=name, p_detect=0.9 - n / 10, p_false=0.05, **({"x": n, "y": 0} | regions))
        for n, name in enumerate("abcd")
    )
    edges = [Edge(*pair, overlap=not regions) for pair in ("ab", "bc", "ac")] + [Edge("a", "d")]
    graph = Graph(edges=tuple(edges), **EXACT)
    return Site(name="shared", tracker="graph", sensors=sensors, graph=graph)


@pytest.mark.parametrize(
    ("regions", "places"),
    [({}, [[0, 1], [0, 2], [1, 2], [0, 1, 2]]), ({"radius": 0.7}, [[0, 1], [1, 2]])],
    ids=["told by the edges", "found from the disks"],
)
def test_shared_places_are_nodes_with_the_likelihood_of_table_1(regions, places):
    site = overlapping_site(**regions)
    chain, network, pruning = parts_of(site)
    count, matrix = len(chain.stay), matrix_of(chain)
    assert [network.members(node) for node in range(4, count)] == places
    assert matrix.sum(1) == pytest.approx(1)
    covers = np.array([[n in network.members(node) for n in range(4)] for node in range(count)])
    used = set()
    for seed in range(8):
        bits, decoder = (
            np.random.default_rng(seed).random((4, 4)) < 0.6,
            Decoder(Search(network, pruning, 0)),
        )
        found, emissions = [], log_emissions(site, bits, covers)
        for row in bits:
            path, final_count = decoder.step(np.flatnonzero(row).tolist())
            found += path[:final_count]
        paths = np.array([found + path[final_count:], *product(range(count), repeat=4)])
        chances = chain.start[paths[:, 0]] * matrix[paths[:, :-1], paths[:, 1:]].prod(1)
        chances *= np.exp(emissions[range(4), paths].sum(1))
        assert chances[0] == pytest.approx(chances.max(), rel=1e-9)
        used.update(paths[0])
    assert max(used) >= 4


@pytest.mark.parametrize("strategy", ["finite", "infinite"])
@pytest.mark.parametrize(("p_detect", "epsilon"), [(0.3, 0.5), (0.7, 0.05), (0.95, 0.001)])
def test_a_true_path_fails_a_threshold_less_often_than_epsilon(strategy, p_detect, epsilon):
    pruning = pruning_of(Graph(pruning=strategy, epsilon=epsilon, horizon=600), p_detect)
    thresholds = np.array([pruning.threshold(age) for age in range(1, 601)])
    detections = (np.random.default_rng(0).random((4000, 600)) < p_detect).cumsum(1)
    assert (detections < thresholds).any(1).mean() < epsilon
    # Nor are they idle: a path with a third of the detections is pruned.
    assert (detections / 3 < thresholds).any(1).all()
    if strategy == "finite":
        assert pruning.interval > 600 / epsilon * math.exp(-p_detect * pruning.interval / 2)
    else:
        assert pruning.interval > 2 / p_detect * math.log((1 + epsilon) / epsilon)


def fired_sets(bits):
    return [set(np.flatnonzero(row).tolist()) for row in bits]


@pytest.mark.parametrize("strategy", ["finite", "infinite"])
def test_pruning_loses_the_best_path_less_often_than_epsilon(strategy):
    settings = {"p_detect": 0.6, "p_false": 0.01, "epsilon": 0.2, "horizon": 40}
    site, lost = torus(6, pruning=strategy, **settings), 0
    (_, network, pruning), none = parts_of(site), pruning_of(Graph(pruning="none"), 0.6)
    for seed in range(40):
        scans = fired_sets(bits_of(site, walked(site, 40, seed, targets=1)[0], 40))
        pruned, whole = (run_in_network(network, scans, each) for each in (pruning, none))
        lost += pruned.score < whole.score - 1e-9
    assert lost < 0.2 * 40


def test_pruning_saves_messages_on_a_large_graph():
    site, scans = torus(50, p_detect=0.95, epsilon=0.3), [{scan % 2} for scan in range(30)]
    (_, network, pruning), none = parts_of(site), pruning_of(Graph(pruning="none"), 0.95)
    pruned, whole = (run_in_network(network, scans, each) for each in (pruning, none))
    assert pruned.path == whole.path
    assert pruned.tracking_messages < 0.7 * whole.tracking_messages


def test_thresholds_prune_a_large_graph_but_only_the_beam_keeps_the_work_level():
    sizes = {}
    for name, settings in {"none": EXACT, "theorem": {"beam": 0}, "beam": {}}.items():
        site = torus(150, p_detect=0.7, **settings)
        _, network, pruning = parts_of(site)
        decoder, sizes[name] = Decoder(Search(network, pruning, site.graph.beam)), []
        heard = np.random.default_rng(0).random(110) < 0.7
        for scan in range(110):
            decoder.step([scan] * int(heard[scan] or scan == 0))
            sizes[name].append(decoder.live_count)
    assert sizes["none"][-1] == 150**2
    assert sizes["theorem"][53] < sizes["theorem"][100] < 150**2 / 2
    assert max(sizes["beam"]) < 100


def test_memory_stays_bounded_where_paths_never_agree():
    site = torus(80, p_detect=0.3, p_false=0.01)
    _, network, pruning = parts_of(site)
    decoder, lengths = Decoder(Search(network, pruning, site.graph.beam)), []
    for _ in range(450):  # two far places look just alike
        lengths.append((len(decoder.step([0, 3240])[0]), decoder.live_count))
    assert np.max(lengths, 0)[0] == MAX_OPEN_SCANS
    for _ in range(100):
        lengths.append((len(decoder.step([])[0]), decoder.live_count))
    assert MAX_LIVE_STATES / 2 < np.max(lengths, 0)[1] <= MAX_LIVE_STATES


def test_the_in_network_form_finds_the_central_path_and_counts_its_messages():
    for seed in range(6):
        site = random_site(np.random.default_rng(seed), 20, 0.1, **EXACT)
        bits = bits_of(site, walked(site, 60, seed, targets=1)[0], 60)
        chain, network, pruning = parts_of(site)
        outcome = run_in_network(network, fired_sets(bits), pruning)
        central = log_joint(site, bits, decode(site, bits))
        assert log_joint(site, bits, outcome.path) == pytest.approx(central)
        assert outcome.tracking_messages == len(chain.ends) * len(bits)
        assert 0 < outcome.backtracking_messages <= 20 * len(bits)


def test_the_in_network_form_goes_round_a_failed_mote():
    site = torus(6, **EXACT)
    site = site.model_copy(
        update={"sensors": tuple(replace(s, p_false=0.01) for s in site.sensors)}
    )
    _, network, pruning = parts_of(site)
    scans = [{node} for node in (0, 1, 2, 3, 4, 5)]
    assert run_in_network(network, scans, pruning).path == [0, 1, 2, 3, 4, 5]
    detour = run_in_network(network, scans, pruning, failed=[2]).path
    assert len(detour) == 6
    assert 2 not in detour
    assert run_in_network(network, scans, pruning, failed=range(36)).path == []
