"""The health of sensors."""

from typing import Literal

from motewatch_service.api.messages.base import Message, Page

SensorState = Literal["ok", "unheard", "silent", "dead", "stuck", "unknown"]


class SensorHealth(Message):
    """Packets are counted for motes and MQTT devices, and losses where they are numbered."""

    id: str
    last_heard: float | None
    detections: int
    received: int
    lost: int
    duplicates: int
    restarts: int
    state: SensorState = "ok"
    """`unheard`: nothing has come from it yet. `silent`: its heartbeats have stopped, or it is
    reported unavailable. `dead`: it misses targets. `stuck`: it fires whatever happens.
    `unknown`: the site lacks it."""
    loss: float | None = None
    """The share of its packets that were lost."""
    radius: float | None = None
    """The range that the tracker has learned, like `p_detect` and `p_false` for a scan."""
    p_detect: float | None = None
    p_false: float | None = None


class Sensor(SensorHealth):
    run: str
    x: float | None
    y: float | None


class SensorList(Page):
    items: list[SensorHealth]
