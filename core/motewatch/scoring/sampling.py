"""Read paths at the truth's scans, so that both sides are compared at the same moments."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from motewatch.errors import InputError

Floats = NDArray[np.float64]

MAX_SAMPLES = 50_000_000
# Times in files are rounded, so a path reaches this far past its first and last rows.
SLACK_SECONDS = 1e-4


def as_path(rows: ArrayLike) -> Floats:
    """Return rows of (time, x, y, scored) in time order. `scored` is 1 where it is absent."""
    path = np.asarray(rows, dtype=np.float64)
    if not path.size:
        return np.empty((0, 4))
    if path.ndim != 2 or path.shape[1] not in (3, 4) or not np.isfinite(path).all():
        raise InputError("a path must be rows of finite numbers: time, x, y and optionally scored")
    if path.shape[1] == 3:
        path = np.column_stack([path, np.ones(len(path))])
    return path[np.argsort(path[:, 0], kind="stable")]


class ScanGrid(NamedTuple):
    """The times `origin + k * step`, for every whole k."""

    origin: float
    step: float

    @classmethod
    def through(cls, paths: Iterable[Floats]) -> "ScanGrid":
        """Return the grid that starts at the paths' first time and has their usual step."""
        times = np.unique(np.concatenate([[], *(path[:, 0] for path in paths)]))
        if len(times) < 2:
            return cls(float(times.sum()), 1.0)
        step, span = float(np.median(np.diff(times))), float(times[-1] - times[0])
        # One difference of two Unix times is too coarse to step through a long file with.
        if math.isfinite(span / step):
            exact = span / round(span / step)
            if abs(exact - step) <= 2 * np.spacing(np.abs(times).max()):
                step = exact
        return cls(float(times[0]), step)

    def scans_of(self, path: Floats) -> range:
        first = (float(path[0, 0]) - SLACK_SECONDS - self.origin) / self.step
        last = (float(path[-1, 0]) + SLACK_SECONDS - self.origin) / self.step
        if not max(abs(first), abs(last)) < 2**53:
            raise InputError(f"the truth's rows are only {self.step:g} s apart")
        return range(math.ceil(first), math.ceil(last))


class Samples(NamedTuple):
    """Positions of paths at scans, in order of scan. `path` is an index among the paths."""

    scan: NDArray[np.int64]
    path: NDArray[np.int64]
    position: Floats  # shape (n, 2)
    scored: NDArray[np.bool_]

    def at(self, scans: NDArray[np.int64]) -> Iterator["Samples"]:
        """Yield the samples of each of these scans."""
        starts, stops = (np.searchsorted(self.scan, scans, side) for side in ("left", "right"))
        for part in map(slice, starts, stops):
            yield Samples(self.scan[part], self.path[part], self.position[part], self.scored[part])


def sample(paths: Sequence[Floats], grid: ScanGrid) -> Samples:
    """Interpolate each path at the scans between its first and last rows, never beyond them."""
    spans = [grid.scans_of(path) for path in paths]
    if sum(map(len, spans)) > MAX_SAMPLES:
        raise InputError(
            f"at the truth's step of {grid.step:g} s there are more than {MAX_SAMPLES:,} "
            "positions to compare; check that both files count time in seconds"
        )
    scans = [np.arange(span.start, span.stop, dtype=np.int64) for span in spans]
    values = [
        np.column_stack(
            [np.interp(grid.origin + grid.step * own, path[:, 0], column) for column in path.T[1:]]
        )
        for path, own in zip(paths, scans, strict=True)
    ]
    scan = np.concatenate([np.empty(0, np.int64), *scans])
    order = np.argsort(scan, kind="stable")
    owner = np.repeat(np.arange(len(paths)), [len(span) for span in spans])
    table = np.concatenate([np.empty((0, 3)), *values])[order]
    return Samples(scan[order], owner[order], table[:, :2], table[:, 2] > 0.5)
