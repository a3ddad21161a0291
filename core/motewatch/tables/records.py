"""JSON records as the blocks of a table, whose columns are their keys."""

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import chain, islice, repeat
from operator import itemgetter
from typing import Any

from motewatch.errors import InputError
from motewatch.tables.blocks import Block
from motewatch.tables.header_line import MAX_COLUMNS
from motewatch.tables.headers import Header, Layout
from motewatch.tables.json_stream import DECODER, JsonStream, Record
from motewatch.tables.nesting import TOO_DEEP, first_too_deep
from motewatch.tables.text import Piece, Text, split_lines

_BLOCK_RECORDS = 256


class Records:
    """The header grows as new keys appear. `defaults` are for a key that a record lacks."""

    def __init__(self, text: Text, layout: Layout, defaults: Mapping[str, str]) -> None:
        self._text, self._layout, self._defaults = text, layout, defaults
        self._header, self._keys = Header([], layout), set[str]()

    def of_lines(self) -> Iterator[Block]:
        for piece in self._text.pieces():
            unended = not piece.text.endswith(("\n", "\r"))
            try:
                lines, records = _flat_records(piece) or self._records(piece)
            except InputError as error:
                if not unended:
                    raise
                self._text.lose_last_line(error)
            else:
                if records:
                    yield self._block(lines, records, unended)

    def of_document(self, inherited: str) -> Iterator[Block]:
        """A record without the key `inherited` takes it from an earlier one in its list."""
        stream = JsonStream(self._text)

        def completed() -> Iterator[tuple[int, Record]]:
            last, in_list = None, 0
            for line, record in stream.records():
                if inherited in record:
                    last, in_list = record[inherited], stream.lists
                elif in_list and in_list == stream.lists:
                    record[inherited] = last
                yield line, record

        found = completed()
        while some := list(islice(found, _BLOCK_RECORDS)):
            lines, records = zip(*some, strict=True)
            yield self._block(lines, records, False)

    def _records(self, piece: Piece) -> tuple[list[int], list[Record]]:
        lines, records = [], []
        for number, line in enumerate(split_lines(piece.text), piece.line):
            if not (line := line.strip().lstrip("\ufeff")):
                continue
            if first_too_deep(line) is not None:
                raise InputError(TOO_DEEP, self._text.path, number)
            try:
                record = DECODER.decode(line)
            except json.JSONDecodeError as error:
                cause = f"is not valid JSON: {error.msg.removesuffix(' at')}"
                raise InputError(cause, self._text.path, number) from None
            except RecursionError:
                raise InputError(TOO_DEEP, self._text.path, number) from None
            if not isinstance(record, dict):
                raise InputError("must be one JSON object, like {...}", self._text.path, number)
            lines.append(number)
            records.append(record)
        return lines, records

    def _block(self, lines: Sequence[int], records: Sequence[Record], unended: bool) -> Block:
        if not self._keys.issuperset(chain.from_iterable(records)):
            keys = dict.fromkeys(chain(self._header.headings, *records))
            if len(keys) > MAX_COLUMNS:
                cause = f"has more than {MAX_COLUMNS:,} different keys by here"
                raise InputError(cause, self._text.path, lines[-1])
            self._header, self._keys = Header(list(keys), self._layout), set(keys)
        header = self._header
        columns: list[Sequence[str]] = []
        for key, name in zip(header.headings, header.columns, strict=True):
            # A record may have the value under its other key, so then no default is safe.
            default = "" if name in header.spare else self._defaults.get(key, "")
            values = list(map(dict.get, records, repeat(key), repeat(default))) if name else []
            try:
                columns.append(list(map(str.strip, values)))
            except TypeError:
                columns.append(list(map(cell_of, values)))
        return Block(header, columns, lines, unended)


def cell_of(value: Any) -> str:
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, bool):
        return "true" if value else "false"
    return "" if value is None else json.dumps(value)


def _flat_records(piece: Piece) -> tuple[range, list[Record]] | None:
    """Decode a piece in one call, if each of its lines is one object with nothing nested."""
    lines = piece.text.replace("\r\n", "\n").removesuffix("\n").split("\n")
    count = len(lines)
    if "[" in piece.text or piece.text.count("{") != count or not all(lines):
        return None
    if set(map(itemgetter(0), lines)) == {"{"} and set(map(itemgetter(-1), lines)) == {"}"}:
        with suppress(json.JSONDecodeError, RecursionError):
            records = DECODER.decode(f"[{','.join(lines)}]")
            if len(records) == count and set(map(type, records)) == {dict}:
                return range(piece.line, piece.line + count), records
    return None
