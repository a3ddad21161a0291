"""What a monitor remembers from one scan to the next. It is plain data, to be kept as JSON."""

import hashlib
from dataclasses import dataclass, field
from typing import Literal

from motewatch.site.zones import Zone


@dataclass(slots=True)
class Stay:
    """A target's relation to an area that it is in, or at the edge of."""

    entered: float | None = None
    changing_since: float | None = None  # since when it has seemed to be on the other side
    dwelt: bool = False
    just_left: bool = False  # and has not been far away since


@dataclass(slots=True)
class Approach:
    """A target's relation to a tripwire that it is near. Forward is 1, and backward is -1."""

    pending: int = 0  # it is over the line, but not yet clearly
    last: int = 0
    changing_since: float | None = None


@dataclass(slots=True)
class Target:
    """A confirmed track, at its latest live estimate."""

    time: float
    x: float | None = None
    y: float | None = None
    lost: bool = False
    unwatched: bool = False  # one of its zones has had no data since that estimate
    raised: bool = False
    alerted: bool = False
    stays: dict[str, Stay] = field(default_factory=dict)
    approaches: dict[str, Approach] = field(default_factory=dict)
    crossed: dict[str, tuple[int, int]] = field(default_factory=dict)  # undone by a withdrawal


@dataclass(slots=True)
class Tally:
    """A zone's running counts, which hold for as long as it keeps its shape."""

    shape: str
    occupancy: int = 0
    forward: int = 0
    backward: int = 0


@dataclass(slots=True)
class ZoneState:
    format: Literal[1] = 1
    targets: dict[str, Target] = field(default_factory=dict)
    tallies: dict[str, Tally] = field(default_factory=dict)  # of zones that targets have come to
    all_out: bool = False
    zones_out: set[str] = field(default_factory=set)

    def tally_of(self, zone: Zone) -> Tally:
        tally = self.tallies.get(zone.name)
        return tally if tally and tally.shape == shape_digest(zone) else Tally("")

    def lacks_data(self, zone_name: str) -> bool:
        return self.all_out or zone_name in self.zones_out


def shape_digest(zone: Zone) -> str:
    shape = zone.polygon, zone.line, sorted(set(zone.sensors or ()))
    return hashlib.sha256(repr(shape).encode()).hexdigest()[:12]
