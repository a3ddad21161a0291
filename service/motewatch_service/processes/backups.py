"""A data folder as one file: a gzipped tar whose first member is `backup.json`."""

import gzip
import io
import json
import os
import re
import shutil
import sqlite3
import tarfile
import tempfile
import time
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from importlib.metadata import version
from pathlib import Path

from motewatch.errors import InputError
from motewatch_gateway.spool.segments import sync
from motewatch_service.history.formats import check_format
from motewatch_service.processes.data_folder import DataFolder

FORMAT = 1

_MANIFEST, _MAX_MANIFEST_BYTES = "backup.json", 4096
_MEMBER = re.compile(r"history\.sqlite|token|spool(/(?!\.\.?(/|$))[^/\0]{1,255}){1,4}")
_MAX_MEMBERS = 100_000
_NOT_DATA = {"lock", "lost+found"}
_DAMAGE = (tarfile.TarError, gzip.BadGzipFile, zlib.error, EOFError)
# Events after the backup may have been delivered, and a receiver drops an id that it has seen.
_EVENT_KEYS_SKIPPED = 10**9


def back_up(folder: DataFolder, file: Path) -> None:
    """The service may be running. An earlier backup at `file` is replaced once this is whole."""
    if name := folder.noted_history():
        raise InputError(f"has its history in {name}; back that up with pg_dump", folder.path)
    if not os.access(folder.history, os.R_OK):
        raise InputError("is not the data folder of a service of this user", folder.path)
    check_format(folder.history)
    if file.exists():
        with _opened(file):
            pass
    try:
        with tempfile.TemporaryDirectory(prefix=".motewatch-", dir=file.parent) as scratch:
            draft = Path(scratch, "draft")
            draft.touch(0o600)
            with tarfile.open(draft, "w:gz", compresslevel=1) as archive:
                _fill(archive, folder, Path(scratch))
            sync(draft)
            draft.replace(file)
        sync(file.parent)
    except OSError as error:
        raise InputError(f"cannot be made: {error.strerror}", file) from None
    except sqlite3.Error as error:
        raise InputError(f"cannot be copied: {error}", folder.history) from None


def _fill(archive: tarfile.TarFile, folder: DataFolder, scratch: Path) -> None:
    facts = {"format": FORMAT, "created": time.time(), "motewatch": version("motewatch")}
    manifest = json.dumps(facts).encode()
    archive.addfile(_header(_MANIFEST, len(manifest)), io.BytesIO(manifest))
    # The spool comes first. Whatever leaves it meanwhile is in the history by then.
    copies: dict[Path, Path] = {}
    for number, path in enumerate([folder.token_file, *folder.spool.rglob("*")]):
        with suppress(FileNotFoundError, IsADirectoryError):
            copies[path] = shutil.copyfile(path, scratch / str(number))
    # History soon forgets a spool that has gone, and would then take its detections again.
    copies = {path: copy for path, copy in copies.items() if path.exists()}
    copies[folder.history] = scratch.absolute() / "history"
    with closing(sqlite3.connect(folder.history, timeout=30)) as history:
        # One read transaction, which holds up no writer. It also leaves out what was deleted.
        history.execute("VACUUM INTO ?", [str(copies[folder.history])])
    for path, copy in copies.items():
        header = _header(path.relative_to(folder.path).as_posix(), copy.stat().st_size)
        with copy.open("rb") as content:
            archive.addfile(header, content)


def _header(name: str, size: int) -> tarfile.TarInfo:
    header = tarfile.TarInfo(name)
    header.size, header.mode, header.mtime = size, 0o600, int(time.time())
    return header


def restore(file: Path, folder: DataFolder) -> None:
    """Fill an empty or new folder. If that fails, it holds no part of the backup."""
    with _opened(file) as archive:
        if folder.is_in_use():
            raise InputError("is in use by a service; give --data a new folder", folder.path)
        _require_empty(folder)
        with folder.locked():
            _require_empty(folder)
            with tempfile.TemporaryDirectory(prefix=".restoring-", dir=folder.path) as scratch:
                staged = DataFolder(Path(scratch))
                _unpack(archive, staged.path, file)
                _ready_history(staged.history, file)
                for path in *staged.path.rglob("*"), staged.path:
                    sync(path)
                for path in sorted(staged.path.iterdir(), key=staged.history.__eq__):
                    path.rename(folder.path / path.name)
            sync(folder.path)


def _require_empty(folder: DataFolder) -> None:
    if folder.path.is_dir() and {path.name for path in folder.path.iterdir()} - _NOT_DATA:
        raise InputError("is not empty; move it away, or give --data a new folder", folder.path)


@contextmanager
def _opened(file: Path) -> Iterator[tarfile.TarFile]:
    """Yield a backup of a known format, after its manifest."""
    known = False
    try:
        if file.exists() and not file.is_file():
            raise InputError("is not a regular file", file)
        with tarfile.open(file, "r:gz") as archive:
            _check_manifest(archive, file)
            known = True
            yield archive
    except _DAMAGE as error:
        cause = f"is damaged: {error}" if known else "is not a backup of motewatch"
        raise InputError(cause, file) from None
    except OSError as error:
        raise InputError(
            f"cannot be {'restored' if known else 'read'}: {error.strerror}", file
        ) from None


def _check_manifest(archive: tarfile.TarFile, file: Path) -> None:
    first, found = archive.next(), None
    if first and first.name == _MANIFEST and first.isreg():
        with suppress(ValueError, KeyError, TypeError, RecursionError):
            content = archive.extractfile(first) or io.BytesIO()
            found = json.loads(content.read(_MAX_MANIFEST_BYTES))["format"]
    if found is None:
        raise tarfile.ReadError
    if found != FORMAT:
        raise InputError(
            f"is a backup of format {found!r:.20}, and this version of motewatch reads format "
            f"{FORMAT}; upgrade it",
            file,
        )


def _unpack(archive: tarfile.TarFile, into: Path, file: Path) -> None:
    while member := archive.next():
        if not (member.isreg() and _MEMBER.fullmatch(member.name)):
            raise InputError(f"holds {member.name[:200]!r}, which no backup does", file)
        if len(archive.members) > _MAX_MEMBERS:  # type: ignore[attr-defined]
            raise InputError(f"holds more than {_MAX_MEMBERS:,} files", file)
        if member.size > shutil.disk_usage(into).free:
            raise InputError(f"holds {member.size:,} bytes, for which the disk has no room", file)
        (path := into / member.name).parent.mkdir(parents=True, exist_ok=True)
        with path.open("xb") as target:
            shutil.copyfileobj(archive.extractfile(member) or io.BytesIO(), target)
    while archive.fileobj.read(2**16):  # gzip checks its checksum only at its end
        pass


def _ready_history(history: Path, file: Path) -> None:
    if not history.exists():
        raise InputError("holds no history", file)
    try:
        check_format(history)
        with closing(sqlite3.connect(history)) as connection, connection:
            (last,) = connection.execute(
                "SELECT coalesce(max(seq), 0) FROM sqlite_sequence WHERE name = 'events'"
            ).fetchone()
            connection.execute("DELETE FROM sqlite_sequence WHERE name = 'events'")
            skipping = "INSERT INTO sqlite_sequence VALUES ('events', ?)"
            connection.execute(skipping, [last + _EVENT_KEYS_SKIPPED])
    except InputError as error:
        raise InputError(f"its history {error.cause}", file) from None
    except sqlite3.Error as error:
        raise InputError(f"its history cannot be opened: {error}", file) from None
