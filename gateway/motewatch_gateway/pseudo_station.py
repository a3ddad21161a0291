"""A base station played on a pseudo-terminal, to try the serial path without hardware."""

import math
import os
import secrets
import select
import time
import tty
from collections import Counter
from collections.abc import Iterable
from threading import Event

from motewatch.errors import InputError
from motewatch.traces import Delivery, Detection, delivery_time
from motewatch_gateway.tinyos.packets import encode_packet
from motewatch_gateway.tinyos.stock import MAX_NODE, StockMessage, stock_packet

HEARTBEAT_SECONDS = 1.0
_STATION_NODE = 0
_FULL_LINE_SECONDS = 1.0
_SETTLE_SECONDS = 0.5  # a reader discards what arrives while it sets the port up


def node_of(sensor: str) -> int:
    """Return the node number under which the stock message reports a sensor."""
    if sensor.isdecimal() and str(int(sensor)) == sensor and int(sensor) <= MAX_NODE:
        return int(sensor)
    raise InputError(
        f"the stock message names sensors by plain numbers up to {MAX_NODE}, not {sensor!r}"
    )


class PseudoStation:
    """`device` is the port to read. As on a real line, what nobody reads is lost."""

    def __init__(self) -> None:
        self._line, port = os.openpty()
        tty.setraw(port)
        self.device = os.ttyname(port)
        os.close(port)  # the line now reads as hung up until a program opens the port
        os.set_blocking(self._line, False)
        self.sent = self.lost = 0
        self._boot = secrets.randbelow(256)  # or a second start's packets would pass for copies
        self._sequences: Counter[int] = Counter()
        self._next_heartbeat = -math.inf
        self._patience_seconds = _FULL_LINE_SECONDS

    def close(self) -> None:
        os.close(self._line)

    def wait_for_reader(self, stop: Event) -> None:
        """Return once a program has opened the port, so that it hears a trace from the start."""
        line = select.poll()
        line.register(self._line, select.POLLHUP)
        while line.poll(0) and not stop.wait(0.05):
            pass
        stop.wait(_SETTLE_SECONDS)

    def play(self, deliveries: Iterable[Delivery], stop: Event) -> None:
        """Send detections in real time, with heartbeats. Outage marks are left out."""
        offset = None
        for rows, clock in deliveries:
            if offset is None:
                offset = time.monotonic() - (delivery_time(rows[0]) if rows else clock)
            for row in rows:
                if isinstance(row, Detection) and self.idle_until(
                    delivery_time(row) + offset, stop
                ):
                    age_seconds = time.monotonic() - offset - row.time
                    delivered = self._send(node_of(row.sensor), age_seconds, row.value)
                    self.sent, self.lost = self.sent + delivered, self.lost + (not delivered)
            if not self.idle_until(clock + offset, stop):
                return

    def idle_until(self, moment: float, stop: Event) -> bool:
        """Send only heartbeats until a time on the monotonic clock. Return false if stopped."""
        while not stop.is_set():
            if (now := time.monotonic()) >= self._next_heartbeat:
                self._next_heartbeat = now + HEARTBEAT_SECONDS
                self._send(_STATION_NODE, heartbeat=True)
            if now >= moment:
                return True
            stop.wait(min(moment, self._next_heartbeat) - now)
        return False

    def _send(
        self, node: int, age_seconds: float = 0, value: int = 0, heartbeat: bool = False
    ) -> bool:
        self._sequences[node] += 1
        sequence = self._sequences[node]
        message = StockMessage(node, self._boot, sequence, age_seconds, value, heartbeat)
        frame = encode_packet(stock_packet(message))
        while frame and select.select([], [self._line], [], self._patience_seconds)[1]:
            try:
                frame = frame[os.write(self._line, frame) :]
            except OSError:
                break
        # A burst may outrun a reader for a moment, but one that has gone is not waited for.
        self._patience_seconds = 0 if frame else _FULL_LINE_SECONDS
        return not frame
