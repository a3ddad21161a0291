"""Tell a history's format without writing to it."""

import sqlite3
from contextlib import closing
from pathlib import Path

from motewatch.errors import InputError
from motewatch_service.history.tables import REVISION
from motewatch_service.streams.ledger import CHECKPOINT_FORMAT


def open_untouched(path: Path) -> sqlite3.Connection:
    # An ordinary connection, even one that only reads, makes or changes the files beside it.
    if not Path(f"{path}-wal").exists():
        way = "mode=ro&immutable=1"
    else:
        way = "mode=ro&readonly_shm=1" if Path(f"{path}-shm").exists() else "mode=ro"
    return sqlite3.connect(f"{path.absolute().as_uri()}?{way}", uri=True)


def check_format(path: Path) -> None:
    """Raise `InputError` for a newer history. Any other trouble shows when it is opened."""
    try:
        with closing(open_untouched(path)) as connection:
            found = connection.execute("SELECT version_num FROM alembic_version").fetchone()
            if found:
                refuse_if_newer(str(found[0]), path)
            (saved,) = connection.execute("SELECT max(format) FROM checkpoints").fetchone()
    except sqlite3.Error:
        return
    refuse_newer_checkpoint(saved, path)


def refuse_newer_checkpoint(saved: object, path: Path | str) -> None:
    if isinstance(saved, int) and saved > CHECKPOINT_FORMAT:
        raise InputError(
            f"holds a checkpoint of format {saved}, and this version of motewatch reads up to "
            f"format {CHECKPOINT_FORMAT}; upgrade it",
            path,
        )


def refuse_if_newer(revision: str, path: Path | str) -> None:
    if revision not in map(str, range(1, int(REVISION) + 1)):
        raise InputError(
            f"has format {revision[:20]}, and this version of motewatch reads up to format "
            f"{REVISION}; upgrade it",
            path,
        )
