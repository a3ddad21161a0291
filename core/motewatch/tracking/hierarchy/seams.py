"""A track that several regions may write in turn, kept as one."""

from dataclasses import dataclass, field

from motewatch.tracking.hierarchy.messages import NEVER, Claim
from motewatch.tracking.updates import TrackPoint, TrackState, TrackUpdate

# What earlier holders wrote of a track outlives its withdrawal, if they were sure of this much.
_SURE, _LEAST_POINTS = 0.99, 5


@dataclass(slots=True)
class Seam:
    """`id` is the one that is published. Of `points`, the first `due` are final but unpublished."""

    id: str
    epoch: int
    holder: int
    end: float = NEVER
    final_until: float = NEVER
    final_count: int = 0
    state: TrackState = "tentative"
    confidence: float = 0.0
    vouched: bool = False
    idle_scans: int = 0  # its holder's parts since it was last written
    ending: bool = False  # its holder has ended it
    points: list[TrackPoint] = field(default_factory=list)
    due: int = 0
    heir: str | None = None
    evidence: list[tuple[float, str]] = field(default_factory=list)

    @property
    def open(self) -> bool:
        return self.state in ("tentative", "confirmed")

    def write(self, claim: Claim, holder: int, horizon: float) -> None:
        """Take a holder's change. Earlier holders' points are final once they are at `horizon`."""
        change, handed = claim.change, (claim.epoch, holder) != (self.epoch, self.holder)
        gone = change.state in ("merged", "withdrawn")
        if handed or change.state == "merged":
            self.vouched |= self.state == "confirmed" and self.confidence > _SURE
        self.epoch, self.holder, self.idle_scans = claim.epoch, holder, 0
        kept = [point for point in self.points[self.due :] if point.time < claim.since]
        own = [] if gone else [point for point in change.points if point.time > self.final_until]
        if (final := change.final_count - (len(change.points) - len(own))) > 0:
            final += len(kept)
        else:
            final = sum(point.time <= horizon for point in kept)
        self.points[self.due :] = kept + own
        self._make_final(self.due + final)
        if gone:
            self._remove(change)
            return
        self.confidence = change.confidence
        if change.state != "tentative":
            self.state = "confirmed"
        self.ending = change.state == "ended"

    def _make_final(self, count: int) -> None:
        self.final_count += count - self.due
        self.due = count
        if count:
            self.final_until = self.points[count - 1].time

    def _remove(self, change: TrackUpdate) -> None:
        length = self.final_count + len(self.points) - self.due
        merged = change.state == "merged"
        if (self.vouched and length >= _LEAST_POINTS) or (merged and self.final_count):
            self.close()
        else:
            self.state, self.heir = change.state, change.merged_into
            self.confidence = change.confidence

    def close(self) -> None:
        """End the track with the points that it has."""
        self._make_final(len(self.points))
        self.state = "ended" if self.state == "confirmed" and self.final_count > 1 else "withdrawn"

    def publish(self, heir: str | None) -> TrackUpdate:
        """Return all that has changed since the last call. `heir` is a published id."""
        if self.state in ("merged", "withdrawn"):
            return TrackUpdate(
                self.id, "merged" if heir else "withdrawn", self.confidence, merged_into=heir
            )
        points, final, evidence = self.points, self.due, sorted(self.evidence) or ()
        new = sum(point.time > self.end for point in points)
        self.points, self.due, self.evidence = points[final:], 0, []
        if points:
            self.end = points[-1].time
        return TrackUpdate(self.id, self.state, self.confidence, points, final, new, None, evidence)
