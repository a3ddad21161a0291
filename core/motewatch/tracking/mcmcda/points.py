"""A track's points as a view of the kernel's rows."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import overload

from motewatch.tracking.kernels import Array
from motewatch.tracking.updates import TrackPoint

_new_point = partial(tuple.__new__, TrackPoint)


class Points(Sequence[TrackPoint]):
    """Makes each point when it is asked for. Most readers want only the newest or the final."""

    __slots__ = ("_end", "_first", "_rows")

    def __init__(self, rows: Array, first: int, end: int) -> None:
        self._rows, self._first, self._end = rows, first, end

    @property
    def rows(self) -> Array:
        return self._rows[self._first : self._end]

    def __len__(self) -> int:
        return self._end - self._first

    def __iter__(self) -> Iterator[TrackPoint]:
        return iter(self[:])

    @overload
    def __getitem__(self, index: int) -> TrackPoint: ...

    @overload
    def __getitem__(self, index: slice) -> list[TrackPoint]: ...

    def __getitem__(self, index: int | slice) -> TrackPoint | list[TrackPoint]:
        if isinstance(index, slice):
            return [_new_point((*row, None)) for row in self.rows[index, :6].tolist()]
        return TrackPoint(*self.rows[index, :6].tolist())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and list(self) == list(other)

    def __hash__(self) -> int:
        return hash(tuple(self))

    def __repr__(self) -> str:
        return repr(list(self))
