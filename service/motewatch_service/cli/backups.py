"""Back a service's data up, and bring it back."""

from pathlib import Path
from typing import Annotated

import typer

from motewatch_service.cli.options import DEFAULT_DATA, Data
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
