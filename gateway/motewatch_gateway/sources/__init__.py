"""Where detections come from."""

from collections.abc import Callable
from threading import Event
from typing import Protocol

from motewatch_gateway.stream import Batch


class Source(Protocol):
    @property
    def name(self) -> str: ...

    def run(self, emit: Callable[[Batch], None], stop: Event) -> None:
        """Emit detections, and a clock and link as each scan ends, until told to stop."""
