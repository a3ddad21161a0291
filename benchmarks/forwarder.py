"""A SerialForwarder that sends a large field's detections at a set rate, for little CPU time."""

import socket
import threading
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import cycle

import numpy as np

from motewatch.traces import scan_end, scan_of
from motewatch_gateway.tinyos.packets import BROADCAST, DEFAULT_GROUP
from motewatch_gateway.tinyos.stock import AM_TYPE, LAYOUT, MAX_NODE

_BURSTS = 20  # in a scan, which lasts a second
_GREETING_SECONDS = 60
_PACKET = np.dtype(
    [
        *[("size", "u1"), ("dispatch", "u1"), ("dest", ">u2"), ("src", ">u2")],
        *[("length", "u1"), ("group", "u1"), ("type", "u1")],
        *[("node", ">u2"), ("boot", "u1"), ("sequence", ">u2"), ("age", ">u4")],
        *[("value", "u1"), ("flags", "u1")],
    ]
)


class Forwarder:
    """In each second, the motes of one of `scans` report in turn until `rate` is reached.

    The scans are played forwards and backwards, so that no target jumps.
    """

    def __init__(self, scans: Sequence[np.ndarray], rate: int) -> None:
        self._scans, self._rate = scans, rate
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._stop = threading.Event()
        self.source = f"sf@127.0.0.1:{self._listener.getsockname()[1]}"
        # At once, because a gateway hangs up on a forwarder that is slow to greet.
        self._greeting = ThreadPoolExecutor(1).submit(self._greet)

    def start(self, seconds: int) -> float:
        """Return the time at which the sending begins."""
        connection = self._greeting.result()
        begin = scan_end(scan_of(time.time() + 1, 1), 1)
        threading.Thread(target=self._send, args=[connection, begin, seconds], daemon=True).start()
        return begin

    def close(self) -> None:
        self._stop.set()
        self._listener.close()

    def _greet(self) -> socket.socket:
        self._listener.settimeout(_GREETING_SECONDS)
        connection = self._listener.accept()[0]
        connection.sendall(b"U ")
        connection.recv(2)
        return connection

    def _send(self, connection: socket.socket, begin: float, seconds: int) -> None:
        with connection, suppress(OSError):
            for number, burst in zip(range(seconds * _BURSTS), self._bursts(), strict=False):
                if self._stop.wait(begin + number / _BURSTS - time.time()):
                    return
                connection.sendall(burst.tobytes())
            self._stop.wait()

    def _bursts(self) -> Iterator[np.ndarray]:
        sent = np.zeros(MAX_NODE + 1, int)
        packets = np.zeros(self._rate, _PACKET)
        packets["size"], packets["length"] = _PACKET.itemsize - 1, LAYOUT.size
        packets["dest"], packets["group"], packets["type"] = BROADCAST, DEFAULT_GROUP, AM_TYPE
        packets["value"] = 1
        for fired in cycle([*self._scans, *self._scans[::-1]]):
            nodes = packets["src"] = packets["node"] = np.resize(fired, self._rate)
            packets["sequence"] = (sent[nodes] + np.arange(self._rate) // len(fired)) % 2**16
            sent += np.bincount(nodes, minlength=len(sent))
            yield from np.array_split(packets, _BURSTS)
