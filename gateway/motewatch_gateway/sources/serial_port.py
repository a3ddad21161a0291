"""A base station on a serial port, which is reopened for as long as it is away."""

import errno
import os
import select
import termios
import time
from collections.abc import Callable
from contextlib import suppress
from threading import Event

import serial

from motewatch.site import Site
from motewatch.traces import scan_end, scan_of
from motewatch_gateway.sources.station import LINGER_SECONDS, Station
from motewatch_gateway.stream import Batch

_REOPEN_SECONDS = 0.25
_READ_BYTES = 65536
_CAUSES = {
    errno.ENOENT: "there is no such port",
    errno.EACCES: "no permission to open the port",
    errno.EBUSY: "another program has the port open",
    errno.EWOULDBLOCK: "another program has the port open",
}
# pyserial raises SerialException (an OSError), but lets the other two through when it sets up.
_PORT_ERRORS = (OSError, ValueError, termios.error)


class SerialSource:
    def __init__(self, device: str, baud: int, site: Site) -> None:
        self.name = f"serial@{device}"
        self._device, self._baud, self._site = device, baud, site

    def run(self, emit: Callable[[Batch], None], stop: Event) -> None:
        station = Station(self.name, self._site, time.time())
        port: serial.Serial | None = None
        next_try = 0.0
        while not stop.is_set():
            if port is None and time.monotonic() >= next_try:
                port, next_try = self._open(station), time.monotonic() + _REOPEN_SECONDS
            if port is None:
                stop.wait(self._pause_seconds())
            elif not self._read(port, station, self._pause_seconds()):
                # Closed at once, or the device comes back under another name.
                port.close()
                port = None
            if batch := station.due(time.time()):
                emit(batch)
        if port is not None:
            self._read(port, station, 0)
            port.close()
        emit(station.final_batch(time.time()))

    def _pause_seconds(self) -> float:
        now, period = time.time(), self._site.period
        return min(LINGER_SECONDS, scan_end(scan_of(now, period), period) - now)

    def _open(self, station: Station) -> serial.Serial | None:
        try:
            # Raw 8N1 is pyserial's default. Flow control must stay off: it eats 0x11 and 0x13.
            port = serial.Serial(self._device, self._baud, timeout=0, exclusive=True)
        except _PORT_ERRORS as error:
            station.lost(time.time(), _CAUSES.get(getattr(error, "errno", 0), str(error)))
            return None
        station.opened(time.time())
        return port

    def _read(self, port: serial.Serial, station: Station, wait_seconds: float) -> bool:
        """Pass on what arrives within `wait_seconds`. Return whether the port is still there."""
        try:
            select.select([port], [], [], wait_seconds)
            if reply := station.receive(port.read(_READ_BYTES), time.time()):
                # pyserial's write spins while the port is full. An acknowledgement that does
                # not fit is left out instead, and the station sends its frame again.
                with suppress(BlockingIOError):
                    os.write(port.fileno(), reply)
        except OSError:
            station.lost(time.time(), "the port was unplugged")
            return False
        return True
