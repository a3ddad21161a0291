"""The localization arc: the part of a sensor's circle that agrees with its neighbours.

A point at the unit vector u from the centre of a circle of radius R is inside a neighbour at
offset d, of radius r, when u·d >= (R² + |d|² - r²) / 2R. So each neighbour cuts the circle
with a half-plane. The arc is kept as pieces of at most a third of a turn.
"""

import math

from motewatch.tracking.kernels import Array, Record, inlined, routine
from motewatch.tracking.polyline.layout import MAX_PIECES, ON, Scene
from motewatch.tracking.polyline.patches import is_explained, length, neighbours_of

_MARGIN = 0.005  # times the spacing of circles, for rounded times and positions
_SINE = math.sqrt(3) / 2
_THIRDS = ((1.0, 0.0, -0.5, _SINE), (-0.5, _SINE, -0.5, -_SINE), (-0.5, -_SINE, 1.0, 0.0))


@inlined
def _put(pieces: Array, index: int, x0: float, y0: float, x1: float, y1: float) -> None:
    pieces[index, 0], pieces[index, 1], pieces[index, 2], pieces[index, 3] = x0, y0, x1, y1


@inlined
def _cut(pieces: Array, count: int, dx: float, dy: float, least: float) -> int:
    """Keep the points with u·d >= least, and return the number of pieces."""
    for index in range(count - 1, -1, -1):
        x0, y0, x1, y1 = pieces[index, 0], pieces[index, 1], pieces[index, 2], pieces[index, 3]
        keeps_start, keeps_end = x0 * dx + y0 * dy >= least, x1 * dx + y1 * dy >= least
        squared, side = dx * dx + dy * dy, -1.0 if keeps_start else 1.0
        # With both ends on one side, the line can still cut out of, or leave, the middle.
        bulges = side * (x0 * dy - y0 * dx) > 0 and side * (dx * y1 - dy * x1) > 0
        if keeps_start == keeps_end and not (bulges and least * least < squared):
            if not keeps_start:
                count -= 1
                last = pieces[count]
                _put(pieces, index, last[0], last[1], last[2], last[3])
            continue
        half = math.sqrt(max(squared - least * least, 0.0))
        ax, ay = (least * dx + half * dy) / squared, (least * dy - half * dx) / squared
        bx, by = (least * dx - half * dy) / squared, (least * dy + half * dx) / squared
        if not keeps_start:
            _put(pieces, index, ax, ay, x1 if keeps_end else bx, y1 if keeps_end else by)
        elif not keeps_end:
            _put(pieces, index, x0, y0, bx, by)
        elif count < MAX_PIECES:  # or else the gap is bridged, as the paper allows
            _put(pieces, index, x0, y0, bx, by)
            _put(pieces, count, ax, ay, x1, y1)
            count += 1
    return count


@routine
def find_arc(scene: Scene, sensor: int) -> int:
    """Leave the arc's pieces in the scene, and return their number: 0 if it is impossible."""
    disk, count = scene.disks[sensor], 3
    for index in range(count):
        x0, y0, x1, y1 = _THIRDS[index]
        _put(scene.pieces, index, x0, y0, x1, y1)
    for neighbour in neighbours_of(scene, sensor):
        other, state = scene.disks[neighbour], scene.states[neighbour]
        if state > ON or neighbour == sensor or (state and is_explained(scene, other)):
            continue
        side = 1.0 if state else -1.0
        radius = other.radius + side * (_MARGIN * disk.spacing + 2 * (disk.error + other.error))
        dx, dy = other.x - disk.x, other.y - disk.y
        least = (disk.radius**2 + dx * dx + dy * dy - max(radius, 0.0) ** 2) / (2 * disk.radius)
        count = _cut(scene.pieces, count, side * dx, side * dy, side * least)
        if count == 0:
            break
    scene.model.piece_count = count
    return count


@inlined
def middle_of(piece: Array) -> tuple[float, float, float]:
    """Return the unit vector to a piece's middle, and half of its angle."""
    x, y = piece[0] + piece[2], piece[1] + piece[3]
    sine = length(piece[2] - piece[0], piece[3] - piece[1]) / 2
    return x / length(x, y), y / length(x, y), math.asin(min(sine, 1.0)) + 1e-9


@inlined
def place_on_circle(fix: Record, disk: Record, wx: float, wy: float) -> None:
    """Put the fix where the circle meets the direction (wx, wy), which may be zero."""
    size = length(wx, wy)
    wx, wy = (wx / size, wy / size) if size > 1e-12 else (1.0, 0.0)
    fix.x, fix.y, fix.ux, fix.uy = disk.x + disk.radius * wx, disk.y + disk.radius * wy, -wy, wx


@routine
def describe_arc(scene: Scene, disk: Record, fix: Record) -> None:
    """Fill a fix in with the middle and the spread of the arc last found."""
    pieces = scene.pieces[: scene.model.piece_count]
    wx = wy = total = spread = 0.0
    for piece in pieces:
        mx, my, half = middle_of(piece)
        wx, wy, total = wx + half * mx, wy + half * my, total + half
    place_on_circle(fix, disk, wx, wy)
    wx, wy, fix.cos_half = fix.uy, -fix.ux, 1.0
    for piece in pieces:
        mx, my, half = middle_of(piece)
        spread += half * ((mx - wx) ** 2 + (my - wy) ** 2 + half**2 / 3)
        ends = min(piece[0] * wx + piece[1] * wy, piece[2] * wx + piece[3] * wy)
        fix.cos_half = min(fix.cos_half, ends)
    fix.along = disk.radius**2 * spread / total
    if fix.cos_half < 0:  # it may run round the back of the circle
        fix.cos_half = -1.0
