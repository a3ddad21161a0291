"""A file's bytes as text, a piece at a time, whatever its encoding."""

import codecs
import gzip
import io
import logging
import re
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import BinaryIO, NamedTuple, cast

from motewatch.errors import InputError
from motewatch.tables import encodings

log = logging.getLogger(__name__)

MAX_LINE_CHARACTERS = 100_000

_CHUNK_BYTES = 32_768  # below the longest line, and small enough that its cells stay in the cache
_LINE_END = re.compile(r"[\r\n]|\Z")
_BROKEN = "\N{REPLACEMENT CHARACTER}"
_NOT_TEXT = {
    b"PK\x03\x04": "is a workbook or a zip archive; save the sheet as CSV, or unpack the file",
    b"\xd0\xcf\x11\xe0": "is an Excel workbook; save the sheet as CSV",
    b"\xfd7zXZ": "is packed with xz; unpack it, or pack it with gzip",
    b"(\xb5/\xfd": "is packed with zstd; unpack it, or pack it with gzip",
    b"SQLite format 3\0": "is a database; export its rows as CSV",
}


class Conventions(NamedTuple):
    """What a site says of its files. `names` are its sensors' ids, which can show a code page."""

    encoding: str | None = None
    decimal_mark: str | None = None
    names: Collection[str] = ()


NO_CONVENTIONS = Conventions()


class Piece(NamedTuple):
    """Whole lines from number `line` on, or else a last line that has no line end."""

    line: int
    text: str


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
        if not file.peek(3).startswith(b"\x1f\x8b\x08"):
            yield file
            return
        try:
            yield cast(BinaryIO, gzip.GzipFile(fileobj=file))
        except (EOFError, zlib.error, gzip.BadGzipFile):
            raise InputError("is a gzip file that is damaged or cut short", path) from None


class Text:
    """An open file, to be read once. `head` is its start, for telling what it holds."""

    def __init__(self, file: BinaryIO, path: Path, conventions: Conventions, is_log: bool) -> None:
        self.path, self.conventions, self.is_log = path, conventions, is_log
        self.warnings: list[str] = []
        self.packed = isinstance(file, gzip.GzipFile)
        self._file, self._start = file, file.read(_CHUNK_BYTES)
        for magic, cause in _NOT_TEXT.items():
            if self._start.startswith(magic):
                raise InputError(cause, path)
        self.encoding = encodings.unicode_encoding(self._start)
        self._decoder = codecs.getincrementaldecoder(self.encoding)()
        self._undecided, self._guessed = self.encoding == "utf-8", False
        self._line, self._after_return = 1, False
        self._chunks = self._read()
        self.head = next(self._chunks, "")

    def warn(self, cause: str, line: int | None = None) -> None:
        self.warnings.append(str(InputError(cause, self.path, line)))

    def lose_last_line(self, error: InputError) -> None:
        """Forgive the unended last line of a log, whose writer may have been stopped in it."""
        if not self.is_log:
            raise error
        cause = f"the last line has no line end and is left out: {error.cause}"
        self.warn(cause, error.line)

    def chunks(self) -> Iterator[str]:
        """Yield the text, cut anywhere."""
        return chain([self.head], self._chunks)

    def pieces(self) -> Iterator[Piece]:
        line, rest = 1, ""
        for chunk in self.chunks():
            text = rest + chunk
            first_end = _LINE_END.search(text)
            if first_end and first_end.start() > MAX_LINE_CHARACTERS:
                cause = f"is longer than {MAX_LINE_CHARACTERS:,} characters"
                raise InputError(cause, self.path, line)
            # A return at the very end may be half of a Windows line end.
            end = max(text.rfind("\n"), text.rfind("\r", 0, -1)) + 1
            whole, rest = text[:end], text[end:]
            if "\0" in whole:
                at = line + count_lines(whole[: whole.index("\0")])
                raise InputError("holds a zero byte, so it is damaged or no text", self.path, at)
            if whole:
                yield Piece(line, whole)
                line += count_lines(whole)
        if "\0" in rest or rest.endswith(_BROKEN):
            self.lose_last_line(InputError("holds bytes that are no text", self.path, line))
        elif rest := rest.removesuffix("\x1a"):  # DOS ends a file with this
            yield Piece(line, rest)

    def lines(self) -> Iterator[str]:
        return chain.from_iterable(split_lines(piece.text) for piece in self.pieces())

    def _read(self) -> Iterator[str]:
        data = self._start
        while data:
            text = self._decode(data)
            self._line += count_lines(text) - (self._after_return and text.startswith("\n"))
            self._after_return = text.endswith("\r")
            yield text
            data = self._file.read(_CHUNK_BYTES)
        if left := self._decoder.getstate()[0]:
            # Either a character was cut in two, or a Western file ends in a small accented letter.
            ends_in_accent = self._undecided and len(left) == 1 and left >= b"\xdf"
            yield self._decode(b" ")[:-1] if ends_in_accent else _BROKEN

    def _decode(self, data: bytes) -> str:
        try:
            text = self._decoder.decode(data)
        except UnicodeDecodeError as error:
            before = error.object[: error.start]
            line = self._line + count_lines(before.decode(error.encoding, "replace"))
            if self._undecided and self._take_code_page(error.object, before.isascii(), line):
                return self._decode(error.object)
            raise self._undecodable(line) from None
        self._undecided &= text.isascii()
        if self._guessed and (at := encodings.first_not_western(text)) is not None:
            raise self._undecodable(self._line + count_lines(text[:at]))
        return text

    def _take_code_page(self, data: bytes, may_guess: bool, line: int) -> bool:
        page = (
            self.conventions.encoding
            or encodings.declared_code_page(self._start)
            or encodings.code_page_with(self.conventions.names, data)
        )
        if page is None:
            if not may_guess:
                return False
            page, self._guessed = encodings.WESTERN, True
            self.warn("is not UTF-8, and is read as Windows-1252; `encoding` names another", line)
        self.encoding, self._undecided = page, False
        self._decoder = codecs.getincrementaldecoder(page)()
        return True

    def _undecodable(self, line: int) -> InputError:
        if self._guessed or self._undecided:
            cause = (
                "is not UTF-8 text, and its code page cannot be told; save the file as UTF-8, "
                'or name the code page in the site file, as in encoding = "cp1251"'
            )
        else:
            cause = f"is not {self.encoding} text like the rest of the file; save it as UTF-8"
        return InputError(cause, self.path, line)


def count_lines(text: str) -> int:
    ends = text.count("\n")
    return ends + text.count("\r") - text.count("\r\n") if "\r" in text else ends


def split_lines(text: str) -> list[str]:
    """Keep the line ends. Unlike `str.splitlines`, take no other control character for one."""
    return io.StringIO(text, newline="").readlines()


@contextmanager
def open_file(
    path: Path,
    conventions: Conventions = NO_CONVENTIONS,
    *,
    is_log: bool = False,
    quiet: bool = False,
) -> Iterator[Text]:
    """Yield a file's text, and log its warnings once it has been read without an error."""
    with open_bytes(path) as file:
        text = Text(file, path, conventions, is_log)
        yield text
    for warning in () if quiet else text.warnings:
        log.warning("%s", warning)


@contextmanager
def open_text(path: Path) -> Iterator[Iterator[str]]:
    """Yield a file's lines, with their line ends."""
    with open_file(path, quiet=True) as text:
        yield text.lines()
