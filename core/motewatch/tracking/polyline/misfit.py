"""How badly a position fits one fix: a cost in nats, with its gradient and curvature."""

import math

from motewatch.tracking.kernels import Array, Record, inlined
from motewatch.tracking.polyline.layout import Scene
from motewatch.tracking.polyline.patches import chances, length
from motewatch.tracking.polyline.turns import normal_at

# The cost, its gradient in x and y, and its curvature in xx, xy and yy.
Misfit = tuple[float, float, float, float, float, float]

_SOFTNESS = 0.2  # of a sensor's edges, as a share of the patch's spread
_BOUND = 3.0  # deviations past which a fix pulls no harder


@inlined
def _along(error: float, variance: float, ux: float, uy: float, discard: bool) -> Misfit:
    """A Gaussian along (ux, uy). Far out, its pull levels off or, with `discard`, dies away."""
    squared = error**2 / variance
    if discard:  # Geman and McClure
        shrink = 1 / (1 + squared / (2 * _BOUND**2))
        cost, weight = squared * shrink / 2, shrink**2 / variance
    else:  # pseudo-Huber
        root = math.sqrt(1 + squared / _BOUND**2)
        cost, weight = _BOUND**2 * (root - 1), 1 / (root * variance)
    pull = weight * error
    return cost, pull * ux, pull * uy, weight * ux * ux, weight * ux * uy, weight * uy * uy


@inlined
def _sum(a: Misfit, b: Misfit) -> Misfit:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2], a[3] + b[3], a[4] + b[4], a[5] + b[5]


@inlined
def _edge(depth: float) -> float:
    return 0.0 if depth < -12 else 1.0 if depth > 12 else 1 / (1 + math.exp(-depth))


@inlined
def _of_bits(scene: Scene, fix: Record, bits: Array, x: float, y: float) -> Misfit:
    """The bits' own likelihood, with each edge softened so that it has a slope.

    p(d) = outside + (ring - outside) s((R - d) / w) + (inside - ring) s((r - d) / w), where s is
    the logistic curve. The curvature is Fisher's, p'² / (p (1 - p)).
    """
    softness = _SOFTNESS * (fix.along * fix.across) ** 0.25
    likelihood, gx, gy, xx, xy, yy = 1.0, 0.0, 0.0, 0.0, 0.0, 0.0
    for bit in bits[: fix.bit_count]:
        disk = scene.disks[bit >> 1]
        inside, ring, outside = chances(scene.model, disk)
        distance, width = length(x - disk.x, y - disk.y) + 1e-9, softness + 0.6 * disk.error
        outer = _edge((disk.radius - distance) / width)
        inner = _edge((disk.inner - distance) / width) if disk.inner else 0.0
        chance = outside + (ring - outside) * outer + (inside - ring) * inner
        fall = (ring - outside) * outer * (1 - outer) + (inside - ring) * inner * (1 - inner)
        sx, sy = (x - disk.x) * fall / (width * distance), (y - disk.y) * fall / (width * distance)
        likelihood *= chance if bit & 1 else 1 - chance
        pull, weight = 1 / chance if bit & 1 else -1 / (1 - chance), 1 / (chance * (1 - chance))
        gx, gy = gx + pull * sx, gy + pull * sy
        xx, xy, yy = xx + weight * sx * sx, xy + weight * sx * sy, yy + weight * sy * sy
    return -math.log(likelihood), gx, gy, xx, xy, yy


@inlined
def misfit(scene: Scene, slot: int, index: int, x: float, y: float, fine: bool) -> Misfit:
    """The rough form finds its way from afar. The `fine` one is exact, but only nearby."""
    fix = scene.fixes[slot, index]
    if fine and fix.bit_count:
        return _of_bits(scene, fix, scene.bits[slot, index], x, y)
    dx, dy, ux, uy = x - fix.x, y - fix.y, fix.ux, fix.uy
    if fix.sensor < 0:
        along = _along(dx * ux + dy * uy, fix.along, ux, uy, fine)
        return _sum(along, _along(dx * uy - dy * ux, fix.across, uy, -ux, fine))
    disk = scene.disks[fix.sensor]
    nx, ny = normal_at(fix, disk, x, y)
    error = (x - disk.x) * nx + (y - disk.y) * ny - disk.radius
    along = _along(dx * ux + dy * uy, fix.along + fix.across, ux, uy, fine)
    return _sum(along, _along(error, fix.across, nx, ny, fine))
