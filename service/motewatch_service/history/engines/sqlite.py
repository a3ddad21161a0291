"""A history in a SQLite file."""

import shutil
import sqlite3
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path

from sqlalchemy import URL, Connection, create_engine, event

from motewatch.errors import InputError
from motewatch_service.history.formats import check_format


class Sqlite:
    def __init__(self, path: Path) -> None:
        self.name, self._path = str(path), path
        check_format(path)
        try:
            if not path.exists():
                path.touch(0o600)
        except OSError as error:
            raise InputError(f"cannot be opened as a history: {error.strerror}", path) from None
        self._engine = create_engine(
            URL.create("sqlite", database=str(path)), connect_args={"timeout": 10}, max_overflow=-1
        )
        event.listen(self._engine, "connect", _set_up_connection)
        event.listen(self._engine, "begin", _begin)
        self._writer = self._engine.execution_options(writing=True)
        # SQLite has one writer, and a lock queues them more fairly than its polling does.
        self._write_lock = threading.Lock()

    def reading(self) -> AbstractContextManager[Connection]:
        return self._engine.begin()

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        with self._write_lock, self._writer.begin() as connection:
            yield connection

    def presence(self) -> AbstractContextManager[None]:
        return nullcontext()

    def size_bytes(self) -> int:
        return self._path.stat().st_size

    def free_bytes(self) -> int:
        return shutil.disk_usage(self._path).free

    def close(self) -> None:
        self._engine.dispose()


def _begin(connection: Connection) -> None:
    # One that reads before it writes would fail at once if another process wrote in between.
    writing = connection.get_execution_options().get("writing")
    connection.exec_driver_sql("BEGIN IMMEDIATE" if writing else "BEGIN")


def _set_up_connection(connection: sqlite3.Connection, _: object) -> None:
    # The driver's own transactions would leave out reads and changes to the schema.
    connection.isolation_level = None
    connection.execute("PRAGMA journal_mode = WAL")
    # Redis is trimmed after each commit, so a commit has to outlast a power cut.
    connection.execute("PRAGMA synchronous = FULL")
    connection.execute(f"PRAGMA journal_size_limit = {64 * 2**20}")
