"""The spool's files: a header line, and then records that can each be checked alone."""

import logging
import os
import re
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple

from motewatch.errors import InputError

log = logging.getLogger(__name__)

FORMAT = 1
HEADER = b"motewatch spool %d\n" % FORMAT

_ANY_HEADER = re.compile(rb"motewatch spool (\d+)\n")
_MARKER = b"\xffMWR"
_FRAME = struct.Struct("<4sII")  # the marker, then the body's length and CRC-32
_BODY = struct.Struct("<QdII")  # number, time, and the lengths of request and note


class Record(NamedTuple):
    """One entry of the detections stream, and when it was spooled.

    `note` has the identities of its packets, and `request` the digest of the POST that it was.
    """

    number: int
    time: float
    data: bytes
    note: bytes = b""
    request: bytes = b""

    def encoded(self) -> bytes:
        head = _BODY.pack(self.number, self.time, len(self.request), len(self.note))
        body = b"".join((head, self.request, self.note, self.data))
        return _FRAME.pack(_MARKER, len(body), zlib.crc32(body)) + body


def check_format(path: Path) -> None:
    with path.open("rb") as file:
        found = _ANY_HEADER.match(file.read(40))
    if found and int(found[1]) > FORMAT:
        raise InputError(
            f"is a spool of format {int(found[1])}, and this version of motewatch reads format "
            f"{FORMAT}; upgrade it",
            path,
        )


def read_records(path: Path, start: int, end: int) -> Iterator[tuple[Record, int]]:
    """Yield the whole records between two offsets, each with the offset after it."""
    with path.open("rb") as file:
        offset = max(start, len(HEADER))
        while offset < end:
            file.seek(offset)
            if record := _read_one(file, end - offset):
                offset = file.tell()
                yield record, offset
            else:
                file.seek(offset + 1)
                found = file.read(end - offset - 1).find(_MARKER)
                skipped = end - offset if found < 0 else found + 1
                log.warning("%s: skipping %d torn or damaged bytes at %d", path, skipped, offset)
                offset += skipped


def _read_one(file: BinaryIO, room: int) -> Record | None:
    if len(frame := file.read(_FRAME.size)) < _FRAME.size:
        return None
    marker, length, checksum = _FRAME.unpack(frame)
    if marker != _MARKER or not _BODY.size <= length <= room - _FRAME.size:
        return None
    if zlib.crc32(body := file.read(length)) != checksum:
        return None
    number, time, request_length, note_length = _BODY.unpack_from(body)
    note_at = _BODY.size + request_length
    data_at = note_at + note_length
    return Record(number, time, body[data_at:], body[note_at:data_at], body[_BODY.size : note_at])


def sync(path: Path) -> None:
    """Make a file's content, or a folder's list of names, outlast a power cut."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
