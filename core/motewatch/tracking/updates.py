"""What a tracker publishes. Units are metres and seconds."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from motewatch.site.model import Fault

TrackState = Literal["tentative", "confirmed", "ended", "merged", "withdrawn"]


class TrackPoint(NamedTuple):
    """Where a target was at one time. A field is None where the method has no value for it.

    `sigma` is the position's standard deviation along each axis: the target is within
    2.45 `sigma` of (`x`, `y`) 95% of the time.
    """

    time: float
    x: float | None = None
    y: float | None = None
    vx: float | None = None
    vy: float | None = None
    sigma: float | None = None
    sensor: str | None = None


class TrackUpdate(NamedTuple):
    """A change to one track.

    `points` replace every point of the track that is not yet final. The first `final_count` of
    them are now final too, and the last `new_count` lie past the track's previous end.

    A track starts `tentative` or `confirmed`, and once confirmed never turns tentative. Its last
    update is `ended` (it was confirmed, and all its points are final), `merged` (it was part of
    the track `merged_into`) or `withdrawn` (it was no target). A target that has gone stays
    `confirmed`, with no point at the update's time, until its end can no longer be revised.

    `confidence` is the chance that the track is a real target. `evidence` holds the (time,
    sensor) of further detections that the track explains, if the tracker was asked for them.
    """

    id: str
    state: TrackState
    confidence: float
    points: Sequence[TrackPoint] = ()
    final_count: int = 0
    new_count: int = 0
    merged_into: str | None = None
    evidence: Sequence[tuple[float, str]] = ()


class Counts(NamedTuple):
    """Detections that a tracker did not simply take in, since it started."""

    late: int = 0  # came after their scan had closed, and revised it
    too_late: int = 0  # came after their scan had left the window
    unknown: int = 0  # from a sensor that the site does not have, or of the wrong kind
    dropped: int = 0  # over a limit on work or memory, or dated far ahead of the clock
    impossible: int = 0  # left the sensors in a state that no position explains (`occam`)


class SensorFault(NamedTuple):
    """A change in a sensor's health. `fault` is None when it works again."""

    sensor: str
    fault: Fault | None

    def __str__(self) -> str:
        verdict = f"seems to be {self.fault}, and is ignored" if self.fault else "works again"
        return f"the sensor {self.sensor!r} {verdict}"


class Learned(NamedTuple):
    """What a tracker has learned of a sensor. A polygon has no `radius`."""

    sensor: str
    radius: float | None
    p_detect: float
    p_false: float


class Update(NamedTuple):
    """Everything that changed in the scan at `time`. Tracks that it leaves out are unchanged.

    `degraded` says that there was more input than the tracker's limits on work allow.
    `unknown_sensors` names each sensor that the site lacks, the first time it is heard.
    `faults` has each sensor that has just been found dead or stuck, or to work again.
    `advice` says, in sentences, that the data do not suit this tracker and which one they do.
    A sentence is repeated once in 600 scans for as long as its cause lasts.
    """

    time: float
    tracks: Sequence[TrackUpdate] = ()
    degraded: bool = False
    counts: Counts = Counts()
    unknown_sensors: Sequence[str] = ()
    faults: Sequence[SensorFault] = ()
    advice: Sequence[str] = ()
