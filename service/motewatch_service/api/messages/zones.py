"""Zones and events."""

from typing import Literal, Self

from motewatch.site.zones import Day, ZoneEventType
from motewatch_service.api.messages.base import Message, Page
from motewatch_service.history.events import EventRecord

EventType = ZoneEventType | Literal["withdrawal", "sensor"]


class Hours(Message):
    """From `start` on each of `days` until `end`, as HH:MM in the site's time zone."""

    days: list[Day]
    start: str
    end: str


class Zone(Message):
    """One of a `polygon`, a set of `sensors`, or a tripwire along `line`."""

    name: str
    polygon: list[tuple[float, float]] | None
    sensors: list[str] | None
    line: list[tuple[float, float]] | None
    """A crossing is `forward` from its left to its right, looking along it from its start."""
    direction: Literal["both", "forward", "backward"]
    """Which crossings raise an alert."""
    alert: list[ZoneEventType]
    """The types of event that raise an alert."""
    dwell: float | None
    """Seconds inside after which there is a `dwell` event."""
    max_occupancy: int | None
    """An `occupancy` event raises an alert when the count rises above this."""
    schedule: list[Hours]
    """When alerts are raised. Empty is always."""
    editable: bool
    """False for a zone of the site file."""
    occupancy: int
    """The targets inside at the run's latest scan."""
    no_data: bool
    """Its sensors are in an outage, so `occupancy` may be too low."""
    forward: int
    """Crossings so far in the run, like `backward`."""
    backward: int


class ZoneList(Page):
    items: list[Zone]


class Event(Message):
    id: str
    time: float
    type: EventType
    reason: str
    """What happened, in a sentence."""
    zone: str | None
    track: str | None
    sensor: str | None
    x: float | None
    y: float | None
    direction: Literal["forward", "backward"] | None
    """Of a `crossing`."""
    count: int | None
    """The zone's occupancy after the event."""
    duration: float | None
    """Seconds inside, at an `exit` or a `dwell`."""
    state: str | None
    """A sensor's new state, an exit's cause, or `alerted` when a withdrawal undoes an alert."""
    alert: bool
    acknowledged: float | None
    """When the alert was acknowledged, by the server's clock."""
    withdrawn: bool
    """Its track turned out to be no target."""

    @classmethod
    def of(cls, record: EventRecord, history_id: str) -> Self:
        return cls.model_validate(vars(record) | {"id": record.id_in(history_id)})


class EventList(Page):
    items: list[Event]
