"""A link's bytes to packets: serial frames, or the stream of a SerialForwarder."""

import struct
from abc import ABC, abstractmethod
from typing import Literal, NamedTuple

from motewatch.site.gateway import Gateway
from motewatch_gateway.tinyos.framing import FrameDecoder, encode_frame
from motewatch_gateway.tinyos.headers import BadPacketError, HeaderReader, WrongLayoutError
from motewatch_gateway.tinyos.packets import Layout, PacketFields

Wire = Literal["frames", "forwarder"]

# By protocol byte: the generation, and the protocol byte of the acknowledgement that is wanted.
_PACKET_FRAMES = {0x41: (1, 0x40), 0x42: (1, None), 0x44: (2, 0x43), 0x45: (2, None)}
_USUAL_FRAME = struct.Struct(">HHHBBB")  # 45 00, destination, source, length, group, type

GREETINGS = (b"U ", b"T!", b"T ")
_PLATFORM_BYTES = 4
_PLATFORM_LAYOUTS: dict[int, Layout] = {1: "t1-mica", 2: "t1-telos", 3: "t1-mica"}


class Received(NamedTuple):
    packets: list[PacketFields]
    reply: bytes  # to be written back
    refusals: list[str]  # a cause for each frame that was refused


class Decoder(ABC):
    """Counts good `frames` of any kind, `bad_frames`, and those that `layout` kept out."""

    def __init__(self, settings: Gateway) -> None:
        self._settings = settings
        self.frames = self.bad_frames = self.wrong_layouts = 0
        self.wrong_layout = ""  # what was wrong with the latest
        self.reset()

    def reset(self) -> None:
        """Start afresh, as after reopening the link."""
        self._headers = HeaderReader(self._settings.layout)
        self.ready = True  # false during a handshake
        self.failure = ""  # why the link must be reopened

    def prompt(self) -> bytes:
        """Return what to write to a peer that has said nothing."""
        return b""

    @abstractmethod
    def feed(self, data: bytes) -> Received: ...

    def _read(
        self, body: bytes, generation: int, packets: list[PacketFields], refusals: list[str]
    ) -> None:
        try:
            if packet := self._headers.read(body, generation):
                packets.append(packet)
        except BadPacketError as error:
            refusals.append(str(error))
            if isinstance(error, WrongLayoutError):
                self.wrong_layouts, self.wrong_layout = self.wrong_layouts + 1, str(error)

    def _counted(self, total: int, received: Received) -> Received:
        self.frames += total - len(received.refusals)
        self.bad_frames += len(received.refusals)
        return received


class SerialDecoder(Decoder):
    """Frames, whose protocol byte gives the generation. Acknowledges those that ask for it."""

    def reset(self) -> None:
        super().reset()
        self._framing = FrameDecoder()

    def feed(self, data: bytes) -> Received:
        frames, refusals = self._framing.feed(data)
        total = len(frames) + len(refusals)
        packets: list[PacketFields] = []
        replies = []
        unpack, start = _USUAL_FRAME.unpack_from, _USUAL_FRAME.size
        usual = 0x4500 if self._settings.layout in ("auto", "t2") else None
        for frame in frames:
            if (size := len(frame) - start) >= 0:  # nearly all frames take this short cut
                lead, destination, source, length, group, kind = unpack(frame)
                if lead == usual and length == size:
                    packets.append((destination, source, group, kind, frame[start:], "t2"))
                    continue
            if frame[0] in _PACKET_FRAMES:
                generation, ack = _PACKET_FRAMES[frame[0]]
                if ack:
                    replies.append(encode_frame(bytes([ack, frame[1]])))
                self._read(frame[2 if ack else 1 :], generation, packets, refusals)
        return self._counted(total, Received(packets, b"".join(replies), refusals))


class ForwarderDecoder(Decoder):
    """A greeting, and then packets behind a length byte.

    A forwarder greets without waiting and hangs up on the other generation. So its greeting is
    awaited and returned, which suits both.
    """

    def __init__(self, settings: Gateway) -> None:
        self._guess = b"T!" if settings.layout.startswith("t1") else b"U "
        super().__init__(settings)

    def reset(self) -> None:
        super().reset()
        self.ready = self._greeted = False
        self._greeting = self._pending = b""

    def prompt(self) -> bytes:
        """Greet first, for a peer that waits. If it hangs up, the other greeting is tried next."""
        if self._greeted:
            return b""
        greeting, self._greeted = self._guess, True
        self._guess = b"T!" if greeting == b"U " else b"U "
        return greeting

    def feed(self, data: bytes) -> Received:
        if self.failure:
            return Received([], b"", [])
        self._pending += data
        received = Received([], b"" if self.ready else self._shake_hands(), [])
        pending, at, total = self._pending, 0, 0
        generation = 2 if self._greeting == b"U " else 1
        while self.ready and at < len(pending) and (end := at + 1 + pending[at]) <= len(pending):
            if not pending[at]:  # nothing marks where the next packet starts
                self.failure = "the forwarder's stream is out of step"
                break
            self._read(pending[at + 1 : end], generation, received.packets, received.refusals)
            at, total = end, total + 1
        self._pending = pending[at:]
        return self._counted(total, received)

    def _shake_hands(self) -> bytes:
        reply = b""
        if not self._greeting:
            if len(self._pending) < 2:
                return reply
            theirs, self._pending = self._pending[:2], self._pending[2:]
            if theirs[0] not in b"UT" or theirs[1] < ord(" "):
                self.failure = (
                    f"it greets with {theirs.hex(' ')}, which no SerialForwarder does; "
                    "a port that carries serial frames needs network@ in place of sf@"
                )
                return reply
            # The lower of the two versions is the one in use.
            self._guess = self._greeting = b"U " if theirs[:1] == b"U" else min(theirs, b"T!")
            reply = b"" if self._greeted else self._greeting
            reply += bytes(_PLATFORM_BYTES * (self._greeting == b"T!"))  # any platform will do
            self._greeted = True
        if self._greeting == b"T!":
            if len(self._pending) < _PLATFORM_BYTES:
                return reply
            platform = int.from_bytes(self._pending[:_PLATFORM_BYTES], "little")
            self._pending = self._pending[_PLATFORM_BYTES:]
            if platform in _PLATFORM_LAYOUTS:
                self._headers.expect(_PLATFORM_LAYOUTS[platform])
        elif self._greeting == b"T ":
            self._headers.expect("t1-mica")
        self.ready = True
        return reply


def decoder_for(wire: Wire, settings: Gateway) -> Decoder:
    return SerialDecoder(settings) if wire == "frames" else ForwarderDecoder(settings)
