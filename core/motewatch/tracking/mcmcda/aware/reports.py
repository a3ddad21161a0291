"""Fit one report to the raw bits of its scan, by expectation propagation (Minka).

With c_i(x) the coverage of sensor i by a target at x, g_i the sensor's `bit_ratio` and u_i the
chance that no other target covers it, the target's likelihood against its own absence is

    L(x) = prod_i (1 + a_i c_i(x)),    a_i = u_i (g_i - 1) / (u_i + (1 - u_i) g_i)

The report is the Gaussian factor that changes the *cavity*, which is what the rest of the track
says of this scan, by the same mean and covariance as L does. So no evidence counts twice.
"""

import math

import numpy as np

from motewatch.tracking.kernels import Array, Record, inlined, routine
from motewatch.tracking.mcmcda.aware.geometry import cell_at, distance_to, distances_to_polygon
from motewatch.tracking.mcmcda.aware.layout import POINTS, Gaussian, Scene
from motewatch.tracking.mcmcda.aware.rings import strength_at, weigh_strengths
from motewatch.tracking.mcmcda.layout import NONE

_f = np.float32
_SPREAD = 3.3  # sigmas out to which a sensor's edge matters
# A doubtful target claims sensors with these times its odds. Otherwise one that walks beside
# another would never get its neighbour to move aside, and never prove itself.
_BOLDNESS = 3.0
_NEWS = 1e-3  # a smaller change of presence is not passed on
_MAX_MESSAGE = 0.9995


def standard_points(count: int) -> tuple[Array, Array, Array]:
    """Return x, y and weights of points with the standard normal's mean and covariance."""
    half = np.arange(count // 2) + 0.5
    # A sunflower spiral, spread wider than the normal so that a surprise finds points to weigh.
    radius = 1.25 * np.sqrt(-2 * np.log(1 - half / len(half)))
    spiral = radius * np.exp(1j * half * math.pi * (3 - math.sqrt(5)) / 2)
    points = np.column_stack([np.r_[spiral.real, -spiral.real], np.r_[spiral.imag, -spiral.imag]])
    weights = np.exp(-0.5 * (points**2).sum(1) * (1 - 1.25**-2))
    weights /= weights.sum()
    points = np.linalg.solve(np.linalg.cholesky((points.T * weights) @ points), points.T)
    return points[0], points[1], weights


@inlined
def _inverse(xx: float, xy: float, yy: float) -> tuple[float, float, float]:
    determinant = xx * yy - xy * xy
    return yy / determinant, -xy / determinant, xx / determinant


@inlined
def _largest(xx: float, xy: float, yy: float) -> float:
    return (xx + yy) / 2 + math.sqrt((xx - yy) ** 2 / 4 + xy * xy)


@inlined
def announce(scene: Scene, index: int, presence: float) -> None:
    """Tell each sensor near a node how likely its target is to cover it."""
    look = scene.looks[index]
    if abs(presence - look.told) <= (_NEWS if presence else 0.0):
        return
    look.told, slot = presence, scene.nodes[index].scan % len(scene.free)
    claim = _f(presence / (presence + (1 - presence) / _BOLDNESS))
    for position in range(look.count):
        contact = scene.contacts[index, position]
        covered = claim * contact.cover
        message = min(covered / (covered + (_f(1) - covered) * contact.lift), _f(_MAX_MESSAGE))
        scene.free[slot, contact.sensor] *= (_f(1) - message) / (_f(1) - contact.message)
        if contact.match:
            scene.readings[slot, contact.sensor].match += (
                message - contact.message
            ) * contact.match
        contact.message = message


@routine
def weigh(scene: Scene, node: int, scan: int, belief: Gaussian) -> tuple[float, Gaussian]:
    """Return log E[L] under a belief, and the belief times L. Fills in the node's contacts."""
    x, y, xx, xy, yy = belief
    look = scene.looks[node]
    scratch, field, slot = scene.scratch, scene.field, scan % len(scene.states)
    cxx = math.sqrt(xx)
    cyx = xy / cxx
    cyy = math.sqrt(max(yy - cyx * cyx, 1e-6 * yy))
    px, py, weight = scratch.x, scratch.y, scratch.weight
    for j in range(POINTS):
        px[j] = _f(cxx) * scratch.unit_x[j]
        py[j] = _f(cyx) * scratch.unit_x[j] + _f(cyy) * scratch.unit_y[j]
        weight[j] = scratch.unit_weight[j]
    spread = _SPREAD * math.sqrt(_largest(xx, xy, yy))

    look.count = 0
    cell_index = cell_at(scene.cell_keys, field, x, y)
    cell = scene.cells[max(cell_index, 0)]
    ratio, varying = 1.0, 0
    for position in range(0 if cell_index == NONE else cell.count):
        if cell.distance[position] > field.outreach + spread + 0.71 * field.cell_size:
            break
        index = cell.nearby[position]
        sensor = scene.sensors[index]
        dx, dy = x - sensor.x, y - sensor.y
        distance = distance_to(sensor, scene.corners, dx, dy)
        if distance - spread > sensor.range + sensor.fade / 2:
            continue
        margin = spread
        if sensor.corner_count == 0 and distance > max(spread, sensor.range):
            # Only the spread towards the sensor matters.
            margin = _SPREAD * math.sqrt(dx * dx * xx + 2 * dx * dy * xy + dy * dy * yy) / distance
        if distance - margin > sensor.range + sensor.fade / 2:
            continue
        gain, free = scene.gains[slot, index], min(scene.free[slot, index], 1.0)
        pull = free * (gain - 1) / (free + (1 - free) * gain)
        count = look.count
        contact = scene.contacts[node, count]
        contact.sensor, contact.lift, contact.message, contact.match = index, 1 + pull, 0.0, 0.0
        look.count += 1
        scratch.varies[count] = distance + margin > sensor.range - sensor.fade / 2
        if not scratch.varies[count]:
            ratio *= 1 + pull
            continue
        _cover(sensor, scene.corners, scratch, count, dx, dy, pull)
        varying += 1
        if varying % 8 == 0:  # keeps single precision from overflowing
            ratio *= _normalise(weight)
    ratio *= _normalise(weight)

    look.overlap = look.shared = 0.0
    for position in range(look.count):
        contact = scene.contacts[node, position]
        cover, lift, index = 1.0, contact.lift, contact.sensor
        if scratch.varies[position]:
            total, coverage = _f(0), scratch.coverage
            for j in range(POINTS):
                c = coverage[position, j]
                total += weight[j] * c / (_f(1) + c * (lift - _f(1)))
            cover = min(total * lift, 1.0)
        contact.cover = cover
        look.overlap += cover
        look.shared += cover * (1 - min(scene.free[slot, index], 1.0))
    look.shared /= max(look.overlap, 1.0)

    mx = my = mxx = mxy = myy = _f(0)
    for j in range(POINTS):
        wx, wy = weight[j] * px[j], weight[j] * py[j]
        mx, my = mx + wx, my + wy
        mxx, mxy, myy = mxx + wx * px[j], mxy + wx * py[j], myy + wy * py[j]
    # Each point stands for a small patch, which keeps a sharp likelihood from collapsing.
    patch = 1.5 / POINTS
    return math.log(ratio), (
        x + float(mx),
        y + float(my),
        (1 - patch) * float(mxx - mx * mx) + patch * xx,
        (1 - patch) * float(mxy - mx * my) + patch * xy,
        (1 - patch) * float(myy - my * my) + patch * yy,
    )


@inlined
def _cover(
    sensor: Record, corners: Array, scratch: Record, row: int, dx: float, dy: float, pull: float
) -> None:
    """Store one sensor's coverage of each point, and multiply its factor into the weights."""
    distance = scratch.distance
    if sensor.corner_count:
        distances_to_polygon(sensor, corners, scratch, dx, dy)
    else:
        for j in range(POINTS):
            ex, ey = _f(dx) + scratch.x[j], _f(dy) + scratch.y[j]
            distance[j] = np.sqrt(ex * ex + ey * ey)
    edge, slope = sensor.range, _f(1) / sensor.fade
    for j in range(POINTS):
        c = min(max(_f(0.5) + (edge - distance[j]) * slope, _f(0)), _f(1))
        scratch.coverage[row, j] = c
        scratch.weight[j] *= _f(1) + _f(pull) * c


@inlined
def _normalise(weight: Array) -> float:
    total = _f(1e-36)
    for j in range(POINTS):
        total += weight[j]
    scale = _f(1) / total
    for j in range(POINTS):
        weight[j] = weight[j] * scale + _f(1e-20)
    return float(total)


@inlined
def cavity_of(fit: Record, look: Record) -> Gaussian:
    """Return a smoothed node's cavity, in information form around its report's origin."""
    pxx, pxy, pyy = _inverse(look.sxx, look.sxy, look.syy)
    mx, my = look.x - fit.ox, look.y - fit.oy
    kx, ky = pxx * mx + pxy * my - fit.hx, pxy * mx + pyy * my - fit.hy
    return kx, ky, pxx - fit.lxx, pxy - fit.lxy, pyy - fit.lyy


@inlined
def least_precision(information: Gaussian) -> float:
    return -_largest(-information[2], -information[3], -information[4])


@inlined
def moments(information: Gaussian) -> Gaussian:
    kx, ky, pxx, pxy, pyy = information
    xx, xy, yy = _inverse(pxx, pxy, pyy)
    return xx * kx + xy * ky, xy * kx + yy * ky, xx, xy, yy


@inlined
def weigh_fully(scene: Scene, node: int, scan: int, belief: Gaussian) -> tuple[float, Gaussian]:
    """As `weigh`, with the strengths if there are any and their law holds."""
    by_bits, slot = weigh(scene, node, scan, belief), scan % len(scene.states)
    for position in range(scene.looks[node].count if scene.field.law_holds else 0):
        if strength_at(scene, slot, scene.contacts[node, position].sensor):
            return weigh_strengths(scene, node, scan, belief)
    return by_bits


@routine
def refit(scene: Scene, index: int, damping: float) -> float:
    """Refit a smoothed node's report. Returns the log of its evidence given all the rest.

    The node's sensors are left untold; `announce` follows once its presence is known.
    """
    fit, look, scan = scene.fits[index], scene.looks[index], scene.nodes[index].scan
    before = look.before
    before[0], before[1], before[2] = fit.lxx, fit.lxy, fit.lyy
    before[3], before[4], before[5] = fit.hx, fit.hy, look.log_scale
    look.fitted_x, look.fitted_y, look.fitted_variance = look.x, look.y, (look.sxx + look.syy) / 2
    kx, ky, pxx, pxy, pyy = cavity = cavity_of(fit, look)
    if least_precision(cavity) < 1e-3 / scene.field.radius**2:
        return 0.0
    cx, cy, cxx, cxy, cyy = moments(cavity)

    announce(scene, index, 0.0)
    evidence, tilted = weigh_fully(scene, index, scan, (fit.ox + cx, fit.oy + cy, cxx, cxy, cyy))
    txx, txy, tyy = _inverse(tilted[2], tilted[3], tilted[4])
    lxx, lxy, lyy = txx - pxx, txy - pxy, tyy - pyy
    # A convex report would widen the belief, and could leave a neighbour with no cavity.
    convexity = _largest(-lxx, -lxy, -lyy)
    if convexity > 0:
        concavity = _largest(lxx, lxy, lyy)
        share = max(concavity, 0.0) / (concavity + convexity + 1e-30)
        lxx, lxy, lyy = share * (lxx + convexity), share * lxy, share * (lyy + convexity)
    look.fitted_x, look.fitted_y = tilted[0], tilted[1]
    look.fitted_variance = (tilted[2] + tilted[4]) / 2
    tx, ty = tilted[0] - fit.ox, tilted[1] - fit.oy
    fit.hx += damping * ((pxx + lxx) * tx + (pxy + lxy) * ty - kx - fit.hx)
    fit.hy += damping * ((pxy + lxy) * tx + (pyy + lyy) * ty - ky - fit.hy)
    fit.lxx += damping * (lxx - fit.lxx)
    fit.lxy += damping * (lxy - fit.lxy)
    fit.lyy += damping * (lyy - fit.lyy)

    # Scale the factor so that it has the same mean under the cavity as L.
    txx, txy, tyy = pxx + fit.lxx, pxy + fit.lxy, pyy + fit.lyy
    determinant, jx, jy = txx * tyy - txy * txy, kx + fit.hx, ky + fit.hy
    quadratic = (
        (tyy * jx * jx - 2 * txy * jx * jy + txx * jy * jy) / determinant - kx * cx - ky * cy
    )
    look.log_scale = evidence - 0.5 * (quadratic - math.log(determinant * (cxx * cyy - cxy * cxy)))
    return evidence


@inlined
def retreat(fit: Record, look: Record) -> None:
    """Undo half of a node's last refit."""
    before = look.before
    fit.lxx, fit.lxy = (fit.lxx + before[0]) / 2, (fit.lxy + before[1]) / 2
    fit.lyy, look.log_scale = (fit.lyy + before[2]) / 2, (look.log_scale + before[5]) / 2
    fit.hx, fit.hy = (fit.hx + before[3]) / 2, (fit.hy + before[4]) / 2
