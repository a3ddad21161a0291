"""Read a trace CSV file."""

import math
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from os import PathLike
from pathlib import Path

from motewatch.site.model import Site
from motewatch.site.settings import MAX_TEXT_CHARACTERS
from motewatch.tables import Table, open_table, plain_text
from motewatch.traces.rows import MAX_TIME_SECONDS, Detection, OutageMark, Row, delivery_time
from motewatch.traces.sorting import sort_rows

_MARKS = {"down": True, "up": False}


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
        raise ValueError(f"must be within {MAX_TIME_SECONDS:g} seconds of zero, not {text[:40]!r}")
    return seconds


class Trace:
    """Rows from `path`, checked whole. Iterating streams them in order of delivery.

    `rows` gives the file's rows afresh, in any order. `start` and `end` are the first and last
    delivery times, and `len` counts the rows. `positions` is true for position reports.
    """

    def __init__(
        self, path: Path, rows: Callable[[], Iterator[Row]], positions: bool = False
    ) -> None:
        self.path, self.positions, self._rows = path, positions, rows
        self.start, self.end = math.inf, -math.inf
        self._length, self._in_order = 0, True
        for time in map(delivery_time, rows()):
            self._in_order &= time >= self.end
            self.start, self.end = min(self.start, time), max(self.end, time)
            self._length += 1
        if not self._length:
            self.start = self.end = 0.0

    def __len__(self) -> int:
        return self._length

    def __iter__(self) -> Iterator[Row]:
        return self._rows() if self._in_order else sort_rows(self._rows())


def read_trace(path: str | PathLike[str], site: Site | None = None) -> Trace:
    """Check a trace file, and return its rows as an iterable that holds few of them at a time.

    Raises `InputError`, naming the file, the line and the cause, before any row is handed out.
    """
    file = Path(path)

    def rows() -> Iterator[Row]:
        with open_table(file) as table:
            yield from _parse(table)

    with open_table(file) as table:
        return Trace(file, rows, _holds_positions(table))


def _holds_positions(table: Table) -> bool:
    return "sensor" not in table.columns and "x" in table.columns


def _parse(table: Table) -> Iterator[Row]:
    positions = _holds_positions(table)
    time_at, *place_at = table.require("time", *(("x", "y") if positions else ("sensor",)))
    table.refuse_misspelt("value", "arrival")
    value_at, arrival_at, tag_at, strength_at = map(
        table.find, ("value", "arrival", "tag", "strength")
    )
    for cells in table:
        time = time_in(table, cells[time_at], "time")
        arrival = tag = strength = x = y = None
        if arrival_at is not None and cells[arrival_at]:
            arrival = time_in(table, cells[arrival_at], "arrival")
        sensor = "" if positions else _text(table, cells[place_at[0]], "sensor")
        word = "1" if value_at is None else cells[value_at]
        if (down := _MARKS.get(word.lower())) is not None:
            yield OutageMark(time, down, sensor, arrival)
            continue
        value = table.flag(word, "value")
        if positions:
            x, y = table.number(cells[place_at[0]], "x"), table.number(cells[place_at[1]], "y")
        elif not sensor:
            raise table.error("sensor is empty")
        if tag_at is not None and cells[tag_at]:
            tag = _text(table, cells[tag_at], "tag")
        if strength_at is not None and cells[strength_at]:
            strength = table.number(cells[strength_at], "strength")
        yield Detection(time, sensor, value, arrival, tag, strength, x, y)


def time_in(table: Table, cell: str, column: str) -> float:
    try:
        return parse_time(table.numeral(cell))
    except ValueError as error:
        raise table.error(f"{column} {error}") from None


def _text(table: Table, cell: str, column: str) -> str:
    text = plain_text(cell)
    if len(text) > MAX_TEXT_CHARACTERS:
        raise table.error(f"{column} is longer than {MAX_TEXT_CHARACTERS} characters")
    return text
