"""What to expect of a person's detections before any have been seen. Gaps are in scans."""

from typing import NamedTuple

import numpy as np
from scipy.special import comb, ndtr

from motewatch.site import Site
from motewatch.site.chain import Chain
from motewatch.tracking.graph.nearby import FAR
from motewatch.tracking.kernels import Array

GAP_EDGES = np.array([0, 0.5, 1.5, 2.5, 3.5, 5.5, 8.5, *2.0 ** np.arange(4, 21) + 0.5])

# Motion sensors that hold their state have log-normal gaps, longer for someone who has settled.
_MEDIAN_SECONDS, _LOG_SPREAD = np.array([[2.0], [8.0]]), 1.6
# While the last sensor holds, a person can only be heard elsewhere. Once it lets go, that one
# sensor is likely again, above all for someone settled. By distance, from 0 to FAR.
_HOLDING = [0.03, 0.8, 0.09, 0.04, 0.02, 0.02]
_RELEASED = [0.4, 0.38, 0.12, 0.05, 0.02, 0.03], [0.8, 0.12, 0.04, 0.02, 0.01, 0.01]
_NEARNESS = np.array([1, 1, 0.5, 0.1, 0.03, 0.01])
_STRAY_HOPS = np.array([0.01, 0.01, 0.003, 1e-4, 1e-4, 1e-5])  # that the chain has no place for


class Prior(NamedTuple):
    """A person has *settled* if their last two detections came from one sensor."""

    gaps: Array  # (settled, gap)
    hops: Array  # (settled, gap, whether the last sensor is still on, distance)
    holds: bool


def prior_of(site: Site, chain: Chain, overlapping: bool) -> Prior:
    sample = site.sensors[:: 1 + len(site.sensors) // 1000]
    holds = 2 * sum(sensor.reporting == "level" for sensor in sample) > len(sample)
    if holds:
        seconds = np.maximum(GAP_EDGES * site.period, 1e-9)
        gaps = np.diff(ndtr(np.log(seconds / _MEDIAN_SECONDS) / _LOG_SPREAD)) + 1e-5
        hops = np.array([[[released, _HOLDING]] for released in _RELEASED])
        if not site.targets.count:  # or false alarms all over the site would add up to someone
            hops *= _NEARNESS
    else:
        p_detect = float(np.mean([sensor.p_detect for sensor in sample]))
        gaps = -np.diff((1 - min(p_detect, 0.98)) ** np.floor(GAP_EDGES))
        gaps[0] = 0.5 if overlapping else 0.01
        gaps += 1e-4 / 2 ** np.arange(len(gaps))
        hops = _walked(float(chain.stay.mean()))[None, :, None]
    gaps = np.broadcast_to(gaps, (2, len(GAP_EDGES) - 1))
    hops = np.broadcast_to(hops, (*gaps.shape, 2, FAR + 1))
    return Prior(gaps / gaps.sum(1, keepdims=True), hops / hops.sum(3, keepdims=True), holds)


def _walked(p_stay: float) -> Array:
    """Return the chance of each distance after each gap, for a walker on the chain."""
    scans, steps = np.maximum((GAP_EDGES[:-1] + GAP_EDGES[1:]) // 2, 1)[:, None], np.arange(FAR)
    moves = comb(scans, steps) * (1 - p_stay) ** steps * p_stay ** np.maximum(scans - steps, 0)
    moves = np.column_stack([moves, np.maximum(1 - moves.sum(1), 0)])
    # Some moves undo others, so the distance is often two less than their number.
    hops: Array = moves + _STRAY_HOPS
    hops[:, :-2] += 0.4 * moves[:, 2:]
    hops[:, 2:] -= 0.4 * moves[:, 2:]
    return hops
