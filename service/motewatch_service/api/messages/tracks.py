"""Tracks, and the record behind them."""

from typing import Literal

from motewatch.tracking.updates import TrackState
from motewatch_service.api.messages.base import Message, Page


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


class TruePoint(Message):
    """Where a simulated target really was."""

    time: float
    target: str
    x: float | None
    y: float | None
    sensor: str | None


class TrackList(Page):
    items: list[TrackSummary]


class TargetList(Page):
    time: float | None
    items: list[Target]


class DetectionList(Page):
    items: list[Detection]


class OutageList(Page):
    items: list[Outage]


class Accepted(Message):
    run: str
    accepted: int
    repeated: bool
    """An earlier request had brought these detections, so none was added now."""
