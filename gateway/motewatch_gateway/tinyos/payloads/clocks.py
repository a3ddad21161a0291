"""Turn the ticks of motes' clocks into seconds."""

import math

MAX_DELAY_SECONDS = 60.0  # a clock that disagrees with the arrival by more has been reset
_MAX_BACK_SECONDS = 2.0  # so has a mote's own clock that goes back further
_MAX_UNTIMED_GAP_SECONDS = 86_400.0
_MAX_FIRST_SECONDS = 1e10
_DRIFT = 1e-4  # how much slower than its rating a crystal may run
_WINDOW_SECONDS, _WINDOW_PACKETS = 60.0, 4
_MAX_LEAST_DELAY_SECONDS = 1.0  # of the quickest packet in a window, before the clock is blamed


class DumpTime:
    """The latest time that any clock has given in a dump without arrival times."""

    def __init__(self) -> None:
        self.now: float | None = None


class Clock:
    """Ties ticks to the quickest packet so far, as none can arrive before its event.

    `ordered` says that a packet's ticks should be later than those of the one before.
    """

    __slots__ = ("_least_delay", "_packets", "_ticks", "_time", "_window_start")

    def __init__(self) -> None:
        self._ticks: int | None = None
        self._time = self._window_start = 0.0
        self._least_delay, self._packets = math.inf, 0

    def reset(self) -> None:
        self._ticks = None

    def timed(self, ticks: int, modulus: int, rate: float, arrival: float, ordered: bool) -> float:
        time = arrival
        if self._ticks is not None:
            # Of the times at which the clock shows these ticks, most lie before the arrival.
            passed = _unwrap(ticks - self._ticks, modulus, (arrival - self._time) * rate, 0.75)
            passed /= rate
            time = self._time + passed + _DRIFT * max(passed, 0)
            rebooted = passed < -_MAX_BACK_SECONDS and ticks / rate <= arrival - self._time
            if arrival - time > MAX_DELAY_SECONDS or (ordered and rebooted):
                time = arrival
            elif passed < 0 and time < arrival:
                return time
        self._ticks, self._time = ticks, min(time, arrival)
        self._catch_up(arrival)
        return self._time

    def untimed(
        self, ticks: int, modulus: int, rate: float, dump: DumpTime, ordered: bool
    ) -> float:
        if dump.now is None:
            dump.now = ticks / rate if abs(ticks / rate) < _MAX_FIRST_SECONDS else 0.0
        time = dump.now
        if self._ticks is not None:
            passed = _unwrap(ticks - self._ticks, modulus, (time - self._time) * rate, 0.25) / rate
            back = _MAX_BACK_SECONDS if ordered else MAX_DELAY_SECONDS
            if -back <= passed <= time - self._time + _MAX_UNTIMED_GAP_SECONDS:
                time = self._time + passed
        self._ticks, self._time, dump.now = ticks, time, max(dump.now, time)
        return time

    def _catch_up(self, arrival: float) -> None:
        """Follow a clock that is slower than `_DRIFT` allows: all its packets then seem late."""
        self._least_delay = min(self._least_delay, arrival - self._time)
        self._packets += 1
        if self._packets >= _WINDOW_PACKETS and abs(arrival - self._window_start) > _WINDOW_SECONDS:
            if self._least_delay > _MAX_LEAST_DELAY_SECONDS:
                self._time += self._least_delay
            self._least_delay, self._packets, self._window_start = math.inf, 0, arrival


def _unwrap(ticks: int, modulus: int, expected: float, share_before: float) -> float:
    """Add wraps to come within one of `expected`, with that share of the range lying before it."""
    return ticks + modulus * math.ceil((expected - ticks) / modulus - share_before)
