"""Each role as something that a process can be. A role imports its own parts, after any fork."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from threading import Event

from redis import Redis, RedisError

from motewatch.site import Site
from motewatch_gateway.connection import connect
from motewatch_gateway.gateway import run_gateway
from motewatch_gateway.sources import Source
from motewatch_gateway.sources.replay import Recording
from motewatch_service.api.startup import Startup
from motewatch_service.processes.data_folder import DataFolder
from motewatch_service.processes.embedded_redis import wait_for_redis
from motewatch_service.processes.lifetime import ServiceError
from motewatch_service.processes.listening import Listening
from motewatch_service.processes.logs import say
from motewatch_service.replays.sender import ReplayAbandonedError, ReplayDeletedError, ReplaySender
from motewatch_service.streams.replays import ReplayDetails

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Roles:
    """The roles, on one Redis. They wait quietly for it for `patience_seconds`."""

    redis_url: str
    patience_seconds: float = 0.0

    def gateway(
        self, site: Site, sources: Sequence[Source], folder: DataFolder, stop: Event
    ) -> None:
        run_gateway(self._redis(stop), site, sources, folder.spool, stop)

    def worker(self, site: Site, file: Path | None, seed: int, stop: Event) -> None:
        from motewatch_service.worker.role import run_worker

        run_worker(self._redis(stop), site, file, seed, stop)

    def worker_on_ray(self, address: str, site: Site, file: Path, seed: int, stop: Event) -> None:
        from motewatch_service.worker.ray_role import run_on_ray

        run_on_ray(address, self.redis_url, site, file, seed, stop)

    def serve(
        self,
        sites: Sequence[Site],
        site_files: Mapping[str, Path],
        folder: DataFolder,
        listening: Listening,
        startup: Startup,
        stop: Event,
    ) -> None:
        from motewatch_service.api.role import run_api
        from motewatch_service.api.sites import Files

        run_api(
            self._redis(stop),
            sites,
            history=folder.history_place(),
            on_open=folder.note_history,
            files=Files(site_files, folder.uploads, folder.spool),
            listening=listening,
            startup=startup,
            on_ready=lambda: say(f"motewatch is ready at {listening.url}"),
            stop=stop,
        )

    def replay(
        self,
        site: Site,
        run: str,
        recording: Recording,
        details: ReplayDetails,
        on_start: Callable[[], None],
        stop: Event,
    ) -> None:
        try:
            ReplaySender(self._redis(stop), site, run, recording, details, stop).send(on_start)
        except ReplayDeletedError:
            log.info("run %s was deleted", run)
            return
        except (RedisError, ReplayAbandonedError) as error:
            if not stop.is_set():
                raise ServiceError(f"the replay was cut short: {error}") from None
        log.info("run %s %s", run, "was stopped" if stop.is_set() else "has finished")

    def _redis(self, stop: Event) -> Redis:
        redis = connect(self.redis_url)
        wait_for_redis(redis, stop, self.patience_seconds)
        return redis
