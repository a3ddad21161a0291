"""Turn the times that a local clock showed into Unix seconds, across its changes."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from operator import sub

from motewatch.errors import InputError
from motewatch.site.timezones import zone_named
from motewatch.tables.cells import Memo

_EPOCH = datetime(1970, 1, 1)
_JITTER = timedelta(minutes=1)  # rows may be this far out of order without the clock going back


@dataclass
class _Repeat:
    """Successive rows in an hour that the clock showed twice."""

    line: int
    first: datetime
    from_before: bool
    steps_back: int = 0


class WallClock:
    """Reads one column, in the file's order, which tells the two passes of a repeated hour apart.

    Errors are `InputError`s with a line but no file.
    """

    def __init__(self, zone: str, repeated_hour: str | None) -> None:
        self.name, self._zone, self._repeated_hour = zone, zone_named(zone), repeated_hour
        self._epochs = Memo(self._epoch_of)
        self._last = datetime.min
        self._repeat: _Repeat | None = None

    def steady_seconds(self, moments: Sequence[datetime]) -> list[float] | None:
        """Convert many at once, unless the clock changes on one of their days or one has a zone."""
        epochs = map(self._epochs.__getitem__, map(datetime.date, moments))
        try:
            seconds = list(map(timedelta.total_seconds, map(sub, moments, epochs)))
        except TypeError:
            return None
        self._end_repeat(moments[0])
        self._last = moments[-1]
        return seconds

    def seconds(self, moment: datetime, zone_name: str, line: int) -> float:
        early, late = (moment.replace(tzinfo=self._zone, fold=fold) for fold in (0, 1))
        if zone_name:
            for candidate in early, late:
                if candidate.tzname() == zone_name:
                    return candidate.timestamp()
            raise InputError(
                f"{zone_name!r} is not the time of {self.name} on {moment.date()}; "
                "set timezone in the site file to the place where it is",
                line=line,
            )
        first, second = early.timestamp(), late.timestamp()
        if first > second:
            raise InputError(
                f"{moment} never was in {self.name}, whose clocks skipped it; if the recorder "
                'kept no summer time, give its offset in the site file, as in timezone = "UTC+1"',
                line=line,
            )
        if first == second:
            self._end_repeat(moment)
            is_second = False
        elif self._repeated_hour:
            is_second = self._repeated_hour == "second"
        else:
            is_second = self._has_gone_back(moment, line)
        self._last = moment
        return second if is_second else first

    def finish(self) -> None:
        self._end_repeat(datetime.max)

    def _has_gone_back(self, moment: datetime, line: int) -> bool:
        if self._repeat and abs(moment - self._repeat.first) > timedelta(days=1):
            self._end_repeat(moment)
        if self._repeat is None:
            self._repeat = _Repeat(line, moment, self._last < moment)
        elif self._last - moment > _JITTER:
            self._repeat.steps_back += 1
        return self._repeat.steps_back > 0

    def _end_repeat(self, following: datetime) -> None:
        repeat, self._repeat = self._repeat, None
        if repeat and not (
            repeat.from_before and repeat.steps_back == 1 and following > self._last
        ):
            raise InputError(
                f"{repeat.first} came twice in {self.name}, and the order of the rows does not "
                'tell which is meant; set repeated_hour = "first" or "second" in the site file',
                line=repeat.line,
            )

    def _epoch_of(self, day: date) -> datetime | None:
        """Return what this day's clock would have shown at Unix time 0, if it kept one offset."""
        offsets = {
            self._zone.utcoffset(datetime.combine(day, edge).replace(fold=fold))
            for edge in (time.min, time.max)
            for fold in (0, 1)
        }
        return _EPOCH + (offsets.pop() or timedelta()) if len(offsets) == 1 else None
