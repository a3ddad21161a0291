"""Whole tracks, put together from updates."""

from dataclasses import dataclass, field

from motewatch.tracking.updates import TrackPoint, TrackUpdate, Update


@dataclass
class Track:
    """One target's path, and the (time, sensor) of the detections behind it if asked for."""

    id: str
    confidence: float = 0.0
    points: list[TrackPoint] = field(default_factory=list)
    evidence: list[tuple[float, str]] = field(default_factory=list)


class TrackBook:
    """Follows updates, and holds the tracks that are still open."""

    def __init__(self) -> None:
        self._open: dict[str, Track] = {}

    def apply(self, update: Update) -> list[Track]:
        """Return the tracks that ended in this update."""
        return [track for change in update.tracks if (track := self._apply(change))]

    def _apply(self, change: TrackUpdate) -> Track | None:
        if change.state in ("merged", "withdrawn"):
            self._open.pop(change.id, None)
            return None
        track = self._open.get(change.id) or self._open.setdefault(change.id, Track(change.id))
        track.confidence = change.confidence
        # Only final points are kept: by the time a track ends, all of its points are.
        track.points += change.points[: change.final_count]
        track.evidence += change.evidence
        return self._open.pop(change.id) if change.state == "ended" else None
