"""Stone Soup's JPDA, with its fastest built-in parts: a k-d tree for gating, and EHM2."""

import math
from collections.abc import Iterator
from datetime import datetime, timedelta

import numpy as np
from stonesoup.dataassociator.probability import JPDAwithEHM2
from stonesoup.dataassociator.tree import DetectionKDTreeGNN2D, DetectionKDTreeMixIn
from stonesoup.deleter.time import UpdateTimeStepsDeleter
from stonesoup.hypothesiser.distance import DistanceHypothesiser
from stonesoup.hypothesiser.probability import PDAHypothesiser
from stonesoup.initiator.simple import MultiMeasurementInitiator
from stonesoup.measures import Mahalanobis
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.transition import linear
from stonesoup.predictor.kalman import KalmanPredictor
from stonesoup.tracker.simple import MultiTargetMixtureTracker
from stonesoup.types.detection import Detection
from stonesoup.types.state import GaussianState
from stonesoup.types.update import Update
from stonesoup.updater.kalman import KalmanUpdater

from benchmarks.peers.exchange import ACCELERATION, MAX_SHOWN_MISSES, Job, Point, answer

_GATE_SIGMAS, _TENTATIVE_GATE_SIGMAS = 3.5, 3.0
_MISSES_TO_DELETE, _TENTATIVE_MISSES_TO_DELETE = 5, 2
_REPORTS_TO_CONFIRM = 6
_X, _Y = 0, 2  # in a state of (x, vx, y, vy)


class _TreeJpda(DetectionKDTreeMixIn, JPDAwithEHM2):  # type: ignore[misc]
    """Scores only the reports near each track."""


class JpdaPeer:
    def __init__(self, job: Job) -> None:
        self._period = timedelta(seconds=job.period)
        self._source = LinearGaussian(
            ndim_state=4, mapping=(_X, _Y), noise_covar=job.sigma**2 * np.identity(2)
        )
        axis = linear.ConstantVelocity(noise_diff_coeff=job.period * ACCELERATION**2)
        updater = KalmanUpdater(self._source)
        kalman = {
            "predictor": KalmanPredictor(
                linear.CombinedLinearGaussianTransitionModel([axis, axis])
            ),
            "updater": updater,
        }
        # The trees search within a multiple of the innovation's variance, which is at least
        # sigma squared. So gate / sigma times it is never tighter than the gate itself.
        confirmed = _TreeJpda(
            hypothesiser=PDAHypothesiser(
                prob_detect=job.p_detect,
                prob_gate=-math.expm1(-0.5 * _GATE_SIGMAS**2),
                clutter_spatial_density=job.clutter or 1e-12,
                **kalman,
            ),
            max_distance_covariance_multiplier=_GATE_SIGMAS / job.sigma,
            **kalman,
        )
        tentative = DetectionKDTreeGNN2D(
            hypothesiser=DistanceHypothesiser(
                measure=Mahalanobis(), missed_distance=_TENTATIVE_GATE_SIGMAS, **kalman
            ),
            max_distance_covariance_multiplier=_TENTATIVE_GATE_SIGMAS / job.sigma,
            **kalman,
        )
        unknown_velocity = np.diag([0, job.velocity_variance, 0, job.velocity_variance])
        self._tracker = MultiTargetMixtureTracker(
            detector=None,
            updater=updater,
            data_associator=confirmed,
            deleter=UpdateTimeStepsDeleter(_MISSES_TO_DELETE),
            initiator=MultiMeasurementInitiator(
                min_points=_REPORTS_TO_CONFIRM,
                prior_state=GaussianState([0, 0, 0, 0], unknown_velocity),
                measurement_model=self._source,
                updater=updater,
                data_associator=tentative,
                deleter=UpdateTimeStepsDeleter(_TENTATIVE_MISSES_TO_DELETE),
            ),
        )

    def update(self, scan: int, reports: list[Point]) -> None:
        moment = datetime(2020, 1, 1) + scan * self._period
        self._tracker.update_tracker(
            moment,
            {Detection(xy, timestamp=moment, measurement_model=self._source) for xy in reports},
        )

    def estimates(self) -> Iterator[tuple[str, float, float]]:
        for track in self._tracker.tracks:
            # Stone Soup keeps every state, which would slow it more the longer it runs.
            for history in (track.states, track.metadatas):
                del history[: -_MISSES_TO_DELETE - 1]
            if any(isinstance(state, Update) for state in track.states[-MAX_SHOWN_MISSES - 1 :]):
                yield track.id, track.state_vector[_X, 0], track.state_vector[_Y, 0]


if __name__ == "__main__":
    answer(JpdaPeer)
