"""The logs of the CASAS smart homes: date, time, sensor, perhaps two rooms, value, labels."""

import re
from collections import Counter
from collections.abc import Iterator

from motewatch.errors import InputError
from motewatch.tables import Block, Header, Text
from motewatch.tables.cells import Memo
from motewatch.tables.header_line import MAX_TITLE_LINES, find_header
from motewatch.tables.text import Piece, split_lines
from motewatch.traces.columns import LAYOUT

HEADER = Header(["time", "sensor", "value"], LAYOUT)

_LINE = re.compile(r"\d{4}-\d\d-\d\d(?:\s+\d\d?:[\d:.]+\s+\S+\s+\S|,\d\d?:[\d:.]+,[^,]+,[^,])")
_EVENT = re.compile(r"\s*\d{4}-|[^#]{0,20}\d{4}-\d\d-\d\d.*\b(ON|OFF)\b")  # and no title
_BITS = {
    **dict.fromkeys(("ON", "OPEN", "PRESENT"), "1"),
    **dict.fromkeys(("OFF", "CLOSE", "CLOSED", "ABSENT"), "0"),
}
_MISTYPED = re.compile(r"(ON|OFF?|OPEN|CLOSE|PRESENT|ABSENT)[a-z\d.]{0,3}")
_NUMBER = re.compile(r"[+-]?\.?\d.*")
_READING, _UNKNOWN = "a number", ""


def first_casas_line(text: Text) -> int | None:
    """Return the number of the line on which a CASAS log starts, if the file is one."""
    lines = split_lines(text.head)[: MAX_TITLE_LINES + 1]
    at = next((at for at, line in enumerate(lines) if _EVENT.match(line)), None)
    if at is None or not _LINE.search(lines[at]):
        return None
    above = find_header(lines[:at], LAYOUT)
    return None if above and above[2].complete else at + 1


class CasasLog:
    """`left_out` counts lines by the reason, and `mended` the values with a typing error."""

    def __init__(self, text: Text, first_line: int) -> None:
        self._text, self._first_line = text, first_line
        self._commas = bool(re.search(r"-\d\d,\d", split_lines(text.head)[first_line - 1]))
        self._meanings = Memo(_meaning)
        self._first_unknown: tuple[str, int] | None = None
        self.left_out: Counter[str] = Counter()
        self.mended = 0

    def blocks(self) -> Iterator[Block]:
        for piece in self._text.pieces():
            unended = not piece.text.endswith(("\n", "\r"))
            try:
                rows = list(self._rows(piece, unended))
            except InputError as error:
                if not unended:
                    raise
                self._text.lose_last_line(error)
            else:
                if rows:
                    lines, *columns = zip(*rows, strict=True)
                    yield Block(HEADER, columns, lines, unended)
        if self._first_unknown:
            word, line = self._first_unknown
            count = self.left_out["with an unknown value"]
            self._text.warn(f"left out {count:,} with an unknown value, first {word[:40]!r}", line)

    def _rows(self, piece: Piece, unended: bool) -> Iterator[tuple[int, str, str, str]]:
        for number, line in enumerate(split_lines(piece.text), piece.line):
            words = [w.strip() for w in line.split(",")] if self._commas else line.split()
            if number < self._first_line or not any(words) or words[0].startswith("#"):
                continue
            if len(words) < 4:
                cause = "needs a date, a time, a sensor and a value, like the lines before it"
                raise InputError(cause, self._text.path, number)
            if bit := _BITS.get(words[3]) or self._odd_value(words, number, unended):
                yield number, f"{words[0]} {words[1]}", words[2], bit

    def _odd_value(self, words: list[str], line: int, unended: bool) -> str | None:
        word = words[5] if len(words) > 5 and not self._meanings[words[3]] else words[3]
        meaning = self._meanings[word]
        if meaning == _READING:
            self.left_out["with a number from another kind of sensor"] += 1
        elif meaning != _UNKNOWN:
            self.mended += word.upper() not in _BITS
            return meaning
        elif unended:
            raise InputError(f"{word[:40]!r} is no value", self._text.path, line)
        else:
            self.left_out["with an unknown value"] += 1
            self._first_unknown = self._first_unknown or (word, line)
        return None


def _meaning(word: str) -> str:
    if found := _MISTYPED.fullmatch(word):
        return _BITS.get(found[1], "0")
    return _BITS.get(word.upper(), _READING if _NUMBER.fullmatch(word) else _UNKNOWN)
