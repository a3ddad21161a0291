"""Some rows of a file as columns, whether it is CSV, JSON or a log."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeVar

from motewatch.errors import InputError
from motewatch.tables.cells import Numerals
from motewatch.tables.headers import Header
from motewatch.tables.text import Text

Value = TypeVar("Value")


class Block(NamedTuple):
    """Some rows as columns of trimmed cells. `unended` is a last line with no line end."""

    header: Header
    columns: Sequence[Sequence[str]]
    lines: Sequence[int]
    unended: bool = False

    def cells(self, name: str) -> Sequence[str]:
        return self.columns[self.header.columns.index(name)]

    def convert(
        self, name: str, function: Callable[[str], Value], cells: Sequence[str] | None = None
    ) -> list[Value]:
        """Read each cell of a column. Raises an `InputError` that has a line but no file."""
        values: list[Value] = []
        try:
            values.extend(map(function, self.cells(name) if cells is None else cells))
        except ValueError as error:  # the list keeps what came before the error
            heading = self.header.heading(name)
            called = name if heading.lower() == name else f"{name} (the column {heading[:40]!r})"
            raise InputError(f"{called} {error}", line=self.lines[len(values)]) from None
        return values

    def numbers(self, name: str, numerals: Numerals) -> list[float]:
        return numerals.plain_numbers(self.cells(name)) or self.convert(name, numerals.number)

    def lengths(self, name: str, numerals: Numerals) -> list[float]:
        values, unit = self.numbers(name, numerals), self.header.metres(name)
        return values if unit == 1 else [value * unit for value in values]


def read_blocks(
    text: Text, blocks: Iterator[Block], read: Callable[[Block], Value]
) -> Iterator[Value]:
    """Yield what `read` makes of each block, giving its errors their file."""
    for block in blocks:
        try:
            yield read(block)
        except InputError as error:
            placed = InputError(error.cause, text.path, error.line)
            if not block.unended:
                raise placed from None
            text.lose_last_line(placed)
