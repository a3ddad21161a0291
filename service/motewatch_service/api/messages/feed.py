"""What the feed sends."""

from typing import Annotated, Literal

from pydantic import Field

from motewatch.tracking.updates import TrackState
from motewatch_service.api.messages.base import Message
from motewatch_service.api.messages.status import RunStatus
from motewatch_service.api.messages.tracks import Passage, Point, TruePoint
from motewatch_service.api.messages.zones import Event


class TrackChange(Message):
    """A change to one track.

    `points` replace every point of the track that is not yet final, and the first `final_count`
    of them are now final too. `ended`, `merged` and `withdrawn` are a track's last change.
    A confirmed track with no point at the scan's time is a target that seems to have gone.
    """

    id: str
    state: TrackState
    confidence: float
    points: list[Point]
    final_count: int
    merged_into: str | None
    passage: Passage | None = None
    """In a corridor, the whole passage so far."""


class Scan(Message):
    run: str
    cursor: str
    """Reconnect with this as `after` to go on from here."""
    tracks: list[TrackChange]
    fired: list[str]
    """The sensors that were on in this scan."""
    reports: list[tuple[float, float]]
    """The positions reported in this scan."""
    degraded: bool
    truth: list[TruePoint] = []
    """Where the targets really are, in a simulated run."""


class FeedSnapshot(Scan):
    """Replaces all that the client holds: every open track, with its recent points."""

    type: Literal["snapshot"] = "snapshot"
    time: float | None
    status: RunStatus


class FeedUpdate(Scan):
    """One scan. Tracks that it leaves out are unchanged."""

    type: Literal["update"] = "update"
    time: float
    events: list[Event] = []
    """Those raised since the previous update, wherever they happened."""
    left: list[str] = []
    """The tracks that have left the feed's `bbox`. They go on, and come whole if they return."""


class FeedStatus(Message):
    """Sent every second, whether or not there are scans. Its absence means a dead connection."""

    type: Literal["status"] = "status"
    status: RunStatus


FeedMessage = Annotated[FeedSnapshot | FeedUpdate | FeedStatus, Field(discriminator="type")]
