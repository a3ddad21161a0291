"""Open a history, and bring it to the newest format."""

import sqlite3
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

from sqlalchemy import URL, Connection, create_engine, event, inspect, select, text
from sqlalchemy.exc import DBAPIError

from motewatch.errors import InputError
from motewatch_service.history import tables
from motewatch_service.history.formats import check_format, refuse_if_newer


class Database:
    """A SQLite history. Raises `InputError` for a file that this version cannot use."""

    def __init__(self, path: Path) -> None:
        self.path = path
        check_format(path)
        self._engine = create_engine(
            URL.create("sqlite", database=str(path)), connect_args={"timeout": 10}, max_overflow=-1
        )
        event.listen(self._engine, "connect", _set_up_connection)
        event.listen(self._engine, "begin", _begin)
        self._writer = self._engine.execution_options(writing=True)
        # SQLite has one writer, and a lock queues them more fairly than its polling does.
        self._write_lock = threading.Lock()
        try:
            if not path.exists():
                path.touch(0o600)
            with self.writing() as connection:
                self._migrate(connection)
                self.id: str = connection.execute(select(tables.identity.c.id)).scalar_one()
        except InputError:
            self.close()
            raise
        except (OSError, DBAPIError) as error:
            self.close()
            cause = error.orig if isinstance(error, DBAPIError) else error.strerror
            raise InputError(f"cannot be opened as a history: {cause}", path) from None

    def close(self) -> None:
        self._engine.dispose()

    def reading(self) -> AbstractContextManager[Connection]:
        """All queries in the block see the same state."""
        return self._engine.begin()

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        with self._write_lock, self._writer.begin() as connection:
            yield connection

    def _migrate(self, connection: Connection) -> None:
        found = None
        if inspect(connection).has_table("alembic_version"):
            found = connection.execute(text("SELECT version_num FROM alembic_version")).scalar()
        if found == tables.REVISION:
            return
        if found:
            refuse_if_newer(found, self.path)
        # Alembic is slow to import, and most starts have nothing for it to do.
        from alembic import command
        from alembic.config import Config

        config = Config(attributes={"connection": connection})
        folder = str(Path(__file__).with_name("migrations"))
        config.set_main_option("script_location", folder.replace("%", "%%"))
        command.upgrade(config, "head")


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
