"""Write a command's files so that a mistake or a failed run destroys nothing."""

import os
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from motewatch.errors import InputError


def check_outputs(outputs: Mapping[str, Path | None], inputs: Iterable[Path]) -> None:
    """Refuse outputs, named by their options, that are inputs or each other."""
    taken = dict.fromkeys(inputs, "an input of this command")
    for option, path in outputs.items():
        if path is None or _is_stream(path):
            continue
        for other, role in taken.items():
            if _same_file(path, other):
                raise InputError(f"is {role}; give {option} another file", path)
        taken[path] = f"also given to {option}"


@contextmanager
def open_output(path: Path, *, binary: bool = False) -> Iterator[IO[Any]]:
    """Yield a draft that takes the place of `path` once the block has ended well."""
    mode, encoding, newline = ("wb", None, None) if binary else ("w", "utf-8", "")
    target = Path(os.path.realpath(path))
    draft = target.parent / f".{target.name[:40]}.{os.urandom(4).hex()}.part"
    try:
        if path.is_dir():
            raise InputError("is a folder; name a file in it", path)
        if _is_stream(path):
            with path.open(mode.replace("w", "a"), encoding=encoding, newline=newline) as file:
                yield file
            return
        if target.exists() and not os.access(target, os.W_OK):
            raise InputError("cannot be written: it is read-only", path)
        with draft.open(mode, encoding=encoding, newline=newline) as file:
            if target.exists():
                shutil.copymode(target, draft)
            yield file
        draft.replace(target)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", path) from None
    finally:
        with suppress(OSError):
            draft.unlink()


def _is_stream(path: Path) -> bool:
    """Say whether `path` is a pipe, a device or standard output, which must not be replaced."""
    try:
        return str(path) == "/dev/stdout" or path.is_fifo() or path.is_char_device()
    except OSError:
        return False


def _same_file(one: Path, other: Path) -> bool:
    try:
        return one.samefile(other)
    except OSError:
        return os.path.realpath(one) == os.path.realpath(other)
