"""Each role as something that a process can be. A role imports its own parts, after any fork."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from threading import Event

from redis import Redis, RedisError

from motewatch.site import Site
from motewatch.traces import Trace
from motewatch_gateway.connection import connect
from motewatch_gateway.gateway import run_gateway
from motewatch_gateway.sources import Source
from motewatch_service.api.startup import Startup
from motewatch_service.processes.data_folder import DataFolder
from motewatch_service.processes.embedded_redis import wait_for_redis
from motewatch_service.processes.lifetime import ServiceError, say
from motewatch_service.processes.listening import Listening
from motewatch_service.streams.replays import ReplayAbandonedError, ReplaySender

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Roles:
    """The roles, on one Redis. They wait quietly for it for `patience_seconds`."""

    redis_url: str
    patience_seconds: float = 0.0

    def gateway(self, site: Site, sources: Sequence[Source], stop: Event) -> None:
        run_gateway(self._redis(stop), site, sources, stop)

    def worker(self, site: Site, seed: int, stop: Event) -> None:
        from motewatch_service.worker.role import run_worker

        run_worker(self._redis(stop), site, seed, stop)

    def serve(
        self,
        sites: Sequence[Site],
        folder: DataFolder,
        listening: Listening,
        startup: Startup,
        stop: Event,
    ) -> None:
        from motewatch_service.api.role import run_api

        run_api(
            self._redis(stop),
            sites,
            history=folder.history,
            listener=listening.socket,
            token=listening.token,
            startup=startup,
            on_ready=lambda: say(f"motewatch is ready at {listening.url}"),
            stop=stop,
        )

    def replay(
        self,
        site: Site,
        trace: Trace,
        run: str,
        speed: float,
        on_start: Callable[[], None],
        stop: Event,
    ) -> None:
        try:
            ReplaySender(self._redis(stop), site, run, stop).send(trace, speed, on_start)
        except (RedisError, ReplayAbandonedError) as error:
            if not stop.is_set():
                raise ServiceError(f"the replay was cut short: {error}") from None
        log.info("run %s %s", run, "was stopped" if stop.is_set() else "has finished")

    def _redis(self, stop: Event) -> Redis:
        redis = connect(self.redis_url)
        wait_for_redis(redis, stop, self.patience_seconds)
        return redis
