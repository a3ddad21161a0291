"""Text files and CSV tables: the one place where their bytes become cells."""

import codecs
import csv
import gzip
import math
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from difflib import get_close_matches
from pathlib import Path
from typing import BinaryIO, TextIO, cast

from motewatch.errors import InputError

MAX_LINE_CHARACTERS = 100_000
_DELIMITERS = ",\t;"
_DELIMITER_HINT = re.compile(r'"?sep=([,\t;])"?[,\t;]*\r?\n?')  # a first line that Excel reads
_DECIMAL_COMMA = re.compile(r"[+-]?\d+,\d+([eE][+-]?\d+)?")
_FLAGS = {"1": 1, "0": 0, "true": 1, "false": 0, "yes": 1, "no": 0, "on": 1, "off": 0}
_UNDECODED = re.compile("[\udc80-\udcff]")
# A spreadsheet runs a cell that starts with one of these as a formula.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


@contextmanager
def open_bytes(path: Path) -> Iterator[BinaryIO]:
    """Yield a file's bytes, unpacked if they are gzip."""
    try:
        if path.exists() and not path.is_file():
            raise InputError("is not a regular file", path)
        file = path.open("rb")
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", path) from None
    with file:
        packed = file.peek(3).startswith(b"\x1f\x8b\x08")
        yield cast(BinaryIO, gzip.GzipFile(fileobj=file)) if packed else file


@contextmanager
def open_text(path: Path) -> Iterator[Iterator[str]]:
    """Yield the lines of a UTF-8 file, or of a UTF-16 one that has a byte-order mark."""
    try:
        if path.exists() and not path.is_file():
            raise InputError("is not a regular file", path)
        with path.open("rb") as raw:
            wide = raw.read(2) in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
        # Undecodable bytes are let through, so that the error can name their line.
        file = path.open(
            encoding="utf-16" if wide else "utf-8-sig",
            errors="replace" if wide else "surrogateescape",
            newline="",
        )
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", path) from None
    with file:
        yield _checked_lines(file, path)


def _checked_lines(file: TextIO, path: Path) -> Iterator[str]:
    for number, line in enumerate(iter(lambda: file.readline(MAX_LINE_CHARACTERS + 1), ""), 1):
        if len(line) > MAX_LINE_CHARACTERS:
            raise InputError(f"is longer than {MAX_LINE_CHARACTERS:,} characters", path, number)
        if "\0" in line or (not line.isascii() and _UNDECODED.search(line)):
            raise InputError("is not UTF-8 text; save the file as UTF-8", path, number)
        yield line


class Table:
    """The rows of a CSV file under its header. Iterating gives each row's trimmed cells."""

    def __init__(self, lines: Iterator[str], path: Path) -> None:
        self.path = path
        self._header_line, delimiter = 0, ""
        for header in lines:
            self._header_line += 1
            if hint := _DELIMITER_HINT.fullmatch(header):
                delimiter = hint[1]
            elif header.strip(_DELIMITERS + " \r\n") and not _is_comment(header):
                break
        else:
            raise InputError("is empty; it needs a header row", path)
        delimiter = delimiter or max(_DELIMITERS, key=header.count)
        self._decimal_commas = delimiter == ";"
        names = next(csv.reader([header], delimiter=delimiter, skipinitialspace=True))
        self.columns = [re.sub(r"[\s-]+", "_", name.strip().lower()) for name in names]
        while not self.columns[-1] and len(self.columns) > 1:
            self.columns.pop()
        self._reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
        for name, count in Counter(self.columns).items():
            if name and count > 1:
                raise self.error(f"the column {name!r} appears twice")

    @property
    def line(self) -> int:
        return self._header_line + self._reader.line_num

    def error(self, cause: str) -> InputError:
        """Return an error about the row read last."""
        return InputError(cause, self.path, self.line)

    def require(self, *names: str) -> list[int]:
        """Return the positions of columns that must be there."""
        for name in names:
            if name not in self.columns:
                found = ", ".join(self.columns)[:200]
                raise self.error(f"the header has no {name!r} column (it has: {found})")
        return [self.columns.index(name) for name in names]

    def find(self, name: str) -> int | None:
        return self.columns.index(name) if name in self.columns else None

    def refuse_misspelt(self, *names: str) -> None:
        """Refuse a column that is nearly one of `names`, which would silently take its default.

        Any other column is the user's own, and is ignored.
        """
        absent = [name for name in names if name not in self.columns]
        for column in self.columns:
            if column not in names and (near := get_close_matches(column, absent, 1, 0.8)):
                raise self.error(f"unknown column {column!r}; did you mean {near[0]!r}?")

    def numeral(self, cell: str) -> str:
        """Respell a number for `float`: a typeset minus, and a decimal comma among semicolons."""
        cell = cell.replace("\N{MINUS SIGN}", "-")
        if self._decimal_commas and _DECIMAL_COMMA.fullmatch(cell):
            return cell.replace(",", ".")
        return cell

    def flag(self, cell: str, column: str) -> int:
        if (bit := _FLAGS.get(cell.lower())) is not None:
            return bit
        with suppress(ValueError):
            if (value := float(self.numeral(cell))) in (0, 1):
                return int(value)
        raise self.error(f"{column} must be 1 or 0, not {cell[:40]!r}")

    def number(self, cell: str, column: str) -> float:
        try:
            value = float(self.numeral(cell))
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise self.error(f"{column} must be a number, not {cell[:40]!r}")
        return value

    def __iter__(self) -> Iterator[list[str]]:
        width = len(self.columns)
        try:
            for row in self._reader:
                cells = [cell.strip() for cell in row]
                if not any(cells):
                    continue
                if any(cells[width:]):
                    raise self.error(f"has {len(cells)} cells, but the header has {width}")
                yield cells[:width] + [""] * (width - len(cells))
        except csv.Error as error:
            raise self.error(f"is not valid CSV: {error}") from None


def _is_comment(line: str) -> bool:
    """A header may start with a column of row numbers that is named just "#"."""
    return line.startswith("#") and not re.match(r"#[,\t;]+[^,\t;\s]", line)


@contextmanager
def open_table(path: Path) -> Iterator[Table]:
    with open_text(path) as lines:
        yield Table(lines, path)


def guard_text(text: str) -> str:
    """Return a cell that a spreadsheet shows as text. `plain_text` undoes it."""
    return "'" + text if text.lstrip("'").startswith(_FORMULA_STARTS) else text


def plain_text(cell: str) -> str:
    guarded = cell.startswith("'") and cell.lstrip("'").startswith(_FORMULA_STARTS)
    return cell[1:] if guarded else cell
