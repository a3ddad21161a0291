"""Smooth every track of the partition, and freeze what leaves the window."""

import math

from motewatch.tracking.kernels import Array, Record, fields, inlined, kernel
from motewatch.tracking.mcmcda.graph import remove_node, unlink_earlier
from motewatch.tracking.mcmcda.layout import NONE
from motewatch.tracking.mcmcda.posterior import is_head
from motewatch.tracking.mcmcda.smoother import learn_motion, smooth, store_filter, weigh_manoeuvres

# One track of the partition. Its points are `count` rows from `first_row`.
SUMMARY = fields(
    head="i8",
    score="f8",  # log odds against its reports being false
    first_row="i8",
    count="i8",
    final_count="i8",
    last_scan="i8",
    closed="?",  # nothing about it can change any more
)
# A row is a TrackPoint's first six fields, its scan, and the time of its report or NO_REPORT.
SCAN, REPORT_TIME, ROW_WIDTH = 6, 7, 8
NO_REPORT = 1e300

# The smoother takes the timing of manoeuvres as certain. So its variance grows by this times
# their chance in a scan, which keeps the 95% region honest for erratic targets.
_MANOEUVRE_CAUTION = 40.0
# A track with this score teaches the motion model.
_TRUSTED_SCORE = 8.0


@kernel
def summarise(
    nodes: Array,
    fits: Array,
    model: Record,
    steps: Array,
    bounds: Array,
    edge: int,
    summaries: Array,
    rows: Array,
) -> tuple[int, int]:
    """Describe each track. Returns how many summaries and rows were written.

    Points are final up to a track's last report at or before the scan `edge`. That report takes
    the filter's state, ready for `freeze`.
    """
    track_count = row_count = 0
    for head in range(len(nodes)):
        if not is_head(nodes[head]):
            continue
        summary, node, last, oldest = summaries[track_count], nodes[head], head, NONE
        while True:
            oldest = last if nodes[last].scan <= edge else oldest
            if nodes[last].next == NONE:
                break
            last = nodes[last].next
        tail = nodes[last]
        summary.head, summary.first_row, summary.final_count = head, row_count, 0
        summary.score = fits[last].score
        summary.closed = tail.scan <= edge and (tail.later_count == 0 or edge >= model.newest)

        likely_present = fits[last].coasts and not summary.closed
        count = smooth(
            nodes, fits, model, steps, head, model.newest if likely_present else tail.scan
        )
        store_filter(fits[last], steps[tail.scan - node.scan])
        weigh_manoeuvres(fits, model, steps, 0, count)
        first, end = _visible_range(fits, steps, count, node.frozen)
        if end == tail.scan - node.scan + 1 and _inside(steps[count - 1], bounds):
            end = count
        for position in range(first, end):
            _write_row(rows[row_count], node.scan + position, steps[position], fits, model)
            row_count += 1
            if oldest != NONE and node.scan + position <= nodes[oldest].scan:
                summary.final_count += 1
        summary.count, summary.last_scan = row_count - summary.first_row, node.scan + end - 1

        if oldest != NONE and not nodes[oldest].frozen:
            position = nodes[oldest].scan - node.scan
            _store_filter(nodes[oldest], fits[oldest], steps[position])
            if summary.score > _TRUSTED_SCORE and position + 3 < count and fits[oldest].visible:
                learn_motion(fits[oldest], steps[position + 1], model)
        track_count += 1
    return track_count, row_count


@inlined
def _visible_range(fits: Array, steps: Array, count: int, frozen: bool) -> tuple[int, int]:
    """Return the steps from the first visible node to the last. A frozen one is out already."""
    first, end = count, 0
    for position in range(count):
        if steps[position].node != NONE and fits[steps[position].node].visible:
            first, end = min(first, position), position + 1
    return max(first, 1) if frozen else first, end


@inlined
def _inside(step: Record, bounds: Array) -> bool:
    return bool(bounds[0] <= step.mean[0] <= bounds[2] and bounds[1] <= step.mean[1] <= bounds[3])


@inlined
def _write_row(row: Array, scan: int, step: Record, fits: Array, model: Record) -> None:
    row[0], row[SCAN] = scan * model.period, scan
    for i in range(2):
        row[1 + i], row[3 + i] = step.mean[i], step.mean[2 + i] / model.period
    # A long ellipse needs a somewhat wider circle than a round one of the same mean variance.
    stretch = math.hypot((step.sxx - step.syy) / 2, step.sxy)
    variance = (1 + _MANOEUVRE_CAUTION * model.p_manoeuvre) * max(
        (step.sxx + step.syy) / 2 + 0.25 * stretch, 1e-12
    )
    row[5] = math.sqrt(variance + (0.0 if step.node == NONE else fits[step.node].doubt))
    row[REPORT_TIME] = NO_REPORT if step.node == NONE else fits[step.node].time


@inlined
def _store_filter(node: Record, fit: Record, step: Record) -> None:
    p = step.filtered_covariance
    store_filter(fit, step)
    node.fx, node.fy, node.fvx, node.fvy = fit.mean[0], fit.mean[1], fit.mean[2], fit.mean[3]
    node.pp, node.pv = (p[0, 0] + p[1, 1]) / 2, (p[0, 2] + p[1, 3]) / 2
    node.vv = (p[2, 2] + p[3, 3]) / 2


@kernel
def list_claims(nodes: Array, fits: Array, summaries: Array, claims: Array) -> int:
    """Write (strength, track, name) for each run of reports last published under one name."""
    count = 0
    for track in range(len(summaries)):
        index, name = summaries[track].head, 0
        while index != NONE:
            if fits[index].name:
                if fits[index].name != name:
                    name = fits[index].name
                    claims[count, 0], claims[count, 1], claims[count, 2] = 0, track, name
                    count += 1
                # Final points were published under the frozen node's name, so that one must win.
                claims[count - 1, 0] += 1_000_000 if nodes[index].frozen else 1
            index = nodes[index].next
    return count


@kernel
def freeze(
    nodes: Array,
    fits: Array,
    spares: Array,
    model: Record,
    edge: int,
    summaries: Array,
    names: Array,
) -> None:
    """Name each track's nodes. Of those at or before `edge`, keep each open track's last."""
    for index in range(len(nodes)):
        if nodes[index].used and nodes[index].previous == NONE and not is_head(nodes[index]):
            fits[index].name = 0
            if nodes[index].scan <= edge:
                remove_node(nodes, spares, model, index)
    for track in range(len(summaries)):
        index = summaries[track].head
        while index != NONE:
            node, coming = nodes[index], nodes[index].next
            fits[index].name = names[track]
            if node.scan <= edge:
                node.frozen = True
                unlink_earlier(nodes, index)  # no other track may claim its past
                if summaries[track].closed or (coming != NONE and nodes[coming].scan <= edge):
                    remove_node(nodes, spares, model, index)
            index = coming
