"""Write many rows at once."""

from collections.abc import Sequence
from itertools import chain
from typing import Any

from sqlalchemy import Connection, Table

_ROWS_PER_STATEMENT = 50


def mark_of(connection: Connection) -> str:
    """Return what stands for a parameter in a statement for the driver."""
    return "?" if connection.dialect.paramstyle == "qmark" else "%s"


def insert_many(
    connection: Connection,
    table: Table,
    names: Sequence[str],
    rows: Sequence[tuple[Any, ...]],
    on_conflict: str = "",
) -> None:
    """Hand tuples straight to the driver, which is several times faster than a dict per row."""
    if not rows:
        return
    # A null costs SQLite's driver more than a value does, so empty columns are left out.
    columns = {
        name: cells
        for name, cells in zip(names, zip(*rows, strict=True), strict=True)
        if cells.count(None) < len(cells)
    }
    sqlite = connection.dialect.name == "sqlite"
    if not (sqlite or (on_conflict and len(rows) < _ROWS_PER_STATEMENT)):
        from motewatch_service.history.engines.postgresql_cells import copy_in

        copy_in(connection, table, columns, on_conflict)
        return
    quoted = ", ".join(f'"{name}"' for name in columns)
    marks = [mark_of(connection)] * len(columns)
    cells = tuple(chain.from_iterable(zip(*columns.values(), strict=True)))
    # Many rows to a statement, since each statement costs more than a row does.
    whole = len(rows) // _ROWS_PER_STATEMENT * _ROWS_PER_STATEMENT * len(columns)
    for count, part in (_ROWS_PER_STATEMENT, cells[:whole]), (1, cells[whole:]):
        if part:
            values, step = ", ".join([f"({', '.join(marks)})"] * count), count * len(columns)
            connection.exec_driver_sql(
                f"INSERT INTO {table.name} ({quoted}) VALUES {values} {on_conflict}",
                [part[at : at + step] for at in range(0, len(part), step)],
            )
