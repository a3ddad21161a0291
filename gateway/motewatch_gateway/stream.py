"""The detections stream: its keys, and the format of its entries."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Literal, NamedTuple

from pydantic import TypeAdapter
from pydantic_core import to_json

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


class Truth(NamedTuple):
    """Where a simulated target really was: at a position, or at a sensor."""

    time: float
    target: str
    x: float | None = None
    y: float | None = None
    sensor: str | None = None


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
        list[Truth],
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
        parts = _BATCH.validate_json(payload)
    except ValueError:
        return None
    rows = [OutageMark._make(row) if len(row) == 4 else Detection._make(row) for row in parts[1]]
    return Batch(parts[0], rows, *parts[2:])


def payloads_of(batches: Iterable[Batch]) -> list[bytes]:
    """Return the data of the entries that hold the batches."""
    parts = (part for batch in batches for part in batch.split())
    # A slice is a plain tuple, which is written three times as fast as a named one.
    return [to_json((part.source, [row[:] for row in part.rows], *part[2:-1])) for part in parts]
