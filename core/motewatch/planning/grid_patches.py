"""The worst patch of an endless square grid of equal sensors, in one to three dimensions."""

import math

import numpy as np
from scipy.optimize import minimize
from scipy.spatial.transform import Rotation

from motewatch.planning.footprints import Floats
from motewatch.planning.sweep import Patches, chord_crossings, cut_lines, half_circle, region_keys

# Lines across a patch at the limit: first a glance, which rejects most grids, then a close look.
_LINES = {1: (1,), 2: (4, 40), 3: (2, 8)}
_STRETCHED_PATCHES = 48


def worst_grid_patch(spacing: float, radius: float, dimensions: int, limit: float) -> float:
    """Return the largest diameter of a patch, or give up at any figure above `limit`.

    The grid must leave no blind spot.
    """
    # By symmetry every patch has a copy that touches the cube [0, spacing / 2]^d. A ball around
    # the cube is swept, wide enough to show that such a copy is too large. No patch is longer
    # than a cell's diagonal: two points further apart have a sensor that sees only one of them.
    diagonal = spacing * math.sqrt(dimensions)
    unit = min(limit, diagonal)
    reach = (diagonal / 4 + min(1.5 * limit, diagonal)) / unit
    centres = _sensors_cutting(reach, spacing / unit, radius / unit, dimensions)
    worst = 0.0
    for lines in _LINES[dimensions]:
        patches = _sweep_ball(reach, centres, radius / unit, 1 / lines)
        directions = _directions(dimensions)
        widths = patches.widths(directions)
        worst = max(worst, float(widths.max()) * unit)
        # Lines miss the sharp tips of a patch, so the largest ones are followed into theirs.
        for patch in np.argsort(-widths)[: _STRETCHED_PATCHES if dimensions > 1 else 0]:
            if worst > limit:
                return worst
            outline = patches.outline(patch)
            worst = max(worst, _stretch(outline, directions, centres, radius / unit, reach) * unit)
    return worst


def _sensors_cutting(reach: float, spacing: float, radius: float, dimensions: int) -> Floats:
    """Return the sensors whose rims cut the ball, from its middle, turned askew to the lines."""
    count = math.ceil((radius + reach) / spacing) + 1
    steps = np.indices((2 * count + 1,) * dimensions).reshape(dimensions, -1).T
    centres = (steps - count - 0.25) * spacing
    centres = centres[np.abs(np.linalg.norm(centres, axis=1) - radius) < reach]
    turn = Rotation.from_euler("zy", [0.4 * (dimensions > 1), 0.3 * (dimensions > 2)]).as_matrix()
    return np.asarray(centres @ turn[:dimensions, :dimensions])


def _sweep_ball(reach: float, centres: Floats, radius: float, step: float) -> Patches:
    others, count = centres.shape[1] - 1, int(reach / step)
    width = 2 * count + 1
    across = (np.indices((width,) * others).reshape(others, width**others).T - count) * step
    across = across[(across**2).sum(axis=1) < reach**2]
    spans = np.sqrt(reach**2 - (across**2).sum(axis=1))
    # half chord^2 = R^2 - |line - centre|^2
    squares = radius**2 - sum(
        (np.subtract.outer(across[:, axis], centres[:, axis + 1]) ** 2 for axis in range(others)),
        np.zeros((len(across), len(centres))),
    )
    lines, rows = np.nonzero(squares > 0)
    halves = np.sqrt(squares[lines, rows])
    met = np.abs(centres[rows, 0]) - halves < spans[lines]
    lines, rows, halves = lines[met], rows[met], halves[met]
    crossings = chord_crossings(lines, centres[rows, 0], halves, region_keys(len(centres))[rows])
    return Patches(cut_lines(-spans, spans, crossings), across)


def _directions(dimensions: int) -> Floats:
    if dimensions < 3:
        return half_circle(12) if dimensions == 2 else np.ones((1, 1))
    # A Fibonacci spiral over half of the sphere.
    along, angles = (np.arange(20) + 0.5) / 20, np.arange(20) * math.pi * (3 - math.sqrt(5))
    rest = np.sqrt(1 - along**2)
    return np.column_stack([along, rest * np.cos(angles), rest * np.sin(angles)])


def _stretch(
    outline: Floats, directions: Floats, centres: Floats, radius: float, reach: float
) -> float:
    """Return how far apart a patch's two furthest known points can be pushed within it."""
    heights = outline @ directions.T
    widest = heights[:, np.ptp(heights, axis=0).argmax()]
    pair = outline[[widest.argmin(), widest.argmax()]]
    # The outline lists all starts and then all ends, so this is the middle of a run.
    inside = (outline[0] + outline[len(outline) // 2]) / 2
    sides = np.sign(radius - np.linalg.norm(centres - inside, axis=1))

    # Maximise |p - q| where side * (R - |x - centre|) >= 0 and |x| <= reach, for x = p and x = q.
    def slack(flat: Floats) -> Floats:
        points = flat.reshape(2, -1)
        rims = sides * (radius - np.linalg.norm(points[:, None] - centres, axis=2))
        return np.append(rims, reach - np.linalg.norm(points, axis=1))

    def shortness(flat: Floats) -> float:
        return -math.dist(*flat.reshape(2, -1))

    constraint = {"type": "ineq", "fun": slack}
    found = minimize(shortness, pair.ravel(), method="SLSQP", constraints=constraint).x
    return max(math.dist(*pair), -shortness(found) if slack(found).min() > -1e-5 else 0)
