"""Load what a command reads, and check that the parts fit each other."""

import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import get_args

from motewatch.errors import InputError
from motewatch.site import Site, TrackerName, load_site
from motewatch.tables import open_text
from motewatch.tracking import check_trackable


def load_trackable_site(path: Path, tracker: str | None = None) -> Site:
    if tracker is not None and tracker not in (names := get_args(TrackerName)):
        raise InputError(f"--tracker must be one of {', '.join(names)}, not {tracker[:40]!r}")
    site = load_site(path, tracker=tracker)
    try:
        check_trackable(site)
    except InputError as error:
        raise InputError(error.cause, path) from None
    return site


def files_of_site(path: Path) -> Iterator[Path]:
    """Yield a valid site file, and every file that a value in one of its tables may name."""
    yield path
    with open_text(path) as lines:
        tables = tomllib.loads("\n".join(line.rstrip("\r\n") for line in lines))
    for table in tables.values():
        if isinstance(table, dict):
            yield from (path.parent / name for name in table.values() if isinstance(name, str))
