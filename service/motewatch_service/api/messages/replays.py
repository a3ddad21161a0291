"""Replays."""

from motewatch.site import TrackerName
from motewatch_service.api.messages.base import Message, RunState


class Replay(Message):
    run: str
    state: RunState
    time: float | None
    """The latest scan that has been tracked."""
    name: str = ""
    """The file's name, or the stretch of history."""
    tracker: TrackerName = "mcmcda"
    created: float | None = None
    progress: float | None = None
    """From 0 to 1; of the current lap, in a loop."""
    speed: float = 0
    """Times real time. 0 is as fast as it goes."""
    paused: bool = False
    loop: bool = False
    problem: str = ""
    """Why it ended early, if it did."""


class ReplayList(Message):
    items: list[Replay]
    next: str | None
