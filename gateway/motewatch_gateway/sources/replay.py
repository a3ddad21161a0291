"""A trace, delivered scan by scan just as offline tracking delivers it."""

import time
from collections.abc import Callable, Iterable, Iterator

from motewatch.traces import Row, deliveries
from motewatch_gateway.stream import Batch

SOURCE_NAME = "replay"


def replay_batches(
    rows: Iterable[Row], period: float, speed: float, wait: Callable[[float], bool]
) -> Iterator[Batch]:
    """Yield a batch per scan, `speed` times as fast as it was recorded, and then a last one.

    A speed of 0 means no pauses. `wait` sleeps for some seconds, and returns true to end early.
    """
    began, first_clock = time.monotonic(), None
    for delivery in deliveries(rows, period):
        if first_clock is None:
            first_clock = delivery.clock
        due = began + (delivery.clock - first_clock) / speed if speed else began
        if wait(max(0.0, due - time.monotonic())):
            break
        yield Batch(SOURCE_NAME, delivery.rows, delivery.clock)
    yield Batch(SOURCE_NAME, last=True)
