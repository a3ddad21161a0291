"""Make PostgreSQL hold the same cells as SQLite would, and copy rows into it quickly."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import psycopg
from psycopg.abc import Buffer
from psycopg.adapt import Dumper, Loader
from sqlalchemy import Connection, Table
from sqlalchemy.exc import DBAPIError, OperationalError

_TYPES = {
    "DOUBLE": "float8",
    "TEXT": "text",
    "JSON": "text",  # which is sent in the same way
    "BIGINT": "int8",
    "INTEGER": "int4",
    "SMALLINT": "int2",
    "BOOLEAN": "bool",
    "BYTEA": "bytea",
}


def _escaped(text: str) -> str:
    """Its text cannot hold NUL. This way around that keeps both equality and order."""
    return text.replace("\1", "\1\2").replace("\0", "\1\1")


class _TextDumper(Dumper):
    def dump(self, obj: str) -> bytes:
        return _escaped(obj).encode()


class _TextLoader(Loader):
    def load(self, data: Buffer) -> str:
        text = str(data, "utf-8")
        return text.replace("\1\1", "\0").replace("\1\2", "\1") if "\1" in text else text


def adapt_text(connection: psycopg.Connection[Any]) -> None:
    connection.adapters.register_dumper(str, _TextDumper)
    connection.adapters.register_loader("text", _TextLoader)


def copy_in(
    connection: Connection, table: Table, columns: Mapping[str, Sequence[Any]], on_conflict: str
) -> None:
    """COPY knows no conflicts, so rows that may meet one go by way of a temporary table."""
    names, target = ", ".join(f'"{name}"' for name in columns), table.name
    kinds = [table.c[name].type.compile(connection.dialect).split()[0] for name in columns]
    types = [_TYPES[kind] for kind in kinds]
    if on_conflict:
        target = f"new_{table.name}"
        connection.exec_driver_sql(
            f"CREATE TEMPORARY TABLE IF NOT EXISTS {target} (LIKE {table.name}) "
            "ON COMMIT DELETE ROWS"
        )
    driver: Any = connection.connection.driver_connection
    try:
        with driver.cursor().copy(f"COPY {target} ({names}) FROM STDIN (FORMAT BINARY)") as copy:
            copy.set_types(types)
            for row in zip(*map(_storable, types, columns.values()), strict=True):
                copy.write_row(row)
    except psycopg.Error as error:
        if driver.broken:
            connection.invalidate(error)
            raise OperationalError(None, None, error, connection_invalidated=True) from None
        raise DBAPIError.instance(None, None, error, psycopg.Error) from None
    if on_conflict:
        connection.exec_driver_sql(
            f"WITH new AS (DELETE FROM {target} RETURNING *) "
            f"INSERT INTO {table.name} ({names}) SELECT {names} FROM new {on_conflict}"
        )


def _storable(kind: str, cells: Sequence[Any]) -> Sequence[Any]:
    """Each check takes a whole column at once, since it hardly ever finds anything."""
    if kind == "float8" and math.isnan(sum(filter(None, cells))):
        return [cell if cell == cell else None for cell in cells]  # SQLite stores NaN as null
    if kind == "text" and ("\0" in (joined := "".join(filter(None, cells))) or "\1" in joined):
        return [cell and _escaped(cell) for cell in cells]
    return cells
