"""Active Messages inside frames, and the acknowledgements that some frames ask for."""

import struct
from typing import Literal, NamedTuple

from motewatch_gateway.tinyos.framing import FrameDecoder, encode_frame

BROADCAST = 0xFFFF
DEFAULT_GROUP = 0x22

_ACK, _PACKET_WANTING_ACK, _PACKET = 0x43, 0x44, 0x45
_ACTIVE_MESSAGE = 0
_HEADER = struct.Struct(">BHHBBB")  # dispatch, destination, source, length, group, type

Layout = Literal["t2", "t1-mica", "t1-telos"]


class Packet(NamedTuple):
    """An Active Message. `source` is the last radio hop, which need not be the sender."""

    destination: int
    source: int | None  # 1.x headers have none
    group: int
    type: int
    payload: bytes
    layout: Layout = "t2"


class Received(NamedTuple):
    packets: list[Packet]
    reply: bytes  # acknowledgements to write back


def encode_packet(packet: Packet) -> bytes:
    """Return the frame in which a base station passes `packet` on."""
    destination, source, group, kind, payload, _ = packet
    header = _HEADER.pack(_ACTIVE_MESSAGE, destination, source, len(payload), group, kind)
    return encode_frame(bytes([_PACKET]) + header + payload)


class PacketDecoder:
    """Turns a serial line's bytes into packets. `frames` counts the good frames of any kind."""

    def __init__(self) -> None:
        self.frames = 0
        self._framing = FrameDecoder()
        self._wrong_lengths = 0

    @property
    def bad_frames(self) -> int:
        return self._framing.bad_frames + self._wrong_lengths

    def reset(self) -> None:
        self._framing.reset()

    def feed(self, data: bytes) -> Received:
        packets, reply = [], b""
        for frame in self._framing.feed(data):
            if frame[0] == _PACKET_WANTING_ACK:
                reply += encode_frame(bytes([_ACK, frame[1]]))
                body = frame[2:]
            else:
                body = frame[1:] if frame[0] == _PACKET else b""
            if body and body[0] == _ACTIVE_MESSAGE:
                # A good CRC does not vouch for the length field.
                if len(body) < _HEADER.size or body[5] != len(body) - _HEADER.size:
                    self._wrong_lengths += 1
                    continue
                _, destination, source, _, group, kind = _HEADER.unpack_from(body)
                packets.append(Packet(destination, source, group, kind, body[_HEADER.size :]))
            self.frames += 1
        return Received(packets, reply)
