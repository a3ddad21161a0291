"""A spool is a locked folder of segments.

Each process starts a spool of its own, and nobody else ever appends to it. So no number is used
twice and no file needs repair. One that has lost its process is adopted, sent and deleted.
"""

import fcntl
import hashlib
import os
import re
import secrets
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from motewatch_gateway.spool.segments import HEADER, Record, check_format, read_records, sync

_ID = re.compile(r"[0-9a-f]{24}")
_SEGMENT = re.compile(r"\d{16}\.spool")


def spools_of(root: Path, role: str, site: str) -> Path:
    """Return the folder for a role's spools. Any name of a site gives one of its own."""
    readable = re.sub(r"[^A-Za-z0-9]+", "-", site)[:40]
    return root / f"{role}-{readable}-{hashlib.sha256(site.encode()).hexdigest()[:8]}"


def spool_folders(home: Path) -> list[Path]:
    """Return the oldest first."""
    return sorted(path for path in home.glob("*") if _ID.fullmatch(path.name))


@dataclass
class _Segment:
    path: Path
    size: int  # as far as it is on disk for certain

    @property
    def first(self) -> int:
        return int(self.path.stem)


class Spool:
    """One thread may append while another reads and releases. Any method may raise `OSError`."""

    def __init__(self, home: Path, name: str = "") -> None:
        self.id = name or f"{time.time_ns() // 1000:014x}{secrets.token_hex(5)}"
        self.folder, self.last = home / self.id, 0
        self._segments: list[_Segment] = []
        self._changing = threading.Lock()
        self._folder_lock: int | None = None
        self._file: int | None = None  # the last segment, while it is being appended to
        self._cursor: tuple[int, _Segment, int] | None = None  # a number, and the place after it

    @classmethod
    def adopt(cls, folder: Path) -> "Spool | None":
        """Return None if another process has it. Raises `InputError` for a newer format."""
        spool = cls(folder.parent, folder.name)
        try:
            spool._lock(folder)
            spool._take_stock()
        except BaseException as error:
            spool.close()
            if isinstance(error, BlockingIOError | FileNotFoundError):
                return None
            raise
        return spool

    @property
    def size(self) -> int:
        with self._changing:
            return sum(segment.size for segment in self._segments)

    def append(self, records: Sequence[Record], segment_bytes: int) -> None:
        """Return once all are on disk. They are numbered from `last` + 1."""
        if self._file is not None and not os.fstat(self._file).st_nlink:
            with self._changing:  # somebody has deleted it
                self._end_segment()
        file = self._start_segment(records[0].number) if self._file is None else self._file
        segment = self._segments[-1]
        data = b"".join([b"" if segment.size else HEADER, *(r.encoded() for r in records)])
        try:
            written = 0
            while written < len(data):
                written += os.pwrite(file, data[written:], segment.size + written)
            os.fsync(file)
        except OSError:
            # After a failed fsync the kernel forgets the error, so the bytes must not be kept.
            with suppress(OSError):
                os.ftruncate(file, segment.size)
            raise
        with self._changing:
            segment.size += len(data)
            self.last = records[-1].number
            if segment.size >= segment_bytes:
                self._end_segment()

    def records(self, after: int) -> Iterator[Record]:
        with self._changing:
            segments = [(segment, segment.size) for segment in self._segments]
        first = max((n for n, (s, _) in enumerate(segments) if s.first <= after + 1), default=0)
        for segment, size in segments[first:]:
            if not segment.path.exists():
                continue
            cursor = self._cursor
            start = cursor[2] if cursor and cursor[:2] == (after, segment) else 0
            for record, end in read_records(segment.path, start, size):
                if record.number > after:
                    self._cursor = record.number, segment, end
                    yield record

    def release(self, number: int) -> None:
        """Delete the finished segments that hold nothing after `number`."""
        while True:
            with self._changing:
                if len(self._segments) > 1:
                    done = self._segments[1].first <= number + 1
                else:
                    done = bool(self._segments) and self._file is None and self.last <= number
                if not done:
                    return
                path = self._segments.pop(0).path
            path.unlink(missing_ok=True)

    def remove(self) -> None:
        self._end_segment()
        self.release(self.last)
        if self._folder_lock is not None:
            os.fsync(self._folder_lock)  # its marks are about to be forgotten
            with suppress(OSError):  # somebody has put a file of their own in it
                self.folder.rmdir()
        self.close()

    def close(self) -> None:
        self._end_segment()
        if self._folder_lock is not None:
            os.close(self._folder_lock)
            self._folder_lock = None

    def _lock(self, folder: Path) -> None:
        self._folder_lock = os.open(folder, os.O_RDONLY)
        fcntl.flock(self._folder_lock, fcntl.LOCK_EX | fcntl.LOCK_NB)

    def _take_stock(self) -> None:
        paths = sorted(path for path in self.folder.iterdir() if _SEGMENT.fullmatch(path.name))
        for path in paths:
            check_format(path)
        self._segments = [_Segment(path, path.stat().st_size) for path in paths]
        for segment in reversed(self._segments):
            sync(segment.path)
            for record, _ in read_records(segment.path, 0, segment.size):
                self.last = record.number
            if self.last:
                return
            self._segments.pop().path.unlink()

    def _make_folder(self) -> None:
        """It is locked before it gets its name, or another process might adopt it."""
        self.close()
        draft = self.folder.with_name(f".{self.id}")
        make_private(draft)
        self._lock(draft)
        draft.rename(self.folder)

    def _start_segment(self, first: int) -> int:
        if not self.folder.exists():
            self._make_folder()
        path = self.folder / f"{first:016}.spool"
        path.touch(0o600)
        for folder in self.folder, self.folder.parent:
            sync(folder)
        file = os.open(path, os.O_WRONLY)
        with self._changing:
            self._segments.append(_Segment(path, 0))
            self._file = file
        return file

    def _end_segment(self) -> None:
        if self._file is not None:
            os.close(self._file)
            self._file = None


def make_private(folder: Path) -> None:
    """Make a folder and any that it lies in, for their user alone."""
    if not folder.is_dir():
        make_private(folder.parent)
        folder.mkdir(0o700, exist_ok=True)
        sync(folder.parent)
