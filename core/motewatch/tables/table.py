"""Delimited text under a header, a row or a block of columns at a time."""

import csv
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import chain, islice
from pathlib import Path

from motewatch.errors import InputError
from motewatch.tables.blocks import Block, Value
from motewatch.tables.cells import Numerals
from motewatch.tables.header_line import BLANK, MAX_COLUMNS, cells_of, find_header
from motewatch.tables.headers import Layout
from motewatch.tables.text import (
    MAX_LINE_CHARACTERS,
    NO_CONVENTIONS,
    Conventions,
    Piece,
    Text,
    open_file,
    split_lines,
)

_SPACES = " \t\x0b\x0c\x1c\x1d\x1e\x1f"
_SAMPLE_LINES = 200
_BLOCK_CELLS = 10_000


class Table:
    """The rows under a file's header. Iterating gives each row's cells, and sets `line`."""

    def __init__(self, text: Text, layout: Layout) -> None:
        self.text, self.path = text, text.path
        pieces = text.pieces()
        lines = split_lines("".join(piece.text for piece in islice(pieces, 2)))
        if (found := find_header(lines, layout)) is None:
            if "".join(lines).strip(BLANK) or next(pieces, None):
                cause = f"does not start with a header row of at most {MAX_COLUMNS:,} columns"
                raise InputError(cause, self.path)
            raise InputError("is empty; it needs a header row", self.path)
        self.line, self.delimiter, self.header = found
        self._pieces = chain([Piece(self.line + 1, "".join(lines[self.line :]))], pieces)
        self._widths: set[bool] = set()  # of the rows so far: whether each had all its cells
        numeric = [bool(name) and name not in layout.text for name in self.header.columns]
        sample = (
            cell
            for line in lines[self.line : self.line + _SAMPLE_LINES]
            for cell, wanted in zip(cells_of(line, self.delimiter), numeric, strict=False)
            if wanted
        )
        usual = "," if self.delimiter == ";" else None
        self.numerals = Numerals(text.conventions.decimal_mark, sample, usual)

    def error(self, cause: str) -> InputError:
        """Return an error about the row read last."""
        return InputError(cause, self.path, self.line)

    @contextmanager
    def placing(self) -> Iterator[None]:
        """Turn a `ValueError` that names no file into an error about the row read last."""
        try:
            yield
        except ValueError as error:
            if isinstance(error, InputError) and error.file:
                raise
            raise self.error(str(error)) from None

    def find(self, name: str) -> int | None:
        return self.header.columns.index(name) if name in self.header else None

    def read(self, function: Callable[[str], Value], cell: str, column: str) -> Value:
        try:
            return function(cell)
        except ValueError as error:
            raise self.error(f"{column} {error}") from None

    def __iter__(self) -> Iterator[tuple[str, ...]]:
        for block in self.blocks():
            for self.line, cells in zip(block.lines, zip(*block.columns, strict=True), strict=True):
                yield cells

    def blocks(self) -> Iterator[Block]:
        for piece in self._pieces:
            if block := self._split(piece):
                self._widths.add(True)
                yield block
            else:
                yield from self._parse(piece)

    def _split(self, piece: Piece) -> Block | None:
        """Cut regular rows into columns with no step per row. Gives up on anything else."""
        text, delimiter, width = piece.text, self.delimiter, len(self.header.columns)
        if "\r" in text:
            text = text.replace("\r\n", "\n")
        if delimiter == " " or "\r" in text or not text.endswith("\n"):
            return None
        # Each line end becomes a cell, and these line up only if every row is as wide.
        cells = text.replace("\n", f"{delimiter}\n{delimiter}").split(delimiter)
        cells.pop()
        count, step = text.count("\n"), cells.index("\n") + 1
        if step <= width or len(cells) != count * step:
            return None
        columns = [cells[at::step] for at in range(step)]
        if columns.pop().count("\n") != count:
            return None
        if '"' in text:
            columns = list(filter(None, map(_unquoted, columns)))
            if len(columns) != step - 1:
                return None
        if not text.isascii() or any(space in text for space in _SPACES if space != delimiter):
            columns = [list(map(str.strip, column)) for column in columns]
        maybe_blank = not all(columns[0]) and not any(map(all, columns))
        repeats_header = self.header.headings[-1] in text
        if maybe_blank or repeats_header or any(map(any, columns[width:])):
            return None
        return Block(self.header, columns[:width], range(piece.line, piece.line + count))

    def _parse(self, piece: Piece) -> Iterator[Block]:
        rows: list[list[str]] = []
        lines: list[int] = []

        def block(unended: bool = False) -> Iterator[Block]:
            if rows:
                yield Block(self.header, list(zip(*rows, strict=True)), lines.copy(), unended)
            rows.clear()
            lines.clear()

        for line, cells, ended in self._rows(piece):
            if not ended or len(rows) * len(cells) >= _BLOCK_CELLS:
                yield from block()
            rows.append(cells)
            lines.append(line)
            if not ended:
                yield from block(unended=True)
        yield from block()

    def _rows(self, piece: Piece) -> Iterator[tuple[int, list[str], bool]]:
        """Yield each row's first line and cells, and whether it has a line end."""
        waiting = deque(split_lines(piece.text))
        size, ended = 0, True

        def lines() -> Iterator[str]:
            nonlocal size, ended
            # A quoted cell may run on into the next piece.
            while waiting or (more := next(self._pieces, None)):
                if not waiting and more:
                    waiting.extend(split_lines(more.text))
                if size > MAX_LINE_CHARACTERS:
                    raise csv.Error(f"a quote is still open after {size:,} characters")
                size, ended = size + len(waiting[0]), waiting[0].endswith(("\n", "\r"))
                yield waiting.popleft()

        reader = csv.reader(lines(), delimiter=self.delimiter, skipinitialspace=True, strict=True)
        while waiting:
            line, size = piece.line + reader.line_num, 0
            try:
                cells = self._fitted(list(map(str.strip, next(reader))), ended)
            except (csv.Error, _Misfit) as error:
                cause = f"is not valid CSV: {error}" if isinstance(error, csv.Error) else str(error)
                if ended or piece.line + reader.line_num - 1 > line:
                    raise InputError(cause, self.path, line) from None
                self.text.lose_last_line(InputError(cause, self.path, line))
            else:
                if cells:
                    yield line, cells, ended

    def _fitted(self, cells: list[str], ended: bool) -> list[str]:
        """Return a row as wide as the header, or nothing for a row that holds no data."""
        headings = self.header.headings
        width = len(headings)
        if not any(cells) or (width > 1 and _is_note(cells, headings)):
            return []
        if any(cells[width:]) or (len(cells) < width and self._may_be_cut(ended)):
            raise _Misfit(f"has {len(cells)} cells, but the header has {width}")
        self._widths.add(len(cells) >= width)
        return cells[:width] + [""] * (width - len(cells))

    def _may_be_cut(self, ended: bool) -> bool:
        return not ended and self.text.is_log and self._widths == {True}


class _Misfit(Exception):
    pass


def _is_note(cells: list[str], headings: list[str]) -> bool:
    """A comment, a code fence, or the header again where two files were joined."""
    first = cells[0].lstrip("\ufeff")
    if first == headings[0]:
        return cells[1 : len(headings)] == headings[1:]
    return len(cells) == 1 and first.startswith(("# ", "```"))


def _unquoted(cells: list[str]) -> list[str] | None:
    """Return a column in which no cell is quoted, or each simply is."""
    joined = "\n".join(cells)
    if '"' not in joined:
        return cells
    inner = joined[1:-1].split('"\n"')
    simple = len(inner) == len(cells) and joined.count('"') == 2 * len(cells)
    return (
        inner if simple and joined[0] == joined[-1] == '"' and '"' not in "".join(inner) else None
    )


@contextmanager
def open_table(
    path: Path, layout: Layout, conventions: Conventions = NO_CONVENTIONS
) -> Iterator[Table]:
    """Yield a table. A `ValueError` raised while it is open is placed at the row read last."""
    with open_file(path, conventions) as text:
        table = Table(text, layout)
        with table.placing():
            yield table
