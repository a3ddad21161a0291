"""Fit the start, transition and detection chances of a graph to single targets' detections."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from motewatch.site.chain import Chain, Floats
from motewatch.tracking.graph.network import LOG_NEVER
from motewatch.tracking.kernels import Array, kernel

_MAX_ROUNDS, _SETTLED = 50, 1e-4  # the gain in log likelihood for each scan
_LEAST_CHANCE = math.exp(LOG_NEVER)


class Walk(NamedTuple):
    """The sensors that fired for one target: `fired[first[t] : first[t + 1]]` in scan t."""

    first: Array
    fired: Array
    from_start: bool  # or else it is the rest of a longer walk


class Counts(NamedTuple):
    """How often each thing is expected to have happened, given the detections."""

    starts: Floats
    stays: Floats
    moves: Floats
    visits: Floats
    detections: Floats


@kernel
def _ratios(walk: Walk, scan: int, silent: Array, fired: Array, out: Array) -> None:
    for node in range(len(out)):
        out[node] = silent[node]
    for sensor in walk.fired[walk.first[scan] : walk.first[scan + 1]]:
        out[sensor] = fired[sensor]


@kernel
def _forward_backward(
    chain: Chain, walk: Walk, silent: Array, fired: Array, alpha: Array, work: Array, counts: Counts
) -> float:
    """Add one walk's expected counts, and return its log likelihood against false alarms alone.

    alpha_t(j) ∝ b_t(j) Σ_i alpha_{t-1}(i) p_ij, and beta_{t-1}(i) ∝ Σ_j p_ij b_t(j) beta_t(j).
    """
    node_count, scan_count = len(chain.stay), len(walk.first) - 1
    ratio, beta, ahead, log_likelihood = work[0], work[1], work[2], 0.0
    for scan in range(scan_count):
        now, before = alpha[scan], alpha[scan - 1]
        for node in range(node_count):
            start = chain.start[node] if walk.from_start else 1 / node_count
            now[node] = before[node] * chain.stay[node] if scan else start
        for node in range(node_count if scan else 0):
            for way in range(chain.first[node], chain.first[node + 1]):
                now[chain.ends[way]] += before[node] * chain.chances[way]
        _ratios(walk, scan, silent, fired, ratio)
        total = 0.0
        for node in range(node_count):
            now[node] *= ratio[node]
            total += now[node]
        for node in range(node_count):  # the floor keeps clear of slow, denormal numbers
            now[node] = max(now[node] / total, 1e-100)
        log_likelihood += math.log(total)

    for node in range(node_count):
        beta[node] = 1.0
    for scan in range(scan_count - 1, -1, -1):
        now, total = alpha[scan], 0.0
        for node in range(node_count):
            total += now[node] * beta[node]
        _ratios(walk, scan, silent, fired, ratio)
        for node in range(node_count):
            counts.visits[node] += now[node] * beta[node] / total
            counts.starts[node] += now[node] * beta[node] / total * (scan == 0 and walk.from_start)
            ahead[node] = ratio[node] * beta[node]
        for sensor in walk.fired[walk.first[scan] : walk.first[scan + 1]]:
            counts.detections[sensor] += now[sensor] * beta[sensor] / total
        if scan == 0:
            break
        before, total, largest = alpha[scan - 1], 0.0, 0.0
        for node in range(node_count):
            beta[node] = chain.stay[node] * ahead[node]
            for way in range(chain.first[node], chain.first[node + 1]):
                beta[node] += chain.chances[way] * ahead[chain.ends[way]]
            total, largest = total + before[node] * beta[node], max(largest, beta[node])
        for node in range(node_count):
            counts.stays[node] += before[node] * chain.stay[node] * ahead[node] / total
            for way in range(chain.first[node], chain.first[node + 1]):
                counts.moves[way] += (
                    before[node] * chain.chances[way] * ahead[chain.ends[way]] / total
                )
            beta[node] = max(beta[node] / largest, 1e-100)
    return log_likelihood


def _expect(
    chain: Chain, p_detect: Floats, p_false: Floats, walks: Sequence[Walk]
) -> tuple[Counts, float]:
    """Return the expected counts, and the log likelihood."""
    node_count = len(chain.stay)
    sizes = node_count, node_count, len(chain.ends), node_count, node_count
    counts, work = Counts(*map(np.zeros, sizes)), np.zeros((3, node_count))
    alpha = np.zeros((max(len(walk.first) for walk in walks), node_count))
    silent = np.maximum(1 - p_detect, _LEAST_CHANCE) / (1 - p_false)
    fired = p_detect / np.maximum(p_false, _LEAST_CHANCE)
    total = sum(_forward_backward(chain, w, silent, fired, alpha, work, counts) for w in walks)
    return counts, total


def fit(
    chain: Chain,
    p_detect: Floats,
    p_false: Floats,
    walks: Sequence[Walk],
    prior_scans: float = 2.0,
    rounds: int = _MAX_ROUNDS,
) -> tuple[Chain, Floats]:
    """Return the fitted chain and chances of detection.

    The figures given count as `prior_scans` at every node, so that no way gets a chance of 0.
    """
    given, given_detect, origins, previous = chain, p_detect, chain.origins, -math.inf
    scan_count = sum(len(walk.first) - 1 for walk in walks)
    for _ in range(rounds):
        counts, log_likelihood = _expect(chain, p_detect, p_false, walks)
        starts = counts.starts + prior_scans * given.start
        stays, moves = (
            counts.stays + prior_scans * given.stay,
            counts.moves + prior_scans * given.chances,
        )
        total = stays + np.bincount(origins, moves, len(stays))
        chain = chain._replace(
            start=starts / starts.sum(), stay=stays / total, chances=moves / total[origins]
        )
        p_detect = (counts.detections + prior_scans * given_detect) / (counts.visits + prior_scans)
        if log_likelihood - previous < _SETTLED * scan_count:
            break
        previous = log_likelihood
    return chain, p_detect
