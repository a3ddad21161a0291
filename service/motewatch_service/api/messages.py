"""Every REST reply and feed message. The dashboard's types are generated from these.

Units are metres and seconds. Times are Unix seconds, except that a replay keeps its trace's.
"""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

from motewatch.site import TrackerName
from motewatch.tracking.updates import TrackState

RunState = Literal["running", "finished"]


class Message(BaseModel):
    model_config = ConfigDict(
        from_attributes=True,
        use_attribute_docstrings=True,
        json_schema_serialization_defaults_required=True,
    )


class Problem(Message):
    """Why a request was refused."""

    detail: str


class SiteSummary(Message):
    name: str
    tracker: TrackerName
    period: float
    """Seconds per scan."""
    run: str
    """The run that requests get when they name none."""


class SiteList(Message):
    items: list[SiteSummary]
    next: str | None


class SensorDescription(Message):
    """A sensor senses its `polygon` if it has one, or else a disk of `radius`."""

    id: str
    x: float | None
    y: float | None
    radius: float | None
    polygon: list[tuple[float, float]] | None


class SiteDescription(SiteSummary):
    bounds: tuple[float, float, float, float] | None
    """[x0, y0, x1, y1] around all that the site can sense, if that is known."""
    sensors: list[SensorDescription]
    """Empty for a site of position reports. A corridor runs through them in this order."""
    edges: list[tuple[str, str, bool]] = []
    """[from, to, one_way] for each edge, if the tracker is `graph`."""
    layout: list[tuple[float, float]] | None = None
    """Where to draw each of `sensors`, on a graph where some have no position. Not metres."""


class Point(Message):
    """Where a target was. A field is null where the tracker has no value for it.

    The points of `occam` and `particle` are vertices, joined at constant velocity.
    Those of `graph` and `corridor` name a `sensor`, but for a corridor's head between two.
    """

    time: float
    x: float | None
    y: float | None
    vx: float | None
    vy: float | None
    sigma: float | None
    """The position's standard deviation along each axis."""
    sensor: str | None


class Passage(Message):
    """A track along a corridor, from its first crossing to its latest."""

    direction: Literal["forward", "backward"]
    """`forward` is the order of the site's sensors."""
    entry_sensor: str
    exit_sensor: str
    entry_time: float
    exit_time: float
    distance: float
    """Along the corridor."""
    speed: float
    travel_time: float


class TrackSummary(Message):
    id: str
    state: TrackState
    confidence: float
    """The chance that this is a real target."""
    merged_into: str | None
    start: float | None
    end: float | None
    """The time of the latest point."""
    passage: Passage | None = None
    """In a corridor, once the track has crossed two sensors."""


class Track(TrackSummary):
    run: str
    points: list[Point]
    final_count: int
    """How many of the points, from the first on, can no longer be revised."""


class Target(Point):
    """One track at one moment."""

    id: str
    confidence: float


class Detection(Message):
    """One bit from `sensor`, or one position report (`x`, `y`)."""

    time: float
    sensor: str | None
    value: int
    arrival: float | None
    tag: str | None
    strength: float | None
    x: float | None
    y: float | None


class Outage(Message):
    """A stretch in which a source gave no data."""

    source: str
    start: float
    end: float | None
    """Null while it lasts."""
    cause: str
    sensors: list[str] | None
    """The sensors that went out of reach. Null means all."""


class Replay(Message):
    run: str
    state: RunState
    time: float | None
    """The latest scan that has been tracked."""


class SensorHealth(Message):
    """Packets are counted for motes and MQTT devices, and losses where they are numbered."""

    id: str
    known: bool
    """Whether the site has this sensor."""
    last_heard: float | None
    detections: int
    received: int
    lost: int
    duplicates: int
    restarts: int


class Page(Message):
    run: str
    next: str | None
    """Pass this as `cursor` to get the next page. Null on the last."""


class TrackList(Page):
    items: list[TrackSummary]


class TargetList(Page):
    time: float | None
    items: list[Target]


class DetectionList(Page):
    items: list[Detection]


class SensorList(Page):
    items: list[SensorHealth]


class OutageList(Page):
    items: list[Outage]


class ReplayList(Message):
    items: list[Replay]
    next: str | None


class Accepted(Message):
    run: str
    accepted: int
    repeated: bool
    """An earlier request had brought these detections, so none was added now."""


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
    """Detections lost because Redis was out of reach for too long."""
    duplicates: int
    """Packets that had been heard before, here or through another source."""
    hint: str
    """Why little or nothing shows although it is up, in words. Usually empty."""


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
    degraded: bool
    """The latest scan had more input than the tracker's limits on work allow."""
    counts: TrackerCounts
    advice: list[str]
    """Sentences that say how the recent data do not suit this tracker."""
    sources: list[Source]


class Health(Message):
    status: Literal["ok", "degraded", "unavailable"]
    """`degraded`: a source is out or the tracker is over its limits. `unavailable` is a 503."""
    problems: list[str]
    runs: list[RunStatus]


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


class FeedSnapshot(Scan):
    """Replaces all that the client holds: every open track, with its recent points."""

    type: Literal["snapshot"] = "snapshot"
    time: float | None
    status: RunStatus


class FeedUpdate(Scan):
    """One scan. Tracks that it leaves out are unchanged."""

    type: Literal["update"] = "update"
    time: float


class FeedStatus(Message):
    """Sent every second, whether or not there are scans. Its absence means a dead connection."""

    type: Literal["status"] = "status"
    status: RunStatus


FeedMessage = Annotated[FeedSnapshot | FeedUpdate | FeedStatus, Field(discriminator="type")]
