"""The patches of a piece of ground, and their sizes."""

import math
from typing import NamedTuple

import numpy as np
import shapely

from motewatch.planning.footprints import Floats, Footprints, Indices, Shapes
from motewatch.planning.sweep import (
    Crossings,
    Patches,
    chord_crossings,
    cut_lines,
    half_circle,
    region_keys,
)

# The lines run askew, so that they are parallel to no wall and meet each cell of a grid anew.
_TILT = 0.4
# With 24 directions, the greatest width is within 0.3% of the diameter.
_DIRECTIONS = half_circle(24)

Ground = shapely.Polygon | shapely.LineString


class Patch(NamedTuple):
    """A patch's diameter, and a point in it."""

    size: float
    x: float
    y: float


class PatchMap:
    """A convex polygon swept by lines `step` apart, or a straight line, which is cut exactly.

    `blanketed` says that some footprint, left out of `footprints`, holds all of the ground.
    """

    def __init__(
        self, ground: Ground, footprints: Footprints, step: float = 1.0, *, blanketed: bool = False
    ) -> None:
        corners = shapely.get_coordinates(ground)
        self._flat, self._step = isinstance(ground, shapely.Polygon), step
        x, y = corners[1] - corners[0]
        angle = _TILT if self._flat else math.atan2(y, x)
        cos, sin = math.cos(angle), math.sin(angle)
        self._origin, self._axes = corners[0], np.array([[cos, -sin], [sin, cos]])
        heights = self._turned(corners)[:, 1]
        count = max(1, int(np.ptp(heights) / step)) if self._flat else 1
        self._heights = (heights.min() + heights.max() + step * (1 - count)) / 2
        self._heights += step * np.arange(count)

        crossings = self._disk_crossings(footprints), self._polygon_crossings(footprints)
        self._runs = cut_lines(*self._spans(ground), *crossings)
        patches = Patches(self._runs, self._heights[:, None])
        self._sizes = patches.widths(_DIRECTIONS if self._flat else np.eye(2)[:1])[patches.of_run]
        if not blanketed:
            self._sizes[self._runs.signatures == 0] = math.inf

    def mean_size(self, part: Ground) -> float | None:
        """Return the size of the patch around a covered point of `part`, on average."""
        lengths, _ = self._covered_in(part)
        seen = lengths > 0
        return float(np.average(self._sizes[seen], weights=lengths[seen])) if seen.any() else None

    def worst(self, part: Ground) -> Patch | None:
        """Return the largest patch that reaches into `part`."""
        lengths, middles = self._covered_in(part)
        sizes = np.where(lengths > 0, self._sizes, 0)
        if not sizes.any():
            return None
        swept = np.where(sizes == sizes.max(), lengths, 0).cumsum()
        run = swept.searchsorted(swept[-1] / 2)
        x, y = self._origin + self._axes @ (middles[run], self._heights[self._runs.lines[run]])
        return Patch(float(sizes[run]), float(x), float(y))

    def sizes_at(self, points: Floats) -> Floats:
        """Return the patch size at points of the ground: infinite where no sensor reaches."""
        along, height = self._turned(points).T
        runs = self._runs
        lines = np.rint((height - self._heights[0]) / self._step).clip(0, runs.lines[-1])
        # Complex numbers sort by their real part first.
        found = np.searchsorted(runs.lines + 1j * runs.starts, lines + 1j * along, "right") - 1
        return np.asarray(self._sizes[np.maximum(found, np.searchsorted(runs.lines, lines))])

    def stretches(self) -> tuple[Floats, Floats, Floats]:
        """Return the start, end and patch size of each piece of a straight line."""
        return self._runs.starts, self._runs.ends, self._sizes

    def _covered_in(self, part: Ground) -> tuple[Floats, Floats]:
        """Return the length and the middle of what each covered run has in `part`."""
        low, high = self._spans(part)
        runs = self._runs
        starts = np.maximum(runs.starts, low[runs.lines])
        ends = np.minimum(runs.ends, high[runs.lines])
        return np.where(np.isfinite(self._sizes), ends - starts, 0), (starts + ends) / 2

    def _turned(self, points: Floats) -> Floats:
        return np.asarray((points - self._origin) @ self._axes)

    def _spans(self, convex: Ground) -> tuple[Floats, Floats]:
        """Return where each line enters and leaves a shape; 0 and 0 if it passes by."""
        if self._flat:
            lines, places, _, _ = self._edge_crossings(np.array([convex]))
        else:
            places = self._turned(shapely.get_coordinates(convex))[:, 0]
            lines = np.zeros(len(places), np.intp)
        low, high = np.zeros((2, len(self._heights)))
        low[lines] = high[lines] = places
        np.minimum.at(low, lines, places)
        np.maximum.at(high, lines, places)
        return low, high

    def _lines_between(self, low: Floats, high: Floats) -> tuple[Indices, Indices]:
        """Return every pair of a row and a line with low[row] <= height < high[row]."""
        first = np.searchsorted(self._heights, low)
        counts = np.searchsorted(self._heights, high) - first
        rows = np.repeat(np.arange(len(low)), counts)
        return rows, np.arange(len(rows)) + (first + counts - counts.cumsum())[rows]

    def _disk_crossings(self, footprints: Footprints) -> Crossings:
        disks = footprints.is_disk
        (x, y), radii = self._turned(footprints.centres[disks]).T, footprints.radii[disks]
        rows, lines = self._lines_between(y - radii, y + radii)
        # half chord = sqrt(R^2 - distance^2)
        halves = np.sqrt((radii[rows] ** 2 - (self._heights[lines] - y[rows]) ** 2).clip(0))
        return chord_crossings(lines, x[rows], halves, region_keys(len(footprints))[disks][rows])

    def _polygon_crossings(self, footprints: Footprints) -> Crossings:
        lines, places, owners, rises = self._edge_crossings(footprints.polygons)
        keys = region_keys(len(footprints))[owners]
        # An anticlockwise rim falls on the side where the lines come in.
        return Crossings(lines, places, np.where(rises < 0, keys, -keys))

    def _edge_crossings(self, polygons: Shapes) -> tuple[Indices, Floats, Indices, Floats]:
        """Return the line, the place, the polygon and the edge's rise at each crossing."""
        corners, owners = shapely.get_coordinates(polygons, return_index=True)
        x, y = self._turned(corners).T
        edges = np.flatnonzero(np.diff(owners) == 0)
        rows, lines = self._lines_between(*np.sort([y[edges], y[edges + 1]], axis=0))
        tails = edges[rows]
        rises = y[tails + 1] - y[tails]
        places = x[tails] + (self._heights[lines] - y[tails]) / rises * (x[tails + 1] - x[tails])
        return lines, places, owners[tails], rises
