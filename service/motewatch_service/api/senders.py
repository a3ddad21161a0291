"""The replays that the service sends itself, each from a thread."""

import logging
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from threading import BoundedSemaphore, Event, Thread

from redis import Redis, RedisError

from motewatch.site import Site
from motewatch_gateway.sources.replay import Recording
from motewatch_service.replays.sender import ReplayAbandonedError, ReplayDeletedError, ReplaySender
from motewatch_service.streams.replays import (
    MAX_REPLAYS,
    ReplayDetails,
    TooManyReplaysError,
    new_run_name,
)

log = logging.getLogger(__name__)


class Senders:
    """Each replay's files are in a folder under `uploads` for as long as it is being sent."""

    def __init__(self, redis: Redis, site: Site, uploads: Path) -> None:
        self._redis, self._site, self._uploads = redis, site, uploads
        self._places = BoundedSemaphore(MAX_REPLAYS)
        self._stop = Event()
        self._threads: set[Thread] = set()

    @contextmanager
    def place(self) -> Iterator[Path]:
        """Yield an empty folder. Taking it counts as a replay, so uploads are bounded too."""
        if not self._places.acquire(blocking=False):
            raise TooManyReplaysError
        try:
            self._uploads.mkdir(mode=0o700, exist_ok=True)
            folder = Path(tempfile.mkdtemp(dir=self._uploads))
            try:
                yield folder
            finally:
                shutil.rmtree(folder, ignore_errors=True)
        finally:
            self._places.release()

    def start(
        self,
        recording: Recording,
        details: ReplayDetails,
        held: ExitStack,
        on_listed: Callable[[str, ReplayDetails], object],
    ) -> str:
        """Return the run's name. The sender takes over what is `held`, and lets go at its end."""
        run = new_run_name()
        details = details.model_copy(update={"by_service": True})
        sender = ReplaySender(self._redis, self._site, run, recording, details, self._stop)
        on_listed(run, sender.details)

        def send(resources: ExitStack) -> None:
            # The archiver ends a run whose sender has gone, so a failure needs only the log.
            try:
                with resources, suppress(ReplayDeletedError):
                    sender.send()
            except (RedisError, ReplayAbandonedError) as error:
                log.warning("run %s was cut short: %s", run, error)
            except Exception:
                log.exception("run %s was cut short", run)
            self._threads.discard(thread)

        thread = Thread(target=send, args=[held.pop_all()], name=f"send {run}", daemon=True)
        self._threads.add(thread)
        thread.start()
        return run

    def close(self) -> None:
        """End every replay early but properly."""
        self._stop.set()
        for thread in list(self._threads):
            if thread.is_alive():
                thread.join()
