"""The regions of a site. Each is the ground that is nearest to its supernode."""

import hashlib
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.spatial import HalfspaceIntersection, KDTree

from motewatch.site import Site
from motewatch.site.cutting import Box, extent_of, margin_of, supernodes_of
from motewatch.site.regions import Regions

Array = NDArray[Any]


class Cell(NamedTuple):
    """A region's ground. A row (a, b, c) of `borders` puts (x, y) ax + by + c metres outside."""

    borders: Array
    shape: shapely.Polygon

    def outside(self, places: Array) -> Array:
        """Return how far each place is past the borders, negative within them."""
        a, b, c = self.borders.T
        return np.asarray((places[:, :1] * a + places[:, 1:2] * b + c).max(1))


class Cut:
    """Regions are numbered in the order of their supernodes, leaving out those with no sensor."""

    def __init__(self, site: Site, regions: Regions) -> None:
        self.extent, self.margin = extent_of(site), margin_of(site, regions)
        supernodes = np.array(supernodes_of(regions, self.extent, self.margin))
        self._places = np.array([[s.x for s in site.sensors], [s.y for s in site.sensors]], float).T
        nearest = KDTree(supernodes).query(self._places)[1]
        if site.reports:
            held = np.ones(len(supernodes), bool)
        else:
            held = np.bincount(nearest, minlength=len(supernodes)) > 0
        self.supernodes, self.unused = supernodes[held], supernodes[~held]
        self.owners: Array = (held.cumsum() - 1)[nearest]  # each sensor's region
        self.count = len(self.supernodes)
        self._cells: dict[int, Cell] = {}

    @property
    def fingerprint(self) -> str:
        return hashlib.sha256(np.append(self.supernodes, self.margin).tobytes()).hexdigest()

    def cell(self, region: int) -> Cell:
        if region not in self._cells:
            self._cells[region] = self._find_cell(region)
        return self._cells[region]

    def _find_cell(self, region: int) -> Cell:
        # Measured from the supernode, as coordinates may be large.
        centre = self.supernodes[region]
        others = np.delete(self.supernodes, region, 0) - centre
        distances = np.hypot(*others.T)[:, None]
        bisectors = np.hstack([others / distances, -distances / 2])
        known = np.vstack([self.supernodes, np.reshape(self.extent, (2, 2))]) - centre
        (x0, y0), (x1, y1) = known.min(0) - 2 * self.margin, known.max(0) + 2 * self.margin
        frame = np.array([(-1, 0, x0), (0, -1, y0), (1, 0, -x1), (0, 1, -y1)])
        corners = HalfspaceIntersection(np.vstack([bisectors, frame]), np.zeros(2)).intersections
        reached = (corners @ bisectors[:, :2].T + bisectors[:, 2]).max(0) > -1e-6 * self.margin
        borders = bisectors[reached]
        borders[:, 2] -= borders[:, :2] @ centre
        return Cell(borders, shapely.convex_hull(shapely.multipoints(corners + centre)))

    def neighbours(self, region: int) -> tuple[int, ...]:
        """Return the regions whose ground comes within the margin of this one's."""
        return self._neighbours[region]

    @cached_property
    def _neighbours(self) -> list[tuple[int, ...]]:
        shapes = [self.cell(region).shape for region in range(self.count)]
        found: list[set[int]] = [set() for _ in shapes]
        for one, other in shapely.STRtree(shapes).query(shapes, "dwithin", self.margin).T.tolist():
            found[one].add(other)
            found[other].add(one)
        return [tuple(sorted(near - {region})) for region, near in enumerate(found)]

    def view(self, region: int) -> Box:
        """Return the box around a region and its margin."""
        x0, y0, x1, y1 = self.cell(region).shape.bounds
        return x0 - self.margin, y0 - self.margin, x1 + self.margin, y1 + self.margin

    def sensors(self, region: int) -> Array:
        """Return the indexes of the sensors that a region sees, its own among them, in order."""
        order, xs, ys = self._west_to_east
        x0, y0, x1, y1 = self.view(region)
        strip = slice(*xs.searchsorted((x0, x1)))
        near = order[strip][(ys[strip] >= y0) & (ys[strip] <= y1)]
        return np.sort(near[self.cell(region).outside(self._places[near]) <= self.margin])

    @cached_property
    def _west_to_east(self) -> tuple[Array, Array, Array]:
        order = self._places[:, 0].argsort()
        return order, self._places[order, 0], self._places[order, 1]


def cut_of(site: Site) -> Cut | None:
    """Return the site's regions, or None if it is tracked whole."""
    if site.regions is None or site.tracker != "mcmcda":
        return None
    cut = Cut(site, site.regions)
    return cut if cut.count > 1 else None
