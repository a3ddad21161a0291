"""The two bounded stores in which everything about motes and packets is kept."""

from collections import deque
from collections.abc import Callable, Container
from typing import Generic, TypeVar

MAX_STRANGERS = 4096
GENERATION_PACKETS = 16_000  # two of these stay under half the range of the stock sequence

_Kept = TypeVar("_Kept")


class PerMote(dict[int, _Kept]):
    """Makes a record for a mote at first use. Of those not in the site, the oldest make room."""

    def __init__(self, make: Callable[[str], _Kept], sensors: Container[str]) -> None:
        self._make, self._sensors = make, sensors
        self._strangers: deque[int] = deque()

    def __missing__(self, number: int) -> _Kept:
        if (name := str(number)) not in self._sensors:
            self._strangers.append(number)
            if len(self._strangers) > MAX_STRANGERS:
                del self[self._strangers.popleft()]
        record = self[number] = self._make(name)
        return record


class Recent(Generic[_Kept]):
    """Something about each of the latest packets. Write to `newer`, and `trim` now and then."""

    def __init__(self) -> None:
        self.newer: dict[bytes, _Kept] = {}
        self._older: dict[bytes, _Kept] = {}

    def get(self, identity: bytes) -> _Kept | None:
        found = self.newer.get(identity)
        return self._older.get(identity) if found is None else found

    def trim(self) -> None:
        if len(self.newer) >= GENERATION_PACKETS:
            self._older, self.newer = self.newer, {}
