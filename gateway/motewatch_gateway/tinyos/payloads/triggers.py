"""Turn a sensor's readings into detections."""

from motewatch.site import Site
from motewatch.site.messages import Message
from motewatch.traces import scan_of


class Trigger:
    """Is on from the threshold, and off again once past it by more than the hysteresis.

    A level sensor reports each change. A pulse sensor reports once a scan while it is on, but in a
    corridor only at first, as every row there is another crossing.
    """

    __slots__ = ("_heard_at", "_level", "_on", "_scan", "_site", "_table")

    def __init__(self, table: Message, site: Site, level: bool) -> None:
        self._table, self._site, self._level = table, site, level
        self._on: bool | None = None
        self._scan, self._heard_at = 0, 0.0

    def report(self, reading: float, time: float, late: bool) -> int | None:
        """Return the value of the row that a reading gives, if it gives one."""
        site = self._site
        repeats = not self._level and site.tracker != "corridor"
        if late:  # it must not undo what newer readings have said
            return self._pulse(time, False) if repeats and self._is_on(reading, False) else None
        was, self._on = self._on, self._is_on(reading, bool(self._on))
        # After a silence the level is stated again, as an outage may have made it unknown.
        silent = abs(time - self._heard_at) > site.gateway.silence_timeout
        self._heard_at = time
        if self._level:
            return int(self._on) if self._on != was or silent else None
        return self._pulse(time, not was) if self._on and (repeats or not was) else None

    def _is_on(self, reading: float, was_on: bool) -> bool:
        table = self._table
        if table.threshold is None:
            return reading != 0
        past = table.threshold - reading if table.below else reading - table.threshold
        return past >= -table.hysteresis * was_on

    def _pulse(self, time: float, rising: bool) -> int | None:
        last, self._scan = self._scan, scan_of(time, self._site.period)
        return 1 if rising or self._scan != last else None
