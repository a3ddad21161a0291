"""FindLine: is there a directed line that stabs a sequence of arcs in order?

An arc that was entered must hold the line's first meeting with its circle, and one that was left
the second. Arcs of one instant may be met in any order.

The stabbing lines form a region whose corners each touch two features: an end of an arc, a circle
(as a tangent), or a point where successive arcs cross. All corners are kept. A new arc removes
some, and adds others that pair one of its own features with one that an old corner touches. So
the work per arc does not grow with the segment.
"""

import math

import numpy as np

from motewatch.tracking.kernels import Array, Record, fields, inlined, kernel, routine
from motewatch.tracking.polyline.layout import MAX_PIECES
from motewatch.tracking.polyline.patches import length

MAX_ARCS = 96  # past this, the oldest arc that no corner touches is forgotten
MAX_FEATURES = MAX_CORNERS = 256

ARC = fields(
    x="f8",
    y="f8",
    radius="f8",
    time="f8",
    entered="?",
    number="i8",
    piece_count="i8",
    pieces=("f8", (MAX_PIECES, 4)),
)
FEATURE = fields(x="f8", y="f8", radius="f8", arc="i8", number="i8")
# The points p with p·(-dy, dx) = offset, and the numbers of the features that it touches.
LINE = fields(dx="f8", dy="f8", offset="f8", first="i8", second="i8")
SIZES = fields(arcs="i8", features="i8", corners="i8", numbers="i8")

_TOLERANCE = 1e-6  # radians, and lengths as shares of a radius
_FEW_ARCS = 6  # with no more, the region may have an edge without corners


@inlined
def meeting(arc: Record, dx: float, dy: float, offset: float) -> float:
    """Return how far along the line it crosses the arc's circle, or comes nearest to it."""
    gap = abs(arc.y * dx - arc.x * dy - offset)
    half = math.sqrt(arc.radius**2 - gap**2) if gap < arc.radius * (1 - 1e-13) else 0.0
    return float(arc.x * dx + arc.y * dy + (-half if arc.entered else half))


@inlined
def _holds(arc: Record, x: float, y: float) -> bool:
    ux, uy = (x - arc.x) / arc.radius, (y - arc.y) / arc.radius
    if ux * ux + uy * uy > 1 + _TOLERANCE:
        return False
    for index in range(arc.piece_count):
        x0, y0, x1, y1 = arc.pieces[index]
        between = min(x0 * uy - y0 * ux, ux * y1 - uy * x1) >= -_TOLERANCE
        if between and ux * (x0 + x1) + uy * (y0 + y1) > 0:
            return True
    return False


@routine
def _stabs(arcs: Array, first: int, count: int, dx: float, dy: float, offset: float) -> bool:
    limit = earliest = 1e300
    for index in range(count - 1, first - 1, -1):
        arc = arcs[index]
        if index < count - 1 and arc.time != arcs[index + 1].time:
            limit = earliest
        along = meeting(arc, dx, dy, offset)
        if along > limit + _TOLERANCE * arc.radius:
            return False
        if not _holds(arc, along * dx - offset * dy, along * dy + offset * dx):
            return False
        earliest = min(earliest, along)
    return True


@inlined
def _add_feature(features: Array, count: int, x: float, y: float, radius: float) -> int:
    if count < len(features):
        features[count].x, features[count].y, features[count].radius = x, y, radius
    return min(count + 1, len(features))


@routine
def _add_features(arcs: Array, newest: int, recent: int, features: Array, count: int) -> int:
    arc = arcs[newest]
    count = _add_feature(features, count, arc.x, arc.y, arc.radius)
    for index in range(2 * arc.piece_count):
        end = 2 * (index % 2)
        ux, uy = arc.pieces[index // 2, end], arc.pieces[index // 2, end + 1]
        is_seam = False
        for other in range(arc.piece_count):
            is_seam |= arc.pieces[other, 2 - end] == ux and arc.pieces[other, 3 - end] == uy
        if not is_seam or arc.piece_count == 1:
            x, y = arc.x + arc.radius * ux, arc.y + arc.radius * uy
            count = _add_feature(features, count, x, y, 0.0)
    for earlier in arcs[recent:newest]:
        dx, dy = earlier.x - arc.x, earlier.y - arc.y
        squared = dx * dx + dy * dy + 1e-300
        along = (arc.radius**2 - earlier.radius**2 + squared) / (2 * squared)
        for side in (-1.0, 1.0):
            across = side * math.sqrt(max(arc.radius**2 / squared - along**2, 0.0))
            x, y = arc.x + along * dx - across * dy, arc.y + along * dy + across * dx
            if squared > 1e-18 and _holds(arc, x, y) and _holds(earlier, x, y):
                count = _add_feature(features, count, x, y, 0.0)
    return count


@routine
def _add_corners(arcs: Array, count: int, a: Record, b: Record, lines: Array, found: int) -> int:
    """Try each line that touches both features. Its normal n has n·(b - a) = ±r_b ± r_a."""
    ex, ey = b.x - a.x, b.y - a.y
    distance, small = length(ex, ey), _TOLERANCE * arcs[count - 1].radius
    ex, ey = (ex / distance, ey / distance) if distance > small else (1.0, 0.0)
    for signs in range(4):
        if (signs & 1 and a.radius == 0) or (signs & 2 and b.radius == 0):
            continue
        to_a, to_b = -a.radius if signs & 1 else a.radius, -b.radius if signs & 2 else b.radius
        if abs(to_b - to_a) > distance + small:
            continue
        cosine = min(max((to_b - to_a) / distance, -1.0), 1.0) if distance > small else 0.0
        for side in (-1.0, 1.0):
            sine = side * math.sqrt(1 - cosine**2)
            nx, ny = cosine * ex - sine * ey, cosine * ey + sine * ex
            offset = nx * a.x + ny * a.y - to_a
            if found < len(lines) and _stabs(arcs, 0, count, ny, -nx, offset):
                line = lines[found]
                line.dx, line.dy, line.offset = ny, -nx, offset
                line.first, line.second, found = a.number, b.number, found + 1
    return found


@routine
def _forget(sizes: Record, arcs: Array, features: Array, corners: Array) -> None:
    kept = 0
    for feature in features[: sizes.features]:
        touched = sizes.arcs <= _FEW_ARCS
        for line in corners[: sizes.corners]:
            touched |= feature.number in (line.first, line.second)
        if touched:
            features[kept], kept = feature, kept + 1
    sizes.features = kept
    if sizes.arcs < MAX_ARCS:
        return
    oldest = 1  # the first arc stays, as it is where the segment starts
    for feature in features[:kept]:
        oldest += feature.arc == arcs[oldest].number and oldest < MAX_ARCS // 2
    sizes.arcs -= 1
    for index in range(oldest, sizes.arcs):
        arcs[index] = arcs[index + 1]


@kernel
def extend(sizes: Record, arcs: Array, features: Array, corners: Array, spare: Array) -> bool:
    """Take in the arc after the last, or change nothing and return False if no line stabs it."""
    newest, recent, instants = sizes.arcs, sizes.arcs, 0
    while recent and (instants < 1 or arcs[recent - 1].time == arcs[recent].time):
        instants, recent = instants + (arcs[recent - 1].time != arcs[recent].time), recent - 1
    found = 0
    for line in corners[: sizes.corners]:
        if _stabs(arcs, recent, newest + 1, line.dx, line.dy, line.offset):
            spare[found], found = line, found + 1
    total = _add_features(arcs, newest, recent, features, sizes.features)
    arcs[newest].number = sizes.numbers
    for new in range(sizes.features, total):
        features[new].arc, features[new].number = arcs[newest].number, sizes.numbers
        sizes.numbers += 1
        for old in range(new + 1):
            found = _add_corners(arcs, newest + 1, features[old], features[new], spare, found)
    if found == 0:
        return False
    for index in range(found):
        corners[index] = spare[index]
    sizes.arcs, sizes.features, sizes.corners = newest + 1, total, found
    _forget(sizes, arcs, features, corners)
    return True


@inlined
def _point(arc: Record, dx: float, dy: float, offset: float) -> tuple[float, float]:
    along = meeting(arc, dx, dy, offset)
    return along * dx - offset * dy, along * dy + offset * dx


@kernel
def central_line(
    sizes: Record, arcs: Array, corners: Array
) -> tuple[float, float, float, float, float, float]:
    """Return the direction of a stabbing line amid the rest, and its first and last crossings."""
    first, last, count = arcs[0], arcs[sizes.arcs - 1], sizes.corners
    x0 = y0 = x1 = y1 = 0.0
    for line in corners[:count]:
        ax, ay = _point(first, line.dx, line.dy, line.offset)
        bx, by = _point(last, line.dx, line.dy, line.offset)
        x0, y0, x1, y1 = x0 + ax / count, y0 + ay / count, x1 + bx / count, y1 + by / count
    span = length(x1 - x0, y1 - y0) + 1e-300
    dx, dy = (x1 - x0) / span, (y1 - y0) / span
    offset = y0 * dx - x0 * dy
    if span < _TOLERANCE * first.radius or not _stabs(arcs, 0, sizes.arcs, dx, dy, offset):
        least = 1e300
        for line in corners[:count]:  # the region is not convex, so take the nearest corner
            ax, ay = _point(first, line.dx, line.dy, line.offset)
            bx, by = _point(last, line.dx, line.dy, line.offset)
            distance = length(ax - x0, ay - y0) + length(bx - x1, by - y1)
            if distance < least:
                least, dx, dy, offset = distance, line.dx, line.dy, line.offset
    x0, y0 = _point(first, dx, dy, offset)
    x1, y1 = _point(last, dx, dy, offset)
    return dx, dy, x0, y0, x1, y1


class Stabber:
    """The lines that stab the arcs so far. Coordinates are kept small, for precision."""

    def __init__(self) -> None:
        self.sizes, self.origin = np.zeros(1, SIZES), np.zeros(2)
        self.arcs, self.features = np.zeros(MAX_ARCS, ARC), np.zeros(MAX_FEATURES, FEATURE)
        self.corners, self._spare = np.zeros((2, MAX_CORNERS), LINE)
        self._sizes = self.sizes[0]
        self._cells = self.arcs.view(np.float64).reshape(MAX_ARCS, -1)
        self._entered, self._counts = self.arcs["entered"], self.arcs["piece_count"]

    def clear(self) -> None:
        self.sizes[0] = 0

    def add(self, circle: tuple[float, ...], time: float, entered: bool, pieces: Array) -> bool:
        """Add an arc if some line stabs it after the others. `circle` is x, y and radius.

        `pieces` has the unit vectors to the ends of each, anticlockwise and under half a turn.
        """
        index = self._sizes["arcs"]
        if index == 0:
            self.origin[:] = circle[:2]
        cells, (x, y) = self._cells[index], self.origin.tolist()
        cells[:4] = circle[0] - x, circle[1] - y, circle[2], time
        cells[-4 * MAX_PIECES :][: pieces.size] = pieces.ravel()
        self._entered[index], self._counts[index] = entered, pieces.size // 4
        return extend(self._sizes, self.arcs, self.features, self.corners, self._spare)

    def line(self) -> tuple[complex, complex, complex]:
        """Return a stabbing line's direction, and its crossings of the first and last arcs."""
        dx, dy, x0, y0, x1, y1 = central_line(self._sizes, self.arcs, self.corners)
        origin = complex(*self.origin.tolist())
        return complex(dx, dy), origin + complex(x0, y0), origin + complex(x1, y1)

    def arrays(self) -> dict[str, Array]:
        return {n: getattr(self, n) for n in ("sizes", "origin", "arcs", "features", "corners")}
