"""Where the sensors are: a spatial index, and the distance to each one's edge."""

import math

import numpy as np
from scipy.spatial import KDTree

from motewatch.site import Site
from motewatch.site.footprints import mean_radius, outer_radius
from motewatch.tracking.kernels import Array, Record, inlined, kernel, routine
from motewatch.tracking.mcmcda.aware.layout import CELL, MAX_NEARBY, MAX_NEIGHBOURS, POINTS, SENSOR
from motewatch.tracking.mcmcda.layout import NONE

# How far past its stated radius a sensor may turn out to reach, or a target's spread may carry.
_SLACK = 1.6
# A site is patchy if its sensors overlap, and yet this share of it lies in holes: places with few
# sensors in range, but with no wide gap between the bearings of the nearest.
_PATCHY_OVERLAP, _PATCHY_SHARE = 2.5, 0.03
_SURROUNDING, _WIDEST_GAP = 32, 0.75 * math.pi
_KEY_BASE = 2**31
_f = np.float32


def place_sensors(site: Site) -> tuple[Array, Array]:
    """Return the sensors' records, and their polygons' corners relative to each sensor."""
    sensors, corners = np.zeros(len(site.sensors), SENSOR), [(0.0, 0.0)]
    sensors["x"], sensors["y"] = [s.x for s in site.sensors], [s.y for s in site.sensors]
    sensors["radius"] = [mean_radius(s) for s in site.sensors]
    for own, sensor in zip(sensors, site.sensors, strict=True):
        if sensor.polygon:
            own["outreach"] = outer_radius(sensor) - own["radius"]
            own["first_corner"], own["corner_count"] = len(corners), len(sensor.polygon)
            corners += [(x - own["x"], y - own["y"]) for x, y in sensor.polygon]
        elif sensor.inner_radius:
            own["radius"] = (own["radius"] + sensor.inner_radius) / 2
    _find_neighbours(sensors)
    return sensors, np.array(corners, np.float32)


def _find_neighbours(sensors: Array) -> None:
    places, radius = np.column_stack([sensors["x"], sensors["y"]]), sensors["radius"][:, None]
    tree = KDTree(places)
    distance, nearest = (a[:, 1:] for a in tree.query(places, MAX_NEIGHBOURS + 1))
    sensors["neighbour"], sensors["neighbour_count"] = nearest, (distance < 2 * radius).sum(1)
    rim = np.exp(2j * np.pi * np.arange(8) / 8) * 0.9 * radius
    distance, _ = tree.query(places[:, None] + np.stack([rim.real, rim.imag], axis=2), 3)
    sensors["guarded"] = (distance[:, :, 2] < radius).all(1)
    if sensors["guarded"].mean() < 0.2:  # too few to speak for the site
        sensors["guarded"] = True


def index_cells(sensors: Array, corners: Array, field: Record) -> tuple[Array, Array]:
    """Return the cells within reach of any sensor and their sorted keys, and describe the field."""
    field["radius"] = radius = float(np.median(sensors["radius"]))
    reach = _SLACK * sensors["radius"] + sensors["outreach"] + 0.5 * radius
    field["cell_size"] = size = max(radius / 2, float(reach.max()) / 40)
    places = np.column_stack([sensors["x"], sensors["y"]])
    field["origin_x"], field["origin_y"] = origin = places.min(0) - reach.max() - 2 * size
    home = np.floor((places - origin) / size).astype(np.int64)
    spans, parts = np.ceil(reach / size).astype(np.int64), []
    for span in np.unique(spans).tolist():
        offsets = np.arange(-span, span + 1)
        keys = np.unique(home[spans == span] @ (_KEY_BASE, 1))
        parts.append(np.unique(np.unique(keys[:, None] + offsets)[:, None] + offsets * _KEY_BASE))
    keys = np.unique(np.concatenate(parts))
    centres = (np.column_stack(np.divmod(keys, _KEY_BASE)) + 0.5) * size + origin
    cells, tree = np.zeros(len(keys), CELL), KDTree(places)
    for start in range(0, len(keys), 4096):
        part = slice(start, start + 4096)
        cells["distance"][part], cells["nearby"][part] = tree.query(
            centres[part], MAX_NEARBY, distance_upper_bound=float(reach.max()) + radius
        )
    cells["count"] = (cells["nearby"] < len(sensors)).sum(1)
    _count_overlap(cells, centres, sensors, corners)
    watched = cells["overlap"][cells["overlap"] > 0.25]
    field["overlap"] = np.percentile(watched, 70) if len(watched) else 1.0
    if field["overlap"] >= _PATCHY_OVERLAP:
        _mark_holes(cells, centres, places, field["overlap"])
    return cells, keys


def _mark_holes(cells: Array, centres: Array, places: Array, overlap: float) -> None:
    """Tell the holes that scattered sensors leave from the rim, where targets come and go."""
    watched = np.count_nonzero(cells["overlap"] > 0.25)
    thin = cells["overlap"] < 0.35 * overlap
    if _mark_inland(cells, centres, places, thin) < _PATCHY_SHARE * watched:
        cells["inland"] = False
    else:
        _mark_inland(cells, centres, places, ~thin)


def _mark_inland(cells: Array, centres: Array, places: Array, chosen: Array) -> int:
    """Mark those of the chosen cells that have sensors all around, and return how many do."""
    indices = np.flatnonzero(chosen & (cells["count"] > 2))
    for part in np.array_split(indices, 1 + len(indices) // 4096):
        around = cells["nearby"][part, :_SURROUNDING]
        around = np.where(around < len(places), around, around[:, :1])
        offsets = places[around] - centres[part, None]
        bearings = np.sort(np.arctan2(offsets[..., 1], offsets[..., 0]))
        gaps = np.diff(bearings, append=bearings[:, :1] + 2 * np.pi)
        cells["inland"][part] = gaps.max(1) < _WIDEST_GAP
    return int(cells["inland"][indices].sum())


@kernel
def _count_overlap(cells: Array, centres: Array, sensors: Array, corners: Array) -> None:
    for index in range(len(cells)):
        cell = cells[index]
        for position in range(cell.count):
            sensor = sensors[cell.nearby[position]]
            dx, dy = centres[index, 0] - sensor.x, centres[index, 1] - sensor.y
            distance = distance_to(sensor, corners, dx, dy)
            cell.overlap += min(max(0.5 + 2 * (1 - distance / sensor.radius), 0.0), 1.0)


@inlined
def cell_at(keys: Array, field: Record, x: float, y: float) -> int:
    column, row = (x - field.origin_x) / field.cell_size, (y - field.origin_y) / field.cell_size
    if not (0 <= column < _KEY_BASE and 0 <= row < _KEY_BASE):
        return NONE
    key, low, size = int(column) * _KEY_BASE + int(row), 0, len(keys)
    while size > 1:
        half = size // 2
        low += half * (keys[low + half] <= key)
        size -= half
    return low if keys[low] == key else NONE


@inlined
def distance_to(sensor: Record, corners: Array, dx: float, dy: float) -> float:
    """Return how far a point is from a sensor, measured so that its edge lies at its radius."""
    if sensor.corner_count == 0:
        return math.sqrt(dx * dx + dy * dy)
    return float(sensor.radius + _beyond_polygon(sensor, corners, dx, dy))


@routine
def _beyond_polygon(sensor: Record, corners: Array, x: float, y: float) -> float:
    """Return the distance to the polygon's boundary, negative inside."""
    nearest, inside = 1e300, False
    before = sensor.first_corner + sensor.corner_count - 1
    for corner in range(sensor.first_corner, sensor.first_corner + sensor.corner_count):
        px, py = x - corners[before, 0], y - corners[before, 1]
        ex, ey = corners[corner, 0] - corners[before, 0], corners[corner, 1] - corners[before, 1]
        along = min(max((px * ex + py * ey) / (ex * ex + ey * ey + 1e-30), 0.0), 1.0)
        nearest = min(nearest, (px - along * ex) ** 2 + (py - along * ey) ** 2)
        if (corners[before, 1] > y) != (corners[corner, 1] > y) and (px * ey < py * ex) == (ey > 0):
            inside = not inside
        before = corner
    return -math.sqrt(nearest) if inside else math.sqrt(nearest)


@routine
def distances_to_polygon(
    sensor: Record, corners: Array, scratch: Record, dx: float, dy: float
) -> None:
    """As `distance_to` for all of the scratch's points, edge by edge so that it vectorises."""
    squared, side = scratch.distance, scratch.side
    for j in range(POINTS):
        squared[j], side[j] = 1e30, 1
    before = sensor.first_corner + sensor.corner_count - 1
    for corner in range(sensor.first_corner, sensor.first_corner + sensor.corner_count):
        x0, y0, y1 = corners[before, 0], corners[before, 1], corners[corner, 1]
        ex, ey = corners[corner, 0] - x0, y1 - y0
        inverse = _f(1) / (ex * ex + ey * ey + _f(1e-30))
        for j in range(POINTS):
            y = _f(dy) + scratch.y[j]
            px, py = _f(dx) + scratch.x[j] - x0, y - y0
            along = min(max((px * ex + py * ey) * inverse, _f(0)), _f(1))
            squared[j] = min(squared[j], (px - along * ex) ** 2 + (py - along * ey) ** 2)
            crosses = ((y0 > y) != (y1 > y)) & ((px * ey < py * ex) == (ey > 0))
            side[j] *= _f(-1) if crosses else _f(1)
        before = corner
    for j in range(POINTS):
        scratch.distance[j] = sensor.radius + side[j] * np.sqrt(squared[j])
