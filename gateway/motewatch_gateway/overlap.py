"""Leave out rows that another gateway has already appended. No I/O.

With each append a gateway leaves a note of the packets in it, and may append only once it has
read all earlier notes. So of two gateways that heard one packet, the second always knows.
"""

import struct
from binascii import hexlify
from collections import Counter, deque
from collections.abc import Sequence

from motewatch_gateway.stream import Batch, MoteCounts

# Copies of a packet give the same time for its event, up to the gateways' clocks. A sensor that
# repeats the very same bytes usually takes a second or more to do so.
SAME_EVENT_SECONDS = 0.75
MAX_REMEMBERED_ROWS = 100_000

_COUNT = struct.Struct("<I")


def note_of(batches: Sequence[Batch]) -> bytes:
    """Return the time and identity of each row that has one, or nothing if none does."""
    named = [batch for batch in batches if batch.identities]
    times = [row.time for batch in named for row in batch.rows]
    names = b" ".join(b" ".join(map(hexlify, batch.identities)) for batch in named)
    return struct.pack(f"<I{len(times)}d", len(times), *times) + names if times else b""


class Overlap:
    """What other gateways have appended lately. Each of their rows cancels at most one."""

    def __init__(self) -> None:
        self._times: dict[bytes, list[float]] = {}
        self._order: deque[tuple[bytes, float]] = deque()
        self._duplicates: Counter[str] = Counter()

    def learn(self, note: bytes) -> None:
        (count,) = _COUNT.unpack_from(note)
        times = struct.unpack_from(f"<{count}d", note, _COUNT.size)
        for name, time in zip(note[_COUNT.size + 8 * count :].split(b" "), times, strict=True):
            self._times.setdefault(name, []).append(time)
            self._order.append((name, time))
        while len(self._order) > MAX_REMEMBERED_ROWS:
            self._cancel(*self._order.popleft(), tolerance=0)

    def without_copies(self, batch: Batch) -> Batch:
        if not (self._times and batch.identities):
            return batch
        rows, identities, copies = [], [], Counter[str]()
        for row, identity in zip(batch.rows, batch.identities, strict=True):
            if self._cancel(hexlify(identity), row.time, SAME_EVENT_SECONDS):
                copies[row.sensor] += 1
            else:
                rows.append(row)
                identities.append(identity)
        self._duplicates[batch.source] += copies.total()
        recounted = (MoteCounts(sensor, -n, duplicates=n) for sensor, n in copies.items())
        return batch._replace(
            rows=rows,
            identities=identities,
            alive=sorted({*batch.alive, *copies}),  # this station does reach them
            motes=[*batch.motes, *recounted],
        )

    def counted(self, batch: Batch) -> Batch:
        """Return the batch with the rows that were left out as duplicates of its link."""
        if (link := batch.link) is None or not (copies := self._duplicates[batch.source]):
            return batch
        return batch._replace(link=link._replace(duplicates=link.duplicates + copies))

    def _cancel(self, name: bytes, time: float, tolerance: float) -> bool:
        if (times := self._times.get(name)) is None:
            return False
        nearest = min(times, key=lambda other: abs(other - time))
        if abs(nearest - time) > tolerance:
            return False
        times.remove(nearest)
        if not times:
            del self._times[name]
        return True
