"""Find a crowd's pace before any track is known, from the delays between neighbouring sensors.

In a jam, several people are in each gap at once, and a wrong pace would confirm itself.
"""

from typing import NamedTuple

import numpy as np

from motewatch.tracking.corridor.adaptive.layout import BINS, PACE_STEP
from motewatch.tracking.kernels import Array

_PEAK_BINS = 7
_SIGNIFICANT = 3.5  # standard deviations
_LEAST_WAY = 0.1  # the quieter way's share of the busier one
_LEAST_SHARE = 0.1  # of the crossings, that the peak must explain


class Flow(NamedTuple):
    pace: float
    rates: Array  # targets a second, each way


def common_flow(times: Array, places: Array, along: Array, least_pace: float) -> Flow | None:
    """Find the pace at which pairs of crossings stand out most from chance, if any does."""
    if not len(times):
        return None
    edges = least_pace + PACE_STEP * np.arange(-_PEAK_BINS, BINS + 1)
    heard = np.unique(places)
    ranks = heard.searchsorted(places)
    first, second = np.nonzero(ranks[:, None] + 1 == ranks)
    delays = (times[second] - times[first]) / (along[places[second]] - along[places[first]])
    # A delay near the length of the record could not have been seen as often as a short one.
    limit = np.ptp(times) / 2 / np.median(np.diff(along))
    edges = edges[np.exp(edges) < limit]
    if len(edges) <= 3 * _PEAK_BINS:
        return None
    # Chance spreads delays evenly. A peak must stand above the window on each side of it.
    window = np.ones(_PEAK_BINS)
    widths = np.convolve(np.diff(np.exp(edges)), window, "valid")
    middle, sides = (
        slice(_PEAK_BINS, -_PEAK_BINS),
        (slice(-2 * _PEAK_BINS), slice(2 * _PEAK_BINS, None)),
    )
    counts = np.array(
        [
            np.convolve(np.histogram(way, np.exp(edges))[0], window, "valid")
            for way in (delays, -delays)
        ]
    )
    background = np.maximum(*(counts[:, side] / widths[side] for side in sides)) * widths[middle]
    excess = counts[:, middle] - background
    scores = excess / np.sqrt(background + counts[:, middle] + 1)
    scores[excess < _LEAST_SHARE * len(times)] = 0
    if scores.max() < _SIGNIFICANT:
        return None
    peak = scores.max(0).argmax()
    shares = excess[:, peak].clip(_LEAST_WAY * excess[:, peak].max())
    rates = shares / shares.sum() * len(times) / len(heard) / np.ptp(times)
    return Flow(float(edges[peak] + 1.5 * _PEAK_BINS * PACE_STEP), rates)
