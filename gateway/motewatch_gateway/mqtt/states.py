"""From states, which are retained and repeated, to detections and outages. No I/O and no clock."""

import logging
from collections import Counter
from dataclasses import dataclass, field
from unicodedata import normalize

from motewatch.site import Site
from motewatch.site.settings import MAX_TEXT_CHARACTERS
from motewatch.traces import Detection, OutageMark, Row
from motewatch_gateway.mqtt.messages import Fact, Reading, Status
from motewatch_gateway.stream import MoteCounts

log = logging.getLogger(__name__)

MAX_NAMES = 10_000  # of offline devices, and of the sensors taken on by a site that lists none
MAX_STRANGERS = 100
REPEAT_SECONDS = 5.0  # for which a bridge that has come back may be sending its cached states

_MAX_CARRIERS = 32  # of one sensor
# Trackers take any row as the end of an outage, so the order of rows must show in their times.
_TICK_SECONDS = 1e-6


@dataclass
class _Sensor:
    level: bool
    on: bool | None = None  # what it last said
    held: bool | None = None  # on for the tracker; unknown at first, after a crash
    confirmed: bool = False  # it has said `on` on this connection
    down: bool = False
    carriers: set[str] = field(default_factory=set)
    offline: set[str] = field(default_factory=set)  # of its carriers


class States:
    """Only a live change to on is a detection. A site without sensors takes all that may move."""

    def __init__(self, site: Site) -> None:
        self._is_level = {sensor.id: sensor.reporting == "level" for sensor in site.sensors}
        self._sensors: dict[str, _Sensor] = {}
        self._carried: dict[str, list[str]] = {}
        self._offline: dict[str, bool] = {}  # and whether it repeats; the oldest first
        self._returned = "", 0.0  # the last bridge to come back, and when
        self._unsettled: dict[str, None] = {}
        self._time = 0.0
        self._alive: set[str] = set()
        self._received: Counter[str] = Counter()
        self._repeated: Counter[str] = Counter()
        self.rows: list[Row] = []
        self.strangers: list[str] = []  # motion sensors that the site lacks
        self.detections = 0

    @property
    def any_known(self) -> bool:
        return bool(self._sensors)

    def stamp(self, now: float) -> float:
        """Return a time for something that follows all before it, unless the clock was set back."""
        self._time = self._time + _TICK_SECONDS if 0 <= self._time - now < 1 else now
        return self._time

    def take(self, fact: Fact, retained: bool, now: float) -> str | None:
        """Return, in words, what it meant for the site's sensors, if anything."""
        if isinstance(fact, Status):
            return self._take_status(fact, now)
        if (name := self._identify(fact)) is None:
            return None
        sensor = self._sensors[name]
        self._attach(name, sensor, fact.carriers)
        self._unsettled[name] = None
        if fact.on is None:
            return f"{name} is {'unavailable' if sensor.offline else 'there'}"
        self._received[name] += not retained
        before, sensor.on, sensor.confirmed = sensor.on, fact.on, fact.on
        said = f"{name} is {'on' if fact.on else 'off'}"
        if retained or (before is None and self._may_be_old(fact, now)):
            return f"{said}: an old state"
        if fact.on == before and not fact.momentary:
            self._repeated[name] += 1
            return f"{said}: a repeat"
        if fact.on or before:
            sensor.offline.clear()  # it has changed, so it works, whatever was said of it
        if not fact.on:
            return said
        self._detect(name, sensor, now)
        if fact.momentary:
            sensor.on = False
        return f"{said}: a detection"

    def reconnected(self) -> None:
        """An off may have been missed, so the next `settle` ends what is not said to be on."""
        for name, sensor in self._sensors.items():
            sensor.confirmed = False
            if sensor.held:
                self._unsettled[name] = None

    def settle(self, now: float) -> None:
        """Write the ends of levels, and the outages, that follow from the facts so far."""
        for name in self._unsettled:
            sensor = self._sensors[name]
            if sensor.offline or not (sensor.on and sensor.confirmed):
                self._release(name, sensor, now)
            self._mark(name, sensor, now)
            (self._alive.discard if sensor.down else self._alive.add)(name)
        self._unsettled.clear()

    def release_all(self, now: float) -> None:
        for name, sensor in self._sensors.items():
            if sensor.held:
                self._release(name, sensor, now)

    def take_rows(self) -> tuple[list[Row], list[str]]:
        """Return the new rows, and the sensors that were heard of without one."""
        rows, alive = self.rows, self._alive - {row.sensor for row in self.rows}
        self.rows, self._alive = [], set()
        return rows, sorted(alive)

    def take_counts(self) -> list[MoteCounts]:
        received, repeated = +self._received, self._repeated
        self._received, self._repeated = Counter(), Counter()
        return [
            MoteCounts(name, count - repeated[name], duplicates=repeated[name])
            for name, count in received.items()
        ]

    def _identify(self, reading: Reading) -> str | None:
        known = self._is_level or self._sensors
        # An accent can be spelt in two ways, and a site's ids use this one.
        own, *others = (normalize("NFC", text) for text in (reading.name, *reading.spellings))
        name = next((text for text in (others if self._is_level else [own]) if text in known), None)
        if name is None and reading.moves and 0 < len(own) <= MAX_TEXT_CHARACTERS:
            if self._is_level:
                self._note_stranger(own)
            elif len(self._sensors) < MAX_NAMES:
                name = own
        if name is not None and name not in self._sensors:
            self._sensors[name] = _Sensor(self._is_level.get(name, True))
        return name

    def _note_stranger(self, name: str) -> None:
        if len(self.strangers) < MAX_STRANGERS and name not in self.strangers:
            self.strangers.append(name)
            log.info("the broker has a sensor %r, which is not in the site", name)

    def _attach(self, name: str, sensor: _Sensor, carriers: tuple[str, ...]) -> None:
        for carrier in carriers:
            if carrier not in sensor.carriers and len(sensor.carriers) < _MAX_CARRIERS:
                sensor.carriers.add(carrier)
                self._carried.setdefault(carrier, []).append(name)
                if carrier in self._offline:
                    sensor.offline.add(carrier)

    def _take_status(self, status: Status, now: float) -> str | None:
        carrier, changed = status.carrier, []
        if not status.online:
            self._offline[carrier] = status.repeats
            if len(self._offline) > MAX_NAMES:
                del self._offline[next(iter(self._offline))]
        elif self._offline.pop(carrier, False):
            self._returned = carrier, now
        for name in self._carried.get(carrier, ()):
            offline = self._sensors[name].offline
            if status.online == (carrier in offline):
                (offline.discard if status.online else offline.add)(carrier)
                self._unsettled[name] = None
                if not (status.online and offline):
                    changed.append(name)
        if not changed:
            return None
        return f"{'back' if status.online else 'an outage'}: {', '.join(changed)}"

    def _may_be_old(self, reading: Reading, now: float) -> bool:
        """Say whether a sensor's first state may be no news."""
        bridge, since = self._returned
        return (
            reading.periodic
            or any(self._offline.get(carrier) for carrier in reading.carriers)
            or (bridge in reading.carriers and now - since < REPEAT_SECONDS)
        )

    def _detect(self, name: str, sensor: _Sensor, now: float) -> None:
        self._mark(name, sensor, now)
        if sensor.held:  # its off came among retained messages, and is not written yet
            self._release(name, sensor, now)
        self.rows.append(Detection(self.stamp(now), name, 1, now))
        sensor.held = sensor.level
        self.detections += 1

    def _release(self, name: str, sensor: _Sensor, now: float) -> None:
        if sensor.level and sensor.held is not False:
            self.rows.append(Detection(self.stamp(now), name, 0, now))
            sensor.held = False

    def _mark(self, name: str, sensor: _Sensor, now: float) -> None:
        if sensor.down != bool(sensor.offline):
            sensor.down = not sensor.down
            self.rows.append(OutageMark(self.stamp(now), sensor.down, name, now))
