"""All that differs between the databases. Only the `postgresql` modules need its driver."""

from contextlib import AbstractContextManager
from typing import Protocol

from sqlalchemy import Connection

# PostgreSQL's advisory locks belong to a database, which may have a history in each of its schemas.
SCHEMA_KEY = "hashtext('motewatch ' || current_schema())"
OUR_LOCKS = f"""
pg_locks WHERE locktype = 'advisory' AND granted AND objsubid = 2 AND classid = {SCHEMA_KEY}::oid
AND database = (SELECT oid FROM pg_database WHERE datname = current_database())
"""


class Engine(Protocol):
    """`name` is safe to show."""

    name: str

    def reading(self) -> AbstractContextManager[Connection]:
        """All queries in the block see the same state."""

    def writing(self) -> AbstractContextManager[Connection]:
        """Writers take turns, in whichever process, and so keys are committed in order."""

    def presence(self) -> AbstractContextManager[Connection | None]:
        """Where processes share it, yield a session that ends unless it is used every second."""

    def size_bytes(self) -> int: ...

    def free_bytes(self) -> int | None:
        """Return the room that is left on its disk, if that is known."""

    def close(self) -> None: ...
