"""What a cell's text stands for. Each `ValueError` is a sentence that lacks the column's name."""

import math
import re
import unicodedata
from collections.abc import Callable, Container, Iterable, Sequence
from contextlib import suppress
from typing import TypeVar

from pydantic import TypeAdapter

Key = TypeVar("Key")
Value = TypeVar("Value")

FLAGS = {
    **dict.fromkeys(("1", "true", "t", "yes", "y", "on", "wahr", "vrai", "verdadero"), 1),
    **dict.fromkeys(("0", "false", "f", "no", "n", "off", "falsch", "faux", "falso"), 0),
}
MISSING = frozenset(("", "na", "n/a", "#n/a", "nan", "null", "none", "\\n", "-"))

_JSON_NUMBERS = TypeAdapter(list[float])  # parses three times as fast as `float`, to the same bit
_MAX_REMEMBERED = 50_000
# A spreadsheet runs a cell that starts with one of these as a formula.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_EITHER_MARK = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_ONE_MARK = re.compile(r"[+-]?\d*([.,])\d+(?:[eE][+-]?\d+)?")
_GROUPED = re.compile(r"([+-]?[1-9]\d{0,2}([., '\u2019])\d{3}(?:\2\d{3})*)(?:(?!\2)([.,])(\d+))?")


class Memo(dict[Key, Value]):
    """Remembers a function's recent results. `map(memo.__getitem__, keys)` runs at C speed."""

    def __init__(self, function: Callable[[Key], Value]) -> None:
        self._function = function

    def __missing__(self, key: Key) -> Value:
        if len(self) >= _MAX_REMEMBERED:
            self.clear()
        value = self._function(key)
        if not isinstance(key, str) or len(key) <= 256:
            self[key] = value
        return value


class Numerals:
    """Reads numbers with either decimal mark. `1,200` and `1.200` need `mark` to be told apart.

    `mark` is the site's, or else the one that the file's `sample` of cells shows, or else `usual`.
    """

    def __init__(
        self, mark: str | None = None, sample: Iterable[str] = (), usual: str | None = None
    ) -> None:
        self._stated = mark is not None
        shown = {mark} if mark else set(map(_mark_shown, sample)) - {None}
        self.mark = "," if "," in shown else "." if "." in shown else usual
        self._shown = self.mark in shown

    def numeral(self, cell: str) -> str:
        """Respell a number for `float`, and leave anything else as it is."""
        if not cell.isascii():
            cell = unicodedata.normalize("NFKC", cell).replace("\N{MINUS SIGN}", "-")
        if found := _EITHER_MARK.fullmatch(cell):
            if found[1] == self.mark or (found[1] == "." and not self._shown):
                return cell.replace(",", ".")
            if self._stated:
                return cell.replace(found[1], "")
            raise ValueError(
                f"{cell!r} may have a decimal mark or a thousands separator; "
                'set decimal_mark = "," or "." in the site file'
            )
        if _ONE_MARK.fullmatch(cell):
            return cell.replace(",", ".")
        if found := _GROUPED.fullmatch(cell):
            return f"{found[1].replace(found[2], '')}.{found[4] or 0}"
        return cell

    def number(self, cell: str) -> float:
        numeral = self.numeral(cell)
        with suppress(ValueError):
            if math.isfinite(value := float(numeral)):
                return value
        raise ValueError(f"must be a number, not {cell[:40]!r}")

    def plain_numbers(self, cells: Sequence[str]) -> list[float] | None:
        """Return what `number` would for each cell, many times faster, if all are simple."""
        if self.mark == ",":
            joined = "\0".join(cells)
            if "." not in joined:
                cells = joined.replace(",", ".").split("\0")
            elif self._shown:
                return None
        try:
            values = _JSON_NUMBERS.validate_json(f"[{','.join(cells)}]", strict=True)
        except ValueError:  # JSON has no +1, .5 or 007
            try:
                values = list(map(float, cells))
            except ValueError:
                return None
        return values if len(values) == len(cells) and math.isfinite(sum(values)) else None

    def flag(self, cell: str) -> int:
        if (bit := FLAGS.get(cell.lower())) is not None:
            return bit
        with suppress(ValueError):
            if (value := float(cell.replace(",", "."))) in (0, 1):
                return int(value)
        raise ValueError(f"must be 1 or 0, not {cell[:40]!r}")


def _mark_shown(cell: str) -> str | None:
    if found := _ONE_MARK.fullmatch(cell):
        return None if _EITHER_MARK.fullmatch(cell) else found[1]
    return found[3] if (found := _GROUPED.fullmatch(cell)) else None


def guard_text(text: str) -> str:
    """Return a cell that a spreadsheet shows as text. `plain_text` undoes it."""
    return "'" + text if text.lstrip("'").startswith(_FORMULA_STARTS) else text


def plain_text(cell: str) -> str:
    """Accents are composed, since macOS stores them apart from their letters."""
    guarded = cell.startswith("'") and cell.lstrip("'").startswith(_FORMULA_STARTS)
    return unicodedata.normalize("NFC", cell[1:] if guarded else cell)


def known_name(cell: str, names: Container[str]) -> str:
    """Return the name in a cell. A data frame with gaps writes the id 7 as 7.0."""
    name = plain_text(cell)
    return name[:-2] if name not in names and name.endswith(".0") and name[:-2] in names else name
