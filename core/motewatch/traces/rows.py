"""What sensors and their links report. Times are seconds."""

from typing import NamedTuple

MAX_TIME_SECONDS = 1e11  # past the year 5000; a larger time is in some other unit


class Detection(NamedTuple):
    """One bit from `sensor`, or one position report (`x`, `y`), whose `sensor` is empty.

    `time` is when it happened and `arrival` when it was received, if that is known.
    """

    time: float
    sensor: str = ""
    value: int = 1
    arrival: float | None = None
    tag: str | None = None
    strength: float | None = None
    x: float | None = None
    y: float | None = None


class OutageMark(NamedTuple):
    """From `time` on, `sensor` is out of reach (`down`) or back. An empty `sensor` means all.

    An outage is often noticed after it began; `arrival` is when.
    """

    time: float
    down: bool
    sensor: str = ""
    arrival: float | None = None


Row = Detection | OutageMark


def delivery_time(row: Row) -> float:
    return row.time if row.arrival is None else row.arrival
