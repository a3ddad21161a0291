"""Active Messages, whatever header they came in."""

import struct
from typing import Literal, NamedTuple

from motewatch_gateway.tinyos.framing import encode_frame

BROADCAST = 0xFFFF
DEFAULT_GROUP = 0x22

_FRAME_START = b"\x45\x00"  # a 2.x packet that wants no acknowledgement; an Active Message
_HEADER = struct.Struct(">HHBBB")  # destination, source, length, group, type

Layout = Literal["t2", "t1-mica", "t1-telos"]
# Decoders give a `Packet`'s fields as a plain tuple, which is several times faster to make.
PacketFields = tuple[int, int | None, int, int, bytes, Layout]


class Packet(NamedTuple):
    """An Active Message. `source` is the last radio hop, which need not be the sender."""

    destination: int
    source: int | None  # 1.x headers have none
    group: int
    type: int
    payload: bytes
    layout: Layout = "t2"


def encode_packet(packet: Packet) -> bytes:
    """Return the frame in which a 2.x base station passes `packet` on."""
    destination, source, group, kind, payload, _ = packet
    header = _HEADER.pack(destination, source or 0, len(payload), group, kind)
    return encode_frame(_FRAME_START + header + payload)
