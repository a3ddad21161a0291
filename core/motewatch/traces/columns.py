"""The columns of a trace, and the rows that their cells stand for."""

from collections.abc import Callable, Sequence
from itertools import compress, repeat
from typing import Any

from motewatch.errors import InputError
from motewatch.site.files import FileSettings
from motewatch.site.geography import Origin, parse_degrees, to_metres
from motewatch.site.settings import MAX_TEXT_CHARACTERS
from motewatch.tables import Block, Header, Layout, names
from motewatch.tables.cells import MISSING, Memo, Numerals, known_name, plain_text
from motewatch.traces.batches import DOWN, UP, Batch, has_marks
from motewatch.traces.dates import Dates
from motewatch.traces.times import Times, time_column

LAYOUT = Layout(
    {
        **names.TIME,
        "sensor": f"{names.SENSOR} name id",
        "value": "state val motion occupancy occupied presence detected detection triggered bit "
        "sensor_value sensor_state reading status event",
        "arrival": "arrival_time arrived arrived_at received received_at receive_time",
        "tag": "tag_id",
        "strength": "signal_strength intensity amplitude",
        **names.PLACE,
        **names.DEGREES,
    },
    needs=[(time, place) for time in names.TIME for place in ("sensor", "x", "latitude")],
    text=("sensor", "tag", "date"),
)

_BITS = bytes.maketrans(b"01", b"\0\1")
_WORDS = {
    word.replace("_", " "): code
    for code, words in {
        0: "clear cleared inactive idle no_motion not_detected undetected unoccupied vacant absent "
        "close closed low",
        1: "detected motion motion_detected active occupied present open opened triggered high",
        DOWN: "down unavailable offline",
        UP: "up available online",
    }.items()
    for word in words.split()
}


def holds_positions(header: Header) -> bool:
    """A bare `id` or `name` beside a position numbers the report, and is no sensor."""
    has_sensor = "sensor" in header and not header.is_called("sensor", "id", "name")
    return not has_sensor and ("x" in header or ("latitude" in header and "sensor" not in header))


def checked_text(text: str) -> str:
    if len(text) > MAX_TEXT_CHARACTERS:
        raise ValueError(f"is longer than {MAX_TEXT_CHARACTERS} characters")
    if any("\ud800" <= character <= "\udfff" or character == "\0" for character in text):
        raise ValueError(f"is not valid text: {text[:40]!r}")  # JSON can spell these
    return text


class Columns:
    """Reads the blocks of one file, in order. Errors are `InputError`s with a line but no file."""

    def __init__(
        self,
        header: Header,
        settings: FileSettings,
        sensors: frozenset[str],
        numerals: Numerals,
        dates: Dates,
    ) -> None:
        """Raises `ValueError` for a header that will not do."""
        self.positions, self._numerals, self._origin = (
            holds_positions(header),
            numerals,
            settings.origin,
        )
        self._in_degrees = self.positions and "x" not in header
        place = names.DEGREES if self._in_degrees else names.PLACE if self.positions else ["sensor"]
        header.require(time_column(header), *place)
        header.refuse_misspelt("value", "arrival")
        if self._in_degrees and self._origin is None:
            raise ValueError("positions in degrees need an origin in the site file")
        for name in names.PLACE if self.positions else ():
            header.metres(name)
        self._times_of: Callable[[str, Header], Times] = lambda name, header: Times(
            name, header, settings, numerals, dates
        )
        self.times = self._times_of(time_column(header), header)
        self._arrivals = self._times_of("arrival", header) if "arrival" in header else None
        self._sensors = Memo[str, str](lambda cell: checked_text(known_name(cell, sensors)))
        self._tags = Memo[str, str | None](lambda cell: checked_text(plain_text(cell)) or None)
        self._codes = Memo(self._code)

    def _code(self, cell: str) -> int:
        """Return the bit in a cell of `value`, or else `DOWN` or `UP`."""
        code = _WORDS.get(cell.lower().replace("_", " ").replace("-", " "))
        return self._numerals.flag(cell) if code is None else code

    def read(self, block: Block) -> Batch:
        header, count = block.header, len(block.lines)
        times, codes = self.times.read(block), b"\1" * count
        if "value" in header:
            codes = _plain_bits(block.cells("value")) or bytes(
                block.convert("value", self._codes.__getitem__)
            )
        arrivals = tags = strengths = xs = ys = None
        if self.positions:
            sensors = [""] * count
            xs, ys = self._places(block, [c < DOWN for c in codes] if has_marks(codes) else None)
        else:
            sensors = block.convert("sensor", self._sensors.__getitem__)
            for at in () if all(sensors) else range(count):
                if not sensors[at] and codes[at] < DOWN:
                    raise InputError("sensor is empty", line=block.lines[at])
        if "tag" in header and any(block.cells("tag")):
            tags = block.convert("tag", self._tags.__getitem__)
        if "strength" in header and any(block.cells("strength")):
            strengths = self._strengths(block)
        if "arrival" in header and any(block.cells("arrival")):
            arrivals = self._read_arrivals(block)
        return Batch(times, sensors, codes, arrivals, tags, strengths, xs, ys)

    def finish(self) -> None:
        for column in filter(None, (self.times, self._arrivals)):
            column.finish()

    def _read_arrivals(self, block: Block) -> Sequence[float | None]:
        if self._arrivals is None:  # a key that JSON brought late
            try:
                self._arrivals = self._times_of("arrival", block.header)
            except ValueError as error:
                raise InputError(str(error), line=block.lines[0]) from None
        return self._arrivals.read_optional(block)

    def _strengths(self, block: Block) -> Sequence[float | None]:
        if plain := self._numerals.plain_numbers(block.cells("strength")):
            return plain
        return block.convert("strength", self._strength)

    def _strength(self, cell: str) -> float | None:
        return None if cell.lower() in MISSING else self._numerals.number(cell)

    def _places(self, block: Block, wanted: list[bool] | None) -> tuple[list[Any], list[Any]]:
        """Return x and y for each row. The rows that are not `wanted` need none."""
        if wanted is not None:
            found = self._places(select(block, wanted), None)
            xs, ys = ([next(each) if w else None for w in wanted] for each in map(iter, found))
            return xs, ys
        if self._origin is None or not self._in_degrees:
            return block.lengths("x", self._numerals), block.lengths("y", self._numerals)
        return _projected(block, self._origin)


def _plain_bits(cells: Sequence[str]) -> bytes | None:
    joined = ",".join(cells).encode(errors="replace")
    digits = joined[::2]
    if len(joined) == 2 * len(cells) - 1 and not digits.translate(None, b"01"):
        return digits.translate(_BITS)
    return None


def select(block: Block, wanted: Sequence[object]) -> Block:
    return block._replace(
        columns=[list(compress(column, wanted)) for column in block.columns],
        lines=list(compress(block.lines, wanted)),
    )


def _projected(block: Block, origin: Origin) -> tuple[list[float], list[float]]:
    latitudes = block.convert("latitude", lambda cell: parse_degrees(cell, "NS"))
    longitudes = block.convert("longitude", lambda cell: parse_degrees(cell, "EW"))
    points: list[tuple[float, float]] = []
    try:
        points.extend(map(to_metres, repeat(origin), latitudes, longitudes))
    except ValueError as error:
        raise InputError(str(error), line=block.lines[len(points)]) from None
    return [x for x, _ in points], [y for _, y in points]
