"""All that differs between the databases. Only `postgresql` imports the optional driver."""

from contextlib import AbstractContextManager
from typing import Protocol

from sqlalchemy import Connection


class Engine(Protocol):
    """`name` is safe to show."""

    name: str

    def reading(self) -> AbstractContextManager[Connection]:
        """All queries in the block see the same state."""

    def writing(self) -> AbstractContextManager[Connection]:
        """Writers take turns, in whichever process, and so keys are committed in order."""

    def size_bytes(self) -> int: ...

    def free_bytes(self) -> int | None:
        """Return the room that is left on its disk, if that is known."""

    def close(self) -> None: ...
