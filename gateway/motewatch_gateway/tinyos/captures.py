"""The capture format: what happened on each link of a gateway, and when.

A file is the line `motewatch capture 1` and then records. Each is, little-endian: kind u8,
station u16, Unix time f64, the data's size u32 and CRC-32, the CRC-32 of these 19 bytes, and the
data. The second CRC tells a damaged size from a file that was cut short.
"""

import struct
from collections.abc import Callable, Iterator, Sequence
from enum import IntEnum
from typing import NamedTuple
from zlib import crc32

from pydantic import TypeAdapter

from motewatch.traces import MAX_TIME_SECONDS
from motewatch_gateway.tinyos.decoders import Wire

MAGIC = b"motewatch capture "
FIRST_LINE = MAGIC + b"1\n"

_HEAD, _CHECK = struct.Struct("<BHdII"), struct.Struct("<I")
_MAX_DATA_BYTES = 1 << 20
_STATIONS = TypeAdapter(list[tuple[str, Wire]])


class Kind(IntEnum):
    START = 0  # a gateway started; JSON with the name and wire of each of its stations
    OPENED = 1
    LOST = 2  # with the cause
    BYTES = 3
    REPORT = 4  # the link's state was reported


class Record(NamedTuple):
    kind: int
    station: int
    time: float
    data: bytes = b""


class BadCaptureError(ValueError):
    """The rest of a capture cannot be read."""


class CutCaptureError(BadCaptureError):
    """The last record, which starts at `offset`, is not whole."""

    def __init__(self, offset: int) -> None:
        super().__init__(f"the last record, at byte {offset}, is cut short and left out")
        self.offset = offset


def encode_record(record: Record) -> bytes:
    kind, station, time, data = record
    head = _HEAD.pack(kind, station, time, len(data), crc32(data))
    return head + _CHECK.pack(crc32(head)) + data


def start_record(stations: Sequence[tuple[str, Wire]], time: float) -> Record:
    return Record(Kind.START, 0, time, _STATIONS.dump_json(list(stations)))


def stations_in(start: Record) -> list[tuple[str, Wire]]:
    try:
        return _STATIONS.validate_json(start.data)
    except ValueError:
        raise BadCaptureError("its list of stations is damaged") from None


def read_records(read: Callable[[int], bytes]) -> Iterator[Record]:
    """Yield a capture's records. `read` returns as many bytes as asked for, until the end."""
    if (line := read(len(FIRST_LINE))) != FIRST_LINE:
        raise BadCaptureError(
            f"is a capture of format {line[len(MAGIC) :].decode('latin-1').strip()!r}, and this "
            "version of motewatch reads format 1; upgrade it"
        )
    offset = len(line)
    while head := read(_HEAD.size + _CHECK.size):
        if (record := _record_after(head, read)) is None:
            # A power cut can leave zeros in place of what was written last.
            if any(rest.strip(b"\0") for rest in iter(lambda: read(_MAX_DATA_BYTES), b"")):
                raise BadCaptureError(f"the record at byte {offset} is damaged")
            raise CutCaptureError(offset)
        yield record
        offset += len(head) + len(record.data)


def _record_after(head: bytes, read: Callable[[int], bytes]) -> Record | None:
    if head[_HEAD.size :] != _CHECK.pack(crc32(head[: _HEAD.size])):
        return None
    kind, station, time, size, check = _HEAD.unpack_from(head)
    if size > _MAX_DATA_BYTES or not abs(time) <= MAX_TIME_SECONDS:
        return None
    data = read(size)
    return Record(kind, station, time, data) if crc32(data) == check else None
