"""Make one change for each track out of several scans' changes, when a region catches up."""

from collections.abc import Iterable

from motewatch.tracking.hierarchy.messages import Inner
from motewatch.tracking.updates import TrackUpdate

# A change, and where its track ended before it.
Folded = dict[str, tuple[TrackUpdate, float]]


def fold(scans: Iterable[Inner]) -> Folded:
    folded: Folded = {}
    for inner in scans:
        for change, end in zip(inner.changes, inner.ends, strict=True):
            earlier, first_end = folded.get(change.id, (None, end))
            folded[change.id] = (then(earlier, change, first_end) if earlier else change), first_end
    return folded


def then(earlier: TrackUpdate, later: TrackUpdate, end: float) -> TrackUpdate:
    """Return the change that does what two do in turn, to a track that ended at `end`."""
    if later.state in ("merged", "withdrawn"):
        return later
    points = [*earlier.points[: earlier.final_count], *later.points]
    return later._replace(
        points=points,
        final_count=earlier.final_count + later.final_count,
        new_count=sum(point.time > end for point in points),
        evidence=[*earlier.evidence, *later.evidence] or (),
    )
