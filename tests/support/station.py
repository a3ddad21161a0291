"""Base stations on a pseudo-terminal or a TCP port, which share no code with the gateway."""

import os
import socket
import struct
import time
import tty
from collections.abc import Iterable
from pathlib import Path
from typing import Self

from motewatch import Detection


def crc(data: bytes) -> int:
    """CRC-16/XMODEM, bit by bit."""
    value = 0
    for byte in data:
        value ^= byte << 8
        for _ in range(8):
            value = (value << 1 ^ 0x1021 if value & 0x8000 else value << 1) & 0xFFFF
    return value


def frame(content: bytes) -> bytes:
    wire = bytearray([0x7E])
    for byte in content + crc(content).to_bytes(2, "little"):
        wire += bytes([0x7D, byte ^ 0x20] if byte in (0x7D, 0x7E) else [byte])
    return bytes([*wire, 0x7E])


def stock_packet(
    node: int, *, sequence: int = 0, age: int = 0, value: int = 1, flags: int = 0, more: bytes = b""
) -> bytes:
    payload = struct.pack(">HBHIBB", node, 0, sequence, age, value, flags) + more
    return struct.pack(">BHHBBB", 0, 0xFFFF, 1, len(payload), 0x22, 77) + payload


def stock_frame(node: int, **fields: int) -> bytes:
    return frame(b"\x45" + stock_packet(node, **fields))


def t2_packet(kind: int, payload: bytes, *, source: int = 7, group: int = 0x22) -> bytes:
    return struct.pack(">BHHBBB", 0, 0xFFFF, source, len(payload), group, kind) + payload


def mica_packet(kind: int, payload: bytes, *, destination: int = 0x7E) -> bytes:
    return struct.pack("<HBBB", destination, kind, 0x7D, len(payload)) + payload


def telos_packet(kind: int, payload: bytes, *, pan: int = 0xFFFF) -> bytes:
    return struct.pack("<BHBHHBB", len(payload), 0x0801, 9, pan, 0x7E, kind, 0x7D) + payload


class Server:
    """A TCP port on loopback. It refuses connections until `listen` is called."""

    def __init__(self) -> None:
        self._socket = socket.socket()
        self._socket.bind(("127.0.0.1", 0))
        self._socket.settimeout(60)
        self.place = f"127.0.0.1:{self._socket.getsockname()[1]}"
        self.listen = self._socket.listen

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._socket.close()

    def accept(self) -> socket.socket:
        self.listen()
        peer, _ = self._socket.accept()
        peer.settimeout(60)
        return peer


class Station:
    """Plugged in from the start. `source` is what `--source` takes, and survives a replug."""

    def __init__(self, folder: Path, name: str = "port") -> None:
        self.path = folder / name
        self.source = f"serial@{self.path}:115200"
        self._ends: tuple[int, ...] = ()
        self._sequence = 0
        self.plug()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.unplug()

    def plug(self) -> None:
        self._ends = os.openpty()
        tty.setraw(self._ends[1])
        self.path.symlink_to(os.ttyname(self._ends[1]))

    def unplug(self) -> None:
        self.path.unlink(missing_ok=True)
        for end in self._ends:
            os.close(end)
        self._ends = ()

    def fileno(self) -> int:
        return self._ends[0]

    def write(self, data: bytes) -> None:
        while data:
            data = data[os.write(self.fileno(), data) :]

    def send(self, node: int, **fields: int) -> None:
        self._sequence = (self._sequence + 1) % 2**16
        self.write(stock_frame(node, sequence=self._sequence, **fields))

    def heartbeat(self, node: int = 0) -> None:
        self.send(node, value=0, flags=1)

    def play(self, detections: Iterable[Detection]) -> None:
        """Send detections in real time. One that is sent late says so in its age."""
        offset = None
        for detection in detections:
            if offset is None:
                offset = time.monotonic() - detection.time
            time.sleep(max(0, detection.time + offset - time.monotonic()))
            age = max(0, round(1024 * (time.monotonic() - detection.time - offset)))
            self.send(int(detection.sensor), value=detection.value, age=age)
