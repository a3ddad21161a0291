"""The division of time into scans, which replay and offline tracking share."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from motewatch.traces.rows import Row, delivery_time

# A longer silence is crossed in one step, so that a gap of years costs no more than this.
MAX_EMPTY_SCANS = 600


def scan_of(time: float, period: float) -> int:
    """Return the scan nearest to `time`. A scan's end belongs to the next scan."""
    scan = math.floor(time / period + 0.5)
    # Rounding may leave the quotient on the wrong side of the end that `scan_end` computes.
    return scan + (time >= (scan + 0.5) * period) - (time < (scan - 0.5) * period)


def scan_end(scan: int, period: float) -> float:
    return (scan + 0.5) * period


class Delivery(NamedTuple):
    """The rows that arrived during one scan, and the time at which that scan ended."""

    rows: list[Row]
    clock: float


def deliveries(rows: Iterable[Row], period: float) -> Iterator[Delivery]:
    """Group rows, given in order of delivery, by the scan in which they arrived.

    Feeding a tracker each delivery's rows and then advancing it to `clock` is how a trace is
    tracked, live or offline. Scans in which nothing arrived are included.
    """
    batch: list[Row] = []
    scan, end = 0, -math.inf
    for row in rows:
        if (time := delivery_time(row)) >= end:
            following = scan_of(time, period)
            if batch:
                yield Delivery(batch, end)
                for empty in range(scan + 1, min(following - 1, scan + MAX_EMPTY_SCANS)):
                    yield Delivery([], scan_end(empty, period))
                if following - 1 > scan:
                    yield Delivery([], scan_end(following - 1, period))
            batch, scan, end = [], following, scan_end(following, period)
        batch.append(row)
    if batch:
        yield Delivery(batch, end)
