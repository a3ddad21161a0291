"""Baum-Welch, and the edges proposed from a trace."""

from dataclasses import replace

import numpy as np
import pytest
from hmmlearn.hmm import CategoricalHMM

from core.graph_scenes import counted, matrix_of, random_site, torus, walked
from motewatch import InputError
from motewatch.site.chain import chain_of
from motewatch.tracking.graph.baum_welch import Walk, fit
from motewatch.tracking.graph.learning import learn_graph
from motewatch.tracking.graph.network import figures_of


def test_three_rounds_equal_hmmlearns():
    site, walks, symbols = random_site(np.random.default_rng(1), 6, 0), [], []
    for seed in range(12):
        heard = np.full(40, 6)  # the symbol for silence
        for row in walked(site, 40, seed, targets=1)[0]:
            heard[round(row.time)] = int(row.sensor)
        walks.append(Walk(np.append(0, np.cumsum(heard < 6)), heard[heard < 6], True))
        symbols.append(heard)
    chain, (p_detect, p_false) = chain_of(site), figures_of(site)
    p_detect = np.full(6, 0.5)
    model = CategoricalHMM(6, n_iter=3, tol=-np.inf, init_params="")
    model.startprob_, model.transmat_ = chain.start, matrix_of(chain)
    model.emissionprob_ = np.column_stack([np.diag(p_detect), 1 - p_detect])
    model.fit(np.concatenate(symbols)[:, None], [40] * 12)
    fitted, detect = fit(chain, p_detect, p_false, walks, prior_scans=1e-12, rounds=3)
    assert fitted.start == pytest.approx(model.startprob_, abs=1e-6)
    assert matrix_of(fitted) == pytest.approx(model.transmat_, abs=1e-6)
    assert detect == pytest.approx(np.diag(model.emissionprob_), abs=1e-6)


def unknowing(site, edges):
    sensors = tuple(replace(sensor, p_detect=0.8, p_start=None) for sensor in site.sensors)
    graph = site.graph.model_copy(update={"edges": edges, "p_stay": None})
    return site.model_copy(update={"sensors": sensors, "graph": graph})


@pytest.mark.parametrize("tags", [True, False], ids=["tagged", "untagged"])
def test_learning_recovers_the_chances(tags):
    detect = np.random.default_rng(0).uniform(0.5, 0.95, 36)
    site = torus(6, None if tags else 2, detect.tolist())
    rows, _ = walked(site, 2500, targets=2, tags=tags)
    learned = learn_graph(unknowing(site, site.graph.edges), rows)
    assert abs(figures_of(learned)[0] - detect).mean() < 0.05
    assert abs(chain_of(learned).stay - 0.1).mean() < 0.04


def pairs_of(site):
    return {frozenset(edge[:2]) for edge in site.graph.edges if edge.start != edge.end}


@pytest.mark.parametrize(
    ("reporting", "scenario", "least"),
    [
        ("pulse", {"targets": 1, "tags": True}, 1.0),
        ("pulse", {"targets": 3}, 0.95),
        ("level", {"targets": 2, "motion": "erratic"}, 0.7),
    ],
    ids=["tagged", "three untagged", "held by two"],
)
def test_edges_are_proposed_from_a_trace(reporting, scenario, least):
    site = torus(6, p_false=0 if "tags" in scenario else 0.001)
    sensors = tuple(replace(sensor, reporting=reporting) for sensor in site.sensors)
    graph = site.graph.model_copy(update={"p_stay": 0.1 if reporting == "pulse" else 0.6})
    site = counted(
        site.model_copy(update={"sensors": sensors, "graph": graph}), scenario["targets"]
    )
    rows, _ = walked(site, 1200 if reporting == "pulse" else 4000, **scenario)
    true, found = pairs_of(site), pairs_of(learn_graph(unknowing(site, ()), rows))
    assert len(true & found) >= least * max(len(true), len(found))


def test_too_little_is_refused():
    with pytest.raises(InputError, match="too few detections"):
        learn_graph(unknowing(torus(), ()), [])
