"""Dates and times of day as people spell them. Errors are sentences that lack their subject."""

import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta, timezone
from operator import add
from typing import NamedTuple

from motewatch.errors import InputError
from motewatch.tables.cells import Memo

ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}

_MAX_CHARACTERS = 100
_MONTH_NAMES = (  # English, German, French and Spanish
    "january januar janvier enero",
    "february februar février febrero",
    "march märz mrz mars marzo",
    "april avril abril",
    "may mai mayo",
    "june juni juin junio",
    "july juli juillet julio",
    "august août agosto",
    "september septembre septiembre",
    "october oktober octobre octubre",
    "november novembre noviembre",
    "december dezember décembre diciembre",
)
_CLOCK = re.compile(r"(?<!\d)(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d*))?)?(?![\d:])")
_AFTER_CLOCK = re.compile(
    r"\s*(?:([ap])\.?\s?m\b\.?)?\s*(?:(?:utc|gmt)?\s*([+-])(\d\d?)(?::?([0-5]\d))?|([a-z]{1,5})\b)?"
    r"\s*(?:[(\[].*[)\]]|[a-z]{3,5}$)?(.*)",
    re.I | re.S,
)
_PARTS = re.compile(r"^(.*?)(?<!\d)(\d\d?:\d\d)(?::([0-5]\d(?:\.\d{1,6})?))?(?![\d:.,])(.*)$", re.M)
_COMPACT = re.compile(r"((?:19|20)\d{6})[T_ -]?(\d{6}(?:\.\d+)?(?:Z|[+-]\d{4})?)")
_NUMERIC = re.compile(r"(\d{1,4})([-/.]) ?(\d\d?)\2 ?(\d{1,4})\.?|(\d{4})()(\d\d)(\d\d)")
_FILLERS = re.compile(
    r"\b(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|of|at|de)\b|(?<=\d)(?:st|nd|rd|th)"
)


class Moment(NamedTuple):
    """A date and time as written. `zone_name` is an abbreviation, such as CET."""

    when: datetime
    zone_name: str = ""


class _Rest(NamedTuple):
    """What stands around a time of day."""

    day: str
    half: str  # "a" or "p"
    offset: timezone | None
    zone_name: str


class Dates:
    """Reads the dates of one file, which all have their day and month in the same order.

    `all_cells` gives the file's dates afresh. It is called once, if one date could be two days.
    """

    def __init__(self, order: str | None, all_cells: Callable[[], Iterable[str]]) -> None:
        self._stated, self._all_cells, self._searched = order, all_cells, False
        self._orders = {order} if order else set(ORDERS)
        self._rests, self._days = Memo(_rest), Memo(self._day)
        self._minutes = Memo(self._minute)
        self._seconds = Memo[str, timedelta](lambda text: timedelta(seconds=float(text or 0)))
        self.order_used: str | None = None

    def moment(self, cell: str) -> Moment | timedelta:
        """Return a date and time, or else a time of day that has no date."""
        try:
            return self._moment(cell)
        except _Unreadable:
            raise ValueError(f"must be seconds or a date and time, not {cell[:40]!r}") from None

    def alike(self, cells: Sequence[str]) -> list[datetime] | None:
        """Return what `moment` would, if each cell has a date, and a time with no zone's name.

        This is several times faster, since each minute is read only once.
        """
        joined = "\n".join(cells)
        if max(map(len, cells)) > _MAX_CHARACTERS or joined.count("\n") != len(cells) - 1:
            return None
        if len(parts := _PARTS.findall(joined)) != len(cells):
            return None
        before, clocks, seconds, after = zip(*parts, strict=True)
        minutes = map(self._minutes.__getitem__, zip(before, clocks, after, strict=True))
        try:
            return list(map(add, minutes, map(self._seconds.__getitem__, seconds)))
        except InputError:  # a fault further on in the file, met in the search for its order
            raise
        except ValueError:
            return None

    def _minute(self, parts: tuple[str, str, str]) -> datetime:
        before, clock, after = parts
        moment = self.moment(f"{before}{clock}:00{after}")
        if isinstance(moment, timedelta) or moment.zone_name:
            raise ValueError
        return moment.when

    def _moment(self, cell: str) -> Moment | timedelta:
        if len(cell) > _MAX_CHARACTERS:
            raise _Unreadable
        if not (clock := _CLOCK.search(cell)):
            compact = _COMPACT.fullmatch(cell)
            with suppress(ValueError):
                return Moment(
                    datetime.fromisoformat("T".join(compact.groups()) if compact else cell)
                )
            return Moment(datetime.combine(self._days[cell], time()))
        day, half, offset, zone_name = self._rests[cell[: clock.start()], cell[clock.end() :]]
        hours, minutes, seconds, fraction = clock.groups()
        hour = int(hours)
        if half:
            if hour > 12:
                raise _Unreadable
            hour = hour % 12 + 12 * (half == "p")
        microseconds = int(fraction[:6].ljust(6, "0")) if fraction else 0
        try:
            of_day = time(hour, int(minutes), int(seconds or 0), microseconds, offset)
        except ValueError:
            raise _Unreadable from None
        if day:
            return Moment(datetime.combine(self._days[day], of_day), zone_name)
        if seconds is None or offset or zone_name:  # 10:30 may be minutes and seconds
            raise _Unreadable
        return datetime.combine(date.min, of_day) - datetime.min

    def _day(self, text: str) -> date:
        if not (readings := _readings(text, self._stated)):
            raise _Unreadable
        if "" in readings:
            return readings[""]
        if len({readings[order] for order in self._orders & readings.keys()}) > 1:
            self._search()
        if not (orders := self._orders & readings.keys()):
            why = "date_order says" if self._stated else "other dates in the file are"
            raise ValueError(f"{text!r} is not {ORDERS[min(self._orders)]}, as {why}")
        if len(days := {readings[order] for order in orders}) > 1:
            settings = " or ".join(f'"{order}"' for order in sorted(orders))
            raise ValueError(
                f"{text!r} may be {' or '.join(map(str, sorted(days)))}, and no date in the file "
                f"tells which; set date_order = {settings} in the site file"
            )
        self._orders = orders
        self.order_used = ORDERS[min(orders)] if len(orders) == 1 else None
        return days.pop()

    def _search(self) -> None:
        if self._searched:
            return
        self._searched = True
        orders_of = Memo[str, set[str]](lambda text: set(_readings(text, None)))
        for cell in self._all_cells():
            with suppress(_Unreadable):
                if clock := _CLOCK.search(cell := cell[:_MAX_CHARACTERS]):
                    cell = self._rests[cell[: clock.start()], cell[clock.end() :]].day
                self._orders = self._orders & orders_of[cell] or self._orders
            if len(self._orders) == 1:
                return


class _Unreadable(Exception):
    pass


def _rest(around: tuple[str, str]) -> _Rest:
    before, after = around
    if not (found := _AFTER_CLOCK.fullmatch(after)):
        raise _Unreadable
    half, sign, hours, minutes, name, more = found.groups("")
    offset, name = None, name.upper()
    if not before and _month(name.lower()):  # the date follows the time
        name, more = "", name + more
    if sign:
        if int(hours) > 23:
            raise _Unreadable
        offset = timezone(int(sign + "1") * timedelta(hours=int(hours), minutes=int(minutes or 0)))
    elif name in ("Z", "UTC", "GMT"):
        offset, name = UTC, ""
    day = re.sub(r"(?<=\d)[Tt_:]$", "", before)
    return _Rest(f"{day} {more}".strip(" ,\t"), half.lower(), offset, name)


def _month(word: str) -> int | None:
    months = [
        number
        for number, names in enumerate(_MONTH_NAMES, 1)
        if len(word) >= 3 and any(name.startswith(word) for name in names.split())
    ]
    return months[0] if len(months) == 1 else None


def _readings(text: str, stated: str | None) -> dict[str, date]:
    """Return the day that a text stands for in each order, or under "" if it shows its order."""
    if numeric := _NUMERIC.fullmatch(text):
        first, mark, second, third = (part for part in numeric.groups() if part is not None)
        if len(first) == 4:
            choices = {"": (first, second, third)}
        elif mark == "." and len(third) == 4 and not stated:  # nobody puts the month first so
            choices = {"": (third, second, first)}
        else:
            choices = {
                "dmy": (third, second, first),
                "mdy": (third, first, second),
                "ymd": (first, second, third),
            }
    else:
        tokens = re.findall(r"\d+|[^\W\d]+", _FILLERS.sub(" ", text.lower()))
        numbers = [token for token in tokens if token.isdecimal()]
        words = [token for token in tokens if not token.isdecimal()]
        if words == ["年", "月", "日"] and len(numbers) == 3:
            return _readings("-".join(numbers), stated)
        if len(numbers) != 2 or len(words) != 1 or not (month := _month(words[0])):
            return {}
        year_first = len(numbers[0]) == 4 or (stated == "ymd" and len(numbers[1]) < 4)
        day, year = numbers[::-1] if year_first else numbers
        choices = {"": (year, str(month), day)}
    return {order: found for order, parts in choices.items() if (found := _date(*parts))}


def _date(year: str, month: str, day: str) -> date | None:
    if len(year) not in (2, 4) or len(month) > 2 or len(day) > 2:
        return None
    century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900  # as POSIX has it
    try:
        return date(century + int(year), int(month), int(day))
    except ValueError:
        return None
