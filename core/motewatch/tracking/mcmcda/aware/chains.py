"""Keep every track fitted to the bits: grow it, refit its reports and weigh its existence.

Here a track has a report in every scan, since silence is evidence too.
"""

import math

from motewatch.tracking.kernels import Record, inlined, kernel, routine
from motewatch.tracking.mcmcda.aware.layout import Scene
from motewatch.tracking.mcmcda.aware.reports import announce, refit
from motewatch.tracking.mcmcda.aware.traffic import set_rates
from motewatch.tracking.mcmcda.graph import add_node, join, remove_node
from motewatch.tracking.mcmcda.layout import MAX_PAST_SCORE, NONE
from motewatch.tracking.mcmcda.posterior import is_head
from motewatch.tracking.mcmcda.smoother import smooth


@routine
def new_node(scene: Scene, scan: int, x: float, y: float) -> int:
    """Return a node that says nothing yet, or NONE if the window is full."""
    index = add_node(scene.nodes, scene.fits, scene.spares, scene.model, scan, x, y)
    if index != NONE:
        node, look = scene.nodes[index], scene.looks[index]
        look.count, look.log_scale, look.presence, look.x, look.y = 0, 0.0, 0.0, x, y
        look.range_doubt = look.overlap = 0.0
        look.fresh = True
        node.variance = (0.35 * scene.field.radius) ** 2
        set_rates(scene, node, x, y)
    return index


@routine
def discard(scene: Scene, index: int) -> None:
    announce(scene.free, scene.looks[index], scene.nodes[index].scan % len(scene.free), 0.0)
    remove_node(scene.nodes, scene.spares, scene.model, index)


@routine
def resmooth(scene: Scene, head: int) -> int:
    return smooth(scene.nodes, scene.fits, scene.model, scene.steps, head, scene.nodes[head].scan)


@routine
def extend(scene: Scene, head: int, until: int) -> int:
    """Give the track a node in every scan up to `until`, and smooth it. Returns its length."""
    count = smooth(scene.nodes, scene.fits, scene.model, scene.steps, head, until)
    last = head
    for position in range(1, count):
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
    return count


@routine
def refit_chain(scene: Scene, head: int, count: int, recent: int, stride: int) -> float:
    """Refit a smoothed track's new and `recent` reports, and every `stride`th of the others.

    Returns the log odds that it is a target. The steps are left smoothed.
    """
    newest = scene.model.newest
    for position in range(count):
        step = scene.steps[position]
        if step.node == NONE or scene.nodes[step.node].frozen:
            continue
        look, age = scene.looks[step.node], newest - scene.nodes[step.node].scan
        if look.fresh or age <= recent or age % stride == 0:
            refit(scene, step, 1.0 if look.fresh else scene.field.tune[2])
            look.fresh = False
    return _weigh_presence(scene, head, resmooth(scene, head))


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
        look.x, look.y = step.mean[0], step.mean[1]
        look.sxx, look.sxy, look.syy = step.sxx, step.sxy, step.syy
        if not node.frozen:
            haste = max(math.hypot(step.mean[2], step.mean[3]) / model.max_step - 1, 0.0)
            score += step.log_density + look.log_scale - 0.5 * (haste / 0.2) ** 2
            scene.fits[step.node].past_score = min(score, MAX_PAST_SCORE)
            if model.newest - node.scan < 4:
                set_rates(scene, node, look.x, look.y)
        ends[position] = score + (0.0 if node.scan == model.newest else math.log(node.p_end))
        score += math.log(1 - node.p_end)
        best = max(best, ends[position])
    total = 0.0
    for position in range(count - 1, -1, -1):
        total += math.exp(ends[position] - best) if ends[position] > best - 30 else 0.0
        ends[position] = total
    odds, total = best + math.log(total + 1e-300), total + math.exp(-best)
    for position in range(count):
        index, presence = scene.steps[position].node, ends[position] / total
        if index == NONE:
            continue
        scene.fits[index].score = odds
        if abs(presence - scene.looks[index].presence) > 1e-3 * presence:
            announce(scene.free, scene.looks[index], nodes[index].scan % len(scene.free), presence)
    return odds


@routine
def reach_back(scene: Scene, head: int) -> int:
    """Start a smoothed track one scan earlier if the bits there favour it. Returns its head."""
    node, step = scene.nodes[head], scene.steps[0]
    if node.frozen or node.scan - 1 <= scene.model.newest - scene.model.window:
        return head
    earlier = new_node(
        scene, node.scan - 1, step.mean[0] - step.mean[2], step.mean[1] - step.mean[3]
    )
    if earlier == NONE:
        return head
    join(scene.nodes, earlier, head)
    resmooth(scene, earlier)
    gain = refit(scene, step, 1.0) + scene.nodes[earlier].birth - node.birth
    if gain > scene.field.tune[3]:
        scene.looks[earlier].fresh = False
        resmooth(scene, earlier)
        return earlier
    discard(scene, earlier)
    return head


@kernel
def gather_messages(scene: Scene) -> None:
    """Rebuild `free` from the nodes, so that neither rounding nor removed nodes linger in it."""
    depth = len(scene.free)
    for age in range(scene.model.window + 1):
        slot = (scene.model.newest - age) % depth
        for sensor in range(len(scene.sensors)):
            scene.free[slot, sensor] = 1.0
    for index in range(len(scene.nodes)):
        node, look = scene.nodes[index], scene.looks[index]
        if node.used and node.frozen:
            look.count = 0
        elif node.used:
            slot = node.scan % depth
            for position in range(look.count):
                scene.free[slot, look.sensor[position]] *= 1 - look.message[position]


@inlined
def _last(scene: Scene, index: int) -> int:
    while scene.nodes[index].next != NONE:
        index = scene.nodes[index].next
    return index


@kernel
def advance_chains(scene: Scene) -> None:
    """Carry every track that reached the last scan into the new one."""
    newest = scene.model.newest
    for head in range(len(scene.nodes)):
        if is_head(scene.nodes[head]):
            last = _last(scene, head)
            look, scan = scene.looks[last], scene.nodes[last].scan
            lost = look.sxx + look.syy > 2 * scene.field.radius**2
            count = extend(scene, head, newest if scan == newest - 1 and not lost else scan)
            refit_chain(scene, head, count, 0, 1000)


@kernel
def polish_chains(scene: Scene, recent: int, stride: int, crowded_only: bool) -> None:
    for head in range(len(scene.nodes)):
        if not is_head(scene.nodes[head]):
            continue
        if crowded_only and not scene.looks[_last(scene, head)].crowded:
            continue
        first = head
        count = resmooth(scene, head)
        if not crowded_only and scene.looks[head].presence > 0.05:
            first = reach_back(scene, head)
            count = resmooth(scene, first)
        refit_chain(scene, first, count, recent, stride)


@kernel
def review_chains(scene: Scene) -> None:
    """Refit the tracks that association changed, drop the hopeless, and decide what to show."""
    nodes, field = scene.nodes, scene.field
    for head in range(len(nodes)):
        if not is_head(nodes[head]):
            continue
        changed, index = False, head
        while index != NONE:
            changed |= scene.looks[index].relinked
            scene.looks[index].relinked, index = False, nodes[index].next
        for _ in range(2 * changed):
            refit_chain(scene, head, extend(scene, head, nodes[head].scan), scene.model.window, 1)
        least = max(field.tune[20] * scene.looks[head].presence, math.exp(-field.tune[21]))
        index = head
        while index != NONE:
            look, coming = scene.looks[index], nodes[index].next
            if not nodes[index].frozen:
                scene.fits[index].visible = (
                    look.presence > field.tune[5]
                    and look.sxx + look.syy < 2 * (field.tune[6] * field.radius) ** 2
                    and look.overlap > field.tune[7] * field.overlap
                )
                scene.fits[index].doubt = field.tune[26] * look.range_doubt
                if look.presence < least:
                    discard(scene, index)
            index = coming
    for index in range(len(nodes)):
        node = nodes[index]
        if node.used and not node.frozen and node.next == NONE and node.previous == NONE:
            discard(scene, index)
        elif node.used:
            node.track = index  # in some track, which is all that publishing asks
