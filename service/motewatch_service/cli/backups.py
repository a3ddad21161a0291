"""Back a service's data up, bring it back, and move its history to PostgreSQL."""

import os
from pathlib import Path
from typing import Annotated

import typer

from motewatch.errors import InputError
from motewatch_service.cli.options import DEFAULT_DATA, Data, HistoryUrl
from motewatch_service.processes.data_folder import DataFolder

BackupFile = Annotated[Path, typer.Argument(metavar="FILE", help="The backup, a .tar.gz file.")]


def backup(file: BackupFile, data: Data = DEFAULT_DATA) -> None:
    """Copy a data folder into one file, even while its service runs."""
    from motewatch_service.processes import backups

    backups.back_up(DataFolder(data), file)


def restore(file: BackupFile, data: Data = DEFAULT_DATA) -> None:
    """Fill a new or empty data folder from a backup."""
    from motewatch_service.processes import backups

    backups.restore(file, DataFolder(data))


def move_history(history: HistoryUrl = None, data: Data = DEFAULT_DATA) -> None:
    """Copy a stopped service's SQLite history into an empty PostgreSQL database."""
    from motewatch_service.history import moving

    folder = DataFolder(data)
    if not history:
        raise InputError("move-history needs --history URL, of the database to move it to")
    if not os.access(folder.history, os.R_OK):
        raise InputError("is not the data folder of a service of this user; give --data DIR", data)
    if folder.is_in_use():
        raise InputError("is in use by a service; stop that first", data)
    with folder.locked():
        rows = moving.move_history(folder.history, history)
        folder.note_history_moved(history)
    typer.echo(
        f"copied {rows:,} rows to {folder.noted_history()}; start with --history from now on"
    )
