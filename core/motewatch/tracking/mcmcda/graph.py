"""Add reports to the window and take them out, keeping the links between them.

Two reports are linked when one target could have made both. Links depend on the data alone.
"""

import math

from motewatch.tracking.kernels import Array, Record, inlined, kernel, routine
from motewatch.tracking.mcmcda.layout import MAX_LINKS, NONE
from motewatch.tracking.mcmcda.moves import linked

# Two reports of one motionless target are within this many sigma of each other 96% of the time.
# Few targets move at the top speed, which leaves more room.
_NOISE_MARGIN = 3.6
_UNLINKED = -2  # in `same_cell`, marks a node whose links are still to be found


@kernel
def add_node(
    nodes: Array, fits: Array, spares: Array, model: Record, scan: int, x: float, y: float
) -> int:
    """Return a new node with a flat factor, or NONE if the window is full."""
    if model.spare_count == 0:
        return NONE
    model.spare_count -= 1
    index = spares[model.spare_count]
    node, fit = nodes[index], fits[index]
    node.used, node.frozen, node.scan, node.x, node.y = True, False, scan, x, y
    node.next = node.previous = node.track = NONE
    node.later_count = node.earlier_count = 0
    node.doubt, node.same_cell = 0.0, _UNLINKED
    fit.ox, fit.oy, fit.visible, fit.name = x, y, True, 0
    fit.lxx = fit.lxy = fit.lyy = fit.hx = fit.hy = 0.0
    fit.vx = fit.vy = fit.past_score = fit.doubt = 0.0
    fit.manoeuvre, fit.score, fit.coasts = model.p_manoeuvre, -1e9, False
    return int(index)


@inlined
def _without(links: Array, count: int, index: int) -> int:
    kept = 0
    for position in range(count):
        if links[position] != index:
            links[kept] = links[position]
            kept += 1
    return kept


@routine
def _unlink(nodes: Array, first: int, second: int) -> None:
    nodes[first].later_count = _without(nodes[first].later, nodes[first].later_count, second)
    node = nodes[second]
    node.earlier_count = _without(node.earlier, node.earlier_count, first)


@inlined
def _link(nodes: Array, first: int, second: int) -> bool:
    a, b = nodes[first], nodes[second]
    if a.later_count == MAX_LINKS or b.earlier_count == MAX_LINKS:
        return False
    a.later[a.later_count], b.earlier[b.earlier_count] = second, first
    a.later_count += 1
    b.earlier_count += 1
    return True


@routine
def join(nodes: Array, first: int, second: int) -> None:
    """Make `second` follow `first` in its track, at the cost of another link if need be."""
    a, b = nodes[first], nodes[second]
    if not linked(nodes, first, second):
        if a.later_count == MAX_LINKS:
            _unlink(nodes, first, a.later[MAX_LINKS - 1])
        if b.earlier_count == MAX_LINKS:
            _unlink(nodes, b.earlier[MAX_LINKS - 1], second)
        _link(nodes, first, second)
    a.next, b.previous = second, first


@routine
def unlink_earlier(nodes: Array, index: int) -> None:
    while nodes[index].earlier_count:
        _unlink(nodes, nodes[index].earlier[0], index)


@routine
def unlink_all(nodes: Array, index: int) -> None:
    """Drop a node's links. `link_new_nodes` will find them again."""
    while nodes[index].later_count:
        _unlink(nodes, index, nodes[index].later[0])
    unlink_earlier(nodes, index)
    nodes[index].same_cell = _UNLINKED


@kernel
def remove_node(nodes: Array, spares: Array, model: Record, index: int) -> None:
    """Take a node out of the window. Its track closes up around it."""
    node = nodes[index]
    unlink_all(nodes, index)
    if node.previous != NONE and node.next != NONE:
        join(nodes, node.previous, node.next)
    elif node.previous != NONE or node.next != NONE:
        other = nodes[max(node.previous, node.next)]
        if node.next == NONE:
            other.next = NONE
        else:
            other.previous = NONE
        if other.next == NONE and other.previous == NONE and not other.frozen:
            other.track = NONE
    node.used = False
    node.track = node.next = node.previous = NONE
    spares[model.spare_count] = index
    model.spare_count += 1


@inlined
def _bucket(column: int, row: int, scan: int, size: int) -> int:
    return (column * 73856093 + row * 19349663 + scan * 83492791) & (size - 1)


@kernel
def link_new_nodes(nodes: Array, model: Record, observed: Array, buckets: Array) -> None:
    """Link the nodes added since the last call, shortest gaps first.

    `observed[a]` counts the scans with data among the last a. An outage does not count towards
    the longest gap. `buckets` is scratch space whose length is a power of two.
    """
    size, fresh_count, variance = len(buckets) // 2, 0, 0.0
    for index in range(len(nodes)):
        node = nodes[index]
        if node.used:
            variance = max(variance, node.variance)
            if node.same_cell == _UNLINKED:
                buckets[size + fresh_count] = index
                fresh_count += 1
    if fresh_count == 0:
        return
    cell = 2 * (0.5 * model.max_gap * model.max_step + _NOISE_MARGIN * math.sqrt(variance))
    for bucket in range(size):
        buckets[bucket] = NONE
    for index in range(len(nodes)):
        node = nodes[index]
        if node.used:
            bucket = _bucket(math.floor(node.x / cell), math.floor(node.y / cell), node.scan, size)
            node.same_cell, buckets[bucket] = buckets[bucket], index
    for gap in range(1, model.window + 1):
        for position in range(fresh_count):
            index = buckets[size + position]
            age = model.newest - nodes[index].scan
            for other_age in (age + gap, age - gap):
                if 0 <= other_age < len(observed):
                    between = abs(observed[other_age] - observed[age])
                    if between <= model.max_gap:
                        scan = model.newest - other_age
                        _link_scan(nodes, model, buckets[:size], cell, variance, index, scan)


@routine
def _link_scan(
    nodes: Array, model: Record, buckets: Array, cell: float, variance: float, index: int, scan: int
) -> None:
    node = nodes[index]
    travel = abs(scan - node.scan) * model.max_step
    bound = travel + _NOISE_MARGIN * math.sqrt(variance)
    for column in range(
        math.floor((node.x - bound) / cell), math.floor((node.x + bound) / cell) + 1
    ):
        for row in range(
            math.floor((node.y - bound) / cell), math.floor((node.y + bound) / cell) + 1
        ):
            found = buckets[_bucket(column, row, scan, len(buckets))]
            while found != NONE:
                other_index, other = found, nodes[found]
                found = other.same_cell
                distance = (other.x - node.x) ** 2 + (other.y - node.y) ** 2
                if other.scan != scan or distance > bound * bound:
                    continue
                limit = travel + _NOISE_MARGIN * math.sqrt((node.variance + other.variance) / 2)
                first, second = (other_index, index) if scan < node.scan else (index, other_index)
                if distance > limit * limit or nodes[second].frozen or linked(nodes, first, second):
                    continue
                if not _link(nodes, first, second):
                    model.refused_links += 1
