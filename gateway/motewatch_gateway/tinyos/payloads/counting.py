"""Tell new packets from copies, and count what each mote's sequence numbers say was lost."""

from enum import Enum, auto

from motewatch_gateway.overlap import COPY_SECONDS, SAME_EVENT_SECONDS
from motewatch_gateway.stream import MoteCounts
from motewatch_gateway.tinyos.payloads.memory import Recent

_NEAR = 16  # packets: how far one may plausibly be overtaken, where nothing else tells
_MISSING_WINDOW = 1024  # numbers: an older loss stays a loss
_MAX_GAP = 2**15
_TRIAL = 2  # packets after a restart in which it may prove to have been a straggler
_MAX_REPEATS = 16


class Verdict(Enum):
    NEW = auto()
    LATE = auto()  # new, but overtaken
    RESTART = auto()  # new, and the first since the mote restarted
    COPY = auto()


class Mote:
    """One counter of one mote. `position` is its newest number, with the wraps added back."""

    __slots__ = (
        "_first",
        "_former",
        "_missing",
        "_missing_top",
        "_returnable",
        "boot",
        "duplicates",
        "last_identity",
        "lost",
        "name",
        "position",
        "received",
        "restarts",
        "time",
    )

    def __init__(self, name: str) -> None:
        self.name = name
        self.received = self.lost = self.duplicates = self.restarts = 0
        self.boot = -1  # until a packet is heard
        self.position = self._first = 0
        self.time: float | None = None  # of the newest packet, where it is kept
        self.last_identity = b""
        self._former: tuple[int, int, int] | None = None  # boot, first, position before a restart
        self._missing = self._missing_top = 0  # bit n: number `_missing_top - n` counted as lost
        self._returnable = 0  # losses that late packets may yet take back

    def take_counts(self) -> MoteCounts:
        counts = MoteCounts(self.name, self.received, self.lost, self.duplicates, self.restarts)
        self.received = self.lost = self.duplicates = self.restarts = 0
        return counts

    def locate(self, number: int, modulus: int) -> int:
        """Return the position nearest to the newest at which the counter shows `number`."""
        earliest = self.position + 1 - modulus // 2
        return earliest + (number - earliest) % modulus

    def advance(
        self, position: int, modulus: int, boot: int = 0, step: int = 1, most_lost: int = _MAX_GAP
    ) -> Verdict:
        """Count a packet that is no copy. `step` is what one packet adds to the number."""
        self.received += 1
        if self.boot < 0:
            self.boot, self._first, self.position = boot, position, position
            return Verdict.NEW
        ahead = position - self.position
        if boot != self.boot:
            if self._former and boot == self._former[0] and self._is_young(_NEAR * step):
                return Verdict.LATE
            return self._restart(position, boot)
        if not 0 <= ahead <= step and (resumed := self._resumed(position, modulus, step)):
            position, ahead = self.position + resumed, resumed
        if ahead < 0:
            return self._behind(position, modulus, step)
        gap = round(ahead / step) - 1
        # A long way round the wrap to just past 0 is likelier a restart than so many losses.
        to_start = ahead > max(modulus // 16, _NEAR * step) and 8 * (position % modulus) < ahead
        if to_start or gap > _MAX_GAP:
            return self._restart(position, boot)
        if (lost := min(gap, most_lost)) > 0:
            self.lost += lost
            self._returnable += lost
            self._note_missing(position, ahead)
        self.position = position
        return Verdict.NEW

    def _is_young(self, numbers: int) -> bool:
        return self.position - self._first <= numbers

    def _resumed(self, position: int, modulus: int, step: int) -> int:
        """Take a restart back if a packet carries on from before it, and return by how much."""
        if not (self._former and self._former[0] == self.boot and self._is_young(_TRIAL * step)):
            return 0
        ahead = (position - self._former[2]) % modulus
        if not 0 < ahead <= _NEAR * step or 0 < position - self.position < ahead:
            return 0
        _, self._first, self.position = self._former
        self._former = None
        self.restarts -= 1
        return ahead

    def _behind(self, position: int, modulus: int, step: int) -> Verdict:
        far = self.position - position > _NEAR * step
        from_start = far and position % modulus <= _TRIAL * step
        back = self._missing_top - position
        if 0 < back < _MISSING_WINDOW and self._missing >> back & 1 and not from_start:
            self._missing ^= 1 << back
            if self._returnable:
                self.lost, self._returnable = self.lost - 1, self._returnable - 1
        elif far or position >= self._first:
            return self._restart(position, self.boot)
        return Verdict.LATE

    def _note_missing(self, position: int, ahead: int) -> None:
        shift = min(position - self._missing_top, _MISSING_WINDOW) if self._missing else 0
        between = (1 << min(ahead, _MISSING_WINDOW)) - 2
        self._missing = (self._missing << shift | between) & (1 << _MISSING_WINDOW) - 1
        self._missing_top = position

    def _restart(self, position: int, boot: int) -> Verdict:
        self._former = self.boot, self._first, self.position
        self.boot, self._first, self.position, self._missing = boot, position, position, 0
        self.restarts += 1
        return Verdict.RESTART


class Copies:
    """What the stations of a gateway have heard lately. A time of None means an untimed dump."""

    def __init__(self) -> None:
        self.times: Recent[float] = Recent()
        self._hearers: Recent[list[tuple[float, list[str]]]] = Recent()

    def trim(self) -> None:
        self.times.trim()
        self._hearers.trim()

    def is_copy(
        self, identity: bytes, time: float | None, behind: int, seconds: float = COPY_SECONDS
    ) -> bool:
        """Judge a packet that no other resembles, `behind` its mote's newest, and remember it."""
        # The very next number is new even if a restart has made it repeat an earlier packet.
        before = None if behind == -1 else self.times.get(identity)
        if before is not None and (
            abs(behind) <= _NEAR if time is None else abs(time - before) <= seconds
        ):
            return True
        self.times.newer[identity] = time or 0.0
        return False

    def is_echo(self, identity: bytes, time: float | None, station: str, retried: bool) -> bool:
        """Judge a packet that a mote may well send twice. Each station hears it once.

        `retried` says that it may also be a relay's second attempt.
        """
        if time is None:
            return False
        events = self._hearers.get(identity) or []
        events = [event for event in events if abs(time - event[0]) <= SAME_EVENT_SECONDS]
        for _, stations in events:
            if station not in stations:
                stations.append(station)
                return True
        if retried and events:
            return True
        self._hearers.newer[identity] = [*events[1 - _MAX_REPEATS :], (time, [station])]
        return False
