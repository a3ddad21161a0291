"""History at a glance: a stretch of the scene, counts over time, and where people go."""

from typing_extensions import TypeAliasType

from motewatch_service.api.messages.base import Message
from motewatch_service.api.messages.tracks import Outage, Point, TrackSummary, TruePoint


class TrackPiece(TrackSummary):
    points: list[Point]
    """Those in the range, and the nearest one on either side of it."""
    final_count: int
    """How many of these points are final."""


class Stretch(Message):
    """All that is needed to play the scene from `start` to `end`."""

    run: str
    start: float
    end: float
    """Earlier than was asked for, if there was too much. Ask again from here."""
    complete: bool
    """False if even one scan held too much, so that some of it is left out."""
    tracks: list[TrackPiece]
    held: list[str]
    """The level sensors that were on at `start`."""
    bits: list[tuple[float, str, int]]
    """[time, sensor, value], in order of time."""
    reports: list[tuple[float, float, float]]
    """[time, x, y], in order of time."""
    truth: list[TruePoint]
    outages: list[Outage]


class Activity(Message):
    """Counts in equal steps of time. Step i starts at `start` + i * `step`."""

    run: str
    first: float | None
    """The earliest time in the run's history, and `last` the latest. Null while it is empty."""
    last: float | None
    start: float | None
    step: float | None
    detections: list[int]
    tracks: list[int]
    """Tracks that started."""
    targets: list[float]
    """The mean number of targets present."""
    alerts: list[int]


# Named, because Schemathesis misreads a tuple in a reply that refers to no other schema.
HeatCell = TypeAliasType("HeatCell", tuple[float, float, float])


class HeatMap(Message):
    """The seconds that targets have spent in each place."""

    run: str
    cell: float
    """The side of a square cell."""
    cells: list[HeatCell]
    """[x, y, seconds], with the cell's centre."""
    sensors: list[tuple[str, float]]
    """[sensor, seconds], in place of `cells` on a graph."""
    sampled: bool
    """The range held so many points that this is an estimate from short stretches of it."""
