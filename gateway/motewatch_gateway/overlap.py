"""Leave out rows that another gateway has already appended. No I/O.

With each entry a gateway leaves a note of the packets in it, and may append only once it has
read all earlier notes. So of two gateways that heard one packet, the second always knows.
"""

import struct
from binascii import hexlify
from collections import Counter, deque
from collections.abc import Sequence
from itertools import compress

from motewatch_gateway.spool.segments import Record
from motewatch_gateway.stream import Batch, MoteCounts, decode_batch, encode_batch

# Copies of a packet give the same time for its event, up to the gateways' clocks. A sensor that
# repeats the very same bytes usually takes a second or more to do so.
SAME_EVENT_SECONDS = 0.75
# A numbered packet stays a copy for this long, though a gateway that stalled has dated it late.
# After that the same bytes are a new packet: a restart can repeat them.
COPY_SECONDS = 30.0
MAX_REMEMBERED_ROWS = 100_000

_COUNT = struct.Struct("<I")
# Only the stock message's identity has 7 bytes, and only it is sure to hold a boot count and a
# long sequence number. Any other may rightly come again within seconds.
_STOCK_NAME_LENGTH = 2 * 7


def note_of(batch: Batch) -> bytes:
    """Return the time and identity of each row, or nothing if they have none."""
    if not batch.identities:
        return b""
    return _note([row.time for row in batch.rows], list(map(hexlify, batch.identities)))


def rows_in(note: bytes) -> int:
    return _COUNT.unpack_from(note)[0] if note else 0


def _note(times: Sequence[float], names: Sequence[bytes]) -> bytes:
    return struct.pack(f"<I{len(times)}d", len(times), *times) + b" ".join(names) if times else b""


def _packets_in(note: bytes) -> list[tuple[bytes, float]]:
    times = struct.unpack_from(f"<{rows_in(note)}d", note, _COUNT.size)
    return list(zip(note[_COUNT.size + 8 * len(times) :].split(b" "), times, strict=True))


def _tolerance(name: bytes) -> float:
    return COPY_SECONDS if len(name) == _STOCK_NAME_LENGTH else SAME_EVENT_SECONDS


class Overlap:
    """What other gateways have appended lately. Each of their rows cancels at most one."""

    def __init__(self) -> None:
        self._times: dict[bytes, list[float]] = {}
        self._order: deque[tuple[bytes, float]] = deque()

    def learn(self, note: bytes, since: float) -> None:
        """Remember the packets whose events are no older than `since`."""
        for name, time in _packets_in(note):
            if time >= since:
                self._times.setdefault(name, []).append(time)
                self._order.append((name, time))
        while len(self._order) > MAX_REMEMBERED_ROWS:
            self._cancel(*self._order.popleft(), tolerance=0)

    def forget(self, before: float) -> None:
        while self._order and self._order[0][1] < before:
            self._cancel(*self._order.popleft(), tolerance=0)

    def without_copies(self, record: Record, left_out: Counter[str]) -> Record:
        """Add the number of copies to `left_out`, under their source."""
        if not (self._times and record.note):
            return record
        packets = _packets_in(record.note)
        kept = [not self._cancel(name, time, _tolerance(name)) for name, time in packets]
        if all(kept) or (batch := decode_batch(record.data)) is None:
            return record
        copies = Counter(row.sensor for row, new in zip(batch.rows, kept, strict=True) if not new)
        left_out[batch.source] += copies.total()
        recounted = (MoteCounts(sensor, -n, duplicates=n) for sensor, n in copies.items())
        batch = batch._replace(
            rows=list(compress(batch.rows, kept)),
            alive=sorted({*batch.alive, *copies}),  # this station does reach them
            motes=[*batch.motes, *recounted],
        )
        names = [name for name, _ in compress(packets, kept)]
        note = _note([row.time for row in batch.rows], names)
        return record._replace(data=encode_batch(batch), note=note)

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


def counted(record: Record, left_out: Counter[str]) -> Record:
    """Return the record with the rows that were left out as duplicates of its link."""
    if not left_out or (batch := decode_batch(record.data)) is None or batch.link is None:
        return record
    link = batch.link._replace(duplicates=batch.link.duplicates + left_out[batch.source])
    return record._replace(data=encode_batch(batch._replace(link=link)))
