"""Likelihood fusion, from section III of Oh, Chen, Manzo and Sastry.

The plane is cut into cells. A cell where enough sensors fired gets the likelihood of a single
target standing there, and clusters of such cells become position reports.
"""

import math

import numpy as np
import shapely
from scipy import sparse
from scipy.spatial import KDTree

from motewatch.site import Sensor, Site
from motewatch.site.footprints import mean_radius, outer_radius
from motewatch.site.model import Reports
from motewatch.tracking.bits import FIRED, SILENT
from motewatch.tracking.kernels import Array
from motewatch.tracking.mcmcda.scan_fusion import ScanFusion

_CELLS_PER_RADIUS = 10
_LEAST_CLUSTER_CELLS = 20
_PEAK_RADII = 0.75


class CellGrid:
    """The cells that the sensors cover, and which sensors cover each."""

    def __init__(self, site: Site) -> None:
        radii = [mean_radius(sensor) for sensor in site.sensors]
        self.radius = float(np.median(radii))
        self._cell = max(self.radius, max(radii) / 20) / _CELLS_PER_RADIUS
        covered = [self._cells_of(sensor) for sensor in site.sensors]
        keys, columns = np.unique(np.concatenate(covered), return_inverse=True)
        self.centres = np.column_stack([keys.real, keys.imag]) * self._cell
        rows = np.repeat(np.arange(len(covered)), [len(cells) for cells in covered])
        self._covers = sparse.csr_array(
            (np.ones(len(rows), np.float32), (columns, rows)), (len(keys), len(covered))
        )
        p = np.array([min(sensor.p_detect, 0.999) for sensor in site.sensors])
        q = np.array([max(sensor.p_false, 1e-4) for sensor in site.sensors])
        self._log_fired, self._log_silent = np.log(p / q), np.log((1 - p) / (1 - q))
        in_range = self._covers.sum(axis=1)
        self.overlap = float(np.percentile(in_range, 75))
        # The field trial's own rule. Sensors that overlap less must still be able to meet it.
        least = min(3, int(self.overlap))
        self._needed = site.mcmcda.min_detections or np.maximum(least, in_range // 2)

    def _cells_of(self, sensor: Sensor) -> Array:
        """Return the covered cells as complex numbers, column + i row."""
        x, y, reach = sensor.x or 0.0, sensor.y or 0.0, outer_radius(sensor)
        columns, rows = (
            np.arange(math.floor((c - reach) / self._cell), math.ceil((c + reach) / self._cell) + 1)
            for c in (x, y)
        )
        cells = (columns[:, None] + 1j * rows).ravel()
        points = cells * self._cell
        if sensor.polygon:
            inside = shapely.contains_xy(shapely.Polygon(sensor.polygon), points.real, points.imag)
        else:
            inside = abs(points - complex(x, y)) <= reach
        return np.asarray(cells[inside])

    def log_likelihood(self, states: Array) -> Array:
        """Equation 4 for each cell, divided by the likelihood of there being no target."""
        terms = (states == FIRED) * self._log_fired + (states == SILENT) * self._log_silent
        return np.asarray(self._covers @ terms)

    def reports(self, states: Array) -> list[tuple[float, float]]:
        """Cluster around the likeliest cell left, and report each cluster's centre of mass."""
        cells = np.flatnonzero(self._covers @ (states == FIRED).astype(np.float32) >= self._needed)
        if not len(cells):
            return []
        points, scores = self.centres[cells], self.log_likelihood(states)[cells]
        tree, left, found = KDTree(points), np.ones(len(cells), bool), []
        for seed in np.argsort(-scores, kind="stable").tolist():
            if left[seed]:
                near = np.array(tree.query_ball_point(points[seed], self.radius))
                near = near[left[near]]
                left[near] = False
                if len(near) < _LEAST_CLUSTER_CELLS:
                    continue
                # The fringe that a likelier cluster leaves is a slope, not a second peak.
                around = tree.query_ball_point(points[seed], _PEAK_RADII * self.radius)
                if scores[seed] >= scores[around].max():
                    x, y = np.average(points[near], 0, np.exp(scores[near] - scores[seed]))
                    found.append((float(x), float(y)))
        return found


class PaperFusion(ScanFusion):
    """Reports the clusters of likely cells."""

    def __init__(self, site: Site, seed: int) -> None:
        self._grid = grid = CellGrid(site)
        low, high = grid.centres.min(0), grid.centres.max(0)
        reports = Reports.model_construct(
            sigma=grid.radius / 5,
            p_detect=0.8,
            clutter=0.03 / grid.radius**2,
            bounds=(*low, *high),
        )
        super().__init__(site, seed, reports, grid.overlap)
        self.reach = np.array([1.25 * outer_radius(sensor) for sensor in site.sensors])

    def _reports(self, slot: int) -> list[tuple[float, float]]:
        return self._grid.reports(self.bits.states[slot])
