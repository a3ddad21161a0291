"""What serial ports and TCP connections have in common."""

from typing import Protocol

from motewatch_gateway.tinyos.decoders import Wire


class LineError(Exception):
    """Why a line cannot be used, in words for the user."""


class Channel(Protocol):
    """An open file that does not block."""

    def fileno(self) -> int: ...

    def close(self) -> None: ...


class Line(Protocol):
    """The way to one base station."""

    name: str
    wire: Wire
    advice: str  # what to try when its bytes make no frames
    loss: str  # the cause when it ends
    retry_seconds: float

    def open(self) -> Channel | None:
        """Return None if it takes a while, to be called again. Raises `LineError`."""
