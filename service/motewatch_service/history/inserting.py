"""Write many rows at once."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import Connection, Table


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
        f'"{name}"': cells
        for name, cells in zip(names, zip(*rows, strict=True), strict=True)
        if cells.count(None) < len(cells)
    }
    marks = ["?" if connection.dialect.paramstyle == "qmark" else "%s"] * len(columns)
    connection.exec_driver_sql(
        f"INSERT INTO {table.name} ({', '.join(columns)}) VALUES ({', '.join(marks)}) "
        + on_conflict,
        list(zip(*columns.values(), strict=True)),
    )
