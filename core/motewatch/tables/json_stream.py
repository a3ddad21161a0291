"""JSON of any length, a value at a time. Numbers stay text, like a table's cells."""

import json
import re
from collections.abc import Iterator
from typing import Any

from motewatch.errors import InputError
from motewatch.tables.nesting import MAX_NESTING, TOO_DEEP, first_too_deep
from motewatch.tables.text import MAX_LINE_CHARACTERS, Text

Record = dict[str, Any]

DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)

_START = re.compile(r'(?:\s*+(?:```|//).*+)*+[\[\s]*+\{\s*["}]|\s*\[[\[\],\s]*\Z|\s*\{\s*\Z')
_SPACE = re.compile(r"[ \t\r\n]*")
_LISTS = ("items", "detections", "features")
_WRAPPER = re.compile(rf'"(?:{"|".join(_LISTS)})"\s*:\s*\[')


def is_json(text: Text) -> bool:
    return _START.match(text.head) is not None


def is_json_lines(text: Text) -> bool:
    first = re.split(r"[\r\n]", text.head.lstrip(), maxsplit=1)[0].rstrip()
    return first.startswith("{") and first.endswith("}") and not _WRAPPER.search(first)


class JsonStream:
    """Finds the records in lists, in lists of lists, and in an object's list of `_LISTS`.

    `around` holds the other members of that object so far, and `lists` counts the lists begun.
    """

    def __init__(self, text: Text) -> None:
        self._path, self._chunks = text.path, text.chunks()
        self._buffer, self._at, self._more = "", 0, True
        self._line, self._counted = 1, 0
        self._line_end = "\n" if "\n" in text.head or "\r" not in text.head else "\r"
        self.around: Record = {}
        self.lists = 0

    def records(self) -> Iterator[tuple[int, Record]]:
        """Yield each record with the line on which it starts."""
        while mark := self._peek():
            if mark not in "{[":
                raise self._error("is not valid JSON: remove what stands around it, such as notes")
            yield from self._object() if mark == "{" else self._list(1)

    def _object(self) -> Iterator[tuple[int, Record]]:
        line, wraps, start = self._line_here(), False, self._at
        self.around, size = {}, 0
        for _ in self._members("{", "}"):
            start, key = self._at, self._value()
            if not isinstance(key, str):
                raise self._error("is not valid JSON: expecting a name in quotes")
            self._take(":")
            if key in _LISTS and self._peek() == "[":
                wraps = True
                yield from self._list(2)
            else:
                self.around[key] = self._value()
                if (size := size + max(self._at - start, 1)) > MAX_LINE_CHARACTERS:
                    raise self._too_long()
        if not wraps:
            yield line, self.around

    def _list(self, depth: int) -> Iterator[tuple[int, Record]]:
        if depth > MAX_NESTING:
            raise self._error(TOO_DEEP)
        self.lists += 1
        for mark in self._members("[", "]"):
            if mark == "{":
                yield self._line_here(), self._value()
            elif mark == "[":
                yield from self._list(depth + 1)
            elif mark == "]":
                raise self._error("is not valid JSON: a comma follows the last item")
            else:
                raise self._error("must hold objects, like {...}, in its lists")

    def _members(self, opening: str, closing: str) -> Iterator[str]:
        """Stop before each member, with its first character."""
        self._take(opening)
        if self._peek() == closing:
            self._at += 1
            return
        while True:
            if not (mark := self._peek()):
                raise self._error("is not valid JSON: it is cut short")
            yield mark
            if self._take("," + closing) == closing:
                return

    def _take(self, marks: str) -> str:
        if not (mark := self._peek()) or mark not in marks:
            cause = f"expecting {' or '.join(map(repr, marks))}" if mark else "it is cut short"
            raise self._error(f"is not valid JSON: {cause}")
        self._at += 1
        return mark

    def _peek(self) -> str:
        """Return the next character that is no space, with the longest value buffered after it."""
        while True:
            mark = self._buffer[self._at : self._at + 1]
            if self._more and len(self._buffer) - self._at <= MAX_LINE_CHARACTERS:
                self._line_here()
                chunk = next(self._chunks, None)
                self._buffer = self._buffer[self._at :] + (chunk or "")
                self._at, self._counted, self._more = 0, 0, chunk is not None
            elif mark and mark in " \t\r\n" and (space := _SPACE.match(self._buffer, self._at)):
                self._at = space.end()
            else:
                return mark

    def _value(self) -> Any:
        self._peek()
        start = self._at
        try:
            value, end = DECODER.raw_decode(self._buffer, start)
        except json.JSONDecodeError as error:
            unended = self._more and error.msg.startswith("Unterminated")
            if unended or error.pos - start > MAX_LINE_CHARACTERS - 10:
                raise self._too_long() from None
            self._at = error.pos
            raise self._error(f"is not valid JSON: {error.msg.removesuffix(' at')}") from None
        except RecursionError:
            raise self._error(TOO_DEEP) from None
        if end - start > MAX_LINE_CHARACTERS:
            raise self._too_long()
        if first_too_deep(self._buffer[start:end]) is not None:
            raise self._error(TOO_DEEP)
        self._at = end
        return value

    def _line_here(self) -> int:
        self._line += self._buffer.count(self._line_end, self._counted, self._at)
        self._counted = self._at
        return self._line

    def _too_long(self) -> InputError:
        return self._error(f"has a record longer than {MAX_LINE_CHARACTERS:,} characters")

    def _error(self, cause: str) -> InputError:
        return InputError(cause, self._path, self._line_here())
