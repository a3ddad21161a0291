"""Run the chain, and keep the best partition that it visits."""

from motewatch.tracking.kernels import Array, Record, inlined, kernel, routine, uniform
from motewatch.tracking.mcmcda.layout import NONE
from motewatch.tracking.mcmcda.moves import accepts, improvement, propose
from motewatch.tracking.mcmcda.posterior import is_head, opening, rescore

MAX_TURNS = 8
# A rival association within this many nats marks its anchor as in doubt.
_CLOSE_CALL = 4.0
# A node's turns as an anchor, by its place in the partition, and the extra for being in doubt.
_FREE_TURNS, _OLD_FREE_TURNS = 0.4, 0.05
_FIRST_TURNS, _YOUNG_TURNS, _OLD_TURNS, _LAST_TURNS = 2.0, 1.5, 0.15, 5.0
_DOUBT_TURNS = 3.5
_DOUBT_MEMORY = 0.6


@routine
def commit(nodes: Array, model: Record, plan: Record) -> None:
    index = plan.release
    while index != NONE:
        node = nodes[index]
        index = node.next
        node.track = node.next = node.previous = NONE
    for side in range(2):
        if plan.length[side]:
            index = plan.path[side, 0]
            if plan.fresh[side]:
                nodes[index].previous, nodes[index].track = NONE, index
            for position in range(1, plan.length[side]):
                nodes[index].next = plan.path[side, position]
                nodes[nodes[index].next].previous = index
                index = nodes[index].next
            nodes[index].next = NONE
    for side in range(2):
        if plan.length[side]:
            rescore(nodes, model, nodes[plan.path[side, 0]].track)


@kernel
def sample(
    nodes: Array, model: Record, plan: Record, anchors: Array, count: int, climbing: bool
) -> int:
    """Take `count` steps of the chain, or with `climbing` accept improvements alone.

    Returns how many of the proposals could be made and were scored.
    """
    scored = 0
    for _ in range(count if len(anchors) else 0):
        anchor = anchors[int(uniform(model) * len(anchors))]
        if not propose(nodes, model, plan, anchor):
            continue
        scored += 1
        change = improvement(nodes, model, plan)
        if abs(change) < _CLOSE_CALL:
            nodes[anchor].doubt = 1.0
        if change > 1e-9 if climbing else accepts(nodes, model, plan, anchor, change):
            commit(nodes, model, plan)
    return scored


@kernel
def choose_anchors(nodes: Array, model: Record, anchors: Array) -> int:
    """List each node as often as its association is in doubt, and return the list's length.

    The list is fixed while the chain runs, so it changes how fast the chain mixes and not
    where it settles.
    """
    count = 0
    for index in range(len(nodes)):
        node = nodes[index]
        node.turns = 0
        if not node.used or (node.later_count == 0 and node.track == NONE):
            continue
        age = model.newest - node.scan
        if node.track == NONE:
            need = _FREE_TURNS if age <= model.max_gap else _OLD_FREE_TURNS
        elif node.next == NONE:
            need = _LAST_TURNS if node.later_count else 0.0
        elif node.previous == NONE and not node.frozen:
            need = _FIRST_TURNS
        else:
            need = _YOUNG_TURNS if age <= 3 else _OLD_TURNS
        node.turns = min(int(need + _DOUBT_TURNS * node.doubt + uniform(model)), MAX_TURNS)
        node.doubt *= _DOUBT_MEMORY
        for _ in range(node.turns):
            anchors[count] = index
            count += 1
    return count


@inlined
def _group(nodes: Array, index: int) -> int:
    while nodes[index].group != index:
        nodes[index].group = nodes[nodes[index].group].group
        index = nodes[index].group
    return index


@inlined
def _track_score(node: Record) -> float:
    return opening(node) + node.rest if is_head(node) else 0.0


@routine
def _keep(nodes: Array, model: Record, everything: bool) -> None:
    """Bring the present and the kept partition together, taking the better of each part.

    Tracks that share no report in either partition are independent, so the best state seen is
    kept part by part. One verdict for a whole site would let a loss anywhere veto all gains.
    """
    for index in range(len(nodes)):
        nodes[index].group, nodes[index].group_gain = index, 0.0
    if not everything:
        for index in range(len(nodes)):
            if nodes[index].used:
                for other in (nodes[index].next, nodes[index].kept_next):
                    if other != NONE:
                        nodes[_group(nodes, other)].group = _group(nodes, index)
        for index in range(len(nodes)):
            if nodes[index].used:
                gain = _track_score(nodes[index]) - nodes[index].kept_score
                nodes[_group(nodes, index)].group_gain += gain
    for index in range(len(nodes)):
        node = nodes[index]
        node.group = _group(nodes, index)
        if node.used and nodes[node.group].group_gain < -1e-9:
            node.next, node.previous, node.track = node.kept_next, NONE, NONE
    for index in range(len(nodes)):
        if nodes[index].used and nodes[index].next != NONE:
            nodes[nodes[index].next].previous = index
    for index in range(len(nodes)):
        node = nodes[index]
        if node.track == NONE and is_head(node):
            rescore(nodes, model, index)
        node.kept_next, node.kept_score = node.next, _track_score(node)


@kernel
def search(nodes: Array, model: Record, plan: Record, anchors: Array, samples: int) -> None:
    """Leave the best partition found in `samples` steps, starting from the present one."""
    for stage in range(3):
        climbing = stage != 1
        sample(nodes, model, plan, anchors, samples // 4 if climbing else samples // 2, climbing)
        if climbing:
            _keep(nodes, model, stage == 0)
