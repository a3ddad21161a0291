"""Write a capture as things happen."""

import fcntl
import logging
import os
from pathlib import Path
from typing import BinaryIO

from motewatch.errors import InputError
from motewatch_gateway.tinyos.captures import (
    FIRST_LINE,
    MAGIC,
    BadCaptureError,
    CutCaptureError,
    Record,
    encode_record,
    read_records,
)

log = logging.getLogger(__name__)


class Recorder:
    """Adds to a capture, so that a gateway that is restarted keeps what it had recorded."""

    def __init__(self, path: Path) -> None:
        self._path, self._failed = path, False
        try:
            if path.exists() and not path.is_file():
                raise InputError("is not a regular file", path)
            with path.open("a+b") as file:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                self._make_ready(file)
                self._descriptor = os.dup(file.fileno())  # which keeps the lock
        except BlockingIOError:
            raise InputError("is being recorded by another program", path) from None
        except OSError as error:
            raise InputError(f"cannot be written: {error.strerror}", path) from None

    def _make_ready(self, file: BinaryIO) -> None:
        file.seek(0)
        if not (start := file.read(len(MAGIC))):
            file.write(FIRST_LINE)
            return
        if start != MAGIC:
            raise InputError("is there already and is no capture; record to a new file", self._path)
        file.seek(0)
        try:
            for _ in read_records(file.read):
                pass
        except CutCaptureError as cut:
            log.warning("%s: %s", self._path, cut)
            file.truncate(cut.offset)
        except BadCaptureError as error:
            raise InputError(f"{error}; record to a new file", self._path) from None

    def write(self, record: Record) -> None:
        """A full disk ends the recording, and not the gateway."""
        data = b"" if self._failed else encode_record(record)
        try:
            while data:
                data = data[os.write(self._descriptor, data) :]
        except OSError as error:
            self._failed = True
            log.error("%s cannot be written, so recording ends: %s", self._path, error.strerror)

    def close(self) -> None:
        os.close(self._descriptor)
