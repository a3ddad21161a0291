"""A baseline after Kim, Mechitov, Choi and Ham, "On Target Tracking with Binary Proximity Sensors".

At each sample it takes a weighted centroid of the sensors that are on, and reads the position off
a line through the latest centroids. Their adaptive path-based weights, which the OccamTrack paper
compares with, are not implemented: a sensor weighs the same as any other, or more the longer it
has been on.
"""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from motewatch import Detection, Site

SAMPLES = 1000


class Variant(NamedTuple):
    by_time_on: bool
    line_samples: int  # 1 fits no line

    def __str__(self) -> str:
        weights = "weights ln(1 + seconds on)" if self.by_time_on else "equal weights"
        line = f"a line through {self.line_samples} samples" if self.line_samples > 1 else "no line"
        return f"{weights} and {line}"


VARIANTS = [Variant(*pair) for pair in product((False, True), (1, 5, 10, 20))]


def centroid_paths(site: Site, rows: Sequence[Detection], end: float) -> dict[Variant, np.ndarray]:
    """Return rows of (time, x, y) for each variant, from level sensors that never are all off."""
    times = np.linspace(0, end, SAMPLES)
    seconds_on = _seconds_on(site, rows, times)
    on = ~np.isnan(seconds_on)
    places = np.array([(sensor.x, sensor.y) for sensor in site.sensors])
    # A sample's own interval counts, so that no sensor that is on weighs nothing.
    weights = {False: on * 1.0, True: np.where(on, np.log1p(seconds_on + times[1]), 0)}
    centroids = {key: w @ places / w.sum(1, keepdims=True) for key, w in weights.items()}
    return {
        variant: np.column_stack(
            [times, _along_line(centroids[variant.by_time_on], variant.line_samples)]
        )
        for variant in VARIANTS
    }


def _seconds_on(site: Site, rows: Sequence[Detection], times: np.ndarray) -> np.ndarray:
    """Return how long each sensor has been on at each time, and NaN where it is off."""
    columns = {sensor.id: column for column, sensor in enumerate(site.sensors)}
    since = np.full((len(columns), len(times)), np.nan)
    for row in rows:
        since[columns[row.sensor], times.searchsorted(row.time) :] = (
            row.time if row.value else np.nan
        )
    return np.transpose(times - since)


def _along_line(centroids: np.ndarray, count: int) -> np.ndarray:
    """Return the newest end of the least-squares line through each `count` centroids in turn."""
    if count == 1:
        return centroids
    design = np.column_stack([np.ones(count), np.arange(1 - count, 1)])
    fitted = sliding_window_view(centroids, count, axis=0) @ np.linalg.pinv(design)[0]
    return np.concatenate([centroids[: count - 1], fitted])
