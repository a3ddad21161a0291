"""The folder in which a service keeps everything. Only its user can read what is in it."""

import fcntl
import logging
import os
import secrets
import shutil
import stat
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from motewatch.errors import InputError
from motewatch_service.history.address import name_of

log = logging.getLogger(__name__)

_PRIVATE_UMASK = 0o077
# Long enough for the processes of a killed `run` to notice, and to finish.
_LOCK_WAIT_SECONDS = 5.0
_FULL_BYTES = 16 * 2**20


class DataFolder:
    """With `history_url`, its history is in PostgreSQL and not in the file `history`."""

    def __init__(self, path: Path, history_url: str | None = None) -> None:
        self.path, self._history_url = path.absolute(), history_url
        self.history = self.path / "history.sqlite"
        self.redis = self.path / "redis"
        self.uploads = self.path / "uploads"
        self.spool = self.path / "spool"
        self.token_file = self.path / "token"
        self._address_file = self.path / "redis.url"
        self._history_note = self.path / "history.url"

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Make the folder if need be, and keep other services out. Forked children share this."""
        self.make_private()
        try:
            lock = os.open(self.path / "lock", os.O_RDWR | os.O_CREAT, 0o600)
        except OSError as error:
            raise InputError(f"cannot be the --data folder: {error.strerror}", self.path) from None
        umask = os.umask(_PRIVATE_UMASK)
        try:
            deadline = time.monotonic() + _LOCK_WAIT_SECONDS
            while not try_lock(lock):
                if time.monotonic() > deadline:
                    raise InputError(
                        "is in use by another motewatch; give --data another folder", self.path
                    )
                time.sleep(0.1)
            shutil.rmtree(self.uploads, ignore_errors=True)  # what a crash has left
            yield
        finally:
            os.umask(umask)
            os.close(lock)

    def make_private(self) -> None:
        """Make the folder if need be. One that exists may have been made or copied carelessly."""
        try:
            self.path.mkdir(mode=0o700, parents=True, exist_ok=True)
            found = self.path.stat()
            # A folder such as /tmp, or a volume that belongs to root, is not ours to close.
            if found.st_uid == os.geteuid() and not found.st_mode & stat.S_ISVTX:
                _close_to_others(self.path)
        except OSError as error:
            raise InputError(f"cannot be the --data folder: {error.strerror}", self.path) from None
        # SQLite's side files take the mode of the database when they are made.
        histories = self.path.glob(f"{self.history.name}*")
        for path in *histories, self.redis, self.token_file, self._address_file:
            with suppress(FileNotFoundError):
                _close_to_others(path)

    def is_in_use(self) -> bool:
        with suppress(OSError), (self.path / "lock").open("rb") as lock:
            return not try_lock(lock.fileno())
        return False

    def why_full(self) -> str | None:
        if shutil.disk_usage(self.path).free < _FULL_BYTES:
            return f"the disk under {self.path} is full"
        return None

    def note_redis(self, url: str) -> None:
        """Say where the service's Redis is, for commands that are given only the folder."""
        _write_privately(self._address_file, url)

    def noted_redis(self) -> str | None:
        return _line_in(self._address_file)

    def history_place(self) -> Path | str:
        """Raises `InputError` where the file would be a history that nothing uses any more."""
        if self._history_url:
            name_of(self._history_url)
            return self._history_url
        if name := self.noted_history():
            raise InputError(
                f"has its history in {name}; give --history URL, or delete "
                f"{self._history_note.name} to go back to SQLite",
                self.path,
            )
        return self.history

    def note_history(self) -> None:
        if self._history_url:
            if self.history.exists() and not self.noted_history():
                log.warning("%s is no longer used; see `motewatch move-history`", self.history)
            self.note_history_moved(self._history_url)

    def note_history_moved(self, url: str) -> None:
        if self.noted_history() != (name := name_of(url)):
            _write_privately(self._history_note, name)

    def noted_history(self) -> str | None:
        return _line_in(self._history_note)

    def generated_token(self) -> str:
        try:
            if not (self.token_file.exists() and self.token_file.read_text().strip()):
                _write_privately(self.token_file, secrets.token_urlsafe(24))
            return self.token_file.read_text().strip()
        except (OSError, UnicodeError) as error:
            raise InputError(f"cannot be read as a token: {error}", self.token_file) from None


def try_lock(lock: int) -> bool:
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def _close_to_others(path: Path) -> None:
    if (mode := stat.S_IMODE(path.stat().st_mode)) & _PRIVATE_UMASK:
        try:
            path.chmod(mode & ~_PRIVATE_UMASK)
        except OSError as error:
            log.warning("%s stays open to other users: %s", path, error.strerror)


def _line_in(path: Path) -> str | None:
    try:
        return path.read_text().strip() or None
    except OSError:
        return None


def _write_privately(path: Path, line: str) -> None:
    draft = path.with_name(f"{path.name}.part")
    try:
        draft.touch(0o600)
        draft.write_text(line + "\n")
        draft.replace(path)
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", path) from None
