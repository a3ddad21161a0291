"""What the TinyOS tools print, and a link's bytes saved as they came."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import datetime, tzinfo
from typing import NamedTuple

from motewatch.site.gateway import Gateway
from motewatch_gateway.tinyos.decoders import Decoder, SerialDecoder
from motewatch_gateway.tinyos.framing import FLAG
from motewatch_gateway.tinyos.headers import BadPacketError, HeaderReader
from motewatch_gateway.tinyos.packets import PacketFields

MAX_LINE_CHARACTERS = 65536

_HEX = r"[0-9a-fA-F]{2}"
_STAMP = r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d:\d\d(?:\.\d{1,9})?"
_NUMBER = r"(\d{1,5})"
_PRETTY = rf"dest {_NUMBER}, src {_NUMBER}, length {_NUMBER}, group {_NUMBER}, type {_NUMBER}"
_TOS_DUMP = (
    rf"destination: {_NUMBER} source: {_NUMBER} length: {_NUMBER} group: {_NUMBER} "
    rf"type: {_NUMBER} data: \[([\d, ]{{0,1500}})\]"
)
_PRINTF, _NON_AM = "PRINTF:", "non-AM packet:"
_STAMPED_LINE = re.compile(rf"({_STAMP})\s*:(.*)", re.ASCII)
_PRETTY_LINE, _TOS_DUMP_LINE = re.compile(_PRETTY, re.ASCII), re.compile(_TOS_DUMP, re.ASCII)
_CUT_HEX = re.compile(rf"(?:{_HEX} )*[0-9a-fA-F]")
_STATUS_LINE = re.compile(r"(?:serial|sf|network|tossim-\w+)@|Note:|Flushing the|Connected|#")
_WIRE_LINE = re.compile(r"\s*7e (?:7e )?4[0-5] ", re.IGNORECASE)
# Seven bytes, because a row of a table may be a few numbers of two digits.
_SURE_SIGN = re.compile(
    rf"^[ \t]*(?:(?:{_STAMP}[ \t]*:[ \t]*)?{_HEX}(?:[ \t]+{_HEX}){{6,}}(?: \w)?"
    rf"|{_PRETTY}|{_TOS_DUMP}|{_PRINTF} .*|{_NON_AM}[ \w]*|7[eE] 4[0-5](?: {_HEX})+)[ \t\r]*$",
    re.ASCII | re.MULTILINE,
)


class Entry(NamedTuple):
    """One thing in a dump. With no packet, refusal or text, it is a frame of some other kind."""

    place: int  # the line, a capture's record, or in a file of bytes the offset
    packet: PacketFields | None = None
    refusal: str = ""
    text: str = ""  # a mote's printf
    time: float | None = None
    station: str = ""  # in a capture


def is_dump(head: str) -> bool:
    """Say whether some line has the look of a dump, though its packet may be damaged."""
    return _SURE_SIGN.search(head) is not None


def starts_as_frame(head: bytes) -> bool:
    return re.match(rb"\x7e+[\x40-\x45]", head) is not None


def read_bytes(chunks: Iterable[bytes], decoder: Decoder) -> Iterator[Entry]:
    """Yield what is in a link's saved bytes."""
    return _decoded(_pieces(chunks), decoder)


def _pieces(chunks: Iterable[bytes]) -> Iterator[tuple[int, bytes]]:
    """Yield pieces that end after a flag, each with the offset of the flag before it."""
    offset = start = 0
    for chunk in chunks:
        *closed, rest = chunk.split(FLAG)
        for piece in closed:
            yield start, piece + FLAG
            start = offset + len(piece)
            offset = start + 1
        yield start, rest
        offset += len(rest)


def _decoded(pieces: Iterable[tuple[int, bytes | str]], decoder: Decoder) -> Iterator[Entry]:
    """Yield what is in numbered pieces of a link's bytes. Text in their place is a refusal."""
    place = 0
    for place, piece in pieces:
        if isinstance(piece, str):
            yield Entry(place, refusal=piece)
        else:
            yield from _fed(decoder, place, piece)
    if decoder.failure:
        yield Entry(place, refusal=decoder.failure)
    elif isinstance(decoder, SerialDecoder):  # the last frame may lack only its closing flag
        for entry in _fed(decoder, place, FLAG):
            yield entry._replace(refusal=entry.refusal and "the last frame is cut short")


def _fed(decoder: Decoder, place: int, data: bytes) -> list[Entry]:
    before = decoder.frames
    packets, _, refusals = decoder.feed(data)
    entries = [Entry(place, packet) for packet in packets]
    entries += [Entry(place)] * (decoder.frames - before - len(packets))
    return entries + [Entry(place, refusal=cause) for cause in refusals]


def read_text(lines: Iterable[str], head: str, settings: Gateway, zone: tzinfo) -> Iterator[Entry]:
    """Yield what is in a text dump. `lines` keep their ends, and `head` is the first of them."""
    first_lines = head.splitlines(keepends=True)
    if _shows_the_wire(first_lines):
        return _decoded(_wire_pieces(lines), SerialDecoder(settings))
    headers = HeaderReader(settings.layout)
    for _ in _PacketLines(headers, zone).read(first_lines[:-1]):
        pass  # so that later packets settle the layout of the very first
    return _PacketLines(headers, zone).read(lines)


def _shows_the_wire(lines: list[str]) -> bool:
    """ListenRaw prints frames with their flags, escapes and CRC. The other tools print packets."""
    entries = _decoded(_wire_pieces(lines), SerialDecoder(Gateway()))
    return any(map(_WIRE_LINE.match, lines)) or any(entry.packet for entry in entries)


def _wire_pieces(lines: Iterable[str]) -> Iterator[tuple[int, bytes | str]]:
    previous = 1
    for number, line in enumerate(lines, 1):
        try:
            data = bytes.fromhex(line)
        except ValueError:
            if not _STATUS_LINE.match(line.strip()):
                yield number, _unreadable(line.strip())
            continue
        if data.startswith(FLAG):  # it closes the frame of the line before
            yield previous, FLAG
        if data:
            yield number, data
            previous = number


def _unreadable(line: str) -> str:
    return "the line is cut short" if _CUT_HEX.fullmatch(line) else f"no packet in {line[:40]!r}"


class _PacketLines:
    """The output of Listen, ListenTS, seriallisten, sflisten, prettylisten and tos-dump."""

    def __init__(self, headers: HeaderReader, zone: tzinfo) -> None:
        self._headers, self._zone = headers, zone
        self._latest = 0.0

    def read(self, lines: Iterable[str]) -> Iterator[Entry]:
        header: re.Match[str] | None = None  # prettylisten's, whose payload is on the next line
        header_place = 0
        for number, whole in enumerate(lines, 1):
            line = whole.strip()
            if _STATUS_LINE.match(line):
                continue
            if header:
                payload = None
                with suppress(ValueError):
                    payload = bytes.fromhex(line)
                if not line and int(header[3]):
                    continue
                yield _spelt_out(header_place, header, payload or b"")
                header = None
                if payload is not None or _CUT_HEX.fullmatch(line):
                    continue
            if header := _PRETTY_LINE.fullmatch(line):
                header_place = number
            elif line:
                try:
                    yield self._entry(number, line, cut=whole[-1] not in "\r\n")
                except BadPacketError as error:
                    yield Entry(number, refusal=str(error))
        if header:
            yield _spelt_out(header_place, header, b"")

    def _entry(self, number: int, line: str, cut: bool) -> Entry:
        time = None
        if stamped := _STAMPED_LINE.match(line):
            time, line = self._seconds(stamped[1]), stamped[2].strip()
        try:
            body = bytes.fromhex(line)
        except ValueError:
            return _worded(number, line)
        return Entry(number, self._headers.read(body, None, cut), time=time)

    def _seconds(self, stamp: str) -> float:
        try:
            moment = datetime.fromisoformat(stamp).replace(tzinfo=self._zone)
            first, second = moment.timestamp(), moment.replace(fold=1).timestamp()
        except (ValueError, OverflowError):
            raise BadPacketError(f"there is no such time as {stamp}") from None
        # An hour comes twice when the clocks go back. A step back in the log tells which it is.
        self._latest = second if first < self._latest - 60 < second else first
        return self._latest


def _worded(number: int, line: str) -> Entry:
    if line.startswith(_PRINTF):
        return Entry(number, text=line.removeprefix(_PRINTF).strip())
    if line.startswith(_NON_AM):
        with suppress(ValueError):
            body = bytes.fromhex(line.removeprefix(_NON_AM))
            return Entry(number, HeaderReader().read(body, 2))
        return Entry(number)
    if fields := _TOS_DUMP_LINE.fullmatch(line):
        with suppress(ValueError):
            return _spelt_out(number, fields, bytes(map(int, fields[6].replace(",", " ").split())))
    return Entry(number, refusal=_unreadable(line))


def _spelt_out(number: int, fields: re.Match[str], payload: bytes) -> Entry:
    destination, source, length, group, kind = map(int, fields.groups()[:5])
    if max(destination, source) > 0xFFFF or max(length, group, kind) > 0xFF:
        return Entry(number, refusal="a number in the header is too large")
    if length != len(payload):
        return Entry(number, refusal=f"the length is {length}, but {len(payload)} bytes follow")
    return Entry(number, (destination, source, group, kind, payload, "t2"))
