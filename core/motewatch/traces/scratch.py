"""Where checked rows wait to be handed out: in memory while they are few, and then on disk."""

import marshal
import os
import tempfile
import weakref
from array import array
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import IO, Any

from motewatch.errors import InputError
from motewatch.traces.rows import Detection, OutageMark, Row

BYTES_IN_MEMORY = 2**21

_PAGE_ROWS = 128  # small, since a merge holds a page of each sorted run
_KINDS: dict[int, Any] = {len(kind._fields): kind for kind in (Detection, OutageMark)}

Cells = tuple[Any, ...]  # a row, perhaps as a plain tuple


def as_rows(page: list[Cells]) -> Iterator[Row]:
    return map(tuple.__new__, map(_KINDS.__getitem__, map(len, page)), page)


class Scratch:
    """A list of plain values that only grows. Forked processes may read it side by side.

    Its file has no name, so nobody else can write to it, and it goes with the process.
    """

    def __init__(self) -> None:
        self._ends = array("q", [0])
        self._held = bytearray()  # what follows the file's `_written` bytes
        self._file: IO[bytes] | None = None
        self._written = 0

    def __len__(self) -> int:
        return len(self._ends) - 1

    def __getitem__(self, at: int) -> Any:
        start, end = self._ends[at], self._ends[at + 1]
        if self._file and start < self._written:
            return marshal.loads(os.pread(self._file.fileno(), end - start, start))
        return marshal.loads(self._held[start - self._written : end - self._written])

    def append(self, value: Any) -> None:
        self._held += marshal.dumps(value)
        self._ends.append(self._written + len(self._held))
        if len(self._held) > BYTES_IN_MEMORY:
            self._write()

    def add_rows(self, rows: Iterable[Cells]) -> range:
        """Append rows, and return their place for `rows`."""
        rows, first = iter(rows), len(self)
        while page := list(map(tuple, islice(rows, _PAGE_ROWS))):
            self.append(page)
        return range(first, len(self))

    def rows(self, place: range) -> Iterator[Row]:
        return chain.from_iterable(map(as_rows, map(self.__getitem__, place)))

    def _write(self) -> None:
        try:
            if self._file is None:
                self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
                weakref.finalize(self, self._file.close)
            while self._held:
                count = self._file.write(self._held)
                del self._held[:count]
                self._written += count
        except OSError as error:
            raise InputError(
                f"a long trace needs room in the temporary folder: {error.strerror}; "
                "set TMPDIR to another"
            ) from None
