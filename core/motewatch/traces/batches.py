"""Checked rows as columns, which are much cheaper to make and to keep than rows."""

from array import array
from collections.abc import Iterable, Sequence
from itertools import repeat
from typing import Any, NamedTuple

from motewatch.traces.rows import Detection, OutageMark, Row

DOWN, UP = 2, 3  # the codes of outage marks, beside the bits 0 and 1


class Batch(NamedTuple):
    """The fields of `Detection`, in its order. A column with nothing in it is None."""

    times: list[float]
    sensors: Sequence[str]
    codes: bytes
    arrivals: Sequence[float | None] | None = None
    tags: Sequence[str | None] | None = None
    strengths: Sequence[float | None] | None = None
    xs: Sequence[float | None] | None = None
    ys: Sequence[float | None] | None = None

    def delivery_times(self) -> list[float]:
        if self.arrivals is None:
            return self.times
        return [t if a is None else a for t, a in zip(self.times, self.arrivals, strict=True)]

    def rows(self) -> Iterable[Row]:
        columns: Any = (repeat(None) if column is None else column for column in self)
        # `Detection(...)` would run a line of Python for each row.
        rows = map(tuple.__new__, repeat(Detection), zip(*columns, strict=False))
        if not has_marks(self.codes):
            return rows
        return [
            OutageMark(row.time, row.value == DOWN, row.sensor, row.arrival)
            if row.value >= DOWN
            else row
            for row in rows
        ]

    def packed(self) -> tuple[Any, ...]:
        """Return plain values for a `Scratch`."""
        return array("d", self.times).tobytes(), *self[1:]

    @classmethod
    def unpacked(cls, values: tuple[Any, ...]) -> "Batch":
        return cls(array("d", values[0]).tolist(), *values[1:])


def has_marks(codes: bytes) -> bool:
    return DOWN in codes or UP in codes
