"""A queue of events that come nearly in order of time, and leave in order."""

from collections import deque
from operator import itemgetter

Event = tuple[float, int, int]  # time, sensor and kind


class Timeline(deque[Event]):
    """Events are sorted only when some came out of order."""

    shuffled = False

    def add(self, event: Event) -> None:
        if self and event[0] < self[-1][0]:
            self.shuffled = True
        self.append(event)

    def order(self) -> None:
        """Sort the events. Those of one instant stay in the order in which they came."""
        if self.shuffled:
            events, self.shuffled = sorted(self, key=itemgetter(0)), False
            self.clear()
            self.extend(events)

    def take(self, until: float) -> list[Event]:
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

    def restore(self, events: list[Event]) -> None:
        self.clear()
        self.extend((time, sensor, kind) for time, sensor, kind in events)
        self.shuffled = True
