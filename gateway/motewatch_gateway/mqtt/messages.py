"""A message, and the kinds of thing that one can say."""

from typing import Any, NamedTuple

from pydantic_core import from_json

MAX_PAYLOAD_BYTES = 64 * 2**10
MAX_DEVICE_LIST_BYTES = 8 * 2**20  # Zigbee2MQTT describes every device in one message
MAX_TOPIC_CHARACTERS = 512


class BadMessage(ValueError):
    """A message on a sensor's topic that cannot be read."""


class Message(NamedTuple):
    topic: str
    payload: bytes
    retained: bool = False

    def text(self) -> str:
        self._check_size(MAX_PAYLOAD_BYTES)
        try:
            return self.payload.decode().strip()
        except UnicodeDecodeError:
            raise BadMessage("it is not UTF-8") from None

    def json(self, max_bytes: int = MAX_PAYLOAD_BYTES) -> Any:
        self._check_size(max_bytes)
        try:
            return from_json(self.payload)  # which limits depth and the length of numbers
        except ValueError:
            raise BadMessage("it is not valid JSON") from None

    def _check_size(self, max_bytes: int) -> None:
        if len(self.payload) > max_bytes:
            raise BadMessage(f"it is longer than {max_bytes:,} bytes")


class Reading(NamedTuple):
    """A device is on, or off, or with None just exists.

    `name` is the id to suggest for it, and `spellings` are all that a site may use, best first.
    It is unavailable while any of its `carriers` is offline. `moves` says that it may well be a
    motion sensor, and `momentary` that it never says off.
    """

    name: str
    spellings: tuple[str, ...]
    on: bool | None
    carriers: tuple[str, ...]
    moves: bool = True
    periodic: bool = False
    momentary: bool = False


class Status(NamedTuple):
    """A device, node or bridge is online or not. One that `repeats` sends old states on return."""

    carrier: str
    online: bool
    repeats: bool = False


Fact = Reading | Status
