"""What a signal strength says of a target's place: that it is near a ring around the sensor.

The site's *law* turns a strength z into a distance r and a width w. With k a Student's t kernel,
a target that covers the sensor from distance d makes the reading likelier by

    rho(d) = e + (1 - e) k((d - r) / w) / K

where K is the mean of k over the sensor's disk, and e is the share of wild readings. So rho has a
mean of 1, and a law that knows nothing, with a great w or e, leaves the bits' likelihood as it is.
"""

import math

import numpy as np

from motewatch.tracking.bits import FIRED
from motewatch.tracking.kernels import Array, Record, inlined, routine
from motewatch.tracking.mcmcda.aware.geometry import distance_to
from motewatch.tracking.mcmcda.aware.layout import (
    BLUR,
    FINE_POINTS,
    LINEAR,
    OFFSET,
    SLOPE,
    SPREAD,
    WILD,
    Gaussian,
    Scene,
)

_f = np.float32
_GRAIN = 0.1  # the least width of a ring that the points resolve, in sigmas of their spread
_FARTHEST = 1.6  # ranges
# Two signals may add up, and then the nearer target is up to a fifth farther than it seems.
_SHARED_STRETCH, _SHARED_SPREAD = 0.07, 0.1


@inlined
def has_level(law: Array, strength: float) -> bool:
    return bool(strength > 0 or (strength < 0 and law[LINEAR] != 0))


@routine
def ring_of(
    law: Array, strength: float, reach: float, grain: float, shared: float
) -> tuple[float, float, float]:
    """Return r, 1 / w and (1 - e) / K, for a sensor that others cover with chance `shared`."""
    level = strength if law[LINEAR] else math.log(strength)
    radius = math.exp(min(law[OFFSET] + law[SLOPE] * level, 50.0))
    radius = min(radius * (1 + _SHARED_STRETCH * shared), _FARTHEST * reach)
    relative = law[SPREAD] ** 2 + shared * _SHARED_SPREAD**2
    width = math.sqrt(3 * (relative * radius**2 + law[BLUR] ** 2 + grain**2))
    # k(t) = (1 + t^2)^-2;  K = 2 w / R^2 [r (t / (1 + t^2) + atan t) / 2 - w / (2 + 2 t^2)]
    reach = max(reach, radius)
    near, far = -radius / width, (reach - radius) / width
    k_near, k_far = 1 / (1 + near * near), 1 / (1 + far * far)
    area = radius * (far * k_far - near * k_near + math.atan(far) - math.atan(near))
    mean = width * (area + width * (k_near - k_far)) / reach**2
    return radius, 1 / width, (1 - law[WILD]) / mean


@inlined
def ring_height(offset: np.float32, peak: np.float32, wild: np.float32) -> np.float32:
    """Return rho at `offset` widths from the ring."""
    k = _f(1) + offset * offset
    return wild + peak / (k * k)


@routine
def scatter(fine: Record, xx: float, xy: float, yy: float) -> float:
    """Spread the points as a Gaussian around the origin. Returns the least width they resolve."""
    cxx = math.sqrt(xx)
    cyx = xy / cxx
    cyy = math.sqrt(max(yy - cyx * cyx, 1e-6 * yy))
    for j in range(FINE_POINTS):
        fine.x[j] = _f(cxx) * fine.unit_x[j]
        fine.y[j] = _f(cyx) * fine.unit_x[j] + _f(cyy) * fine.unit_y[j]
        fine.weight[j] = fine.unit_weight[j]
    return _GRAIN * math.sqrt((xx + yy) / 2)


@routine
def normalise(fine: Record) -> float:
    total = _f(1e-36)
    for j in range(FINE_POINTS):
        total += fine.weight[j]
    scale = _f(1) / total
    for j in range(FINE_POINTS):
        fine.weight[j] = fine.weight[j] * scale + _f(1e-20)
    return float(total)


@inlined
def strength_at(scene: Scene, slot: int, index: int) -> float:
    """Return a sensor's reading, or 0 if there is none to go by."""
    if scene.states[slot, index] != FIRED or scene.gains[slot, index] <= 1:
        return 0.0
    return 0.0 if scene.sensors[index].corner_count else float(scene.readings[slot, index].strength)


@routine
def _sense(scene: Scene, index: int, slot: int, x: float, y: float, grain: float) -> None:
    """Fill in one sensor's coverage c, rho and lift at each point.

    With u the chance that no other target covers it and m how well those explain its reading, the
    lift is g (u rho + (1 - u) rho') / (u + (1 - u) g m). A reading comes from the
    nearest target, so rho' is rho inside the ring, and the greater of rho and m outside it.
    """
    sensor, fine, law = scene.sensors[index], scene.scratch.fine, scene.field.law
    dx, dy = _f(x - sensor.x), _f(y - sensor.y)
    if sensor.corner_count:
        for j in range(FINE_POINTS):
            ex, ey = x - sensor.x + fine.x[j], y - sensor.y + fine.y[j]
            fine.distance[j] = distance_to(sensor, scene.corners, ex, ey)
    else:
        for j in range(FINE_POINTS):
            px, py = dx + fine.x[j], dy + fine.y[j]
            fine.distance[j] = np.sqrt(px * px + py * py)
    gain, free = scene.gains[slot, index], min(scene.free[slot, index], 1.0)
    radius, narrowness, peak, wild, match = 0.0, 0.0, 0.0, 1.0, 1.0
    strength = strength_at(scene, slot, index)
    if has_level(law, strength):
        radius, narrowness, peak = ring_of(law, strength, 1.0 * sensor.range, grain, 1 - free)
        wild = law[WILD]
        match = max(1 + scene.readings[slot, index].match / (1.001 - free), wild)
    scale = gain / (free + (1 - free) * gain * match)
    alone, together = _f(scale * free), _f(scale * (1 - free))
    edge, slope = sensor.range, _f(1) / sensor.fade
    for j in range(FINE_POINTS):
        distance = fine.distance[j]
        c = min(max(_f(0.5) + (edge - distance) * slope, _f(0)), _f(1))
        offset = (distance - _f(radius)) * _f(narrowness)
        rho = ring_height(offset, _f(peak), _f(wild))
        behind = max(rho, _f(match) * min(max(_f(1) + offset, _f(0)), _f(1)))
        fine.coverage[j], fine.rho[j] = c, rho
        fine.lift[j] = alone * rho + together * behind


@routine
def weigh_strengths(scene: Scene, node: int, scan: int, belief: Gaussian) -> tuple[float, Gaussian]:
    """As `weigh`, with the strengths and on more points. `weigh` must have found the contacts."""
    x, y, xx, xy, yy = belief
    look, fine, slot = scene.looks[node], scene.scratch.fine, scan % len(scene.states)
    grain, evidence = scatter(fine, xx, xy, yy), 0.0
    for position in range(look.count):
        _sense(scene, scene.contacts[node, position].sensor, slot, x, y, grain)
        for j in range(FINE_POINTS):
            fine.weight[j] *= _f(1) - fine.coverage[j] + fine.coverage[j] * fine.lift[j]
        evidence += math.log(normalise(fine))
    for position in range(look.count):
        contact = scene.contacts[node, position]
        _sense(scene, contact.sensor, slot, x, y, grain)
        # Sums over the points that cover the sensor, with its own factor taken out of the weights.
        covering = lifted = matched = _f(1e-25)
        for j in range(FINE_POINTS):
            c = fine.coverage[j]
            weight = fine.weight[j] * c / (_f(1) - c + c * fine.lift[j])
            covering += weight
            lifted += weight * fine.lift[j]
            matched += weight * fine.rho[j]
        contact.cover, contact.lift = min(lifted, _f(1)), lifted / covering
        contact.match = matched / covering - _f(1)
    mx = my = mxx = mxy = myy = _f(0)
    for j in range(FINE_POINTS):
        wx, wy = fine.weight[j] * fine.x[j], fine.weight[j] * fine.y[j]
        mx, my = mx + wx, my + wy
        mxx, mxy, myy = mxx + wx * fine.x[j], mxy + wx * fine.y[j], myy + wy * fine.y[j]
    patch = 1.5 / FINE_POINTS
    return evidence, (
        x + float(mx),
        y + float(my),
        (1 - patch) * float(mxx - mx * mx) + patch * xx,
        (1 - patch) * float(mxy - mx * my) + patch * xy,
        (1 - patch) * float(myy - my * my) + patch * yy,
    )
