"""Norfair: a Kalman filter for each track, and greedy matching within a fixed distance."""

from collections.abc import Iterator
from typing import Any

import norfair
import numpy as np

from benchmarks.peers.exchange import ACCELERATION, MAX_SHOWN_MISSES, Job, Point, answer

_MATCH_METRES = 5.0
_REPORTS_TO_CONFIRM = 4
_MAX_HIT_COUNT = 6


class NorfairPeer:
    def __init__(self, job: Job) -> None:
        # Norfair's unit of time is the frame, so speeds are in metres a scan.
        filters = norfair.OptimizedKalmanFilterFactory(
            pos_variance=job.sigma**2,
            vel_variance=job.velocity_variance * job.period**2,
            Q=ACCELERATION**2 * job.period**4,
            R=job.sigma**2,
        )
        self._tracker = norfair.Tracker(
            distance_function="euclidean",  # by name, which selects the vectorised form
            distance_threshold=_MATCH_METRES,
            filter_factory=filters,
            initialization_delay=_REPORTS_TO_CONFIRM - 1,
            hit_counter_max=_MAX_HIT_COUNT,
            pointwise_hit_counter_max=_MAX_HIT_COUNT,
            past_detections_length=0,
        )
        self._scan = 0
        self._active: list[Any] = []

    def update(self, scan: int, reports: list[Point]) -> None:
        self._scan = scan
        self._active = self._tracker.update(
            [norfair.Detection(row, data=scan) for row in np.reshape(reports, (-1, 1, 2))]
        )

    def estimates(self) -> Iterator[tuple[int, float, float]]:
        for track in self._active:
            if self._scan - track.last_detection.data <= MAX_SHOWN_MISSES:
                x, y = track.estimate[0]
                yield track.id, x, y


if __name__ == "__main__":
    answer(NorfairPeer)
