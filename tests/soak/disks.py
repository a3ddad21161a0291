"""Folders that can be filled up."""

import os
import resource
import subprocess
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_MEGABYTES = 96


class Disk:
    """A small tmpfs where one can be mounted. Elsewhere its users' files are kept from growing."""

    def __init__(self, path: Path, may_mount: bool) -> None:
        path.mkdir(0o700)
        command = ["mount", "-t", "tmpfs", "-o", f"size={_MEGABYTES}m,mode=700", "tmpfs", path]
        self.path = path
        self.mounted = may_mount and not subprocess.run(command, capture_output=True).returncode

    def close(self) -> None:
        if self.mounted:
            subprocess.run(["umount", self.path], check=True)

    @contextmanager
    def full(self, users: Iterable[int]) -> Iterator[None]:
        users = [] if self.mounted else list(users)
        with (filler := self.path / "filler").open("wb", buffering=0) as file:
            size = 2**24 * self.mounted
            while size >= 4096:
                try:
                    os.posix_fallocate(file.fileno(), os.fstat(file.fileno()).st_size, size)
                except OSError:
                    size //= 2
        _limit_files(users, 0)
        try:
            yield
        finally:
            _limit_files(users, resource.RLIM_INFINITY)
            filler.unlink()


def _limit_files(processes: list[int], size: int) -> None:
    for process in processes:
        with suppress(ProcessLookupError):
            resource.prlimit(process, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))
