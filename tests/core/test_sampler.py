"""The chain's visit frequencies against the exact posterior, found by enumeration."""

import itertools
import math
from collections import Counter

import numba
import numpy as np
import pytest
from scipy.stats import multivariate_normal

from motewatch import Site
from motewatch.site.model import Reports
from motewatch.tracking.kernels import record, uniform
from motewatch.tracking.mcmcda import moves
from motewatch.tracking.mcmcda.graph import add_node, link_new_nodes
from motewatch.tracking.mcmcda.posterior import prepare
from motewatch.tracking.mcmcda.sampler import commit, sample, search
from motewatch.tracking.mcmcda.window import Window

P_DETECT, P_END, BIRTH, CLUTTER = 0.6, 0.2, 0.012, 0.012
VARIANCE, VELOCITY_VARIANCE, NOISE, STEP, MAX_GAP = 0.8, 1.0, 0.3, 1.2, 2
FROZEN_COVARIANCE = np.array([[0.5, 0.1], [0.1, 0.4]])
SAMPLES, THINNING = 150_000, 30
TOLERANCE = 1.2  # times the distance that independent draws from the posterior itself show

REVERSES = [
    (moves.BIRTH, moves.DEATH),
    (moves.SPLIT, moves.MERGE),
    (moves.EXTENSION, moves.REDUCTION),
    (moves.PREPEND, moves.TRIM),
    *((move,) for move in (moves.UPDATE, moves.SWITCH, moves.REASSIGN, moves.HANDOVER)),
]
# The other moves undo most of what a wrong ratio in one of these does to the frequencies.
MASKED = {moves.MERGE, moves.UPDATE, moves.SWITCH, moves.REASSIGN, moves.HANDOVER}


class Problem:
    """Nine reports in five scans. With `frozen`, the first stands for a track's past."""

    def __init__(self, seed, frozen=False):
        random = np.random.default_rng(seed)
        self.scans = [0, 0, 1, 1, 2, 2, 3, 4, 4]
        self.places = random.normal(0, 1.1, (9, 2)) + [(0.8 * s, 0) for s in self.scans]
        self.frozen, self.seed = frozen, seed
        self.turns = random.integers(1, 4, 9)

    def may_follow(self, i, j):
        gap = self.scans[j] - self.scans[i]
        reach = gap * STEP + 3.6 * math.sqrt(VARIANCE)
        return 1 <= gap <= MAX_GAP and math.dist(self.places[i], self.places[j]) <= reach

    def log_score(self, track):
        """Equation 3 over the no-track partition, with the reports as one joint Gaussian."""
        times = np.array([self.scans[i] - self.scans[track[0]] for i in track[1:]], float)
        anchored = self.frozen and track[0] == 0
        start = FROZEN_COVARIANCE if anchored else np.diag([VARIANCE, VELOCITY_VARIANCE])
        score = 0.0 if anchored else math.log(BIRTH * P_DETECT / CLUTTER)
        if len(times):
            basis = np.column_stack([np.ones(len(times)), times])
            low, high = np.minimum.outer(times, times), np.maximum.outer(times, times)
            covariance = basis @ start @ basis.T + NOISE * low**2 * (3 * high - low) / 6
            gaussian = multivariate_normal(cov=covariance + VARIANCE * np.eye(len(times)))
            score += gaussian.logpdf((self.places[track[1:]] - self.places[track[0]]).T).sum()
            score += len(times) * math.log(P_DETECT / CLUTTER) + times[-1] * math.log(1 - P_END)
            score += (times[-1] - len(times)) * math.log(1 - P_DETECT)
        left, unseen = 4 - self.scans[track[-1]], (1 - P_END) * (1 - P_DETECT)
        return score + math.log(sum(unseen**k * P_END for k in range(left)) + unseen**left)

    def posterior(self):
        """Return each partition's probability, keyed by every report's successor."""
        choices = [[-1, *(j for j in range(9) if self.may_follow(i, j))] for i in range(9)]
        scores, weights = {}, {}
        for successors in itertools.product(*choices):
            taken = [j for j in successors if j >= 0]
            if len(set(taken)) < len(taken):
                continue
            total = 0.0
            for first in set(range(9)) - set(taken):
                track = [first]
                while successors[track[-1]] >= 0:
                    track.append(successors[track[-1]])
                if len(track) > 1 or (self.frozen and first == 0):
                    if (key := tuple(track)) not in scores:
                        scores[key] = self.log_score(track)
                    total += scores[key]
            weights[successors] = math.exp(total)
        norm = sum(weights.values())
        return {state: weight / norm for state, weight in weights.items()}

    def chain(self):
        """Return the arguments of `sample`, for a window that holds the reports."""
        window = Window(Site(name="x", reports=Reports()), self.seed, P_DETECT, 9)
        nodes, model = window.nodes, window.model
        model["newest"], model["max_gap"], model["max_step"] = 4, MAX_GAP, STEP
        model["p_survive"], model["velocity_variance"] = 1 - P_END, VELOCITY_VARIANCE
        model["noise_along"] = model["noise_across"] = NOISE
        model["p_manoeuvre"], model["patience"] = 1e-200, 0
        for scan, (x, y), turns in zip(self.scans, self.places, self.turns, strict=True):
            node = nodes[add_node(nodes, window.fits, window.spares, model, scan, x, y)]
            node["variance"], node["p_end"], node["turns"] = VARIANCE, P_END, turns
            node["weight"], node["birth"] = math.log(P_DETECT / CLUTTER), math.log(BIRTH)
        if self.frozen:
            node = nodes[0]
            node["frozen"], node["fx"], node["fy"] = True, *self.places[0]
            (node["pp"], node["pv"]), (_, node["vv"]) = FROZEN_COVARIANCE
        link_new_nodes(nodes, model, np.arange(8), np.zeros(256, np.int32))
        prepare(nodes, model, np.arange(8) * math.log((1 - P_END) * (1 - P_DETECT)))
        anchors = np.repeat(np.arange(9, dtype=np.int32), self.turns)
        return nodes, model, record(moves.PLAN), anchors


@numba.njit
def visits(nodes, model, plan, anchors, wrong_move, factor):
    """Run the chain. With `wrong_move` set, that move's proposal ratio is off by `factor`."""
    seen, flow = np.empty((SAMPLES, 9), np.int32), np.zeros((moves.MOVE_COUNT, 3))
    for row in seen:
        if wrong_move < 0:
            sample(nodes, model, plan, anchors, np.int64(THINNING), wrong_move > 0)
        for _ in range(THINNING if wrong_move >= 0 else 0):
            anchor = anchors[int(uniform(model) * len(anchors))]
            if moves.propose(nodes, model, plan, anchor):
                if plan.move == wrong_move:
                    plan.ratio = plan.ratio * factor if factor else 1 / plan.ratio
                change = moves.improvement(nodes, model, plan)
                if moves.accepts(nodes, model, plan, anchor, change):
                    flow[plan.move, 0] += change
                    flow[plan.move, 1] += change**2
                    flow[plan.move, 2] += 1
                    commit(nodes, model, plan)
        for index in range(9):
            row[index] = nodes[index].next
    return seen, flow


def distance(problem, exact, wrong_move=-1, factor=1.0):
    """Return the total variation distance from the posterior, in units of sampling noise."""
    counts = Counter(map(tuple, visits(*problem.chain(), wrong_move, factor)[0].tolist()))
    assert set(counts) <= set(exact)
    chances = np.array(list(exact.values()))
    visited = np.array([counts[state] for state in exact])
    drawn = np.random.default_rng(0).multinomial(SAMPLES, chances, 10)
    return abs(visited / SAMPLES - chances).sum() / abs(drawn / SAMPLES - chances).sum(1).mean()


@pytest.fixture(scope="module")
def solved():
    problem = Problem(seed=1)
    return problem, problem.posterior()


@pytest.mark.parametrize(("seed", "frozen"), [(1, False), (2, False), (3, True), (4, True)])
def test_visit_frequencies_match_the_exact_posterior(seed, frozen):
    problem = Problem(seed, frozen)
    exact = problem.posterior()
    assert len(exact) > 1000
    assert max(exact.values()) < 0.2
    assert distance(problem, exact) < TOLERANCE


def test_the_corruptible_chain_is_right_when_left_alone(solved):
    assert distance(*solved, moves.BIRTH, 1.0) < TOLERANCE


@pytest.mark.parametrize("move", sorted(set(range(moves.MOVE_COUNT)) - MASKED))
def test_a_wrong_ratio_shows_in_the_visit_frequencies(solved, move):
    assert distance(*solved, move, 0.1) > TOLERANCE


def imbalance(problem, wrong_move, factor):
    """Return how far a move and its reverse fail to cancel, in score or in number, in sigmas."""
    flow = visits(*problem.chain(), wrong_move, factor)[1]
    assert (flow[:, 2] > 30).all()
    totals = np.array([flow[list(pair)].sum(0) for pair in REVERSES])
    surplus = np.array([flow[pair[0], 2] - flow[pair[-1], 2] for pair in REVERSES])
    return (abs(np.array([totals[:, 0], surplus])) / np.sqrt(totals[:, 1:].T)).max()


@pytest.mark.parametrize(("seed", "frozen"), [(1, False), (2, False), (3, True)])
def test_each_move_is_in_detailed_balance_with_its_reverse(seed, frozen):
    assert imbalance(Problem(seed, frozen), moves.BIRTH, 1.0) < 4


@pytest.mark.parametrize("move", sorted(MASKED))
def test_a_wrong_ratio_that_other_moves_mask_breaks_detailed_balance(move):
    # A merge's ratio is large, so it takes a large error before any merge is refused. An update's
    # is near 1 / (the change in posterior), where a small factor would cost both ways alike.
    factor = {moves.MERGE: 0.001, moves.UPDATE: 0.0}.get(move, 0.1)
    assert imbalance(Problem(seed=1), move, factor) > 4


def test_a_ratio_turned_upside_down_is_caught(solved):
    assert distance(*solved, moves.BIRTH, 0.0) > TOLERANCE


@pytest.mark.parametrize("seed", range(5, 9))
def test_search_finds_the_most_probable_partition(seed):
    problem = Problem(seed, frozen=seed % 2 == 1)
    exact, (nodes, model, plan, anchors) = problem.posterior(), problem.chain()
    found = []
    for _ in range(60):
        search(nodes, model, plan, anchors, 400)
        found.append(exact[tuple(nodes["next"][:9].tolist())])
    assert found == sorted(found)
    assert found[-1] == max(exact.values())
