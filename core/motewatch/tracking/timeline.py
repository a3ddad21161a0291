"""A queue of events that come nearly in order of time, and leave in order."""

from collections import deque
from operator import itemgetter
from typing import Any, TypeVar

_Event = TypeVar("_Event", bound=tuple[Any, ...])  # its time comes first


class Timeline(deque[_Event]):
    """Events are sorted only when some came out of order."""

    shuffled = False

    def add(self, event: _Event) -> None:
        if self and event[0] < self[-1][0]:
            self.shuffled = True
        self.append(event)

    def order(self) -> None:
        """Sort the events. Those of one instant stay in the order in which they came."""
        if self.shuffled:
            events, self.shuffled = sorted(self, key=itemgetter(0)), False
            self.clear()
            self.extend(events)

    def take(self, until: float) -> list[_Event]:
        """Remove and return the events up to and including this time."""
        if self.shuffled:
            self.order()
        if self and self[-1][0] <= until:
            events = list(self)
            self.clear()
            return events
        events = []
        while self and self[0][0] <= until:
            events.append(self.popleft())
        return events

    def restore(self, events: list[Any]) -> None:
        self.clear()
        self.extend(map(tuple, events))  # type: ignore[arg-type]
        self.shuffled = True
