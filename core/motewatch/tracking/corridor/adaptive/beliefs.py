"""Belief propagation over the links between open crossings.

Each crossing is false, or has at most one link in and one link out. Its factor weighs each such
pair by the change of pace. Every link lies in just two factors, as in a bipartite matching,
where belief propagation is known to come close to the exact marginals.
"""

import math

from motewatch.tracking.corridor.adaptive.layout import NONE
from motewatch.tracking.corridor.adaptive.motion import (
    expect,
    pace_bin,
    transition,
    waiting_chance,
)
from motewatch.tracking.kernels import Array, Record, inlined, routine

USUAL_GAIN = 0.3
_LONE_WEIGHT = 0.3  # in neighbours: with less company than this, a target goes by its own past
_MAX_COMPANY, _FAR = 8, 3.0
_LIKELY_SIGMAS, _NO_PACE = 5.0, 100.0
_WAITING = 0.02  # the chance of a crossing still to come, above which time is news
_SURE_ODDS = 5.0
_HOPELESS = 3e-6  # a link's belief
_NEWS = 0.05  # the change in a link's belief that is worth passing on


@inlined
def start_weight(model: Record, node: Record, way: int, pace: float) -> float:
    """Return the weight of a track that starts at `node` with this pace."""
    return 0.0 if node.bound else float(node.birth[way] * model.pace_density[pace_bin(model, pace)])


@inlined
def usual_after(link: Record) -> float:
    return float(link.usual + USUAL_GAIN * (link.pace - link.usual))


@inlined
def _is_news(old: float, new: float, reply: float) -> bool:
    # A link's belief is b = m r / (1 + m r); this is |Δb| > ε √(b (1 - b)), near enough.
    before, after = old * reply, new * reply
    return (after - before) ** 2 > _NEWS**2 * (before + after) * (1 + before) * (1 + after)


@inlined
def _remove(items: Array, count: int, item: int) -> int:
    for slot in range(count - 1):
        if items[slot] == item:
            items[slot] = items[count - 1]
    return count - 1


@routine
def unlink(nodes: Array, links: Array, index: int) -> None:
    link = links[index]
    source, target = nodes[link.source], nodes[link.target]
    source.out_count = _remove(source.outs, source.out_count, index)
    target.in_count = _remove(target.ins, target.in_count, index)
    if link.forward * link.backward > 1e-4:
        source.stale = target.stale = True
    if source.sure_link == index:
        source.sure_link = NONE
    link.source = NONE


@routine
def _weigh_waiting(model: Record, sensors: Array, links: Array, node: Record) -> None:
    node.weighed_at = model.now
    for slot in range(node.in_count):
        link = links[node.ins[slot]]
        if link.waiting > 0.01 * link.leaving:
            link.waiting = waiting_chance(model, sensors, node, link.way, link, False)
    for way in range(2):
        if not node.bound and node.waiting[way] * node.birth[way] > 1e-6 * model.side_rate[way]:
            node.waiting[way] = waiting_chance(model, sensors, node, way, links[0], True)


@routine
def _look_around(model: Record, nodes: Array, node: Record) -> None:
    """Average what those just ahead did in the next gap: a crowd speeds and slows together."""
    for way in range(2):
        weight = pace = surprise = 0.0
        index = node.older
        for _ in range(_MAX_COMPANY):
            if index == NONE:
                break
            other = nodes[index]
            distance = ((node.time - other.time) / model.company_seconds) ** 2
            if distance > _FAR**2:
                break
            share = 1 / ((1 + distance) * other.total)
            weight += share * other.known[way]
            pace += share * other.known_pace[way]
            surprise += share * other.known_surprise[way]
            index = other.older
        scale = 1 / (weight + _LONE_WEIGHT)
        node.nearby[way], node.nearby_pace[way] = weight * scale, pace * scale
        node.nearby_surprise[way] = surprise * scale


@routine
def update(model: Record, sensors: Array, nodes: Array, links: Array, index: int) -> None:
    """Send a node's messages, and mark the neighbours to which they are news."""
    # With f and b the messages in, T the transition and S the chance of no next crossing so far:
    #   G_o = w_o (start_o + Σ_i f_i T_io)      H_i = S_i + Σ_o T_io w_o b_o
    #   Z = false + Σ birth S + Σ_i f_i S_i + Σ_o b_o G_o
    #   f_o = G_o / (Z - b_o G_o)               b_i = H_i / (Z - f_i H_i)
    node = nodes[index]
    node.stale = False
    if node.in_count and node.weighed_at < model.stepped_at and not node.bound:
        _look_around(model, nodes, node)
    fastest, slowest = _NO_PACE, -_NO_PACE
    for slot in range(node.in_count):
        link = links[node.ins[slot]]
        expect(model, node, link)
        fastest, slowest = min(fastest, link.expected), max(slowest, link.expected)
    node.soonest = math.exp(fastest - _LIKELY_SIGMAS * model.change_sigma)
    node.latest = math.exp(slowest + _LIKELY_SIGMAS * model.change_sigma)
    if node.weighed_at < model.stepped_at:
        _weigh_waiting(model, sensors, links, node)
    alone = pending = 0.0
    for way in range(2):
        node.known[way] = node.known_pace[way] = node.known_surprise[way] = 0.0
        node.supply[way] = 0.0 if node.bound else node.birth[way]
        pending += node.supply[way] * node.waiting[way]
    if not node.bound:
        alone = sensors[node.sensor].false_rate + pending
    total = alone
    for slot in range(node.in_count):
        link = links[node.ins[slot]]
        link.scratch = link.waiting + link.leaving
        node.supply[link.way] += link.forward
        pending += link.forward * link.waiting
        total += link.forward * link.scratch
    least = total  # guards the subtractions against rounding
    for out_slot in range(node.out_count):
        out = links[node.outs[out_slot]]
        past = start_weight(model, node, out.way, out.pace)
        usual, future = past * out.pace, out.weight * out.backward
        pace, spread, skips, way = out.pace, out.spread, out.skips, out.way
        followed = before = 0.0
        for slot in range(node.in_count):
            link = links[node.ins[slot]]
            if link.way == way:
                density = transition(model, link, pace, spread, skips)
                link.scratch += density * future
                share = density * link.forward
                followed += share
                before += share * link.pace
                usual += share * usual_after(link)
        past += followed
        node.known[way] += followed * future
        node.known_pace[way] += followed * future * pace
        node.known_surprise[way] += (followed * pace - before) * future
        if past > 0:
            out.usual = usual / past
        out.scratch = past * out.weight
        total += past * future
    node.sure_link = NONE
    for slot in range(node.out_count):
        out = links[node.outs[slot]]
        message = out.scratch / max(total - out.scratch * out.backward, least)
        if _is_news(out.forward, message, out.backward):
            nodes[out.target].stale = True
        out.forward = message
        if message * out.backward > _SURE_ODDS:
            node.sure_link, node.sure_next, node.sure_way = node.outs[slot], out.target, out.way
    if not node.bound:
        for slot in range(node.in_count - 1, -1, -1):
            link = links[node.ins[slot]]
            message = link.scratch / max(total - link.scratch * link.forward, alone)
            if _is_news(link.backward, message, link.forward):
                nodes[link.source].stale = True
            link.backward = message
            if message * link.forward < _HOPELESS:
                unlink(nodes, links, node.ins[slot])
    node.total, node.pending = total, pending / total
    node.supply[0] /= total
    node.supply[1] /= total


@routine
def propagate(model: Record, sensors: Array, nodes: Array, links: Array) -> None:
    """Sweep back and forth over the open nodes that have news, or whose wait has grown."""
    index = model.last
    while index != NONE and not nodes[index].settled:
        if nodes[index].stale or nodes[index].pending > _WAITING:
            update(model, sensors, nodes, links, index)
        index = nodes[index].earlier
    index = model.first_open
    while index != NONE:
        if nodes[index].stale:
            update(model, sensors, nodes, links, index)
        index = nodes[index].later
