"""A role's way to Redis, which can be cut."""

import select
import socket
import threading
import time
from contextlib import suppress
from pathlib import Path


class Wire:
    """While `deaf`, commands get through but their replies are lost."""

    def __init__(self, path: Path, target: Path) -> None:
        self.url, self._target = f"unix://{path}", str(target)
        self.cut = self.deaf = False
        self.last_read = 0.0  # when a stream was last read through it
        self._listener = socket.socket(socket.AF_UNIX)
        self._listener.bind(str(path))
        self._listener.listen(64)
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self) -> None:
        while True:
            client = self._listener.accept()[0]
            threading.Thread(target=self._relay, args=[client], daemon=True).start()

    def _relay(self, client: socket.socket) -> None:
        with client, socket.socket(socket.AF_UNIX) as server, suppress(OSError):
            server.connect(self._target)
            while not self.cut:
                for end in select.select([client, server], [], [], 0.1)[0]:
                    if not (data := end.recv(2**16)) or (end is server and self.deaf):
                        return
                    if end is client and b"XREAD\r\n" in data[:20]:
                        self.last_read = time.monotonic()
                    (server if end is client else client).sendall(data)
