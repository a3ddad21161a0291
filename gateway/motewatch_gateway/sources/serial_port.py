"""A serial port, and why it will not open."""

import errno
import grp
import math
import termios
import time
from pathlib import Path

import serial

from motewatch.site.gateway import Gateway
from motewatch_gateway.sources.lines import LineError
from motewatch_gateway.tinyos.decoders import Wire
from motewatch_gateway.tinyos.payloads.printf import printable

_LISTING_SECONDS = 2.0
_MAX_LISTED = 8
_STABLE_NAMES = Path("/dev/serial/by-id")
_RATES = {
    115200: "telosb under TinyOS 2.x",
    57600: "micaz, mica2, iris, and telosb under 1.x",
    19200: "mica, mica2dot",
}
# pyserial raises SerialException (an OSError), but lets the other two through when it sets up.
_PORT_ERRORS = (OSError, ValueError, termios.error)


class SerialPort:
    wire: Wire = "frames"
    loss = "the port was unplugged"
    retry_seconds = 0.25

    def __init__(self, device: str, baud: int, settings: Gateway) -> None:
        self.name = f"serial@{device}"
        self.device, self.baud, self._settings = device, baud, settings
        others = (f"{rate} ({motes})" for rate, motes in _RATES.items() if rate != baud)
        self.advice = f"the baud rate may not be {baud}: try {' or '.join(others)}"
        self._listing, self._listed_at = "", -math.inf

    def open(self) -> serial.Serial:
        try:
            # Raw 8N1 is pyserial's default. Flow control must stay off: it eats 0x11 and 0x13.
            port = serial.Serial(None, self.baud, timeout=0, exclusive=True)
            # Set before opening and never toggled: on some boards these lines reset the mote.
            port.port, port.dtr, port.rts = self.device, self._settings.dtr, self._settings.rts
            port.open()
        except _PORT_ERRORS as error:
            raise LineError(self._cause(error)) from None
        return port

    def _cause(self, error: Exception) -> str:
        number = getattr(error, "errno", None)
        if number == errno.ENOENT:
            if time.monotonic() - self._listed_at > _LISTING_SECONDS:
                self._listing, self._listed_at = _ports_present(), time.monotonic()
            return f"there is no such port; {self._listing}"
        if number in (errno.EACCES, errno.EPERM):
            return f"no permission to open the port; {_way_in(self.device)}"
        if number in (errno.EBUSY, errno.EWOULDBLOCK):
            return "another program has the port open"
        if Path(self.device).is_file() or number == errno.EISDIR:
            return "that is a file or folder, not a serial port"
        return printable(str(error))


def _ports_present() -> str:
    from serial.tools.list_ports import comports

    try:
        stable = {str(link.resolve()): str(link) for link in _STABLE_NAMES.glob("*")}
        # USB ports first: a PC lists built-in ones whether or not they lead anywhere.
        ports = sorted(comports(), key=lambda port: (port.vid is None, port.device))
    except (OSError, TypeError, ValueError):  # one was unplugged while it was being listed
        return "the ports cannot be listed just now"
    names = [
        port.device + (f" ({stable[port.device]})" if port.device in stable else "")
        for port in ports[:_MAX_LISTED]
    ]
    if not names:
        return "this computer shows no serial ports, so check the cable"
    return printable(f"the ports here are {', '.join(names)}")


def _way_in(device: str) -> str:
    try:
        group = grp.getgrgid(Path(device).stat().st_gid)
    except (OSError, KeyError):
        group = None
    name = group.gr_name if group and group.gr_gid else "dialout"
    return f"add your user to the group {name} and log in again"
