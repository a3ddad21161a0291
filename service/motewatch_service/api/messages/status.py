"""The state of a run and of the service."""

from typing import Literal

from motewatch_service.api.messages.base import Message, RunState


class Source(Message):
    """The link to one source of detections."""

    name: str
    state: Literal["up", "silent", "down"]
    """`silent`: connected, but its heartbeats have stopped. All but `up` are outages."""
    since: float
    cause: str
    """Why it is not up, in words. Empty when it is."""
    last_frame: float | None
    """When anything valid last came from it."""
    frames: int
    bad_frames: int
    ignored_frames: int
    """Valid frames that held no detection and no heartbeat."""
    heartbeats: int
    detections: int
    dropped: int
    """Detections lost because its spool or the disk under it was full."""
    duplicates: int
    """Packets that had been heard before, here or through another source."""
    hint: str
    """Why little or nothing shows although it is up, in words. Usually empty."""
    spool_bytes: int = 0
    """What its gateway held on disk at its last report, waiting to be in history."""


class TrackerCounts(Message):
    """Detections that the tracker did not simply take in, since it started."""

    late: int
    too_late: int
    unknown: int
    dropped: int
    impossible: int
    """Left the sensors in a state that no position explains."""


class RunStatus(Message):
    site: str
    run: str
    state: RunState
    time: float | None
    """The latest scan that has been tracked."""
    now: float
    """The server's clock, to compare `since` and `last_frame` with."""
    tracking: bool
    """Whether a worker is at work on this run."""
    paused: bool = False
    """A replay that is held, so that no scans are to be expected."""
    degraded: bool
    """The latest scan had more input than the tracker's limits on work allow."""
    counts: TrackerCounts
    advice: list[str]
    """Sentences that say how the recent data do not suit this tracker."""
    sources: list[Source]
    malformed: int = 0
    """Stream entries that could not be read, and were set aside."""
    stream_lag: int = 0
    """Entries of the detections stream that the worker has yet to track."""
    scan_seconds: float = 0.0
    """How long the tracker took over the latest scan."""


class Health(Message):
    status: Literal["ok", "degraded", "unavailable"]
    """`degraded`: a source is out, a receiver of events fails, or a spool or the tracker is full.
    `unavailable` is a 503."""
    problems: list[str]
    runs: list[RunStatus]
