"""Copy a SQLite history into an empty PostgreSQL database, in one transaction."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

from sqlalchemy import Connection, LargeBinary, Table, func, select
from sqlalchemy.exc import DBAPIError

from motewatch.errors import InputError
from motewatch_service.history import tables
from motewatch_service.history.database import cause_of, migrate, open_engine
from motewatch_service.history.formats import check_format, open_untouched
from motewatch_service.history.inserting import insert_many

PAGE_ROWS, _PAGE_BYTES = 10_000, 8 * 2**20


def move_history(file: Path, url: str) -> int:
    """Return the number of rows. The identity goes too, so the streams in Redis carry on."""
    check_format(file)
    with closing(open_engine(url)) as engine:
        try:
            with closing(open_untouched(file)) as source, engine.writing() as target:
                source.execute("BEGIN")
                migrate(target, engine.name)
                _require_empty(target, engine.name)
                return sum(_copy(source, target, table) for table in tables.metadata.sorted_tables)
        except sqlite3.Error as error:
            raise InputError(f"cannot be read as a history: {error}", file) from None
        except DBAPIError as error:
            raise InputError(f"cannot take the history: {cause_of(error)}", engine.name) from None


def _require_empty(target: Connection, name: str) -> None:
    target.execute(tables.identity.delete())
    for table in tables.metadata.sorted_tables:
        if target.scalar(select(1).select_from(table).limit(1)):
            raise InputError(f"is not empty, for it has {table.name}; give a new database", name)


def _copy(source: sqlite3.Connection, target: Connection, table: Table) -> int:
    for page in _pages(source, table):
        insert_many(target, table, table.c.keys(), page)
    (expected,) = source.execute(f"SELECT count(*) FROM {table.name}").fetchone()
    count = target.execute(select(func.count()).select_from(table)).scalar_one()
    if count != expected:
        raise sqlite3.DatabaseError(f"{table.name} has {expected:,} rows, and gave {count:,}")
    if "key" in table.c:
        # The keys of deleted rows may be in cursors and ids, and are not to be used again.
        (last,) = source.execute(
            f"SELECT max(coalesce(max(key), 0), coalesce((SELECT seq FROM sqlite_sequence "
            f"WHERE name = '{table.name}'), 0)) FROM {table.name}"
        ).fetchone()
        target.exec_driver_sql(
            f"SELECT setval(pg_get_serial_sequence('{table.name}', 'key'), {last + 1}, false)"
        )
    target.exec_driver_sql(f"ANALYZE {table.name}")
    return count


def _pages(source: sqlite3.Connection, table: Table) -> Iterator[list[tuple[Any, ...]]]:
    # With its table's name, a column that is missing is an error and not a string.
    names = ", ".join(f'{table.name}."{column.name}"' for column in table.c)
    blobs = [at for at, column in enumerate(table.c) if isinstance(column.type, LargeBinary)]
    page, size = [], 0
    for row in source.execute(f"SELECT {names} FROM {table.name}"):
        page.append(row)
        for at in blobs:
            size += len(row[at])
        if len(page) == PAGE_ROWS or size > _PAGE_BYTES:
            yield page
            page, size = [], 0
    yield page
