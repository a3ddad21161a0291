"""Hand the likely reports to MCMCDA, which decides who is who, and take its answer back.

Unlikely reports stay out of it. They explain nothing that the likely ones do not, so the sampler
would swap them in and out of real tracks at no cost. A frozen one could even take over a real
track, since it has paid for its birth already.
"""

import math

from motewatch.tracking.kernels import Record, inlined, kernel
from motewatch.tracking.mcmcda.aware.layout import Scene
from motewatch.tracking.mcmcda.graph import join, unlink_all
from motewatch.tracking.mcmcda.layout import NONE

_LIKELY = 0.2  # presence
# Rounding the reports loses what held a track together, so the sampler must not split it lightly.
_SPLIT_COST = 10.0
_WIDEST_REPORT = 0.35  # standard deviation, in radii


@kernel
def offer_reports(scene: Scene) -> None:
    """Give each likely node a round report, and hide the others from the window."""
    nodes, looks = scene.nodes, scene.looks
    for index in range(len(nodes)):
        node, look = nodes[index], looks[index]
        look.old_next, look.old_previous = node.next, node.previous
        look.hidden = node.used and look.presence < _LIKELY
    for index in range(len(nodes)):
        node, look = nodes[index], looks[index]
        if not node.used:
            continue
        node.track = NONE
        if look.hidden:
            unlink_all(nodes, index)
            node.used, node.next, node.previous = False, NONE, NONE
            continue
        if node.previous != NONE and looks[node.previous].hidden:
            node.previous = NONE
        if node.next != NONE and looks[node.next].hidden:
            node.next = NONE
        elif node.next != NONE:
            join(nodes, index, node.next)
        look.birth = node.birth
        if node.previous != NONE:
            node.birth -= _SPLIT_COST
        if not node.frozen:
            _round_off(node, scene.fits[index], look, scene.field.radius)


@inlined
def _round_off(node: Record, fit: Record, look: Record, radius: float) -> None:
    """Make the report that is most like the node's factor near its smoothed position."""
    dx, dy = look.x - fit.ox, look.y - fit.oy
    gx, gy = fit.hx - fit.lxx * dx - fit.lxy * dy, fit.hy - fit.lxy * dx - fit.lyy * dy
    slope = gx * gx + gy * gy
    precision = max((fit.lxx + fit.lyy) / 2, (_WIDEST_REPORT * radius) ** -2, slope / 9)
    node.x, node.y, node.variance = look.x + gx / precision, look.y + gy / precision, 1 / precision
    # The two agree in their mean log value under the smoothed position.
    value = look.log_scale + 0.5 * ((fit.hx + gx) * dx + (fit.hy + gy) * dy)
    excess = (precision - fit.lxx) * look.sxx + (precision - fit.lyy) * look.syy
    excess = min(excess - 2 * fit.lxy * look.sxy, 2.0)
    node.weight = value + 0.5 * (excess + slope / precision) + math.log(2 * math.pi / precision)


@kernel
def take_back_reports(scene: Scene) -> None:
    """Return hidden and unassigned nodes to their old places, where those are still open."""
    nodes, looks = scene.nodes, scene.looks
    for index in range(len(nodes)):
        if nodes[index].used:
            nodes[index].birth = looks[index].birth
        nodes[index].used |= looks[index].hidden
    for index in range(len(nodes)):
        coming = looks[index].old_next
        if not nodes[index].used or nodes[index].next != NONE or coming == NONE:
            continue
        if nodes[coming].track == NONE:
            join(nodes, index, coming)
    for index in range(len(nodes)):
        node, look = nodes[index], looks[index]
        look.relinked = node.next != look.old_next or node.previous != look.old_previous
