"""Tell which of a region's tracks and its neighbours' tracks follow the same targets."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial import KDTree

from motewatch.tracking.hierarchy.messages import Held
from motewatch.tracking.kernels import Array

PATH_SCANS = 12  # how much of a track a note carries
_COMPARED_SCANS = 5
_GATE = 2.0  # mean distance, in standard deviations of the difference
_LOYALTY = 0.5  # a pair that was matched before is given this much more


def match(
    paths: Sequence[tuple[int, Array]],
    ids: Sequence[str | None],
    held: Sequence[Held],
    reach: float,
) -> dict[int, Held]:
    """Pair paths with the neighbours' tracks, one to one, and return the pairs by path.

    A path is its last scan and its rows of (x, y, sigma). `ids` are those that they had before.
    Tracks that end more than `reach` apart are not compared.
    """
    if not (paths and held):
        return {}
    ours, our_ends = _backwards(paths)
    theirs, their_ends = _backwards([(track.end, np.array(track.path)) for track in held])
    pairs = KDTree(ours[:, 0, :2]).sparse_distance_matrix(
        KDTree(theirs[:, 0, :2]), reach, output_type="ndarray"
    )
    i, j = pairs["i"], pairs["j"]
    # The latest scans that both have. Past a path's start, the last row of NaN is read.
    scans = np.minimum(our_ends[i], their_ends[j])[:, None] - np.arange(_COMPARED_SCANS)
    one = ours[i[:, None], np.minimum(our_ends[i, None] - scans, PATH_SCANS)]
    other = theirs[j[:, None], np.minimum(their_ends[j, None] - scans, PATH_SCANS)]
    gaps = np.hypot(*(one - other).T[:2]).T / np.hypot(one[..., 2], other[..., 2])
    common = (~np.isnan(gaps)).sum(1)
    gain = np.where(common > 0, _GATE - np.nansum(gaps, 1) / np.maximum(common, 1), -np.inf)
    gain += _LOYALTY * np.array([ids[a] == held[b].id for a, b in zip(i, j, strict=True)], float)
    # A pair with more in common is the surer, and one that is up to date is of more use.
    weight = common / (1 + 0.25 * abs(our_ends[i] - 1 - their_ends[j]))
    gains = np.zeros((len(paths), len(held)))
    gains[i, j] = gain.clip(0) * np.sqrt(weight)
    rows, columns = linear_sum_assignment(gains, maximize=True)
    return {int(a): held[b] for a, b in zip(rows, columns, strict=True) if gains[a, b] > 0}


def parting_scan(end: int, path: Array, other: Held) -> int | None:
    """Return the latest scan in which a path was clearly elsewhere than the other track."""
    for scan in range(min(end, other.end), end - len(path), -1):
        if scan <= other.end - len(other.path):
            return None
        (x, y, sigma), (u, v, tau) = path[scan - end - 1], other.path[scan - other.end - 1]
        if np.hypot(x - u, y - v) > _GATE * np.hypot(sigma, tau):
            return scan
    return None


def _backwards(paths: Sequence[tuple[int, Array]]) -> tuple[Array, Array]:
    table = np.full((len(paths), PATH_SCANS + 1, 3), np.nan)
    for row, (_, path) in zip(table, paths, strict=True):
        latest = path[::-1][:PATH_SCANS]
        row[: len(latest)] = latest
    return table, np.array([end for end, _ in paths])
