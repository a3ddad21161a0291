"""The detections stream: its keys, the format of its entries, and the way to append to it."""

import secrets
from collections.abc import Iterator, Sequence
from typing import Any, Literal, NamedTuple

from pydantic import TypeAdapter
from pydantic_core import to_json
from redis import Redis

from motewatch.errors import InputError
from motewatch.traces import Detection, OutageMark, Row
from motewatch_gateway.connection import Entry

FORMAT = b"1"
LIVE = "live"
MAX_BATCH_ROWS = 5000


class RunKeys(NamedTuple):
    """Names the keys of one region of one run. They share a hash tag, and so a cluster slot."""

    site: str
    run: str = LIVE
    region: int = 0

    def key(self, name: str) -> str:
        return f"motewatch:{{{self.site}/{self.run}/{self.region}}}:{name}"

    @property
    def detections(self) -> str:
        return self.key("detections")


class Link(NamedTuple):
    """The state of the way to a source since `since`, and counts since its gateway started.

    `cause` says why it is not up, and `hint` why little or nothing shows although it is.
    """

    state: Literal["up", "silent", "down"]
    since: float
    cause: str = ""
    last_frame: float | None = None
    frames: int = 0
    bad_frames: int = 0
    ignored_frames: int = 0
    heartbeats: int = 0
    detections: int = 0
    dropped: int = 0
    duplicates: int = 0
    hint: str = ""


class MoteCounts(NamedTuple):
    """What has been counted of one sensor's packets since the last such report."""

    sensor: str
    received: int
    lost: int = 0
    duplicates: int = 0
    restarts: int = 0


class Batch(NamedTuple):
    """One stream entry: rows from one source, and then perhaps its `clock` and `link`.

    `clock` says that the source has passed on all that arrived before that time. `alive` names
    sensors that sent a heartbeat. `last` says that the source has stopped, which ends a replay.

    `identities` has one for each row, the same at every base station that heard it, or is empty.
    They are not stored: they keep a row that two gateways bring from being appended twice.
    """

    source: str
    rows: Sequence[Row] = ()
    clock: float | None = None
    link: Link | None = None
    alive: Sequence[str] = ()
    last: bool = False
    motes: Sequence[MoteCounts] = ()
    identities: Sequence[bytes] = ()

    def split(self) -> Iterator["Batch"]:
        """Yield batches of at most `MAX_BATCH_ROWS` that together say the same."""
        start = 0
        while len(self.rows) - start > MAX_BATCH_ROWS:
            yield Batch(self.source, self.rows[start : start + MAX_BATCH_ROWS])
            start += MAX_BATCH_ROWS
        yield self._replace(rows=self.rows[start:]) if start else self


_Number = float | None
_DetectionFields = tuple[float, str, int, _Number, str | None, _Number, _Number, _Number]
_MarkFields = tuple[float, bool, str, _Number]
# Rows are checked as plain tuples, which is several times faster than as named ones.
_BATCH = TypeAdapter(
    tuple[
        str,
        list[_DetectionFields | _MarkFields],
        _Number,
        Link | None,
        list[str],
        bool,
        list[MoteCounts],
    ]
)


def payload_of(entry: Entry, known_format: bytes) -> bytes:
    """Raises `InputError` for an entry of another format: skipping it would lose its data."""
    found = entry.fields.get(b"format", known_format)
    if found != known_format:
        raise InputError(
            f"Redis holds a stream of format {found[:20].decode(errors='replace')}, and this "
            f"version of motewatch reads format {known_format.decode()}; upgrade it"
        )
    return entry.fields.get(b"data", b"")


def read_batch(entry: Entry) -> Batch | None:
    """Return the batch in an entry, or None if the entry is malformed."""
    payload = payload_of(entry, FORMAT)
    try:
        source, fields, clock, link, alive, last, motes = _BATCH.validate_json(payload)
    except ValueError:
        return None
    rows = [OutageMark._make(row) if len(row) == 4 else Detection._make(row) for row in fields]
    return Batch(source, rows, clock, link, alive, last, motes)


# KEYS: stream, the writer's receipt. ARGV: the call's number, format, payloads.
_APPEND = """
local receipt = redis.call('HMGET', KEYS[2], 'number', 'id')
if receipt[1] == ARGV[1] then return receipt[2] end
local id
for i = 3, #ARGV do
  id = redis.call('XADD', KEYS[1], '*', 'format', ARGV[2], 'data', ARGV[i])
end
redis.call('HSET', KEYS[2], 'number', ARGV[1], 'id', id)
redis.call('EXPIRE', KEYS[2], 86400)
return id
"""


class StreamWriter:
    """Appends batches, from one thread at a time."""

    def __init__(self, redis: Redis, keys: RunKeys) -> None:
        self._script = redis.register_script(_APPEND)
        self._keys = [keys.detections, keys.key(f"writer:{secrets.token_hex(8)}")]
        self._number = 0

    def append(self, batches: Sequence[Batch], *, again: bool = False) -> str:
        """Append all of the batches or none, and return the last entry's id.

        A call that raised may still have been carried out. Repeat it with `again`, and its
        batches are appended only once.
        """
        self._number += not again
        payloads = [to_json(part[:-1]) for batch in batches for part in batch.split()]
        position: Any = self._script(self._keys, [self._number, FORMAT, *payloads])
        return str(position.decode())
