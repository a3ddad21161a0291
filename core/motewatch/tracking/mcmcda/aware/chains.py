"""One track as a chain of nodes: grow it, refit its reports and weigh its existence.

Here a track has a report in every scan, since silence is evidence too.
"""

import math

from motewatch.tracking.kernels import Record, inlined, routine
from motewatch.tracking.mcmcda.aware.layout import Scene
from motewatch.tracking.mcmcda.aware.reports import announce, refit, retreat
from motewatch.tracking.mcmcda.aware.traffic import set_rates
from motewatch.tracking.mcmcda.graph import add_node, join, remove_node
from motewatch.tracking.mcmcda.layout import MAX_PAST_SCORE, NONE
from motewatch.tracking.mcmcda.smoother import predict_next, smooth, store_filter, weigh_manoeuvres

# A track whose log odds fall below minus this is given up.
HOPELESS = 10.5
# The share of a refit that is taken. Neighbouring reports are refitted at once, and overshoot.
_DAMPING = 0.8
# Squared shifts of a smoothed position, over its variance: past the first its report is
# refitted, and past the second the refit that caused the shift is half undone.
_STALE_SHIFT = 0.15
_WILD_SHIFT = 16.0
_TURN_SCANS = 9  # a turn shows within this many scans
_HASTE_TOLERANCE = 0.2  # how far a target may exceed the site's top speed, as a share of it


@routine
def new_node(scene: Scene, scan: int, x: float, y: float) -> int:
    """Return a node that says nothing yet, or NONE if the window is full."""
    index = add_node(scene.nodes, scene.fits, scene.spares, scene.model, scan, x, y)
    if index != NONE:
        node, look = scene.nodes[index], scene.looks[index]
        look.count, look.log_scale, look.presence, look.told = 0, 0.0, 0.0, 0.0
        look.x, look.y, look.fitted_x, look.fitted_y = x, y, x, y
        look.overlap = look.shared = 0.0
        look.fresh = look.due = True
        node.variance = (0.35 * scene.field.radius) ** 2
        set_rates(scene, node, look)
    return index


@routine
def discard(scene: Scene, index: int) -> None:
    announce(scene, index, 0.0)
    remove_node(scene.nodes, scene.spares, scene.model, index)


@inlined
def _note_position(look: Record, step: Record) -> None:
    look.x, look.y = step.mean[0], step.mean[1]
    look.sxx, look.sxy, look.syy = step.sxx, step.sxy, step.syy


@routine
def extend(scene: Scene, head: int, until: int) -> int:
    """Give the track a node in every scan up to `until`, and smooth it. Returns its length."""
    count = smooth(scene.nodes, scene.fits, scene.model, scene.steps, head, until)
    last = head
    for position in range(count):
        step = scene.steps[position]
        if step.node == NONE:
            scan = scene.nodes[head].scan + position
            if scan <= scene.model.newest - scene.model.window:
                continue
            step.node = new_node(scene, scan, step.mean[0], step.mean[1])
            if step.node == NONE:
                continue
            if scene.nodes[last].next != NONE:
                join(scene.nodes, step.node, scene.nodes[last].next)
            join(scene.nodes, last, step.node)
        last = step.node
        _note_position(scene.looks[last], step)
    return count


@routine
def append(scene: Scene, last: int) -> None:
    """Add a node to the end of a track, where the filter expects its target next."""
    step = predict_next(scene.fits[last], scene.model, scene.steps)
    index = new_node(scene, scene.nodes[last].scan + 1, step.predicted[0], step.predicted[1])
    if index != NONE:
        look, spread = scene.looks[index], step.predicted_covariance
        look.sxx, look.sxy, look.syy = spread[0, 0], spread[0, 1], spread[1, 1]
        join(scene.nodes, last, index)


@routine
def refit_chain(scene: Scene, head: int, recent: int) -> float:
    """Refit a track's reports that are due or at most `recent` scans old, and smooth it again.

    Returns the log odds that it is a target.
    """
    nodes, index = scene.nodes, head
    while index != NONE:
        look = scene.looks[index]
        look.due |= scene.model.newest - nodes[index].scan <= recent
        look.due &= not nodes[index].frozen
        if look.due:
            refit(scene, index, 1.0 if look.fresh else _DAMPING)
        index = nodes[index].next
    count = 0
    for attempt in range(4):
        count = smooth(nodes, scene.fits, scene.model, scene.steps, head, nodes[head].scan)
        if attempt == 3 or not _overshot(scene, count):
            break
        for step in scene.steps[:count]:
            if step.node != NONE and scene.looks[step.node].due:
                retreat(scene.fits[step.node], scene.looks[step.node])
    store_filter(scene.fits[scene.steps[count - 1].node], scene.steps[count - 1])
    if recent:  # so that a turn is followed within the scan that shows it
        weigh_manoeuvres(scene.fits, scene.model, scene.steps, count - _TURN_SCANS, count)
    return _weigh_presence(scene, head, count)


@inlined
def _overshot(scene: Scene, count: int) -> bool:
    """Tell whether the track has left the region in which some report was just fitted."""
    for position in range(count):
        step = scene.steps[position]
        if step.node != NONE and scene.looks[step.node].due:
            look = scene.looks[step.node]
            shift = (step.mean[0] - look.fitted_x) ** 2 + (step.mean[1] - look.fitted_y) ** 2
            if shift > _WILD_SHIFT * look.fitted_variance:
                return True
    return False


@inlined
def _weigh_presence(scene: Scene, head: int, count: int) -> float:
    """Give each node the chance that its target exists: that the track is real and not yet over.

    The track ends at step e with odds birth * prod(evidence up to e) * survival * p_end.
    """
    nodes, model, ends = scene.nodes, scene.model, scene.scratch.ends
    score = scene.fits[head].past_score
    if not nodes[head].frozen:
        score = nodes[head].birth + math.log(2 * math.pi * model.position_variance)
    best = 0.0
    for position in range(count):
        step, ends[position] = scene.steps[position], -1e9
        if step.node == NONE:
            continue
        node, look = nodes[step.node], scene.looks[step.node]
        _note_position(look, step)
        if not node.frozen:
            if look.due and model.newest - node.scan < 4:
                set_rates(scene, node, look)
            shift = (look.x - look.fitted_x) ** 2 + (look.y - look.fitted_y) ** 2
            look.fresh, look.due = False, shift > _STALE_SHIFT * look.fitted_variance
            speed = math.sqrt(step.mean[2] ** 2 + step.mean[3] ** 2)
            haste = max(speed / model.max_step - 1, 0.0) / _HASTE_TOLERANCE
            score += step.log_density + look.log_scale - 0.5 * haste**2
            scene.fits[step.node].past_score = min(score, MAX_PAST_SCORE)
        ends[position] = score + (0.0 if node.scan == model.newest else look.log_end)
        score += look.log_go_on
        best = max(best, ends[position])
    total = 0.0
    for position in range(count - 1, -1, -1):
        total += math.exp(ends[position] - best) if ends[position] > best - 20 else 0.0
        ends[position] = total
    odds, total = best + math.log(total + 1e-300), total + math.exp(-best)
    for position in range(count):
        index, presence = scene.steps[position].node, ends[position] / total
        if index == NONE:
            continue
        scene.looks[index].presence, scene.fits[index].score = presence, odds
        if not nodes[index].frozen:
            announce(scene, index, presence)
    return odds


@routine
def reach_back(scene: Scene, head: int) -> int:
    """Start a track one scan earlier if the bits there favour it. Returns its head."""
    node, look, fit = scene.nodes[head], scene.looks[head], scene.fits[head]
    if node.frozen or node.scan - 1 <= scene.model.newest - scene.model.window:
        return head
    earlier = new_node(scene, node.scan - 1, look.x - fit.vx, look.y - fit.vy)
    if earlier == NONE:
        return head
    join(scene.nodes, earlier, head)
    smooth(scene.nodes, scene.fits, scene.model, scene.steps, earlier, node.scan)
    _note_position(scene.looks[earlier], scene.steps[0])
    if refit(scene, earlier, 1.0) + scene.nodes[earlier].birth > node.birth:
        scene.looks[earlier].fresh = False
        extend(scene, earlier, node.scan)
        return earlier
    discard(scene, earlier)
    return head
