"""GOSPA, IDF1, identity switches and false tracks."""

import math
from collections import Counter
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from motewatch.errors import InputError
from motewatch.scoring.naming import best_naming, ratio
from motewatch.scoring.sampling import Samples, ScanGrid, as_path, sample

DEFAULT_CUTOFF_METRES = 5.0


class Score(NamedTuple):
    """How well tracks follow the truth. A figure that would divide by nothing is NaN.

    `gospa` is the GOSPA distance of order 1 with alpha 2, in metres per scored truth position:
    each pair costs its distance, and each missed or false position half the cutoff.
    """

    gospa: float
    idf1: float  # share of positions that are right under the best one-to-one naming of tracks
    switches: int  # times that a target went from one track to another
    false_tracks: int  # tracks paired with a target in fewer than half of their scans
    mean_error: float  # metres, over the pairs
    max_error: float
    missed: float  # truth positions without a track, per scored truth position
    false: float  # track positions without a target, per scored truth position
    targets: int
    tracks: int


def score_paths(
    truth: Mapping[Any, ArrayLike],
    tracks: Mapping[Any, ArrayLike],
    cutoff: float = DEFAULT_CUTOFF_METRES,
) -> Score:
    """Score tracks against targets. Each maps a name to rows of (time, x, y).

    A target's rows may have a fourth column, `scored`. Where it is 0, finding the target and
    missing it are both free. A track `cutoff` metres or more from a target is not on it.
    """
    if not 0 < cutoff < math.inf:
        raise InputError(f"the cutoff must be a number of metres above 0, not {cutoff}")
    real, found = (
        [path for path in map(as_path, paths.values()) if len(path)] for paths in (truth, tracks)
    )
    grid = ScanGrid.through(real or found)
    targets, estimates = sample(real, grid), sample(found, grid)
    tally = _Tally(cutoff, len(found))
    shared = np.intersect1d(targets.scan, estimates.scan)
    for present, offered in zip(targets.at(shared), estimates.at(shared), strict=True):
        tally.add_scan(present, offered)

    wanted = int(targets.scored.sum())
    missed = wanted - tally.pairs
    false = len(estimates.scan) - tally.pairs - tally.free_pairs
    lifetimes = np.bincount(estimates.path, minlength=len(found))
    return Score(
        gospa=ratio(tally.error_sum + cutoff / 2 * (missed + false), wanted),
        idf1=ratio(2 * best_naming(tally.near), wanted + tally.pairs + false),
        switches=tally.switches,
        false_tracks=int((2 * tally.paired_scans < np.maximum(lifetimes, 1)).sum()),
        mean_error=ratio(tally.error_sum, tally.pairs),
        max_error=tally.error_max if tally.pairs else math.nan,
        missed=ratio(missed, wanted),
        false=ratio(false, wanted),
        targets=len(real),
        tracks=len(found),
    )


class _Tally:
    """Sums over the best pairing of targets and tracks in each scan."""

    def __init__(self, cutoff: float, track_count: int) -> None:
        self.cutoff = cutoff
        self.pairs = self.free_pairs = self.switches = 0
        self.error_sum = self.error_max = 0.0
        self.paired_scans = np.zeros(track_count, np.int64)
        self.near: Counter[tuple[int, int]] = Counter()  # scans within the cutoff, by pair
        self._last_track: dict[int, int] = {}

    def add_scan(self, targets: Samples, tracks: Samples) -> None:
        distance = cdist(targets.position, tracks.position)
        near = distance < self.cutoff
        rows, columns = linear_sum_assignment(np.minimum(distance, self.cutoff))
        paired = near[rows, columns]
        rows, columns = rows[paired], columns[paired]
        self.paired_scans[tracks.path[columns]] += 1

        # A pair with an unscored target counts for nothing, and takes its track out with it.
        scored = targets.scored[rows]
        self.free_pairs += int((~scored).sum())
        near[~targets.scored] = False
        near[:, columns[~scored]] = False
        self.near.update(_named(targets, tracks, *np.nonzero(near)))

        rows, columns = rows[scored], columns[scored]
        errors = distance[rows, columns]
        self.pairs += len(errors)
        self.error_sum += float(errors.sum())
        self.error_max = float(errors.max(initial=self.error_max))
        for target, track in _named(targets, tracks, rows, columns):
            self.switches += self._last_track.get(target, track) != track
            self._last_track[target] = track


def _named(targets: Samples, tracks: Samples, rows: Any, columns: Any) -> list[tuple[int, int]]:
    return list(zip(targets.path[rows].tolist(), tracks.path[columns].tolist(), strict=True))
