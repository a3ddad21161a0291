"""A real Redis server, private to a test."""

import subprocess
import tempfile
from pathlib import Path
from typing import Self

from motewatch_gateway.connection import connect, why_unreachable
from support.programs import require_program
from support.waiting import wait_for


class RedisServer:
    """Listens on a Unix socket. Its data survives `stop` and `start`."""

    def __init__(self) -> None:
        self._program = require_program("redis-server", "valkey-server", package="redis-server")
        self._folder = tempfile.TemporaryDirectory(prefix="motewatch-redis-")
        self.url = f"unix://{Path(self._folder.name, 'socket')}"
        self.client = connect(self.url)
        self.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.client.close()
        self.stop()
        self._folder.cleanup()

    def start(self) -> None:
        self._process = subprocess.Popen(
            [self._program, "--port", "0", "--unixsocket", "socket", "--appendonly", "yes"],
            cwd=self._folder.name,
            stdout=subprocess.DEVNULL,
        )
        wait_for(lambda: why_unreachable(self.client) is None, "Redis to start")

    def stop(self) -> None:
        self._process.terminate()
        self._process.wait(30)
