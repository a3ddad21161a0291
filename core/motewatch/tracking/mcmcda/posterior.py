"""The log posterior of a partition, as a sum of scores of its tracks.

Dividing equation 3 of Oh, Chen, Manzo and Sastry by the partition with no tracks leaves, for a
track of reports y_1 .. y_n with gaps of d_i scans,

    birth(y_1) + sum weight(y_i) + ending(y_n)
      + sum over i > 1 of  d_i log(1 - p_z) + (d_i - 1) log(1 - p_d) + log N(innovation_i)

Reports are round and both axes move alike, so one 2 x 2 covariance serves x and y.
"""

import math

from motewatch.tracking.kernels import Array, Record, inlined, kernel, routine
from motewatch.tracking.mcmcda.layout import NONE

# x, y, vx, vy, and the variance of position, its covariance with velocity, and that of velocity
Filter = tuple[float, float, float, float, float, float, float]

# Proposals discount a link by this much per scan, for the reports that a long one would skip.
_SKIP_COST = 1.1
# A manoeuvre is only considered for an innovation past this squared Mahalanobis distance.
_SURPRISE = 11.0


@kernel
def prepare(nodes: Array, model: Record, unseen: Array) -> None:
    """Derive each node's score terms for the newest scan, and rescore every track.

    `unseen[a]` is the log chance that a target goes on undetected through the last a scans.
    """
    log_miss = math.log(1 - model.p_detect)
    for node in nodes:
        if not node.used:
            continue
        age = model.newest - node.scan
        node.since = unseen[age]
        node.gain = node.weight - node.since - log_miss
        present = math.exp(node.since)
        gone = node.p_end * (1 - present) / (1 - model.p_survive * (1 - model.p_detect))
        node.ending = model.patience if age == 0 else math.log(present + gone)
        node.reach = present * math.exp(-_SKIP_COST * age)
        node.odds = math.exp(min(node.gain, 300.0) + _SKIP_COST * age) / (2 * math.pi)
        node.stop = (present + gone) * math.exp(-_SKIP_COST * min(age, 3))
    for index in range(len(nodes)):
        if is_head(nodes[index]):
            rescore(nodes, model, index)


@inlined
def is_head(node: Record) -> bool:
    return bool(node.used and node.previous == NONE and (node.frozen or node.next != NONE))


@inlined
def first_filter(node: Record, model: Record) -> Filter:
    return node.x, node.y, 0.0, 0.0, node.variance, 0.0, model.velocity_variance


@inlined
def stored_filter(node: Record) -> Filter:
    return node.fx, node.fy, node.fvx, node.fvy, node.pp, node.pv, node.vv


@inlined
def mean_noise(model: Record) -> float:
    return float(0.25 * model.noise_along + 0.75 * model.noise_across)


@inlined
def follow(state: Filter, gap: float, node: Record, model: Record) -> tuple[Filter, float, float]:
    """Move a filter `gap` scans on and take in a report.

    Returns the filter, e and S, where the report's log density is e - log(2 pi S).
    """
    x, y, vx, vy, pp, pv, vv = state
    # P <- F P F' + q [[d^3/3, d^2/2], [d^2/2, d]]
    noise = mean_noise(model) * gap
    pp += gap * (2 * pv + gap * (vv + noise / 3))
    pv += gap * (vv + noise / 2)
    vv += noise
    x, y = x + gap * vx, y + gap * vy
    dx, dy = node.x - x, node.y - y
    miss = dx * dx + dy * dy
    spread = pp + node.variance
    exponent = -0.5 * miss / spread
    if exponent < -0.5 * _SURPRISE:
        # The likelier of steady motion and a change of velocity, which shows only after a delay.
        lever, kick = gap + 1, model.noise_manoeuvre
        wide = spread + lever * lever * kick
        other = math.log(model.p_manoeuvre * lever) - 0.5 * miss / wide
        if other - math.log(wide / spread) > exponent:
            pp, pv, vv = pp + lever * lever * kick, pv + lever * kick, vv + kick
            spread, exponent = wide, other
    kp, kv = pp / spread, pv / spread
    state = (
        x + kp * dx,
        y + kp * dy,
        vx + kv * dx,
        vy + kv * dy,
        pp - kp * pp,
        pv - kp * pv,
        vv - kv * pv,
    )
    return state, exponent, spread


@inlined
def opening(node: Record) -> float:
    """Return the score of starting a track at this node. A frozen one has paid already."""
    return 0.0 if node.frozen else float(node.birth + node.weight)


@inlined
def path_score(nodes: Array, model: Record, path: Array, length: int, fresh: bool) -> float:
    """Score all that follows `path[0]`, and with `fresh` the start of a track there as well."""
    last = nodes[path[0]]
    state = first_filter(last, model) if fresh else stored_filter(last)
    score = opening(last) if fresh else 0.0
    spreads = 1.0  # multiplied up, so that a track costs one logarithm
    for position in range(1, length):
        node = nodes[path[position]]
        state, exponent, spread = follow(state, float(node.scan - last.scan), node, model)
        score += last.since + node.gain + exponent
        spreads *= 2 * math.pi * spread
        if not 1e-200 < spreads < 1e200:
            score, spreads = score - math.log(spreads), 1.0
        last = node
    return float(score + last.ending - math.log(spreads))


@routine
def rescore(nodes: Array, model: Record, head: int) -> None:
    """Label the track that starts at `head`, and store each node's filter and `rest`."""
    node = nodes[head]
    state = stored_filter(node) if node.frozen else first_filter(node, model)
    while True:
        node.track = head
        node.fx, node.fy, node.fvx, node.fvy, node.pp, node.pv, node.vv = state
        if node.next == NONE:
            break
        after = nodes[node.next]
        state, exponent, spread = follow(state, float(after.scan - node.scan), after, model)
        node.rest = node.since + after.gain + exponent - math.log(2 * math.pi * spread)
        node = after
    node.rest = node.ending
    while node.previous != NONE:
        nodes[node.previous].rest += node.rest
        node = nodes[node.previous]
