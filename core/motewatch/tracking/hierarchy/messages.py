"""What the dealer, the regions and the joiner tell each other, and its form as JSON."""

import base64
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from pydantic import TypeAdapter
from pydantic_core import to_json

from motewatch.errors import InputError
from motewatch.tracking.intake import EVENT
from motewatch.tracking.kernels import Array
from motewatch.tracking.updates import SensorFault, TrackUpdate

NEVER = -1e300

Evidence = Sequence[tuple[float, str]]


class Order(NamedTuple):
    """Close `scan` on these events, or with `last` end every track.

    Events name sensors by their place among those that the region sees.
    """

    scan: int
    previous: int | None
    last: bool
    events: Array

    def encode(self) -> bytes:
        # Column by column in base 64, which costs the dealer a tenth of what numbers would.
        columns = {name: _pack(self.events[name]) for name in EVENT.names or ()}
        return to_json((self.scan, self.previous, self.last, len(self.events), columns))

    @staticmethod
    def decode(data: bytes) -> "Order":
        with _reading("order"):
            scan, previous, last, count, columns = _ORDER.validate_json(data)
            events = np.zeros(count, EVENT)
            for name in EVENT.names or ():
                events[name] = np.frombuffer(base64.b64decode(columns[name]), EVENT[name])
        return Order(scan, previous, last, events)


def _pack(column: Array) -> str:
    """A column that holds one value throughout is sent as that value."""
    data, first = column.tobytes(), column[:1].tobytes()
    return base64.b64encode(first if data == first * len(column) else data).decode()


class Held(NamedTuple):
    """A track that a region is writing near a border.

    `epoch` counts its hand-offs. `path` is its latest (x, y, sigma), one a scan up to `end`.
    """

    id: str
    epoch: int
    born: int
    confirmed: bool
    end: int
    path: Sequence[tuple[float, float, float]]


class Note(NamedTuple):
    """A region's borders after `scan`: the tracks that it holds, and the ids that it follows."""

    region: int
    scan: int
    held: Sequence[Held] = ()
    followed: Sequence[str] = ()

    def encode(self) -> bytes:
        return to_json(self)

    @staticmethod
    def decode(data: bytes) -> "Note":
        with _reading("note"):
            return _NOTE.validate_json(data)


class Past(NamedTuple):
    """What has been published of a track: its end, its last final point, and how many are final."""

    end: float = NEVER
    final_until: float = NEVER
    final_count: int = 0


class Claim(NamedTuple):
    """A region's change to a track that has come near a border.

    It leaves the points before `since` as they are. A track's first claim brings its `past`.
    """

    change: TrackUpdate
    epoch: int
    since: float
    past: Past | None = None


class Border(NamedTuple):
    """All of a part that the joiner has to read. `evidence` is by track id."""

    claims: Sequence[Claim] = ()
    evidence: Sequence[tuple[str, Evidence]] = ()
    degraded: bool = False
    dropped: int = 0
    faults: Sequence[SensorFault] = ()
    last: bool = False


class Inner(NamedTuple):
    """Changes to tracks that never came near a border, and where each track ended before."""

    changes: Sequence[TrackUpdate]
    ends: Sequence[float]


class Part(NamedTuple):
    """A region's share of one scan's update. `inner` stays as JSON when the part is decoded."""

    region: int
    scan: int
    border: Border
    inner: Inner | tuple[bytes, bytes]

    def encode(self) -> bytes:
        head = encode((self.region, self.scan, self.border))
        ends = to_json(self.inner.ends) if isinstance(self.inner, Inner) else self.inner[1]
        return b"\n".join((head, self.inner_json(), ends))

    @staticmethod
    def decode(data: bytes) -> "Part":
        with _reading("part"):
            head, changes, ends = data.split(b"\n")
            if not (changes.startswith(b"[") and changes.endswith(b"]") and ends.endswith(b"]")):
                raise ValueError("it is cut short")
            return Part(*_HEAD.validate_json(head), (changes, ends))

    def inner_json(self) -> bytes:
        return encode(self.inner.changes) if isinstance(self.inner, Inner) else self.inner[0]

    def read_inner(self) -> Inner:
        if isinstance(self.inner, Inner):
            return self.inner
        with _reading("part"):
            return _INNER.validate_json(b"[%b,%b]" % self.inner)


def encode(value: object) -> bytes:
    """Return the JSON of something that holds track updates."""
    return to_json(value, fallback=_points)


def _points(points: Any) -> Any:
    return [(*row, None) for row in points.rows[:, :6].tolist()]


@contextmanager
def _reading(kind: str) -> Iterator[None]:
    try:
        yield
    except (ValueError, KeyError, MemoryError) as error:
        raise InputError(f"a region's {kind} is malformed: {str(error)[:200]}") from None


_ORDER = TypeAdapter(tuple[int, int | None, bool, int, dict[str, str]])
_NOTE = TypeAdapter(Note)
_HEAD = TypeAdapter(tuple[int, int, Border])
_INNER = TypeAdapter(Inner)
