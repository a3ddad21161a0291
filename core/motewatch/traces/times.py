"""A column of times, as seconds: numbers in some unit, dates, or times of day."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from operator import attrgetter, itemgetter

from motewatch.errors import InputError
from motewatch.site.files import FileSettings
from motewatch.site.timezones import zone_named
from motewatch.tables import Block, Header
from motewatch.tables.cells import MISSING, Numerals
from motewatch.traces.dates import Dates, Moment
from motewatch.traces.rows import MAX_TIME_SECONDS
from motewatch.traces.wall_clock import WallClock

_UNITS = {
    spelling: unit
    for unit, others in {
        "seconds": "s sec secs",
        "milliseconds": "ms msec millis",
        "microseconds": "us \N{GREEK SMALL LETTER MU}s",
        "nanoseconds": "ns",
        "minutes": "min",
        "hours": "h",
        "days": "d",
    }.items()
    for spelling in (unit, *others.split())
}
_PER_SECOND = {"seconds": 1, "milliseconds": 10**3, "microseconds": 10**6, "nanoseconds": 10**9}
_SECONDS_IN = {"minutes": 60, "hours": 3600}
_SAYS_NOTHING = re.compile(r"|local.*|iso.*|unix|epoch|.*(yy|hh).*")
_COMPACT_DATE = re.compile(r"(19|20)\d{12}(\.\d+)?")
_ZONE_ENDING = re.compile(r"[ZMT]$")  # also of AM, PM and the likes of CET
_UNIX_TIMES = (9e8, 4.2e9)  # from 1998 to 2103
_DAY_ZERO, _DAY_NUMBERS = datetime(1899, 12, 30), (36_526, 73_051)  # a spreadsheet's 2000 to 2100
_HALF_A_DAY_SECONDS = 43_200
_WITH_OFFSET = "dates with their own offset"


def parse_time(text: str) -> float:
    """Return the seconds that a number or an ISO 8601 date and time (UTC by default) stands for.

    Raises `ValueError` with the rest of a sentence that starts with the field's name.
    """
    try:
        seconds = float(text)
    except ValueError:
        try:
            moment = datetime.fromisoformat(text)
        except ValueError:
            raise ValueError(
                f"must be seconds or an ISO 8601 date and time, not {text[:40]!r}"
            ) from None
        seconds = (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
    if not abs(seconds) <= MAX_TIME_SECONDS:
        raise ValueError(_out_of_range(text))
    return seconds


def _out_of_range(text: str) -> str:
    return f"must be within {MAX_TIME_SECONDS:g} seconds of zero, not {text[:40]!r}"


def _iso(cells: Sequence[str]) -> list[datetime] | None:
    with suppress(ValueError, IndexError):
        # `fromisoformat` takes any character before the time, and so some plain numbers too.
        if set(map(itemgetter(4, 10, 13), cells)) <= {("-", "T", ":"), ("-", " ", ":")}:
            return list(map(datetime.fromisoformat, cells))
    return None


def time_column(header: Header) -> str:
    return "date" if "date" in header and "time" not in header else "time"


def file_dates(settings: FileSettings, blocks: Callable[[], Iterable[Block]]) -> Dates:
    """Return the reader of a file's dates. `blocks` reads the file afresh."""

    def cells() -> Iterator[str]:
        for block in blocks():
            for name in ("date", "time", "arrival"):
                yield from block.cells(name) if name in block.header else ()

    return Dates(settings.date_order, cells)


class Times:
    """Reads one column of one file, a block at a time and in order.

    Errors are `InputError`s with a line but no file. `forms` says what was found, in words.
    """

    def __init__(
        self, name: str, header: Header, settings: FileSettings, numerals: Numerals, dates: Dates
    ) -> None:
        """Raises `ValueError` for a header from which the times cannot be told."""
        self._name, self._numerals, self._dates = name, numerals, dates
        if half := header.ignored_as("ampm"):
            raise ValueError(f"has {half[:40]!r} apart from its times; join the two columns")
        said, zone = header.units[name], settings.timezone
        self._unit = _UNITS.get(said)
        if header.is_called(name, "millis", "milliseconds"):
            self._unit = "milliseconds"
        elif header.is_called(name, "seconds", "secs"):
            self._unit = "seconds"
        elif not self._unit and not _SAYS_NOTHING.fullmatch(said):
            try:
                zone = str(zone_named(said))
            except ValueError:
                raise ValueError(
                    f"{name} is in {said!r}, which is neither a unit such as ms nor a time zone"
                ) from None
        self._is_dated = name == "date" or header.is_called(name, "datetime", "dateandtime")
        self._clock = WallClock(zone, settings.repeated_hour)
        self._unit_guessed, self._last_cell = False, ""
        self._joins: bool | None = None
        self._days: set[str] = set()
        self._last_of_day: float | None = None
        self.forms: dict[str, None] = {}

    def read(self, block: Block) -> list[float]:
        cells = block.cells(self._name)
        if self._name == "time" and "date" in block.header:
            cells = self._with_dates(block)
        elif (
            self._name == "date"
            and not self.forms
            and re.fullmatch(r"\d+([-/.])\d+\1\d+", cells[0])
        ):
            cause = f"date {cells[0][:40]!r} has no time of day, and there is no 'time' column"
            raise InputError(cause, line=block.lines[0])
        if block.unended and block.header.columns[-1] == self._name:
            self._refuse_cut(cells[0], block.lines[0])
        self._last_cell = cells[-1]
        return self._seconds(cells, block.lines)

    def read_optional(self, block: Block) -> Sequence[float | None]:
        cells = block.cells(self._name)
        if MISSING.isdisjoint(map(str.lower, cells)):
            return self._seconds(cells, block.lines)
        times: list[float | None] = [None] * len(cells)
        if any(cells) and (given := [n for n, c in enumerate(cells) if c.lower() not in MISSING]):
            found = self._seconds([cells[at] for at in given], [block.lines[at] for at in given])
            for at, seconds in zip(given, found, strict=True):
                times[at] = seconds
        return times

    @property
    def has_local_dates(self) -> bool:
        return self._local in self.forms

    def finish(self) -> None:
        self._clock.finish()

    def _refuse_cut(self, cell: str, line: int) -> None:
        """A date that has lost its end may still be a number, a day, or a time in another zone."""
        last = self._last_cell
        lost_zone = _ZONE_ENDING.search(last) and not _ZONE_ENDING.search(cell)
        if (
            ":" in last
            and len(cell) < len(last)
            and (lost_zone or cell.count(":") < last.count(":"))
        ):
            raise InputError(f"{self._name} {cell[:40]!r} is cut short", line=line)

    def _with_dates(self, block: Block) -> Sequence[str]:
        """Join a date to each time of day. Beside a whole date and time, it adds nothing."""
        days, times = block.cells("date"), block.cells("time")
        if self._joins is None:
            self._joins = re.match(r"\d\d?:\d\d", times[0]) is not None
        if not self._joins:
            if not block.header.units["time"] and re.fullmatch(r"\d{1,6}([.,]\d*)?", times[0]):
                self._days.update(days)
            if len(self._days) > 1:
                raise InputError(
                    "time is a number beside several dates; write it like 14:30:05, or name the "
                    "column 'time (s)' if it counts on from day to day",
                    line=block.lines[0],
                )
            return times
        if ":" in "".join(days):  # a spreadsheet adds midnight to a date
            days = [re.sub(r"[ T](00?:00(:00)?|12:00(:00)? AM)$", "", day) for day in days]
        for name, cells in ("date", days), ("time", times):
            if not all(cells):
                raise InputError(f"{name} is empty", line=block.lines[cells.index("")])
        return list(map(" ".join, zip(days, times, strict=True)))

    def _seconds(self, cells: Sequence[str], lines: Sequence[int]) -> list[float]:
        is_compact = _COMPACT_DATE.fullmatch(cells[0])
        if not is_compact and (numbers := self._numerals.plain_numbers(cells)):
            self._unit = self._unit or self._unit_of(numbers, cells, lines[0])
            if self._unit in _PER_SECOND and (seconds := self._scaled(numbers)):
                return seconds
        elif (moments := _iso(cells) or self._dates.alike(cells)) and (
            seconds := self._moment_seconds(moments)
        ):
            return seconds
        parsed: list[float | Moment | timedelta] = []
        try:
            parsed.extend(map(self._parse, cells))
        except InputError:
            raise
        except ValueError as error:
            raise InputError(f"{self._name} {error}", line=lines[len(parsed)]) from None
        # A spreadsheet turns the dates that it knows into day numbers, and leaves the others.
        self._is_dated |= any(isinstance(each, Moment) for each in parsed)
        if not self._unit and (numbers := [each for each in parsed if isinstance(each, float)]):
            self._unit = self._unit_of(numbers, cells, lines[0])
        return list(map(self._one, parsed, cells, lines))

    def _scaled(self, numbers: list[float]) -> list[float] | None:
        if (divisor := _PER_SECOND[self._unit or "seconds"]) != 1:
            numbers = [number / divisor for number in numbers]
        ends = sorted(numbers)  # cheaper than min and max, as they are nearly always in order
        if not (self._fits(ends[0]) and self._fits(ends[-1])):
            return None
        self.forms[self._unit or "seconds"] = None
        return numbers

    def _fits(self, seconds: float) -> bool:
        if self._unit_guessed:
            return _UNIX_TIMES[0] <= seconds <= _UNIX_TIMES[1]
        return abs(seconds) <= MAX_TIME_SECONDS

    def _unit_of(self, numbers: list[float], cells: Sequence[str], line: int) -> str:
        """Tell the unit of a column's first numbers, where its heading names none."""
        for unit, count in _PER_SECOND.items():
            if count > 1 and _UNIX_TIMES[0] <= numbers[0] / count <= _UNIX_TIMES[1]:
                self._unit_guessed = True
                return unit
        if all(_DAY_NUMBERS[0] <= number < _DAY_NUMBERS[1] for number in numbers):
            if self._is_dated:
                return "days"
            # As seconds, these would be a crowd of rows within a moment, timed to the microsecond.
            gaps = sorted(b - a for a, b in pairwise(sorted(set(numbers))))
            if (
                gaps
                and gaps[(len(gaps) - 1) // 2] < 0.01
                and any(round(n, 4) != n for n in numbers)
            ):
                raise InputError(
                    f"{self._name} {cells[0][:40]!r} may be seconds or a spreadsheet's day number; "
                    f"name the column '{self._name} (s)' or '{self._name} (days)'",
                    line=line,
                )
        return "seconds"

    def _moment_seconds(self, moments: list[datetime]) -> list[float] | None:
        if all(map(attrgetter("tzinfo"), moments)):
            seconds, form = list(map(datetime.timestamp, moments)), _WITH_OFFSET
        else:
            seconds, form = self._clock.steady_seconds(moments) or [], self._local
        if not seconds or max(seconds) > MAX_TIME_SECONDS:
            return None
        self.forms[form], self._is_dated = None, True
        return seconds

    @property
    def _local(self) -> str:
        return f"dates in {self._clock.name}"

    def _parse(self, cell: str) -> float | Moment | timedelta:
        if ":" not in cell and not _COMPACT_DATE.fullmatch(cell):
            numeral = self._numerals.numeral(cell)
            with suppress(ValueError):
                return float(numeral)
        return self._dates.moment(cell)

    def _one(self, parsed: float | Moment | timedelta, cell: str, line: int) -> float:
        if isinstance(parsed, float) and self._unit == "days":
            if not 0 <= parsed < _DAY_NUMBERS[1]:
                raise InputError(f"{self._name} {cell[:40]!r} is no day number", line=line)
            parsed = Moment(_DAY_ZERO + timedelta(milliseconds=round(parsed * 86_400_000)))
        if isinstance(parsed, timedelta):
            seconds, form = self._of_day(parsed.total_seconds(), line), "times of day"
        elif isinstance(parsed, float):
            form = self._unit or "seconds"
            seconds = parsed * _SECONDS_IN.get(form, 1) / _PER_SECOND.get(form, 1)
            if self._unit_guessed and not self._fits(seconds):
                cause = f"{self._name} {cell[:40]!r} is not in Unix {form} like the first row"
                raise InputError(cause, line=line)
        elif parsed.when.tzinfo:
            seconds, form = parsed.when.timestamp(), _WITH_OFFSET
        else:
            seconds, form = self._clock.seconds(*parsed, line), self._local
        if not abs(seconds) <= MAX_TIME_SECONDS:
            raise InputError(f"{self._name} {_out_of_range(cell)}", line=line)
        self.forms[form] = None
        return seconds

    def _of_day(self, seconds: float, line: int) -> float:
        if self._last_of_day is not None and self._last_of_day - seconds > _HALF_A_DAY_SECONDS:
            raise InputError(f"{self._name} seems to pass midnight; add a 'date' column", line=line)
        self._last_of_day = seconds
        return seconds
