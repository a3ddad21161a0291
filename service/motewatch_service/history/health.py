"""A sensor's health, judged from what it has sent and what the tracker has learned. No I/O."""

import math
from dataclasses import dataclass

# Heartbeats count as regular after so many gaps in a row that are about alike.
_REGULAR_BEATS, _ALIKE = 3, 3.5
_LEAST_MISSED_BEATS, _MOST_MISSED_BEATS = 4, 50
_FALSE_SILENCE = 1e-5  # the chance, at each heartbeat, that lost packets pass for silence

_REASONS = {
    "ok": "works again",
    "unheard": "is no longer thought to be faulty",
    "silent": "has fallen silent",
    "dead": "seems to be dead: it misses targets that pass it",
    "stuck": "seems to be stuck: it fires whatever happens",
    "unknown": "was heard, but the site file lacks it",
}
ALARMING = ("silent", "dead", "stuck")


@dataclass(slots=True)
class SensorRecord:
    """A row of `sensors`."""

    id: str
    known: bool = True
    last_heard: float | None = None
    detections: int = 0
    received: int = 0
    lost: int = 0
    duplicates: int = 0
    restarts: int = 0
    radius: float | None = None
    p_detect: float | None = None
    p_false: float | None = None
    fault: str | None = None
    unavailable: bool = False  # by its source's word
    overdue: bool = False  # by its heartbeats
    last_beat: float | None = None
    beat_seconds: float | None = None
    beats: int = 0

    @property
    def state(self) -> str:
        if not self.known:
            return "unknown"
        if self.unavailable or self.overdue:
            return "silent"
        return self.fault or ("unheard" if self.last_heard is None else "ok")

    @property
    def reason(self) -> str:
        return f"Sensor {self.id} {_REASONS[self.state]}."

    @property
    def loss(self) -> float | None:
        return max(0, self.lost) / (self.received + max(0, self.lost)) if self.received else None

    def hear(self, time: float) -> None:
        self.last_heard, self.overdue = max(time, self.last_heard or time), False

    def beat(self, time: float) -> None:
        last, usual = self.last_beat, self.beat_seconds
        if last is not None and (gap := time - last) > 0:
            if usual and usual / _ALIKE < gap < usual * _ALIKE:
                self.beat_seconds, self.beats = usual + (gap - usual) / 8, min(self.beats + 1, 8)
            elif self.beats > _REGULAR_BEATS:  # one odd gap is an outage, and several a new pace
                self.beats -= 1
            else:
                self.beat_seconds, self.beats = gap, 1
        self.last_beat = time
        self.hear(time)

    def patience_seconds(self) -> float:
        """Return how long it may say nothing. Without regular heartbeats that is for ever."""
        if self.beat_seconds is None or self.beats < _REGULAR_BEATS:
            return math.inf
        missed = math.log(_FALSE_SILENCE) / math.log(self.loss) if self.loss else 0
        return self.beat_seconds * min(max(missed, _LEAST_MISSED_BEATS), _MOST_MISSED_BEATS)
