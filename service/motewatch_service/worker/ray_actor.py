"""What runs on a Ray node: a worker for one region. It takes and returns only plain data."""

import logging
import os
import socket
from contextlib import suppress
from queue import Empty, Full, Queue
from threading import Event

from motewatch.errors import InputError
from motewatch_gateway.connection import connect, why_unreachable
from motewatch_service.worker.portable import unpack_site
from motewatch_service.worker.role import run_worker

log = logging.getLogger(__name__)

_MAX_LINES = 1000
_NEWS_SECONDS = 2.0

Line = tuple[int, str]  # a level and a message


class _Lines(logging.Handler):
    """Holds the log for the command. Ray's own forwarding would break `--log-format json`."""

    def __init__(self) -> None:
        super().__init__()
        self._lines, self._dropped = Queue[Line](_MAX_LINES), 0

    def emit(self, record: logging.LogRecord) -> None:
        try:
            self._lines.put_nowait((record.levelno, self.format(record)))
        except Full:
            self._dropped += 1

    def take(self, seconds: float) -> list[Line]:
        lines: list[Line] = []
        with suppress(Empty):
            lines.append(self._lines.get(timeout=seconds))
            while len(lines) < _MAX_LINES:
                lines.append(self._lines.get_nowait())
        dropped, self._dropped = self._dropped, 0
        return (
            [*lines, (logging.WARNING, f"dropped {dropped} lines of its log")] if dropped else lines
        )


class RegionActor:
    """Keeps nothing that Redis does not, so Ray may start it again anywhere."""

    def __init__(self) -> None:
        self._stop, self._lines = Event(), _Lines()
        for package in "motewatch_gateway", "motewatch_service":
            logging.getLogger(package).setLevel(logging.INFO)
            logging.getLogger(package).addHandler(self._lines)

    def track(self, packed_site: bytes, redis_url: str, seed: int, region: int) -> str | None:
        """Return once stopped and checkpointed, or with why the input is refused."""
        log.info("started on %s as process %d", socket.gethostname(), os.getpid())
        try:
            site, others = unpack_site(packed_site)
            redis = connect(redis_url)
            why_unreachable(redis)  # raises if waiting will not help
            run_worker(redis, site, None, seed, self._stop, region=region, others=others)
        except InputError as error:
            return str(error)
        return None

    def news(self) -> list[Line]:
        return self._lines.take(_NEWS_SECONDS)

    def stop(self) -> None:
        self._stop.set()
