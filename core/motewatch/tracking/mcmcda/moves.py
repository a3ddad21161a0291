"""The moves of MCMC data association, with their proposal ratios.

Every move starts from an *anchor*, a report drawn from a fixed list, and changes at most two
tracks near it. So a sample costs the same on any size of site, and the list can favour reports
that are in doubt. The anchor's role (false alarm, or first, inner or last report of a track)
decides which moves are open to it. A move and its reverse share their anchor, whose chance
then cancels; only a handover has two.

A move that cannot be made counts as a rejection.
"""

import math

import numpy as np

from motewatch.tracking.kernels import Array, Record, fields, inlined, routine, uniform
from motewatch.tracking.mcmcda.layout import NONE
from motewatch.tracking.mcmcda.posterior import (
    first_filter,
    follow,
    mean_noise,
    opening,
    path_score,
    stored_filter,
)

# Oh's eight moves, and four that reach in one step what those need several for.
BIRTH, DEATH, SPLIT, MERGE, EXTENSION, REDUCTION, UPDATE, SWITCH = range(8)
PREPEND, TRIM, REASSIGN, HANDOVER = range(8, 12)
MOVE_COUNT = 12

_FREE, _FIRST, _INNER, _LAST = range(4)
_MENU = np.array(
    [
        [BIRTH] * 8,
        [DEATH, DEATH, UPDATE, SWITCH, PREPEND, PREPEND, REASSIGN, REASSIGN],
        [SPLIT, REDUCTION, UPDATE, SWITCH, SWITCH, TRIM, REASSIGN, REASSIGN],
        [EXTENSION, EXTENSION, EXTENSION, EXTENSION, MERGE, MERGE, HANDOVER, HANDOVER],
    ]
)
_CHANCE = np.array([[np.mean(row == move) for move in range(MOVE_COUNT)] for row in _MENU])

MAX_PATH = 256

# A proposed change: release a node and all after it, then link one or two paths of nodes.
PLAN = fields(
    move="i8",
    release="i8",
    old_score="f8",
    ratio="f8",  # chance of proposing the way back, over that of this proposal
    regrows="?",  # `ratio` still lacks the chance of regrowing the anchor's track as it stands
    length=("i8", 2),
    fresh=("u1", 2),  # the path starts a track, rather than continuing one from its first node
    path=("i4", (2, MAX_PATH)),
    weights=("f8", 32),
)


@inlined
def linked(nodes: Array, first: int, second: int) -> bool:
    node = nodes[first]
    found = False
    for position in range(node.later_count):
        found |= node.later[position] == second
    return found


@inlined
def _start(plan: Record, side: int, index: int, fresh: bool) -> None:
    plan.path[side, 0], plan.length[side], plan.fresh[side] = index, 1, fresh


@inlined
def _add(plan: Record, side: int, index: int) -> None:
    plan.path[side, plan.length[side]] = index
    plan.length[side] += 1


@inlined
def _add_tail(nodes: Array, plan: Record, side: int, index: int) -> None:
    while index != NONE:
        _add(plan, side, index)
        index = nodes[index].next


@inlined
def _pick(links: Array, count: int, model: Record) -> int:
    return int(links[int(uniform(model) * count)]) if count else NONE


@routine
def _grow(nodes: Array, model: Record, plan: Record, anchor: int, replay: bool) -> float:
    """Grow the anchor's track by at least one report, and return the chance of that result.

    Each step takes a report that no other track holds, or stops, roughly in proportion to the
    posterior. With `replay` nothing is drawn: the result is the track as it stands.
    """
    node = nodes[anchor]
    own, noise = np.int64(node.track), mean_noise(model)
    state = first_filter(node, model) if own == NONE else stored_filter(node)
    chance, stop = 1.0, 0.0
    while True:
        x, y, vx, vy, pp, pv, vv = state
        total, chosen = stop, NONE
        for position in range(node.later_count):
            other = nodes[node.later[position]]
            weight = 0.0
            if other.track in (NONE, own):
                gap = float(other.scan - node.scan)
                spread = pp + gap * (2 * pv + gap * (vv + noise * gap / 3)) + other.variance
                miss = (other.x - x - gap * vx) ** 2 + (other.y - y - gap * vy) ** 2
                # (1 + m/16)^-8 stands in for exp(-m/2): it is cheaper, and has heavier tails.
                inverse = 1 / (spread + miss / 16)
                weight = node.reach * other.odds * (spread * inverse) ** 7 * inverse
                if replay and node.later[position] == node.next:
                    chosen = position
            plan.weights[position] = weight
            total += weight
        if total <= 0:
            return 0.0
        if not replay:
            draw = uniform(model) * total
            for position in range(node.later_count):
                draw -= plan.weights[position]
                if draw < 0:
                    chosen = position
                    break
        if chosen == NONE:
            return chance * stop / total
        chance *= plan.weights[chosen] / total
        if not replay:
            _add(plan, 0, node.later[chosen])
        after = nodes[node.later[chosen]]
        state = follow(state, float(after.scan - node.scan), after, model)[0]
        node, stop = after, after.stop


@inlined
def _regrow(nodes: Array, model: Record, plan: Record, anchor: int) -> bool:
    """Birth, extension and update: whatever follows the anchor is grown anew."""
    node = nodes[anchor]
    _start(plan, 0, anchor, node.track == NONE)
    forward = _grow(nodes, model, plan, anchor, False)
    if forward <= 0:
        return False
    if plan.move == BIRTH:
        plan.ratio = _CHANCE[_FIRST, DEATH] / (_CHANCE[_FREE, BIRTH] * forward)
    elif plan.move == EXTENSION:
        plan.ratio = _CHANCE[_INNER, REDUCTION] / (_CHANCE[_LAST, EXTENSION] * forward)
    else:
        same, index = True, anchor
        for position in range(1, plan.length[0]):
            same = same and nodes[index].next == plan.path[0, position]
            index = plan.path[0, position]
        if same and nodes[index].next == NONE:
            return False
        plan.release = node.next
        plan.ratio, plan.regrows = 1 / forward, True
    return True


@inlined
def _shorten(nodes: Array, plan: Record, anchor: int) -> bool:
    """Death and reduction: the reverses of birth and extension."""
    node, plan.regrows = nodes[anchor], True
    if plan.move == DEATH:
        plan.release = anchor
        plan.old_score += opening(node)
        plan.ratio = _CHANCE[_FREE, BIRTH] / _CHANCE[_FIRST, DEATH]
    else:
        plan.release = node.next
        _start(plan, 0, anchor, False)
        plan.ratio = _CHANCE[_LAST, EXTENSION] / _CHANCE[_INNER, REDUCTION]
    return True


@inlined
def _split(nodes: Array, plan: Record, anchor: int) -> bool:
    node = nodes[anchor]
    if nodes[node.next].next == NONE:
        return False
    _start(plan, 0, anchor, False)
    _start(plan, 1, node.next, True)
    _add_tail(nodes, plan, 1, nodes[node.next].next)
    plan.ratio = _CHANCE[_LAST, MERGE] / (node.later_count * _CHANCE[_INNER, SPLIT])
    return True


@inlined
def _take_tail(nodes: Array, model: Record, plan: Record, anchor: int) -> bool:
    """Merge, switch and handover: the anchor goes on with a report of another track."""
    node = nodes[anchor]
    taken = _pick(node.later, node.later_count, model)
    if taken == NONE or nodes[taken].track in (NONE, np.int64(node.track)):
        return False
    before = nodes[taken].previous
    if before == NONE:
        # A merge; or a switch with an empty first part, after which our tail stands alone.
        plan.old_score += opening(nodes[taken]) + nodes[taken].rest
        if plan.move == MERGE:
            plan.ratio = node.later_count * _CHANCE[_INNER, SPLIT] / _CHANCE[_LAST, MERGE]
        elif plan.move == SWITCH and nodes[node.next].next != NONE:
            _start(plan, 1, node.next, True)
            _add_tail(nodes, plan, 1, nodes[node.next].next)
        else:
            return False
    else:
        loser = nodes[before]
        plan.old_score += loser.rest
        _start(plan, 1, before, False)
        if plan.move == SWITCH and linked(nodes, before, node.next):
            _add_tail(nodes, plan, 1, node.next)
        elif plan.move == HANDOVER and (loser.frozen or loser.previous != NONE):
            # The other track just ends, and the way back is anchored at its new last report.
            plan.ratio = loser.turns * node.later_count / (max(node.turns, 1) * loser.later_count)
        else:
            return False
    _start(plan, 0, anchor, False)
    _add_tail(nodes, plan, 0, taken)
    return True


@inlined
def _move_start(nodes: Array, model: Record, plan: Record, anchor: int) -> bool:
    """Prepend a report before the anchor, or trim the one that is there."""
    node = nodes[anchor]
    ratio = node.earlier_count * _CHANCE[_INNER, TRIM] / _CHANCE[_FIRST, PREPEND]
    if plan.move == PREPEND:
        first = _pick(node.earlier, node.earlier_count, model)
        if first == NONE or nodes[first].track != NONE:
            return False
        plan.old_score += opening(node)
        plan.ratio = ratio
        _start(plan, 0, first, True)
        _add_tail(nodes, plan, 0, anchor)
    else:
        first = node.previous
        if first == NONE or nodes[first].frozen or nodes[first].previous != NONE:
            return False
        plan.old_score = opening(nodes[first]) + nodes[first].rest
        plan.release, plan.ratio = first, 1 / ratio
        _start(plan, 0, anchor, True)
        _add_tail(nodes, plan, 0, node.next)
    return True


@inlined
def _reassign(nodes: Array, model: Record, plan: Record, anchor: int) -> bool:
    """Drop, insert, replace or trade the single report after the anchor. It is its own reverse."""
    node = nodes[anchor]
    old, new = node.next, _pick(node.later, node.later_count, model)
    onward, other = nodes[old].next, nodes[new]
    if new in (NONE, np.int64(old)):
        return False
    if other.track == NONE and other.scan < nodes[old].scan:
        onward = old
    elif new == onward:
        onward = other.next
    elif other.scan != nodes[old].scan:
        return False
    elif other.track != NONE:
        if other.previous == NONE or not linked(nodes, other.previous, old):
            return False
        if other.next != NONE and not linked(nodes, old, other.next):
            return False
        plan.old_score += nodes[other.previous].rest
        _start(plan, 1, other.previous, False)
        _add(plan, 1, old)
        _add_tail(nodes, plan, 1, other.next)
    if onward != NONE and not linked(nodes, new, onward):
        return False
    plan.release = old
    _start(plan, 0, anchor, False)
    _add(plan, 0, new)
    _add_tail(nodes, plan, 0, onward)
    return True


@inlined
def propose(nodes: Array, model: Record, plan: Record, anchor: int) -> bool:
    """Draw a move for this anchor into `plan`. Returns whether it would change anything."""
    node = nodes[anchor]
    if node.track == NONE:
        role = _FREE
    elif node.next == NONE:
        role = _LAST
    else:
        role = _FIRST if node.previous == NONE and not node.frozen else _INNER
    move = plan.move = _MENU[role, int(uniform(model) * _MENU.shape[1])]
    plan.release, plan.ratio, plan.length[0], plan.length[1] = NONE, 1.0, 0, 0
    plan.old_score, plan.regrows = 0.0 if role == _FREE else node.rest, False
    if move in (BIRTH, EXTENSION, UPDATE):
        return _regrow(nodes, model, plan, anchor)
    if move in (MERGE, SWITCH, HANDOVER):
        return _take_tail(nodes, model, plan, anchor)
    if move == REASSIGN:
        return _reassign(nodes, model, plan, anchor)
    if move in (DEATH, REDUCTION):
        return _shorten(nodes, plan, anchor)
    if move == SPLIT:
        return _split(nodes, plan, anchor)
    return _move_start(nodes, model, plan, anchor)


@inlined
def improvement(nodes: Array, model: Record, plan: Record) -> float:
    """Return the change in log posterior, rescoring only what the plan touches."""
    change = -plan.old_score
    for side in range(2):
        if plan.length[side]:
            change += path_score(nodes, model, plan.path[side], plan.length[side], plan.fresh[side])
    return float(change)


@inlined
def accepts(nodes: Array, model: Record, plan: Record, anchor: int, change: float) -> bool:
    """Metropolis-Hastings: accept with chance min(1, P(new) q(back) / (P(old) q(forth)))."""
    if change < -700:
        return False
    draw, odds = uniform(model), math.exp(min(change, 700.0)) * plan.ratio
    # The chance of regrowing is costly and at most 1, so most rejections do without it.
    if draw < odds and plan.regrows:
        odds *= _grow(nodes, model, plan, anchor, True)
    return bool(draw < odds)
