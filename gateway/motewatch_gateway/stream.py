"""The detections stream: its keys, and the format of its entries."""

import re
from collections.abc import Iterator, Sequence
from typing import Annotated, Literal, NamedTuple

from pydantic import Field, TypeAdapter
from pydantic_core import to_json

from motewatch.errors import InputError
from motewatch.traces import MAX_TIME_SECONDS, Detection, OutageMark, Row
from motewatch_gateway.connection import Entry

FORMAT = b"1"
LIVE = "live"
MAX_BATCH_ROWS = 5000
# Spools wait while the stream takes this much of Redis's memory.
MAX_STREAM_BYTES = 64 * 2**20

# An entry with a number that history or the tracker cannot hold is malformed.
_Time = Annotated[float, Field(allow_inf_nan=False)]
_Clock = Annotated[float, Field(ge=-MAX_TIME_SECONDS, le=MAX_TIME_SECONDS)]
_Count = Annotated[int, Field(ge=-(2**31), le=2**31)]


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
    since: _Clock
    cause: str = ""
    last_frame: _Time | None = None
    frames: int = 0
    bad_frames: int = 0
    ignored_frames: int = 0
    heartbeats: int = 0
    detections: int = 0
    dropped: int = 0
    duplicates: int = 0
    hint: str = ""
    spool_bytes: int = 0


class MoteCounts(NamedTuple):
    """What has been counted of one sensor's packets since the last such report."""

    sensor: str
    received: _Count
    lost: _Count = 0
    duplicates: _Count = 0
    restarts: _Count = 0


class Truth(NamedTuple):
    """Where a simulated target really was: at a position, or at a sensor."""

    time: _Time
    target: str
    x: float | None = None
    y: float | None = None
    sensor: str | None = None


class Batch(NamedTuple):
    """One stream entry: rows from one source, and then perhaps its `clock` and `link`.

    `clock` says that the source has passed on all that arrived before that time. `alive` names
    sensors that sent a heartbeat. `last` says that the source has stopped, which ends a replay.

    `identities` has one for each row, the same at every base station that heard it, or is empty.
    They keep a row that two gateways bring from being appended twice.
    """

    source: str
    rows: Sequence[Row] = ()
    clock: float | None = None
    link: Link | None = None
    alive: Sequence[str] = ()
    last: bool = False
    motes: Sequence[MoteCounts] = ()
    truth: Sequence[Truth] = ()
    identities: Sequence[bytes] = ()

    def split(self) -> Iterator["Batch"]:
        """Yield batches of at most `MAX_BATCH_ROWS` that together say the same."""
        start = 0
        while len(self.rows) - start > MAX_BATCH_ROWS:
            yield Batch(self.source, self.rows[start : start + MAX_BATCH_ROWS])
            start += MAX_BATCH_ROWS
        yield self._replace(rows=self.rows[start:]) if start else self


_Number = float | None
_DetectionFields = tuple[_Time, str, _Count, _Time | None, str | None, _Number, _Number, _Number]
_MarkFields = tuple[_Time, bool, str, _Time | None]
# Rows are checked as plain tuples, which is several times faster than as named ones.
_BATCH = TypeAdapter(
    tuple[
        str,
        list[_DetectionFields | _MarkFields],
        _Clock | None,
        Link | None,
        list[str],
        bool,
        list[MoteCounts],
        list[Truth],
    ]
)


class Origin(NamedTuple):
    """The record of a spool that an entry is. It is `prompt` if it did not have to wait there."""

    spool: str = ""
    number: int = 0
    prompt: bool = False


NO_ORIGIN = Origin()


def origin_of(entry: Entry) -> Origin:
    found = re.fullmatch(rb"(\w{1,64}):(\d{1,15})", entry.fields.get(b"origin", b""))
    if found is None:
        return NO_ORIGIN
    return Origin(found[1].decode(), int(found[2]), entry.fields.get(b"prompt") == b"1")


def payload_of(entry: Entry, known_format: bytes) -> bytes:
    """Raises `InputError` for an entry of a newer format: skipping it would lose its data."""
    found = entry.fields.get(b"format", known_format)
    if found.isdigit() and len(found) < 6 and int(found) > int(known_format):
        raise InputError(
            f"Redis holds a stream of format {int(found)}, and this "
            f"version of motewatch reads format {known_format.decode()}; upgrade it"
        )
    return entry.fields.get(b"data", b"")


def read_batch(entry: Entry) -> Batch | None:
    """Return the batch in an entry, or None if the entry is malformed."""
    return decode_batch(payload_of(entry, FORMAT))


def decode_batch(payload: bytes) -> Batch | None:
    try:
        parts = _BATCH.validate_json(payload)
    except ValueError:
        return None
    rows = [OutageMark._make(row) if len(row) == 4 else Detection._make(row) for row in parts[1]]
    return Batch(parts[0], rows, *parts[2:])


def encode_batch(batch: Batch) -> bytes:
    # A slice is a plain tuple, which is written three times as fast as a named one.
    return to_json((batch.source, [row[:] for row in batch.rows], *batch[2:-1]))
