"""The updates stream: what a worker publishes."""

from collections.abc import Sequence
from typing import Annotated, NamedTuple

from pydantic import Field, TypeAdapter
from pydantic_core import to_json

from motewatch.traces import OutageMark
from motewatch.tracking import Update
from motewatch.tracking.updates import Learned
from motewatch_gateway.connection import Entry
from motewatch_gateway.stream import payload_of

FORMAT = b"1"
UNAVAILABLE = "the sensor is unavailable"  # the cause of an outage that a source has declared


class Scan(NamedTuple):
    """A tracker's update, and what the sensors said during its scan."""

    update: Update
    fired: Sequence[str] = ()
    reports: Sequence[tuple[float, float]] = ()


class Outage(NamedTuple):
    """Published when it starts and again when it ends. No `sensors` means all of them."""

    number: int
    source: str
    start: float
    end: float | None
    cause: str
    sensors: Sequence[str] | None


class Hole(NamedTuple):
    """The rest of a cut site went on without `region`, for the orders `first` to `last`."""

    number: int
    region: int
    first: int
    last: int


class Result(NamedTuple):
    """All that followed from one entry of the detections stream, at `position`.

    `generation` goes up whenever a run's tracker has to start afresh. What earlier generations
    left open is over at `clock`. `delivered` is when the tracker got the entry, by its own time.
    `checkpoint` names the one that was saved with this result. `holes` are the generation's
    latest, whenever they have changed. Work that is done again has to meet the same ones.
    """

    generation: int
    position: Annotated[str, Field(pattern=r"^[0-9]{1,20}-[0-9]{1,20}$")]
    clock: float | None
    scans: Sequence[Scan] = ()
    marks: Sequence[OutageMark] = ()
    outages: Sequence[Outage] = ()
    finished: bool = False
    learned: Sequence[Learned] = ()
    delivered: float | None = None
    checkpoint: str = ""
    holes: Sequence[Hole] | None = None

    @property
    def empty(self) -> bool:
        return not (self.scans or self.marks or self.outages or self.finished or self.holes)


_RESULT = TypeAdapter(Result)


def encode_result(result: Result, updates: Sequence[bytes] = ()) -> bytes:
    """`updates` are the scans' own as JSON, where the caller has them in that form already."""
    if not updates:
        return _json(result)
    pairs = zip(updates, result.scans, strict=True)
    scans = b",".join(b"[%b,%b" % (update, _json(scan[1:])[1:]) for update, scan in pairs)
    return b"%b,[%b],%b" % (_json(result[:3])[:-1], scans, _json(result[4:])[1:])


def _json(value: object) -> bytes:
    return to_json(value, inf_nan_mode="null", fallback=list)


def read_result(entry: Entry) -> Result | None:
    """Return the result in an entry, or None if the entry is malformed."""
    payload = payload_of(entry, FORMAT)
    try:
        return _RESULT.validate_json(payload)
    except ValueError:
        return None
